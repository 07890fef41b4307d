"""Marks that the apparatus leaves on a curve, and that would pass for the light's own."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from fastcount._base.warn import Finding
from fastcount._reading.options import flag
from fastcount._timing.correlation.curve import Curve
from fastcount._timing.correlation.statistics import by_chance, contrast

STRAY_CAUSES = "The cause may be a detector's breakdown flash, or a reflection"

_UNLIKE = 4.5  # standard errors
_SLOPING = 3.5  # standard errors
_SHORTEST_SIDE = 0.1  # of the curve, from which a slope may be carried along all of it
_LOPSIDED = 0.05  # the share by which the two sides may differ
_SLICES, _FEWEST_SLICES = 16, 5  # of a period
_MODELS = 16  # periods on each side, which show what a valley should hold
_VALLEY = 0.25  # of a peak's height
_FULLER = 1.5  # times what a slice should hold
_SLIGHT = 0.02  # of a period's pairs


def places_named(places: Iterable[float]) -> str:
    """Name the first few, in order."""
    every = list(places)
    text = ", ".join(f"{x:.4g}" for x in sorted(every[:4]))
    return f"{text} and elsewhere" if len(every) > 4 else text


def lopsidedness(curve: Curve, zero: float, distances: Iterable[float]) -> Iterator[Finding]:
    """Yield a finding if the two sides differ between any two of these distances from zero."""
    for inner, outer in pairwise(distances):
        sums = np.diff(curve.below(zero + np.array([-outer, -inner, inner, outer])))
        before, after = sums[:, 0], sums[:, 2]
        if outer <= inner or abs(contrast(*before, *after)) < _UNLIKE:
            continue
        low, high = sorted(x[0] / max(x[1], 1e-300) for x in (before, after))
        if low < (1 - _LOPSIDED) * high:
            yield Finding(
                "lopsided",
                f"from {inner:.3g} to {outer:.3g} away from zero, one side has"
                f" {1 - low / high:.0%} fewer pairs than the other, but g2(0) takes them to be"
                " alike. Possible causes are the slope of a start-stop histogram, delays at which"
                " the instrument is dead, a detector's breakdown flash, or a cascade",
                "look at the plot; remove any delays at which the instrument is dead, or"
                " correlate time tags",
            )
            return


def slope_about(curve: Curve, zero: float, period: float | None) -> float:
    """Return how the logarithm of the level changes with the delay, or 0 if that may be chance.

    Light gives the same on both sides of zero, so their ratio shows the instrument alone.
    """
    reach = np.abs(curve.edges[[0, -1]] - zero).min()
    if reach < _SHORTEST_SIDE * np.ptp(curve.edges):
        return 0
    inner, outer = reach / 3, reach
    if period is not None:  # whole peaks only
        inner, outer = (period * (np.floor(x / period - 0.5).clip(0) + 0.5) for x in (inner, outer))
    sums = np.diff(curve.below(zero + np.array([-outer, -inner, inner, outer])))
    before, after = sums[:, 0], sums[:, 2]
    if not (sums > 0).all() or abs(contrast(*before, *after)) < _SLOPING:
        return 0
    return float(np.log(after[0] / after[1] * before[1] / before[0]) / (inner + outer))


def strays_between_peaks(curve: Curve, zero: float, period: float) -> list[tuple[float, float]]:
    """Return the middle and the reach of each stretch that is fuller than in other periods."""
    slices = min(_SLICES, int(period / (curve.edges[1] - curve.edges[0]) / 2))
    numbers = np.arange(-_MODELS, _MODELS + 1)
    numbers = numbers[
        np.abs(zero + period * numbers - curve.edges.mean()) < np.ptp(curve.edges) / 2
    ]
    if slices < _FEWEST_SLICES or len(numbers) < 3:
        return []
    edges = zero + period * (numbers[:, None] + np.linspace(-0.5, 0.5, slices + 1))
    pairs, exposures = np.diff(curve.below(edges))
    others, their_exposures = pairs.sum(axis=0) - pairs, exposures.sum(axis=0) - exposures
    rates = pairs.sum(axis=0) / np.maximum(exposures.sum(axis=0), 1e-300)
    distances = np.abs(np.arange(slices) - (slices - 1) / 2)
    is_top = distances < 1
    is_valley = (distances > 1) & (rates < rates.min() + _VALLEY * (rates.max() - rates.min()))
    usual = exposures * others / np.maximum(their_exposures, 1e-300)
    # A tall peak raises the valleys on both its sides.
    heights = np.pad(pairs[:, is_top].sum(axis=1) / np.maximum(usual[:, is_top].sum(axis=1), 1), 1)
    allowed = np.max([heights[:-2], heights[1:-1], heights[2:]], axis=0).clip(1)[:, None]
    excess = pairs - _FULLER * allowed * usual
    errors = contrast(pairs, allowed * exposures, others, their_exposures)
    is_stray = is_valley & (errors > by_chance(pairs.size)) & (excess > 0)
    is_stray &= (excess * is_stray).sum(axis=1)[:, None] > _SLIGHT * pairs.sum(axis=1)[:, None]
    middles = (edges[:, 1:] + edges[:, :-1])[is_stray] / 2
    return [(float(x), period / slices) for x in middles[np.argsort(-excess[is_stray])]]


def about_strays_between_peaks(
    strays: list[tuple[float, float]], zero: float, period: float, width: float
) -> Iterator[Finding]:
    """Yield a finding if any lies within the `width` that counts around each peak."""
    gaps = [abs((x - zero + period / 2) % period - period / 2) - reach for x, reach in strays]
    if gaps and min(gaps) < 0.45 * width:
        yield Finding(
            "stray_peaks",
            f"there are extra pairs between the pulses, at {places_named(x for x, _ in strays)}."
            f" {STRAY_CAUSES}. g2_zero includes these pairs, but the fit leaves them out",
            f"leave them out with a {flag('width')} of {2 * min(gaps):.2g} or less",
        )
