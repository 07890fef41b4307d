"""Intervals for the mean and g2.

Each count gets a score whose average is <n>, and one whose average is <n (n - 1)>, whatever the
light. The Bayesian bootstrap of those averages has none of a regularised estimate's bias.
"""

import math
from typing import Any

import numpy as np

from fastcount._analysis.intervals.detector_errors import moved_along
from fastcount._base.validation import Floats
from fastcount._counts.moments import binomials, is_linear, to_photons
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._detectors.parameters import parameter_values
from fastcount._solving.cutoff import ample_cutoff, build_band
from fastcount._solving.options import Options

_EXACT_BINS = 48  # the highest bins, which are drawn one by one
_KNOTS = 40  # of the piecewise linear scores on a nonlinear detector
# These two were tuned for coverage on simulated click detectors.
_TAIL_DECAY = 4  # light hidden in the last bin falls as exp(-this (n / hidden - 1))
_NOISE_WEIGHT = 0.05  # shot noise counts for less than bias, whose size is only a guess
Interval = tuple[float, float]


def moment_intervals(
    histogram: Floats,
    detector: Any,
    options: Options,
    p: Floats,
    axes: Floats,
    level: float,
    rng: np.random.Generator,
) -> tuple[Interval, Interval]:
    """Return both intervals. Each row of `axes` is one standard error of the detector."""
    draws, shots = max(4000, round(100 / (1 - level))), histogram
    if len(histogram) - 1 != detector.max_counts:
        shots = np.append(histogram, 0.5)  # stands for the counts that were too rare to occur
    if is_linear(detector, histogram):
        averages = _bootstrap(binomials(np.arange(len(shots)), 2), shots, draws, rng)
        errors = axes.T @ rng.standard_normal((len(axes), draws))
        mean, pairs = to_photons(averages, *(parameter_values(detector)[:, None] + errors))[1:]
    else:
        scores, biases = _fitted_scores(histogram, len(shots), detector, options, p)
        for axis in axes:
            up, down = (other.forward(p, len(shots)) for other in moved_along(detector, axis))
            biases = np.column_stack([biases, scores[1:] @ (up - down) / 2])
        mean, pairs = _bootstrap(scores, shots, draws, rng)[1:] + _normal(biases, draws, rng)
    tails = (1 - level) / 2, (1 + level) / 2
    low, high = np.maximum(np.quantile(mean, tails), 0).tolist()
    if low == 0 or len(histogram) == 1:  # g2 is undefined for vacuum
        return (low, high), (0.0, math.inf)
    g2_low, g2_high = np.maximum(np.quantile(pairs / mean**2, tails), 0).tolist()
    return (low, high), (g2_low, g2_high)


def _bootstrap(scores: Floats, shots: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Draw the average of each row of `scores`, whose first row is all ones.

    The weights of the bins are Dirichlet(shots): independent gamma variates over their sum.
    """
    scores, shots = scores[:, shots > 0], shots[shots > 0]
    top = shots[-_EXACT_BINS:, None]
    sums = scores[:, -_EXACT_BINS:] @ rng.standard_gamma(top, (len(top), draws))
    if len(shots) > _EXACT_BINS:  # the skew comes from the top bins; the sum of the rest is normal
        rest, shots = scores[:, :-_EXACT_BINS], shots[:-_EXACT_BINS]
        sums += (rest @ shots)[:, None] + _normal(rest * np.sqrt(shots), draws, rng)
    return sums / sums[0]


def _normal(scatter: Floats, draws: int, rng: np.random.Generator) -> Floats:
    root: Any = np.linalg.qr(scatter.T, mode="r")
    return root.T @ rng.standard_normal((len(root), draws))


def _fitted_scores(
    histogram: Floats, bins: int, detector: BaseDetector, options: Options, p: Floats
) -> tuple[Floats, Floats]:
    """Return scores for a nonlinear detector, and columns that are independent errors of them.

    No exact scores exist there. These minimise shot noise plus the bias that any p could cause,
    given the most that the counts allow at each photon number. What bias is left at the
    estimate `p` is taken off.
    """
    assert options.cutoff is not None
    shots = histogram.sum()
    if options.support is None:  # the light may reach past the cutoff
        cutoff = max(options.cutoff, ample_cutoff(detector, bins - 1))
        options = options._replace(cutoff=cutoff, support=np.ones(cutoff, bool))
    band = build_band(detector, options, None)
    n, m = band.photons, np.arange(band.first_row + band.rows)
    y = np.pad(histogram, (0, len(m)))[: len(m)] / shots
    p = np.pad(p, (0, band.cutoff - len(p)))[n]

    # p[n] x (the chance that n photons give a count beyond a knot) is at most the share of shots
    # that did. The least such bound is `most`.
    first = int(np.flatnonzero(histogram)[0])
    knots = np.unique(np.linspace(max(0, first - 1), bins, _KNOTS).round())
    beyond = np.hstack([m[:, None] >= knots, m[:, None] <= knots])
    reach = np.maximum(band.adjoint(beyond[band.first_row :]), 1e-30)
    most = np.minimum(1, ((y @ beyond + 0.5 / shots) / reach).min(axis=1))
    # Nothing bounds the light that lands in the top bin, so take it to fade like a thermal tail.
    hidden = max(1, response_of(detector).too_many_photons(bins - 2, 0.5))
    most *= np.exp(-_TAIL_DECAY * np.maximum(n / hidden - 1, 0))

    steps = [np.interp(m, knots, corner) for corner in np.eye(len(knots))]
    basis = np.column_stack([*steps, m / bins, (m / bins) ** 2, m == detector.max_counts])
    averages, wanted = band.adjoint(basis[band.first_row :]), binomials(n, 2)[1:].T * [1, 2]
    centre = p @ wanted
    expected = np.pad(band.forward(p), (band.first_row, 0))
    noise = _NOISE_WEIGHT * np.sqrt((np.maximum(y, expected) + 0.5 / shots * (m < bins)) / shots)
    weights = np.linalg.lstsq(
        np.vstack([averages * most[:, None], basis * noise[:, None]]),
        np.vstack([(wanted - centre) * most[:, None], np.zeros((len(m), 2))]),
        rcond=1e-13,
    )[0]
    bias = averages @ weights - wanted
    scores = np.pad(basis @ weights, ((0, bins), (0, 0)))[:bins] - p @ bias
    return np.vstack([np.ones(bins), scores.T]), ((bias + centre) * most[:, None]).T
