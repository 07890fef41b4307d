"""How often the intervals of the moments hold the truth. A release can run this too."""

from collections.abc import Callable
from typing import Any

import numpy as np

import fastcount as fc
from fastcount import states
from helpers.cases import Floats, mixture, spread

FIGURES = "mean", "g2", "g3", "g4", "mandel_q"
Rng = np.random.Generator
# The light, the detector as it is, as it is stated, the shots, and the stated errors.
Drawn = tuple[Floats, Any, Any, float, dict[str, float]]
# Earlier releases know only the chain.
CHAIN = {"branching": 0} if hasattr(fc.Detector, "branching") else {}


def _light(rng: Rng, low: float, high: float) -> Floats:
    mean = spread(rng, low, high)
    squeezed = states.squeezed_vacuum(np.arcsinh(mean**0.5))
    return [states.coherent(mean), states.thermal(mean), squeezed][rng.integers(3)]


def _known(rng: Rng, p: Floats, detector: Any, fewest: float, most: float) -> Drawn:
    return p, detector, detector, spread(rng, fewest, most), {}


def _linear(rng: Rng, noise: float, **more: Any) -> fc.Detector:
    return fc.Detector(rng.uniform(0.1, 0.95), noise, **more)


def _bursts(rng: Rng) -> Floats:
    share = spread(rng, 1e-3, 0.1)
    return mixture((1 - share, states.coherent(1)), (share, states.thermal(spread(rng, 3, 15))))


def _single_photons(rng: Rng) -> Floats:
    one = spread(rng, 0.05, 0.8)
    two = spread(rng, 1e-3, 0.3) * one**2 / 2
    return np.array([1 - one - two, one, two])


def _clicks(rng: Rng) -> fc.ClickDetector:
    return fc.ClickDetector(int(rng.choice([2, 4, 8, 64])), rng.uniform(0.1, 0.95), 1e-3)


def _uncertain(rng: Rng) -> Drawn:
    values = np.array([rng.uniform(0.2, 0.6), spread(rng, 0.02, 0.5), 0.1])
    errors = values * [spread(rng, 0.005, 0.15), spread(rng, 0.01, 0.2), spread(rng, 0.01, 0.2)]
    true, stated = (
        fc.Detector(x[0], x[1], crosstalk=x[2], **CHAIN)
        for x in (np.clip(rng.normal(values, errors), 0, 1), values)
    )
    names = "efficiency_error", "noise_error", "crosstalk_error"
    given = dict(zip(names, errors, strict=True))
    return _light(rng, 0.1, 5), true, stated, spread(rng, 1e3, 1e6), given


def _calibrated(rng: Rng) -> Drawn:
    true, shots = _linear(rng, spread(rng, 0.01, 0.3)), int(spread(rng, 1e3, 1e5))
    dark, laser = (fc.simulate(states.coherent(mean), true, shots, rng) for mean in (0, 4))
    return _light(rng, 0.1, 5), true, fc.calibrate(dark, {4: laser}), spread(rng, 1e3, 1e6), {}


def _unequal(rng: Rng) -> fc.ClickDetector:
    shares = rng.uniform(0.5, 1.5, 3)
    return fc.ClickDetector(3, rng.uniform(0.1, 0.95), 1e-3, splitting=shares / shares.sum())


def _dead(rng: Rng) -> fc.DeadTimeDetector:
    return fc.DeadTimeDetector(rng.uniform(0.1, 0.95), spread(rng, 0.005, 0.1), 1, 0.01)


KINDS: dict[str, Callable[[Rng], Drawn]] = {
    "ordinary": lambda r: _known(r, _light(r, 0.5, 20), _linear(r, 0.1), 1e3, 1e6),
    "faint light": lambda r: _known(r, _light(r, 1e-3, 0.1), _linear(r, 1e-4), 1e3, 1e6),
    "light below the noise": lambda r: _known(r, _light(r, 0.02, 0.3), _linear(r, 0.3), 1e3, 3e4),
    "20 to 200 shots": lambda r: _known(r, _light(r, 0.05, 20), _linear(r, 0.01), 20, 200),
    "rare bursts": lambda r: _known(r, _bursts(r), _linear(r, 0.01), 1e3, 1e5),
    "single photons": lambda r: _known(r, _single_photons(r), _linear(r, 1e-3), 1e2, 1e6),
    "click detectors": lambda r: _known(r, _light(r, 0.01, 1), _clicks(r), 1e2, 1e6),
    "unequal channels": lambda r: _known(r, _light(r, 0.01, 1), _unequal(r), 1e2, 1e6),
    "saturating detectors": lambda r: _known(
        r, _light(r, 0.1, 2), _linear(r, 0.01, max_counts=int(r.integers(3, 10))), 1e2, 1e6
    ),
    "crosstalk": lambda r: _known(
        r, _light(r, 0.05, 5), _linear(r, 0.05, crosstalk=r.uniform(0.02, 0.25), **CHAIN), 1e2, 1e6
    ),
    "efficiency 0.001 to 0.05": lambda r: _known(
        r, _light(r, 0.5, 20), fc.Detector(spread(r, 1e-3, 0.05), 1e-4), 1e3, 1e7
    ),
    "dead time": lambda r: _known(r, _light(r, 0.1, 3), _dead(r), 1e2, 1e6),
    "uncertain detectors": _uncertain,
    "calibrations": _calibrated,
}


def coverage(kind: str, runs: int, level: float = 0.95, seed: int = 6113) -> dict[str, float]:
    """Return it for each figure that this version of fastcount gives."""
    held: dict[str, list[bool]] = {}
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        p, true, stated, shots, errors = KINDS[kind](rng)
        p = p / p.sum()
        chances = true.forward(p)
        counts = rng.multinomial(int(shots), chances / chances.sum())
        mean, *others = p @ np.cumprod(np.arange(len(p))[:, None] - np.arange(4.0), axis=1)
        truths = mean, *(others / mean ** np.arange(2, 5)), others[0] / mean - mean
        found = getattr(fc, "moments", fc.moment_intervals)(counts, stated, level, **errors)
        for name, truth in zip(FIGURES, truths, strict=True):
            if ends := getattr(found, name, None):
                low, high = ends if isinstance(ends, tuple) else (ends.low, ends.high)
                held.setdefault(name, []).append(low - 1e-9 <= truth <= high + 1e-9)
    return {name: float(np.mean(each)) for name, each in held.items()}


def factorial_coverage(kind: str, runs: int, order: int, seed: int = 7207) -> Floats:
    """Return how often each factorial moment, from the mean on, lies within 1.96 errors."""
    held = []
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        p, true, stated, shots, _ = KINDS[kind](rng)
        p = p / p.sum()
        truth = p @ np.cumprod(np.arange(len(p))[:, None] - np.arange(float(order)), axis=1)
        found = fc.factorial_moments(fc.simulate(p, true, int(shots), rng), stated, order)
        held.append(np.abs(found.values[1:] - truth) <= 1.96 * found.errors[1:])
    return np.mean(held, axis=0)


def planned_and_real(kind: str, case: int, runs: int, seed: int = 8311) -> tuple[Floats, Floats]:
    """Return the widths of the intervals from expected counts, and a row of them for each real run.

    They are those of `FIGURES`, and then that of p, summed over the bins above 2% of its peak.
    """
    rng = np.random.default_rng([seed, case])
    p, _, detector, shots, errors = KINDS[kind](rng)
    chances = getattr(detector, "detector", detector).forward(p / p.sum())
    bins = np.flatnonzero(p > 0.02 * p.max())

    def widths(counts: Floats, **stated: Any) -> list[float]:
        found = fc.moments(counts, detector, **errors, **stated)
        u = fc.uncertainty(counts, detector, **errors, **stated)
        each = [getattr(found, name).high - getattr(found, name).low for name in FIGURES]
        return [*each, np.pad(u.high - u.low, (0, len(p)))[bins].sum()]

    drawn = rng.multinomial(int(shots), chances / chances.sum(), runs)
    return np.array(widths(chances, shots=int(shots))), np.array([widths(x) for x in drawn])
