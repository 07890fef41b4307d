"""Tells where a table's layout is open, and refuses it with the option that settles it."""

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.layouts.accounting import check_beside_bins, check_bins, check_positions
from fastcount._reading.layouts.columns import Pairs, height_columns, likely_bins
from fastcount._reading.names import BIN_ROLES, HEIGHT_ROLES, Role, numbers_a_bin, role_of
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Block, Table


def lies_along_rows(table: Table, block: Block, options: ReadOptions) -> bool:
    """Tell whether the table is a single row, or has the m in its first row."""
    first, width = table.numeric[0], len(table.numeric)
    is_run = len(block) == 1 < width and options.column is None
    if is_run and len(table.numbered) > 1 and set(BIN_ROLES).isdisjoint(table.roles):
        return True
    if is_run and table.names and {*BIN_ROLES, *HEIGHT_ROLES}.isdisjoint(table.roles):
        raise ValueError(
            f"there is one row under {table.labels(table.numeric)}; if each is a bin, pass"
            f" {flag('runs', 'rows')}, and if the first is m, {flag('m_column')}"
        )
    if table.names or table.width < 2:
        return False
    if len(block) == 1 or (first and role_of(block.text(0, first - 1)) in BIN_ROLES):
        return True
    leading = block.values[0, first : first + width - 1]  # the last may be "10+"
    is_counting = width > 2 and np.array_equal(leading, np.arange(width - 1))
    ends_in_step = is_counting and block.values[0, first + width - 1] == width - 1
    if not (ends_in_step or (is_counting and width > 3)):
        return False
    return likely_bins(table, block, []) is None


def check_m(pairs: Pairs, options: ReadOptions, *, is_named: bool, is_open: bool) -> None:
    """Mind all that suggests that m is not what it was taken for."""
    table, block, bins, columns, m, _, values = pairs
    if options.layout is None:
        _refuse_row_numbers(table, bins, m)
        if _could_be_shots(pairs, is_named):
            raise open_layout(table)
    if bins is None:
        _refuse_bare_mistakes(table, block, columns, values)
        if is_open:
            _refuse_hidden_bins(table, columns, values)
        if options.m_column is None:
            check_positions(table, block, columns)
    elif options.m_column is None:
        check_bins(table, bins, m)


def _refuse_row_numbers(table: Table, bins: int | None, m: Floats) -> None:
    """Refuse 1, 2, 3, ... under a name that need not mean m: it would shift the histogram."""
    if bins is None or not np.array_equal(m, np.arange(1, len(m) + 1)):
        return
    is_bin = table.name(bins).casefold().startswith("bin")
    if is_bin or table.roles[bins] in (Role.INDEX, Role.UNKNOWN):
        raise ValueError(
            f"{table.labels([bins])} numbers the rows from 1; if it is m, head it m or pass "
            f"{flag('layout', 'histogram')}; if the first row is m = 0, number them from 0; "
            f"if rows are shots, pass {flag('layout', 'shots')} with {flag('column')}"
        )


def refuse_bare_numbering(cells: Floats, line: str, example: str) -> None:
    """Refuse the first row or column of a table without labels, if it counts up like labels."""
    has_corner = len(cells) > 3 or (len(cells) == 3 and cells[1] == 0)
    rest = cells[1:] if has_corner else cells
    if len(rest) > 1 and (np.diff(rest) == 1).all() and rest[0] <= 2:
        raise ValueError(
            f"the first {line} may number the bins; pass {flag('header')} for a header, or begin"
            f" the file with a line like {example} that names every column"
        )


def _could_be_shots(pairs: Pairs, is_named: bool) -> bool:
    """Tell whether the rows could be shots, and what was taken for m their numbers."""
    table, _, bins, columns, m, _, values = pairs
    roles = {table.roles[column] for column in columns}
    if roles == {Role.PROBABILITY} or (values != np.floor(values)).any():
        return False
    is_announced = roles <= {
        Role.FREQUENCY,
        Role.PROBABILITY,
    }  # no proof: "events" may be those in a shot
    if bins is None:
        if not is_announced:
            return True
    elif (
        table.roles[bins] is Role.M
        or (is_named and len(m) <= 100)
        or (is_announced and table.roles[bins] is Role.COUNT)
    ):
        return False
    # A histogram has far more shots in its peak than it has bins, and if long it has a tail.
    has_tail = len(m) <= 30 or 10 * values.min() <= values.max()
    return not (values.max() > 3 * len(m) and has_tail)


def open_layout(table: Table) -> ValueError:
    """Return the error for a table that could be either."""
    column = f" with {flag('column')}" if len(table.numeric) > 1 else ""
    joint = "; for several modes, use read_joint (fastcount joint)" if column else ""
    return ValueError(
        "this could be a histogram or one row a shot; pass "
        f"{flag('layout', 'histogram')}, or {flag('layout', 'shots')}{column}{joint}"
    )


def _lacks_direction(table: Table, bins: int | None) -> bool:
    """Tell whether neither names nor m show which way the runs go."""
    if not any(table.names):
        return bins is None and len(height_columns(table, bins)) > 1
    if len(table.numbered) < 2:
        return False
    heads = [table.name(column) for column in table.numbered]
    if bins is None:
        are_bins = all(map(str.isdecimal, heads)) or all(map(numbers_a_bin, heads))
        return table.numbered != table.numeric or are_bins
    if bins in table.numbered or table.roles[bins] in BIN_ROLES:
        return False
    # The header could be m just as well as the first column.
    m = [int(head) for head in heads if head.isdecimal()]
    return heads[0] == "0" or (len(m) == len(heads) and bool(np.median(np.diff(m)) == 1))


def runs_are_rows(table: Table, block: Block, bins: int | None, options: ReadOptions) -> bool:
    """Tell the direction of the runs from their equal totals, if nothing else shows it."""
    if not _lacks_direction(table, bins):
        return False
    values = block.glance(table.numbered or height_columns(table, bins))
    by_columns, by_rows = (
        len(sums) > 1 and np.allclose(sums, sums[0], rtol=1e-9, atol=0.02)
        for sums in (values.sum(axis=0), values.sum(axis=1))
    )
    if by_columns == by_rows:
        layout = "" if options.layout else f"{flag('layout', 'histogram')} with "
        shots = f"; if rows are shots, pass {flag('layout', 'shots')} with {flag('column')}"
        raise ValueError(
            f"this {values.shape[0]:,} x {values.shape[1]:,} table has no column named m; pass "
            f"{layout}{flag('runs', 'columns')} or {flag('runs', 'rows')} for what one run is"
            + (shots if layout else ", or head the columns m and count")
        )
    return by_rows


def _refuse_bare_mistakes(table: Table, block: Block, columns: list[int], values: Floats) -> None:
    """Catch what a column of m would have shown."""
    if table.name(columns[0]).casefold() == "m":
        raise ValueError(
            f"there is m but no count; if rows are shots, pass {flag('layout', 'shots')}"
        )
    last = len(values) - 1
    if last > 2 and values[last].min() > 20 and (values[last] == values[:last].sum(axis=0)).all():
        raise ValueError(
            f"{block.place(last, columns[0])}: this is the sum of the rows above; "
            "remove it if it is a total, or add a column of m"
        )


def _refuse_hidden_bins(table: Table, columns: list[int], values: Floats) -> None:
    """Refuse to count m by position while a column that might hold it is left out or misused."""
    unused = [c for c in sorted({*table.numeric} - {*columns}) if table.roles[c] is Role.UNKNOWN]
    sums = values.sum(axis=0)
    if unused or (len(columns) == 2 and sums.max() > 4 * sums.min()):
        suspects = unused or [columns[int(sums.argmin())]]
        raise ValueError(
            f"{table.labels(suspects)} may hold m; if so pass it as {flag('m_column')}, "
            f"else pass {flag('column')} or {flag('runs', 'columns')}"
        )


def columns_of_counts(
    table: Table, block: Block, options: ReadOptions, bins: int | None, chosen: list[int]
) -> list[int]:
    """Return the columns of counts, and refuse one that is more like m."""
    if bins in chosen:
        raise ValueError(f"{table.labels([bins or 0])} cannot hold both m and the counts")
    if not (columns := chosen or height_columns(table, bins)):
        raise ValueError(f"found no column of counts; choose one with {flag('column')}")
    if options.runs is None and options.m_column is None:
        if bins is not None and not chosen:
            columns = check_beside_bins(table, block, bins, columns)
        _refuse_second_bins(table, block, bins or 0, columns[-1])
    return columns


def _refuse_second_bins(table: Table, block: Block, bins: int, last: int) -> None:
    """Refuse a column between m and counts that rises like the m of another run."""
    for column in table.numeric:
        if bins + 1 < column < last and table.roles[column] in (Role.UNKNOWN, *BIN_ROLES):
            values = block.values[:, column]
            steps = np.diff(values[np.isfinite(values)])
            if len(steps) > 1 and steps.min() >= 1 and np.median(steps) <= 2:
                raise ValueError(
                    f"{table.labels([column])} may be the m of another run; if so head every "
                    f"such column m, else pass {flag('runs', 'columns')}"
                )
