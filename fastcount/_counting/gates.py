"""A running histogram of counts per gate, from time tags."""

import functools
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcount._base.validation import numeric_array, whole_number
from fastcount._counting.tally import (
    INT64_MAX,
    Counts,
    combined,
    histogram_of,
    is_kernel_ready,
    no_shots,
    trimmed,
)
from fastcount._kernels import gating

Times = NDArray[np.int64]
Labels = NDArray[np.integer[Any]]  # each tag's channel
Ranges = list[tuple[int, int]]  # runs of channel numbers, both ends included

_INT64_MIN = -(2**63)
_PIECE = 2**16  # tags at a time, so that the passes over them stay in the cache
_LONG_PIECE = 2**24  # where there is only one pass
_USUAL_BINS = 1024
_NO_TIMES = np.empty(0, np.int64)
_GATE_COUNT = "the count in one gate"


class GateCounter:
    """A histogram of counts per gate that grows as blocks of time tags arrive.

    Give either `window` and `start`, or `trigger` and `width`. Times are whole numbers in the
    unit of the timestamps. A gate holds its opening time but not its closing time. It becomes a
    shot, with or without photons, once a tag on any channel or `advance` reaches its closing time.

    It pickles, and threads may share it: a reader sees each block whole or not at all.

    Parameters
    ----------
    window : int, optional
        The length of fixed windows that follow each other without a gap.
    start : int, optional
        When the first window opens. Earlier tags are ignored.
    trigger : int, optional
        The channel whose tags each make a gate. A photon counts in every gate that holds it.
    delay : int, optional
        The time from a trigger to the opening of its gate; 0 by default. It may be negative.
    width : int, optional
        How long each triggered gate stays open.
    channels : int or iterable of int, optional
        The channels whose tags are counted, together. By default all but the trigger.

    Examples
    --------
    >>> gates = GateCounter(window=10, start=0)
    >>> gates.add([1, 4, 25])
    >>> gates.advance(40)
    >>> gates.counts
    array([2, 1, 1])
    """

    def __init__(
        self,
        *,
        window: int | None = None,
        start: int | None = None,
        trigger: int | None = None,
        delay: int | None = None,
        width: int | None = None,
        channels: int | Iterable[int] | None = None,
    ) -> None:
        trigger = None if trigger is None else whole_number("trigger", trigger, _INT64_MIN)
        ranges = None if channels is None else _channel_ranges(channels, trigger)
        gates: _Windows | _Triggered
        if window is not None:
            if not (trigger is None and delay is None and width is None):
                raise ValueError("window= does not go with trigger=, delay= or width=")
            if start is None:
                raise ValueError("window= needs start=, the time at which the recording began")
            start = whole_number("start", start, _INT64_MIN)
            gates = _Windows(whole_number("window", window, 1), start, ranges)
        elif trigger is None or width is None:
            raise ValueError("pass either window= and start=, or trigger= and width=")
        elif start is not None:
            raise ValueError("start= does not go with trigger=")
        else:
            opens = 0 if delay is None else whole_number("delay", delay, -INT64_MAX)
            closes = whole_number("delay + width", opens + whole_number("width", width, 1), opens)
            gates = _Triggered(trigger, opens, closes, ranges)
        self._lock = threading.Lock()
        # Replaced once a whole block is accepted, so readers need no lock.
        self._run = _Run(gates, no_shots(), _INT64_MIN)

    @property
    def counts(self) -> NDArray[np.int64]:
        """A copy of the histogram: ``counts[m]`` closed gates held m photons."""
        return self._run.totals.copy()

    @property
    def shots(self) -> int:
        """The number of closed gates."""
        return int(self._run.totals.sum())

    def add(self, timestamps: ArrayLike, channels: ArrayLike | None = None) -> None:
        """Add a block of tags. No reference to the block is kept.

        Parameters
        ----------
        timestamps : array_like of int
            Times that never decrease, within a block or from one block to the next.
        channels : array_like of int, optional
            Each tag's channel. Needed if the counter has a trigger or selects channels.

        Raises
        ------
        ValueError, TypeError
            If the tags are malformed or out of order. Nothing is added then.
        """
        times = _tag_array("timestamps", timestamps)
        if channels is None and self._run.gates.needs_channels:
            raise ValueError("channels is missing: this counter needs each tag's channel")
        labels = times if channels is None else _tag_array("channels", channels)
        if len(labels) != len(times):
            raise ValueError(f"channels has {len(labels):,} entries for {len(times):,} timestamps")
        with self._lock:
            run = self._run
            in_place = run.gates.checks_order and _is_int64(times)
            step = _LONG_PIECE if in_place else _PIECE
            for first in range(0, len(times), step):
                piece = _as_int64(times[first : first + step])
                if piece[0] < run.now or not run.gates.checks_order:
                    _check_order(piece, run.now, first)
                try:
                    run = run.advanced(piece, labels[first : first + step], int(piece[-1]))
                except ValueError:
                    _check_order(piece, run.now, first)
                    raise
            self._run = run

    def advance(self, time: int) -> None:
        """Declare that all tags before `time` have been added, and count the gates closed by then.

        Call it with the end of the run, or during a dark spell. Gates that are still open stay
        out of the histogram, and later tags may still be added.

        Parameters
        ----------
        time : int
            No earlier than the last tag.
        """
        time = whole_number("time", time, _INT64_MIN)
        with self._lock:
            if time < self._run.now:
                raise ValueError(f"time is {time}, but the run has reached {self._run.now}")
            self._run = self._run.advanced(_NO_TIMES, _NO_TIMES, time)

    def __repr__(self) -> str:
        return f"<GateCounter: {self.shots:,} shots>"

    def __getstate__(self) -> "_Run":
        run = self._run
        return run._replace(gates=run.gates.detached())

    def __setstate__(self, run: "_Run") -> None:
        self._run = run
        self._lock = threading.Lock()


class _Run(NamedTuple):
    """All that is known once every tag before `now` has been seen."""

    gates: "_Windows | _Triggered"
    totals: Counts
    now: int

    def advanced(self, times: Times, labels: Labels, now: int) -> "_Run":
        gates, closed = self.gates.advanced(times, labels, now)
        return _Run(gates, combined(self.totals, closed), now)


class _Windows(NamedTuple):
    """Fixed windows, of which one is open."""

    window: int
    start: int
    channels: Ranges | None
    closed: int = 0
    held: int = 0  # photons in the open window

    @property
    def needs_channels(self) -> bool:
        return self.channels is not None

    @property
    def checks_order(self) -> bool:
        """Whether `advanced` raises a ValueError at tags that are out of order."""
        return self.channels is None

    def advanced(self, times: Times, labels: Labels, now: int) -> tuple["_Windows", Counts]:
        """Return the next state, and the histogram of the windows that closed."""
        window, start, channels, closed_before, held = self
        closed = max(0, (now - start) // window)
        if closed > INT64_MAX:
            raise ValueError(f"start is {closed:,} windows ago, past the limit of {INT64_MAX:,}")
        photons = times if channels is None else _selected(times, _is_among(labels, channels))
        if len(photons) and photons[0] < start:
            _check_order(photons, _INT64_MIN, 0)
            photons = photons[photons.searchsorted(start) :]
        histogram = np.zeros(_USUAL_BINS, np.int64)
        crowded = np.empty(2 + len(photons) // _USUAL_BINS, np.int64)
        opened = start + closed_before * window
        found = gating.count_windows(photons, opened, window, held, histogram, crowded)
        if found is None:
            raise ValueError("timestamps are out of order")
        listed, more, held = found
        if ((int(photons[-1]) if len(photons) else opened) - start) // window < closed:
            crowded[more], more, listed, held = held, more + 1, listed + 1, 0
        histogram[0] += closed - closed_before - listed
        if more:
            histogram = combined(histogram, histogram_of(_GATE_COUNT, crowded[:more]))
        return _Windows(window, start, channels, closed, held), trimmed(histogram)

    def detached(self) -> "_Windows":
        return self


class _Queue(NamedTuple):
    """Sorted times. Growing writes only past `tail`, so an earlier state stays valid."""

    buffer: Times = _NO_TIMES
    head: int = 0
    tail: int = 0

    @property
    def times(self) -> Times:
        return self.buffer[self.head : self.tail]

    @property
    def room(self) -> Times:
        return self.buffer[self.tail :]

    def with_room(self, room: int) -> "_Queue":
        if self.tail + room <= len(self.buffer):
            return self
        size = self.tail - self.head
        buffer = np.empty(2 * size + room, np.int64)
        buffer[:size] = self.times
        return _Queue(buffer, 0, size)

    def moved(self, *, dropped: int = 0, appended: int = 0) -> "_Queue":
        return _Queue(self.buffer, self.head + dropped, self.tail + appended)

    def detached(self) -> "_Queue":
        return _Queue(self.times.copy(), 0, self.tail - self.head)


class _Triggered(NamedTuple):
    """The triggers whose gates have yet to close, and the photons that may fall in a gate."""

    trigger: int
    opens: int
    closes: int
    channels: Ranges | None
    photons: _Queue = _Queue()
    triggers: _Queue = _Queue()

    @property
    def needs_channels(self) -> bool:
        return True

    @property
    def checks_order(self) -> bool:
        return False

    def advanced(self, times: Times, labels: Labels, now: int) -> tuple["_Triggered", Counts]:
        """Return the next state, and the histogram of the gates that closed."""
        trigger, opens, closes, channels, recent, waiting = self
        if len(times):
            recent, waiting = self._queued(times, labels)
        photons, triggers = recent.times, waiting.times
        if len(triggers) and int(triggers[0]) + opens < _INT64_MIN:
            raise ValueError(f"delay opens the gate of the trigger at {triggers[0]} below int64")
        closed = _count_before(triggers, now - closes + 1)
        counts = np.empty(closed, np.int64)
        gating.count_gates(photons, triggers[:closed], opens, closes, counts)
        # A trigger may still come at `now`, after photons that its gate holds.
        next_trigger = int(triggers[closed]) if closed < len(triggers) else now
        recent = recent.moved(dropped=_count_before(photons, next_trigger + opens))
        waiting = waiting.moved(dropped=closed)
        state = _Triggered(trigger, opens, closes, channels, recent, waiting)
        return state, histogram_of(_GATE_COUNT, counts)

    def _queued(self, times: Times, labels: Labels) -> tuple[_Queue, _Queue]:
        is_trigger = labels == self.trigger
        is_photon = ~is_trigger if self.channels is None else _is_among(labels, self.channels)
        photons, triggers = self.photons.with_room(len(times)), self.triggers.with_room(len(times))
        new_photons, new_triggers = gating.split(
            times, is_photon, is_trigger, photons.room, triggers.room
        )
        return photons.moved(appended=new_photons), triggers.moved(appended=new_triggers)

    def detached(self) -> "_Triggered":
        """Return a copy that shares no buffer."""
        return self._replace(photons=self.photons.detached(), triggers=self.triggers.detached())


def _channel_ranges(channels: Any, trigger: int | None) -> Ranges:
    listed = channels if np.iterable(channels) else [channels]
    numbers = {whole_number("channels", channel, _INT64_MIN) for channel in listed}
    if not numbers:
        raise ValueError("channels is empty; leave it out to count every channel")
    if trigger in numbers:
        raise ValueError(f"channels holds {trigger}, which is the trigger")
    lows = sorted(number for number in numbers if number - 1 not in numbers)
    highs = sorted(number for number in numbers if number + 1 not in numbers)
    return list(zip(lows, highs, strict=True))


def _is_among(labels: Labels, ranges: Ranges) -> NDArray[np.bool_]:
    # Plain comparisons are many times as fast as numpy.isin.
    masks = (labels == lo if lo == hi else (labels >= lo) & (labels <= hi) for lo, hi in ranges)
    return functools.reduce(np.logical_or, masks)


def _selected(times: Times, wanted: NDArray[np.bool_]) -> Times:
    selected = np.empty(len(times), np.int64)
    return selected[: gating.select(times, wanted, selected)]


def _tag_array(name: str, value: ArrayLike) -> NDArray[Any]:
    array = numeric_array(name, value)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one entry a tag, got shape {array.shape}")
    if array.dtype.kind == "f" and len(array):
        raise TypeError(f"{name} must be integers that fit int64, got {array.dtype}")
    return array


def _check_order(times: Times, now: int, first_index: int) -> None:
    in_order = gating.count_sorted(times, now)
    if in_order < len(times):
        raise ValueError(
            f"timestamps are out of order: timestamps[{first_index + in_order}] is "
            f"{times[in_order]}, but the run has reached {times[in_order - 1] if in_order else now}"
        ) from None


def _is_int64(times: NDArray[Any]) -> bool:
    return times.dtype == np.int64 and is_kernel_ready(times)


def _as_int64(times: NDArray[Any]) -> Times:
    if _is_int64(times):
        return times
    if times.dtype.kind == "u" and times.itemsize == 8 and int(times.max()) > INT64_MAX:
        raise ValueError(f"timestamps reaches {times.max()}, past the limit of int64")
    return times.astype(np.int64)


def _count_before(times: Times, limit: int) -> int:
    """Count the sorted `times` under `limit`, which may lie outside int64."""
    return len(times) if limit > INT64_MAX else int(times.searchsorted(max(limit, _INT64_MIN)))
