"""Time tags in a table, with a row for each tag."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fastcount._base.validation import NDArray
from fastcount._reading.layouts.body import data_columns
from fastcount._reading.names import Role, unit_of_time
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Block, Table
from fastcount._timing.files.overflows import TYPES, without_overflows
from fastcount._timing.files.recording import Arrival, Recording, Tags
from fastcount._timing.files.wraps import false_channels
from fastcount._timing.ordering import MOST_SHIFT, Times

_FINEST_TICK = 1e-12  # seconds; coarser units are split into these, since they may have fractions
_COARSEST_ROUNDING = 1e-9  # seconds; a stored float that is coarser gets a warning
_CHANNELS = range(-255, 256)  # in a column that no name marks as the channel
_TYPE_NAME = re.compile(r"(event|overflow|tag)[ _]?types?", re.IGNORECASE)  # as Swabian's have it
_LOSS_NAME = re.compile(r"miss|lost|drop|overflow|overrun", re.IGNORECASE)
_TELLING_GAPS = 8  # so many ties, or different gaps, share no step by chance
_OTHER_UNIT = 1e-3  # the relative difference from a stored one that gets a warning


def table_recording(table: Table, options: ReadOptions) -> Recording:
    """Read the times and the channels. With no column of channels, all are channel 0."""
    types = _type_column(table)
    times, channels = _columns(table, options, types)
    unit = _unit(table, times, options)
    # With a unit of the caller's, the times are no longer known to count the laser's periods.
    arrival = table.clock.arrival if table.clock and options.time_unit is None else None
    bins = None if arrival is None else table.find("nanotimes")
    tick = unit if arrival else min(unit, _FINEST_TICK)
    scale = unit / tick
    start = table.head.numbers([times])[0, 0]
    origin = math.floor(start) if abs(start) * scale > MOST_SHIFT / 2 else 0
    used = times, channels, types, bins
    unused = [c for c in table.numeric if c not in used]

    notes = [f"times in {unit:g} s from {table.labels([times])}", *table.remarks(used)]
    recording = Recording("tabled", tick, notes=notes, findings=table.findings)
    recording.arrival = arrival and Arrival(*arrival)
    recording.markers = table.clock.markers if table.clock else ()

    def tags() -> Iterator[tuple[Tags, Times]]:
        first = 0
        for block in table.blocks(table.numeric):
            whole, fractions = block.exact(times, 1 / scale)
            labels, kinds = _labels(block, channels), _labels(block, types, "a type of record")
            _check_losses(table, block, unused, kinds == 0)
            if block.stored is not None and block.stored[times].dtype.kind == "f":
                _check_rounding(table, block.stored[times], unit)
            if not first:
                recording.doubts = false_channels(whole, labels)
            whole = whole - origin
            if np.abs(whole).max() * scale > MOST_SHIFT:
                raise ValueError(f"the times span too long a run; check {flag('time_unit')}")
            rest = whole * (scale - round(scale)) + fractions * scale
            ticks = whole * round(scale) + np.rint(rest).astype(np.int64)
            step = _step(ticks) if fractions.any() else round(_step(whole) * scale)
            recording.resolution = max(recording.resolution, step)
            arrivals = None if bins is None else _labels(block, bins, "an arrival bin")
            yield Tags(ticks, labels, arrivals, first), kinds
            first += len(block)

    is_typed = types is not None
    recording.blocks = without_overflows(tags(), recording) if is_typed else (x for x, _ in tags())
    return recording


def _unit(table: Table, times: int, options: ReadOptions) -> float:
    stored = table.clock.unit if table.clock else None
    unit = options.time_unit or stored or unit_of_time(f"{table.name(times)} {table.unit(times)}")
    if unit is None:
        raise ValueError(
            f"the unit of the times in {table.labels([times])} is not stated; pass it in seconds as"
            f" {flag('time_unit')}, such as 1e-12"
        )
    if stored and abs(unit / stored - 1) > _OTHER_UNIT:
        cause = f"the times were read in {unit:g} s, but the file stores a unit of {stored:g} s"
        table.add_finding("other_unit", cause, f"to use that, leave out {flag('time_unit')}")
    return unit


def _step(times: Times) -> int:
    """Return the step that the last times share, where a fixed number of digits is coarsest."""
    for length in (32, 128, 512, 2048):
        gaps = np.diff(times[-length:])
        if max(len(np.unique(gaps)), int((gaps == 0).sum())) >= _TELLING_GAPS and gaps.any():
            return int(np.gcd.reduce(gaps))
    return 0


def _type_column(table: Table) -> int | None:
    """Return the column that tells tags from the records of an overflow, if there is one."""
    for column in table.numeric:
        types = table.head.values[:, column]
        is_coded = np.isin(types, range(TYPES)).all() and (types == 0).mean() > 0.5
        # A column of 0 and 1 alone may as well tell two inputs apart.
        is_plain = (types > 1).any() or not types.any()
        if _TYPE_NAME.fullmatch(table.name(column)) and is_coded and is_plain:
            return column if len(table.numeric) > 2 else None
    return None


def _check_losses(table: Table, block: Block, unused: list[int], is_tag: NDArray[Any]) -> None:
    for column in (c for c in unused if _LOSS_NAME.search(table.name(c))):
        if np.nan_to_num(block.values[is_tag, column]).any():
            cause = f"{table.labels([column])} tells of lost tags, so the counts are too low"
            table.add_finding("lost_tags", cause)


def _check_rounding(table: Table, stored: NDArray[Any], unit: float) -> None:
    step = float(np.spacing(np.abs(stored).max())) * unit
    if step > _COARSEST_ROUNDING and (step > unit or (stored % 1).any()):
        cause = "the times are stored as floats, whose rounding is above 1 ns at this size"
        remedy = "save them as integers, or from the start of the run"
        table.add_finding("rounded_times", f"{cause} and blurs the gates", remedy)


def _columns(table: Table, options: ReadOptions, types: int | None) -> tuple[int, int | None]:
    """Choose the columns by the options, by their names, or where only one could be each."""
    if table.length is not None and table.length <= 2 and not table.names:
        raise ValueError(
            "there are too few rows: each tag needs a row, with its time and its channel; if the"
            " tags lie along the rows, transpose the table"
        )

    if options.time_column is None and Role.TIME not in table.roles and table.names_counts:
        raise ValueError(
            "gates are for time tags, as in a .ptu file, but this table holds counts; leave them"
            f" out, or pass {flag('time_column')}"
        )

    def named(option: str, role: Role, among: Iterable[int]) -> int | None:
        if (given := getattr(options, option)) is not None:
            return None if given is False else table.find(given, option)
        found = [c for c in among if table.roles[c] is role]
        return found[0] if len(found) == 1 else None

    times = named("time_column", Role.TIME, table.numeric)
    # A channel that is named in words would otherwise be taken for a remark.
    is_numbered = any(table.roles[c] is Role.CHANNEL for c in table.numeric)
    among = table.numeric if is_numbered else range(table.width)
    channels = named("channel_column", Role.CHANNEL, among)
    if table.clock is not None and times is not None:  # its format names every column
        return times, channels
    others = [c for c in table.numeric if c not in (times, channels, types)]
    others = data_columns(table, others, 0, [Role.INDEX])
    small = [c for c in others if np.isin(table.head.glance([c]), _CHANNELS).all()]
    if times is None:
        times = _only([c for c in others if c not in small] or others, table, "time")
    if channels is None and options.channel_column is not False:
        if set(others) - {times}:
            return times, _only([c for c in small if c != times], table, "channel")
        _refuse_words(table, table.head)
    return times, channels


def _refuse_words(table: Table, head: Block) -> None:
    """Refuse to pool the tags if a column of a few recurring words may tell them apart."""
    rows = range(min(len(head), 1000))
    for column in set(range(table.width)).difference(table.numeric):
        words = {head.text(row, column) for row in rows}
        if "" not in words and 1 < len(words) < len(rows) and table.roles[column] is not Role.TIME:
            raise ValueError(
                f"{table.labels([column])} may name channels in words; number them, or pass"
                f" {flag('channel_column')} as False (none) to pool all tags"
            )


def _only(columns: list[int], table: Table, what: str) -> int:
    if len(columns) != 1:
        none = ", or as False (none) if there is just one channel" if what == "channel" else ""
        raise ValueError(
            f"which of {table.labels(table.numeric)} holds the {what} of each tag? Pass it as"
            f" {flag(f'{what}_column')}{none}"
        )
    return columns[0]


def _labels(block: Block, column: int | None, what: str = "a channel") -> Times:
    if column is None:
        return np.zeros(len(block), np.int64)
    values = block.numbers([column])[:, 0]
    if (bad := (values != np.floor(values)) | (np.abs(values) >= 2**31)).any():
        row = int(bad.argmax())
        raise ValueError(f"{block.place(row, column)}: {values[row]:.15g} is not {what}")
    return values.astype(np.int64)
