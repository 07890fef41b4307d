"""Intervals for the mean, g2 and Mandel's Q.

Each count has a score whose average is <n>, and one whose average is <n (n - 1)>, whatever the
light. The Bayesian bootstrap of those averages has none of a regularised estimate's bias.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastcount._analysis.intervals.fitted_scores import fitted_scores
from fastcount._base.validation import Floats
from fastcount._counts.scores import tail_of, to_photons
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._detectors.parameters import parameter_values
from fastcount._results.uncertainty import MomentIntervals
from fastcount._solving.cutoff import undetermined_from
from fastcount._solving.diagnostics.review import SATURATION_ALARM
from fastcount._solving.options import Options

_EXACT_BINS = 48  # the highest bins, which are drawn one by one
_FADING_TAIL = "light that fills the last bin fades like a thermal tail"
_ANY_G2, _ANY_Q = (0.0, math.inf), (-1.0, math.inf)


def intervals_of_moments(
    histogram: Floats,
    detector: BaseDetector,
    estimate: Callable[[], tuple[Options, Floats]],
    axes: Floats,
    level: float,
    rng: np.random.Generator,
) -> MomentIntervals:
    """Return the intervals. Each row of `axes` is one standard error of the detector.

    `estimate` gives a reconstruction and its options, which only fitted scores need.
    """
    draws, last = max(4000, round(100 / (1 - level))), detector.max_counts
    # One more shot, above the rest, stands for the counts that were too rare to occur. The lower
    # ends come without it and the upper ends with it, as for the exact limits of a Poisson count.
    top = min(len(histogram), last or len(histogram))
    seen = np.pad(histogram, (0, top + 1 - len(histogram)))
    scores = response_of(detector).moment_scores(2, top + 1)
    if scores is None:
        options, p = estimate()
        scores, biases = fitted_scores(histogram, top + 1, detector, options, p)
        moments = _bootstrap(scores, seen, draws, rng)[1:3] + _normal(biases, draws, rng)[:, None]
        assumption = _FADING_TAIL if seen[top] else ""
        is_open = seen[top] > SATURATION_ALARM * seen.sum()
    else:
        averages = _bootstrap(np.vstack([scores, np.arange(top + 1) == last]), seen, draws, rng)
        parameters = parameter_values(detector)[:, None] + axes.T @ rng.standard_normal(
            (len(axes), draws)
        )
        moments = to_photons(averages[:3], *parameters)[1:]
        tail = tail_of(histogram, detector, 2)
        if top == last and not seen[top]:  # the added shot is the only one in the last bin
            tail = tail_of(seen + (np.arange(top + 1) == top), detector, 2)._replace(
                assumption="", is_open=False
            )
        moments[:, 1] += tail.most[1:, None] * averages[3, 1]
        assumption, is_open = tail.assumption, tail.is_open

    def ends(values: Floats, least: float) -> tuple[float, float]:
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=-1)
        # An estimate below what is possible counts as lying at that limit. Cutting its interval off
        # there would make the worst fluctuations look the most precise.
        deficit = max(0.0, least - float(np.median(values[1])))
        return max(least, float(low.min())), float(high.max()) + deficit

    mean, pairs = moments
    of_mean = ends(mean, 0.0)
    if is_open:
        at_least = (
            of_mean[0] if assumption != _FADING_TAIL else _unhidden_mean(detector, p, of_mean[0])
        )
        return MomentIntervals((at_least, math.inf), _ANY_G2, _ANY_Q, level)
    if of_mean[0] == 0 or last == 1 or len(histogram) == 1:  # g2 is undefined for vacuum
        return MomentIntervals(of_mean, _ANY_G2, _ANY_Q, level, assumption)
    return MomentIntervals(
        of_mean, ends(pairs / mean**2, 0.0), ends(pairs / mean - mean, -1.0), level, assumption
    )


def _unhidden_mean(detector: BaseDetector, p: Floats, mean: float) -> float:
    """Count the tail of `p`, which is a guess, only as far as light that fills the last bin."""
    hidden = undetermined_from(detector)
    return max(0.0, mean - float(np.arange(len(p[hidden:])) @ p[hidden:]))


def _bootstrap(scores: Floats, shots: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Draw the average of each row of `scores`, whose first row is all ones.

    The weights of the bins are Dirichlet(shots): independent gamma variates over their sum. The
    result has shape (rows, 2, draws): as the shots are, and with one more in the last bin.
    """
    added = scores[:, -1:] * rng.standard_exponential(draws)
    scores, shots = scores[:, shots > 0], shots[shots > 0]
    top = shots[-_EXACT_BINS:, None]
    sums = scores[:, -_EXACT_BINS:] @ rng.standard_gamma(top, (len(top), draws))
    if len(shots) > _EXACT_BINS:  # the skew comes from the top bins; the sum of the rest is normal
        rest, shots = scores[:, :-_EXACT_BINS], shots[:-_EXACT_BINS]
        sums += (rest @ shots)[:, None] + _normal(rest * np.sqrt(shots), draws, rng)
    both = np.stack([sums, sums + added], axis=1)
    return both / both[0]


def _normal(scatter: Floats, draws: int, rng: np.random.Generator) -> Floats:
    root: Any = np.linalg.qr(scatter.T, mode="r")
    return root.T @ rng.standard_normal((len(root), draws))
