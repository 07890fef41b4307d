"""Tables of numbers along an axis that is not m: a profile, a spectrum or a histogram of delays."""

import os
from typing import NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.layouts.accounting import check_positions, check_unused, mark_shares
from fastcount._reading.layouts.body import above_total, data_columns, rows_of, without_total
from fastcount._reading.layouts.columns import named_heights
from fastcount._reading.layouts.rows import cells_of_rows, transposed, turned_upright
from fastcount._reading.names import HEIGHT_ROLES, NUMBERING_ROLES, Role, numbers_in_series
from fastcount._reading.numerals import is_number
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.reader import plain_table
from fastcount._reading.table import MAX_CELLS, Table

_EVEN = 0.02  # the share by which the steps of an axis may differ
_LONG_ROW = 8  # numbers


class Series(NamedTuple):
    """The columns of the numbers, and those of their axis: none, one, or both edges of each bin."""

    table: Table
    axis: list[int]
    columns: list[int]

    def numbers(self, empty: str = "error") -> tuple[Floats, Floats]:
        """Return all rows of the axis and of the columns."""
        parts, cells = [], 0
        for block, values in rows_of(self.table, self.columns, self.axis, empty=empty):
            parts.append((block.numbers(self.axis), values))
            if (cells := cells + values.size) > MAX_CELLS:
                raise ValueError(f"the file is past the limit of {MAX_CELLS:,} numbers; bin them")
        marks, numbers = zip(*parts, strict=True)
        return np.concatenate(marks), np.concatenate(numbers)

    def check(self, options: ReadOptions, remedy: str = "") -> None:
        """Account for the rest of a table in which each row is a bin."""
        table, axis, columns = self
        head = above_total(table.head, min(columns), axis)
        if not axis:
            check_positions(table, head, columns)
        if not table.chosen(options):
            check_unused(table, head, axis, columns, remedy or f"choose with {flag('column')}")


def series_in(table: Table, options: ReadOptions, *, is_list: bool = False) -> Series:
    """Find the axis and the numbers. In what may be a list of values, times are no axis."""
    table = _upright(table)
    mark_shares(table, table.head)
    chosen = table.chosen(options)
    others = [column for column in table.candidates if column not in chosen]
    others = data_columns(table, others, 1, (Role.SHOT, Role.TIME) if is_list else ())
    others.sort(key=lambda c: (table.roles[c] is not Role.TIME, table.roles[c] in HEIGHT_ROLES))
    if (given := table.bins_given(options)) is not None:
        axis, others = [given], [column for column in others if column != given]
    else:
        axis = [] if table.steps else _take_axis(table, others, spare=not chosen)
    if not (columns := chosen or without_total(table, data_columns(table, others, 1))):
        raise ValueError(f"found only {table.labels(axis)}, and no numbers beside it")
    return Series(table, axis, chosen or named_heights(table, columns))


def _upright(table: Table) -> Table:
    """Turn a few long rows, as ``np.save(path, [centres, pulses])`` writes them, into columns."""
    is_one_row = table.length == 1 and len(table.numeric) > 2
    if is_one_row and len(table.numbered) > 2 and is_number(table.name(table.numbered[0])):
        return turned_upright(table, ReadOptions())
    is_wide = is_one_row or (table.length in (2, 3) and len(table.numeric) >= _LONG_ROW)
    # Columns with names of their own hold different things.
    if is_wide and (not any(table.names) or table.numbered or numbers_in_series(table.names[1:])):
        return transposed(table, cells_of_rows(table, ReadOptions()))
    return table


def _take_axis(table: Table, columns: list[int], spare: int) -> list[int]:
    """Remove the axis, and any index before it, from `columns`, of which `spare` must remain."""
    while len(columns) > spare + 1:
        marks = above_total(table.head, max(columns), columns[:1]).glance(columns[:2])
        if _are_edges(marks):
            return [columns.pop(0), columns.pop(0)]
        role = table.roles[columns[0]]
        is_counting = role is not Role.TIME and (np.diff(marks[:, 0]) == 1).all()
        if not ((is_counting or role is Role.INDEX) and is_sorted(marks[:, 1])):
            break
        del columns[0]
    if spare and len(columns) == 2:
        first, second = above_total(table.head, max(columns)).glance(columns).T
        return [columns.pop(int(is_even(second) and not is_sorted(first)))]
    return [columns.pop(0)] if len(columns) > spare else []


def _are_edges(marks: Floats) -> bool:
    """Tell whether two columns are the ends of equal bins, most of which touch."""
    low, high = np.sort(np.sort(marks, axis=1), axis=0).T
    widths = high - low
    if len(widths) < 2 or (width := widths.mean()) <= 0:
        return False
    is_touching = np.abs(low[1:] - high[:-1]) < 0.1 * width
    return bool(is_touching.mean() > 0.5 and np.abs(widths / width - 1).max() < 0.5)


def is_sorted(axis: Floats) -> bool:
    """Tell whether it rises, or falls, at every step."""
    return len(axis) > 1 and bool((axis[1:] > axis[:-1]).all() or (axis[1:] < axis[:-1]).all())


def is_even(axis: Floats) -> bool:
    """Tell whether it rises in equal steps."""
    steps = np.diff(axis)
    return bool(len(steps) and steps.min() > 0 and np.ptp(steps) <= 2 * _EVEN * steps.mean())


def read_profile(path: str | os.PathLike[str]) -> Floats:
    """Read a column of intensities, alone or after a column of times in equal steps."""
    with plain_table(path, options := ReadOptions()) as stored:
        table, axis, columns = series = series_in(stored, options)
        if table.roles[columns[0]] in NUMBERING_ROLES:
            raise ValueError(f"found {table.labels(table.numeric)}, but no intensities")
        times, intensities = series.numbers()
        if len(columns) > 1 or (axis and not is_even(times[:, 0])):
            raise ValueError(
                "a profile is one column of intensities, alone or after a column of times in equal"
                f" steps; this file has {table.labels(table.numeric)}"
            )
        series.check(options, "keep only the times and the intensities in the file")
        return intensities[:, 0]
