"""Distances between distributions, and the usual figures of one.

A distribution may be an array, a `Result` or a QuTiP state. The last axis is the photon number
and other axes broadcast. Of two distributions, the shorter is padded with zeros. All but the
paper's three errors divide each distribution by its sum first, since Landweber's is not exactly 1.
The three distances also take a `JointResult`.
"""

from typing import Any

import numpy as np

from fastcount._base.distribution import as_distribution, as_joint_distribution, is_joint_result
from fastcount._base.statistics import g2_of, mean_of, normalised, quotient
from fastcount._base.validation import Floats
from fastcount._counts.histogram import as_counts
from fastcount._detectors.base import BaseDetector, check_detector

__all__ = [
    "data_error",
    "fidelity",
    "g2",
    "mandel_q",
    "mean",
    "parity",
    "relative_error",
    "residual",
    "total_variation",
    "variance",
]


def relative_error(p: Any, truth: Any) -> Any:
    """Return the paper's reconstruction error, ``norm(p - truth) / norm(truth)``.

    Parameters
    ----------
    p, truth : distribution
        The estimate, and what it should be.

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.relative_error([0.3, 0.6], [0, 1]):.3f}")
    0.500
    """
    p, truth = _comparable(p, "truth", truth)
    return quotient(np.linalg.norm(p - truth, axis=-1), np.linalg.norm(truth, axis=-1))


def data_error(counts: Any, truth: Any, detector: BaseDetector) -> Any:
    """Return the paper's data error: how far normalised counts are from their expectation.

    Parameters
    ----------
    counts : histogram
        What was measured.
    truth : distribution
        The true photon-number distribution.
    detector : detector
        The true detector.

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.data_error([60, 40], fc.states.fock(1), fc.Detector(0.5)):.3f}")
    0.200
    """
    return relative_error(_frequencies(counts, detector), _predicted("truth", truth, detector))


def residual(p: Any, counts: Any, detector: BaseDetector) -> Any:
    """Return the paper's relative residual, ``norm(S p - P) / norm(P)``.

    Parameters
    ----------
    p : distribution
        The estimate.
    counts : histogram
        What was measured; P is this divided by its sum.
    detector : detector
        The detector whose response is S.

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.residual(fc.states.fock(1), [50, 50], fc.Detector(0.5)):.3f}")
    0.000
    """
    frequencies = _frequencies(counts, detector)
    return relative_error(_predicted("p", p, detector), frequencies)


def fidelity(p: Any, q: Any) -> Any:
    """Return ``sum(sqrt(p * q)) ** 2``, which is 1 for equal distributions.

    Parameters
    ----------
    p, q : distribution
        Neither may have negative entries.

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.fidelity([0.5, 0.5], [1, 0]):.3f}")
    0.500
    """
    p, q = map(normalised, _comparable(p, "q", q))
    for name, values in (("p", p), ("q", q)):
        if (values < -1e-12).any():
            raise ValueError(f"{name} has negative entries, so it has no fidelity")
    return np.sqrt(np.maximum(p * q, 0)).sum(axis=-1) ** 2


def total_variation(p: Any, q: Any) -> Any:
    """Return ``sum(abs(p - q)) / 2``, between 0 and 1.

    Parameters
    ----------
    p, q : distribution

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.total_variation([0.5, 0.5], [1, 0]):.3f}")
    0.500
    """
    p, q = map(normalised, _comparable(p, "q", q))
    return np.abs(p - q).sum(axis=-1) / 2


def mean(p: Any) -> Any:
    """Return the mean photon number.

    Parameters
    ----------
    p : distribution

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.mean([0.2, 0.5, 0.3]):.3f}")
    1.100
    """
    return mean_of(as_distribution("p", p))


def variance(p: Any) -> Any:
    """Return the variance of the photon number.

    Parameters
    ----------
    p : distribution

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.variance(fc.states.thermal(3)):.3f}")
    12.000
    """
    p = normalised(as_distribution("p", p))
    return (p * (np.arange(p.shape[-1]) - mean(p)[..., None]) ** 2).sum(axis=-1)


def g2(p: Any) -> Any:
    """Return ``<n (n - 1)> / <n> ** 2``: 1 for a laser, 2 for thermal light, NaN for vacuum.

    Parameters
    ----------
    p : distribution

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.g2(fc.states.thermal(3)):.3f}")
    2.000
    """
    return g2_of(as_distribution("p", p))


def mandel_q(p: Any) -> Any:
    """Return ``variance / mean - 1``: negative for sub-Poissonian light, NaN for vacuum.

    Parameters
    ----------
    p : distribution

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.mandel_q(fc.states.fock(1)):.3f}")
    -1.000
    """
    return quotient(variance(p), mean(p)) - 1


def parity(p: Any) -> Any:
    """Return ``<(-1) ** n>``: 1 if only even photon numbers occur, -1 if only odd.

    Parameters
    ----------
    p : distribution

    Examples
    --------
    >>> import fastcount as fc
    >>> print(f"{fc.metrics.parity([0.2, 0.5, 0.1, 0.2]):.3f}")
    -0.400
    """
    p = normalised(as_distribution("p", p))
    return p[..., ::2].sum(axis=-1) - p[..., 1::2].sum(axis=-1)


def _comparable(p: Any, name: str, other: Any) -> list[Floats]:
    """Return two distributions of the same length. Joint ones are laid out in a line."""
    if not (is_joint_result(p) or is_joint_result(other)):
        return _same_length(as_distribution("p", p), as_distribution(name, other))
    modes = (p if is_joint_result(p) else other).p.ndim
    both = as_joint_distribution("p", p, modes), as_joint_distribution(name, other, modes)
    shape = np.maximum(both[0].shape, both[1].shape)
    return [np.pad(x, [(0, n) for n in shape - x.shape]).ravel() for x in both]


def _frequencies(counts: Any, detector: BaseDetector) -> Floats:
    check_detector(detector)
    array = as_counts(counts, None, detector)[0]
    if array.ndim == 1 and ((array < 0).any() or not array.any()):
        raise ValueError("counts must not be negative or all zero")
    return normalised(as_distribution("counts", array))


def _predicted(name: str, p: Any, detector: BaseDetector) -> Floats:
    p = as_distribution(name, p)
    rows = [
        detector.forward(row) if np.isfinite(row).all() else np.array([np.nan])
        for row in p.reshape(-1, p.shape[-1])
    ]
    return np.reshape(_same_length(*rows), (*p.shape[:-1], -1))


def _same_length(*arrays: Floats) -> list[Floats]:
    length = max(array.shape[-1] for array in arrays)
    padded = [np.zeros((*array.shape[:-1], length)) for array in arrays]
    for target, array in zip(padded, arrays, strict=True):
        target[..., : array.shape[-1]] = array
    return padded
