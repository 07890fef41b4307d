"""Intervals for p, the mean and g2."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from ._adaptive import Component, components, posterior
from ._calibration import Calibration, parameter_values, with_parameters
from ._detector_base import BaseDetector, check_detector
from ._detectors import ChainDetector, Detector
from ._histogram import one_histogram
from ._intervals import Uncertainty
from ._moments import binomials, is_linear, to_photons
from ._options import build_band
from ._reconstruct import reconstruct
from ._validate import Floats, random_generator, real_number
from ._verdict import SATURATION_ALARM

# Evidence is sure of itself only if one of the priors is right. Dividing its logarithm keeps
# the more flexible runners-up in the intervals.
_TEMPERATURE = 1.25
_EXACT_BINS = 48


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
    prior = {"cutoff": cutoff, "parity": parity, "support": support}
    checked = reconstruct(histogram, detector, method="em", shots=shots, **prior)
    occupied = int(np.flatnonzero(histogram)[0]), len(histogram) - 1
    band = build_band(detector, checked._options, occupied)
    belief = posterior(band, histogram)
    parts = components(belief.fits, _TEMPERATURE)

    def estimate_with(other: BaseDetector) -> Floats:
        other_band = build_band(other, checked._options, occupied)
        return _spread_out(posterior(other_band, histogram).estimate, other_band)

    p = _spread_out(belief.estimate, band)
    shifts = [_shift(estimate_with, p, detector, axis)[band.photons] for axis in axes]
    extra = np.square(shifts).sum(axis=0) + np.square(
        belief.estimate - sum(c.weight * c.p for c in parts)
    )
    tails = (1 - level) / 2, (1 + level) / 2
    low, high = (_spread_out(_mixture_quantile(parts, extra, tail), band) for tail in tails)
    # No number of shots can rule out what is rarer than one of them.
    high[band.photons] += -math.log(tails[0]) / shots * (high[band.photons] < 10 / shots)
    low, high = np.clip(low, 0, p), np.clip(high, p, 1)

    draws = max(4000, round(100 / (1 - level)))
    if is_linear(detector, histogram):
        mean, pairs = _moments_from_counts(histogram, detector, axes, draws, generator)
    else:
        mean, pairs = _moments_from_p(
            band.photons, components(belief.fits[-1:], 1)[0], shifts, draws, generator
        )
    mean_range, g2_range = _moment_intervals(mean, pairs, tails)
    if (hidden := checked.undetermined_from) is not None:
        hidden_photons = band.photons[band.photons >= hidden]
        low[hidden_photons] = 0
        high[hidden_photons] = np.clip(high[hidden_photons], min(1, checked.saturated), 1)
    if checked.saturated > SATURATION_ALARM:
        # The fitted tail is a guess, so count it only as far as the light that fills the last bin.
        guessed = float(np.maximum(np.arange(len(p)) - (hidden or 0), 0) @ p)
        mean_range, g2_range = (max(0.0, mean_range[0] - guessed), math.inf), (0.0, math.inf)
    return Uncertainty(p, low, high, mean_range, g2_range, level)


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


def _spread_out(values: Floats, band: Any) -> Floats:
    full = np.zeros(band.cutoff)
    full[band.photons] = values
    return full


def _shift(estimate_with: Any, p: Floats, detector: Any, axis: Floats) -> Floats:
    """Return how far p moves, in root mean square, as the parameters move by +-`axis`."""
    values = parameter_values(detector)
    up, down = (
        estimate_with(with_parameters(detector, values + move)) - p for move in (axis, -axis)
    )
    return np.sign(up - down) * np.sqrt((up**2 + down**2) / 2)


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


def _moments_from_counts(
    histogram: Floats, detector: Any, axes: Floats, draws: int, rng: np.random.Generator
) -> Floats:
    """Draw <n> and <n (n - 1)> by the Bayesian bootstrap, which no regularisation biases."""
    # Half a shot just above the highest count stands for those that were too rare to occur.
    m = np.append(np.flatnonzero(histogram), len(histogram))
    shots, each = np.append(histogram[m[:-1]], 0.5), binomials(m, 2)
    sums = each[:, -_EXACT_BINS:] @ rng.standard_gamma(
        shots[-_EXACT_BINS:, None], (min(len(m), _EXACT_BINS), draws)
    )
    if len(m) > _EXACT_BINS:  # the skew comes from the top bins; the sum of the rest is normal
        rest, shots = each[:, :-_EXACT_BINS], shots[:-_EXACT_BINS]
        root: Any = np.linalg.qr((rest * np.sqrt(shots)).T, mode="r")
        sums += (rest @ shots)[:, None] + root.T @ rng.standard_normal((len(root), draws))
    values = parameter_values(detector)[:, None] + axes.T @ rng.standard_normal((len(axes), draws))
    return to_photons(sums / sums[0], *values)[1:]


def _moments_from_p(
    photons: Any, loose: Component, shifts: list[Floats], draws: int, rng: np.random.Generator
) -> Floats:
    """Draw <n> and <n (n - 1)> from the loosest fit; a simple shape would dictate g2."""
    powers = binomials(photons, 2)[1:] * [[1], [2]]
    scatter = powers @ np.column_stack([loose.scatter, *shifts])
    return (powers @ loose.p)[:, None] + scatter @ rng.standard_normal((scatter.shape[1], draws))


def _moment_intervals(mean: Floats, pairs: Floats, tails: tuple[float, float]) -> Any:
    mean_low, mean_high = np.maximum(np.quantile(mean, tails), 0).tolist()
    if mean_low == 0 or not pairs.any():  # g2 is undefined for vacuum
        return (mean_low, mean_high), (0.0, math.inf)
    return (mean_low, mean_high), tuple(np.maximum(np.quantile(pairs / mean**2, tails), 0).tolist())
