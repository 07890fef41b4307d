"""Which parameters are fixed, which are fitted, and which differ between runs."""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.validation import real_number, whole_number
from fastcount._fitting.models import BEAMS, DEFAULT_FORM, MODELS, Form, Model, Parameter

_OF_A_BEAM = ["transmission", "background", "efficiency"]
_PARITIES = {"even": 1, "odd": -1}


class Request(NamedTuple):
    """What the user asked for, by name."""

    fixed: Mapping[str, Any]
    free: tuple[str, ...]
    separate: tuple[str, ...]
    ranges: Mapping[str, tuple[float, float]]

    def names(self) -> list[str]:
        return [*self.fixed, *self.free, *self.separate, *self.ranges]


class Plan(NamedTuple):
    """A request as it applies to one model. `free` may name the efficiency too."""

    model: Model
    parameters: dict[str, Parameter]
    known: dict[str, Any]  # all that is not fitted: a number, or a list with one for each run
    free: list[str]
    separate: Collection[str]  # all that differs between runs, fitted or not
    shown: list[str]  # a loss or a background that nobody asked about is left out

    def label(self, name: str, run: int) -> str:
        """Return the name of a parameter of one run, as results give it."""
        return f"{name}[{run}]" if name in self.separate else name

    def known_of(self, run: int) -> dict[str, float]:
        """Return `known` for one run."""
        if not self.separate:
            return self.known
        return {name: x[run] if name in self.separate else x for name, x in self.known.items()}


def as_request(fixed: Any, free: Any, separate: Any, ranges: Any) -> Request:
    """Validate the four arguments, as far as that needs no model."""
    if fixed is None and ranges is None and type(free) is type(separate) is tuple:
        return Request({}, free, separate, {})
    for name, value in (("fixed", fixed), ("ranges", ranges)):
        if not (value is None or isinstance(value, Mapping)):
            example = '{"modes": 1}' if name == "fixed" else '{"modes": (1, 5)}'
            raise TypeError(f"{name} must be a mapping such as {example}")
    limits = {name: _checked_range(name, ends) for name, ends in (ranges or {}).items()}
    return Request(fixed or {}, _names("free", free), _names("separate", separate), limits)


def _names(argument: str, names: Any) -> tuple[str, ...]:
    if isinstance(names, str):
        return (names,)
    if isinstance(names, Mapping) or not (names is None or isinstance(names, Iterable)):
        raise TypeError(f'{argument} must be a list of names, such as ["efficiency"]')
    return () if names is None else tuple(map(str, names))


def _checked_range(name: str, ends: Any) -> tuple[float, float]:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise ValueError(f"the range of {name} must be a low and a higher number, got {ends!r}")
    return low, high


def known_names(model: Model) -> list[str]:
    """Return all that a request may name."""
    names = [*model.parameters(), *("efficiency" + suffix for suffix in model.suffixes)]
    return names + _OF_A_BEAM * (model.beams == 2)


def check_runs(request: Request, runs: int | None) -> None:
    """Refuse what does not suit the number of runs, which is None for a single histogram."""
    if request.separate and runs is None:
        raise ValueError("separate names what differs between runs, but counts is a single run")
    for name, value in request.fixed.items():
        if np.ndim(value) and np.shape(value) != (runs,):
            wanted = "" if runs is None else f", or one for each of {counted(runs, 'run')}"
            raise ValueError(f"the fixed {name} must be one number{wanted}")


def check_names(request: Request, models: Collection[Model]) -> None:
    """Refuse a name that none of the models has."""
    if not (named := request.names()):
        return
    known = dict.fromkeys(name for model in models for name in known_names(model))
    if unknown := [name for name in named if name not in known]:
        owner = f"the model {next(iter(models)).name!r} has" if len(models) == 1 else "models have"
        hint = '; unknown noise is a free "background"' * (unknown[0] == "noise_counts")
        raise ValueError(f"there is no parameter {unknown[0]!r}; {owner} {', '.join(known)}{hint}")
    if any(name.startswith("efficiency") for name in [*request.fixed, *request.ranges]):
        raise ValueError("the detector gives the efficiency, and efficiency_error= its error")


def checked_plan(model: Model, request: Request) -> Plan:
    """Return the plan for a model that the user chose."""
    if request.fixed or request.ranges or model is not MODELS.get(model.name):
        check_names(request, [model])
        return plan_of(model, request)
    return _plan_by_names(model.name, request.free, request.separate)


@functools.lru_cache(maxsize=64)
def _plan_by_names(model: str, free: tuple[str, ...], separate: tuple[str, ...]) -> Plan:
    """Keep the usual plans, which cost a twentieth of a small fit."""
    check_names(request := Request({}, free, separate, {}), [MODELS[model]])
    return plan_of(MODELS[model], request)


def plan_of(model: Model, request: Request, form: Form = DEFAULT_FORM) -> Plan:
    """Apply a request on top of a form. What the model lacks is ignored."""
    parameters = model.parameters()
    fixed = {x: value for name, value in request.fixed.items() for x in _each_beam(model, [name])}
    separate = _each_beam(model, request.separate)
    freed = _each_beam(model, request.free) + separate
    if both := [name for name in freed if name in fixed]:
        raise ValueError(f"{both[0]} cannot be both fixed and fitted")
    for given, (low, high) in request.ranges.items():
        for name in parameters.keys() & _each_beam(model, [given]):
            parameters[name] = _narrowed(parameters[name], low, high)
    known: dict[str, Any] = {}
    free, shown = [], []
    own = len(model.own)
    for i, (name, parameter) in enumerate(parameters.items()):
        if name in fixed and np.ndim(fixed[name]):
            known[name] = [_checked_value(parameter, value) for value in fixed[name]]
            separate.append(name)
        elif name in fixed:
            known[name] = _checked_value(parameter, fixed[name])
        elif name in form.fixed and name not in freed:
            known[name] = form.fixed[name]
        elif parameter.held is None or name in freed or name in form.free:
            free.append(name)
        else:
            known[name] = parameter.held
            if i >= own:
                continue
        shown.append(name)
        if parameter.choices and name in separate and name not in fixed:
            raise ValueError(f"{name} is a whole number that all runs share; fit each run alone")
    efficiencies = [x for suffix in model.suffixes if (x := "efficiency" + suffix) in freed]
    return Plan(model, parameters, known, free + efficiencies, separate, shown + efficiencies)


def _each_beam(model: Model, names: Iterable[str]) -> list[str]:
    """Spell out a name that stands for both beams."""
    if model.beams == 1:
        return list(names)
    return [name + suffix for name in names for suffix in (BEAMS if name in _OF_A_BEAM else ("",))]


def _narrowed(parameter: Parameter, low: float, high: float) -> Parameter:
    low, high = max(low, parameter.low), min(high, parameter.high)
    choices = parameter.choices
    if choices is not None and low <= high:
        inside = [choice for choice in choices if low <= choice <= high]
        choices = range(inside[0], inside[-1] + 1, choices.step) if inside else range(0)
    if not low < high or choices == range(0):
        raise ValueError(
            f"the range of {parameter.name} must lie within {parameter.low:g} to {parameter.high:g}"
        )
    return parameter._replace(low=low, high=high, choices=choices)


def _checked_value(parameter: Parameter, value: Any) -> float:
    name = parameter.name
    if parameter.choices is None:
        if parameter.unit is not None:  # of a user's function, which knows its own limits
            return real_number(name, value)
        return real_number(name, value, parameter.low, parameter.high)
    if name != "parity":
        return whole_number(name, value, int(parameter.low), int(parameter.high))
    if (sign := _PARITIES.get(value, value) if isinstance(value, str) else value) not in (1, -1):
        raise ValueError(f'parity must be "even" (1) or "odd" (-1), got {value!r}')
    return int(sign)
