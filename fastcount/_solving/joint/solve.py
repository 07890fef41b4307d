"""One joint solve: its ranges, its start, and its checks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastcount._base.progress import Poll
from fastcount._base.validation import Floats, NDArray
from fastcount._counts.joint_histogram import check_entries
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._solving.joint.iteration import Iteration, Outcome
from fastcount._solving.joint.product import JointResponse, corner
from fastcount._solving.joint.start import start_of

_UNSEEN_SHOTS = 0.02  # that a mode's own distribution has beyond the photon numbers that are solved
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


def by_landweber(
    counts: Floats,
    shots: float,
    detectors: Sequence[BaseDetector],
    options: JointOptions,
    poll: Poll,
) -> Outcome:
    """Solve with every bin that the photons reach, since it counts empty ones too."""
    bands = [
        response_of(detector).band(np.arange(n), n, exact=True)
        for detector, n in zip(detectors, options.cutoff, strict=True)
    ]
    bins = [max(m, x.first_row + x.rows) for m, x in zip(counts.shape, bands, strict=True)]
    iteration = Iteration(_response(detectors, bins, options.cutoff), counts, shots)
    allowed = _allowed(options)
    step = 1 / math.prod(band.bound for band in bands)
    return iteration.landweber(allowed, step, options.iterations, options.max_iterations, poll)


def by_plain_em(
    counts: Floats,
    shots: float,
    detectors: Sequence[BaseDetector],
    options: JointOptions,
    poll: Poll,
) -> Outcome:
    """Take a fixed number of steps from a flat p."""
    iteration = Iteration(_response(detectors, counts.shape, options.cutoff), counts, shots)
    start = _allowed(options)
    return iteration.em(start / start.sum(), options.iterations, None, poll)


def by_accelerated_em(
    counts: Floats,
    shots: float,
    detectors: Sequence[BaseDetector],
    options: JointOptions,
    marginals: Sequence[Floats],
    covariance: Floats,
    poll: Poll,
) -> Outcome:
    """Solve from the modes' own distributions, and only as far as they reach."""
    lengths = [int(np.sum(np.cumsum(p[::-1]) > _UNSEEN_SHOTS / shots)) + 1 for p in marginals]
    if options.support is not None:  # it may tie a mode to another's high photon numbers
        lengths = [max(lengths)] * len(lengths)
        if not options.support[corner(lengths)].any():
            lengths = list(options.cutoff)
    marginals = [p[: max(2, length)] for p, length in zip(marginals, lengths, strict=True)]
    shape = [len(p) for p in marginals]
    iteration = Iteration(_response(detectors, counts.shape, shape), counts, shots)
    allowed = None if options.support is None else _allowed(options)[corner(shape)]
    start = start_of(iteration, marginals, covariance, allowed)
    return iteration.em(start, None, options.max_iterations, poll)


def _allowed(options: JointOptions) -> Floats:
    return np.ones(options.cutoff) if options.support is None else options.support.astype(float)


def _response(
    detectors: Sequence[BaseDetector], bins: Sequence[int], cutoffs: Sequence[int]
) -> JointResponse:
    check_entries("the bins", bins)
    for m, n in zip(bins, cutoffs, strict=True):
        if m * n > _MOST_OF_A_MODE:
            raise ValueError(
                f"a mode of {m:,} bins and {n:,} photon numbers is past the limit of"
                f" {_MOST_OF_A_MODE:,} for their product"
            )
    parts = zip(detectors, bins, cutoffs, strict=True)
    return JointResponse([response_of(detector).dense(m, n) for detector, m, n in parts])
