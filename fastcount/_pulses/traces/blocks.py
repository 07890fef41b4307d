"""Traces from an array or a file, in blocks, as often as they are asked for."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, numeric_array
from fastcount._reading.formats.detection import open_table
from fastcount._reading.formats.sources import open_source
from fastcount._reading.layouts.body import data_columns
from fastcount._reading.names import NUMBERING_ROLES, Role, numbers_in_series
from fastcount._reading.numerals import is_missing
from fastcount._reading.options import ReadOptions
from fastcount._reading.reader import naming
from fastcount._reading.series import is_even
from fastcount._reading.table import Block, Table

_BLOCK = 2**17  # samples, which stay in the cache
_FEWEST_SAMPLES = 8
_RISING = 12  # rows; noise rises through so many once in 5e8
_OVERLOAD = 1e30  # oscilloscopes write 9.9e37 for a sample that they could not take
_FILE_OPTIONS = ("array", "columns", "header", "decimal", "encoding")


@dataclass
class Traces:
    """`read` yields arrays of shape (traces, samples). `notes` are for the description."""

    read: Callable[[], Iterator[Any]]
    notes: list[str] = field(default_factory=list)
    path: str | None = None

    def blocks(self) -> Iterator[tuple[Floats, Any]]:
        """Yield a copy of each block, and which traces are whole. The others are all zero."""
        for stored in self.read():
            block = np.array(stored, np.float64, order="C")
            is_whole: Any = np.ones(len(block), bool)
            if stored.dtype.kind == "f" and not -_OVERLOAD < block.min() <= block.max() < _OVERLOAD:
                is_whole = (np.abs(block) < _OVERLOAD).all(axis=1)
                block[~is_whole] = 0
            yield block, is_whole


@contextmanager
def opened(traces: Any, options: ReadOptions) -> Iterator[Traces]:
    """Yield the traces of an array or a file. An error names the file."""
    if not isinstance(traces, str | os.PathLike):
        options.refuse(_FILE_OPTIONS, "these traces are not in a file")
        # A memory map, an HDF5 dataset or a Dask array is only ever sliced.
        array = traces if hasattr(traces, "dtype") else numeric_array("traces", traces)
        _check_shape(np.shape(array))
        yield Traces(partial(_slices, array), path=_file_behind(array))
        return
    with naming(traces), ExitStack() as stack:
        path = os.fspath(traces)
        origin = None if path == "-" else os.path.abspath(path)
        if origin is None or not os.path.isfile(path):  # a pipe cannot be read twice
            path = stack.enter_context(open_source(path)).rewound().name
        notes: list[str] = []
        array = _mapped(path, options)
        read = partial(_rows, path, options, notes) if array is None else partial(_slices, array)
        yield Traces(read, notes, origin)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not shape[0] or shape[1] < _FEWEST_SAMPLES:
        raise ValueError(
            f"traces must have the shape (pulses, samples), with {_FEWEST_SAMPLES} samples or more;"
            f" got {shape}"
        )


def _file_behind(array: Any) -> str | None:
    """Return the file of a memory map or of an HDF5 dataset."""
    name = getattr(getattr(array, "file", array), "filename", None)
    return os.path.abspath(name) if isinstance(name, str | os.PathLike) else None


def _slices(array: Any) -> Iterator[Any]:
    length, samples = np.shape(array)
    step = max(1, _BLOCK // samples)
    # A part of a chunk costs as much as all of it.
    chunk = (getattr(array, "chunksize", None) or getattr(array, "chunks", None) or (1,))[0]
    stretch = -(-step // chunk) * chunk if isinstance(chunk, int) else step
    for start in range(0, length, stretch):
        part = array[start : start + stretch]
        if np.ma.is_masked(part):
            part = part.astype(float).filled(np.nan)
        part = numeric_array("traces", part)
        yield from (part[i : i + step] for i in range(0, len(part), step))


def _mapped(path: str, options: ReadOptions) -> Any:
    """Map a plain .npy file, which the reader of tables would hold whole if it lies by columns."""
    if any(getattr(options, name) is not None for name in _FILE_OPTIONS):
        return None
    try:
        array = np.lib.format.open_memmap(path, "r")
    except (ValueError, OSError):  # the reader of tables will read it, or say what is wrong
        return None
    if array.dtype.kind not in "iuf":
        return None
    _check_shape(array.squeeze().shape)
    return array.squeeze()


def _rows(path: str, options: ReadOptions, notes: list[str]) -> Iterator[Floats]:
    """Yield the samples in a table, without what numbers its rows or its columns."""
    with open_source(path) as source:
        table = open_table(source, replace(options, m_column=False))
        columns = table.chosen(options) or _named_like_samples(table)
        _check_shape((table.length or 1, len(columns)))
        blocks = (_samples(block, columns) for block in table.blocks(columns))
        head = np.empty((0, len(columns)))
        while len(head) <= _RISING and (block := next(blocks, None)) is not None:
            head = np.concatenate([head, block])
        is_rising = (np.diff(head[1:], axis=0) > 0).all(axis=0)  # it numbers or times the traces
        first = int(is_rising.argmin()) if len(head) > _RISING and not options.columns else 0
        notes[:] = table.remarks(columns[first:])
        if len(head) > 1 and is_even(head[0, first:]):
            notes.append("took the first row for the times of the samples")
            head = head[1:]
        _check_shape(head[:, first:].shape)
        yield from (block[:, first:] for block in chain([head], blocks))


def _named_like_samples(table: Table) -> list[int]:
    """Return the columns that may hold a sample, in the order of time."""
    found = table.numeric
    if table.name(found[-1]):  # and not just a title
        found = data_columns(table, found, 1, (*NUMBERING_ROLES, Role.CHANNEL))
    columns = list(range(found[0], found[-1] + 1))
    # Names that were sorted as text come as s0, s1, s10.
    numbers = numbers_in_series([table.name(column) for column in columns])
    if "".join(numbers).isdecimal():
        columns.sort(key=lambda column: int(numbers[column - found[0]]))
    return columns


def _samples(block: Block, columns: list[int]) -> Floats:
    """Return the numbers, with NaN where the file says that one is missing."""
    values = block.values[:, columns]
    if block.stored is None:  # text, in which a cell may be spelt in another way, or be damaged
        for row, at in np.argwhere(~np.isfinite(values)).tolist():
            if not is_missing(block.text(row, columns[at])):
                values[row, at] = block.number(row, columns[at])
    return values
