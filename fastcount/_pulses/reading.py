"""Files of pulse heights."""

import os
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.validation import Floats
from fastcount._pulses.bins import regular_bins
from fastcount._reading.layouts.accounting import check_factors
from fastcount._reading.names import HEIGHT_ROLES, Role
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.reader import plain_table
from fastcount._reading.series import Series, is_even, is_sorted, series_in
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
    with plain_table(path, options) as table:
        values, centres, text = _contents(table, options)
    return Pulses(values, centres, text, None if path == "-" else os.path.abspath(path))


def _contents(table: Table, options: ReadOptions) -> tuple[Floats, Floats | None, str]:
    """Return the values, the centres of their bins if they have any, and a description."""
    layout = options.layout if table.bins_given(options) is None else "histogram"
    names_bins = any(table.roles[c] in HEIGHT_ROLES for c in table.chosen(options) or table.numeric)
    is_list = layout == "shots" or (layout is None and not names_bins)
    table, axis, columns = series = series_in(table, options, is_list=is_list)
    if len(columns) > 1:
        raise _which(table)
    if is_list and (layout or options.column is not None or not axis):
        series, layout = series._replace(axis=[]), "shots"
    marks, numbers = series.numbers("lost" if layout == "shots" else "error")
    values = numbers[:, 0]
    if (layout or _layout(series, marks, values)) == "shots":
        text = f"{len(values):,} pulses from {table.labels(columns)}"
        return values, None, table.describe(text, columns)
    series.check(options)
    check_factors(table, columns)
    if axis:
        values, edges = regular_bins(values, marks.min(axis=1))
        centres = (edges[1:] + edges[:-1]) / 2
        if len(axis) == 2:  # those were left edges, as a mean of two would hide their rounding
            centres += (edges[1] - edges[0]) / 2
        along = f"{'centred on' if len(axis) == 1 else 'between'} {table.labels(axis)}"
        if unlisted := len(values) - len(marks):
            table.notes.append(f"took {counted(unlisted, 'unlisted bin')} for empty")
    else:
        centres, along = np.arange(float(len(values))), "numbered from 0"
    text = f"a spectrum from {table.labels(columns)}, in {len(values):,} bins {along}"
    return values, centres, table.describe(text, axis + columns)


def _layout(series: Series, marks: Floats, values: Floats) -> str:
    """Tell bins beside their pulses from an index beside values, or refuse to guess."""
    table, axis, (column,) = series
    is_whole = (values % 1 == 0).all()
    is_binned = len(axis) == 1 and is_whole and is_sorted(marks[:, 0])
    is_named = table.roles[column] in HEIGHT_ROLES
    if len(axis) == 2 or (is_binned and (is_named or _is_like_a_spectrum(values))):
        return "histogram"
    is_index = bool(axis) and table.roles[axis[0]] is Role.INDEX and not (marks % 1).any()
    may_be_bins = is_binned and len(values) >= _FEWEST_BINS and _is_smooth(values, 1)
    if is_index and not (is_named or may_be_bins):
        return "shots"
    if is_binned or is_named:
        raise ValueError(
            f"a row of {table.labels(table.numeric)} could be a bin or a pulse; pass"
            f" {flag('layout', 'histogram')} or {flag('layout', 'shots')}, in Python to read_pulses"
        )
    if is_even(marks[:, 0]):
        return "shots"
    if is_whole and not table.names and (marks % 1 == 0).all() and values.min() >= 0:
        raise ValueError(
            f"if a line like {marks[0, 0]:.0f},{values[0]:.0f} is one number, pass"
            f" {flag('decimal', ',')}; if it is two, pass the one of the pulses as {flag('column')}"
        )
    raise _which(table)


def _is_like_a_spectrum(values: Floats) -> bool:
    """Tell whether they rise and fall smoothly but for shot noise, as a list of pulses cannot."""
    if len(values) < _FEWEST_BINS or not 0 <= values.min() < 0.05 * values.max():
        return False
    steps = np.diff(2 * np.sqrt(values))  # of roots whose shot noise is 1
    bends = np.abs(np.diff(steps))[values[1:-1] > 0]
    is_smooth = _is_smooth(np.sqrt(values), 0.2) and len(bends) and np.median(bends) < _MOST_BEND
    return bool(is_smooth and steps.min() < 0 < steps.max())


def _is_smooth(values: Floats, most: float) -> bool:
    """Tell whether steps have under `most` times the variance of values. Pulses have twice."""
    return bool(np.diff(values).var() < most * values.var())


def _which(table: Table) -> ValueError:
    is_wide = len(table.numeric) >= _LONG_ROW
    return ValueError(
        f"which of {table.labels(table.numeric)} holds the pulses? Pass it as {flag('column')}"
        + (". If each row is a trace, use pulse_heights (--traces)" if is_wide else "")
    )
