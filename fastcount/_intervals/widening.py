"""Errors for shots that are not independent: those of a run with fewer shots that are."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastcount._base.validation import Floats
from fastcount._intervals.results.estimate import Estimate

_FEWEST_SHOTS = 2
# Which of the factors for the mean, g2 and Mandel's Q each figure takes. None takes the largest.
_FACTORS = {
    "mean": 0,
    **dict.fromkeys(("g2", "g3", "g4", "g2_error", "antibunching"), 1),
    "mandel_q": 2,
    **dict.fromkeys(("low", "high", "errors", "multiphoton", "parity", "weighted"), None),
}


class _FewerShots:
    """A survey of the same histogram, as if it had fewer shots."""

    def __init__(self, seen: Any, shots: float) -> None:
        self._seen, self.shots = seen, shots

    def __getattr__(self, name: str) -> Any:
        return getattr(self._seen, name)


def widened(found: Any, estimate: Callable[[Any], Any], run: Any, factors: Floats) -> Any:
    """Replace the errors and intervals in what `estimate` found for a run."""

    @functools.cache
    def with_factor(factor: float) -> Any:
        shots = max(run.seen.shots / factor**2, _FEWEST_SHOTS)
        histogram = run.histogram * (shots / run.seen.shots)
        return estimate(run._replace(histogram=histogram, seen=_FewerShots(run.seen, shots)))[0]

    figures = {}
    for name in filter(functools.partial(hasattr, found), _FACTORS):
        factor = factors.max() if (own := _FACTORS[name]) is None else factors[own]
        if factor > 1:
            figures[name] = _joined(name, getattr(found, name), getattr(with_factor(factor), name))
    return dataclasses.replace(found, **figures) if figures else found


def _joined(name: str, plain: Any, wide: Any) -> Any:
    """Keep the values, which fewer shots can shift a little, and the intervals around them."""
    if isinstance(plain, Estimate):
        low, high = min(wide.low, plain.low), max(wide.high, plain.high)
        return plain if math.isnan(wide.low) else Estimate(plain.value, wide.error, low, high)
    if name in ("low", "high"):
        return (np.minimum if name == "low" else np.maximum)(plain, wide)
    return plain if name == "g2" and isinstance(plain, float) else wide
