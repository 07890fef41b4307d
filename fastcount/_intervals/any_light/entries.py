"""Bounds on the entries of a distribution of any shape, from a response with few rows."""

import numpy as np

from fastcount._base.validation import Floats, NDArray
from fastcount._intervals.any_light.cells import Cells, pointwise_limits
from fastcount._intervals.any_light.programme import Programme

_MOST_TIGHT = 48  # entries whose ends get programmes of their own
_TOLERANCE = 0.01  # the share of its width by which an interval may be too wide


def narrowed(
    low: Floats,
    high: Floats,
    matrix: Floats,
    counts: Floats,
    allowed: NDArray[np.bool_],
    level: float,
) -> tuple[Floats, Floats]:
    """Cut intervals down to what any distribution could be that gives the counts, if one does."""
    shots = counts.ravel()
    cells = Cells(np.arange(len(shots)), shots, 0, len(shots) - 1)
    least, most = pointwise_limits(cells, (1 - level) / len(shots))
    columns = np.flatnonzero(allowed)
    ones = np.ones(len(columns))
    rows = np.vstack([matrix[:, columns], ones])
    programme = Programme(rows, np.append(least, 1), np.append(most, 1), ones)
    if not programme.is_feasible:
        return low, high
    low, high = low.copy(), high.copy()
    chosen = np.sort(np.argsort(-(low + high).flat[columns])[:_MOST_TIGHT])
    tops = programme.largest_of_each(chosen, _TOLERANCE)
    high.flat[columns] = np.minimum(high.flat[columns], tops)
    for j in chosen[programme.lowest[chosen] > np.maximum(low.flat[columns[chosen]], 0)]:
        bottom = -programme.largest(-1.0 * (np.arange(len(columns)) == j))
        low.flat[columns[j]] = max(low.flat[columns[j]], bottom)
    return low, high
