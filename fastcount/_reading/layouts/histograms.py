"""Tables with one row a bin."""

from dataclasses import replace

import numpy as np

from fastcount._base.pairs import RepeatedBinError, histogram_from_pairs
from fastcount._reading.layouts import ambiguity
from fastcount._reading.layouts.accounting import check_factors, check_unused, mark_shares
from fastcount._reading.layouts.columns import Pairs, find_bins, pairs_in
from fastcount._reading.layouts.heights import heights_in
from fastcount._reading.layouts.rows import turned_upright
from fastcount._reading.layouts.side_by_side import own_bins, read_side_by_side
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import BIN_ROLES, Role
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Table


def read_histogram(table: Table, options: ReadOptions) -> Measurement:
    """Read one histogram or a batch. Without a layout, refuse what could also be shots."""
    is_announced = not {*BIN_ROLES, Role.FREQUENCY, Role.PROBABILITY}.isdisjoint(table.roles)
    block = table.whole(None if is_announced or options.layout else ambiguity.open_layout(table))
    if table.bins is not None:
        return _read_upright(table, options, table.bins)
    is_open = options.runs is None and options.m_column is None and options.columns is None
    if options.runs == "rows" or (options.m_column == "header" and "header" not in table.names):
        return _read_rows(table, options)
    if is_open and ambiguity.lies_along_rows(table, block, options):
        return _read_rows(table, options)
    return _read_upright(table, options, table.bins_given(options))


def _read_rows(table: Table, options: ReadOptions) -> Measurement:
    if options.columns is None and options.scale is None:
        check_factors(table, table.numeric, has_scale=True)
    table = turned_upright(table, options)
    runs = options.runs if table.bins is None else "rows"
    return _read_upright(table, replace(options, runs=runs, columns=None), table.bins)


def _read_upright(table: Table, options: ReadOptions, bins: int | None = None) -> Measurement:
    """Read a table whose m runs down the column `bins`, or down one that has to be found."""
    if bins is None and options.m_column is None and (several := own_bins(table)):
        return read_side_by_side(table, options, several, _read_upright)
    chosen = table.chosen(options)
    is_open = not chosen and all(x is None for x in (options.runs, options.m_column, table.bins))
    mark_shares(table, table.whole())
    bins, is_named, block = find_bins(table, options, bins, chosen)
    if is_open and ambiguity.runs_are_rows(table, block, bins, options):
        return _read_rows(table, replace(options, runs="columns"))

    pairs = pairs_in(table, bins, ambiguity.columns_of_counts(table, block, options, bins, chosen))
    ambiguity.check_m(pairs, options, is_named=is_named, is_open=is_open)
    if not chosen:
        check_unused(table, pairs.block, [] if bins is None else [bins], pairs.columns)
    return _measurement(pairs, options)


def _measurement(pairs: Pairs, options: ReadOptions) -> Measurement:
    """Put the shots or the probabilities into their bins, and say what was read."""
    table, block, bins, columns, m, max_counts, _ = pairs
    heights = heights_in(table, block, columns, options)
    try:
        counts = histogram_from_pairs(m, heights.T, block.place_in(bins or 0))
    except RepeatedBinError as error:
        raise ValueError(f"{error}, or pass {flag('layout', 'shots')} if rows are shots") from None

    kind = "histogram" if len(columns) == 1 else f"{len(columns):,} histograms"
    source = "by position" if bins is None else f"from column {table.label(bins)}"
    shots = options.shots if counts.dtype.kind == "f" else None
    if counts.dtype.kind == "f":
        size = f"probabilities from {shots:,} shots" if shots else "probabilities, shots not given"
    else:
        totals = counts.sum(axis=1, dtype=np.float64)
        size = " to ".join(f"{total:,.0f}" for total in sorted({totals.min(), totals.max()}))
        size += " shots" if len(columns) == 1 else " shots each"
    text = f"{kind}, {table.labels(columns)}, m = {m.min():.0f} to {m.max():.0f} {source}, {size}"
    if max_counts is not None:
        text += f"; the last bin means {max_counts} or more"
    description = table.describe(text, [bins, *columns])
    if len(columns) == 1:
        return Measurement(counts[0], description, shots, max_counts=max_counts)
    return Measurement(counts, description, shots, table.run_names(columns), max_counts)
