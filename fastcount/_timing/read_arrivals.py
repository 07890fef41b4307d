"""When the tags of each channel come: after the trigger, and beside another channel's."""

import copy
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from fastcount._kernels.tally import combined
from fastcount._output.saved import with_source
from fastcount._output.source import Source, inputs_at
from fastcount._reading.formats.sources import open_source
from fastcount._reading.options import Progress, ReadOptions, flag
from fastcount._reading.reader import naming, warn_of
from fastcount._timing.aligning import Aligned
from fastcount._timing.arrivals import Arrivals, TimeHistograms
from fastcount._timing.files.detection import open_recording
from fastcount._timing.files.recording import Recording
from fastcount._timing.options import Gating, channel_name, gating_among, in_ticks
from fastcount._timing.ordering import Times
from fastcount._timing.pairs import DelayBins, PairCounter
from fastcount._timing.steps import in_steps, step_of

_MOST_BINS = 1000
_PERIODS_BESIDE = 5.5  # on each side, so that a lag of whole periods shows
_USUAL_REACH = 100e-9  # seconds: 20 m of cable
_NO_CHANNEL = 2**62


def read_arrivals(
    path: str | os.PathLike[str],
    *,
    channels: int | str | Iterable[int | str] | None = None,
    trigger: int | str | None = None,
    delay: float | None = None,
    width: float | None = None,
    offsets: Mapping[int | str, float] | None = None,
    span: float | None = None,
    disorder: float | None = None,
    array: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    time_column: str | int | None = None,
    channel_column: str | int | None = None,
    time_unit: float | None = None,
    progress: Progress | None = None,
) -> Arrivals:
    r"""Show when each channel's photons arrive, to choose a gate and offsets by.

    Parameters
    ----------
    path, channels, trigger, offsets, disorder, progress
        As in `read_counts`.
    delay, width : float, optional
        A gate to draw, in seconds. It leaves no photon out.
    span : float, optional
        The seconds to show around the gate, and to each side of the first channel's photons.
    array, decimal, encoding, header, time_column, channel_column, time_unit
        For a table of time tags, as in `read_counts`.

    Returns
    -------
    Arrivals

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastcount as fc
    >>> rows = [f"{100 * i},0\n{100 * i + 30},1" for i in range(500)]  # a trigger, then a photon
    >>> _ = Path("tags.csv").write_text("\n".join(["time (ns),channel", *rows]))
    >>> arrivals = fc.read_arrivals("tags.csv", trigger=0)
    >>> edges, counts = arrivals.after_trigger
    >>> print(f"{edges[counts[1].argmax()]:.0e} s")
    3e-08 s
    """
    arguments = dict(locals())
    options = ReadOptions.among(arguments)
    gating = gating_among(arguments)
    opens = in_ticks("delay", delay or 0, 1)
    gate = None if width is None else (opens, opens + in_ticks("width", width, 1))
    with naming(path), open_source(path) as source, open_recording(source, options) as recording:
        after, beside, first = _arrival_times(recording, gating, span)
    warn_of(path, recording.findings)
    if delay is not None and width is None and after is not None:
        gate = opens, float(after.edges[-1])
    found = Arrivals(after, beside, first, gate)
    return with_source(found, Source(inputs=inputs_at(path), findings=tuple(recording.findings)))


class _Delays:
    """Tallies the times from the tags of one channel to those of each other one."""

    def __init__(self, origin: int, low: float, high: float, unit: float) -> None:
        self.origin = origin
        self._unit = unit
        width = max(1, -int(-(high - low) // _MOST_BINS))
        edges = int(low) + width * np.arange(max(1, -int(-(high - low) // width)) + 1)
        # It knows the origin's latest tags, for a channel that first shows in a later block.
        self._alone = PairCounter((origin, _NO_CHANNEL), DelayBins(edges, width))
        self._counters: dict[int, PairCounter] = {}

    def add(self, times: Times, channels: Times) -> None:
        for channel in set(np.unique(channels).tolist()) - {self.origin, *self._counters}:
            self._counters[channel] = copy.deepcopy(self._alone)
            self._counters[channel].channels = self.origin, channel
        for counter in (self._alone, *self._counters.values()):
            counter.add(times, channels)

    def histograms(self) -> TimeHistograms:
        counts = {channel_name(c): x.counts for c, x in sorted(self._counters.items())}
        return TimeHistograms(self._unit * self._alone.bins.edges.astype(float), counts)


def _arrival_times(
    recording: Recording, gating: Gating, span: float | None
) -> tuple[TimeHistograms | None, TimeHistograms | None, int | str]:
    """Return the times after the trigger, those beside the first channel's, and that channel."""
    arrival = recording.arrival
    tags = Aligned(recording, gating)
    unit = step_of(recording)
    period = recording.tick / unit
    if span is not None and (reach := in_ticks("span", span, unit)) < 1:
        raise ValueError(f"{flag('span')} must be at least {unit:.6g} s")
    if span is None:
        reach = _PERIODS_BESIDE * period if arrival else _USUAL_REACH / unit
    after = beside = None
    in_period = _InPeriod(min(period, arrival.span / unit), unit) if arrival else None
    for times, channels in in_steps(tags, None if in_period is None else in_period.add):
        if not len(times):
            continue
        if in_period is None and gating.trigger is not None:
            after = after or _after_trigger(times[channels == gating.trigger], gating, span, unit)
            after.add(times, channels)
        if tags.counted:
            beside = beside or _Delays(min(tags.counted), -reach, reach, unit)
            photons = channels != gating.trigger
            beside.add(times[photons], channels[photons])
    if beside is None:
        raise ValueError("there are no photons, and so no arrival times")
    first = in_period or after
    second = beside.histograms()
    if not second.counts and first is None:
        raise ValueError(f"one channel has nothing to be timed against; pass {flag('trigger')}")
    after_trigger = None if first is None else first.histograms()
    return after_trigger, second if second.counts else None, channel_name(beside.origin)


class _InPeriod:
    """Tallies T3 arrival times."""

    def __init__(self, steps: float, unit: float) -> None:
        self._width = max(1, -int(-steps // _MOST_BINS))
        self._unit = unit
        self._bins = int(steps // self._width) + 1
        self._counts = defaultdict[int, Times](lambda: np.zeros(self._bins, np.int64))

    def add(self, bins: Times, channels: Times) -> None:
        places = bins // self._width
        for channel in np.unique(channels).tolist():
            counts = np.bincount(places[channels == channel], minlength=self._bins)
            self._counts[channel] = combined(self._counts[channel], counts)

    def histograms(self) -> TimeHistograms:
        length = max(map(len, self._counts.values()))
        by_channel = sorted(self._counts.items())
        counts = {channel_name(c): np.pad(x, (0, length - len(x))) for c, x in by_channel}
        return TimeHistograms(np.linspace(0, length * self._width * self._unit, length + 1), counts)


def _after_trigger(triggers: Times, gating: Gating, span: float | None, unit: float) -> _Delays:
    """Reach from trigger to trigger and over the gate; or over `span` around the gate."""
    assert gating.trigger is not None
    opens, width = (in_ticks(name, getattr(gating, name) or 0, unit) for name in ("delay", "width"))
    if span is not None:
        low = opens - max(0, span / unit - width) / 2
        return _Delays(gating.trigger, low, low + span / unit, unit)
    gap = float(np.median(np.diff(triggers))) if len(triggers) > 1 else _USUAL_REACH / unit
    return _Delays(gating.trigger, min(0, opens - width), max(gap, opens + 2 * width), unit)
