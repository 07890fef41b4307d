"""Tells counts from probabilities, and checks both."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.validation import Floats
from fastcount._reading.layouts.accounting import check_factors
from fastcount._reading.names import Role, is_percentage
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Block, Table

MAX_COUNT = 2**53 - 1  # past it, a double no longer holds every whole number
SUM_TOLERANCE = 0.02  # probabilities are often printed with two or three digits


def heights_in(
    table: Table, block: Block, columns: list[int], options: ReadOptions, *, is_joint: bool = False
) -> NDArray[Any]:
    """Return `columns` as int64 counts or float64 probabilities.

    Each column is a run, unless they make one joint histogram.
    """
    values, shots = block.numbers(columns), options.shots
    if options.scale is None:
        check_factors(table, columns, has_scale=not is_joint)
    else:
        table.notes.append(f"multiplied by {options.scale:g}")
        values = values * options.scale  # whose rounding would make 5.012 thousand a fraction
        values = np.where(np.isclose(values, np.rint(values), 1e-12, 0), np.rint(values), values)

    def first(is_bad: NDArray[np.bool_]) -> str:
        row, run = np.argwhere(is_bad)[0].tolist()
        return f"{block.place(row, columns[run])}: {values[row, run]:.15g}"

    choose = "give raw counts" if is_joint else f"choose another column with {flag('column')}"
    if values.min() < 0:
        raise ValueError(
            f"{first(values < 0)} is negative; counts must not be background-corrected"
        )
    if values.max() > MAX_COUNT:
        raise ValueError(f"{first(values > MAX_COUNT)} is past the limit of {MAX_COUNT:,}")
    sums = np.full(len(columns), values.sum()) if is_joint else values.sum(axis=0)
    if not sums.all():
        empty = table.labels([columns[int(sums.argmin())]])
        raise ValueError(f"{empty} holds only zeros; {choose}")
    if all(is_percentage(table.name(c)) for c in columns) and _add_up_to(100, sums):
        return values / 100

    is_fraction = values != np.floor(values)
    is_declared = all(table.roles[column] is Role.PROBABILITY for column in columns)
    if _add_up_to(1, sums) and (is_fraction.any() or is_declared or shots is not None):
        return values
    if is_fraction.any():
        run = int(is_fraction.any(axis=0).argmax())
        if _add_up_to(1, sums[run]):
            run = int(np.abs(sums - 1).argmax())
        remedy = choose if len(columns) > 1 and options.runs != "rows" else "give raw counts"
        summed = "the table" if is_joint else table.labels([columns[run]])
        raise ValueError(
            f"{first(is_fraction)} is not a whole count, and {summed} adds "
            f"up to {sums[run]:.6g}, not to 1 as probabilities do; {remedy}"
        )
    if is_declared:
        raise ValueError(
            f"{table.labels(columns[:1])} adds up to {sums[0]:.6g}, not to 1 as probabilities do; "
            "give raw counts under the name count"
        )
    if shots is not None and (sums != shots).any():
        raise ValueError(
            f"the counts add up to {sums[sums != shots][0]:,.0f} shots, not {shots:,}; "
            f"{flag('shots')} is for probabilities"
        )
    return values.astype(np.int64)


def _add_up_to(total: float, sums: Floats) -> bool:
    return bool((np.abs(sums / total - 1) <= SUM_TOLERANCE + 1e-12).all())
