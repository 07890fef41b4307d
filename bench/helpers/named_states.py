"""Drawn experiments on named states, each with the true value of what is fitted."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import fastcount as fc
from fastcount import states
from helpers.cases import Floats, spread


class Drawn(NamedTuple):
    model: str
    p: Floats
    truth: dict[str, float]
    options: dict[str, Any]
    detector: Any
    shots: int


def any_detector(rng: np.random.Generator) -> Any:
    efficiency, noise = spread(rng, 0.1, 0.95), rng.choice([0, spread(rng, 1e-3, 0.1)])
    kind = rng.integers(6)
    if kind == 0:
        return fc.ClickDetector(int(rng.choice([4, 8, 16])), efficiency, noise)
    if kind == 1:
        return fc.Detector(efficiency, noise, crosstalk=rng.uniform(0.02, 0.2), branching=0.5)
    if kind == 2:
        return fc.DeadTimeDetector(efficiency, 0.04, 1, noise, 0.01)
    return fc.Detector(efficiency, noise, max_counts=6 if kind == 3 else None)


def _laser(rng: np.random.Generator) -> tuple[Any, ...]:
    mean = spread(rng, 0.05, 8)
    return "laser", states.coherent(mean), {"mean": mean}, {}


def _thermal(rng: np.random.Generator, modes: float = 0) -> tuple[Any, ...]:
    truth = {"mean": spread(rng, 0.1, 8), "modes": modes or spread(rng, 1.2, 10)}
    return "thermal", states.thermal(**truth), truth, {}


def _squeezed(rng: np.random.Generator, modes: float = 0) -> tuple[Any, ...]:
    truth = {"r": rng.uniform(0.2, 1.2), "modes": modes or spread(rng, 1.2, 4)}
    return "squeezed_vacuum", states.squeezed_vacuum(**truth), truth, {}


def _mixture(rng: np.random.Generator) -> tuple[Any, ...]:
    truth = {"laser_mean": spread(rng, 0.3, 5), "thermal_mean": spread(rng, 0.1, 2)}
    return "laser_plus_thermal", states.laser_plus_thermal(**truth), truth, {}


def _photon_added(rng: np.random.Generator) -> tuple[Any, ...]:
    truth = {"thermal_mean": spread(rng, 0.1, 3)}
    return "photon_added_thermal", states.photon_added_thermal(**truth), truth, {}


def _cat(rng: np.random.Generator) -> tuple[Any, ...]:
    mean = spread(rng, 0.3, 3)
    return "cat", states.cat(mean, rng.choice(["even", "odd"])), {"mean": mean}, {}


def _emitters(rng: np.random.Generator) -> tuple[Any, ...]:
    truth = {"emitters": int(rng.integers(1, 6)), "brightness": spread(rng, 0.1, 0.9)}
    background = spread(rng, 0.01, 0.3)
    p = states.after_loss(states.emitters(**truth), background=background)
    return "emitters", p, truth | {"background": background}, {}


def _twins(rng: np.random.Generator) -> tuple[Any, ...]:
    truth = {"mean": spread(rng, 0.1, 3), "modes": spread(rng, 1.2, 6)}
    return "twin_beam", states.twin_beam(**truth), truth, {}


def _lossy(draw: Callable[..., tuple[Any, ...]]) -> Callable[..., tuple[Any, ...]]:
    def lossy(rng: np.random.Generator) -> tuple[Any, ...]:
        model, p, truth, _ = draw(rng)
        kept = rng.uniform(0.5, 0.97)
        options = {"free": ["transmission"]}
        return model, states.after_loss(p, kept), truth | {"transmission": kept}, options

    return lossy


def _efficiency_free(draw: Callable[..., tuple[Any, ...]]) -> Callable[..., tuple[Any, ...]]:
    return lambda rng: (*draw(rng)[:3], {"free": ["efficiency"]})


FAMILIES = {
    "laser": _laser,
    "thermal": _thermal,
    "thermal, in one mode": lambda rng: _thermal(rng, 1),
    "squeezed": _squeezed,
    "squeezed, in one mode": lambda rng: _squeezed(rng, 1),
    "squeezed, with a loss": _lossy(_squeezed),
    "squeezed, efficiency free": _efficiency_free(_squeezed),
    "laser plus thermal": _mixture,
    "photon-added": _photon_added,
    "photon-added, with a loss": _lossy(_photon_added),
    "cat": _cat,
    "cat, with a loss": _lossy(_cat),
    "emitters": _emitters,
    "twin beams": _twins,
    "twin beams, efficiencies free": _efficiency_free(_twins),
}


def drawn(family: str, rng: np.random.Generator) -> Drawn:
    """Draw a state, a detector of any model, and 1,000 to a million shots."""
    model, p, truth, options = FAMILIES[family](rng)
    detector = [any_detector(rng), any_detector(rng)] if p.ndim == 2 else any_detector(rng)
    if "efficiency" in options.get("free", ()):
        each = zip(("_a", "_b"), detector, strict=True) if p.ndim == 2 else [("", detector)]
        truth = truth | {f"efficiency{suffix}": x.efficiency for suffix, x in each}
    return Drawn(model, p, truth, options, detector, int(spread(rng, 1e3, 1e6)))
