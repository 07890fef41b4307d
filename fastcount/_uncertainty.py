"""Intervals for p, the mean and g2."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from ._adaptive import Component, Posterior, components, posterior
from ._calibration import Calibration, parameter_values, with_parameters
from ._detector_base import BaseDetector, check_detector
from ._detectors import ChainDetector, Detector
from ._histogram import one_histogram
from ._intervals import Uncertainty
from ._kernels.band import Band
from ._model_check import undetermined_from
from ._moment_intervals import moment_intervals
from ._options import build_band, checked_options
from ._plan import plan_for
from ._report import CONVERGED, SATURATED
from ._validate import Floats, random_generator, real_number
from ._verdict import SATURATION_ALARM, review
from ._warn import warn_once

# Evidence is sure of itself only if one of the priors is right. Dividing its logarithm keeps
# the more flexible runners-up in the intervals.
_TEMPERATURE = 1.25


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
    detector, axes = _error_axes(detector, efficiency_error, noise_error, crosstalk_error)
    histogram, shots = one_histogram(counts, shots, detector)
    options = checked_options("adaptive", cutoff, parity, support, None, None, None, None, True)
    occupied = int(np.flatnonzero(histogram)[0]), len(histogram) - 1
    plan = plan_for(detector, options, occupied)
    band, belief = plan.band, posterior(plan.band, histogram)
    p = _spread_out(belief.estimate, band)
    report = plan.report(histogram, shots, p, CONVERGED, belief.steps)
    warn_once(review(plan, histogram, report)[1], set())

    def estimate_with(other: BaseDetector) -> Floats:
        other_band = build_band(other, plan.options, occupied)
        return _spread_out(posterior(other_band, histogram).estimate, other_band)

    moved = np.zeros(len(p)) + sum(_squared_shift(estimate_with, p, detector, x) for x in axes)
    low, high = (_spread_out(x, band) for x in _ends(belief, moved[band.photons], shots, level))
    # No number of shots can rule out photons too rare to have been counted once.
    dark, one = (detector.forward(light, 1)[0] for light in ([1], [0, 1]))
    seen = max(1 - one / dark, 1e-9) if dark > 1e-9 else 1
    rare = -math.log((1 - level) / 2) / (shots * seen) * p.max()
    high[band.photons] = np.maximum(high[band.photons], rare)
    low, high = np.clip(low, 0, p * max(0, 1 - rare)), np.clip(high, p, 1)
    mean, g2 = moment_intervals(histogram, detector, plan.options, p, axes, level, generator)
    if saturated := report[SATURATED]:
        hidden = undetermined_from(detector)
        open_ended = plan.options.photons(min(hidden, len(p)), len(p))
        low[open_ended], high[open_ended] = 0, np.maximum(high[open_ended], saturated)
        if saturated > SATURATION_ALARM:
            # The fitted tail is a guess, so count it only as far as light that fills the last bin.
            guessed = float((open_ended - hidden) @ p[open_ended])
            mean, g2 = (max(0.0, mean[0] - guessed), math.inf), (0.0, math.inf)
    return Uncertainty(p, low, high, mean, g2, level)


def _ends(belief: Posterior, moved: Floats, shots: float, level: float) -> tuple[Floats, Floats]:
    """Return the posterior's quantiles, widened by the variance `moved`."""
    parts = components(belief.fits, _TEMPERATURE)
    leaned = np.square(belief.estimate - sum(part.weight * part.p for part in parts))
    # A prior drawn around the pilot follows each bin's noise, even between its own knots.
    unsmoothed = sum(part.weight * part.p for part in parts if part.prior.fitted) / shots
    tail, extra = (1 - level) / 2, moved + leaned + unsmoothed
    low, high = (_mixture_quantile(parts, extra, x) for x in (tail, 1 - tail))
    return low, high


def _error_axes(detector: Any, *errors: Any) -> tuple[BaseDetector, Floats]:
    """Return the detector, and rows that each move its parameters by one standard error."""
    names = "efficiency_error", "noise_error", "crosstalk_error"
    sizes = np.array(
        [real_number(name, error, 0) for name, error in zip(names, errors, strict=True)]
    )
    if isinstance(detector, Calibration):
        if sizes.any():
            raise ValueError("a Calibration brings its own errors; to give others, pass .detector")
        variances, directions = np.linalg.eigh(detector.covariance)
        axes = (directions * np.sqrt(np.maximum(variances, 0))).T
        return detector.detector, axes[variances > 1e-14 * variances.max()]
    check_detector(detector)
    known = 3 if isinstance(detector, Detector) else 2 if isinstance(detector, ChainDetector) else 0
    if sizes[known:].any():
        name = names[known + int(np.argmax(sizes[known:] > 0))]
        raise ValueError(f"{name} does not apply to {detector!r}")
    if sizes[0] and sizes[0] > detector.efficiency / 4:
        raise ValueError(
            f"efficiency_error is {sizes[0]:g}, past the limit of a quarter of the efficiency;"
            " it is absolute, and not in percent"
        )
    return detector, np.diag(sizes)[sizes > 0]


def _spread_out(values: Floats, band: Band) -> Floats:
    full = np.zeros(band.cutoff)
    full[band.photons] = values
    return full


def _squared_shift(estimate_with: Any, p: Floats, detector: Any, axis: Floats) -> Floats:
    """Return the mean square by which p moves as the parameters move by +-`axis`."""
    values = parameter_values(detector)
    up, down = (
        estimate_with(with_parameters(detector, values + move)) - p for move in (axis, -axis)
    )
    return (up**2 + down**2) / 2


def _mixture_quantile(parts: list[Component], extra_variance: Floats, tail: float) -> Floats:
    weights, centres = (
        np.array([part.weight for part in parts]),
        np.array([part.p for part in parts]),
    )
    variances = np.array([np.square(part.scatter).sum(axis=1) for part in parts]) + extra_variance
    widths = np.sqrt(variances) + 1e-150
    low, high = (centres - 4 * widths).min(axis=0), (centres + 4 * widths).max(axis=0)
    for _ in range(24):
        middle = (low + high) / 2
        below = weights @ ndtr((middle - centres) / widths) < tail
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low if tail < 0.5 else high
