"""Each figure of a solution with its profile interval, or no value if the counts leave it open."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._fitting.models import MOST_EMITTERS, Parameter
from fastcount._fitting.problem import LARGEST, Free, Problem, limits_of
from fastcount._fitting.solution import Solution
from fastcount._intervals.estimates import normal_quantile
from fastcount._intervals.results.estimate import Estimate
from fastcount._kernels.fitting.profiles import Profiles

_SUSPECT = 1e-6  # a share of its own information, below which a parameter is tested for a plateau
_PLATEAU_RISE = 0.01
# The share of the interval within that rise is 0.05 for a parabola, and 0.23 for a quartic.
_PLATEAU = 0.5
_NARROW = 0.05  # of its size: an interval within which any value is a fair one to quote
_LOST = 30  # times the floor of a loss, below which no light is left
_VACUUM = 1e-6  # of the high end of the mean
_MOST_WHOLES = 8  # whose intervals are joined
_OF_LIGHT = Parameter("mean"), Parameter("g2")


class Span(NamedTuple):
    """A figure as the search holds it."""

    value: float
    error: float
    low: float
    high: float


class Estimates(NamedTuple):
    """All that the profiles give."""

    parameters: dict[str, Estimate]  # those that were fitted
    of_light: list[Estimate]  # the mean and g2 of each light that differs
    labels: list[str]  # of the covariance
    covariance: Floats


def estimates_of(solution: Solution, level: float, lights: int) -> Estimates:
    """Profile the parameters, and the mean and g2 of the first `lights` runs."""
    problem, sigmas = solution.problem, normal_quantile(level)
    shown = [i for i, free in enumerate(problem.free) if free.label]
    figures = shown + [len(problem.free) + i for i in range(2 * lights)]
    kinds = [problem.free[i].parameter for i in shown] + [*_OF_LIGHT] * lights
    spans = _spans(problem, solution.best, figures, kinds, sigmas**2)
    inverse, least_share = solution.best.covariance()
    is_open = _open_figures(solution, figures, kinds, spans, least_share)
    parameters = {}
    if problem.whole is not None:
        allowed = solution.allowed(sigmas**2)
        parameters[problem.whole.label] = _whole_estimate(solution, problem.whole, allowed, sigmas)
        for whole in _some_of(allowed, solution.whole):
            other = solution.at(whole)
            rise = max(sigmas**2 - (other.deviance - solution.best.deviance), 1e-4)
            spans = list(map(_joined, spans, _spans(problem, other, figures, kinds, rise)))
    found = [_estimate(*figure, sigmas) for figure in zip(kinds, spans, is_open, strict=True)]
    labels = [problem.free[i].label for i in shown]
    parameters.update(zip(labels, found, strict=False))
    if len(shown) < len(inverse):
        inverse = inverse[np.ix_(shown, shown)]
    covariance = _covariance(inverse, kinds, found)
    return Estimates(parameters, _minding_vacuum(found[len(shown) :]), labels, covariance)


def _covariance(inverse: Floats, kinds: list[Parameter], found: list[Estimate]) -> Floats:
    """Take the correlations from the inverse of Fisher's matrix, and each estimate's own error."""
    factors = []
    for kind, estimate, variance in zip(kinds, found, inverse.diagonal().tolist(), strict=False):
        error = estimate.error if estimate.error < math.inf else math.nan
        factors.append((-error if kind.is_inverse else error) / math.sqrt(variance))
    return inverse * np.multiply.outer(factors, factors)


def _minding_vacuum(of_light: list[Estimate]) -> list[Estimate]:
    """Give no g2 for light that may be vacuum, unless the model alone fixes it."""
    for i in range(0, len(of_light), 2):
        mean, g2 = of_light[i : i + 2]
        if mean.low < _VACUUM * mean.high < math.inf:
            of_light[i] = replace(mean, low=0.0)
            of_light[i + 1] = replace(g2, value=math.nan, error=math.nan) if g2.error else g2
    return of_light


def _spans(
    problem: Problem, profiles: Profiles, figures: list[int], kinds: list[Parameter], rise: float
) -> list[Span]:
    losses = [x for x in problem.free if _is_loss(x.parameter)]
    spans = []
    for kind, (value, error, low, high, at_high) in zip(
        kinds, profiles.intervals(figures, rise), strict=True
    ):
        # Where no light is left the source may be as bright as it likes, but the search must stop.
        if losses and any(at_high[x.slot] < _LOST * x.parameter.floor for x in losses):
            is_amount = kind.high > 1 and not kind.is_inverse and kind.name != "g2"
            high = math.inf if is_amount and (high > 2 * low or kind.name == "r") else high
        high = math.inf if high >= LARGEST else max(high, value)
        spans.append(Span(value, error, -math.inf if low <= -LARGEST else min(low, value), high))
    return spans


def _is_loss(parameter: Parameter) -> bool:
    return parameter.name.startswith(("transmission", "efficiency"))


def _open_figures(
    solution: Solution,
    figures: list[int],
    kinds: list[Parameter],
    spans: list[Span],
    least_share: float,
) -> list[bool]:
    """Tell which figures the counts do not fix: a loss that may be total, or a flat profile."""
    is_open = [
        (span.low < _LOST * kind.floor and _is_loss(kind)) or math.isinf(span.high - span.low)
        for kind, span in zip(kinds, spans, strict=True)
    ]
    is_unbounded = (
        x.high - x.low > 0.99 * _extent(kind) for kind, x in zip(kinds, spans, strict=True)
    )
    if least_share > _SUSPECT and not any(is_unbounded):
        return is_open
    plateaus = _spans(solution.problem, solution.best, figures, kinds, _PLATEAU_RISE)
    return [
        known or is_flat
        for known, is_flat in zip(is_open, map(_is_flat, kinds, spans, plateaus), strict=True)
    ]


def _is_flat(kind: Parameter, span: Span, plateau: Span) -> bool:
    width = span.high - span.low
    matters = _is_loss(kind) or width > _NARROW * max(abs(span.low), abs(span.high))
    return matters and plateau.high - plateau.low > _PLATEAU * width > 0


def _extent(kind: Parameter) -> float:
    return 1 / kind.low - 1 / kind.high if kind.is_inverse else kind.high - kind.low


def _joined(span: Span, other: Span) -> Span:
    return Span(span.value, span.error, min(span.low, other.low), max(span.high, other.high))


def _some_of(allowed: Sequence[int], best: int | None) -> list[int]:
    """Return those to profile beside the best: all, or the ends and a ladder between them."""
    if len(allowed) > _MOST_WHOLES:
        allowed = np.geomspace(allowed[0], allowed[-1], _MOST_WHOLES).round().astype(int).tolist()
    return sorted(set(allowed) - {best})


def _whole_estimate(
    solution: Solution, whole: Free, allowed: Sequence[int], sigmas: float
) -> Estimate:
    assert solution.whole is not None
    low, high = float(allowed[0]), math.inf if allowed[-1] == MOST_EMITTERS else float(allowed[-1])
    deviances = [solution.at(end).deviance for end in (allowed[0], allowed[-1])]
    is_flat = len(allowed) > 1 and max(deviances) < solution.best.deviance + _PLATEAU_RISE
    if is_flat or solution.whole == MOST_EMITTERS:
        return Estimate(math.nan, math.nan, low, high)
    return Estimate(float(solution.whole), (high - low) / (2 * sigmas), low, high)


def _estimate(kind: Parameter, span: Span, is_open: bool, sigmas: float) -> Estimate:
    value, error, low, high = span
    # At a limit, or where a figure is stationary, the curvature says little about its error.
    from_profile = max(high - value, value - low) / sigmas
    if not from_profile / 2 <= error <= 2 * from_profile:
        error = from_profile
    if 0 < low <= _LOST * kind.floor and (low <= kind.floor or _is_loss(kind)):
        low = 0.0 if limits_of(kind)[0] == kind.floor else low
    if kind.is_inverse:
        value = 0.0 if value <= kind.floor else value
        error = error / value**2 if value else math.inf
        value, low, high = kind.searched(value), kind.searched(high), kind.searched(low)
    if is_open or math.isnan(value):
        value = error = math.nan
    return Estimate(value, error, low, high)
