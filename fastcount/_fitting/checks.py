"""The findings of a fit."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fastcount._base.digits import in_words
from fastcount._base.warn import Finding
from fastcount._detectors.base import is_on_off
from fastcount._fitting.problem import Problem
from fastcount._fitting.ranking import Candidate, price_of
from fastcount._fitting.result import Fit
from fastcount._fitting.solution import Solution
from fastcount._intervals.results.estimate import Estimate
from fastcount._reconstruction.diagnostics.goodness import ALARM, GoodnessOfFit, chi2_test

_AS_GOOD = 4.0  # a deviance within which another model is a rival
_NAMED = 6
_USUAL_ERROR, _SIGMAS = 0.03, 2  # of an attenuator's ratios; of a run's shot noise beside that
_LEAST_SHARE = 0.2  # of the photons that are detected, for their pairs to stand out
_ABRUPT = 10  # shots in the last filled bin, and expected beyond it


def assumptions_of(problem: Problem) -> tuple[str, ...]:
    """Return what can move a value by many errors, and yet pass the test of the fit."""
    free, found = set(problem.plan.free), []
    lossy = (
        x for x in problem.plan.model.suffixes if {"efficiency" + x, "transmission" + x} & free
    )
    if any("background" + suffix not in free for suffix in lossy):
        found.append(
            "that there is no unknown background: stray light or noise counts would lower the"
            " fitted efficiency or transmission, often without a misfit; free the background"
            " to allow for that"
        )
    if _rests_on_ratios(problem):
        found.append(
            "that the ratios of the runs' efficiencies are exact and the source is steady: errors"
            " of 1% can move g2 by tenths; pass an efficiency_error for each run to allow for that"
        )
    return tuple(found)


def findings_of(solution: Solution, result: Fit) -> list[Finding]:
    """Return them, the gravest first."""
    found = [
        _misfit(solution, result.fit, bool(result.ranking)),
        _undetermined(result.parameters),
        _beyond_response(solution),
        _rivals(result.ranking, result.fit),
        _classical_double(solution, result),
        _exact_efficiencies(solution, result.g2),
    ]
    if not solution.best.is_settled:
        cause = "the search did not settle, so the values may be off and the intervals too narrow"
        remedy = "fix a parameter, or give ranges within which a function takes all values"
        found.append(Finding("unsettled", cause, remedy))
    return [finding for finding in found if finding]


def _misfit(solution: Solution, test: GoodnessOfFit, is_ranked: bool) -> Finding | None:
    if test.p_value >= ALARM:
        return None
    plan = solution.problem.plan
    name = plan.model.name
    subject = f"no model fits the counts, not even {name}" if is_ranked else f"{name} does not fit"
    is_sparse = chi2_test(test.chi2, test.dof).p_value >= ALARM
    why = "a few shots lie where the model allows next to none" if is_sparse else str(test)
    cause = f"{subject} ({why}), so its values and their errors mean little"
    if (last := _abrupt_end(solution)) is not None:
        cause += f". The counts end abruptly at m = {last}"
        remedy = (
            f'if that bin means "{last} or more", give the detector max_counts={last}; if higher'
            " counts were left out, add them to that bin first"
        )
        return Finding("misfit", cause, remedy)
    held = [x for x in ("transmission", "background") if not any(x in y for y in plan.free)]
    remedies = ["check the detector"]
    remedies += [f"free the {' or the '.join(held)}"] if held else []
    remedies += ["let what differs between the runs be separate"] * (len(solution.problem.runs) > 1)
    remedies += [] if is_ranked else ["leave out the model to rank them all"]
    return Finding("misfit", cause, f"{', '.join(remedies)}, or use moments, which needs no model")


def _abrupt_end(solution: Solution) -> int | None:
    """Return the last filled bin of a histogram that may have been clipped or cut there."""
    for run, expected in zip(solution.problem.runs, solution.expected(), strict=True):
        if run.seen.ndim == 1 and (last := int(run.seen.nonzero()[0][-1])) > 2:
            beyond = expected[last + 1 :].sum()
            if min(run.seen[last], beyond) > _ABRUPT:
                return last
    return None


def _rests_on_ratios(problem: Problem) -> bool:
    """Tell whether on/off runs give the shape of one light, through ratios that nobody doubted."""
    plan, sensors = problem.plan, [run.sensors[0] for run in problem.runs]
    if len(sensors) < 2 or plan.model.beams == 2 or set(plan.separate) & set(plan.free):
        return False
    return all(is_on_off(x.detector) and not x.run_error for x in sensors)


def _exact_efficiencies(solution: Solution, g2: Estimate | None) -> Finding | None:
    """Warn if a laser behind an ordinary attenuator could give the clicks, though g2 is not 1."""
    problem, values = solution.problem, solution.best.values
    if g2 is None or not _rests_on_ratios(problem) or np.any((g2.low <= 1) & (g2.high >= 1)):
        return None
    lows, highs = [], []  # of the mean of a laser that gives each run
    for run, slots in zip(problem.runs, problem.slots, strict=True):
        sensor, dark, shots = run.sensors[0], run.seen[0], run.seen.sum()
        share = sensor.values["efficiency"] * values[slots["transmission"]]
        if not 0 < dark < shots:
            continue
        events = math.log(shots / dark) - sensor.values["noise_counts"]
        doubt = _SIGMAS * math.sqrt(1 / dark - 1 / shots) + _USUAL_ERROR * abs(events)
        lows.append((events - doubt) / share)
        highs.append((events + doubt) / share)
    if not lows or max(lows) > min(highs):
        return None
    cause = (
        "g2 differs from 1 only if the efficiencies are very well known: with errors of"
        f" {_USUAL_ERROR:.0%} in their ratios, a laser could give these clicks"
    )
    remedy = "pass an efficiency_error for each run, and check the attenuator with a laser"
    return Finding("exact_efficiencies", cause, remedy)


def _undetermined(parameters: Mapping[str, Estimate]) -> Finding | None:
    if not (names := [name for name, x in parameters.items() if math.isnan(x.value)]):
        return None
    cause = (
        f"these counts cannot fix {_listed(names)}: very different values fit them equally well, so"
        " there is no number, and only the ends of the interval hold"
    )
    if any(name.startswith("efficiency") for name in names):
        remedy = (
            "a loss leaves a laser, thermal light and emitters of the same kind, and an efficiency"
            " acts just as a transmission does; calibrate the detector, and do not free it"
        )
    else:
        remedy = "fix a parameter that you know, or add runs at other efficiencies"
    return Finding("undetermined", cause, remedy)


def _beyond_response(solution: Solution) -> Finding | None:
    problem = solution.problem
    for run, prediction in zip(problem.runs, problem.predictions, strict=True):
        if not any(sensor.ends_early for sensor in run.sensors):
            continue
        beyond = prediction.beyond_cutoffs(solution.best.values)
        for sensor, shots in zip(run.sensors, beyond, strict=True):
            if sensor.ends_early and shots > 1:
                cause = (
                    f"the fitted light reaches past the last column of the response, at"
                    f" {sensor.cutoff - 1} photons, in about {shots:,.0f} shots"
                )
                return Finding("beyond_response", cause, "extend the response, or dim the light")
    return None


def _rivals(ranking: Sequence[Candidate], test: GoodnessOfFit) -> Finding | None:
    if not ranking:
        return None
    # A model with more parameters that is close behind has only bent towards the noise.
    price, deviance = price_of(ranking[0].free), ranking[0].deviance
    simple = (x for x in ranking if price_of(x.free) <= price and x.p_value >= ALARM)
    close = (x.model for x in simple if x.deviance + price_of(x.free) < deviance + price + _AS_GOOD)
    if len(names := list(dict.fromkeys(close))) > 1:
        cause = f"these counts cannot tell {names[0]} from {_listed(names[1:], 'or')}"
    elif names and not test.dof:
        cause = f"these counts fill too few bins to test {names[0]}; other light would fit as well"
    else:
        return None
    return Finding("ambiguous", cause, "name the model, or take more shots")


def _classical_double(solution: Solution, result: Fit) -> Finding | None:
    """Warn if the ranking took nonclassical light, but after a loss that hides its signs."""
    problem = solution.problem
    if not result.ranking or "transmission" not in problem.plan.free or result.fit.p_value < ALARM:
        return None
    share = max(
        run.sensors[0].values["efficiency"] * solution.best.values[slots["transmission"]]
        for run, slots in zip(problem.runs, problem.slots, strict=True)
    )
    if share >= _LEAST_SHARE:
        return None
    cause = (
        f"{result.model} fits only if fewer than {_LEAST_SHARE:.0%} of its photons are detected."
        " Classical light can then give much the same counts, if its brightness fluctuates or if"
        " the detector has a little crosstalk or afterpulsing"
    )
    return Finding("ambiguous", cause, "name the model, or test the light with nonclassicality")


def _listed(names: Sequence[str], last: str = "and") -> str:
    if len(names) > _NAMED:
        names = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"]
    return in_words(names, last)
