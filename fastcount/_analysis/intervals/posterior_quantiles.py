"""Intervals for each p[n], from the posterior of the adaptive method."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from fastcount._analysis.intervals.detector_errors import moved_along
from fastcount._analysis.intervals.few_photons import counting_intervals
from fastcount._base.validation import Floats
from fastcount._kernels.band import Band
from fastcount._solving.cutoff import Occupied
from fastcount._solving.methods.adaptive.posterior import (
    Component,
    Posterior,
    components,
    posterior,
)
from fastcount._solving.methods.registry import plan_for
from fastcount._solving.plan import Plan

# The evidence weighs priors correctly only if one of them is right. Dividing its logarithm by this
# keeps the more flexible runners-up in the intervals. Tuned for coverage on simulated states.
_TEMPERATURE = 1.25
_SHOWS = 9  # the chi-squared of three standard deviations


def probability_intervals(
    plan: Plan, histogram: Floats, belief: Posterior, axes: Floats, level: float
) -> tuple[Floats, Floats, int]:
    """Return the low and high ends, and below which n they assume no smoothness.

    Each row of `axes` is one standard error of the detector.
    """
    p, photons, shots = plan.on_all_photons(belief.estimate), plan.band.photons, histogram.sum()
    moved = np.zeros(len(p)) + sum(_squared_shift(plan, histogram, p, axis) for axis in axes)
    low, high = map(plan.on_all_photons, _quantiles(belief, moved[photons], shots, level))
    # Light that is expected to be counted k times goes unseen with the chance exp(-k). So no run
    # rules out a p[n] below `rare`.
    dark, one = (plan.detector.forward(light, 1)[0] for light in ([1], [0, 1]))
    seen = max(1 - one / dark, 1e-9) if dark > 1e-9 else 1  # the chance that a photon is counted
    rare = -math.log((1 - level) / 2) / (shots * seen) * p.max()
    high[photons] = np.maximum(high[photons], rare)
    few = 0
    if counted := counting_intervals(plan, histogram, p, level):
        few = len(counted[0])
        from_detector = ndtri((1 + level) / 2) * np.sqrt(moved[:few])
        down, up = (
            np.hypot(np.maximum(x, 0), from_detector)
            for x in (p[:few] - counted[0], counted[1] - p[:few])
        )
        low[:few], high[:few] = (
            np.minimum(low[:few], p[:few] - down),
            np.maximum(high[:few], p[:few] + up),
        )
    return np.clip(low, 0, p * max(0, 1 - rare)), np.clip(high, p, 1), few


def resolution(band: Band, p: Floats, shots: float) -> float:
    """Return the shortest period, in photons, at which a full modulation of `p` would show.

    A count leaves n uncertain with a variance v. That damps a wave cos(w n) by exp(-v (1 - cos w)),
    exactly so for a laser, and it shows with chi-squared = shots / 2 x the square of that. Both v
    and the shots are those where the photons are, so that a large vacuum does not flatter them.
    """
    n = band.photons.astype(float)
    counts, first, second = band.forward(np.column_stack([p, n * p, n * n * p])).T
    likely = counts > 1e-9 * counts.max()
    counts, first, second = counts[likely], first[likely], second[likely]
    if not first.sum() > 0:
        return math.inf
    variance = float((second / counts - (first / counts) ** 2) @ first / first.sum())
    lit = shots * first.sum() ** 2 / second.sum()
    room = math.log(lit / (2 * _SHOWS)) / (2 * max(variance, 1e-9))  # the largest 1 - cos w
    return 2 * math.pi / math.acos(max(-1, 1 - room)) if room > 1e-15 else math.inf


def _quantiles(
    belief: Posterior, moved: Floats, shots: float, level: float
) -> tuple[Floats, Floats]:
    """Return the posterior's quantiles, widened by the variance `moved`."""
    parts = components(belief.fits, _TEMPERATURE)
    leaned = np.square(belief.estimate - sum(part.weight * part.p for part in parts))
    # A prior drawn around the pilot follows each bin's noise, so add that noise's variance.
    unsmoothed = sum(part.weight * part.p for part in parts if part.prior.fitted) / shots
    tail, extra = (1 - level) / 2, moved + leaned + unsmoothed
    low, high = (_mixture_quantile(parts, extra, x) for x in (tail, 1 - tail))
    return low, high


def _squared_shift(plan: Plan, histogram: Floats, p: Floats, axis: Floats) -> Floats:
    """Return the mean square by which p moves as the detector's parameters move by +-`axis`."""
    seen = plan.survey(histogram, histogram.sum())
    occupied, shifts = Occupied(seen.first, seen.last, seen.bulk_last), []
    for detector in moved_along(plan.detector, axis):
        other = plan_for(detector, plan.options, occupied)
        shifts.append(other.on_all_photons(posterior(other.band, histogram).estimate) - p)
    return np.square(shifts).mean(axis=0)


def _mixture_quantile(parts: list[Component], extra_variance: Floats, tail: float) -> Floats:
    """Return the quantile `tail` of a mixture of normal laws, by bisection."""
    weights, centres = (
        np.array([part.weight for part in parts]),
        np.array([part.p for part in parts]),
    )
    variances = np.array([np.square(part.scatter).sum(axis=1) for part in parts]) + extra_variance
    widths = np.sqrt(variances) + 1e-150
    low, high = (centres - 4 * widths).min(axis=0), (centres + 4 * widths).max(axis=0)
    for _ in range(24):
        middle = (low + high) / 2
        below = weights @ ndtr((middle - centres) / widths) < tail
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low if tail < 0.5 else high
