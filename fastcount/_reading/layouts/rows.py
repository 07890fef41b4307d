"""Histograms that lie along the rows, with their m in the header or by position."""

import numpy as np

from fastcount._reading.layouts.accounting import check_labels_of_rows
from fastcount._reading.names import numbered_head, numbers_a_bin
from fastcount._reading.numerals import is_number
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Block, Table

# What programs call columns that have no name. Their numbers are only places.
_PLACES = ("var", "v", "x", "col", "column", "field", "unnamed:", "untitled")


def turned_upright(table: Table, options: ReadOptions) -> Table:
    """Return the table with a column for each run, and a last one for m if the header gives it."""
    if options.m_column not in (None, "header") and options.m_column is not False:
        raise ValueError(f'with runs in rows, {flag("m_column")} is "header" or False (none)')
    cells = table.cells_of_rows(options)
    if options.columns is None:
        check_labels_of_rows(table, cells)
    return table.transposed(cells, bins_in_header(table, cells, options.m_column))


def bins_in_header(table: Table, cells: list[int], m_column: str | int | None) -> Block | None:
    """Return the m that heads each of `cells` as a row, or None if m goes by position."""
    heads = None if m_column is False else _numbers([table.name(c) for c in cells], m_column)
    if heads is None:
        return None
    unread = np.full((1, len(cells)), np.nan)
    return Block(
        unread, lambda _, i: heads[i], lambda _, i: f"header, column {cells[i]}", table.head.decimal
    )


def _numbers(heads: list[str], m_column: str | int | None) -> list[str] | None:
    if is_number(heads[0]):
        return heads
    split = [found for head in heads if (found := numbered_head(head))]
    if len(split) < len(heads) or len({around for around, _ in split}) > 1:
        if m_column:
            raise ValueError(
                f"the header does not number the columns; leave out {flag('m_column')}"
            )
        return None
    numbers = [number for _, number in split]
    is_from_one = numbers == [str(i + 1) for i in range(len(numbers))]
    if m_column or numbers[0] == "0" or (numbers_a_bin(heads[0]) and not is_from_one):
        return numbers
    if is_from_one and split[0][0].strip(" _").casefold() in _PLACES:
        return None
    raise ValueError(
        f"{heads[0]!r} could be m = {numbers[0]}, or the first bin; pass"
        f" {flag('m_column', 'header')} for the former, and m_column=False (--m-column none) to"
        " count m from 0"
    )
