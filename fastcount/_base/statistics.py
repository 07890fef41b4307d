"""Arithmetic on distributions that are already arrays, for `states`, `metrics` and the rest."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastcount._base.validation import MAX_LENGTH, Floats, whole_number

Z_95 = 1.959964  # standard errors to either end of a 95% interval
_TAIL = 1e-15  # the probability that a distribution of default length may miss


def mean_of(p: Floats) -> Any:
    """Return <n> along the last axis, after dividing `p` by its sum."""
    return normalised(p) @ np.arange(p.shape[-1], dtype=float)


def g2_of(p: Floats) -> Any:
    """Return <n (n - 1)> / <n>^2 along the last axis; NaN for vacuum."""
    p = normalised(p)
    n = np.arange(p.shape[-1], dtype=float)
    return quotient(p @ (n * (n - 1)), (p @ n) ** 2)


def mean_and_g2(p: Floats) -> tuple[float, float]:
    """Return both for one distribution, at a fraction of their cost."""
    n = np.arange(len(p), dtype=float)
    weighted = p * n
    total, photons = float(np.add.reduce(p)), float(p.dot(n))
    pairs = float(weighted[1:].dot(n[:-1]))
    mean = photons / total if total else math.nan
    return mean, pairs / total / (mean * mean) if mean * mean > 0 else math.nan


def normalised(p: Floats) -> Floats:
    """Divide by the sum along the last axis."""
    return quotient(p, p.sum(axis=-1, keepdims=True))


def quotient(top: Any, bottom: Any) -> Any:
    """Divide without a warning: an empty histogram of a batch is meant to give NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return top / bottom


def occupied_span(values: Any) -> tuple[int, int]:
    """Return the index of the first entry that is not zero, and one past the last; or (0, 0)."""
    places = values.nonzero()[0]
    return (places.item(0), places.item(-1) + 1) if len(places) else (0, 0)


def resized(values: Any, *shape: int) -> Floats:
    """Return a copy that is cut, or padded with zeros, along each axis. `numpy.pad` is slow."""
    found = np.zeros(shape)
    shared = tuple(map(slice, map(min, shape, np.shape(values))))
    found[shared] = values[shared]
    return found


def poisson(mean: float, cutoff: int | None = None) -> Floats:
    """Return p[n] = exp(-mean) mean^n / n!."""
    return from_ratios(lambda k: mean / k, poisson_reach(mean), cutoff)


def poisson_reach(mean: float) -> float:
    """Return an n beyond which a Poisson distribution holds less than 1e-15."""
    return mean + 10 * math.sqrt(mean) + 40


def from_ratios(
    ratio: Callable[[Floats], Floats],
    reach: float,
    cutoff: int | None,
    first: int = 0,
    stride: int = 1,
) -> Floats:
    """Build a one-peaked distribution from `ratio(k)`, its k-th term over the one before."""
    p = np.zeros(length_for(reach, cutoff))
    terms = p[first::stride]
    ratios = ratio(np.arange(1.0, len(terms)))
    # Products taken outwards from the peak only shrink, so nothing overflows or cancels.
    peak = np.count_nonzero(ratios > 1)
    terms[peak] = 1
    with np.errstate(under="ignore"):
        terms[peak + 1 :] = np.cumprod(ratios[peak:])
        terms[:peak] = np.cumprod(1 / ratios[:peak][::-1])[::-1]
        p /= p.sum()
    return cut_off(p, cutoff)


def length_for(reach: float, cutoff: int | None) -> int:
    """Return the length at which to compute a distribution that is negligible from `reach` on."""
    if reach > MAX_LENGTH:
        raise ValueError(
            f"the mean is so large that p would pass the limit of {MAX_LENGTH:,} entries"
        )
    length = 0 if cutoff is None else whole_number("cutoff", cutoff, 1, MAX_LENGTH)
    return max(math.ceil(reach), length)


def cut_off(p: Floats, cutoff: int | None) -> Floats:
    """Return a distribution of that length up to the cutoff, or without its negligible tail."""
    return p[: int(cutoff or np.count_nonzero(np.cumsum(p[::-1]) >= _TAIL))].copy()


def binomials(m: Any, order: int) -> Floats:
    """Return "m choose k", with a row for each k up to `order`."""
    rows = [np.ones(len(m))]
    for k in range(order):
        rows.append(rows[-1] * (m - k) / (k + 1))
    return np.array(rows)
