"""One joint solve: its ranges, its start, and its checks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastcount._base.progress import Poll
from fastcount._base.tables import MOST_ENTRIES, corner
from fastcount._base.validation import Floats, NDArray
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._joint.counts import check_entries
from fastcount._joint.solving.iteration import Iteration, Outcome
from fastcount._joint.solving.product import JointResponse
from fastcount._joint.solving.start import start_of
from fastcount._reconstruction.cutoff import ample_cutoff, automatic_cutoff, reaches_saturation

_UNSEEN_SHOTS = 0.02  # that a mode's own distribution has beyond the photon numbers that are solved
_ROOM = 4  # times a saturated mode's own cutoff: then 1 shot in 10^5 misses the last bin
_MOST_OF_A_MODE = 2**24  # entries of its response


class JointOptions(NamedTuple):
    """Validated options, named as `reconstruct_joint` names them."""

    method: str
    cutoff: tuple[int, ...]
    support: NDArray[np.bool_] | None
    iterations: int | None
    max_iterations: int | None
    check: bool
    drop_strays: bool


def automatic_shape(
    detectors: Sequence[BaseDetector], bins: Sequence[int], has_start: bool
) -> list[int]:
    """Return each mode's cutoff.

    One mode ends where its detector is nearly saturated. Among several it must reach further, as
    the others can tell apart the shots that fill its last bin. That needs a fitted start; a flat
    one would invent a tail.
    """
    pairs = list(zip(detectors, bins, strict=True))
    shape = [automatic_cutoff(x, m - 1) for x, m in pairs]
    if not has_start:
        return shape
    ample = [
        max(n, min(ample_cutoff(x, m - 1), max(_ROOM * n, *shape)))
        for (x, m), n in zip(pairs, shape, strict=True)
    ]
    return ample if math.prod(n + 7 for n in ample) <= MOST_ENTRIES else shape


class JointSolve(NamedTuple):
    """One table on its detectors, and the three ways to solve it."""

    counts: Floats
    shots: float
    detectors: Sequence[BaseDetector]
    options: JointOptions

    def by_landweber(self, poll: Poll) -> Outcome:
        """Solve with every bin that the photons reach, since it counts empty ones too."""
        counts, _, detectors, options = self
        bands = [
            response_of(detector).band(np.arange(n), n, exact=True)
            for detector, n in zip(detectors, options.cutoff, strict=True)
        ]
        bins = [max(m, x.first_row + x.rows) for m, x in zip(counts.shape, bands, strict=True)]
        step = 1 / math.prod(band.bound for band in bands)
        return self._iteration(bins, options.cutoff).landweber(
            _allowed(options), step, options.iterations, options.max_iterations, poll
        )

    def by_plain_em(self, poll: Poll) -> Outcome:
        """Take a fixed number of steps from a flat p."""
        iteration = self._iteration(self.counts.shape, self.options.cutoff)
        start = _allowed(self.options)
        return iteration.em(start / start.sum(), fixed=self.options.iterations, cap=None, poll=poll)

    def by_accelerated_em(self, marginals: list[Floats], covariance: Floats, poll: Poll) -> Outcome:
        """Solve from the modes' own distributions, and only as far as they reach."""
        counts, shots, detectors, options = self
        marginals = [
            _with_a_tail(p) if reaches_saturation(x, m - 1) else p
            for p, x, m in zip(marginals, detectors, counts.shape, strict=True)
        ]
        lengths = [_reach(p, _UNSEEN_SHOTS / shots) for p in marginals]
        if options.support is not None:  # it may pair a mode with another's high photon numbers
            lengths = [max(lengths)] * len(lengths)
            if not options.support[corner(lengths)].any():
                lengths = list(options.cutoff)
        marginals = [p[: max(2, length)] for p, length in zip(marginals, lengths, strict=True)]
        shape = [len(p) for p in marginals]
        iteration = self._iteration(counts.shape, shape)
        allowed = None if options.support is None else _allowed(options)[corner(shape)]
        start = start_of(iteration, marginals, covariance, allowed)
        outcome = iteration.em(start, fixed=None, cap=options.max_iterations, poll=poll)
        return outcome._replace(start=start[corner(shape)])

    def _iteration(self, bins: Sequence[int], cutoffs: Sequence[int]) -> Iteration:
        check_entries("the bins", bins)
        for m, n in zip(bins, cutoffs, strict=True):
            if m * n > _MOST_OF_A_MODE:
                raise ValueError(
                    f"a mode of {m:,} bins and {n:,} photon numbers is past the limit of"
                    f" {_MOST_OF_A_MODE:,} for their product"
                )
        parts = zip(self.detectors, bins, cutoffs, strict=True)
        response = JointResponse([response_of(detector).dense(m, n) for detector, m, n in parts])
        return Iteration(response, self.counts, self.shots)


def _reach(p: Floats, unseen: float) -> int:
    """Return a length beyond which p has less weight than `unseen`."""
    return len(p) + 1 - int(p[::-1].cumsum().searchsorted(unseen, "right"))


def _with_a_tail(p: Floats) -> Floats:
    """Continue a saturated mode's distribution past its last column, as thermal light falls."""
    last = int(np.flatnonzero(p)[-1])
    mean = float(p @ np.arange(len(p)))
    logs = np.arange(1, len(p) - last) * math.log(max(mean, 1e-9) / (1 + mean))
    p = np.append(p[: last + 1], p[last] * np.exp(np.maximum(logs, -200)))
    return p / p.sum()


def _allowed(options: JointOptions) -> Floats:
    return np.ones(options.cutoff) if options.support is None else options.support.astype(float)
