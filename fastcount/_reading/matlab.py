"""MATLAB files before version 7.3."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from .arrays import Stored, chosen_table
from .damage import reporting_damage
from .options import Options
from .table import Table


@contextmanager
def open_mat(file: IO[bytes], options: Options) -> Iterator[Table]:
    """Yield the chosen variable as a table. A struct's fields are named like "data.counts"."""
    from scipy.io import loadmat

    with reporting_damage(".mat"), warnings.catch_warnings():
        warnings.filterwarnings("error", "Unreadable variable")
        variables = loadmat(file, simplify_cells=True)
    yield chosen_table(dict(_arrays(variables, "")), options)


def _arrays(variables: dict[str, Any], prefix: str) -> Iterator[tuple[str, Stored]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and not (name.startswith("__") or value.dtype.hasobject):
            yield prefix + name, Stored.of(value)
