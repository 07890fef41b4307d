"""Simulated measurements."""

from typing import Any

import numpy as np

from fastcount._analysis.calibrated import as_detector
from fastcount._base.distribution import as_distribution
from fastcount._base.validation import NDArray, random_generator, whole_number
from fastcount._detectors.base import BaseDetector
from fastcount._results.calibration import Calibration


def simulate(
    p: Any, detector: BaseDetector | Calibration, shots: int, rng: Any = None
) -> NDArray[np.int64]:
    """Draw the histogram that a detector would measure.

    Parameters
    ----------
    p : array_like, Result or QuTiP state
        The photon-number distribution. It must sum to 1 within 0.05, and is renormalised.
    detector : detector or Calibration
    shots : int
        The number of measurements. The time taken does not depend on it.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    ndarray of int64
        The number of shots with each count, up to the highest that was drawn.
    """
    detector = as_detector(detector)
    shots = whole_number("shots", shots, 1)
    p = as_distribution("p", p, batch=False)
    if p.min() < -1e-12:
        raise ValueError(f"p[{p.argmin()}] is {p.min():g}, which is not a probability")
    if abs(p.sum() - 1) > 0.05:
        raise ValueError(f"p sums to {p.sum():.4g}, not 1; normalise it or lengthen its cutoff")
    expected = detector.forward(np.maximum(p, 0))
    # NumPy gives the last category all rounding error, so that one must be the likeliest.
    order = np.argsort(expected, kind="stable")
    counts = np.empty(len(expected), np.int64)
    counts[order] = random_generator(rng).multinomial(shots, expected[order] / expected.sum())
    return counts[: np.flatnonzero(counts)[-1] + 1]
