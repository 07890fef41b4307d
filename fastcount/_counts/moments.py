"""The light's factorial moments, straight from the counts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcount._base.statistics import poisson
from fastcount._base.validation import Floats
from fastcount._detectors.base import BaseDetector, response_of


@dataclass(frozen=True, eq=False)
class FactorialMoments:
    """The light's factorial moments, with errors from shot noise alone.

    Attributes
    ----------
    values, errors : ndarray
        Entry k is ``<n (n - 1) ... (n - k + 1)>`` and its standard error; entry 1 is the mean.
    g2, g2_error : float
        ``values[2] / values[1] ** 2`` and its standard error; NaN unless the mean is positive.
    antibunching : float
        By how many standard errors g2 lies below 1; negative if it lies above.
    """

    values: Floats
    errors: Floats
    g2: float
    g2_error: float
    antibunching: float


def is_linear(detector: BaseDetector, histogram: Floats) -> bool:
    """Tell whether the moments of a trimmed histogram determine those of the light."""
    saturated = len(histogram) - 1 == detector.max_counts
    return not saturated and response_of(detector).linear_parameters() is not None


def linear_moments(histogram: Floats, detector: BaseDetector, order: int) -> FactorialMoments:
    """Return the moments behind a histogram that sums to its shots and `is_linear`."""
    parameters, shots = response_of(detector).linear_parameters(), histogram.sum()
    assert parameters is not None

    def averaged(y: Floats) -> tuple[Floats, Floats]:
        each = to_photons(binomials(np.arange(len(y)), order), *parameters)
        mean = each @ y
        return mean, (each - mean[:, None]) * y @ (each - mean[:, None]).T / shots

    values, covariance = averaged(histogram / shots)
    errors = np.sqrt(np.diag(covariance))
    mean, pairs = float(values[1]), float(values[2])
    if mean <= 0:
        return FactorialMoments(values, errors, math.nan, math.nan, math.nan)
    # The gradients of g2 = pairs / mean^2, and of the gap mean^2 - pairs, carry the errors over.
    g2_slope, gap_slope = np.array([-2 * pairs / mean, 1]) / mean**2, np.array([2 * mean, -1])
    # Without coincidences the sample shows no spread, so take at least that of a laser.
    laser = averaged(detector.forward(poisson(mean)))[1]
    gap_variance = max(gap_slope @ part[1:3, 1:3] @ gap_slope for part in (covariance, laser))
    g2_variance = g2_slope @ covariance[1:3, 1:3] @ g2_slope
    # The error of g2 is never less than what one more coincidence would add to it.
    one_pair = 2 / (shots * (mean * parameters[0]) ** 2)
    return FactorialMoments(
        values,
        errors,
        pairs / mean**2,
        math.sqrt(max(g2_variance, one_pair**2)),
        (mean**2 - pairs) / math.sqrt(gap_variance) if gap_variance > 0 else math.nan,
    )


def binomials(m: Any, order: int) -> Floats:
    """Return "m choose k", with a row for each k up to `order`."""
    rows = [np.ones(len(m))]
    for k in range(order):
        rows.append(rows[-1] * (m - k) / (k + 1))
    return np.array(rows)


def to_photons(moments: Floats, efficiency: Any, noise: Any, crosstalk: Any) -> Floats:
    """Turn rows of binomial moments of the counts into factorial moments of the light.

    With u = efficiency s and t = (1 - crosstalk) u / (1 + crosstalk u), the generating functions
    obey <(1 + s)^n> = exp(-noise u) <(1 + t)^m>. This compares their series.
    """
    avalanches = [moments[0]]
    for k in range(1, len(moments)):
        avalanches.append(
            sum(
                math.comb(k - 1, j - 1)
                * (1 - crosstalk) ** j
                * (-crosstalk) ** (k - j)
                * moments[j]
                for j in range(1, k + 1)
            )
        )
    return np.array(
        [
            sum(math.perm(k, j) * (-noise) ** (k - j) * avalanches[j] for j in range(k + 1))
            / efficiency**k
            for k in range(len(moments))
        ]
    )
