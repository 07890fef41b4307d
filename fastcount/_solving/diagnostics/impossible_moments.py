"""The checks of the model that need no solve, for the functions that give only moments."""

from fastcount._base.digits import with_error
from fastcount._base.validation import Floats
from fastcount._base.warn import warn
from fastcount._counts.moments import FactorialMoments
from fastcount._detectors.base import BaseDetector
from fastcount._kernels.report import Problem
from fastcount._kernels.survey import HistogramSurvey
from fastcount._solving.diagnostics.messages import explain_counts

_ALARM = 4  # standard errors, as in the kernel's survey


def warn_if_impossible(
    seen: HistogramSurvey,
    histogram: Floats,
    detector: BaseDetector,
    moments: FactorialMoments | None,
) -> None:
    """Warn if no light has the mean and the g2 that the counts give on this detector."""
    if seen.problem in (Problem.BELOW_NOISE, Problem.TOO_NARROW):
        warn(explain_counts(seen.problem, detector, histogram))
    elif moments is not None and moments.values[1] > 0:
        # The fewest pairs are those of the two whole numbers around the mean, k and k + 1.
        mean = max(moments.values[1] - _ALARM * moments.errors[1], 1e-100)
        least = mean // 1 * (2 * mean - mean // 1 - 1) / mean**2
        if moments.g2 + _ALARM * moments.g2_error < least:
            warn(
                f"no light gives these counts on {detector!r}: g2 would be"
                f" {with_error(moments.g2, moments.g2_error)}, and at this mean it is at least"
                f" {least:.3g}; noise_counts or crosstalk may be too high, the efficiency too low,"
                " or the detector has dead time"
            )
