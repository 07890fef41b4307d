"""Histograms of whole numbers, as the live counters keep them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.tables import check_table
from fastcount._base.validation import MAX_LENGTH
from fastcount._kernels.counting import added, tally
from fastcount._kernels.counting import trimmed as trimmed
from fastcount._kernels.marks import Marker

Counts = NDArray[np.int64]
Marks = NDArray[np.float64]  # see marks.pxd

INT64_MAX = 2**63 - 1
NO_MARKS = np.zeros((0, 3))
_BYTE_BINS = 256  # the least that the kernel takes
_PIECE = 2**17  # values converted at a time


def histogram_of(name: str, values: NDArray[Any], marker: Marker | None = None) -> Counts:
    """Count a 1-D array of whole numbers, and pass them to `marker`. It has no trailing zeros."""
    marker = marker or Marker(NO_MARKS, INT64_MAX)
    histogram = np.zeros(_BYTE_BINS, np.int64)
    step = max(len(values), 1) if is_kernel_ready(values) else _PIECE
    for start in range(0, len(values), step):
        piece = kernel_ready(name, values[start : start + step])
        while len(piece := piece[tally(piece, histogram, marker) :]):
            histogram = combined(histogram, np.zeros(check_range(name, piece) + 1, np.int64))
    return trimmed(histogram)


def counted_in_order(name: str, values: NDArray[Any], marks: Marks) -> tuple[Counts, Marks]:
    """Return the histogram of shots that follow the run with these `marks`, and its new marks."""
    marker = Marker(marks, len(values))
    return histogram_of(name, values, marker), marker.after(marks)


def combined(first: Counts, second: Counts) -> Counts:
    """Return the sum of two histograms of any shapes, as a new array."""
    if first.ndim == 1:
        return added(first, second)
    if first.shape == second.shape:
        return first + second
    shape = tuple(map(max, first.shape, second.shape))
    check_table(shape)
    total = np.zeros(shape, np.int64)
    for part in (first, second):
        total[tuple(map(slice, part.shape))] += part
    return total


def is_kernel_ready(values: NDArray[Any]) -> bool:
    """Tell whether a kernel can read `values` as integers where they lie."""
    dtype, flags = values.dtype, values.flags
    return dtype.kind in "iu" and dtype.isnative and flags.c_contiguous and flags.aligned


def kernel_ready(name: str, values: NDArray[Any]) -> NDArray[Any]:
    """Return whole numbers as such integers, with no large array in between."""
    if is_kernel_ready(values):
        return values
    if values.dtype.kind != "f":
        return values.astype(values.dtype.newbyteorder("="), order="C")
    integers = np.empty(values.shape, np.int32)
    step = max(1, _PIECE // math.prod(values.shape[1:]))
    for start in range(0, len(values), step):
        piece = values[start : start + step]
        is_whole = np.isfinite(piece) & (np.floor(piece) == piece)
        if not is_whole.all():
            raise ValueError(f"{name} must be whole numbers, got {piece.flat[is_whole.argmin()]}")
        check_range(name, piece)
        integers[start : start + step] = piece
    return integers


def check_range(name: str, values: NDArray[Any]) -> int:
    """Refuse whole numbers that have no bin, and return the highest."""
    low, high = int(values.min()), int(values.max())
    if low < 0:
        raise ValueError(f"{name} must not be negative, got {low}")
    if high >= MAX_LENGTH:
        raise ValueError(f"{name} reaches {high:,}, past the limit of {MAX_LENGTH - 1:,}")
    return high


def marks_of_modes(
    marks: Sequence[Marks], modes: Sequence[Counts], shots: int, places: Counts | None = None
) -> tuple[Marks, ...]:
    """Extend the marks of each mode, and then of the sum of each pair, which gives its products.

    With `places`, the modes list only those of the `shots`, and the others are empty.
    """
    series = [np.ascontiguousarray(counts, np.int64) for counts in modes]
    series += [first + second for first, second in itertools.combinations(series, 2)]
    extended = []
    for before, counts in zip(marks or [NO_MARKS] * len(series), series, strict=True):
        marker = Marker(before, shots)
        marker.add(counts, places)
        marker.end(shots)
        extended.append(marker.after(before))
    return tuple(extended)
