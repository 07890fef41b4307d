"""The numbers of a table, without its sums, its errors and its indexes. Every reader uses this."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.validation import Floats
from fastcount._reading.names import NUMBERING_ROLES, Role, is_total, mentions_total
from fastcount._reading.numerals import UNCALCULATED, is_number
from fastcount._reading.table import Block, Table


def data_columns(
    table: Table, columns: list[int], fewest: int, indexes: Sequence[Role] = NUMBERING_ROLES
) -> list[int]:
    """Leave out errors and fits, and then `indexes`, as long as `fewest` columns remain."""
    for roles in ([Role.DERIVED], indexes):
        rest = [c for c in columns if table.roles[c] not in roles or mentions_total(table.name(c))]
        columns = rest if len(rest) >= fewest else columns
    return columns


def without_total(table: Table, columns: list[int], named: Sequence[int] = ()) -> list[int]:
    """Leave out a column that is the sum of the others. Refuse one that only claims to be."""
    if len(columns) < 3:
        return columns
    head = above_total(table.head, columns[0])
    values = head.glance(columns)
    sums = values.sum(axis=1)
    named = named or [c for c in columns if mentions_total(table.name(c))]
    for column in named or [c for c in (columns[-1], columns[0]) if not is_number(table.name(c))]:
        own = values[:, columns.index(column)]
        is_sum = np.allclose(2 * own, sums, 1e-9 if (own % 1 == 0).all() else 0.01, 0)
        if is_sum and (named or np.count_nonzero(own) > 2):
            if not table.name(column):
                cause = f"left out column {column}, which is the sum of the others"
                table.add_finding("total_column", cause, "to confirm that, head it Total")
            return [c for c in columns if c != column]
    if named:
        _blanks_as_zero(table, head, columns).numbers(columns)  # a bad cell is the likelier cause
        raise ValueError(
            f"{table.labels(named[:1])} is not the sum of the other columns; restore any that are"
            " missing, or remove or rename this one"
        )
    return columns


def above_total(block: Block, last_label: int, bins: Sequence[int] = ()) -> Block:
    """Cut off a last row that alone is labelled like "Total", or has nothing in `bins`."""

    def is_labelled(row: int, column: int) -> bool:
        return bool(np.isnan(block.values[row, column])) and is_total(block.text(row, column))

    last = len(block) - 1
    has_total = (bins and not any(block.text(last, column) for column in bins)) or any(
        is_labelled(last, column) and not (last and is_labelled(last - 1, column))
        for column in range(max([last_label, *bins]) + 1)
    )
    return replace(block, values=block.values[:last]) if has_total else block


def rows_of(
    table: Table, columns: list[int], bins: Sequence[int] = (), *, empty: str = "error"
) -> Iterator[tuple[Block, Floats]]:
    """Yield blocks with their numbers in `columns`. A row of totals is checked and left out.

    `bins` label the rows. An `empty` cell is an "error", a bin that holds "zero", or a "lost" shot.
    """
    sums, rows, lost = np.zeros(len(columns)), 0, 0
    for block in table.blocks(sorted({*columns, *bins})):
        body = above_total(block, min(columns), bins)
        has_total = len(body) < len(block)
        if empty == "zero":
            body = _blanks_as_zero(table, body, columns)
        elif empty == "lost" and table.has_fill:
            is_lost = np.isnan(body.values[:, columns]).any(axis=1)
            if is_lost.any():
                lost += int(is_lost.sum())
                body = body.part(np.flatnonzero(~is_lost).tolist(), range(table.width))
        values = body.numbers(columns)
        with np.errstate(over="ignore"):  # such numbers are refused by what they stand for
            sums += values.sum(axis=0)
        if has_total:
            _check_total(block, columns, sums)
            table.notes.append("skipped the total row")
        if len(body):
            rows += len(body)
            yield body, values
    if not rows:
        raise ValueError("found no rows of numbers")
    if lost:
        cause = f"left out {counted(lost, 'shot')} that the file marks as missing"
        remedy = "the result is biased if those were the empty shots, or the brightest"
        table.add_finding("missing_shots", cause, remedy)


def _blanks_as_zero(table: Table, block: Block, columns: list[int]) -> Block:
    """Fill in the bins that pandas leaves empty because no shot fell into them."""
    unread = np.argwhere(np.isnan(block.values[:, columns])).tolist()
    if blanks := [(row, columns[i]) for row, i in unread if not block.text(row, columns[i])]:
        table.notes.append(f"read {counted(len(blanks), 'empty cell')} as zero")
        block = replace(block, values=block.values.copy())
        block.values[tuple(np.transpose(blanks))] = 0
    return block


def _check_total(block: Block, columns: Sequence[int], sums: Floats) -> None:
    """Refuse a last row that differs from `sums`: rows have been lost, or it is no total."""
    row = len(block) - 1
    for column, expected in zip(columns, sums, strict=True):
        text = block.text(row, column)
        if text in ("", UNCALCULATED) or is_total(text):
            continue
        stated = block.number(row, column)
        is_exact = expected.is_integer() and expected > 1 and stated.is_integer()
        if abs(stated - expected) > (0 if is_exact else 0.02 * abs(expected)):
            raise ValueError(
                f"{block.place(row, column)}: the total is {stated:,.15g}, but the rows above add "
                f"up to {expected:,.15g}; restore the missing rows, or remove this one"
            )
