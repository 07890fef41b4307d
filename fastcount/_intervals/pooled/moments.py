"""The moments of one light from several runs.

Each group of bins gets a score, whose average over all shots is a factorial moment. The kernels
then give the intervals, as they do for one histogram.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.statistics import binomials, mean_and_g2, resized
from fastcount._base.validation import Floats, checked_level
from fastcount._base.warn import Finding, warn_once
from fastcount._counts.experiment import Experiment
from fastcount._counts.scores import IDEAL
from fastcount._detectors.carried import distorting, distortions, with_carried
from fastcount._intervals.distorted import opened
from fastcount._intervals.estimates import about_shots, moments_from, normal_quantile, too_faint
from fastcount._intervals.pooled.agreement import Agreement, agreement_of, least_mean
from fastcount._intervals.pooled.runs import Runs, Stack, runs_of
from fastcount._intervals.pooled.weights import ORDER, chaotic, exact_weights, fitted_weights
from fastcount._intervals.results.estimate import Estimate
from fastcount._intervals.results.moments import Moments
from fastcount._kernels.moments.estimating import Doubt, estimate_one
from fastcount._kernels.moments.scoring import Scoring
from fastcount._output.saved import with_source
from fastcount._output.source import Source
from fastcount._reconstruction.methods.registry import checked_options

_HEAVIER = 0.5  # the g2 of the envelope over the light's, as for a last bin
_REFINEMENTS = 2
_USUAL_ERROR = 3  # per cent, by which a power meter may misjudge a ratio
# The bias, as a share of a figure or for a correlation at least of 1, from which it is not given.
_MOST_BIAS = {"mean": 0.1, "g2": 0.3, "g3": 0.3, "g4": 0.3}
_NOT_GIVEN = Estimate(math.nan, math.nan, 0.0, math.inf)


class _Tail(NamedTuple):
    """The envelope is chaotic light of this g2, with its shots of several photons scaled down."""

    g2: float
    several: float


class _Outcome(NamedTuple):
    moments: Moments
    is_too_faint: bool
    biases: dict[str, float]  # that each figure may have, over its size
    leverage: float  # the most that g2 moves if each efficiency is off by up to 1%


def pooled_moments(
    experiment: Experiment, warned: set[str], *, level: Any, drop_strays: bool
) -> Moments:
    """Do as `moments` with ``pool=True``."""
    level = checked_level(level)
    runs, findings = runs_of(experiment, drop_strays)
    source = pooled_source(experiment, findings, warned)
    agreement = agreement_of(runs)
    found = moments_under(agreement, level, source.with_findings(*agreement.findings))
    warn_once(found.findings[len(source.findings) :], warned)
    return found


def pooled_source(experiment: Experiment, oddities: list[Finding], warned: set[str]) -> Source:
    """Return that of all runs together, and warn of what is known before any solve."""
    source = with_carried(experiment.source, experiment.detector)
    warn_once(distorting(source.findings) + oddities, warned)
    return source._replace(runs=(), of_runs=(), widening=None).with_findings(*oddities)


def moments_under(agreement: Agreement, level: float, source: Source) -> Moments:
    """Return the moments, with the findings of `source` and their own."""
    runs = agreement.stack.runs
    pilot = agreement.stack.solved(
        agreement.weights, checked_options("adaptive", agreement.stack.cutoff)
    ).p
    tail = _Tail(max(_finite(mean_and_g2(pilot)[1]), 1) + _HEAVIER, 1.0)
    outcome = _estimated(agreement, pilot, tail, level)
    heaviest = 3 * tail.g2
    for _ in range(_REFINEMENTS if outcome.biases["mean"] else 0):
        tail = _allowed_by(outcome.moments.g2, tail, heaviest)
        outcome = _estimated(agreement, pilot, tail, level)
    found, findings = outcome.moments, about_shots(runs.shots.sum())
    if outcome.is_too_faint and not least_mean(runs):
        found = replace(found, g2=_NOT_GIVEN)
        findings.append(too_faint(found.mean))
    else:
        found, about_bias = _without_guesses(found, outcome.biases, runs)
        findings += about_bias
    if any(runs.saturated):
        found, about_efficiencies = _with_assumption(found, tail, outcome.leverage, runs)
        findings += about_efficiencies
    if codes := sorted({code for detector in runs.detectors for code in distortions(detector)}):
        found = opened(found, codes)
    source = source.with_findings(*findings)
    problem = next((x.code for x in source.findings if x.code != "dead_time"), "")
    return with_source(replace(found, problem=problem), source)


def _finite(g2: float) -> float:
    return g2 if math.isfinite(g2) else 1.0


def _allowed_by(g2: Estimate, tail: _Tail, heaviest: float) -> _Tail:
    """Fit the envelope to what the counts still allow, as the pilot leans towards simple light."""
    if not math.isfinite(g2.value + g2.error):
        return tail
    heavier = min(g2.value + min(g2.error, _HEAVIER) + _HEAVIER, heaviest)
    return _Tail(max(tail.g2, heavier), min(1.0, max(g2.value, 0) + 3 * g2.error))


def _without_guesses(
    found: Moments, biases: dict[str, float], runs: Runs
) -> tuple[Moments, list[Finding]]:
    """Leave out each figure that the envelope would decide, and those of a higher order."""
    names = list(_MOST_BIAS)
    lost = next((i for i, x in enumerate(names) if not biases[x] < _MOST_BIAS[x]), len(names))
    unknown: dict[str, Any] = dict.fromkeys(names[lost:], _NOT_GIVEN)
    # As for one histogram, a correlation needs a detector that can count so far.
    if not biases["mean"]:
        reach = min(x.max_counts or ORDER for x in runs.detectors)
        unknown = dict.fromkeys(names[reach:], _NOT_GIVEN)
    if "g2" not in unknown:
        return replace(found, **unknown), []
    unknown["mandel_q"] = replace(_NOT_GIVEN, low=-1.0)
    if "mean" in unknown:
        unknown["mean"] = replace(_NOT_GIVEN, low=least_mean(runs))
    figures = "the mean or g2" if "mean" in unknown else "g2"
    shares = [1 - x[0] / x.sum() for x in runs.histograms]
    cause = (
        f"these runs cannot give {figures}: the detector counted something in"
        f" {100 * min(shares):.3g}% to {100 * max(shares):.3g}% of their shots"
    )
    remedy = (
        "an on/off detector needs several well-known efficiencies, from one that clicks in under"
        " 20% of the shots up to the highest, and many shots at each"
    )
    finding = Finding("saturation", cause, remedy)
    if not any(runs.saturated):
        finding = Finding("too_faint", cause, "take more shots, or lower the noise or its error")
    return replace(found, **unknown), [finding]


def _with_assumption(
    found: Moments, tail: _Tail, leverage: float, runs: Runs
) -> tuple[Moments, list[Finding]]:
    """Say what is assumed, and warn if antibunching rests on efficiencies that nobody doubted."""
    assumption = (
        "no rare bright bursts hide among the clicks (high photon numbers are taken to be no"
        f" likelier than in thermal-like light with g2 = {tail.g2:.2g})"
    )
    if math.isnan(found.g2.value) or runs.has_unsure_ratios:
        return replace(found, assumption=assumption), []
    effect = f"errors of up to 1% in the ratios of the efficiencies could move g2 by {leverage:.2g}"
    found = replace(
        found, assumption=f"{assumption}, and that the efficiencies are exact: {effect}"
    )
    if not found.g2.high < 1 < found.g2.high + _USUAL_ERROR * leverage:
        return found, []
    cause = f"g2 lies below 1 only if the efficiencies are very well known: {effect}"
    remedy = "pass each run's efficiency_error, and check the attenuator with a laser"
    return found, [Finding("exact_efficiencies", cause, remedy)]


def _estimated(agreement: Agreement, pilot: Floats, tail: _Tail, level: float) -> _Outcome:
    runs = agreement.stack.runs
    shots = runs.independent / agreement.scatter
    # Even a run without a count allows some light.
    mean = max(mean_and_g2(pilot)[0], 1 / shots.sum())
    envelope = chaotic(mean, tail.g2, len(pilot), runs.most_photons)
    envelope[2:] *= tail.several
    stack = Stack(runs, len(envelope))
    p = resized(pilot, len(envelope))
    envelope = np.maximum(envelope, p)
    wanted = binomials(np.arange(len(p)), ORDER)[1:]
    centre = wanted @ p
    changes = np.reshape([stack.change(move, p) for move in runs.moves], (-1, len(stack.counts)))
    is_own = np.array([not runs.is_common(move) for move in runs.moves], bool)
    seen = stack.counts / runs.shots[stack.run_of]
    weights = exact_weights(stack, agreement.weights, p, mean, centre[1])
    if weights is None:
        weights, biases = fitted_weights(stack, shots, p, envelope, wanted, changes[is_own])
        estimates = centre + weights @ (seen - stack.response @ p)
    else:
        estimates, biases = weights @ seen, np.zeros((ORDER, 1))

    # What scales the light is a change of efficiency, which leaves g2 alone however large it is.
    shifts = -changes @ weights.T
    shares = np.clip(shifts[:, 0] / mean, -1, 1)
    shifts -= np.outer(shares, np.arange(1, ORDER + 1) * centre)
    shifts = np.vstack([shifts, np.linalg.qr(biases.T, mode="r")])
    moves = np.zeros((len(shifts), len(IDEAL)))
    moves[: len(shares), 0] = -shares
    scores, counts = _scores(stack, shots, weights, estimates)
    slopes = np.zeros((len(shifts), *scores.shape))
    slopes[..., 1:] = shifts[:, None]
    scoring = Scoring(scores, IDEAL, -1, None, moves, slopes)
    parts, doubts, _ = estimate_one(scoring, None, counts, normal_quantile(level))
    found = moments_from(parts, level, "")
    one_pair = 2 * (scores[-1, 2] - estimates[1]) / (shots.sum() * mean**2)
    return _Outcome(
        replace(found, g2=replace(found.g2, error=float(np.maximum(found.g2.error, one_pair)))),
        bool(doubts & Doubt.TOO_FAINT),
        _relative(biases, estimates, centre, mean),
        _leverage(stack, p, weights, centre[1], mean),
    )


def _leverage(stack: Stack, p: Floats, weights: Floats, pairs: float, mean: float) -> float:
    # On any detector, a loss acts as it would on the light.
    photons = np.arange(len(p)) * p
    by_efficiency = stack.response @ (photons - np.append(photons[1:], 0))
    of_g2 = 2 * (weights[1] - 2 * pairs / mean * weights[0]) / mean**2
    return float(np.abs(np.bincount(stack.run_of, of_g2 * by_efficiency)).sum() / 100)


def _scores(
    stack: Stack, shots: Floats, weights: Floats, estimates: Floats
) -> tuple[Floats, Floats]:
    """Return the scores and the shots of the groups that have any, as the kernel takes them.

    Each run's scores average to the estimates, since how the shots were shared out is no chance.
    """
    counts = stack.as_one(shots)[1]
    own_shots = shots[stack.run_of]
    averages = np.array([np.bincount(stack.run_of, row * counts / own_shots) for row in weights])
    scores = (weights - averages[:, stack.run_of]) * (shots.sum() / own_shots) + estimates[:, None]
    # The kernel adds one shot in the row after the last, for what was too rare to occur.
    rows = np.vstack([scores.T[counts > 0], scores.max(axis=1)])
    return np.ascontiguousarray(np.column_stack([np.ones(len(rows)), rows])), counts[counts > 0]


def _relative(biases: Floats, estimates: Floats, of_pilot: Floats, mean: float) -> dict[str, float]:
    """Return each bias over its figure, which noise must not have made to look large."""
    mean = max(mean, estimates[0])
    relative = {"mean": float(np.linalg.norm(biases[0]) / mean)}
    for order in range(2, ORDER + 1):
        moment = estimates[order - 1]
        bias = biases[order - 1] - order * moment * biases[0] / mean
        size = max(min(moment, of_pilot[order - 1]), mean**order / math.factorial(order))
        relative[f"g{order}"] = float(np.linalg.norm(bias) / size)
    return relative
