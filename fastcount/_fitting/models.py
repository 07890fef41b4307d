"""The named states: their parameters, where a search starts, and the forms that are ranked."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from fastcount._kernels.fitting.laws import Law, Light

Values = dict[str, float]
BEAMS = "_a", "_b"
LEAST_TRANSMISSION = 1e-6
MOST_EMITTERS = 1024
_FAINTEST = 1e-15


class Parameter(NamedTuple):
    """A number that can be fitted. The search moves the inverse of `modes`, which may reach 0."""

    name: str
    low: float = 0.0
    high: float = math.inf
    held: float | None = None  # its value unless it is freed; None if it is fitted unless fixed
    floor: float = 0.0  # if positive, it moves by factors, and this stands for 0
    is_inverse: bool = False
    choices: range | None = None  # for a whole number
    unit: float | None = None  # a change that matters; by default that of the mean photon number

    def searched(self, value: float) -> float:
        """Return a value as the search holds it; or the other way round."""
        if not self.is_inverse:
            return value
        return 1 / value if value else math.inf


class Form(NamedTuple):
    """A model with some parameters fixed or freed."""

    fixed: Mapping[str, float] = {}
    free: tuple[str, ...] = ()


DEFAULT_FORM = Form()


class Model(NamedTuple):
    """A state of light at the source. The kernel's `light` takes the `arguments`; "" is a 0."""

    name: str
    light: Light
    arguments: tuple[str, ...]
    own: tuple[Parameter, ...]
    # Takes the mean at the source and the values that are known, and returns guesses of the others.
    starts: Callable[[float, Values], list[Values]]
    forms: tuple[Form, ...] = (DEFAULT_FORM,)  # those that are ranked
    beams: int = 1
    background: float | None = 0.0  # as `Parameter.held`

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What ends the names of each beam's parameters."""
        return BEAMS if self.beams == 2 else ("",)

    def parameters(self) -> dict[str, Parameter]:
        """Return its own, and then the loss and the background of each beam."""
        parameters = self.own + _of_beams(self.suffixes, self.background)
        return {parameter.name: parameter for parameter in parameters}


@functools.cache
def _of_beams(suffixes: tuple[str, ...], background: float | None) -> tuple[Parameter, ...]:
    losses = (Parameter("transmission" + x, 0.0, 1.0, 1.0, LEAST_TRANSMISSION) for x in suffixes)
    return *losses, *(Parameter("background" + x, held=background) for x in suffixes)


def _mean() -> Parameter:
    return Parameter("mean", floor=_FAINTEST)


def _modes(held: float | None = None, floor: float = 0.0) -> Parameter:
    return Parameter("modes", 1.0, math.inf, held, floor, is_inverse=True)


def _thermal_starts(mean: float, known: Values) -> list[Values]:
    return [{"mean": mean, "modes": 1.5}]


def _squeezed_starts(mean: float, known: Values) -> list[Values]:
    each = [known["modes"]] if "modes" in known else [1.2, 20.0]
    return [{"r": math.asinh(math.sqrt(mean / modes)), "modes": modes} for modes in each]


def _mixture_starts(mean: float, known: Values) -> list[Values]:
    return [
        {"laser_mean": part * mean, "thermal_mean": (1 - part) * mean, "modes": 1.5}
        for part in (0.4, 0.9)
    ]


def _cat_starts(mean: float, known: Values) -> list[Values]:
    # A small even cat has the mean `size` squared, and a small odd one 1 + size^2 / 3.
    even, odd = max(mean, math.sqrt(mean)), min(mean, math.sqrt(3 * max(mean - 1, 0.01)))
    return [{"mean": even if known["parity"] > 0 else odd}]


_ONE_MODE, _LOSSY = {"modes": 1.0}, ("transmission",)
_NOISY_BEAMS, _LOSSY_BEAMS = ("background_a", "background_b"), ("transmission_a", "transmission_b")
_MIXTURE = Light(Law.LASER_AND_THERMAL, 3)

MODELS = {
    model.name: model
    for model in (
        Model(
            "laser",
            _MIXTURE,
            ("mean", "", ""),
            (_mean(),),
            lambda mean, known: [{"mean": mean}],
        ),
        Model(
            "thermal",
            _MIXTURE,
            ("", "mean", "modes"),
            (_mean(), _modes()),
            _thermal_starts,
            (Form(_ONE_MODE), Form()),
        ),
        Model(
            "squeezed_vacuum",
            Light(Law.SQUEEZED, 2),
            ("r", "modes"),
            (Parameter("r", 0.0, 20.0, floor=1e-8), _modes(floor=1e-6)),
            _squeezed_starts,
            (Form(_ONE_MODE), Form(), Form(_ONE_MODE, _LOSSY), Form(free=_LOSSY)),
        ),
        Model(
            "laser_plus_thermal",
            _MIXTURE,
            ("laser_mean", "thermal_mean", "modes"),
            (Parameter("laser_mean"), Parameter("thermal_mean"), _modes(held=1.0)),
            _mixture_starts,
        ),
        Model(
            "emitters",
            Light(Law.EMITTERS, 2),
            ("brightness", "emitters"),
            (
                Parameter("emitters", 1, MOST_EMITTERS, choices=range(1, MOST_EMITTERS + 1)),
                Parameter("brightness", 0.0, 1.0),
            ),
            lambda mean, known: [{"brightness": min(0.9, 0.8 * mean / known["emitters"])}],
            (
                Form({"emitters": 1, "background": 0.0}),
                Form({"emitters": 1}),
                Form({"background": 0.0}),
                Form(),
            ),
            background=None,
        ),
        Model(
            "photon_added_thermal",
            Light(Law.PHOTON_ADDED, 1),
            ("thermal_mean",),
            (Parameter("thermal_mean"),),
            lambda mean, known: [{"thermal_mean": max(0.05, (mean - 1) / 2)}],
            (Form(), Form(free=_LOSSY)),
        ),
        Model(
            "cat",
            Light(Law.CAT, 2),
            ("mean", "parity"),
            (Parameter("mean", floor=1e-8), Parameter("parity", -1, 1, choices=range(-1, 2, 2))),
            _cat_starts,
            (Form(), Form(free=_LOSSY)),
        ),
        Model(
            "twin_beam",
            Light(Law.TWIN_BEAM, 2),
            ("mean", "modes"),
            (_mean(), _modes()),
            _thermal_starts,
            tuple(
                Form(fixed, free)
                for free in ((), _LOSSY_BEAMS, _NOISY_BEAMS, _LOSSY_BEAMS + _NOISY_BEAMS)
                for fixed in (_ONE_MODE, {})
            ),
            beams=2,
        ),
    )
}
_OTHER_NAMES = {
    **dict.fromkeys(("coherent", "poisson"), "laser"),
    "squeezed": "squeezed_vacuum",
    "twin_beams": "twin_beam",
}
# What to use for names that are only a case of a model, or a field's shorthand.
_HINTS = {
    "emitters": ("fock", "single_photon", "single_photons", "binomial"),
    "thermal": ("bose_einstein", "chaotic", "negative_binomial", "multimode_thermal"),
    "laser_plus_thermal": ("displaced_thermal",),
    "photon_added_thermal": ("spats",),
    "twin_beam": ("tmsv", "two_mode_squeezed", "two_mode_squeezed_vacuum", "spdc", "pairs"),
}


def named_model(name: Any) -> Model:
    """Look a model up, however its words are joined."""
    if not isinstance(name, str):
        raise TypeError(f"model must be a name or a function, got {type(name).__name__}")
    key = name.strip().lower().replace("-", "_").replace(" ", "_")
    if (model := MODELS.get(_OTHER_NAMES.get(key, key))) is None:
        hint = "".join(f", so use {x!r}" for x, names in _HINTS.items() if key in names)
        raise ValueError(f"there is no model {name!r}{hint}; the models are {', '.join(MODELS)}")
    return model
