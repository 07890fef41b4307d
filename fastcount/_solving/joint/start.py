"""Where EM starts: the modes' own distributions, tied together as strongly as their counts are.

Loss leaves much of a joint distribution open, and EM keeps its start there. A flat one takes
thousands of steps to grow the ridge of a twin beam, and gathers noise meanwhile.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcount._base.validation import Floats

_STRONGEST = 0.99  # correlation
_ROOT_OFFSET = 0.4  # sqrt(n + this) is nearly normal for a Poisson law
_SWEEPS = 30
# So that no entry starts too low to rise: the share of independent modes, and of one shot.
_UNTIED, _FLOOR = 1e-3, 1e-3
_LEAST_VARIANCE = 0.02  # of the difference of two modes


def normal_tie(marginals: Sequence[Floats], covariance: Floats) -> Floats:
    """Return a Gaussian copula in sqrt(n), with the correlations of `covariance`."""
    sizes = np.sqrt(np.diag(covariance)) + 1e-12
    correlation = np.clip(covariance / np.outer(sizes, sizes), -_STRONGEST, _STRONGEST)
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    precision = vectors / np.maximum(values, 1 - _STRONGEST) @ vectors.T
    scores = np.ix_(*map(_normal_scores, marginals))
    exponent: Any = 0
    for i, j in itertools.combinations(range(len(scores)), 2):
        apart = scores[i] + np.sign(precision[i, j]) * scores[j]
        exponent = exponent + abs(precision[i, j]) / 2 * apart**2
    return np.exp(-np.minimum(exponent, 28))


def paired_tie(marginals: Sequence[Floats], covariance: Floats) -> Floats:
    """Return the tie of pairs beside thermal light, whose difference falls geometrically."""
    variance = max(covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1], _LEAST_VARIANCE)
    unpaired = ((1 + 2 * variance) ** 0.5 - 1) / 2  # the variance is 2 unpaired (1 + unpaired)
    a, b = np.ix_(*(np.arange(len(p)) for p in marginals))
    return np.exp(np.maximum(np.abs(a - b) * np.log(unpaired / (1 + unpaired)), -28))


def with_marginals(tie: Floats, marginals: Sequence[Floats], shots: float, allowed: Any) -> Floats:
    """Scale each axis of `tie` in turn until it has the marginals, within what is `allowed`."""
    wanted = [(p + _FLOOR / shots) / (p + _FLOOR / shots).sum() for p in marginals]
    x = tie * allowed * functools.reduce(np.multiply.outer, wanted)
    views = [x.reshape(math.prod(x.shape[:axis]), len(p), -1) for axis, p in enumerate(wanted)]
    if x.ndim == 2 and np.ndim(allowed) == 0:  # the factors alone are then safe, and much quicker
        rows, columns = np.ones(len(x)), np.ones(x.shape[1])
        for _ in range(_SWEEPS):
            rows = wanted[0] / x.dot(columns)
            columns = wanted[1] / rows.dot(x)
        x *= np.outer(rows, columns)
    else:
        for view, p in list(zip(views, wanted, strict=True)) * _SWEEPS:
            view *= (p / (np.einsum("imj->m", view) + 1e-200))[:, None]
    x += _UNTIED * allowed * functools.reduce(np.multiply.outer, wanted)
    return x / x.sum()


def _normal_scores(p: Floats) -> Floats:
    roots = np.sqrt(np.arange(len(p)) + _ROOT_OFFSET)
    roots -= p @ roots / p.sum()
    return roots / np.sqrt(p @ roots**2 / p.sum() + 1e-4)
