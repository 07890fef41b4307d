"""The adaptive estimate: an average over many priors, each weighted by its evidence."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from fastcount._base.progress import Poll
from fastcount._base.validation import Floats
from fastcount._detectors.response import Limits
from fastcount._kernels.band import Band
from fastcount._kernels.iterate import Workspace
from fastcount._kernels.laplace import Fitter
from fastcount._solving.diagnostics.goodness import deviances
from fastcount._solving.methods.adaptive.evidence import Fit, Search
from fastcount._solving.methods.adaptive.priors import MOST_PARAMETERS, SQUARE, Prior, Shapes

_UNCHECKED = Limits(-1, 0, 0, math.nan)
_NEGLIGIBLE_WEIGHT = 1e-3
_TOLERATED_DEVIANCE = 4  # two standard deviations of one parameter
_PILOT_STEPS, _LANDWEBER_STEPS = 1000, 3000  # caps that keep both cheap beside the fits
# Tuned for the least error on random states of the families in bench/cases.py.
_LANDWEBER_SHARE = 0.5  # of the plain estimate, beside EM's
_FAR_TAIL = 0.01  # the probability above n at which that share is halved
_LEAST_LEAN = 0.1  # towards the plain estimate, even where a simple shape fits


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


def posterior(band: Band, counts: Floats, poll: Poll | None = None) -> Posterior:
    """Fit `counts`, which sum to the number of shots."""
    rows = np.zeros(band.rows)
    seen = counts[band.first_row :][: band.rows]
    rows[: len(seen)] = seen
    pilot = _iterated(band, counts, em=True, limit=_PILOT_STEPS)
    fitter = Fitter(band, rows, MOST_PARAMETERS)
    shapes = Shapes(band.photons.astype(float), pilot, float(counts.sum()))

    def deviance(p: Floats) -> float:
        return float(deviances(rows, band.forward(p) * shapes.shots).sum())

    fits = Search(fitter, shapes, poll).run(max(0, np.count_nonzero(rows) - deviance(pilot)))
    parts = components(fits, 1)
    mean = np.sum([part.weight * part.p for part in parts], axis=0)
    variance = sum(
        part.weight * (np.square(part.scatter).sum() + np.square(part.p - mean).sum())
        for part in parts
    )
    # Every prior is wrong for some light. So lean towards the plain iterations, most where no
    # simple shape fitted, by the share variance / (variance + |plain - mean|^2).
    above = np.cumsum(pilot[::-1])[::-1]
    share = _LANDWEBER_SHARE * above / (above + _FAR_TAIL)  # its far tail is too rough for g2
    plain = pilot + share * (_iterated(band, counts, em=False, limit=_LANDWEBER_STEPS) - pilot)
    plain /= plain.sum()
    lean = _LEAST_LEAN + (1 - _LEAST_LEAN) * sum(
        part.weight for part in parts if part.prior.flexible
    )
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
    """Carry the fit over to p: with the Hessian R'R and J = dp / dtheta, scatter = J R^-1."""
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
    workspace = Workspace(band, _UNCHECKED, 1 / band.bound, limit, em=em)
    workspace.solve(counts, counts.sum(), None, out)
    p = out[band.photons] + 1e-30
    return p / p.sum()
