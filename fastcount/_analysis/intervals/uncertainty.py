"""The entry point for intervals."""

import math
from typing import Any

import numpy as np

from fastcount._analysis.intervals.detector_errors import error_axes
from fastcount._analysis.intervals.of_moments import moment_intervals
from fastcount._analysis.intervals.of_probabilities import probability_intervals
from fastcount._base.validation import random_generator, real_number
from fastcount._base.warn import warn_once
from fastcount._counts.histogram import one_histogram
from fastcount._detectors.base import BaseDetector
from fastcount._kernels.survey import HistogramSurvey
from fastcount._results.calibration import Calibration
from fastcount._results.uncertainty import Uncertainty
from fastcount._solving.cutoff import undetermined_from
from fastcount._solving.diagnostics.review import SATURATION_ALARM, review
from fastcount._solving.methods.adaptive.plan import Adaptive
from fastcount._solving.methods.registry import checked_options, plan_for


def uncertainty(
    counts: Any,
    detector: BaseDetector | Calibration,
    level: float = 0.95,
    rng: Any = 0,
    *,
    cutoff: int | None = None,
    parity: str | None = None,
    support: Any = None,
    shots: float | None = None,
    efficiency_error: float = 0.0,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
) -> Uncertainty:
    """Return intervals for every ``p[n]``, the mean photon number and g2.

    Parameters
    ----------
    counts : histogram
        As in `reconstruct`, but not a batch.
    detector : detector or Calibration
        A `Calibration` brings the errors of its parameters, with their correlations.
    level : float, default 0.95
        The probability that each interval holds the truth, at most 0.999.
    rng : int or numpy.random.Generator, default 0
        The seed of the draws behind the intervals of the mean and g2.
    cutoff, parity, support, shots
        As in `reconstruct`.
    efficiency_error, noise_error, crosstalk_error : float, default 0
        Independent standard errors of the detector's parameters.

    Returns
    -------
    Uncertainty

    Warns
    -----
    ReconstructionWarning
        If the model does not fit the counts, in which case the intervals mean little.
    """
    level = real_number("level", level)
    if not 0 < level <= 0.999:
        raise ValueError(f"level must be in (0, 0.999], such as 0.95; got {level:g}")
    generator = random_generator(rng)
    detector, axes = error_axes(detector, efficiency_error, noise_error, crosstalk_error)
    histogram, shots = one_histogram(counts, shots, detector)
    options = checked_options("adaptive", cutoff, parity, support, None, None, None, None, True)
    occupied = int(np.flatnonzero(histogram)[0]), len(histogram) - 1
    plan = plan_for(detector, options, occupied)
    assert isinstance(plan, Adaptive)
    p = np.empty(plan.band.cutoff)
    report, belief = plan.infer(HistogramSurvey(histogram, shots, True, plan.limits), histogram, p)
    warn_once(review(plan, histogram, report)[1], set())

    low, high = probability_intervals(plan, histogram, belief, axes, level)
    mean, g2 = moment_intervals(histogram, detector, plan.options, p, axes, level, generator)
    if report.saturated:
        hidden = undetermined_from(detector)
        open_ended = plan.options.photons(min(hidden, len(p)), len(p))
        low[open_ended], high[open_ended] = 0, np.maximum(high[open_ended], report.saturated)
        if report.saturated > SATURATION_ALARM:
            # The fitted tail is a guess, so count it only as far as light that fills the last bin.
            guessed = float((open_ended - hidden) @ p[open_ended])
            mean, g2 = (max(0.0, mean[0] - guessed), math.inf), (0.0, math.inf)
    return Uncertainty(p, low, high, mean, g2, level)
