"""Histograms from (m, count) pairs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastcount._base.validation import MAX_LENGTH, NDArray, numeric_array

MAX_BATCH_ENTRIES = 100_000_000  # runs times bins: 800 MB


class RepeatedBinError(ValueError):
    """An m occurs twice."""


def histogram_from_pairs(
    m: Any, counts: Any, place: Callable[[int], str] | None = None
) -> NDArray[Any]:
    """Put ``counts[..., i]`` into bin ``m[i]``; bins left out are empty.

    The counts keep their type and are not checked. `place` names pair i in an error.
    """
    m, counts = numeric_array("m", m), numeric_array("counts", counts)
    if m.ndim != 1 or counts.shape[-1:] != m.shape:
        raise ValueError(f"each m needs one count, got shapes {m.shape} and {counts.shape}")
    if not m.size:
        raise ValueError("the histogram has no bins")
    bins = bin_numbers(m, "m", place)
    length = int(bins.max()) + 1
    order = np.argsort(bins[: length + 1], kind="stable")  # so many must hold a repeat
    repeats = order[1:][np.diff(bins[order]) == 0]
    if repeats.size:
        again = int(repeats.min())
        where = f"{place(again)}: " if place else ""
        raise RepeatedBinError(f"{where}m = {bins[again]} is repeated; give each m once")
    check_batch(counts.size // m.size, length)
    histogram = np.zeros((*counts.shape[:-1], length), counts.dtype)
    histogram[..., bins] = counts
    return histogram


def check_batch(runs: int, bins: int) -> None:
    """Refuse a batch that is too large to allocate."""
    if runs * bins > MAX_BATCH_ENTRIES:
        raise ValueError(
            f"{runs:,} runs of {bins:,} bins are past the limit of "
            f"{MAX_BATCH_ENTRIES:,} entries; read one run at a time"
        )


def bin_numbers(
    values: NDArray[Any], name: str, place: Callable[[int], str] | None = None
) -> NDArray[np.intp]:
    """Return `values` as indices of bins, or name the first that cannot be one."""
    if values.min() >= 0 and values.max().item() < MAX_LENGTH:
        bins = values.astype(np.intp)
        if values.dtype.kind != "f" or (bins == values).all():
            return bins
    values = values.astype(np.float64)
    first = int(np.argmin((values >= 0) & (values < MAX_LENGTH) & (values == np.floor(values))))
    value = values[first]
    where = f"{place(first)}: " if place else ""
    if value >= MAX_LENGTH:
        raise ValueError(f"{where}{name} is {value:,.15g}, past the limit of {MAX_LENGTH - 1:,}")
    raise ValueError(f"{where}{name} must be a whole number from 0 up, got {value:.15g}")
