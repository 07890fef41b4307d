"""The entry point for factorial moments."""

from typing import Any

from fastcount._base.validation import whole_number
from fastcount._counts.histogram import one_histogram
from fastcount._counts.moments import FactorialMoments, is_linear, linear_moments
from fastcount._detectors.base import BaseDetector, check_detector


def factorial_moments(
    counts: Any, detector: BaseDetector, order: int = 4, *, shots: float | None = None
) -> FactorialMoments:
    """Estimate the light's factorial moments without bias, and without reconstructing it.

    Parameters
    ----------
    counts : histogram
        As in `reconstruct`, but not a batch.
    detector : Detector
        It may have crosstalk, but must not have saturated.
    order : int, default 4
        The highest moment, from 2 to 12.
    shots : float, optional
        The number of shots, when `counts` holds probabilities.

    Returns
    -------
    FactorialMoments
    """
    check_detector(detector)
    order = whole_number("order", order, 2, 12)
    histogram, _ = one_histogram(counts, shots, detector)
    if not is_linear(detector, histogram):
        raise ValueError(
            f"the moments of these counts on {detector!r} do not determine those of the light, as"
            " they would on a linear, unsaturated detector; fastcount.uncertainty gives mean and g2"
        )
    return linear_moments(histogram, detector, order)
