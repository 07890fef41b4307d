"""Whether the shots' scores are independent, judged by their sums over blocks. See docs/method.md.

The blocks' deviations are taken apart into cosines over the run. For independent shots each cosine
has the power 1. The power of the slowest ones is the factor by which the variance of the average
score grows.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastcount._base.statistics import Z_95
from fastcount._base.validation import Floats

_FEWEST_BLOCKS = 8
_KNEES = np.array([3.0, 16.0, 1e6])  # a test sums the powers up to about these cosines
_FEWEST_DEGREES = 0.7  # of freedom in a test; below that a few shots decide it
_FEWEST_COSINES, _MOST_COSINES = 4, 32  # whose powers are averaged
_FITTED_KNEES = np.geomspace(0.5, 128, 25)
_FITTED_RISES = np.geomspace(0.25, 1e7, 39)  # of the slowest powers over the fastest
_GROUPS = np.array(sorted({round(1.25**k) - 1 for k in range(25)}))  # of cosines, for that fit
_EVIDENT_KNEE = 6  # in deviance


class Powers(NamedTuple):
    """The power of each cosine, from the slowest; empty if the blocks can show nothing."""

    of_cosines: Floats
    deciding_shots: float = math.inf  # how many shots carry the scores' variance


class Excess(NamedTuple):
    """What dependence does to the average of a score."""

    widening: float  # of its 95% interval
    correlation_times: float  # in the run; infinite if one is too short for the blocks to show


def powers_of(shots: Floats, sums: Floats, scores: Floats, histogram: Floats) -> Powers:
    """Analyse blocks of so many `shots`, given the score of each bin of their histogram."""
    total = shots.sum()
    mean = scores @ histogram / total
    squares = (scores - mean) ** 2
    variance = squares @ histogram / total
    if len(shots) < _FEWEST_BLOCKS or variance <= 1e-12 * mean**2:
        return Powers(np.zeros(0))
    deviations = (sums - shots * mean) / np.sqrt(shots * variance)
    mirrored = np.fft.rfft(np.concatenate([deviations, deviations[::-1]]))[1:-1]
    powers = (mirrored.real**2 + mirrored.imag**2) / (2 * len(shots))
    return Powers(powers, (variance * total) ** 2 / (squares**2 @ histogram))


def chance_of(powers: Powers) -> float:
    """Return at most the chance that independent shots give so much power."""
    if not len(powers.of_cosines):
        return 1.0
    weights, mean, variance, skew = _tests(len(powers.of_cosines))
    # Rare counts that fall close together give the sum a longer tail than chi-squared has.
    degrees = 8 * variance**3 / (skew + 4 * mean**2 / powers.deciding_shots) ** 2
    ratio = 1 + (weights @ powers.of_cosines - mean) * np.sqrt(2 / (variance * degrees))
    spread = 2 / (9 * degrees)
    sigmas = (np.cbrt(ratio) - 1 + spread) / np.sqrt(spread)  # after Wilson and Hilferty
    highest = sigmas.max(initial=-math.inf, where=degrees >= _FEWEST_DEGREES)
    return min(1.0, len(_KNEES) * math.erfc(highest / math.sqrt(2)) / 2)


def excess_of(powers: Powers) -> Excess:
    """Measure the dependence of shots that are known to have some."""
    knee = _knee_of(powers.of_cosines)
    cosines = round(min(max(knee / 2, _FEWEST_COSINES), _MOST_COSINES, len(powers.of_cosines)))
    level = float(powers.of_cosines[:cosines].mean())
    return Excess(max(1.0, math.sqrt(level) * _student(cosines) / Z_95), math.pi * knee)


@functools.lru_cache(maxsize=4)
def _tests(cosines: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the weights of each test, and the first three cumulants of its sum."""
    weights = _fading(_KNEES, np.arange(1.0, cosines + 1))
    return weights, weights.sum(axis=1), 2 * (weights**2).sum(axis=1), 8 * (weights**3).sum(axis=1)


def _fading(knees: Floats, cosines: Floats) -> Floats:
    """Return the powers of a correlation that fades exponentially, for each knee."""
    return 1 / (1 + (cosines / knees[:, None]) ** 2)


def _knee_of(powers: Floats) -> float:
    """Fit a fading correlation on a flat floor, by Whittle's likelihood."""
    starts = _GROUPS[: _GROUPS.searchsorted(len(powers))]
    sizes = np.diff(starts, append=len(powers))
    means = np.add.reduceat(powers, starts) / sizes
    middles = starts + (sizes + 1) / 2
    damping = np.sinc(middles / (2 * len(powers) + 2)) ** 2  # by the average over a block
    shapes = 1 + _FITTED_RISES[:, None, None] * damping * _fading(_FITTED_KNEES, middles)
    expected = shapes * np.maximum(1, means / shapes @ sizes / len(powers))[..., None]
    deviances = ((np.log(expected) + means / expected) @ sizes).min(axis=0)
    flat = max(1, powers.mean())
    if len(powers) * math.log(flat) + powers.sum() / flat < deviances.min() + _EVIDENT_KNEE:
        return math.inf
    likelihoods = np.exp((deviances.min() - deviances) / 2)
    return math.exp(np.average(np.log(_FITTED_KNEES), weights=likelihoods))


def _student(degrees: int) -> float:
    """Return the 97.5% point of Student's t, by the series of Cornish and Fisher."""
    first = (Z_95**3 + Z_95) / 4
    second = (5 * Z_95**5 + 16 * Z_95**3 + 3 * Z_95) / 96
    third = (3 * Z_95**7 + 19 * Z_95**5 + 17 * Z_95**3 - 15 * Z_95) / 384
    return Z_95 + first / degrees + second / degrees**2 + third / degrees**3
