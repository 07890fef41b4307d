"""The entry point for factorial moments."""

from typing import Any

from fastcount._analysis.arguments import as_detector
from fastcount._base.validation import whole_number
from fastcount._counts.histogram import one_histogram
from fastcount._counts.moments import FactorialMoments, moments_if_known
from fastcount._counts.scores import ON_OFF
from fastcount._detectors.base import BaseDetector
from fastcount._results.calibration import Calibration


def factorial_moments(
    counts: Any,
    detector: BaseDetector | Calibration,
    order: int = 4,
    *,
    shots: float | None = None,
    drop_strays: bool = False,
) -> FactorialMoments:
    """Estimate the light's factorial moments from the counts, without reconstructing it.

    On a linear detector they have no bias. On click detectors they are the coincidence estimates.

    Parameters
    ----------
    counts : histogram
        As in `reconstruct`, but not a batch.
    detector : detector or Calibration
        If shots reach its last bin, the result states what it assumes about them.
    order : int, default 4
        The highest moment, from 2 to 12.
    shots, drop_strays
        As in `reconstruct`.

    Returns
    -------
    FactorialMoments
    """
    detector, order = as_detector(detector), whole_number("order", order, 2, 12)
    histogram, _ = one_histogram(counts, shots, detector, drop_strays)
    if detector.max_counts == 1:
        raise ValueError(f"{ON_OFF}. fastcount.moment_intervals gives the mean")
    if (moments := moments_if_known(histogram, detector, order)) is None:
        raise ValueError(
            f"the moments of these counts on {detector!r} do not determine those of the light, as"
            " its response is not linear enough; fastcount.moment_intervals gives what can be said"
        )
    return moments
