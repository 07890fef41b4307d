"""A stored array as a table."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._reading.options import ReadOptions, flag, listing
from fastcount._reading.table import MAX_CELLS, Block, Table

BLOCK_CELLS = 2**16
_REAL = "biuf"


@dataclass(frozen=True)
class Stored:
    """An array in a file, less its axes of length 1.

    `rows(start, stop)` reads a part; parts are asked for in order. Links can give one array several
    names, which then share an `identity`; a soft link's `home` is the name that it points to.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    rows: Callable[[int, int], NDArray[Any]]
    identity: object = None
    home: str = ""
    obstacle: str = ""  # why it cannot be read
    scales: tuple[tuple[str, ...], ...] = ()  # the arrays that the file attaches to each axis
    has_fill: bool = False  # whether NaN marks a value that is missing

    @classmethod
    def unreadable(cls, obstacle: str) -> "Stored":
        """Stand for what may hold the counts, so that no other array is taken in its place."""
        return cls((0,), np.dtype(object), lambda *_: np.empty(0), obstacle=obstacle)

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Stored":
        """Wrap an array that is in memory."""
        array = array.reshape(squeezed(array.shape))
        return cls(array.shape, array.dtype, lambda start, stop: array[start:stop])

    @classmethod
    def frame(cls, columns: dict[str, "Stored"]) -> "Stored":
        """Put named vectors side by side."""
        vectors = list(columns.values())

        def rows(start: int, stop: int) -> NDArray[Any]:
            return np.rec.fromarrays([vector.rows(start, stop).ravel() for vector in vectors])

        dtype = np.dtype([(name, vector.dtype) for name, vector in columns.items()])
        has_fill = any(vector.has_fill for vector in vectors)
        return cls(vectors[0].shape, dtype, rows, identity=object(), has_fill=has_fill)

    def whole(self) -> NDArray[Any]:
        """Read all of it."""
        if self.size > MAX_CELLS:
            raise ValueError(f"{self.size:,} entries are past the limit of {MAX_CELLS:,}")
        return self.rows(0, self.shape[0]).reshape(self.shape)

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)

    @property
    def is_real(self) -> bool:
        """Whether it holds plain numbers."""
        return self.dtype.kind in _REAL

    @property
    def is_vector(self) -> bool:
        """Whether this is one row or one column of plain numbers."""
        return len(self.shape) == 1 and self.is_real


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


def array_table(array: Stored, options: ReadOptions) -> Table:
    """Return `array` as a table; a vector is one column, and a record's fields are columns."""
    if array.obstacle:
        raise ValueError(f"the array is {array.obstacle}")
    fields = list(array.dtype.names or ())
    numeric = [i for i, name in enumerate(fields) if array.dtype[name].kind in _REAL]
    if not (numeric or array.is_real):
        raise ValueError(f"the array holds {array.dtype}, not real numbers")
    shape = array.shape
    if not array.size or len(shape) > (1 if fields else 2):
        raise ValueError(f"the array has shape {array.shape}; a vector or a table is needed")
    width = len(fields) or (shape[1] if len(shape) == 2 else 1)
    if width > MAX_CELLS:
        raise ValueError(f"a row of {width:,} entries is past the limit of {MAX_CELLS:,}")

    def blocks(_: Sequence[int]) -> Iterator[Block]:
        step = max(1, BLOCK_CELLS // width)
        for start in range(0, shape[0], step):
            stop = min(start + step, shape[0])
            part = array.rows(start, stop).reshape(stop - start, -1)
            yield _block(part, start, numeric, array.has_fill)
            options.report(stop, shape[0])

    numeric = numeric or list(range(width))
    return Table(width, fields, numeric, blocks, shape[0], has_fill=array.has_fill)


def _block(part: NDArray[Any], first_row: int, numeric: list[int], has_fill: bool) -> Block:
    stored: Any = [part[name][:, 0] for name in part.dtype.names or ()] or part.T
    if part.dtype.names:
        values = np.full((len(part), len(stored)), np.nan)
        for column in numeric:
            values[:, column] = stored[column]
    else:
        values = part.astype(np.float64)

    def text(row: int, column: int) -> str:
        if isinstance(cell := stored[column][row], str):
            return cell
        return "" if has_fill and np.isnan(values[row, column]) else f"{values[row, column]:.17g}"

    return Block(values, text, lambda row, c: f"row {first_row + row:,}, column {c}", ".", stored)
