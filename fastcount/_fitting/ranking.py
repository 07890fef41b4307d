"""Fits each form of each model, and puts first the simplest that fits."""

from collections.abc import Iterable
from typing import NamedTuple

from fastcount._fitting.models import Form, Model
from fastcount._fitting.plan import Plan, Request, plan_of
from fastcount._fitting.problem import Prepared, Problem
from fastcount._fitting.solution import Solution
from fastcount._reconstruction.diagnostics.goodness import ALARM

# The deviance that one more parameter must gain. Chance gives that in about 1 run of 100.
PRICE = 7.0
# And what these must gain beside that. After a loss, bright squeezed light is much like thermal
# light, and a tie must not be taken for nonclassical light.
_HANDICAPS = {"laser": 0.0, "thermal": 0.0, "laser_plus_thermal": 1.0}
_NONCLASSICAL = 3.0
_PRICE_OF_PARITY = 2.0  # which is only a choice between two


class Candidate(NamedTuple):
    """A model as it was ranked.

    Attributes
    ----------
    model : str
    free : tuple of str
        The parameters that were fitted.
    deviance : float
    p_value : float
        Of its goodness of fit.
    behind : float
        By how much it trails the first, in deviance, with a price added for each parameter.
    """

    model: str
    free: tuple[str, ...]
    deviance: float
    p_value: float
    behind: float


def ranked(
    models: Iterable[Model], request: Request, runs: list[Prepared]
) -> tuple[Plan, tuple[Candidate, ...]]:
    """Return the plan of the first, and all in order.

    That plan fits all that its model fits by default. A number of modes that the ranking could hold
    at 1 still needs its interval.
    """
    entries: dict[tuple[str, ...], tuple[Candidate, Model, Form]] = {}
    for model in models:
        for form in model.forms:
            plan = plan_of(model, request, form)
            if (key := (model.name, *plan.free)) in entries or _has_two_losses(plan, form):
                continue
            solution = Solution(Problem(plan, runs))
            names = tuple(plan.free)
            deviance, chance = (
                solution.best.deviance,
                solution.goodness(solution.expected()).p_value,
            )
            score = deviance + price_of(names) + _HANDICAPS.get(model.name, _NONCLASSICAL)
            entries[key] = Candidate(model.name, names, deviance, chance, score), model, form
    # Rounding lets the order of the models decide between those that are the same law.
    order = sorted(entries.values(), key=lambda x: (x[0].p_value < ALARM, round(x[0].behind, 1)))
    first, model, form = order[0]
    candidates = tuple(x._replace(behind=x.behind - first.behind) for x, _, _ in order)
    return plan_of(model, request, Form(free=form.free)), candidates


def price_of(names: Iterable[str]) -> float:
    """Return the deviance that these parameters must gain."""
    return sum(_PRICE_OF_PARITY if name == "parity" else PRICE for name in names)


def _has_two_losses(plan: Plan, form: Form) -> bool:
    """Tell whether the form frees a transmission beside an efficiency that is free already."""
    losses = (name for name in form.free if name.startswith("transmission"))
    return any(name.replace("transmission", "efficiency") in plan.free for name in losses)
