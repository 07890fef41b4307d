"""A model from a user's function, which takes parameters and returns p."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fastcount._base.statistics import mean_and_g2
from fastcount._base.validation import Floats, numeric_array
from fastcount._detectors.chain import MIN_EFFICIENCY
from fastcount._detectors.linear import Detector
from fastcount._fitting.models import MODELS, Model, Parameter, Values
from fastcount._kernels.fitting.laws import Law, Light

_TRIED = 40  # starting points for each parameter
_DECADES = -3, 2.5  # of those, where the range is open
_ROUNDING = 1e-12  # a negative probability that is taken for 0
_RESERVED = "transmission", "background", "efficiency", "noise_counts", "crosstalk"


class UserLight:
    """What the kernel's `Light` calls. Values that the function refuses are impossible."""

    def __init__(self, function: Callable[..., Any], names: Sequence[str], beams: int) -> None:
        self.function, self.names, self.beams = function, names, beams
        self.refusal: Exception | None = None
        self._last: tuple[tuple[float, ...] | None, Floats | None] = None, None

    def state(self, **values: float) -> Floats:
        """Return the function's p, divided by its sum."""
        with np.errstate(all="ignore"):
            p = np.asarray(numeric_array("what the function returns", self.function(**values)))
        if p.ndim != self.beams:
            wanted = "p[n]" if self.beams == 1 else "p[n_a, n_b] for a joint table"
            raise TypeError(f"the function must return {wanted}, but its shape is {p.shape}")
        total = float(p.sum())
        if not (0 < total < math.inf and p.min() >= -_ROUNDING * total):
            raise ValueError(f"at {values} its p is negative, all zero or not finite")
        return np.maximum(p, 0) / total

    def at(self, arguments: tuple[float, ...]) -> Floats | None:
        """Do the same, with None for values that are impossible."""
        if arguments != self._last[0]:
            try:
                self._last = arguments, self.state(**dict(zip(self.names, arguments, strict=True)))
            except (ValueError, ArithmeticError) as error:
                self.refusal, self._last = error, (arguments, None)
        return self._last[1]

    def detected(
        self, arguments: tuple[float, ...], beams: list[tuple[float, float, int]]
    ) -> Floats | None:
        if (p := self.at(arguments)) is None:
            return None
        for beam in beams:  # along the first axis, which then comes last
            columns = 1 << len(p).bit_length()  # so that few matrices serve all lengths
            p = (_channel(*beam, columns)[:, : len(p)] @ p).T
        return p

    def moments(self, arguments: tuple[float, ...]) -> tuple[float, float]:
        p = self.at(arguments)
        return (math.nan, math.nan) if p is None else mean_and_g2(p)


@functools.lru_cache(maxsize=8)
def _channel(keep: float, added: float, cutoff: int, columns: int) -> Floats:
    """Return the matrix of a loss and a background, whose last row means "or more"."""
    detector = Detector(max(keep, MIN_EFFICIENCY), added, max_counts=cutoff - 1)
    return detector.response(cutoff, columns)


def function_model(
    function: Callable[..., Any], ranges: Mapping[str, tuple[float, float]], beams: int
) -> tuple[Model, UserLight]:
    """Fit the arguments without a default. Those with a number for it can be freed."""
    own = tuple(_parameters(function, ranges))
    names = tuple(parameter.name for parameter in own)
    light = UserLight(function, names, beams)
    name = getattr(function, "__name__", "function").strip("<>")
    model = Model(
        f"own {name}" if name in MODELS else name,
        Light(Law.FUNCTION, len(own), light),
        names,
        own,
        lambda mean, known: _spread([x for x in own if x.name not in known], mean),
        beams=beams,
    )
    return model, light


def _parameters(
    function: Callable[..., Any], ranges: Mapping[str, tuple[float, float]]
) -> list[Parameter]:
    found = []
    for name, argument in inspect.signature(function).parameters.items():
        default = argument.default
        has_number = isinstance(default, numbers.Real) and not isinstance(default, bool)
        if default is not argument.empty and not has_number:
            continue
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise TypeError(f"the function must take each parameter by its name, unlike {argument}")
        if name.removesuffix("_a").removesuffix("_b") in _RESERVED:
            raise ValueError(f"every fit has a {name} of its own; rename the function's argument")
        low, high = ranges.get(name, (0.0, math.inf))
        unit = high - low if math.isfinite(high - low) else 1.0
        found.append(Parameter(name, low, high, default if has_number else None, unit=unit))
    return found


def _spread(parameters: list[Parameter], mean: float) -> list[Values]:
    """Return points that fill the ranges evenly, by the multiples of irrational numbers."""
    count = _TRIED * len(parameters)
    columns = {}
    for i, parameter in enumerate(parameters):
        shares = (0.5 + np.arange(count) * 2 ** ((i + 1) / (len(parameters) + 1))) % 1
        low, high = parameter.low, parameter.high
        if math.isfinite(high - low):
            columns[parameter.name] = low + shares * (high - low)
            continue
        first, last = _DECADES[0], max(_DECADES[0] + 4, min(_DECADES[1], math.log10(10 * mean)))
        sizes = 10 ** (first + shares * (last - first))
        sizes[::5] = mean * (0.2 + shares[::5])  # one of them is likely to be the mean
        signs = np.where(np.arange(count) % 2, -1, 1)
        from_an_end = low + sizes if math.isfinite(low) else high - sizes
        is_open = math.isinf(low) and math.isinf(high)
        columns[parameter.name] = signs * sizes if is_open else from_an_end
    return [{name: float(x[i]) for name, x in columns.items()} for i in range(count)] or [{}]
