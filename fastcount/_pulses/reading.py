"""Files of pulse heights."""

import os
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.validation import Floats
from fastcount._pulses.bins import regular_bins
from fastcount._reading.names import HEIGHT_ROLES, NUMBERING_ROLES
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.series import is_even, numbers_in, plain_table
from fastcount._reading.table import Table

_LONG_ROW = 10  # numbers
_FEWEST_BINS = 30  # from which the numbers themselves can show that they are a spectrum
_MOST_BEND = 3.3  # twice the median second difference of shot noise


class Pulses(NamedTuple):
    """Pulse heights that were read from a file. Pass them to `fit_spectrum`.

    Attributes
    ----------
    values : ndarray
        One for each pulse; or with `edges`, the pulses in each bin.
    edges : ndarray or None
        The centres of the bins.
    description, path : str or None
        What was read, and from which file.
    """

    values: Any
    edges: Any = None
    description: str | None = None
    path: str | None = None


def read_pulses(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    column: str | int | None = None,
    m_column: str | int | None = None,
    array: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Pulses:
    r"""Read a column of pulse heights, or the centres of bins beside their pulses.

    Bins may also be given by their left and right edges. They may fall, be rounded in print, lie
    along rows, or leave out the empty ones.

    Parameters
    ----------
    path : str or path
        In any format of tables that `read_counts` reads.
    layout : {"histogram", "shots"}, optional
        Whether a row is a bin or a pulse.
    column, m_column : str or int, optional
        The column of the heights or of the pulses in each bin; and that of the bins' centres.
    array, header, decimal, encoding
        As in `read_counts`.

    Returns
    -------
    Pulses

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastcount as fc
    >>> _ = Path("pulses.csv").write_text("height\n0.02\n1.05\n0.97")
    >>> fc.read_pulses("pulses.csv").values
    array([0.02, 1.05, 0.97])
    """
    options = ReadOptions.among(dict(locals()))
    with plain_table(path, options) as stored:
        table = _upright(stored)
        values, centres, text = _contents(table, options)
    origin = None if path == "-" else os.path.abspath(path)
    return Pulses(values, centres, "; ".join([text, *table.notes]), origin)


def _upright(table: Table) -> Table:
    """Turn a few long rows, as ``np.save(path, [centres, pulses])`` writes them, into columns."""
    if table.length not in (2, 3) or len(table.numeric) < _LONG_ROW:
        return table
    block = table.whole()
    return table.transposed(block, table.cells_of_rows(block))[0]


def _contents(table: Table, options: ReadOptions) -> tuple[Floats, Floats | None, str]:
    """Return the values, the centres of their bins if they have any, and a description."""
    chosen, axis, layout = _columns(table, options)
    numbers = numbers_in(table, [chosen, *axis])
    values, marks = numbers[:, 0], numbers[:, 1:]
    if len(axis) == 2 and not _are_edges(marks):
        raise _which(table)
    if len(axis) == 1 and layout is None:
        layout = _layout(table, chosen, axis[0], numbers)
    if layout != "histogram" and len(axis) < 2:
        return values, None, f"{len(values):,} pulses from {table.labels([chosen])}"
    if axis:
        listed = len(values)
        values, edges = regular_bins(values, marks.min(axis=1))
        centres = (edges[1:] + edges[:-1]) / 2
        if len(axis) == 2:  # those were left edges, as a mean of two would hide their rounding
            centres += (edges[1] - edges[0]) / 2
        along = f"{'centred on' if len(axis) == 1 else 'between'} {table.labels(axis)}"
        if len(values) > listed:
            table.notes.append(f"took {counted(len(values) - listed, 'unlisted bin')} for empty")
    else:
        centres, along = np.arange(float(len(values))), "numbered from 0"
    text = f"a spectrum from {table.labels([chosen])}, in {len(values):,} bins {along}"
    return values, centres, text


def _are_edges(marks: Floats) -> bool:
    """Tell whether two columns are the ends of equal bins, most of which touch."""
    low, high = np.sort(np.sort(marks, axis=1), axis=0).T
    widths = high - low
    if len(widths) < 2 or (width := widths.mean()) <= 0:
        return False
    is_touching = np.abs(low[1:] - high[:-1]) < 0.1 * width
    return bool(is_touching.mean() > 0.5 and np.abs(widths / width - 1).max() < 0.5)


def _layout(table: Table, chosen: int, axis: int, numbers: Floats) -> str:
    """Tell centres beside their pulses from an index beside values, or refuse to guess."""
    values, marks = numbers.T
    steps = np.diff(marks)
    is_sorted = len(steps) > 0 and ((steps > 0).all() or (steps < 0).all())
    is_whole = (values % 1 == 0).all()
    if is_sorted and is_whole:
        if table.roles[chosen] in HEIGHT_ROLES or _is_like_a_spectrum(values):
            return "histogram"
        raise _open_layout(table)
    if is_even(marks):
        return "shots"
    if is_whole and not table.names and (marks % 1 == 0).all() and values.min() >= 0:
        raise ValueError(
            f"if a line like {marks[0]:.0f},{values[0]:.0f} is one number, pass"
            f" {flag('decimal', ',')}; if it is two, pass the one of the pulses as {flag('column')}"
        )
    raise _which(table)


def _is_like_a_spectrum(values: Floats) -> bool:
    """Tell whether they rise and fall smoothly but for shot noise, as a list of pulses cannot."""
    if len(values) < _FEWEST_BINS or not 0 <= values.min() < 0.05 * values.max():
        return False
    roots = 2 * np.sqrt(values)  # whose shot noise is 1
    steps = np.diff(roots)
    bends = np.abs(np.diff(steps))[values[1:-1] > 0]
    is_smooth = steps.var() < 0.2 * roots.var() and len(bends) and np.median(bends) < _MOST_BEND
    return bool(is_smooth and steps.min() < 0 < steps.max())


def _columns(table: Table, options: ReadOptions) -> tuple[int, list[int], str | None]:
    """Return the column of the numbers, those that may be their axis, and the layout if known."""
    layout = options.layout
    columns = table.numeric
    if options.m_column is not None and options.m_column is not False:
        axis = table.find(options.m_column, "m_column")
        layout = "histogram"
        columns = [axis, *(c for c in columns if c != axis)]
    elif layout != "histogram" and not set(HEIGHT_ROLES).intersection(table.roles):
        columns = [c for c in columns if table.roles[c] not in NUMBERING_ROLES] or columns
    if options.column is None and options.m_column is None:
        columns = sorted(columns, key=lambda c: table.roles[c] in HEIGHT_ROLES)  # the pulses last
    if options.column is not None:
        chosen = table.find(options.column)
        has_axis = layout == "histogram" and columns[0] != chosen
        columns = [columns[0], chosen] if has_axis else [chosen]
    if len(columns) == 3 and table.length != 1 and layout != "shots" and options.m_column is None:
        return columns[2], columns[:2], layout
    if not 0 < len(columns) <= 2 and table.length != 1:
        raise _which(table)
    if len(columns) == 1 and layout is None and table.roles[columns[0]] in HEIGHT_ROLES:
        raise _open_layout(table)
    return columns[-1], columns[:1] if len(columns) == 2 else [], layout


def _which(table: Table) -> ValueError:
    is_wide = len(table.numeric) >= _LONG_ROW
    return ValueError(
        f"which of {table.labels(table.numeric)} holds the pulses? Pass it as {flag('column')}"
        + (". If each row is a trace, use pulse_heights (--traces)" if is_wide else "")
    )


def _open_layout(table: Table) -> ValueError:
    return ValueError(
        f"a row of {table.labels(table.numeric)} could be a bin or a pulse; pass"
        f" {flag('layout', 'histogram')} or {flag('layout', 'shots')}, in Python to read_pulses"
    )
