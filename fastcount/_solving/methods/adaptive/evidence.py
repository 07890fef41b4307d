"""The search through the priors: fit each, and follow those whose evidence is competitive."""

import math
from typing import NamedTuple

import numpy as np

from fastcount._base.progress import Poll
from fastcount._base.validation import Floats
from fastcount._kernels.laplace import Fitter
from fastcount._solving.methods.adaptive.priors import ABSENT, SQUARE, Feature, Prior, Shapes

# These bound the search. A weight of exp(-6) is about what the average drops anyway.
_IN_THE_RUNNING = 6.0  # how far behind the best log weight a prior is still explored
_STRENGTH_STEP = 3  # the factor between neighbouring strengths of the waves
_WEAKEST, _STRONGEST = 0.002, 100
_FIRST_STRENGTH, _FIRST_KNEED_STRENGTH = 0.1, 0.3
_LARGEST_WINDOW = 9
_WINDOW_PATIENCE = 3  # the fall in log weight at which a window stops growing
# Tuned for the least error on random states of the families in bench/cases.py.
_KNEE = 0.25  # the share of the peak above which the softplus link is linear
_NARROW_LIGHT = 3  # the standard deviation of n below which windows are tried
_OPEN_WEIGHT_COST = 1.5  # in log weight, for each weight of a window that the counts leave open
_JAGGED_STRENGTHS = (0.3, 0.8, 2)
_NODE_DEPTH = 0.3  # a valley below this share of its walls may be a node,
_NODE_WALLS = 0.01  # if those reach this share of the peak


class Fit(NamedTuple):
    """The Laplace approximation to the posterior under one prior."""

    prior: Prior
    log_weight: float  # log evidence plus log odds
    theta: Floats
    shots: Floats  # expected at each photon number
    factor: Floats  # the upper Cholesky factor of the posterior precision


class Search:
    """Collects the fits of one histogram."""

    def __init__(self, fitter: Fitter, shapes: Shapes, poll: Poll | None) -> None:
        self._fitter, self._shapes, self._poll = fitter, shapes, poll
        self._signs = np.ones(len(shapes.n))
        self._fits: list[Fit] = []
        self._best = -math.inf

    def run(self, pilot_gain: float) -> list[Fit]:
        """Return every fit made. `pilot_gain` is the deviance that the pilot has fitted."""
        shapes = self._shapes
        self._trends(shapes.plain)
        if shapes.width < _NARROW_LIGHT:
            self._windows()
        strength = self._strengths(shapes.wavy(shapes.plain, 0), 3, _FIRST_STRENGTH, give_up=False)
        for order in (2, 3):
            self._strengths(
                shapes.wavy(shapes.plain, _KNEE), order, _FIRST_KNEED_STRENGTH, give_up=True
            )
        for feature in shapes.features():
            self._trends(feature)
            self._strengths(shapes.wavy(feature, 0), 3, strength / _STRENGTH_STEP, give_up=True)
        if max(self._fits, key=lambda fit: fit.log_weight).prior.flexible:
            self._amplitudes()
            self._jagged()
        self._fit(shapes.around_pilot(pilot_gain))
        return self._fits

    def _fit(self, prior: Prior, start: Floats | None = None) -> Fit:
        theta = self._guess(prior) if start is None else start.copy()
        evidence, shots, factor = self._fitter.fit(
            np.ascontiguousarray(prior.basis), prior.offset, prior.spread**-2.0, prior.knee, theta
        )
        fit = Fit(prior, evidence + prior.log_odds, theta, shots, factor)
        self._fits.append(fit)
        if self._poll is not None:
            self._poll(self._fitter.steps)
        self._best = max(self._best, fit.log_weight)
        return fit

    def _guess(self, prior: Prior) -> Floats:
        """Return a start for theta: the ridge regression of link^-1(pilot) on the basis.

        The weights are about the shots at each n, capped so that the peak does not take them all.
        """
        pilot = self._shapes.pilot
        shots = pilot * self._shapes.shots
        weights = np.minimum(shots, 100 * pilot / pilot.max()) + 1e-3
        if prior.knee == SQUARE:
            target, weights = self._signs * np.sqrt(shots), np.full(len(shots), 1e3 / shots.max())
        elif prior.knee:
            z = shots / prior.knee + 1e-12
            target = z + np.log(-np.expm1(-z))
        else:
            target = np.log(shots + 1e-12)
        weighted = prior.basis.T * (weights * (prior.offset > ABSENT / 2))
        normal = weighted @ prior.basis + np.diag(prior.spread**-2.0)
        return np.linalg.solve(normal, weighted @ (target - prior.offset))

    def _trends(self, feature: Feature) -> None:
        shapes = self._shapes
        self._fit(shapes.trend(shapes.power(feature), feature))
        curved = self._fit(shapes.trend(shapes.factorial, feature))
        if curved.log_weight > self._best - _IN_THE_RUNNING:  # these two are special cases of it
            self._fit(shapes.trend(shapes.line, feature))
            self._fit(shapes.trend(shapes.line, feature, shapes.poisson))

    def _strengths(self, prior: Prior, order: int, start: float, give_up: bool) -> float:
        """Walk the strength of the waves past the peak of the evidence; return the best."""
        best = first = self._fit(self._shapes.with_strength(prior, start, order))
        chosen = start
        for factor in (1 / _STRENGTH_STEP, _STRENGTH_STEP):
            strength, fit = start, first
            while _WEAKEST < strength * factor < _STRONGEST:
                strength, last = strength * factor, fit
                fit = self._fit(self._shapes.with_strength(prior, strength, order), fit.theta)
                if fit.log_weight > best.log_weight:
                    best, chosen = fit, strength
                gain = fit.log_weight - last.log_weight
                hopeless = not fit.log_weight + 2 * gain > self._best - _IN_THE_RUNNING
                if not gain > -1 or (give_up and hopeless):
                    break
            if best.log_weight > first.log_weight + 1:
                break
        return chosen

    def _amplitudes(self) -> None:
        """Try the square link with a positive wave, and with a node in each deep valley."""
        self._strengths(self._shapes.amplitude(), 0, 1, give_up=True)
        best = max(
            (fit for fit in self._fits if fit.prior.flexible), key=lambda fit: fit.log_weight
        )
        self._signs = _signs_between_nodes(best.shots)
        if self._signs.min() < 0:
            self._strengths(self._shapes.amplitude(), 0, 1, give_up=True)

    def _jagged(self) -> None:
        last = -math.inf
        for strength in _JAGGED_STRENGTHS:
            weight = self._fit(self._shapes.jagged(strength)).log_weight
            if weight < last:
                break
            last = weight

    def _window(self, start: int, stop: int) -> float:
        fit = self._fit(self._shapes.window(start, stop))
        # Weights that the counts leave open cost no evidence, so a wide window would mimic any
        # narrow bump. Charge for the share of the prior's variance that remains.
        left_open = np.square(np.linalg.inv(fit.factor) / fit.prior.spread[:, None]).sum()
        self._fits[-1] = fit._replace(log_weight=fit.log_weight - _OPEN_WEIGHT_COST * left_open)
        return self._fits[-1].log_weight

    def _windows(self) -> None:
        """Grow a window from the pilot's peak, towards the side that the evidence prefers."""
        shapes, length = self._shapes, len(self._shapes.n)
        start = int(shapes.pilot.argmax())
        stop = start + 1
        best = self._window(start, stop)
        while stop - start < min(_LARGEST_WINDOW, length):
            weight, start, stop = max(
                (self._window(low, high), low, high)
                for low, high in ((start - 1, stop), (start, stop + 1))
                if low >= 0 and high <= length
            )
            best = max(best, weight)
            if weight < best - _WINDOW_PATIENCE:
                break


def _signs_between_nodes(p: Floats) -> Floats:
    """Return +1 and -1 in turn between the valleys that lie far below both sides."""
    walls = np.minimum(np.maximum.accumulate(p), np.maximum.accumulate(p[::-1])[::-1])
    lowest = (p[1:-1] <= p[:-2]) & (p[1:-1] < p[2:])
    deep = (p < _NODE_DEPTH * walls) & (walls > _NODE_WALLS * p.max())
    flips = np.zeros(len(p))
    for i in 1 + np.flatnonzero(lowest & deep[1:-1]):
        flips[i + (p[i + 1] < p[i - 1])] += 1  # the node lies towards the lower neighbour
    return 1 - 2 * (np.cumsum(flips) % 2)
