"""Intervals that allow p all the fine structure that the counts cannot rule out.

Each entry of p gets an independent normal error before the counts are seen, and the counts then
narrow those as far as they can. The errors are as large as the counts allow, and not as large as is
likeliest: light near a simple state would otherwise pass for that state. docs/method.md has more.

The response is a matrix for each axis of p, and their product is never formed.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, NDArray
from fastcount._base.warn import Finding
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._intervals.estimates import normal_quantile

MOST_GROUPS = 400  # of bins, in all; the time goes as its cube
# These were tuned on the families `TUNED` of bench/helpers/imperfect_pairs.py.
_NEIGHBOURS = 0.6  # an entry counts as no smaller than this share of the average around it
_SHARPNESS = 0.6  # an entry's error is at least this share of its distance from a smooth curve
# Normal errors know nothing of p >= 0, so the entries beside a ridge could trade huge amounts. With
# several axes each part is held to so many times the entry, or _BESIDE times its surroundings.
_MOST_ROUGH, _MOST_SHARP, _BESIDE = 1.25, 0.6, 0.1
_MOST_ROUGHNESS = 1.5
_ROUGHNESSES = np.geomspace(1e-3, _MOST_ROUGHNESS, 64)
_RULED_OUT = 3.84  # the rise in deviance that rejects a roughness, at 95%
_ROUNDING = 1e-10  # no bin is taken to be more precise, in variance, beside its prior
_FEW_GROUPS, _MOST_BOUNDED = 64, 2**14  # bins and entries of p, up to which bounds are tried too
_UNRESOLVED = 0.5  # the half-width of the intervals, as a share of p, from which they say little
_NOTABLE = 0.02  # of the peak


def group_starts(histogram: Floats, detector: BaseDetector, most: int) -> NDArray[np.intp]:
    """Return the first count of up to `most` groups. The last group has no end.

    They are even in the square root of the count, as the blur of the loss is. Counts below the
    lowest that was seen, and above the highest, get a group each.
    """
    seen = np.flatnonzero(histogram)
    first, top = int(seen[0]), min(int(seen[-1]) + 1, detector.max_counts or len(histogram))
    inner: NDArray[np.intp] = np.arange(first, top + 1)
    points = len(inner)
    while len(inner) + (first > 0) > max(most, 3):
        points = min(points - 1, 2 * most)
        inner = np.unique(np.rint(np.linspace(first**0.5, top**0.5, points) ** 2).astype(np.intp))
    return np.union1d([0], inner)


def grouped_response(detector: BaseDetector, starts: NDArray[np.intp], cutoff: int) -> Floats:
    """Return the chance of each group of counts, for each photon number."""
    rows = np.add.reduceat(response_of(detector).dense(starts[-1] + 1, cutoff), starts)
    rows[-1] = np.maximum(1 - rows[:-1].sum(axis=0), 0)
    return rows


def grouped_counts(counts: Floats, starts: Sequence[NDArray[np.intp]]) -> Floats:
    """Return the shots in the groups of each axis."""
    counts = np.pad(counts, (0, 1))
    for axis, own in enumerate(starts):
        counts = np.add.reduceat(counts, own, axis)
    return counts


def along_axes(matrices: Sequence[Floats], table: Floats) -> Floats:
    """Apply a matrix to each axis."""
    for matrix in matrices:
        table = np.tensordot(table, matrix, (0, 1))
    return table


class HiddenStructure:
    """An estimate `p` beside `counts`, which a response of one matrix for each axis should give."""

    def __init__(
        self, matrices: Sequence[Floats], counts: Floats, p: Floats, allowed: Floats | float = 1.0
    ) -> None:
        self._matrices = matrices
        self._p, self._allowed = p, allowed
        self._shots = float(counts.sum())
        self._seen = counts / self._shots
        self.expected = along_axes(matrices, p)
        # One more shot in each bin keeps a rare one from looking precise.
        self._noise = np.sqrt(self._shots * np.maximum(self.expected, self._seen) + 1) / self._shots
        # The counts test the low photon numbers best, and say less and less about the tail.
        photons = sum(np.indices(p.shape, sparse=True))
        growth = np.maximum(1, (1 + photons) / (1 + float((photons * p).sum()))) * allowed
        around = blurred(p)
        self._size = growth * np.maximum(p, _NEIGHBOURS * around)
        self._room = growth * np.maximum(p, _BESIDE * around) if p.ndim > 1 else math.inf
        sharp = growth * _SHARPNESS * _distance_from_smooth(p)
        self._sharp = np.minimum(sharp, _MOST_SHARP * self._room)

    def roughness(self, smooth: Floats, fitted: Sequence[Floats]) -> float:
        """Return the largest relative error of each entry of `smooth` that the counts allow.

        `smooth` was fitted to the patterns of counts in `fitted`, so those are no evidence.
        """
        patterns = np.transpose([(x / self._noise).ravel() for x in fitted])
        patterns /= np.linalg.norm(patterns, axis=0) + 1e-300
        basis, sizes, _ = np.linalg.svd(patterns)
        others = basis[:, np.count_nonzero(sizes > 1e-9) :]
        variances, directions = np.linalg.eigh(others.T @ self._of_counts(self._size**2) @ others)
        pulls = (self._seen - along_axes(self._matrices, smooth)) / self._noise
        squares = (pulls.ravel() @ others @ directions) ** 2
        spreads = 1 + np.outer(_ROUGHNESSES**2, np.maximum(variances, 0))
        deviances = (np.log(spreads) + squares / spreads).sum(axis=1)
        return float(_ROUGHNESSES[deviances <= deviances.min() + _RULED_OUT].max())

    def ends(
        self,
        roughness: float,
        moved: Sequence[Sequence[Floats]],
        level: float,
        hidden: Floats | float = 0.0,
        further: Sequence[tuple[Floats, Floats]] = (),
    ) -> tuple[Floats, Floats]:
        """Return the intervals. `moved` has p with each error of the detectors up, and down.

        An entry where `hidden` is positive may be anything from 0 up to that. Each of `further`
        is an independent doubt about p: how far it reaches down, and up.
        """
        p, z = self._p, normal_quantile(level)
        shift, deviation = self._posterior(roughness)
        down, up = z * deviation - np.minimum(shift, 0), z * deviation + np.maximum(shift, 0)
        for below, above in further:
            down, up = np.hypot(down, below), np.hypot(up, above)
        low, high = np.where(hidden, 0, p - down), np.maximum(p + up, hidden)
        if self._seen.size <= _FEW_GROUPS and p.size <= _MOST_BOUNDED:
            # Few bins cannot limit the roughness. But often they show that p has no room to move.
            from fastcount._intervals.any_light.entries import narrowed

            matrix: Any = np.ones((1, 1))
            for factor in self._matrices:
                matrix = np.kron(matrix, factor)
            counts, allowed = self._seen * self._shots, np.broadcast_to(self._allowed, p.shape)
            low, high = narrowed(low, high, matrix, counts, allowed > 0, level)
        # Perfect pairs can only spread, so one of the two moves may show nothing.
        moves = sum(np.maximum(np.abs(up - p), np.abs(down - p)) ** 2 for up, down in moved)
        down, up = (np.sqrt(np.maximum(x, 0) ** 2 + z**2 * moves) for x in (p - low, high - p))
        high = np.clip(p + up, unseen(self._shots, level), 1)
        return np.maximum(p - down, 0), high * self._allowed

    def _posterior(self, roughness: float) -> tuple[Floats, Floats]:
        """Return how far the counts move each entry of p, and its standard deviation."""
        prior = np.minimum(roughness * self._size, _MOST_ROUGH * self._room) ** 2 + self._sharp**2
        covariance = self._of_counts(prior)
        covariance += np.diag(1 + _ROUNDING * np.diag(covariance))
        weights = np.linalg.inv(covariance) / np.outer(self._noise, self._noise)
        residual = (weights @ (self._seen - self.expected).ravel()).reshape(self._seen.shape)
        shift = prior * along_axes([x.T for x in self._matrices], residual)
        variance = prior - prior**2 * _diagonal_for_p(self._matrices, weights)
        of_perfect_counting = self._p * np.maximum(1 - self._p, 0) / self._shots
        return shift, np.sqrt(np.maximum(variance, of_perfect_counting))

    def _of_counts(self, variances: Floats) -> Floats:
        """Return the covariance that independent errors of p give the bins, over their noise."""
        return _square_for_bins(self._matrices, variances) / np.outer(self._noise, self._noise)


def _square_for_bins(matrices: Sequence[Floats], diagonal: Floats) -> Floats:
    """Return S diag(`diagonal`) S', with the bins flattened."""
    if len(matrices) == 1:  # its pairs of rows would be too many to hold
        return matrices[0] * diagonal @ matrices[0].T
    bins, axes = [len(x) for x in matrices], len(matrices)
    by_pairs = along_axes(_pairs_of_rows(matrices), diagonal).reshape(np.repeat(bins, 2))
    order = [*range(0, 2 * axes, 2), *range(1, 2 * axes, 2)]
    return by_pairs.transpose(order).reshape(math.prod(bins), -1)


def _diagonal_for_p(matrices: Sequence[Floats], square: Floats) -> Floats:
    """Return the diagonal of S' `square` S, in the shape of p."""
    if len(matrices) == 1:
        return (square @ matrices[0] * matrices[0]).sum(axis=0)
    bins, axes = [len(x) for x in matrices], len(matrices)
    order = [i for axis in range(axes) for i in (axis, axes + axis)]
    by_pairs = square.reshape(bins * 2).transpose(order).reshape(np.square(bins))
    return along_axes([x.T for x in _pairs_of_rows(matrices)], by_pairs)


def _pairs_of_rows(matrices: Sequence[Floats]) -> list[Floats]:
    return [(x[:, None] * x).reshape(-1, x.shape[1]) for x in matrices]


def unseen(shots: float, level: float) -> float:
    """Return the chance of what may well not have occurred in so many shots."""
    return min(1, -math.log((1 - level) / 2) / shots)


def blurred(p: Floats) -> Floats:
    """Return each entry averaged with its neighbours."""
    for _ in range(p.ndim):
        padded = np.concatenate([p[:1], p, p[-1:]])
        p = np.moveaxis((padded[:-2] + 2 * p + padded[2:]) / 4, 0, -1)
    return p


def _distance_from_smooth(p: Floats) -> Floats:
    """Return the fourth difference over 16, added in quadrature over the axes."""
    squares = np.zeros(p.shape)
    for axis, length in enumerate(p.shape):
        padded = np.pad(p, [(0, 4 * (i == axis)) for i in range(p.ndim)])
        centred = np.maximum(np.arange(length) - 2, 0)
        squares += (np.diff(padded, 4, axis).take(centred, axis) / 16) ** 2
    return np.sqrt(squares)


def relative_width(p: Floats, low: Floats, high: Floats) -> float:
    """Return the half-width of the intervals over p, summed where the light is but the vacuum."""
    lit = p.ravel()[1:]
    notable = lit > _NOTABLE * lit.max(initial=0)
    if not notable.any():
        return math.nan
    return float((high - low).ravel()[1:][notable].sum() / 2 / lit[notable].sum())


def unresolved(p: Floats, low: Floats, high: Floats, remedy: str) -> list[Finding]:
    """Return a finding if the intervals are set by what is assumed, and not by the counts."""
    if not (width := relative_width(p, low, high)) > _UNRESOLVED:
        return []
    cause = (
        f"the counts do not fix single entries of p: their intervals reach {100 * width:,.0f}% to"
        " each side on average, and even these wide intervals assume that the true p is not far"
        " from the estimate"
    )
    return [Finding("unresolved", cause, remedy)]
