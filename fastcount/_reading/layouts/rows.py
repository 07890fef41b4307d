"""Histograms that lie along the rows, with their m in the header or by position."""

import re
from dataclasses import replace

import numpy as np

from fastcount._reading.names import Role, labels_runs, numbers_a_bin, numbers_in_series
from fastcount._reading.numerals import is_number, is_spoilt_number
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Block, Table, joined

# What programs call columns that have no name. Their numbers are only places.
_FIRST_PLACE = re.compile(r"_*(var|v|x|col|column|field|unnamed:|untitled)[ _]*1_*", re.IGNORECASE)


def turned_upright(table: Table, options: ReadOptions) -> Table:
    """Return the table with a column for each run, and a last one for m if the header gives it."""
    if options.m_column not in (None, "header") and options.m_column is not False:
        raise ValueError(f'with runs in rows, {flag("m_column")} is "header" or False (none)')
    cells = cells_of_rows(table, options)
    if options.columns is None:
        _check_labels(table, cells)
    runs = transposed(table, cells)
    if (heads := bins_in_header(table, cells, options.m_column)) is None:
        return runs
    block = joined([runs.head.turned(), heads]).turned()  # m is last, so runs keep their indices
    return replace(table.holding(block, [*runs.run_names(runs.numeric), "header"]), bins=runs.width)


def cells_of_rows(table: Table, options: ReadOptions) -> list[int]:
    """Return the columns that hold the data if each row is a run. Those before label it."""
    if options.columns:
        return table.chosen(replace(options, column=None))
    block = table.whole()
    first = table.numeric[0]
    has_index = table.roles[first] is Role.INDEX or labels_runs(table.name(first))
    start = table.numbered[0] if table.numbered else first + (has_index and len(table.numeric) > 1)
    stop = (table.numbered or table.numeric)[-1] + 1
    if len(block) == 1 and not table.names:  # no other row shows what is a bad cell
        while start and is_spoilt_number(block.text(0, start - 1)):
            start -= 1
        stop = max([stop, *(c + 1 for c in range(stop, table.width) if block.text(0, c))])
    return list(range(start, stop))


def transposed(table: Table, cells: list[int]) -> Table:
    """Turn the columns `cells` into rows. The labels of the rows become the names."""
    block, label = table.whole(), min(cells) - 1
    names = [block.text(row, label) for row in range(len(block))] if label >= 0 else []
    if len(block) > 1:
        table.notes.append("rows read as columns")
    return table.holding(block.part(range(len(block)), cells).turned(), names if any(names) else [])


def _check_labels(table: Table, cells: list[int]) -> None:
    """Account for the columns beside those of runs that lie in rows."""
    block = table.whole()
    values = block.glance(cells)
    totals = values.sum(axis=1)
    for column in (c for c in table.numeric if c > cells[-1]):
        if not np.allclose(block.glance([column])[:, 0], totals):
            cause = f"left out {table.labels([column])}, which is not the sum of its row"
            remedy = f"to confirm the columns of counts, pass {flag('columns')}"
            table.add_finding("unused_column", cause, remedy)
    rest = totals - values[:, 0]
    if len(block) > 1 and np.ptp(rest) < 1e-6 * rest[0] < np.ptp(totals):
        raise ValueError(
            f"the rows have equal totals only without column {cells[0]}, which may label them; pass"
            f" {flag('columns')} with the columns of counts, such as {cells[0] + 1}..{cells[-1]}"
        )


def bins_in_header(table: Table, cells: list[int], m_column: str | int | None) -> Block | None:
    """Return the m that heads each of `cells` as a row, or None if m goes by position."""
    if m_column is False or not (heads := _numbers([table.name(c) for c in cells], m_column)):
        return None
    unread, decimal = np.full((1, len(cells)), np.nan), table.head.decimal
    return Block(unread, lambda _, i: heads[i], lambda _, i: f"header, column {cells[i]}", decimal)


def _numbers(heads: list[str], m_column: str | int | None) -> list[str]:
    if is_number(heads[0]):
        return heads
    if not (numbers := numbers_in_series(heads)) and m_column:
        raise ValueError(f"the header does not number the columns; leave out {flag('m_column')}")
    is_from_one = numbers == [str(i + 1) for i in range(len(numbers))]
    names_bins = numbers_a_bin(heads[0]) and not is_from_one
    if not numbers or m_column or numbers[0] == "0" or names_bins:
        return numbers
    if is_from_one and _FIRST_PLACE.fullmatch(heads[0]):
        return []
    raise ValueError(
        f"{heads[0]!r} could be m = {numbers[0]}, or the first bin; pass"
        f" {flag('m_column', 'header')} for the former, and m_column=False (--m-column none) to"
        " count m from 0"
    )
