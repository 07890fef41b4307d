"""Tables that are a plain matrix."""

import numpy as np

from .._validate import Floats
from .columns import read_bins
from .names import BIN_ROLES, Role
from .table import Block, Table


def matrix_of(table: Table) -> Floats:
    """Return the numbers in `table`, without the labels of its rows and columns."""
    block = table.whole()
    last = max([table.numeric[-1], *(c for c, name in enumerate(table.names) if name)])
    first = table.numeric[0]
    while first <= last and _labels_rows(table, block, first):
        first += 1
    matrix = block.numbers(range(first, last + 1))
    # No row of probabilities is 0, 1, 2, ..., so that is a header.
    if not table.names and matrix.shape[1] > 2 and _counts_from(0, matrix[0]):
        matrix = matrix[1:]
    if min(matrix.shape) < 2:
        raise ValueError(f"a matrix needs 2 rows and 2 columns or more, got shape {matrix.shape}")
    return np.ascontiguousarray(matrix)


def _labels_rows(table: Table, block: Block, column: int) -> bool:
    labels, _ = read_bins(block, column, len(block))
    role = table.roles[column]
    if role not in (*BIN_ROLES, Role.INDEX):
        return column == table.numeric[0] and len(labels) > 2 and _counts_from(0, labels)
    if _counts_from(0, labels) or (role is Role.INDEX and _counts_from(1, labels)):
        return True
    raise ValueError(f"{table.labels([column])} must number the rows 0, 1, 2, ... with no gaps")


def _counts_from(start: int, values: Floats) -> bool:
    return np.array_equal(values, np.arange(start, start + len(values)))
