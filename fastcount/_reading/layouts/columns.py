"""Decides which column of a histogram is m, and which hold the counts."""

import re

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.names import BIN_ROLES, HEIGHT_ROLES, Role, is_more, mentions_counts
from fastcount._reading.numerals import open_bin
from fastcount._reading.table import Block, Table


def read_bins(block: Block, column: int, stop: int) -> tuple[Floats, list[int]]:
    """Return the m in the first `stop` rows of `column`, and the rows labelled like "10+"."""
    m = block.values[:stop, column].copy()
    open_rows = []
    for row in np.flatnonzero(~np.isfinite(m)).tolist():
        text = block.text(row, column)
        start = m[row - 1] + 1 if 0 < row == stop - 1 and is_more(text) else open_bin(text)
        if start is None:
            m[row] = block.number(row, column)
        else:
            m[row] = start
            open_rows.append(row)
    return m, open_rows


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


def likely_bins(table: Table, block: Block, stop: int, chosen: list[int]) -> int | None:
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
        unnamed = unnamed[:1] if stop >= min(len(others), 5) else []
    for column in named + unnamed:
        if is_like_bins(block, column, stop):
            return column
    return next(iter(named + index), None)


def sparse_bins(table: Table, block: Block, stop: int, chosen: list[int]) -> int | None:
    """Return the first of two columns if it is m with bins left out, not a second run."""
    columns = [c for c in table.candidates if table.roles[c] not in (Role.INDEX, Role.DERIVED)]
    if len(columns) != 2 or columns[0] in chosen:
        return None
    first, second = (table.roles[column] for column in columns)
    if first not in (Role.UNKNOWN, Role.COUNT):
        return None
    if second is Role.FREQUENCY:
        return columns[0]
    m, heights = _finite(block, columns[0], stop), _finite(block, columns[1], stop)
    is_compact = len(m) > 1 and (m == np.floor(m)).all() and np.ptp(m) <= 10 * len(m)
    is_unlike = heights.sum() > 4 * m.sum() or (heights != np.floor(heights)).any()
    return columns[0] if first is Role.UNKNOWN and is_compact and is_unlike else None


def height_columns(table: Table, bins: int | None) -> list[int]:
    """Return the columns that hold histograms: one, or the runs of a batch."""
    aside = (Role.INDEX, Role.DERIVED, Role.SHOT, Role.TIME)
    columns = [c for c in table.candidates if c != bins]
    if len(columns) > 1:
        columns = [c for c in columns if table.roles[c] not in aside]
    # Counts say more than the probabilities made from them.
    columns = [c for c in columns if table.roles[c] is not Role.PROBABILITY] or columns
    named = [c for c in columns if table.roles[c] in HEIGHT_ROLES]
    others = (table.name(c) for c in columns if table.roles[c] not in HEIGHT_ROLES)
    if named and not any(map(mentions_counts, others)):
        return named
    return columns


def are_centres(m: Floats) -> bool:
    """Tell whether these are 0.5, 1.5, ... or a later part of that."""
    return len(m) > 1 and m[0] > 0 and m[0] % 1 == 0.5 and bool((np.diff(m) == 1).all())


def _finite(block: Block, column: int, stop: int) -> Floats:
    try:
        return read_bins(block, column, stop)[0]
    except ValueError:  # a bad cell is reported when the column is used
        values = block.values[:stop, column]
        return values[np.isfinite(values)]


def is_like_bins(block: Block, column: int, stop: int) -> bool:
    """Tell whether a column's numbers could be m, or the centres of bins that begin at m."""
    m = _finite(block, column, stop)
    if are_centres(m):
        return True
    if len(m) < 2 or (m != np.floor(m)).any():
        return False
    steps = np.diff(m)
    if steps.min() >= 0:
        return bool(1 <= np.sort(steps)[(len(steps) - 1) // 2] <= 2)
    return len(np.unique(m)) == len(m) and float(np.ptp(m)) < 1.25 * len(m)
