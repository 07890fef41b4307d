"""Files that hold the counts of several modes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from fastcount._base.pairs import bin_numbers
from fastcount._base.tables import MOST_MODES, from_bins, is_list_of_shots, tabulated
from fastcount._base.validation import NDArray
from fastcount._kernels.tally import combined
from fastcount._reading.formats.detection import open_table
from fastcount._reading.formats.sources import open_source
from fastcount._reading.layouts.heights import MAX_COUNT
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import BIN_ROLES, HEIGHT_ROLES, NUMBERING_ROLES, Role, numbered_head
from fastcount._reading.options import Progress, ReadOptions, flag
from fastcount._reading.reader import finished, naming
from fastcount._reading.table import Block, Table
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
        of mode 1.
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
        Its counts have an axis for each mode.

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
        with open_table(source, replace(options, m_column=False)) as table:
            return finished(_read_table(table, layout, options), path, table.findings)


def _read_table(table: Table, layout: str | None, options: ReadOptions) -> Measurement:
    """Read in the given layout, or in the one that the names or the numbers settle."""
    chosen = table.find_all(options.columns) if options.columns else None
    columns = chosen or [c for c in table.candidates if table.roles[c] not in NUMBERING_ROLES]
    blocks = table.blocks(range(table.width))
    if (head := next(blocks, None)) is None:
        raise ValueError("found no rows of numbers")
    table.blocks = lambda _: chain([head], blocks)
    is_short = 1 < (table.length or len(head)) <= MOST_MODES < len(table.numeric)
    if is_short and layout in (None, "shots"):
        whole = table.whole()
        table.blocks = lambda _: iter([whole])
        if layout or is_list_of_shots(np.nan_to_num(whole.values[:, table.numeric].T)):
            return _read_table(table.transposed(whole, table.numeric)[0], "shots", options)
    layout = layout or _layout(table, head, columns)
    if layout == "table":
        options.refuse(["columns"], "each column of a table is a count")
        counts, summary = _from_table(table, table.whole())
    else:
        modes = columns if layout == "shots" else columns[:-1]
        if not 2 <= len(modes) <= MOST_MODES:
            raise ValueError(
                f"found {table.labels(columns)}, but need 2 to {MOST_MODES} modes; choose them with"
                f" {flag('columns')}"
            )
        if layout == "shots":
            counts = _from_shots(table, modes)
        else:
            *bins, heights = table.whole().numbers(columns).T
            counts = from_bins("the file", bins, heights)
        row = "shot" if layout == "shots" else "bin"
        summary = f"one row a {row}, modes in {table.labels(modes)}"
        if ignored := sorted(set(range(table.width)).difference(columns)):
            summary += f"; ignored {table.labels(ignored)}"
            if not chosen and set(ignored).intersection(table.unread):
                cause = f"{table.labels(table.unread)} cannot be read as numbers"
                table.add_finding("unread_column", cause)
    counts, size = _checked(counts, options.shots)
    shape = " x ".join(map(str, counts.shape))
    description = "; ".join([f"joint histogram of {shape} bins, {size}", summary, *table.notes])
    shots = options.shots if counts.dtype.kind == "f" else None
    return Measurement(counts, description, shots, is_joint=True)


def _layout(table: Table, head: Block, columns: list[int]) -> str:
    roles = [table.roles[column] for column in columns]
    if Role.SHOT in table.roles:
        return "shots"
    if len(roles) > 2 and roles[-1] in HEIGHT_ROLES and not set(roles[:-1]) & set(HEIGHT_ROLES):
        return "histogram"
    if len(columns) > 1 and is_list_of_shots(np.nan_to_num(head.values[:, columns])):
        values = head.values[:, columns[:-1]]
        if len(np.unique(values, axis=0)) < len(values):  # a list of bins repeats none
            return "shots"
    if _has_labels(table) and _heads(table, range(1, _used(table))):
        return "table"
    if not table.names and table.width > MOST_MODES + 1:
        return "table"
    raise ValueError(
        f"a row could be a shot, a bin, or a line of a table of counts; pass {flag('layout')} as"
        f' "shots", "histogram" or "table", or for time tags pass {flag("modes")}'
    )


def _from_shots(table: Table, modes: list[int]) -> NDArray[Any]:
    counts = np.zeros([1] * len(modes), np.int64)
    for block in table.blocks(modes):
        values = block.numbers(modes).T
        bins = [
            bin_numbers(x, "a count", block.place_in(c)) for x, c in zip(values, modes, strict=True)
        ]
        if any(len(x) > 20 and (np.diff(x) > 0).all() for x in bins):
            raise ValueError(f"a column numbers the shots; choose the modes with {flag('columns')}")
        counts = combined(counts, tabulated(bins))
    return counts


def _used(table: Table) -> int:
    """Return the width, less the empty column that a separator at the end of each line makes."""
    last = table.width - 1
    return last + bool(table.name(last) or last in (*table.numeric, *table.unread))


def _heads(table: Table, columns: range) -> list[int] | None:
    """Return the count that heads each column, if each has one."""
    heads = [numbered_head(table.name(column)) for column in columns]
    if not all(head and head[1].isdecimal() for head in heads):
        return None
    return [int(head[1]) for head in heads if head]


def _has_labels(table: Table) -> bool:
    """Tell whether the first column of a table with a header labels its rows."""
    if not table.names or table.name(0).isdecimal() or table.width < 2:
        return False
    is_named = table.roles[0] in (*BIN_ROLES, Role.INDEX) or table.name(1) == "0"
    return is_named or (_heads(table, range(1)) is None and table.name(1).isdecimal())


def _from_table(table: Table, block: Block) -> tuple[NDArray[Any], str]:
    """Read a matrix, by the labels of its rows and columns where it has them."""
    has_labels = _has_labels(table)
    columns = range(int(has_labels), _used(table))
    across = _heads(table, columns) if table.names else list(range(len(columns)))
    if across is None:
        raise ValueError("the columns of a table must be headed by their counts, or have no header")
    values = block.numbers(list(columns))
    for line, name in ((values[0], "row"), (values[:, 0], "column")):
        rest = line[1:] if len(line) > 3 or (len(line) == 3 and line[1] == 0) else line  # a corner
        is_numbering = len(rest) > 1 and (np.diff(rest) == 1).all() and rest[0] <= 2
        if is_numbering and not (has_labels if name == "column" else table.names):
            raise ValueError(
                f"the first {name} may number the bins; pass {flag('header')} for a header, or"
                " begin the file with a line like m,0,1,2 and each row with its count, from 0"
            )
    down = block.numbers([0])[:, 0] if has_labels else np.arange(len(values))
    grids = np.meshgrid(down, across, indexing="ij")
    counts = from_bins("the file", [grid.ravel() for grid in grids], values.ravel())
    return counts, f"mode 0 down the rows, {'by their labels' if has_labels else 'from 0'}"


def _checked(counts: NDArray[Any], shots: int | None) -> tuple[NDArray[Any], str]:
    total = float(counts.sum())
    if counts.min() < 0 or counts.max() > MAX_COUNT or not total:
        raise ValueError(f"the counts span {counts.min():g} to {counts.max():g}; give raw counts")
    if (counts % 1 != 0).any():
        if abs(total - 1) > 0.02:
            raise ValueError(f"the entries are not whole counts, and add up to {total:.6g}, not 1")
        return counts, f"probabilities from {shots:,} shots" if shots else "probabilities"
    if shots and shots > total and not counts.flat[0]:  # the file leaves out the empty shots
        counts.flat[0] = shots - total
        total = shots
    if shots not in (None, total):
        raise ValueError(f"the file has {total:,.0f} shots, not {shots:,}; drop {flag('shots')}")
    return counts.astype(np.int64), f"{total:,.0f} shots"
