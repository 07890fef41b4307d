"""Nonclassical light as a laboratory makes it: with some loss, background or extra modes.

The intervals of p were tuned on `TUNED`. Nothing may be tuned on `HELD_OUT`.
A release can run this too.
"""

import warnings
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import stats

import fastcount as fc
from fastcount import states
from helpers.cases import FAMILIES, Case, Floats, spread

Rng = np.random.Generator
COUNTED = 0.02  # the share of the peak above which a bin is scored


def after_loss(p: Floats, loss: float) -> Floats:
    n = np.arange(len(p))
    return stats.binom.pmf(n[:, None], n, 1 - loss) @ p


def heralded(mean: float, modes: float, read: int, efficiency: float) -> Floats:
    """Return one arm of a twin beam, in the shots in which the other gave `read` counts."""
    n = np.arange(150)
    p = stats.nbinom.pmf(n, modes, modes / (modes + mean)) * stats.binom.pmf(read, n, efficiency)
    return p / p.sum()


def _spoilt(p: Floats, rng: Rng) -> Floats:
    """Give it a loss, a background, a weak further mode, or several of those."""
    has_loss, has_background, has_mode = rng.permutation([True, *(rng.random(2) < 0.3)])
    if has_loss:
        p = after_loss(p, spread(rng, 0.02, 0.3))
    if has_background:
        p = np.convolve(p, states.coherent(spread(rng, 0.01, 0.3)))
    if has_mode:
        p = np.convolve(p, states.thermal(spread(rng, 0.01, 0.3)))
    return p


def _squeezed(rng: Rng) -> Floats:
    r = rng.uniform(0.4, 1.3)
    return np.convolve(
        states.squeezed_vacuum(r), states.squeezed_vacuum(r * spread(rng, 0.02, 0.7))
    )


def _heralded(rng: Rng) -> Floats:
    mean, modes = spread(rng, 0.3, 3), spread(rng, 1, 10)
    return heralded(mean, modes, rng.integers(1, 8), rng.uniform(0.5, 0.95))


def _subtracted(rng: Rng) -> Floats:
    p = states.squeezed_vacuum(rng.uniform(0.3, 1.0))
    for _ in range(rng.integers(1, 4)):
        p = (np.arange(len(p)) * p)[1:]
    return p


def _pairs(rng: Rng) -> Floats:
    """Both arms of a twin beam on one detector."""
    modes, mean = spread(rng, 1, 30), spread(rng, 0.1, 2.5)
    return np.kron(stats.nbinom.pmf(np.arange(80), modes, modes / (modes + mean)), [1, 0])


def _added(rng: Rng) -> Floats:
    p = [states.coherent, states.thermal][rng.integers(2)](spread(rng, 0.2, 3))
    for _ in range(rng.integers(1, 4)):
        p = np.arange(len(p) + 1) * np.pad(p, (1, 0))
    return p


def _emitters(rng: Rng) -> Floats:
    chances = rng.uniform(0.6, 1, rng.integers(2, 10))
    return reduce(np.convolve, ([1 - chance, chance] for chance in chances))


def _imperfect(ideal: Callable[[Rng], Floats]) -> Callable[[Rng], Floats]:
    return lambda rng: _spoilt(ideal(rng), rng)


TUNED = {
    "squeezed vacuum": _imperfect(_squeezed),
    "cat": _imperfect(lambda rng: states.cat(spread(rng, 1, 8), rng.choice(["even", "odd"]))),
    "heralded Fock": _imperfect(_heralded),
    "displaced Fock": _imperfect(FAMILIES["displaced Fock"]),
}
HELD_OUT = {
    "photon-subtracted squeezed": _imperfect(_subtracted),
    "pairs": _imperfect(_pairs),
    "displaced squeezed": _imperfect(FAMILIES["displaced squeezed"]),
    "photon-added": _imperfect(_added),
    "several emitters": _imperfect(_emitters),
}
CLASSICAL = {name: FAMILIES[name] for name in ("thermal", "coherent", "multimode thermal")}
_SQUEEZED = states.squeezed_vacuum(0.9)
NAMED = [
    Case("squeezed, 10% lost", after_loss(_SQUEEZED, 0.1), fc.Detector(0.6), 200_000),
    Case("squeezed, 3% lost", after_loss(_SQUEEZED, 0.03), fc.Detector(0.6), 200_000),
    Case("heralded by 5 counts", heralded(1, 1, 5, 0.8), fc.Detector(0.5), 5_000),
    Case("the same in three modes", heralded(1, 3, 5, 0.8), fc.Detector(0.5), 5_000),
]


def drawn(family: str, count: int, seed: int) -> list[Case]:
    """Return states of one family, each on its own detector."""
    cases = []
    for i in range(count):
        rng = np.random.default_rng([seed, i, *family.encode()])
        p = (TUNED | HELD_OUT | CLASSICAL)[family](rng)
        detector = fc.Detector(rng.uniform(0.3, 0.95), spread(rng, 0.001, 0.3))
        cases.append(Case(family, p / p.sum(), detector, int(spread(rng, 3e3, 3e6))))
    return cases


def runs_of(case: Case, runs: int, seed: int = 0) -> Floats:
    chances = case.detector.forward(case.p)
    return np.random.default_rng(seed).multinomial(case.shots, chances / chances.sum(), runs)


class Score(NamedTuple):
    """Of one case. The arrays have a row for each run."""

    held: Floats  # with a column for each scored bin
    width: Floats  # the sum over those bins
    resolution: Floats


def score(case: Case, runs: int) -> Score:
    with warnings.catch_warnings(action="ignore"):
        found = [fc.uncertainty(counts, case.detector) for counts in runs_of(case, runs)]
    bins = np.flatnonzero(case.p > COUNTED * case.p.max())
    low = np.array([np.pad(u.low, (0, len(case.p)))[bins] for u in found])
    high = np.array([np.pad(u.high, (0, len(case.p)))[bins] for u in found])
    held = (low <= case.p[bins]) & (case.p[bins] <= high)
    return Score(held, (high - low).sum(axis=1), np.array([u.resolution for u in found]))
