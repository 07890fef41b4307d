"""Intervals for each p[n], from the posterior of the adaptive method."""

import math

import numpy as np

from fastcount._base.progress import Poll
from fastcount._base.statistics import mean_of
from fastcount._base.validation import Floats
from fastcount._detectors.base import response_of
from fastcount._intervals.detector_errors import moved_along
from fastcount._intervals.estimates import normal_quantile
from fastcount._kernels.adaptive.intervals import blur, find_ends
from fastcount._kernels.band import Band
from fastcount._reconstruction.cutoff import Occupied
from fastcount._reconstruction.methods.registry import plan_for
from fastcount._reconstruction.plan import Plan

_SHOWS = 9  # the chi-squared of three standard deviations
_RIPPLE = 0.1  # of p; even so weak a one lies far outside most intervals
_FEW = 4  # photons, and counts
_BULK = 0.99


class ProbabilityIntervals:
    """Set up once for a plan. Each row of `axes` is one standard error of the detector."""

    def __init__(self, plan: Plan, occupied: Occupied | None, axes: Floats, level: float) -> None:
        self._plan = plan
        self._level = level
        self._moved = [
            plan_for(detector, plan.options, occupied)
            for axis in axes
            for detector in moved_along(plan.detector, axis)
        ]
        dark, one = response_of(plan.detector).dense(1, 2)[0]
        self._counted = max(1 - one / dark, 1e-9) if dark > 1e-9 else 1  # the chance, for a photon

    def around(
        self, p: Floats, deviations: Floats, histogram: Floats, highest: int, poll: Poll | None
    ) -> tuple[Floats, Floats, int]:
        """Return the low and high ends, and below which n they assume no smoothness.

        `highest` is the highest count that is not a stray.
        """
        shots = histogram.sum()
        tail = (1 - self._level) / 2
        z = normal_quantile(self._level)
        down, up = z * deviations, z * deviations
        few = 0
        # Few counts cannot confirm a smooth estimate, even one that reaches further.
        if p[: _FEW + 1].sum() > _BULK or (highest < _FEW and mean_of(p) < _FEW - 1):
            from fastcount._intervals.few_photons import counting_intervals

            low, high = counting_intervals(self._plan, histogram, highest, _FEW + 3, self._level)
            few = len(low)  # these assume nothing, and so need no allowance for the priors
            down[:few] = np.maximum(0, p[:few] - low)
            up[:few] = np.maximum(0, high - p[:few])
        if self._moved:
            from_detector = z * self._shift(p, histogram, poll)
            down, up = np.hypot(down, from_detector), np.hypot(up, from_detector)
        # Light that is expected to be counted k times goes unseen with the chance exp(-k). So no
        # run rules out a p[n] below that share of the peak.
        find_ends(self._plan.band, p, -math.log(tail) / (shots * self._counted), down, up)
        return down, up, few

    def _shift(self, p: Floats, histogram: Floats, poll: Poll | None) -> Floats:
        """Return how far p moves with the detector: over each axis up and down, in quadrature."""
        squares = np.zeros(len(p))
        moved = p.copy()
        for plan in self._moved:
            plan.solve(histogram, histogram.sum(), None, moved, poll)
            squares += np.square(moved - p) / 2
        return np.sqrt(squares)


def resolution(band: Band, p: Floats, shots: float) -> float:
    """Return the shortest period, in photons, at which a ripple of `p` would show.

    A count leaves n uncertain with a variance v. That damps a wave cos(w n) by exp(-v (1 - cos w)),
    exactly so for a laser, and it shows with chi-squared = shots / 2 x the square of what is left.
    Both v and the shots are those where the photons are, so that a large vacuum does not flatter
    them.
    """
    variance, lit = blur(band, p)
    if not lit > 0:
        return math.inf
    undamped = shots * lit / 2 * _RIPPLE**2
    room = math.log(undamped / _SHOWS) / (2 * max(variance, 1e-9))  # the largest 1 - cos w
    return 2 * math.pi / math.acos(max(-1, 1 - room)) if room > 1e-15 else math.inf
