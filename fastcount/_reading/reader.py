"""The reader's entry points."""

import os
import sys
from collections.abc import Callable

import numpy as np

from .._validate import Floats
from .measurement import Measurement
from .pairs import histogram_from_pairs


def read_counts(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    column: str | int | None = None,
    array: str | None = None,
    shots: int | None = None,
    progress: Callable[[int, int | None], object] | None = None,
) -> Measurement:
    """Read a photocount histogram from a CSV file headed ``m,count``."""
    with open(sys.stdin.fileno() if path == "-" else path, closefd=path != "-") as file:
        header, *rows = (line for line in file if not line.startswith("#"))
    if header.strip() != "m,count":
        raise ValueError("the header must be m,count")
    m, count = np.loadtxt(rows, np.int64, delimiter=",", ndmin=2).T
    return Measurement(histogram_from_pairs(m, count), f"histogram, {count.sum():,} shots")


def read_matrix(path: str | os.PathLike[str], *, array: str | None = None) -> Floats:
    """Read a plain matrix of numbers."""
    return np.loadtxt(path, delimiter=",", ndmin=2)
