"""Runs that lie side by side, each with its own column of m."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fastcount._base.pairs import check_batch
from fastcount._reading.layouts.columns import height_columns, named_bins
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import Role, role_of, word_for_bins
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Table


def own_bins(table: Table) -> list[int]:
    """Return the columns of m if the header names one for each of several runs, else none."""
    columns = [c for c in table.candidates if table.roles[c] is not Role.INDEX]
    words = {c: word for c in columns if (word := word_for_bins(table.name(c)))}
    # The runs repeat one word; under another, such as N beside n, stand their counts.
    first = next(iter(words.values()), "")
    bins = [c for c, word in words.items() if word == first]
    if len(bins) < 2 or 1 in np.diff(bins):
        return []
    if bins[-1] == columns[-1] and bins[0] != columns[0]:
        raise ValueError(
            f"{table.labels(bins)} could each be m; put each m to the left of its counts"
        )
    return bins


def _cut_out(table: Table, start: int, stop: int) -> Table:
    """Return the columns from `start` to `stop`, less the rows that only other runs fill."""
    block = table.whole()
    first, last = (bisect_left(table.numeric, column) for column in (start, stop))
    numeric = [c - start for c in table.numeric[first:last]]
    is_filled = np.asarray(np.isfinite(block.values[:, start:stop]).any(axis=1))
    for row in np.flatnonzero(~is_filled).tolist():
        is_filled[row] = any(block.text(row, start + c) for c in numeric)
    rows = np.flatnonzero(is_filled).tolist()
    if not rows:
        raise ValueError(f"{table.labels([start])} is empty; remove that run")
    run = table.holding(block.part(rows, range(start, stop)), table.names[start:stop])
    run.numeric, run.units, run.notes = numeric, table.units[start:stop], []
    run.roles[0] = role_of(word_for_bins(run.names[0]))  # so that "m2" is as good as "m"
    return run


def read_side_by_side(
    table: Table, options: ReadOptions, bins: list[int], read: Callable[..., Measurement]
) -> Measurement:
    """Have `read` read each column of counts with the nearest of `bins` to its left."""
    if options.columns is not None:
        raise ValueError(f"{table.labels(bins)} could each be m; choose with {flag('m_column')}")
    chosen = None if options.column is None else table.find(options.column)
    parts: list[Measurement] = []
    names: list[str] = []
    for start, stop in pairwise([*bins, table.width]):
        if chosen is None or start < chosen < stop:
            part = _cut_out(table, start, stop)
            column = None if chosen is None else chosen - start
            own = named_bins(part, [] if column is None else [column]) or 0
            parts.append(read(part, replace(options, column=column), own))
            names += part.run_names(height_columns(part, own))
    if not parts:
        raise ValueError(f"{flag('column')} must name counts that lie to the right of their m")
    whole = _joined(parts, names) if chosen is None else parts[0]
    description = table.describe(whole.description, range(bins[0], table.width))
    return replace(whole, description=description)


def _joined(parts: list[Measurement], names: list[str]) -> Measurement:
    """Make one batch of `parts`, whose runs have the `names`."""
    rows = [row for part in parts for row in np.atleast_2d(part.counts)]
    if len({(part.counts.dtype, part.max_counts) for part in parts}) > 1:
        raise ValueError(
            "the runs mix counts and probabilities, or differ in their open-ended last bin; "
            f"read one at a time with {flag('column')}"
        )
    length = max(map(len, rows))
    check_batch(len(rows), length)
    if len(set(names)) < len(names):
        names = [f"{name} {i}" for i, name in enumerate(names, 1)]
    counts = np.array([np.pad(row, (0, length - len(row))) for row in rows])
    text = f"{len(rows):,} histograms side by side: " + "; ".join(x.description for x in parts)
    return replace(parts[0], counts=counts, description=text, runs=tuple(names))
