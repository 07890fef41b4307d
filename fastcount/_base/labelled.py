"""Objects that carry their own m. They are known by their interfaces, so none is imported."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fastcount._base.pairs import check_batch, histogram_from_pairs
from fastcount._base.validation import NDArray, is_lazy, numeric_array

_NAMES_M = re.compile(
    r"[mnk]|bins?|(n_?|num_?)?(detected[ _]?)?(photon|click|count)s?([ _]?number)?", re.IGNORECASE
)
_NAMES_A_MODE = re.compile(r"m_\w+|[mn]_?[a-d\d]")  # like m_signal or n1
_WIDEST_SPACING = 10  # the median, between the m of a list that leaves out empty bins
_LIKE_TOTALS = 0.02  # runs whose shots differ by less than this share are a batch


def by_index(name: str, values: Any) -> Any:
    """Spread `values` over its own m; return None if it has none. A Dask array stays lazy."""
    if hasattr(values, "data_vars"):
        raise TypeError(f"{name} is a Dataset; pass one of its variables")
    if hasattr(values, "dims") and hasattr(values, "coords"):
        return _by_coordinate(name, values)
    if getattr(values, "_fields", None) == ("values", "counts"):  # numpy.unique_counts
        return histogram_from_pairs(*values)
    if isinstance(values, Mapping):
        keys, heights = list(values.keys()), list(values.values())
    elif hasattr(values, "iloc") and values.ndim == 1:
        index = values.index
        keys = (index.get_level_values(0) if index.nlevels == 1 else index).to_list()
        heights = values.to_list()
    elif hasattr(values, "iloc"):
        raise TypeError(
            f"{name} is a DataFrame, whose layout is ambiguous; pass one column indexed by its"
            ' bins, such as df.set_index("m")["count"]'
        )
    else:
        return None
    if not keys:
        raise ValueError(f"{name} is empty")
    bins = numeric_array(f"the keys of {name}", keys)
    return histogram_from_pairs(bins, numeric_array(name, heights))


def stacked_by_index(name: str, runs: Any, read: Callable[[Any], Any]) -> NDArray[Any] | None:
    """Read each of a list of runs by its own m, as a batch; return None if none has one."""
    if not isinstance(runs, list | tuple) or not runs or isinstance(runs[0], int | float):
        return None
    marks = ("keys", "coords", "axes", "_fields", "max_counts")
    kinds = {type(run): run for run in runs}.values()
    if not any(hasattr(run, mark) for run in kinds for mark in marks):
        return None
    rows = [numeric_array(name, read(run)) for run in runs]
    if any(row.ndim != 1 for row in rows):
        raise ValueError(f"each entry of the list {name} must have one axis")
    length = max(map(len, rows))
    check_batch(len(rows), length)
    return np.array([np.pad(row, (0, length - len(row))) for row in rows])


def refuse_pairs(name: str, given: Any, array: NDArray[Any], highest: int | None = None) -> None:
    """Refuse two rows or two columns of which the first is m: they would pass for a batch.

    `array` was made from `given`. No m can be above `highest`.
    """
    if array.ndim != 2 or 2 not in array.shape:
        return
    is_unique = isinstance(given, tuple) or (
        isinstance(given, list) and isinstance(given[0], np.ndarray)
    )
    totals = array.sum(axis=1, dtype=float)
    if totals.min() > (1 - _LIKE_TOTALS) * totals.max():
        return
    for pair, remedy in ((array, f"dict(zip(*{name}))"), (array.T, f"dict({name})")):
        if len(pair) == 2 and pair.shape[1] >= (1 if is_unique and pair is array else 3):
            m = pair[0].astype(float)
            steps = np.sort(np.diff(m)) if len(m) > 1 else np.ones(1)
            is_like_m = m[0] >= 0 and m[-1] <= (highest or math.inf) and (m == np.floor(m)).all()
            if is_like_m and steps[0] > 0 and steps[(len(steps) - 1) // 2] <= _WIDEST_SPACING:
                raise ValueError(
                    f"{name} looks like m beside its values, as numpy.unique gives them; if so pass"
                    f" {remedy}. If it is a batch, give it one more axis with [None]"
                )


def _coordinates(array: Any, dim: Any) -> list[Any]:
    return [key for key, value in array.coords.items() if value.dims == (dim,)]


def _names_m(key: Any) -> bool:
    return bool(_NAMES_M.fullmatch(str(key)))


def coordinate_of_m(array: Any, dim: Any) -> Any:
    """Name the coordinate of an xarray that gives m along `dim`; it need not be the index."""

    def rank(key: Any) -> tuple[bool, bool]:
        return not (_names_m(key) or _NAMES_A_MODE.fullmatch(str(key))), key != dim

    return min(_coordinates(array, dim), key=rank, default=None)


def _by_coordinate(name: str, array: Any) -> Any:
    """Read an xarray along its axis of m: the one named so, or else the last."""
    if not array.dims:
        return array.data

    named = [dim for dim in array.dims if any(map(_names_m, [dim, *_coordinates(array, dim)]))]
    letter = "m" if name == "counts" else "n"
    named = [letter] if letter in named else named
    if len(named) > 1 and array.dims[-1] not in named:
        raise ValueError(f"{name} has several axes that could be m; transpose that one to the end")
    dim = named[-1] if named else array.dims[-1]
    values = array.transpose(..., dim).data
    if (key := coordinate_of_m(array, dim)) is None:
        return values
    try:
        m = numeric_array("it", array.coords[key].values)
        length = len(histogram_from_pairs(m, m))
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"the coordinate {key!r} of {name} must give m: {error}; transpose the axis of m to"
            " the end, or pass .values to number the bins from 0"
        ) from None
    if np.array_equal(m, np.arange(length)):
        return values
    if not named and (array.ndim > 1 or np.gcd.reduce(np.diff(m).astype(int)) > 1):
        raise ValueError(
            f"the coordinate {key!r} of {name} may not be m; rename the axis of m to"
            f" {letter!r}, or pass .values to number the last axis from 0"
        )
    if not is_lazy(values):
        return histogram_from_pairs(m, numeric_array(name, values))
    values = values.rechunk({values.ndim - 1: -1})
    chunks = (*values.chunks[:-1], (length,))
    return values.map_blocks(partial(_spread, m), chunks=chunks, meta=np.empty((0,) * values.ndim))


def _spread(m: NDArray[Any], block: NDArray[Any]) -> NDArray[Any]:
    return histogram_from_pairs(m, unmasked(block))


def unmasked(block: NDArray[Any]) -> NDArray[Any]:
    """Return a chunk as floats with NaN where it is masked, which makes a histogram invalid."""
    return np.ma.filled(block.astype(np.float64), np.nan)
