"""Simulated measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcount._base.distribution import as_distribution, as_joint_distribution
from fastcount._base.tables import summed_onto
from fastcount._base.validation import Floats, NDArray, random_generator, whole_number
from fastcount._counts.histogram import stacked
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._detectors.calibrated import Calibrated, as_detector
from fastcount._detectors.detector_map import DetectorMap


def simulate(
    p: Any,
    detector: BaseDetector | Calibrated | DetectorMap | Sequence[Any],
    shots: int,
    rng: Any = None,
) -> NDArray[np.int64]:
    """Draw the histogram that a detector would measure.

    Parameters
    ----------
    p : array_like, Result or QuTiP state
        The photon-number distribution. It must sum to 1 within 0.05, and is renormalised.
    detector : detector, Calibration, DetectorMap, or a list of detectors
        With a list, `p` and the result have an axis for each mode. A `DetectorMap` gives a batch,
        and `p` may then be one too.
    shots : int
        The number of measurements. The time taken does not depend on it.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    ndarray of int64
        The number of shots with each count, up to the highest that was drawn.

    Examples
    --------
    >>> import fastcount as fc
    >>> fc.simulate(fc.states.fock(2), fc.Detector(efficiency=1), shots=100, rng=0)
    array([  0,   0, 100])
    """
    shots = whole_number("shots", shots, 1)
    rng = random_generator(rng)
    if isinstance(detector, DetectorMap):
        p = as_distribution("p", p)
        shape = np.broadcast_shapes(p.shape[:-1], detector.shape)
        p = np.broadcast_to(p, (*shape, p.shape[-1]))
        detector = detector._spread_over(shape)
        runs = [simulate(p[at], detector[at], shots, rng) for at in np.ndindex(shape)]
        return stacked(runs).reshape(*shape, -1)
    if isinstance(detector, list | tuple):
        expected = _checked(as_joint_distribution("p", p, len(detector)))
        for each in map(as_detector, detector):  # along the first axis, which then comes last
            bins = len(each.forward(summed_onto(expected, 0)))
            length = min(len(expected), response_of(each).most_photons() + 1)
            expected = np.tensordot(expected[:length], each.response(bins, length), (0, 1))
    else:
        expected = as_detector(detector).forward(_checked(as_distribution("p", p, batch=False)))
    # NumPy gives the last category all rounding error, so that one must be the likeliest.
    order = np.argsort(expected, axis=None, kind="stable")
    counts = np.empty(expected.shape, np.int64)
    counts.flat[order] = rng.multinomial(shots, expected.flat[order] / expected.sum())
    return counts[tuple(slice(filled.max() + 1) for filled in counts.nonzero())]


def _checked(p: Floats) -> Floats:
    if p.min() < -1e-12:
        raise ValueError(
            f"p{np.argwhere(p == p.min())[0].tolist()} is {p.min():g}, which is not a probability"
        )
    if abs(p.sum() - 1) > 0.05:
        raise ValueError(f"p sums to {p.sum():.4g}, not 1; normalise it or lengthen its cutoff")
    return np.maximum(p, 0)
