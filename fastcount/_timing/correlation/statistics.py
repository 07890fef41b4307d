"""Tests and intervals for a few numbers of pairs."""

import math
from typing import Any

import numpy as np

from fastcount._base.validation import Floats
from fastcount._intervals.results.estimate import UNKNOWN, Estimate
from fastcount._reconstruction.diagnostics.goodness import deviances

_TAIL = 0.025


def contrast(first: Any, first_exposure: Any, second: Any, second_exposure: Any) -> Floats:
    """Return the standard errors by which the first rate of pairs exceeds the second."""
    rate = (first + second) / np.maximum(first_exposure + second_exposure, 1e-300)
    squares = deviances(first, rate * first_exposure) + deviances(second, rate * second_exposure)
    return np.sign(first - rate * first_exposure) * np.sqrt(squares)


def by_chance(trials: float) -> float:
    """Return the standard errors that the largest of so many tests reaches once in 1,000 runs."""
    return math.sqrt(2 * math.log(trials) + 11)


def count_over(pairs: float, expected: float) -> Estimate:
    """Return a number of pairs over one that is well known, with Garwood's interval."""
    from scipy.special import gammaincinv

    if expected <= 0:
        return UNKNOWN
    low = gammaincinv(pairs, _TAIL) if pairs > 0 else 0.0
    ends = pairs, math.sqrt(max(pairs, 1)), low, gammaincinv(pairs + 1, 1 - _TAIL)
    return Estimate(*(float(x / expected) for x in ends))


def rate_ratio(
    first: float, first_exposure: float, second: float, second_exposure: float
) -> Estimate:
    """Return the first rate of pairs over the second, with Clopper and Pearson's interval."""
    from scipy.special import betaincinv

    if not (first_exposure > 0 and second_exposure > 0 and first + second > 0):
        return UNKNOWN
    scale = float(second_exposure / first_exposure)
    share = betaincinv(first, second + 1, _TAIL) if first > 0 else 0.0
    low = float(scale * share / (1 - share))
    if second <= 0:
        return Estimate(math.nan, math.nan, low, math.inf)
    rest = betaincinv(second, first + 1, _TAIL)
    error = math.sqrt(max(first, 1) * (1 + first / second)) / second
    return Estimate(
        float(scale * first / second), float(scale * error), low, float(scale * (1 - rest) / rest)
    )
