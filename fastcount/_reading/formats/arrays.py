"""Stored arrays as a table, and the choice of one among several."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.validation import Floats
from fastcount._reading.formats.siblings import (
    bins_between,
    heading,
    leaf,
    possible_bins,
    stored_bins,
)
from fastcount._reading.names import HEIGHT_ROLES, role_of
from fastcount._reading.options import ReadOptions, flag, listing
from fastcount._reading.table import MAX_CELLS, Block, Table

BLOCK_CELLS = 2**16


@dataclass(frozen=True)
class Stored:
    """An array in a file, less its axes of length 1.

    `rows(start, stop)` reads a part; parts are asked for in order.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    rows: Callable[[int, int], NDArray[Any]]

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Stored":
        """Wrap an array that is in memory."""
        array = array.reshape(squeezed(array.shape))
        return cls(array.shape, array.dtype, lambda start, stop: array[start:stop])

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        """Whether this is one row or one column of plain numbers."""
        return len(self.shape) == 1 and _is_real(self.dtype)


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Drop the axes of length 1, so that a row is read in parts like a column."""
    return tuple(length for length in shape if length != 1) or (1,)


def choose(names: list[str], wanted: str | None, kind: str) -> str:
    """Return the name that the user asked for, or the only one."""
    found = names
    if wanted is not None:
        key = wanted.strip("/").casefold()
        found = (
            [name for name in names if name == wanted.strip("/")]
            or [name for name in names if name.casefold() == key]
            or [name for name in names if name.casefold().endswith((f"/{key}", f".{key}"))]
        )
    if len(found) == 1:
        return found[0]
    if not names:
        raise ValueError(f"the file has no {kind} of numbers")
    problem = f"no {kind} of numbers named {wanted!r}" if not found else f"several {kind}s"
    choices = listing([repr(name) for name in found or names], most=12)
    raise ValueError(f"the file has {problem}; pass {flag('array')} with one of {choices}")


def chosen_table(arrays: dict[str, Stored], options: ReadOptions) -> Table:
    """Return the table of the chosen array, with the m that is stored beside it, if any."""
    usable = [name for name, a in arrays.items() if _is_real(a.dtype) or a.dtype.names]
    lengths = {n: a.size for n, a in arrays.items() if a.is_vector and options.layout != "shots"}

    def bins_of(name: str) -> list[str]:
        return stored_bins(name, arrays[name].shape, lengths) if name in lengths else []

    if options.array is None:
        # Single numbers are settings such as the efficiency.
        usable = [name for name in usable if arrays[name].size > 1] or usable
        heights = [n for n in usable if role_of(leaf(n)) in HEIGHT_ROLES and len(bins_of(n)) == 1]
        if len(usable) == 2 and heights:
            usable = heights
    name = choose(usable, options.array, "array")
    notes = [f"array {name!r}"]
    if partners := bins_of(name):
        *bins, counts = (_flat(arrays[each]) for each in [*partners, name])
        names = [heading(each) for each in partners]
        if len(edges := bins[0]) > len(counts):
            bins, names = [bins_between(edges.astype(np.float64), partners[0])], ["m"]
            if counts[-1] and edges[-1] % 1 == 0:  # NumPy and MATLAB close the last bin
                notes.append(f"assumed no shot on the last edge, {edges[-1]:.0f}")
        if names[0] != leaf(partners[0]):
            notes.insert(1, f"m from array {partners[0]!r}")
        table = array_table(Stored.of(np.column_stack([*bins, counts])), options)
        table.names = [*names, leaf(name)]
    else:
        table = array_table(arrays[name], options)
        if unused := possible_bins(name, arrays[name].shape, lengths):
            notes.append(f"ignored {listing([repr(each) for each in unused])}, which could hold m")
    table.notes[:0] = notes
    return table


def array_table(array: Stored, options: ReadOptions) -> Table:
    """Return `array` as a table; a vector is one column, and a record's fields are columns."""
    fields = list(array.dtype.names or ())
    numeric = [i for i, name in enumerate(fields) if _is_real(array.dtype[name])]
    if not (numeric or _is_real(array.dtype)):
        raise ValueError(f"the array holds {array.dtype}, not real numbers")
    shape = array.shape
    if not array.size or len(shape) > (1 if fields else 2):
        raise ValueError(f"the array has shape {array.shape}; a vector or a table is needed")
    width = len(fields) or (shape[1] if len(shape) == 2 else 1)
    if width > MAX_CELLS:
        raise ValueError(f"a row of {width:,} entries is past the limit of {MAX_CELLS:,}")

    def as_floats(part: NDArray[Any]) -> Floats:
        if not fields:
            return part.astype(np.float64).reshape(-1, width)
        values = np.full((part.size, width), np.nan)
        for column in numeric:
            values[:, column] = part[fields[column]].ravel()
        return values

    def blocks(_: Sequence[int]) -> Iterator[Block]:
        step = max(1, BLOCK_CELLS // width)
        for start in range(0, shape[0], step):
            stop = min(start + step, shape[0])
            yield _block(as_floats(array.rows(start, stop)), start)
            options.report(stop, shape[0])

    return Table(width, fields, numeric or list(range(width)), blocks, shape[0])


def _block(values: Floats, first_row: int) -> Block:
    return Block(
        values,
        lambda row, column: f"{values[row, column]:.17g}",
        lambda row, column: f"row {first_row + row:,}, column {column}",
        decimal=".",
    )


def _flat(array: Stored) -> NDArray[Any]:
    if array.size > MAX_CELLS:
        raise ValueError(f"an array of {array.size:,} entries is past the limit of {MAX_CELLS:,}")
    return array.rows(0, array.size).ravel()


def _is_real(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biuf"
