"""MATLAB files before version 7.3."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastcount._reading.formats.arrays import Stored
from fastcount._reading.formats.siblings import chosen_table
from fastcount._reading.formats.sources import Source, reporting_damage
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import MAX_CELLS, Table

NOT_PLAIN = "a MATLAB {}; save its numbers as a plain full array, as table2array gives"

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def table_in(source: Source, options: ReadOptions) -> Table:
    """Return the chosen variable as a table. A struct's fields are named like "data.counts"."""
    from scipy.io import loadmat

    file = source.rewound()
    with reporting_damage(".mat"), warnings.catch_warnings():
        warnings.filterwarnings("error", "Unreadable variable")
        header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB") and (order := _BYTE_ORDERS.get(header[-2:])):
            _check_types(memoryview(file.read()), order)
        file.seek(0)
        variables = loadmat(file, simplify_cells=True)
    return chosen_table(dict(_arrays(variables, "")), options)


def _check_types(data: memoryview, order: str) -> None:
    """Refuse an element of unknown type, on which SciPy would crash the interpreter."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element, which fits into its tag
            kind, size = kind & 0xFFFF, 0
        content = data[at + 8 : at + 8 + size]
        if kind == _COMPRESSED:
            _check_types(memoryview(zlib.decompress(content)), order)
        elif kind == _MATRIX:
            _check_types(content, order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError(f"an element has the unknown type {kind}")
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _arrays(variables: dict[str, Any], prefix: str) -> Iterator[tuple[str, Stored]]:
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif hasattr(value, "toarray") and math.prod(value.shape) <= MAX_CELLS:
            yield prefix + name, Stored.of(value.toarray())
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield prefix + name, Stored.of(value)
        elif _may_hold_numbers(value):
            yield prefix + name, Stored.unreadable(NOT_PLAIN.format("table, object or cell array"))


def _may_hold_numbers(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype == object:  # a cell array, perhaps of labels
        return not all(isinstance(cell, str) for cell in value.flat)
    return hasattr(value, "shape") or isinstance(value, list)
