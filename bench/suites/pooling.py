"""Runs of one light at several efficiencies: how often the pooled intervals hold the truth."""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from helpers.cases import spread
from helpers.harness import Row, sized
from helpers.imperfect import after_loss, heralded
from helpers.tally import Tally

import fastcount as fc
from fastcount import states

Light = Callable[[np.random.Generator], np.ndarray]


def blinking(rng: np.random.Generator) -> np.ndarray:
    p = states.coherent(spread(rng, 0.3, 6)) * rng.uniform(0.3, 0.9)
    p[0] += 1 - p.sum()
    return p


def single(rng: np.random.Generator) -> np.ndarray:
    one = rng.uniform(0.2, 0.95)
    return np.convolve([1 - one, one], states.coherent(spread(rng, 0.003, 0.2)))


TUNED: dict[str, Light] = {
    "laser": lambda rng: states.coherent(spread(rng, 0.05, 30)),
    "thermal": lambda rng: states.thermal(spread(rng, 0.05, 30)),
    "single photons": single,
    "squeezed": lambda rng: after_loss(states.squeezed_vacuum(rng.uniform(0.2, 1.5)), 0.1),
}
HELD_OUT: dict[str, Light] = {
    "laser plus thermal": lambda rng: np.convolve(
        states.coherent(spread(rng, 0.1, 10)), states.thermal(spread(rng, 0.1, 5))
    ),
    "heralded": lambda rng: heralded(spread(rng, 0.1, 2), 1, rng.integers(1, 5), 0.7),
    "photon-added": lambda rng: states.photon_added_thermal(spread(rng, 0.1, 5)),
    "blinking laser": blinking,
    "cat": lambda rng: after_loss(states.cat(spread(rng, 0.3, 6)), 0.05),
}


def detectors_for(rng: np.random.Generator, kind: str) -> list:
    """Draw 4 to 15 efficiencies, in even or in geometric steps, whatever the light is."""
    runs, top, noise = rng.integers(4, 16), rng.uniform(0.2, 0.8), spread(rng, 1e-6, 1e-3)
    steps = np.linspace(1 / runs, 1, runs) if rng.random() < 0.5 else np.geomspace(0.02, 1, runs)
    if kind == "linear":
        return [fc.Detector(x, noise) for x in top * steps]
    return [fc.ClickDetector(2 if kind == "two channels" else 1, x, noise) for x in top * steps]


def scored(name: str, lights: list[Light], count: int, kind: str = "") -> Iterator[Row]:
    rng = np.random.default_rng([7, *name.encode()])
    of_p, figures, third, alarms, seconds = Tally(), [], [], [], []
    for light in lights * count:
        truth, detectors, shots = light(rng), detectors_for(rng, kind), int(spread(rng, 1e4, 1e8))
        runs = [fc.simulate(truth, x, shots, rng) for x in detectors]
        errors = {}
        if kind == "unsure":
            errors["efficiency_error"] = [0.005 * x.efficiency for x in detectors]
            detectors = [
                fc.ClickDetector(1, x.efficiency * rng.normal(1, 0.005), x.noise_counts)
                for x in detectors
            ]
        start = time.process_time()
        found = fc.reconstruct(runs, detectors, pool=True, intervals=True, **errors)
        seconds.append(time.process_time() - start)
        alarms.append(found.problem == "poor_fit")
        if np.isfinite(found.mean.value):
            of_p.add(truth, found.p, found.uncertainty.low, found.uncertainty.high)
        if np.isfinite((g3 := found.moments.g3).value):
            n = np.arange(len(truth))
            third.append(g3.low <= truth @ (n * (n - 1) * (n - 2)) / (truth @ n) ** 3 <= g3.high)
        if np.isfinite((g2 := found.g2).value):
            mean, true_g2 = fc.metrics.mean(truth), fc.metrics.g2(truth)
            holds = g2.low <= true_g2 <= g2.high, found.mean.low <= mean <= found.mean.high
            figures.append([*holds, (g2.high - g2.low) / 2, abs(g2.value - true_g2)])
    if not figures:
        return
    g2_held, mean_held, widths, errors_of_g2 = np.transpose(figures)
    note = (
        f"given in {len(figures) / len(alarms):.0%}; half-width {np.median(widths):.3f}, error"
        f" {np.median(errors_of_g2):.3f}; mean held {mean_held.mean():.0%}; g3 in"
        f" {sum(third)} of {len(third)}; false alarms"
        f" {np.mean(alarms):.0%}"
    )
    yield Row(f"{name}: g2", 100 * g2_held.mean(), "%", goal=">= 92", note=note)
    yield of_p.row(f"{name}: p", f"; {1e3 * np.median(seconds):.0f} ms")


def rows() -> Iterator[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.ReconstructionWarning)
        for label, families in (("tuned", TUNED), ("held out", HELD_OUT)):
            for name, light in families.items():
                yield from scored(f"{label}, {name}", [light], sized(100, 1))
        for kind in ("unsure", "two channels", "linear"):
            lights = [*TUNED.values(), *HELD_OUT.values()][: sized(None, 1)]
            yield from scored(f"all, {kind}", lights, sized(50, 1), kind)
