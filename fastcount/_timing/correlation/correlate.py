"""From a file to g2 against delay."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from fastcount._base.validation import real_number
from fastcount._output.source import Source, inputs_at
from fastcount._reading.formats.detection import open_table
from fastcount._reading.formats.sources import open_source
from fastcount._reading.options import Progress, ReadOptions, flag
from fastcount._reading.reader import naming, warn_of
from fastcount._timing.aligning import Aligned
from fastcount._timing.correlation.correlator import Correlator
from fastcount._timing.correlation.curve import Known
from fastcount._timing.correlation.given import curve_from, histogram_in
from fastcount._timing.correlation.reading import reading_of
from fastcount._timing.correlation.result import Correlation, correlation_of
from fastcount._timing.files.detection import is_tagger_file, open_recording
from fastcount._timing.files.recording import SYNC, Recording
from fastcount._timing.options import (
    checked_channel,
    gating_among,
    in_ticks,
    length_in_ticks,
    listed,
)
from fastcount._timing.steps import in_steps, step_of

_USUAL_SPAN, _USUAL_PERIODS = 1e-6, 20  # seconds; sync periods
_USUAL_BIN = 0.25e-9  # seconds
_LONG_SPAN = 0.1  # seconds
_FEWEST_BINS, _MOST_BINS = 1000, 2**17  # to each side, by default
_FOR_TAGS = ("span", "bin_width", "bins_per_decade", "herald", "delay", "offsets", "disorder")


def correlate(
    path: str | os.PathLike[str],
    channels: tuple[int | str, int | str] | None = None,
    span: float | None = None,
    bin_width: float | None = None,
    *,
    bins_per_decade: int | None = None,
    zero: float | None = None,
    period: float | None = None,
    width: float | None = None,
    jitter: float | None = None,
    background: float | None = None,
    herald: int | str | None = None,
    delay: float | None = None,
    offsets: Mapping[int | str, float] | None = None,
    disorder: float | None = None,
    layout: str | None = None,
    column: str | int | None = None,
    columns: Any = None,
    m_column: str | int | None = None,
    array: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    time_column: str | int | None = None,
    channel_column: str | int | None = None,
    time_unit: float | None = None,
    progress: Progress | None = None,
) -> Correlation:
    """Measure g2 against delay, and g2(0), from a file of time tags or a histogram of delays.

    For time tags all times are in seconds. For a histogram they are in the unit of its delays.

    Parameters
    ----------
    path : str or path
        Time tags in any format that `read_counts` reads, or a table of delays beside their pairs.
    channels : pair of int, optional
        A delay is the time on the second less that on the first. They may be the same. A tagger's
        own file with two detectors needs none; a table without them is read as a histogram.
    span : float, optional
        Delays run from ``-span`` to ``span``. By default 1 µs, or 20 sync periods if that is more.
    bin_width : float, optional
        By default about 0.25 ns, or as much as keeps the bins between 2,000 and 260,000.
    bins_per_decade : int, optional
        Makes the bins logarithmic, from `bin_width` up. There is then no g2(0).
    zero, period, width, jitter, background
        As in `Correlation`.
    herald : int, optional
        The channel that announces photons. `width` is then that of the gate after each herald.
    delay : float, optional
        From a herald to the opening of its gate. By default the gate is centred on the herald.
    offsets, disorder, time_column, channel_column, time_unit, progress
        As in `read_counts`.
    layout : {"histogram", "tags"}, optional
    column, columns, m_column : optional
        Of a histogram: the column of the pairs, or several to add; and that of the delays.
    array, decimal, encoding, header
        For a table, as in `read_counts`.

    Returns
    -------
    Correlation

    Warns
    -----
    ReconstructionWarning
        As `Correlation` does, and if the file tells of lost tags.

    Examples
    --------
    >>> import numpy as np
    >>> import fastcount as fc
    >>> rng = np.random.default_rng(0)
    >>> times = 12_500 * rng.geometric(0.05, 50_000).cumsum()  # one photon at most in a pulse
    >>> tags = np.c_[times + rng.exponential(800, 50_000), rng.integers(0, 2, 50_000)]
    >>> np.savetxt("hbt.csv", tags, "%d", ",", header="time (ps),channel", comments="")
    >>> found = fc.correlate("hbt.csv", channels=(0, 1), span=200e-9)
    >>> print(f"{found.period:.3g}", found.g2_zero.high < 0.05)
    1.25e-08 True
    """
    arguments = dict(locals())
    options, known = ReadOptions.among(arguments), Known.among(arguments)
    names_tags = channels is not None or layout == "tags" or time_column is not None
    with naming(path), open_source(path) as file:
        source = Source(inputs=inputs_at(path))
        if is_tagger_file(file) or (names_tags and layout != "histogram"):
            with open_recording(file, options) as recording:
                found = _of_tags(recording, arguments, known, source)
        else:
            table = open_table(file, replace(options, as_columns=True, layout=None))
            delays, counts, read = histogram_in(table, options)
            for name in ("channels", *_FOR_TAGS, "time_column", "channel_column", "time_unit"):
                if arguments[name] is not None:
                    raise ValueError(f"this is a histogram of delays, so leave out {flag(name)}")
            curve = curve_from(delays, counts)
            source = source._replace(description=read, findings=tuple(table.findings))
            found = correlation_of(curve, reading_of(curve, known), "given", source)
    warn_of(path, list(found.findings))
    return found


def _of_tags(
    recording: Recording, given: dict[str, Any], known: Known, source: Source
) -> Correlation:
    herald = None if given["herald"] is None else checked_channel("herald", given["herald"])
    channels, grain = _first_look(recording, given["channels"], herald)
    gating = gating_among({name: given[name] for name in ("offsets", "disorder")})
    wanted = {*channels} if herald is None else {*channels, herald}
    tags = Aligned(recording, replace(gating, channels=wanted), herald)
    step = step_of(recording)
    gate: dict[str, Any] = {}
    if herald is not None or given["delay"] is not None:
        if given["width"] is not None:
            gate["width"] = length_in_ticks("width", given["width"], step)
        if given["delay"] is not None:
            gate["delay"] = round(in_ticks("delay", given["delay"], step))
        known = known._replace(width=None)
    span, width = _bins(recording, given, grain)
    live = Correlator(
        channels, span, width, bins_per_decade=given["bins_per_decade"], herald=herald, **gate
    )
    for times, labels in in_steps(tags):
        if len(times):
            live._count(times, labels, int(times[-1]))
    scale = recording.tick / step
    live._cover(round(tags.first * scale), round(tags.end * scale))
    for first, stop in recording.lost:
        live.skip(round(first * scale), round(stop * scale))
    notes = [f"{listed({c})} shifted by {time:.6g} s" for c, time in gating.offsets.items()]
    if ignored := tags.present - tags.counted:
        notes.append(f"ignored {listed(ignored)}")
    description = "; ".join(
        [f"{recording.kind} time tags: {live._extent(step, 's')}", *notes, *recording.notes]
    )
    source = source._replace(description=description, findings=tuple(recording.findings))
    return live._result(known, step, "s", source)


def _first_look(
    recording: Recording, channels: Any, herald: int | None
) -> tuple[tuple[int, int], int]:
    """Return the two channels, and the steps between the times that the tagger can give."""
    first = next(recording.blocks, None)
    if first is None:
        raise ValueError("the file holds no time tags")
    recording.blocks = chain([first], recording.blocks)
    if channels is None:
        present = set(np.unique(first.channels).tolist())
        channels = sorted(present - {SYNC, herald, *recording.markers})
        if len(channels) != 2:
            raise ValueError(f"which two of {listed(present)}? Pass them as {flag('channels')}")
    if isinstance(channels, str) or not np.iterable(channels) or len(pair := list(channels)) != 2:
        raise ValueError(f"{flag('channels')} must be a pair; for one with itself, name it twice")
    fine = np.diff(first.times) if first.bins is None else first.bins
    grain = int(np.gcd.reduce(fine[:1000])) if len(fine) > 50 else 1
    return (checked_channel("channels", pair[0]), checked_channel("channels", pair[1])), max(
        1, grain
    )


def _bins(recording: Recording, given: dict[str, Any], grain: int) -> tuple[int, int]:
    """Return the span and the width in steps. A bin holds equally many of the tagger's times."""
    step = step_of(recording)
    span = given["span"]
    if span is None:
        span = max(_USUAL_SPAN, _USUAL_PERIODS * recording.tick)
    if (span := in_ticks("span", span, step)) < 4 * grain:
        raise ValueError(f"{flag('span')} must be at least {4 * grain * step:.3g} s")
    if given["bin_width"] is not None:
        if (width := real_number(flag("bin_width"), given["bin_width"], 0) / step) > span:
            raise ValueError(f"{flag('bin_width')} is in seconds, and must be under {flag('span')}")
    elif given["bins_per_decade"] is not None:
        width = min(4 * _USUAL_BIN / step, span / 4)
    elif span * step > _LONG_SPAN:
        raise ValueError(
            f"{flag('span')} is in seconds, so 500 ns is 5e-7. For delays as long as"
            f" {span * step:g} s, pass {flag('bins_per_decade')} or {flag('bin_width')} too"
        )
    else:
        width = min(max(_USUAL_BIN / step, span / _MOST_BINS), span / _FEWEST_BINS)
    return round(span), grain * max(1, round(width / grain))
