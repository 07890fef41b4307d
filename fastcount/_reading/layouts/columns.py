"""Decides which column of a histogram is m, and which hold the counts."""

import re
from typing import NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.layouts.body import above_total, rows_of
from fastcount._reading.names import BIN_ROLES, HEIGHT_ROLES, NUMBERING_ROLES, Role
from fastcount._reading.numerals import open_bin
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import Block, Table


class Pairs(NamedTuple):
    """Each m with its numbers, and where they come from."""

    table: Table
    block: Block
    bins: int | None  # None if m goes by position
    columns: list[int]
    m: Floats
    max_counts: int | None
    values: Floats


def pairs_in(table: Table, bins: int | None, columns: list[int]) -> Pairs:
    """Read the rows of a histogram, or of a batch, in which an empty cell is zero."""
    empty = "zero" if len(height_columns(table, bins)) > 1 else "error"
    ((block, values),) = rows_of(table, columns, [] if bins is None else [bins], empty=empty)
    m, max_counts = read_bins(block, bins)
    if _are_centres(m):
        table.notes.append(f"read the centres {m[0]:g}, {m[1]:g}, ... as bins that begin at m")
        m = np.floor(m)
    if bins is not None and max_counts and block.text(len(m) - 1, bins).casefold() == "more":
        # Excel's bins are upper limits, and its first holds all that lies below it.
        if (np.diff(m) != 1).any() or (m[0] > 0 and values[0].any()):
            raise ValueError(
                f"{table.labels([bins])} must rise from 0 in steps of 1, or a bin holds several m; "
                "make the histogram again with the bins 0, 1, 2, ..."
            )
        if not values[-1].any():
            block = block.part(range(len(block) - 1), range(table.width))
            m, max_counts, values = m[:-1], None, values[:-1]
    return Pairs(table, block, bins, columns, m, max_counts, values)


def read_bins(block: Block, column: int | None) -> tuple[Floats, int | None]:
    """Return the m in `column` or by position, and the last m if it is labelled like "10+"."""
    if column is None:
        return np.arange(float(len(block))), None
    m = block.values[:, column].copy()
    open_rows = []
    for row in np.flatnonzero(~np.isfinite(m)).tolist():
        text = block.text(row, column)
        is_more = 0 < row == len(m) - 1 and text.casefold() == "more"  # Excel's row for the rest
        start = m[row - 1] + 1 if is_more else open_bin(text)
        if start is None:
            m[row] = block.number(row, column)
        else:
            m[row] = start
            open_rows.append(row)
    if open_rows and m[lowest := min(open_rows, key=m.__getitem__)] != m.max():
        raise ValueError(f"{block.place(lowest, column)}: only the highest m can be open-ended")
    return m, int(m.max()) if open_rows else None


def find_bins(
    table: Table, options: ReadOptions, bins: int | None, chosen: list[int]
) -> tuple[int | None, bool, Block]:
    """Return the column of m, whether the header alone says so, and the rows above any total."""
    is_sought = bins is None and options.m_column is None
    bins = named_bins(table, chosen) if is_sought else bins
    is_named = bins is not None and table.roles[bins] in BIN_ROLES
    block = above_total(table.whole(), bins or table.numeric[0])
    if is_sought and bins is None:
        bins = likely_bins(table, block, chosen)
    if is_sought and bins is None and options.runs is None:
        bins = _sparse_bins(table, block, chosen)
    if bins is not None and not table.names and not block.text(0, bins):
        raise ValueError(
            f"{block.place(0, bins)}: the cell is empty; give its m, or write m if this is a header"
        )
    return bins, is_named, block if bins is None else above_total(table.whole(), bins, [bins])


def named_bins(table: Table, chosen: list[int]) -> int | None:
    """Return the column that the header alone marks as m."""
    others = sorted(set(table.candidates).difference(chosen))
    if len(others) < (1 if chosen else 2):
        return None
    strong, weak = ([c for c in others if table.roles[c] is role] for role in BIN_ROLES)
    named = [c for c in strong if re.match(r"(?i)m\b", table.name(c))]
    if not named and any(role in HEIGHT_ROLES for role in table.roles):
        named = strong or weak
    return named[0] if len(named) == 1 else None


def likely_bins(table: Table, block: Block, chosen: list[int]) -> int | None:
    """Return the column whose content, and name if any, are those of m."""
    others = sorted(set(table.candidates).difference(chosen))
    if len(others) < (1 if chosen else 2):
        return None
    named = [c for role in BIN_ROLES for c in others if table.roles[c] is role]
    index = [c for c in others if table.roles[c] is Role.INDEX]
    # In "counts,occurrences" the counts are m.
    unnamed = [c for c in others if table.roles[c] in (Role.UNKNOWN, Role.COUNT)]
    if not chosen and len(others) - len(index) < 2:
        unnamed = []
    elif not table.names or len(others) - len(index) > 2:
        # A few runs of many bins, one a row, could begin 0, 1, 3 by chance.
        unnamed = unnamed[:1] if len(block) >= min(len(others), 5) else []
    for column in named + unnamed:
        if is_like_bins(block, column):
            return column
    return next(iter(named + index), None)


def _sparse_bins(table: Table, block: Block, chosen: list[int]) -> int | None:
    """Return the first of two columns if it is m with bins left out, not a second run."""
    columns = [c for c in table.candidates if table.roles[c] not in (Role.INDEX, Role.DERIVED)]
    if len(columns) != 2 or columns[0] in chosen:
        return None
    first, second = (table.roles[column] for column in columns)
    if first not in (Role.UNKNOWN, Role.COUNT):
        return None
    if second is Role.FREQUENCY:
        return columns[0]
    m, heights = _finite(block, columns[0]), _finite(block, columns[1])
    is_compact = len(m) > 1 and (m == np.floor(m)).all() and np.ptp(m) <= 10 * len(m)
    is_unlike = heights.sum() > 4 * m.sum() or (heights != np.floor(heights)).any()
    return columns[0] if first is Role.UNKNOWN and is_compact and is_unlike else None


def height_columns(table: Table, bins: int | None) -> list[int]:
    """Return the columns that hold histograms: one, or the runs of a batch."""
    columns = [c for c in table.candidates if c != bins]
    if len(columns) > 1:
        columns = [c for c in columns if table.roles[c] not in (Role.DERIVED, *NUMBERING_ROLES)]
    return named_heights(table, columns)


def named_heights(table: Table, columns: list[int]) -> list[int]:
    """Keep those of `columns` that are named like counts, if there are any."""
    # Counts say more than the probabilities made from them.
    columns = [c for c in columns if table.roles[c] is not Role.PROBABILITY] or columns
    named = [c for c in columns if table.roles[c] in HEIGHT_ROLES]
    others = (table.name(c) for c in columns if table.roles[c] not in HEIGHT_ROLES)
    return named if named and not any("count" in name.casefold() for name in others) else columns


def _are_centres(m: Floats) -> bool:
    """Tell whether these are 0.5, 1.5, ... or a later part of that."""
    return len(m) > 1 and m[0] > 0 and m[0] % 1 == 0.5 and bool((np.diff(m) == 1).all())


def _finite(block: Block, column: int) -> Floats:
    try:
        return read_bins(block, column)[0]
    except ValueError:  # a bad cell is reported when the column is used
        values = block.values[:, column]
        return values[np.isfinite(values)]


def is_like_bins(block: Block, column: int) -> bool:
    """Tell whether a column's numbers could be m, or the centres of bins that begin at m."""
    m = _finite(block, column)
    if _are_centres(m):
        return True
    if len(m) < 2 or (m != np.floor(m)).any():
        return False
    steps = np.diff(m)
    if steps.min() >= 0:
        return bool(1 <= np.sort(steps)[(len(steps) - 1) // 2] <= 2)
    return len(np.unique(m)) == len(m) and float(np.ptp(m)) < 1.25 * len(m)
