"""The entry point for the intervals of the moments alone."""

import math
from typing import Any

import numpy as np

from fastcount._analysis.intervals.bootstrap import intervals_of_moments
from fastcount._analysis.intervals.detector_errors import error_axes
from fastcount._base.validation import Floats, checked_level, random_generator
from fastcount._base.warn import warn
from fastcount._counts.histogram import one_histogram
from fastcount._counts.moments import moments_if_known
from fastcount._counts.scores import ON_OFF
from fastcount._detectors.base import BaseDetector
from fastcount._kernels.report import Problem
from fastcount._results.calibration import Calibration
from fastcount._results.uncertainty import MomentIntervals
from fastcount._solving.cutoff import Occupied
from fastcount._solving.diagnostics.impossible_moments import warn_if_impossible
from fastcount._solving.diagnostics.messages import explain_counts
from fastcount._solving.methods.registry import checked_options, plan_for
from fastcount._solving.options import Options

_PILOT_STEPS = 10_000  # of EM, for a measured response; its scores only need p roughly


def moment_intervals(
    counts: Any,
    detector: BaseDetector | Calibration,
    level: float = 0.95,
    rng: Any = 0,
    *,
    shots: float | None = None,
    drop_strays: bool = False,
    efficiency_error: float = 0.0,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
) -> MomentIntervals:
    """Return intervals for the mean photon number, g2 and Mandel's Q, in a few milliseconds.

    They are those of `uncertainty`, without its reconstruction or its check of the model.

    Parameters
    ----------
    counts, detector, level, rng, shots, drop_strays
        As in `uncertainty`.
    efficiency_error, noise_error, crosstalk_error : float, default 0
        Independent standard errors of the detector's parameters.

    Returns
    -------
    MomentIntervals

    Warns
    -----
    ReconstructionWarning
        If the counts cannot give g2, or their mean or width is impossible on this detector.
    """
    level, generator = checked_level(level), random_generator(rng)
    detector, axes = error_axes(detector, efficiency_error, noise_error, crosstalk_error)
    histogram, seen = one_histogram(counts, shots, detector, drop_strays)
    options = checked_options("em", None, None, None, None, None, None, _PILOT_STEPS, False)

    def estimate() -> tuple[Options, Floats]:
        plan = plan_for(detector, options, Occupied(seen.first, seen.last, seen.last))
        p = np.empty(plan.band.cutoff)
        plan.solve(histogram, seen.shots, None, p)
        return plan.options, p

    found = intervals_of_moments(histogram, detector, estimate, axes, level, generator)
    if detector.max_counts == 1:
        warn(ON_OFF)
    elif found.mean[1] == math.inf:
        warn(explain_counts(Problem.SATURATION, detector, histogram))
    else:
        warn_if_impossible(seen, histogram, detector, moments_if_known(histogram, detector, 2))
    return found
