"""Tables with an axis for each mode, from lists of shots or of bins, and from labelled objects."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastcount._base.labelled import coordinate_of_m
from fastcount._base.pairs import bin_numbers
from fastcount._base.validation import NDArray, numeric_array, whole_number

MOST_ENTRIES, MOST_MODES = 2**23, 4
_LONG_LIST = 100  # shots


def tabulated(columns: Sequence[NDArray[np.intp]], weights: Any = None) -> NDArray[Any]:
    """Count how often each combination of the columns' whole numbers occurs."""
    shape = [int(column.max(initial=0)) + 1 for column in columns]
    check_table(shape)
    places = np.asarray(columns[0], np.intp)
    for column, length in zip(columns[1:], shape[1:], strict=True):
        places = places * length + column  # a third of the time of ravel_multi_index
    return np.bincount(places, weights, math.prod(shape)).reshape(shape)


def check_table(shape: Sequence[int]) -> None:
    """Refuse a table that is too large to hold."""
    if math.prod(shape) > MOST_ENTRIES:
        raise ValueError(
            f"counts up to {', '.join(f'{n - 1:,}' for n in shape)} make a table past the limit of"
            f" {MOST_ENTRIES:,} entries; look for stray high counts"
        )


def from_bins(name: str, columns: Sequence[Any], values: Any) -> NDArray[Any]:
    """Put each value into the bin that the columns name. Bins left out are empty."""
    bins = [
        bin_numbers(numeric_array(f"the labels of {name}", x), f"a label of {name}")
        for x in columns
    ]
    if (times := tabulated(bins)).max() > 1:
        again = np.unravel_index(times.argmax(), times.shape)
        raise ValueError(f"the bin {tuple(map(int, again))} of {name} is repeated; give each once")
    values = numeric_array(name, values)
    table = np.zeros(times.shape, values.dtype)
    table[tuple(bins)] = values
    return table


def by_labels(name: str, table: Any) -> NDArray[Any] | None:
    """Read a mapping, a pandas object or an xarray by its own labels; return None for others."""
    if hasattr(table, "dims") and hasattr(table, "coords") and not hasattr(table, "data_vars"):
        keys = [coordinate_of_m(table, dim) or dim for dim in table.dims]
        axes = [table[key].values for key in keys]
    elif hasattr(table, "iloc") and table.ndim == 2:
        axes = [table.index.to_list(), table.columns.to_list()]
        table = table.fillna(0)
        try:
            axes = [np.array(axis, float) for axis in axes]  # a file gives them as text
        except (TypeError, ValueError):
            raise TypeError(
                f"{name} is a DataFrame that is not labelled by counts; for a row a shot, pass"
                " pandas.crosstab or fastcount.joint_histogram of its columns"
            ) from None
    elif isinstance(table, Mapping) or hasattr(table, "iloc"):
        if not len(table):
            raise ValueError(f"{name} is empty")
        bins, values = zip(*table.items(), strict=True)
        return from_bins(name, list(numeric_array(name, bins).reshape(len(bins), -1).T), values)
    else:
        return None
    grids = np.meshgrid(*axes, indexing="ij")
    return from_bins(name, [grid.ravel() for grid in grids], np.ravel(table.values))


def columns_of_samples(samples: NDArray[Any]) -> list[NDArray[Any]]:
    """Return each mode's counts, from an array with a row a shot or with a few long rows."""
    if samples.ndim == 3 and 1 in samples.shape[1:]:  # as Strawberry Fields gives them
        samples = samples.reshape(len(samples), -1)
    if samples.ndim != 2:
        return [samples]
    is_turned = len(samples) <= MOST_MODES and samples.shape[1] >= _LONG_LIST
    return list(samples if is_turned else samples.T[: MOST_MODES + 1])


def is_list_of_shots(rows: NDArray[Any]) -> bool:
    """Tell whether the rows are level from end to end and independent, unlike a histogram's."""
    if len(rows) < _LONG_LIST or not 1 < rows.shape[1] <= MOST_MODES or (rows % 1 != 0).any():
        return False
    totals = rows.sum(axis=1, dtype=float)
    if not totals.std():
        return True
    z = (totals - totals.mean()) / totals.std()
    by_chance = 4 / math.sqrt(len(z)) + 0.2  # a source may drift a little
    return bool(
        abs(z[1:] @ z[:-1]) / len(z) < by_chance
        and np.count_nonzero(totals[len(z) // 2 :]) > 0.1 * np.count_nonzero(totals)
    )


def summed_onto(table: NDArray[Any], *axes: int) -> NDArray[Any]:
    """Sum over all other axes, and return these in the given order."""
    total: Any = np.add.reduce(table, tuple(set(range(table.ndim)).difference(axes)))
    return total.transpose([sorted(axes).index(axis) for axis in axes]) if axes[1:] else total


def two_modes(modes: Any, count: int) -> list[int]:
    """Validate the choice of two among `count` modes."""
    pair = [whole_number("modes", mode, 0, count - 1) for mode in modes]
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(f"modes must be two different axes, got {modes}")
    return pair


def corner(shape: Sequence[int]) -> tuple[slice, ...]:
    """Index the first entries of each axis."""
    return tuple(map(slice, shape))


def filled_bins(table: NDArray[Any], index: str, value: str) -> dict[str, Any]:
    """Return columns with a row for each entry that is not zero."""
    names = [f"{index}_{letter}" for letter in "abcd"[: table.ndim]] if table.ndim > 1 else [index]
    return dict(zip(names, table.nonzero(), strict=True)) | {value: table[table != 0]}
