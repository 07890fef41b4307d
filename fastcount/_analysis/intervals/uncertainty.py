"""The entry point for intervals."""

from typing import Any

import numpy as np

from fastcount._analysis.intervals.bootstrap import intervals_of_moments
from fastcount._analysis.intervals.detector_errors import error_axes
from fastcount._analysis.intervals.posterior_quantiles import probability_intervals, resolution
from fastcount._base.progress import StepLine
from fastcount._base.validation import checked_level, random_generator
from fastcount._base.warn import warn_once
from fastcount._counts.histogram import one_histogram
from fastcount._detectors.base import BaseDetector
from fastcount._results.calibration import Calibration
from fastcount._results.uncertainty import Uncertainty
from fastcount._solving.cutoff import Occupied, undetermined_from
from fastcount._solving.diagnostics.review import review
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
    drop_strays: bool = False,
    efficiency_error: float = 0.0,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
) -> Uncertainty:
    """Return intervals for every ``p[n]``, the mean photon number, g2 and Mandel's Q.

    Those of p assume smooth light, unless it has only a few photons. `bounds` assumes nothing.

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
    cutoff, parity, support, shots, drop_strays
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
    level, generator, warned = checked_level(level), random_generator(rng), set[str]()
    detector, axes = error_axes(detector, efficiency_error, noise_error, crosstalk_error)
    histogram, seen = one_histogram(counts, shots, detector, drop_strays, warned)
    options = checked_options("adaptive", cutoff, parity, support, None, None, None, None, True)
    plan = plan_for(detector, options, Occupied(seen.first, seen.last, seen.bulk_last))
    assert isinstance(plan, Adaptive)
    p = np.empty(plan.band.cutoff)
    with StepLine(None) as poll:
        report, belief = plan.infer(plan.survey(histogram, seen.shots), histogram, p, poll)
    if "shot_list" not in warned:
        warn_once(review(plan, histogram, p, report)[1], warned)

    low, high, counted_below = probability_intervals(plan, histogram, belief, axes, level)
    if report.saturated:
        open_ended = plan.options.photons(min(undetermined_from(detector), len(p)), len(p))
        low[open_ended], high[open_ended] = 0, np.maximum(high[open_ended], report.saturated)
    moments = intervals_of_moments(
        histogram, detector, lambda: (plan.options, p), axes, level, generator
    )
    finest = resolution(plan.band, belief.estimate, seen.shots)
    return Uncertainty(
        p, low, high, **vars(moments), resolution=finest, counted_below=counted_below
    )
