"""Fits the peaks around zero delay, which may overlap, on a level background."""

import math
from typing import NamedTuple

import numpy as np

from fastcount._base.statistics import Z_95
from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._intervals.results.estimate import UNKNOWN, Estimate
from fastcount._reading.options import flag
from fastcount._timing.correlation.curve import Curve
from fastcount._timing.correlation.peak_fit import Fit, fitted, misfit, peak_below

_FEWEST_PEAKS = 8  # on each side
_BINS_A_PERIOD = 40
_LONGEST_LIFETIME = 0.8  # periods
_TAIL = 9  # lifetimes, beyond which a peak adds nothing
_SHARP = 0.02  # periods, within which a fit must place the peaks
# The heights. The peaks beyond the neighbours follow, with a height for each distance.
_BACKGROUND, _CENTRAL, _NEAR = range(3)


class Train(NamedTuple):
    """What the fit found."""

    g2_zero: Estimate
    zero: float
    is_sharp: bool
    lifetime: float
    jitter: float
    fitted: Floats
    findings: list[Finding]


def fitted_train(
    curve: Curve, zero: float, period: float, neighbours: int, is_exact: bool
) -> Train:
    """Fit, with one height for so many `neighbours` on each side. The period may be exact."""
    reach = max(_FEWEST_PEAKS, neighbours) + 0.5
    pooled = max(1, int(period / _BINS_A_PERIOD / (curve.edges[1] - curve.edges[0])))
    curve = curve.between(zero - reach * period, zero + reach * period, pooled)
    edges = (curve.edges - zero) / period
    step = edges[1] - edges[0]
    exposure = curve.accidentals / curve.accidentals.mean()
    numbers = np.rint((curve.centres - zero) / period).astype(int)
    furthest = int(np.abs(numbers).max())
    last = _NEAR + max(0, furthest - neighbours)

    def columns(shapes: Floats) -> Floats:
        shift, stretch, (lifetime, jitter) = shapes[0], 1 + shapes[1], np.exp(shapes[2:])
        more = math.ceil(_TAIL * lifetime + 4 * jitter + 0.1)
        k = numbers[:, None] + np.arange(-more, more + 1)
        ends = np.array([edges[:-1], edges[1:]])[:, :, None] - shift - stretch * k
        shares = np.diff(peak_below(ends, lifetime, jitter), axis=0)[0]
        groups = np.where(k, np.clip(_NEAR + np.abs(k) - neighbours, _NEAR, last), _CENTRAL)
        cells = (np.arange(len(k))[:, None] * (last + 1) + groups).ravel()
        found = np.bincount(cells, shares.ravel(), len(k) * (last + 1)).reshape(len(k), -1)
        found[:, _BACKGROUND] = step
        return found * exposure[:, None]

    slack = 0 if is_exact else 0.2 / furthest
    least = math.log(step / 20)
    limits = np.array(
        [[-0.25, -slack, least, least], [0.25, slack, math.log(_LONGEST_LIFETIME), math.log(0.3)]]
    )
    width = _first_lifetime(curve, edges)
    start = np.array([0, 0, math.log(width), math.log(width / 2)])
    fit = fitted(curve.counts, columns, start, limits, np.zeros(last + 1))
    remedy = f"look at the plot, and see how g2_zero changes with {flag('width')}"
    widening, findings = misfit(curve.counts, fit, "g2_zero_corrected", remedy)
    lifetime, jitter = period * np.exp(fit.shapes[2:])
    return Train(
        _ratio(fit, widening),
        float(zero + period * fit.shapes[0]),
        bool(fit.covariance()[last + 1, last + 1] < _SHARP**2),
        float(lifetime),
        float(jitter),
        curve.as_g2(fit.expected),
        findings,
    )


def _first_lifetime(curve: Curve, edges: Floats) -> float:
    """Estimate it from how much weaker the second harmonic is than the first, in periods."""
    counts = curve.counts - curve.counts.mean()
    first, second = (abs(counts @ np.exp(2j * np.pi * n * edges[1:])) for n in (1, 2))
    ratio = min(max(second / max(first, 1e-300), 0.3), 0.97)
    return math.sqrt((1 - ratio) / (4 * ratio - 1)) / (2 * np.pi)


def _ratio(fit: Fit, widening: float) -> Estimate:
    """Return the central height over the neighbours'. Each end has its own noise."""
    central, near = fit.heights[[_CENTRAL, _NEAR]]
    if near <= 0:
        return UNKNOWN

    def error_at(ratio: float) -> float:
        # Without a pair in the valleys, the background would seem to be known exactly.
        more = (ratio * near - central) * fit.slopes[:, _CENTRAL] + 1 / len(fit.expected)
        covariance = fit.covariance(np.maximum(fit.expected + more, 1 / len(fit.expected)))
        slopes = np.array([1, -ratio]) / near
        return widening * math.sqrt(slopes @ covariance[1:3, 1:3] @ slopes)

    value = low = high = central / near
    for _ in range(8):
        low = max(0, (low + value - Z_95 * error_at(low) - 0.5 / near) / 2)
        high = value + Z_95 * error_at(high) + 0.5 / near
    if Z_95 * widening * math.sqrt(fit.covariance()[_NEAR, _NEAR]) > near:
        high = math.inf
    return Estimate(*map(float, (value, error_at(max(value, 1 / near)), low, high)))
