"""Runs that lie side by side, each with its own column of m."""

import re
from dataclasses import replace

import numpy as np

from .measurement import Measurement
from .names import BIN_ROLES, HEIGHT_ROLES, Role, role_of
from .options import flag
from .pairs import check_batch
from .table import Block, Table


def own_bins(table: Table) -> list[int]:
    """Return the columns of m if the header names one for each of several runs, else none."""
    columns = [c for c in table.candidates if table.roles[c] is not Role.INDEX]
    named = [c for c in columns if _mentions_bins(table.name(c))]
    # Beside m or n, a capital N is the number of shots.
    named = [c for c in named if not re.match(r"N(?![a-z])", table.name(c))] or named
    # Of neighbours such as "bin,photons", the last is nearest to the counts.
    bins = [c for c in named if c + 1 not in named]
    if len(bins) > 1 and bins[-1] == columns[-1]:
        if named[0] != columns[0]:
            raise ValueError(
                f"{table.labels(bins)} could each be m; put each m to the left of its counts"
            )
        bins.pop()
    return bins if len(bins) > 1 else []


def cut_out(table: Table, block: Block, start: int, stop: int) -> tuple[Table, Block]:
    """Return the columns from `start` to `stop`, less the rows that only other runs fill."""
    values = block.values[:, start:stop]
    numeric = [c - start for c in table.numeric if start <= c < stop]
    is_filled = np.isfinite(values).any(axis=1)
    for row in np.flatnonzero(~is_filled).tolist():
        is_filled[row] = any(block.text(row, start + c) for c in numeric)
    rows = np.flatnonzero(is_filled).tolist()
    if not rows:
        raise ValueError(f"{table.labels([start])} is empty; remove that run")
    part = Block(
        values[rows],
        lambda row, column: block.text(rows[row], start + column),
        lambda row, column: block.place(rows[row], start + column),
        block.decimal,
    )
    return Table(
        stop - start, table.names[start:stop], numeric, lambda _: iter([part]), len(rows)
    ), part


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


def _mentions_bins(name: str) -> bool:
    """Tell a name like "m", "m2" or "photons A" from one like "counts of m"."""
    if (role := role_of(name)) is not Role.UNKNOWN:
        return role in BIN_ROLES
    roles = {role_of(word) for word in re.findall(r"[^\W\d_]+", name)}
    is_setting = re.search(r"=|^\d|\d\.\d", name)  # "n=5" and "2 photons" name runs
    return not (is_setting or roles.isdisjoint(BIN_ROLES)) and roles.isdisjoint(HEIGHT_ROLES)
