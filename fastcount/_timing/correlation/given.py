"""A histogram of delays that the user brings, as arrays or in a file."""

import math
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, numeric_array
from fastcount._reading.layouts.accounting import check_factors
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.series import is_sorted, series_in
from fastcount._reading.table import Table
from fastcount._timing.correlation.curve import Curve

_FEWEST_BINS = 8
_ROUNDING = 0.3  # of a bin, by which a printed delay may miss its place
_SPELLS = 8  # unnamed columns, from which they can only be parts of one run
_DEAD = 0.2  # of the pairs in a usual bin
_WELL_FILLED = 5  # pairs in a usual bin
_LONGEST_STEP = 8  # bins
_RAW = "pass the pairs as they were counted, since their errors follow from that"


def curve_from(delays: Any, counts: Any) -> Curve:
    """Validate the centres or the edges of the bins, and their pairs."""
    delays, counts = (
        numeric_array(name, x).astype(float) for name, x in (("delays", delays), ("counts", counts))
    )
    if counts.ndim == 2:
        counts = counts.sum(axis=int(len(delays) - len(counts) in (0, 1)))
    if delays.ndim != 1 or counts.ndim != 1 or len(delays) - len(counts) not in (0, 1):
        raise ValueError(
            "delays needs a centre for each entry of counts, or all their edges; got the shapes"
            f" {delays.shape} and {counts.shape}"
        )
    if len(counts) < _FEWEST_BINS:
        raise ValueError(f"a correlation needs {_FEWEST_BINS} bins or more, got {len(counts)}")
    if (is_bad := ~np.isfinite(counts) | (counts < 0) | (counts != np.floor(counts))).any():
        raise ValueError(f"bin {is_bad.argmax()} holds {counts[is_bad][0]:g} pairs; {_RAW}")
    if counts.sum() >= 2**53:
        raise ValueError(f"there are {counts.sum():.3g} pairs; {_RAW}")
    if delays[0] > delays[-1]:
        delays, counts = delays[::-1], counts[::-1]
    if not (np.isfinite(delays).all() and np.diff(delays).min() > 0):
        raise ValueError(
            "delays must be finite, and rise from bin to bin; keep more of their digits"
        )
    edges = _edges(delays, are_centres=len(delays) == len(counts))
    return Curve(edges, counts, np.diff(edges), is_normalised=False)


def _edges(delays: Floats, *, are_centres: bool) -> Floats:
    numbers = np.arange(len(delays))
    step, start = np.polyfit(numbers, delays - delays[0], 1)
    if np.abs(delays[0] + start + step * numbers - delays).max() < _ROUNDING * step:
        return delays[0] + start + step * (np.arange(len(delays) + are_centres) - are_centres / 2)
    if not are_centres:
        return delays
    inner = (delays[1:] + delays[:-1]) / 2
    return np.concatenate([[2 * delays[0] - inner[0]], inner, [2 * delays[-1] - inner[-1]]])


def recorded_part(curve: Curve) -> Curve:
    """Leave out the empty bins with which instruments pad a histogram."""
    (filled,) = np.nonzero(curve.counts)
    if len(filled) < 2:
        return curve
    size, longest = len(curve.counts), 2 * np.diff(filled).max() + math.log2(len(filled))
    # The bin at a cut is only partly filled.
    first = filled[0] + 1 if filled[0] > longest else 0
    stop = filled[-1] if size - filled[-1] > longest else size
    return curve.joined(np.arange(first, stop + 1)) if stop - first >= _FEWEST_BINS else curve


def live_part(curve: Curve) -> Curve:
    """Leave out an end of a continuous curve where the instrument counted next to nothing."""
    first, skipped = (_dead_bins(x) for x in (curve.counts, curve.counts[::-1]))
    return curve.joined(np.arange(first, len(curve.counts) - skipped + 1))


def _dead_bins(counts: Floats) -> int:
    """Return the bins up to a step, after which the curve stays high. A dip rises gradually."""
    usual = np.median(counts)
    (live,) = np.nonzero(counts > usual / 2)
    if usual < _WELL_FILLED or live[0] < 2 or 4 * (stop := live[0] + _LONGEST_STEP) > len(counts):
        return 0
    return int(stop) if np.quantile(counts[: live[0]], 0.75) < _DEAD * usual else 0


def histogram_in(table: Table, options: ReadOptions) -> tuple[Floats, Floats, str]:
    """Return the delays in a table, the pairs, and what was read."""
    table, axis, columns = series = series_in(table, options)
    if not (axis or table.steps or options.layout):  # a lone column may as well hold shots or tags
        raise ValueError(
            "a histogram needs a column of delays, and then one of pairs. For pairs alone pass"
            f" {flag('layout', 'histogram')}; all times are then in bins"
        )
    marks, counts = series.numbers()
    step = table.steps[columns[0]] if table.steps else 1.0
    delays: Any = marks.mean(axis=1) if axis else step * np.arange(len(counts))
    steps = np.diff(delays)
    if not is_sorted(delays) or (options.layout is None and np.ptp(steps) > abs(steps.mean())):
        raise ValueError(
            f"{table.labels(axis or columns)} does not step evenly, as the delays of a histogram"
            f" would. For time tags pass {flag('channels')}, for delays in another column"
            f" {flag('m_column')}, and for uneven bins {flag('layout', 'histogram')}"
        )
    are_spells = len(columns) >= _SPELLS and not (table.names or table.steps)
    if len(columns) > 1 and not (are_spells or table.chosen(options)):
        raise ValueError(
            f"which of {table.labels(columns)} holds the pairs? Pass it as {flag('column')}, or"
            f" several to add as {flag('columns')}"
        )
    series.check(options)
    check_factors(table, columns)
    which = table.labels(columns) if len(columns) == 1 else f"the sum of {len(columns):,} columns"
    unit = "ns" if table.steps else "bins"
    along = f" against {table.labels(axis)}" if axis else f", with delays in {unit} from 0"
    text = table.describe(f"a histogram of {which}{along}", axis + columns)
    return delays, counts.sum(axis=1), text
