"""Rows of sums below the data."""

from collections.abc import Sequence

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.names import is_total
from fastcount._reading.numerals import UNCALCULATED
from fastcount._reading.table import Block


def ends_with_total(block: Block, last_label_column: int) -> bool:
    """Tell whether the last row, and not the one before, is labelled like "Total"."""

    def is_labelled(row: int, column: int) -> bool:
        return bool(np.isnan(block.values[row, column])) and is_total(block.text(row, column))

    last = len(block) - 1
    return any(
        is_labelled(last, column) and not (last and is_labelled(last - 1, column))
        for column in range(last_label_column + 1)
    )


def check_total(block: Block, columns: Sequence[int], sums: Floats) -> None:
    """Refuse a last row that differs from `sums`: rows have been lost, or it is no total."""
    row = len(block) - 1
    for column, expected in zip(columns, sums, strict=True):
        text = block.text(row, column)
        if text in ("", UNCALCULATED) or is_total(text):
            continue
        stated = block.number(row, column)
        is_exact = expected.is_integer() and expected > 1 and stated.is_integer()
        if abs(stated - expected) > (0 if is_exact else 0.02 * expected):
            raise ValueError(
                f"{block.place(row, column)}: the total is {stated:,.15g}, but the rows above add "
                f"up to {expected:,.15g}; restore the missing rows, or remove this one"
            )
