"""Tables that are a plain matrix."""

import re

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.layouts.columns import read_bins
from fastcount._reading.names import BIN_ROLES, Role
from fastcount._reading.table import Block, Table


def matrix_of(table: Table) -> Floats:
    """Return the numbers in `table`, without the labels of its rows and columns."""
    block = table.whole()
    columns = [c for c in range(table.width) if _holds_entries(table, block, c)]
    _check_order([table.name(column) for column in columns])
    matrix = block.numbers(columns)
    # No row of probabilities is 0, 1, 2, ..., so that is a header.
    if not table.names and len(columns) > 2 and _counts_from(0, matrix[0]):
        matrix = matrix[1:]
    if min(matrix.shape) < 2:
        raise ValueError(f"a matrix needs 2 rows and 2 columns or more, got shape {matrix.shape}")
    return np.ascontiguousarray(matrix)


def _holds_entries(table: Table, block: Block, column: int) -> bool:
    first, last = table.numeric[0], table.numeric[-1]
    if column not in table.numeric:
        # Notes may stand beside the matrix, but a gap is a lost column.
        is_unfilled = bool(table.name(column)) and not block.text(0, column)
        return first < column < last or is_unfilled
    role = table.roles[column]
    if role not in (*BIN_ROLES, Role.INDEX) and column != first:
        return True
    labels, _ = read_bins(block, column)
    if role not in (*BIN_ROLES, Role.INDEX):
        return not (len(labels) > 2 and _counts_from(0, labels))
    if _counts_from(0, labels) or (role is Role.INDEX and _counts_from(1, labels)):
        return False
    raise ValueError(f"{table.labels([column])} must number the rows 0, 1, 2, ... with no gaps")


def _check_order(names: list[str]) -> None:
    """Refuse columns headed like n=0, n=2, n=1: position alone gives the photon number."""
    numbers = [int(found[1]) for name in names if (found := re.fullmatch(r"\D*(\d+)\D*", name))]
    if len(numbers) == len(names) and (np.diff(numbers) != 1).any():
        raise ValueError("the columns must be numbered in rising order with no gaps")


def _counts_from(start: int, values: Floats) -> bool:
    return np.array_equal(values, np.arange(start, start + len(values)))
