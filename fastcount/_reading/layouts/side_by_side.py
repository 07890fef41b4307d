"""Runs that lie side by side, each with its own column of m."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from fastcount._base.pairs import check_batch
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import Role, role_of, word_for_bins
from fastcount._reading.options import flag
from fastcount._reading.table import Block, Table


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


def cut_out(table: Table, block: Block, start: int, stop: int) -> Table:
    """Return the columns from `start` to `stop`, less the rows that only other runs fill."""
    values = block.values[:, start:stop]
    first, last = (bisect_left(table.numeric, column) for column in (start, stop))
    numeric = [c - start for c in table.numeric[first:last]]
    is_filled = np.count_nonzero(np.isfinite(values), axis=1) > 0
    for row in np.flatnonzero(~is_filled).tolist():
        is_filled[row] = any(block.text(row, start + c) for c in numeric)
    rows = np.flatnonzero(is_filled).tolist()
    if not rows:
        raise ValueError(f"{table.labels([start])} is empty; remove that run")
    run = table.holding(block.part(rows, range(start, stop)), table.names[start:stop])
    run.numeric, run.units, run.notes = numeric, table.units[start:stop], []
    run.roles[0] = role_of(word_for_bins(run.names[0]))  # so that "m2" is as good as "m"
    return run


def joined(parts: list[Measurement], names: list[str]) -> Measurement:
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
    description = "; ".join(part.description for part in parts)
    return replace(
        parts[0],
        counts=np.array([np.pad(row, (0, length - len(row))) for row in rows]),
        description=f"{len(rows):,} histograms side by side: {description}",
        runs=tuple(names),
    )
