"""The same likelihoods as NumPy models, with iminuit's fit and its MINOS intervals.

Each is written for speed: the loss is in closed form, constants are computed once, and only the
bins that hold shots take a logarithm. Each starts from the moments of the counts.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from iminuit import Minuit

from helpers.cases import Floats

Ends = dict[str, tuple[float, float]]


def _intervals(
    law: Callable[..., Floats], counts: Floats, starts: dict[str, float], limits: dict[str, Any]
) -> Ends:
    filled = np.flatnonzero(counts)
    seen = counts.ravel()[filled].astype(float)
    offset = seen @ np.log(seen / seen.sum())

    def deviance(values: Floats) -> float:
        return 2 * (offset - seen @ np.log(law(*values).take(filled)))

    minuit = Minuit(deviance, list(starts.values()), name=list(starts))
    minuit.errordef, minuit.strategy = 1, 0
    minuit.errors = [(abs(x) + 0.1) / seen.sum() ** 0.5 for x in starts.values()]
    minuit.limits = [limits[name] for name in starts]
    with np.errstate(all="ignore"):
        minuit.migrad().minos(cl=0.95)
    return {
        name: (minuit.values[name] + error.lower, minuit.values[name] + error.upper)
        for name, error in minuit.merrors.items()
    }


def _mean_and_g2(counts: Floats) -> tuple[float, float]:
    m = np.arange(len(counts))
    mean = counts @ m / counts.sum()
    return mean, counts @ (m * (m - 1)) / counts.sum() / mean**2


def _negative_binomial(length: int) -> Callable[[float, float], Floats]:
    before, inverse = np.arange(-1.0, length - 1), 1 / np.maximum(np.arange(length), 1)

    def law(mean: float, modes: float) -> Floats:
        ratios = (before + modes) * inverse * (mean / (mean + modes))
        ratios[0] = (1 + mean / modes) ** -modes
        return ratios.cumprod()

    return law


def thermal(counts: Floats, detector: Any) -> Ends:
    """Fit the mean and the modes, through loss alone or through a matrix."""
    efficiency, (mean, g2) = detector.efficiency, _mean_and_g2(counts)
    starts = {"mean": mean / efficiency, "modes": 1 / np.clip(g2 - 1, 0.1, 0.9)}
    limits = {"mean": (0, None), "modes": (1, None)}
    if detector.max_counts is None and not detector.noise_counts:
        law = _negative_binomial(len(counts))
        return _intervals(lambda mean, modes: law(efficiency * mean, modes), counts, starts, limits)
    law = _negative_binomial(cutoff := int(20 * starts["mean"]) + 30)
    response = detector.response(len(counts), cutoff)
    return _intervals(lambda mean, modes: response @ law(mean, modes), counts, starts, limits)


def _loss(bins: int, photons: Floats) -> Callable[[float], Floats]:
    """Return a function from an efficiency to the binomial matrix."""
    from scipy.special import comb

    m = np.arange(bins)[:, None]
    binomials = comb(photons, m)
    return lambda kept: binomials * (kept / (1 - kept)) ** m * (1 - kept) ** photons


def squeezed(counts: Floats, detector: Any) -> Ends:
    """Fit r, the modes and the efficiency."""
    mean = _mean_and_g2(counts)[0] / detector.efficiency
    pairs = int(15 * mean) + 20
    law, loss = _negative_binomial(pairs), _loss(len(counts), 2.0 * np.arange(pairs))
    return _intervals(
        lambda r, modes, kept: loss(kept) @ law(modes * np.sinh(r) ** 2 / 2, modes / 2),
        counts,
        {"r": np.arcsinh((mean / 1.5) ** 0.5), "modes": 1.5, "efficiency": detector.efficiency},
        {"r": (0, 5), "modes": (1, None), "efficiency": (1e-3, 0.999)},
    )


def twin_beam(counts: Floats, detectors: Any) -> Ends:
    """Fit the mean, the modes and both efficiencies."""
    first, second = (detector.efficiency for detector in detectors)
    mean, g2 = _mean_and_g2(counts.sum(axis=1))
    photons = np.arange(int(15 * mean / first) + 20.0)
    law = _negative_binomial(len(photons))
    of_a, of_b = (_loss(bins, photons) for bins in counts.shape)
    starts = {"mean": mean / first, "modes": 1 / np.clip(g2 - 1, 0.1, 0.9)}
    return _intervals(
        lambda mean, modes, a, b: (of_a(a) * law(mean, modes)) @ of_b(b).T,
        counts,
        starts | {"efficiency_a": first, "efficiency_b": second},
        {"mean": (0, None), "modes": (1, None)}
        | dict.fromkeys(("efficiency_a", "efficiency_b"), (1e-3, 0.999)),
    )
