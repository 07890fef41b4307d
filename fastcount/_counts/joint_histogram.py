"""Turns what users pass as the counts of several modes into an array."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcount._base.joint_tables import MOST_ENTRIES, by_labels, is_list_of_shots, summed_onto
from fastcount._base.uhi import by_axes, check_unweighted, is_uhi
from fastcount._base.validation import Floats, NDArray, numeric_array
from fastcount._counts.histogram import is_measurement, stated_shots
from fastcount._counts.refusals import check_open_bin
from fastcount._detectors.base import BaseDetector


def check_entries(name: str, shape: Sequence[int]) -> None:
    """Refuse a table that is too large to solve. The kernels round each axis up to 8."""
    if math.prod(-(-length // 8) * 8 for length in shape) > MOST_ENTRIES:
        raise ValueError(
            f"{name}, {' x '.join(f'{n:,}' for n in shape)}, are past the limit of"
            f" {MOST_ENTRIES:,} entries; lower cutoff, or look for stray high counts"
        )


def as_joint_counts(
    counts: Any, shots: Any, detectors: Sequence[BaseDetector] | None
) -> tuple[Floats, float]:
    """Return a valid table without empty rows at its ends, and its shots; 0 if they are unknown."""
    if isinstance(counts, str | os.PathLike):
        raise TypeError("counts must be a table; read a file with fastcount.read_joint")
    if is_measurement(counts):
        if not counts.is_joint and counts.counts.ndim > 1:
            raise TypeError("counts is a batch from read_counts; read the file with read_joint")
        shots = counts.shots if shots is None else shots
    elif is_uhi(counts):
        table, overflows = by_axes("counts", counts)
        check_unweighted(counts)
        for axis, (last, detector) in enumerate(zip(overflows, detectors or (), strict=False)):
            check_open_bin(last, np.moveaxis(table, axis, -1), detector)
        counts = table
    elif (labelled := by_labels("counts", counts)) is not None:
        counts = labelled
    array = np.asarray(numeric_array("counts", counts), np.float64)
    if detectors is not None and array.ndim != len(detectors):
        raise ValueError(
            f"counts has shape {array.shape}, but needs an axis for each of {len(detectors)}"
            " detectors; fastcount.joint_histogram makes it from the counts of each shot"
        )
    if array.ndim == 2 and is_list_of_shots(array if len(array) > array.shape[1] else array.T):
        raise ValueError(
            f"counts, of shape {array.shape}, looks like the counts of each shot; pass"
            " fastcount.joint_histogram of its columns"
        )
    if len(bad := np.argwhere(~np.isfinite(array) | (array < 0))):
        raise ValueError(
            f"counts{bad[0].tolist()} is {array[tuple(bad[0])]:g}; counts must be finite and not"
            " negative"
        )
    if not array.any():
        raise ValueError("counts is all zero; shots that gave no count belong in its first entry")
    total, stated, is_whole = array.sum(), stated_shots(shots), (array == np.floor(array)).all()
    if stated and is_whole and total != 1 and total != stated:
        raise ValueError(
            f"shots is {stated:,.0f}, but the whole numbers in counts sum to {total:,.0f}"
        )
    return trimmed(array), stated or float(total) * is_whole


def trimmed(table: Floats) -> Floats:
    """Drop the empty rows at the end of each axis."""
    return table[tuple(slice(np.flatnonzero(x)[-1] + 1) for x in marginals_of(table))]


def marginals_of(table: NDArray[Any]) -> list[Floats]:
    """Sum a table onto each axis."""
    return [summed_onto(table, axis) for axis in range(table.ndim)]
