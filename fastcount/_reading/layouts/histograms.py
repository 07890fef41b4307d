"""Tables with one row a bin."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.pairs import RepeatedBinError, histogram_from_pairs
from fastcount._base.validation import Floats
from fastcount._reading.layouts.accounting import check_factors, check_unused, mark_shares
from fastcount._reading.layouts.ambiguity import (
    HISTOGRAM_ROLES,
    check_m,
    columns_of_counts,
    lacks_direction,
    lies_along_rows,
    open_layout,
    runs_are_rows,
)
from fastcount._reading.layouts.columns import (
    Pairs,
    find_bins,
    height_columns,
    named_bins,
    pairs_in,
)
from fastcount._reading.layouts.heights import checked_heights
from fastcount._reading.layouts.rows import turned_upright
from fastcount._reading.layouts.side_by_side import cut_out, joined, own_bins
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import BIN_ROLES
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Table

_SCALE = f"pass {flag('scale')} with what turns the numbers into shots, or 1 if they are shots"


def read_histogram(table: Table, options: ReadOptions) -> Measurement:
    """Read one histogram or a batch. Without a layout, refuse what could also be shots."""
    is_announced = any(role in (*BIN_ROLES, *HISTOGRAM_ROLES) for role in table.roles)
    block = table.whole(if_long=None if is_announced or options.layout else open_layout(table))
    if table.bins is not None:
        return _read_upright(table, options, table.bins)
    is_open = options.runs is None and options.m_column is None and options.columns is None
    if options.runs == "rows" or (options.m_column == "header" and "header" not in table.names):
        return _read_rows(table, options)
    if is_open and lies_along_rows(table, block, options):
        return _read_rows(table, options)
    return _read_upright(table, options, table.bins_given(options))


def _read_rows(table: Table, options: ReadOptions) -> Measurement:
    if options.columns is None and options.scale is None:
        check_factors(table, table.numeric, _SCALE)
    table = turned_upright(table, options)
    runs = options.runs if table.bins is None else "rows"
    return _read_upright(table, replace(options, runs=runs, columns=None), table.bins)


def _read_side_by_side(table: Table, options: ReadOptions, bins: list[int]) -> Measurement:
    """Read each column of counts with the nearest of `bins` to its left."""
    if options.columns is not None:
        raise ValueError(f"{table.labels(bins)} could each be m; choose with {flag('m_column')}")
    chosen = None if options.column is None else table.find(options.column)
    parts: list[Measurement] = []
    names: list[str] = []
    for start, stop in pairwise([*bins, table.width]):
        if chosen is None or start < chosen < stop:
            part = cut_out(table, table.whole(), start, stop)
            column = None if chosen is None else chosen - start
            own = named_bins(part, [] if column is None else [column]) or 0
            parts.append(_read_upright(part, replace(options, column=column), own))
            names += part.run_names(height_columns(part, own))
    if not parts:
        raise ValueError(f"{flag('column')} must name counts that lie to the right of their m")
    whole = joined(parts, names) if chosen is None else parts[0]
    return replace(
        whole, description=table.describe(whole.description, range(bins[0], table.width))
    )


def _read_upright(table: Table, options: ReadOptions, bins: int | None = None) -> Measurement:
    """Read a table whose m runs down the column `bins`, or down one that has to be found."""
    if bins is None and options.m_column is None and (several := own_bins(table)):
        return _read_side_by_side(table, options, several)
    chosen = table.chosen(options)
    is_open = not chosen and all(x is None for x in (options.runs, options.m_column, table.bins))
    mark_shares(table, table.whole())
    bins, is_named, block = find_bins(table, options, bins, chosen)
    if is_open and lacks_direction(table, bins):
        cells = table.numbered or height_columns(table, bins)
        if runs_are_rows(block.glance(cells), options):
            return _read_rows(table, replace(options, runs="columns"))

    pairs = pairs_in(table, bins, columns_of_counts(table, block, options, bins, chosen))
    check_m(pairs, options, is_named=is_named, is_open=is_open)
    if not chosen:
        check_unused(table, pairs.block, [] if bins is None else [bins], pairs.columns)
    return _measurement(pairs, options)


def _measurement(pairs: Pairs, options: ReadOptions) -> Measurement:
    """Turn the numbers into shots or probabilities, and put each into its bin."""
    table, block, bins, columns, m, max_counts, values = pairs
    if options.scale is None:
        check_factors(table, columns, _SCALE)
    else:
        values = _scaled(values, options.scale)
        table.notes.append(f"multiplied by {options.scale:g}")
    heights = checked_heights(values, table, block, columns, options.shots)
    try:
        counts = histogram_from_pairs(m, heights.T, block.place_in(bins or 0))
    except RepeatedBinError as error:
        raise ValueError(f"{error}, or pass {flag('layout', 'shots')} if rows are shots") from None

    shots = options.shots if counts.dtype.kind == "f" else None
    description = _describe(pairs, counts, shots)
    if len(columns) == 1:
        return Measurement(counts[0], description, shots, max_counts=max_counts)
    return Measurement(counts, description, shots, table.run_names(columns), max_counts)


def _scaled(values: Floats, scale: float) -> Floats:
    """Multiply, without the rounding that would make 5.012 thousand a fraction."""
    values = values * scale
    return np.where(np.isclose(values, np.rint(values), 1e-12, 0), np.rint(values), values)


def _describe(pairs: Pairs, counts: NDArray[Any], shots: int | None) -> str:
    table, _, bins, columns, m, max_counts, _ = pairs
    kind = "histogram" if len(columns) == 1 else f"{len(columns):,} histograms"
    source = "by position" if bins is None else f"from column {table.label(bins)}"
    if counts.dtype.kind == "f":
        size = f"probabilities from {shots:,} shots" if shots else "probabilities, shots not given"
    else:
        totals = counts.sum(axis=1, dtype=np.float64)
        size = " to ".join(f"{total:,.0f}" for total in sorted({totals.min(), totals.max()}))
        size += " shots" if len(columns) == 1 else " shots each"
    text = f"{kind}, {table.labels(columns)}, m = {m.min():.0f} to {m.max():.0f} {source}, {size}"
    if max_counts is not None:
        text += f"; the last bin means {max_counts} or more"
    return table.describe(text, [bins, *columns])
