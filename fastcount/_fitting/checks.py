"""The findings of a fit."""

import math
from collections.abc import Mapping, Sequence

from fastcount._base.warn import Finding
from fastcount._fitting.ranking import Candidate, price_of
from fastcount._fitting.solution import Solution
from fastcount._intervals.results.estimate import Estimate
from fastcount._reconstruction.diagnostics.goodness import ALARM, GoodnessOfFit

_AS_GOOD = 4.0  # a deviance within which another model is a rival
_NAMED = 6


def findings_of(
    solution: Solution,
    test: GoodnessOfFit,
    parameters: Mapping[str, Estimate],
    ranking: Sequence[Candidate],
) -> list[Finding]:
    """Return them, the gravest first."""
    found = [
        _misfit(solution, test, bool(ranking)),
        _undetermined(parameters),
        _beyond_response(solution),
        _rivals(ranking, test),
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
    cause = f"{subject} ({test}), so its values and their errors mean little"
    held = [x for x in ("transmission", "background") if not any(x in y for y in plan.free)]
    remedies = ["check the detector"]
    remedies += [f"free the {' or the '.join(held)}"] if held else []
    remedies += ["let what differs between the runs be separate"] * (len(solution.problem.runs) > 1)
    remedies += [] if is_ranked else ["leave out the model to rank them all"]
    return Finding("misfit", cause, f"{', '.join(remedies)}, or use moments, which needs no model")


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


def _listed(names: Sequence[str], last: str = "and") -> str:
    if len(names) > _NAMED:
        names = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"]
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if names[1:] else names[0]
