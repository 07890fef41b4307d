"""Tables with one row a bin."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.pairs import RepeatedBinError, histogram_from_pairs
from fastcount._base.validation import Floats
from fastcount._reading.layouts.columns import (
    height_columns,
    likely_bins,
    named_bins,
    read_bins,
    sparse_bins,
)
from fastcount._reading.layouts.heights import checked_heights
from fastcount._reading.layouts.side_by_side import cut_out, joined, own_bins
from fastcount._reading.layouts.totals import check_total, ends_with_total
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import BIN_ROLES, Role, is_more, role_of
from fastcount._reading.numerals import is_number
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Block, Table

_HISTOGRAM_ROLES = (Role.FREQUENCY, Role.PROBABILITY)


def read_histogram(table: Table, options: ReadOptions) -> Measurement:
    """Read one histogram or a batch. Without a layout, refuse what could also be shots."""
    is_announced = any(role in (*BIN_ROLES, *_HISTOGRAM_ROLES) for role in table.roles)
    block = table.whole(if_long=None if is_announced or options.layout else _open_layout(table))
    if options.runs == "rows" or (options.runs is None and _lies_along_rows(table, block)):
        return _read_rows(table, block, options)
    return _read_upright(table, block, options)


def _read_rows(table: Table, block: Block, options: ReadOptions) -> Measurement:
    """Read each row as a run. A header of numbers gives m."""
    first = table.numbered[0] if table.numbered else table.width
    heads = table.names[first:]
    table, turned = table.transposed(block)
    if not (heads and is_number(heads[0])):
        return _read_upright(table, turned, options)
    bins = table.width  # last, so that the runs keep their indices
    block = Block(
        np.column_stack([turned.values, np.full(len(turned), np.nan)]),
        lambda row, c: heads[row] if c == bins else turned.text(row, c),
        lambda row, c: f"header, column {first + row}" if c == bins else turned.place(row, c),
        turned.decimal,
    )
    names = [*table.run_names(range(bins)), "header"]
    table = replace(table, width=bins + 1, names=names, numeric=list(range(bins + 1)))
    return _read_upright(table, block, replace(options, runs="rows"), bins)


def _read_side_by_side(
    table: Table, block: Block, options: ReadOptions, bins: list[int]
) -> Measurement:
    """Read each column of counts with the nearest of `bins` to its left."""
    chosen = None if options.column is None else table.find(options.column)
    parts: list[Measurement] = []
    names: list[str] = []
    for start, stop in pairwise([*bins, table.width]):
        if chosen is None or start < chosen < stop:
            part, rows = cut_out(table, block, start, stop)
            column = None if chosen is None else chosen - start
            own = named_bins(part, column) or 0
            parts.append(_read_upright(part, rows, replace(options, column=column), own))
            names += part.run_names(height_columns(part, own))
    if not parts:
        raise ValueError(f"{flag('column')} must name counts that lie to the right of their m")
    whole = joined(parts, names) if chosen is None else parts[0]
    unused = [c for c in range(bins[0]) if _is_filled(table, c)]
    notes = [f"ignored {table.labels(unused)}"] if unused else []
    return replace(whole, description="; ".join([whole.description, *notes, *table.notes]))


def _read_upright(
    table: Table, block: Block, options: ReadOptions, bins: int | None = None
) -> Measurement:
    if bins is None and (several := own_bins(table)):
        return _read_side_by_side(table, block, options, several)
    chosen = None if options.column is None else table.find(options.column)
    bins = named_bins(table, chosen) if bins is None else bins
    is_named = bins is not None and table.roles[bins] in BIN_ROLES
    has_total = len(block) > 1 and ends_with_total(block, bins or table.numeric[0])
    if bins is None:
        bins = likely_bins(table, block, len(block) - has_total, chosen)
    if bins is None and options.runs is None:
        bins = sparse_bins(table, block, len(block) - has_total, chosen)
    if bins is not None and len(block) > 1 and not block.text(len(block) - 1, bins):
        has_total = True
    stop = len(block) - has_total
    if bins is not None and not table.names and not block.text(0, bins):
        raise ValueError(
            f"{block.place(0, bins)}: the cell is empty; give its m, or write m if this is a header"
        )
    if options.runs is None and chosen is None and _lacks_direction(table, bins):
        cells = table.numbered or height_columns(table, bins)
        if _runs_are_rows(np.nan_to_num(block.values[:stop, cells]), options):
            return _read_rows(table, block, replace(options, runs="columns"))
    m, open_rows = (np.arange(float(stop)), []) if bins is None else read_bins(block, bins, stop)

    columns = height_columns(table, bins) if chosen is None else [chosen]
    if not columns:
        raise ValueError(f"found no column of counts; choose one with {flag('column')}")
    if options.runs is None:
        _refuse_second_bins(table, block, bins or 0, columns[-1])
    if len(height_columns(table, bins)) > 1:
        block = _blanks_as_zero(table, block, columns, stop)
    values = block.numbers(columns, stop)
    if bins is not None and open_rows and is_more(block.text(stop - 1, bins)):
        if (np.diff(m) != 1).any():  # Excel's bins are upper limits
            raise ValueError(
                f"{table.labels([bins])} must rise in steps of 1, or a bin holds several m; "
                "make the histogram again with the bins 0, 1, 2, ..."
            )
        if not values[-1].any():
            m, values, open_rows = m[:-1], values[:-1], open_rows[:-1]
    if has_total:
        check_total(block, columns, values.sum(axis=0))
        table.notes.append("skipped the total row")
    if options.layout is None:
        _refuse_row_numbers(table, bins, m)
        if _could_be_shots(table, bins, is_named, columns, m, values):
            raise _open_layout(table)
    if bins is None:
        _refuse_bare_mistakes(table, block, columns, values)
        if options.runs is None and chosen is None:
            _refuse_hidden_bins(table, columns, values)

    heights = checked_heights(values, table, block, columns, options.shots)
    try:
        counts = histogram_from_pairs(m, heights.T, block.place_in(bins or 0))
    except RepeatedBinError as error:
        raise ValueError(f"{error}, or pass {flag('layout', 'shots')} if rows are shots") from None
    max_counts = counts.shape[1] - 1 if open_rows else None
    for row in open_rows:
        if m[row] != max_counts:
            raise ValueError(f"{block.place(row, bins or 0)}: only the highest m can be open-ended")

    shots = options.shots if counts.dtype.kind == "f" else None
    description = _describe(table, bins, columns, m, counts, shots, max_counts)
    if len(columns) == 1:
        return Measurement(counts[0], description, shots, (), max_counts)
    return Measurement(counts, description, shots, table.run_names(columns), max_counts)


def _blanks_as_zero(table: Table, block: Block, columns: list[int], stop: int) -> Block:
    """Fill in the bins that one run of a batch never saw."""
    values, blanks = block.values.copy(), 0
    for row, run in np.argwhere(np.isnan(values[:stop, columns])).tolist():
        if not block.text(row, columns[run]):
            values[row, columns[run]] = 0
            blanks += 1
    if blanks:
        table.notes.append(f"read {blanks:,} empty cell{'s' * (blanks > 1)} as zero")
    return replace(block, values=values)


def _lies_along_rows(table: Table, block: Block) -> bool:
    """Tell whether the table is a single row, or has the m in its first row."""
    first, width = table.numeric[0], len(table.numeric)
    if table.names or table.width < 2:
        return False
    if len(block) == 1 or (first and role_of(block.text(0, first - 1)) in BIN_ROLES):
        return True
    leading = block.values[0, first : first + width - 1]  # the last may be "10+"
    is_counting = width > 2 and np.array_equal(leading, np.arange(width - 1))
    ends_in_step = is_counting and block.values[0, first + width - 1] == width - 1
    if not (ends_in_step or (is_counting and width > 3)):
        return False
    return likely_bins(table, block, len(block), None) is None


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


def _could_be_shots(
    table: Table, bins: int | None, is_named: bool, columns: list[int], m: Floats, values: Floats
) -> bool:
    """Tell whether the rows could be shots, and what was taken for m their numbers."""
    roles = {table.roles[column] for column in columns}
    if roles == {Role.PROBABILITY} or (values != np.floor(values)).any():
        return False
    is_announced = roles <= set(_HISTOGRAM_ROLES)  # no proof: "events" may be those in a shot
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


def _open_layout(table: Table) -> ValueError:
    column = f" with {flag('column')}" if len(table.numeric) > 1 else ""
    return ValueError(
        "this could be a histogram or one row a shot; pass "
        f"{flag('layout', 'histogram')}, or {flag('layout', 'shots')}{column}"
    )


def _lacks_direction(table: Table, bins: int | None) -> bool:
    """Tell whether neither names nor m show which way the runs go."""
    if not any(table.names):
        return bins is None and len(height_columns(table, bins)) > 1
    if len(table.numbered) < 2:
        return False
    heads = [table.name(column) for column in table.numbered]
    if bins is None:
        return table.numbered != table.numeric or all(map(str.isdecimal, heads))
    if bins in table.numbered or table.roles[bins] in BIN_ROLES:
        return False
    # The header could be m just as well as the first column.
    m = [int(head) for head in heads if head.isdecimal()]
    return heads[0] == "0" or (len(m) == len(heads) and bool(np.median(np.diff(m)) == 1))


def _runs_are_rows(values: Floats, options: ReadOptions) -> bool:
    """Tell the direction of the runs from their equal totals."""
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
    unused = [c for c in table.numeric if c not in columns and table.roles[c] is Role.UNKNOWN]
    sums = values.sum(axis=0)
    if unused or (len(columns) == 2 and sums.max() > 4 * sums.min()):
        suspects = unused or [columns[int(sums.argmin())]]
        raise ValueError(
            f"{table.labels(suspects)} may hold m; if so head it m, "
            f"else pass {flag('column')} or {flag('runs', 'columns')}"
        )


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


def _describe(
    table: Table,
    bins: int | None,
    columns: list[int],
    m: Floats,
    counts: NDArray[Any],
    shots: int | None,
    max_counts: int | None,
) -> str:
    kind = "histogram" if len(columns) == 1 else f"{len(columns):,} histograms"
    source = "by position" if bins is None else f"from column {table.label(bins)}"
    if counts.dtype.kind == "f":
        size = f"probabilities from {shots:,} shots" if shots else "probabilities, shots not given"
    else:
        totals = counts.sum(axis=1, dtype=np.float64)
        size = " to ".join(f"{total:,.0f}" for total in sorted({totals.min(), totals.max()}))
        size += " shots" if len(columns) == 1 else " shots each"
    parts = [
        f"{kind}, {table.labels(columns)}, m = {m.min():.0f} to {m.max():.0f} {source}, {size}"
    ]
    if max_counts is not None:
        parts.append(f"the last bin means {max_counts} or more")
    used = {bins, *columns}
    if ignored := [c for c in range(table.width) if c not in used and _is_filled(table, c)]:
        parts.append(f"ignored {table.labels(ignored)}")
    return "; ".join(parts + table.notes)


def _is_filled(table: Table, column: int) -> bool:
    return bool(table.name(column)) or column in table.numeric
