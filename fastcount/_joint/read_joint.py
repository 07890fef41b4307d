"""Files that hold the counts of several modes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastcount._base.pairs import bin_numbers
from fastcount._base.tables import MOST_MODES, from_bins, is_list_of_shots
from fastcount._base.validation import NDArray
from fastcount._joint.accumulator import JointAccumulator
from fastcount._reading.formats.detection import open_table
from fastcount._reading.formats.sources import open_source
from fastcount._reading.layouts.accounting import mark_shares
from fastcount._reading.layouts.ambiguity import refuse_bare_numbering
from fastcount._reading.layouts.body import above_total, data_columns, rows_of, without_total
from fastcount._reading.layouts.columns import named_heights, read_bins
from fastcount._reading.layouts.heights import heights_in
from fastcount._reading.layouts.rows import bins_in_header, cells_of_rows, transposed
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import HEIGHT_ROLES, Role
from fastcount._reading.options import Progress, ReadOptions, flag
from fastcount._reading.reader import finished, naming
from fastcount._reading.table import Table
from fastcount._timing.counts_per_gate import counts_per_gate
from fastcount._timing.files.detection import is_tagger_file, open_recording
from fastcount._timing.options import asks_for_tags, gating_among, with_modes

_LAYOUTS = ("shots", "histogram", "table", "tags")


def read_joint(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    columns: Sequence[str | int] | None = None,
    modes: Sequence[int | str | Iterable[int | str]] | None = None,
    shots: int | None = None,
    array: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    window: float | None = None,
    trigger: int | str | None = None,
    delay: float | None = None,
    width: float | None = None,
    offsets: Mapping[int | str, float] | None = None,
    disorder: float | None = None,
    time_column: str | int | None = None,
    channel_column: str | int | None = None,
    time_unit: float | None = None,
    period: float | None = None,
    progress: Progress | None = None,
) -> Measurement:
    r"""Read the joint histogram of several modes, or count it from shots or from time tags.

    Parameters
    ----------
    path : str or path-like
        In any format that `read_counts` reads.
    layout : {"shots", "histogram", "table", "tags"}, optional
        "shots" has a row a shot and a column a mode. "histogram" has a row a bin: each mode's
        count, and then the shots. "table" has a row for each count of mode 0, and a column for each
        of mode 1. It also reads an array with an axis for each of three or four modes.
    columns : sequence of str or int, optional
        The columns of the modes, in order; for "histogram" also that of the shots, last.
    modes : sequence, optional
        For time tags: each mode's channel, or its group of channels.
    shots : int, optional
        The number of shots, if the file holds probabilities or leaves out the empty shots.
    array, decimal, encoding, header, progress
        As in `read_counts`.
    window, trigger, delay, width, offsets, disorder, time_column, channel_column, time_unit
        For time tags, as in `read_counts`.
    period : float or False, optional
        For time tags with a filtered trigger, as in `read_counts`.

    Returns
    -------
    Measurement
        Its counts have an axis for each mode. Indexes, errors and totals are left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastcount as fc
    >>> _ = Path("pairs.csv").write_text("m_a,m_b,count\n0,0,900\n0,1,30\n1,0,25\n1,1,45")
    >>> fc.read_joint("pairs.csv").counts
    array([[900,  30],
           [ 25,  45]])
    """
    arguments = dict(locals())
    if layout not in (None, *_LAYOUTS):
        raise ValueError(f"layout must be one of {', '.join(_LAYOUTS)}; got {layout!r}")
    options = ReadOptions.among(arguments | {"layout": None if layout == "table" else layout})
    gating = gating_among(arguments)
    with naming(path), open_source(path) as source:
        if layout == "tags" or asks_for_tags(arguments) or is_tagger_file(source):
            if modes is None or layout not in (None, "tags"):
                raise ValueError(
                    f"time tags need each mode's channels as {flag('modes')}, and no other layout"
                )
            with open_recording(source, options) as recording:
                found = counts_per_gate(recording, with_modes(gating, modes))
                return finished(found, path, recording.findings)
        table = open_table(source, replace(options, as_columns=True))
        return finished(_read_table(table, layout, options), path, table.findings)


def _read_table(table: Table, layout: str | None, options: ReadOptions) -> Measurement:
    """Read in the given layout, or in the one that the names or the numbers settle."""
    if layout in (None, "shots") and 1 < (table.length or len(table.head)) <= MOST_MODES:
        cells = cells_of_rows(table, ReadOptions())
        if len(cells) > MOST_MODES and (layout or is_list_of_shots(table.head.glance(cells).T)):
            table, layout = transposed(table, cells), "shots"
    mark_shares(table, table.head)
    chosen = table.chosen(options)
    columns = chosen or data_columns(table, table.candidates, 2)
    named = named_heights(table, [c for c in columns if table.roles[c] in HEIGHT_ROLES])
    layout = layout or _layout(table, columns, named)
    if layout == "table":
        options.refuse(["columns"], "each column of a table is a count")
        modes, heights = _table_columns(table)
        rows = f"by {table.labels(modes)}" if modes else "from 0"
        summary = f"a table with the last mode across, and its rows numbered {rows}"
    else:
        heights = [] if layout == "shots" else (chosen or named or columns)[-1:]
        modes = chosen[: len(chosen) - len(heights)] or _modes(table, columns, heights)
        if not 2 <= len(modes) <= MOST_MODES:
            raise ValueError(
                f"found {table.labels(columns)}, but need 2 to {MOST_MODES} modes; choose them with"
                f" {flag('columns')}"
            )
        summary = f"one row a {'bin' if heights else 'shot'}, modes in {table.labels(modes)}"
    drift = None
    if heights:
        counts, last = _from_bins(table, modes, heights, is_table=layout == "table")
    else:
        run = _from_shots(table, modes)
        counts, last = run.counts, None
        drift = run.drift if options.shots in (None, run.shots) else None  # empty shots are missing
    size = _size(counts, options.shots)
    summary = f"joint histogram of {' x '.join(map(str, counts.shape))} bins, {size}; {summary}"
    shots = options.shots if counts.dtype.kind == "f" else None
    description = table.describe(summary, modes + heights)
    return Measurement(counts, description, shots, max_counts=last, is_joint=True, drift=drift)


def _layout(table: Table, columns: list[int], heights: list[int]) -> str:
    if Role.SHOT in table.roles:
        return "shots"
    if len(columns) > 2 and len(heights) == 1:
        return "histogram"
    values = above_total(table.head, columns[0]).glance(table.numbered or columns)
    if is_list_of_shots(values) and len(np.unique(values[:, :-1], axis=0)) < len(values):
        return "shots"  # a list of bins repeats none
    # The shots of five modes or more are as wide as a table, but their totals are level.
    is_level = any(is_list_of_shots(np.outer(values.sum(axis), [1, 1])) for axis in (0, 1))
    is_wide = not table.names and table.width > MOST_MODES + 1 and not is_level
    if is_wide or table.numbered[:1] == [1]:
        return "table"
    raise ValueError(
        f"a row could be a shot, a bin, or a line of a table of counts; pass {flag('layout')} as"
        f' "shots", "histogram" or "table", or for time tags pass {flag("modes")}'
    )


def _modes(table: Table, columns: list[int], heights: list[int]) -> list[int]:
    """Return the columns of the modes, and account for the others."""
    aside = [c for c in columns if table.roles[c] is Role.PROBABILITY] if heights else []
    modes = without_total(table, [c for c in columns if c not in heights + aside])
    left = [c for c in table.numeric if table.roles[c] is Role.DERIVED and c not in columns]
    whole = [c for c in left if not (heights or (table.head.glance([c]) % 1).any())]
    if unused := sorted({*whole, *table.unread}.difference(columns)):
        cause = f"left out {table.labels(unused)}, which could be modes"
        table.add_finding("unread_column", cause, f"choose the modes with {flag('columns')}")
    return modes


def _table_columns(table: Table) -> tuple[list[int], list[int]]:
    """Return the columns that label the rows of a matrix, and those of its entries."""
    if not table.names:
        entries = without_total(table, list(range(max(table.numeric + table.unread) + 1)))
        values = table.whole().glance(entries)
        refuse_bare_numbering(values[0], "row", "m,0,1,2")
        refuse_bare_numbering(values[:, 0], "column", "m,0,1,2")
        return [], entries
    if not table.numbered or bins_in_header(table, table.numbered, "header") is None:
        raise ValueError("the columns of a table must be headed by their counts, or have no header")
    labels = list(range(table.numbered[0]))
    rest = [c for c in range(len(labels), table.width) if table.name(c) or c in table.numeric]
    return labels, without_total(table, data_columns(table, rest, 1))


def _from_shots(table: Table, modes: list[int]) -> JointAccumulator:
    run = JointAccumulator(len(modes))
    for block, values in rows_of(table, modes, empty="lost"):
        bins = [
            bin_numbers(values[:, i], "a count", block.place_in(c)) for i, c in enumerate(modes)
        ]
        if any(len(x) > 20 and (np.diff(x) > 0).all() for x in bins):
            raise ValueError(f"a column numbers the shots; choose the modes with {flag('columns')}")
        run.add(*bins)
    return run


def _from_bins(
    table: Table, modes: list[int], heights: list[int], *, is_table: bool
) -> tuple[NDArray[Any], tuple[int | None, ...] | None]:
    """Return the counts, and the last m of each mode if any is labelled as "m or more"."""
    table.whole()
    ((block, _),) = rows_of(table, heights, modes, empty="zero" if is_table else "error")
    values = heights_in(table, block, heights, ReadOptions(), is_joint=True)
    axes = [read_bins(block, column) for column in modes] or [read_bins(block, None)]
    labels = [np.repeat(m, len(heights)) for m, _ in axes]
    if is_table:
        heads = bins_in_header(table, heights, "header" if table.names else False)
        axes.append(
            read_bins(heads.turned(), 0) if heads else (np.arange(float(len(heights))), None)
        )
        labels.append(np.tile(axes[-1][0], len(block)))
    last = tuple(last for _, last in axes)
    return from_bins("the file", labels, values.ravel()), last if any(last) else None


def _size(counts: NDArray[Any], shots: int | None) -> str:
    """Describe the number of shots, after adding the empty ones if the file leaves them out."""
    if counts.dtype.kind == "f":
        return f"probabilities from {shots:,} shots" if shots else "probabilities"
    total = float(counts.sum(dtype=float))
    if shots and shots > total and not counts.flat[0]:
        counts.flat[0] = shots - total
    elif shots not in (None, total):
        raise ValueError(f"the file has {total:,.0f} shots, not {shots:,}; drop {flag('shots')}")
    return f"{shots or total:,.0f} shots"
