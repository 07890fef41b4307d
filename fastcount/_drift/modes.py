"""The drift of several modes that were counted in the same shots."""

import itertools
from collections.abc import Sequence
from typing import Any

from fastcount._base.tables import summed_onto
from fastcount._base.validation import Floats, NDArray
from fastcount._drift.drift import Drift, blocks_of, drift_of


class ModeDrifts(tuple[Drift, ...]):
    """A `Drift` for each mode. For each pair of modes, `products` has the blocks' sums of a b."""

    products: dict[tuple[int, int], Floats]


def drifts_of_modes(
    marks: Sequence[Floats], table: NDArray[Any], seconds: float | None = None
) -> ModeDrifts | None:
    """Return them from what `marks_of_modes` keeps; None if there are no shots."""
    found = [
        drift_of(own, summed_onto(table, i), seconds) for i, own in enumerate(marks[: table.ndim])
    ]
    if not (drifts := ModeDrifts(filter(None, found))):
        return None
    pairs = itertools.combinations(range(table.ndim), 2)
    drifts.products = {
        (a, b): (blocks_of(of_sum)[2] - drifts[a].squares - drifts[b].squares) / 2
        for (a, b), of_sum in zip(pairs, marks[table.ndim :], strict=True)
    }
    return drifts
