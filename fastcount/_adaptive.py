"""The adaptive estimate: an average over many priors, each weighted by its evidence."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ._evidence import Fit, Search
from ._goodness import deviances
from ._kernels.band import Band
from ._kernels.iterate import Workspace
from ._kernels.laplace import Fitter
from ._shapes import MOST_PARAMETERS, SQUARE, Prior, Shapes
from ._validate import Floats

_NEGLIGIBLE_WEIGHT = 1e-3
_TOLERATED_DEVIANCE = 4


class Component(NamedTuple):
    """A normal distribution of p: ``p + scatter @ z`` for standard normal z."""

    weight: float
    p: Floats
    scatter: Floats
    prior: Prior


class Posterior(NamedTuple):
    """What the counts say about p, on the band's photon numbers."""

    estimate: Floats
    fits: list[Fit]
    steps: int


def posterior(band: Band, counts: Floats) -> Posterior:
    """Fit `counts`, which sum to the number of shots."""
    rows = np.zeros(band.rows)
    seen = counts[band.first_row :][: band.rows]
    rows[: len(seen)] = seen
    pilot = _iterated(band, counts, em=True, limit=1000)
    fitter = Fitter(band, rows, MOST_PARAMETERS)
    shapes = Shapes(band.photons.astype(float), pilot, float(counts.sum()))

    def deviance(p: Floats) -> float:
        return float(deviances(rows, band.forward(p) * shapes.shots).sum())

    fits = Search(fitter, shapes).run(max(0, np.count_nonzero(rows) - deviance(pilot)))
    parts = components(fits, 1)
    mean = np.sum([part.weight * part.p for part in parts], axis=0)
    variance = sum(
        part.weight * (np.square(part.scatter).sum() + np.square(part.p - mean).sum())
        for part in parts
    )
    # Every prior is wrong for some light. So lean towards the plain iterations, as far as they
    # lie within the posterior's own spread, and most where no simple shape fitted.
    above = np.cumsum(pilot[::-1])[::-1]
    share = 0.5 * above / (above + 0.01)  # Landweber's far tail is too rough for g2
    plain = pilot + share * (_iterated(band, counts, em=False, limit=3000) - pilot)
    plain /= plain.sum()
    lean = 0.1 + 0.9 * sum(part.weight for part in parts if part.prior.flexible)
    lean *= variance / (variance + np.square(plain - mean).sum() + 1e-300)
    # They may not have converged, so the step must not cost the fit anything significant.
    tolerated = deviance(mean) + _TOLERATED_DEVIANCE
    while lean > 1e-9 and deviance(mean + lean * (plain - mean)) > tolerated:
        lean /= 2
    return Posterior(mean + lean * (plain - mean), fits, fitter.steps)


def components(fits: list[Fit], temperature: float) -> list[Component]:
    """Return the fits that matter, with their log evidence divided by `temperature`."""
    odds = np.array([fit.prior.log_odds for fit in fits])
    logs = odds + (np.array([fit.log_weight for fit in fits]) - odds) / temperature
    weights = np.exp(logs - logs.max())
    weights[weights < _NEGLIGIBLE_WEIGHT] = 0
    weights /= weights.sum()
    return [_linearised(fit, weight) for fit, weight in zip(fits, weights, strict=True) if weight]


def _linearised(fit: Fit, weight: float) -> Component:
    knee, total = fit.prior.knee, fit.shots.sum() + 1e-300
    if knee == SQUARE:
        slope = 2 * fit.prior.basis @ fit.theta
    else:
        slope = -knee * np.expm1(-fit.shots / knee) if knee else fit.shots
    p, jacobian = fit.shots / total, fit.prior.basis * (slope / total)[:, None]
    jacobian -= np.outer(p, jacobian.sum(axis=0))
    scatter = solve_triangular(fit.factor, jacobian.T, trans="T", check_finite=False).T
    return Component(weight, p, scatter, fit.prior)


def _iterated(band: Band, counts: Floats, em: bool, limit: int) -> Floats:
    out = np.empty(band.cutoff)
    workspace = Workspace(band, (-1, 0, 0, math.nan), em, 1 / band.bound, 0, limit, True)
    workspace.solve(counts, counts.sum(), None, out)
    p = out[band.photons] + 1e-30
    return p / p.sum()
