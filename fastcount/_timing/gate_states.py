"""Fixed windows and triggered gates, as states that a block of sorted tags replaces."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcount._base.tables import tabulated
from fastcount._kernels import gating
from fastcount._kernels.marks import Marker
from fastcount._kernels.tally import (
    INT64_MAX,
    NO_MARKS,
    Counts,
    Marks,
    combined,
    counted_in_order,
    histogram_of,
    marks_of_modes,
    trimmed,
)
from fastcount._timing.ordering import INT64_MIN, NO_TIMES, Labels, Times, check_order

Ranges = list[tuple[int, int]]  # runs of channel numbers, both ends included

_USUAL_BINS = 1024
_GATE_COUNT = "the count in one gate"


class Windows(NamedTuple):
    """Fixed windows, of which one is open."""

    window: int
    start: int
    channels: Ranges | None
    closed: int = 0
    held: int = 0  # photons in the open window
    marks: Marks = NO_MARKS
    overlaps: int = 0

    @property
    def needs_channels(self) -> bool:
        return self.channels is not None

    @property
    def checks_order(self) -> bool:
        """Whether `advanced` raises a ValueError at tags that are out of order."""
        return self.channels is None

    def advanced(self, times: Times, labels: Labels, now: int) -> tuple["Windows", Counts]:
        """Return the next state, and the histogram of the windows that closed."""
        window, start, channels, closed_before, held, marks, _ = self
        closed = max(0, (now - start) // window)
        if closed > INT64_MAX:
            raise ValueError(f"start is {closed:,} windows ago, past the limit of {INT64_MAX:,}")
        photons = times if channels is None else _selected(times, is_among(labels, channels))
        if len(photons) and photons[0] < start:
            check_order(photons, INT64_MIN, 0)
            photons = photons[photons.searchsorted(start) :]
        histogram = np.zeros(_USUAL_BINS, np.int64)
        crowded = np.empty(2 + len(photons) // _USUAL_BINS, np.int64)
        opened = start + closed_before * window
        marker = Marker(marks, closed - closed_before)
        found = gating.count_windows(photons, opened, window, held, histogram, crowded, marker)
        if found is None:
            raise ValueError("timestamps are out of order")
        listed, more, held = found
        last = 0
        if ((int(photons[-1]) if len(photons) else opened) - start) // window < closed:
            crowded[more] = held
            more, listed = more + 1, listed + 1
            last, held = held, 0
        marker.end(closed - closed_before, last)
        histogram[0] += closed - closed_before - listed
        if more:
            histogram = combined(histogram, histogram_of(_GATE_COUNT, crowded[:more]))
        state = Windows(window, start, channels, closed, held, marker.after(marks))
        return state, trimmed(histogram)

    def resumed(self, time: int) -> "Windows":
        """Return the state after a lost stretch that ends at `time`."""
        return self._replace(start=_next_window(self.start, self.window, time), closed=0, held=0)

    def detached(self) -> "Windows":
        return self


class _Queue(NamedTuple):
    """Sorted times. Growing writes only past `tail`, so an earlier state stays valid."""

    buffer: Times = NO_TIMES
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


class Triggered(NamedTuple):
    """The triggers whose gates have yet to close, and the photons that may fall in a gate."""

    trigger: int
    opens: int
    closes: int
    channels: Ranges | None
    photons: _Queue = _Queue()
    triggers: _Queue = _Queue()
    last_trigger: int | None = None  # of the gates that have closed
    overlaps: int = 0  # of those, the gates that opened before the one before had closed
    marks: Marks = NO_MARKS
    needs_channels: bool = True
    checks_order: bool = False

    def advanced(self, times: Times, labels: Labels, now: int) -> tuple["Triggered", Counts]:
        """Return the next state, and the histogram of the gates that closed."""
        state, counts = self.counted(times, labels, now)
        histogram, marks = counted_in_order(_GATE_COUNT, counts, self.marks)
        return state._replace(marks=marks), histogram

    def counted(self, times: Times, labels: Labels, now: int) -> tuple["Triggered", Counts]:
        """Return the next state, and the count of each gate that closed."""
        trigger, opens, closes, channels, recent, waiting, last, overlaps, *_ = self
        if len(times):
            recent, waiting = self._queued(times, labels)
        photons, triggers = recent.times, waiting.times
        if len(triggers) and int(triggers[0]) + opens < INT64_MIN:
            raise ValueError(f"delay opens the gate of the trigger at {triggers[0]} below int64")
        closed = _count_before(triggers, now - closes + 1)
        counts = np.empty(closed, np.int64)
        gating.count_gates(photons, triggers[:closed], opens, closes, counts)
        # A trigger may still come at `now`, after photons that its gate holds.
        next_trigger = int(triggers[closed]) if closed < len(triggers) else now
        recent = recent.moved(dropped=_count_before(photons, next_trigger + opens))
        waiting = waiting.moved(dropped=closed)
        if closed:
            gaps = (triggers[1:closed] - triggers[: closed - 1]).view(np.uint64)
            overlaps += int(np.count_nonzero(gaps < np.uint64(closes - opens)))
            overlaps += last is not None and int(triggers[0]) - last < closes - opens
            last = int(triggers[closed - 1])
        state = Triggered(trigger, opens, closes, channels, recent, waiting, last, overlaps)
        return state, counts

    def _queued(self, times: Times, labels: Labels) -> tuple[_Queue, _Queue]:
        is_trigger = labels == self.trigger
        is_photon = ~is_trigger if self.channels is None else is_among(labels, self.channels)
        photons, triggers = self.photons.with_room(len(times)), self.triggers.with_room(len(times))
        new_photons, new_triggers = gating.split(
            times, is_photon, is_trigger, photons.room, triggers.room
        )
        return photons.moved(appended=new_photons), triggers.moved(appended=new_triggers)

    def resumed(self, time: int) -> "Triggered":
        return self._replace(photons=_Queue(), triggers=_Queue())

    def detached(self) -> "Triggered":
        """Return a copy that shares no buffer."""
        return self._replace(photons=self.photons.detached(), triggers=self.triggers.detached())


class JointWindows(NamedTuple):
    """Fixed windows, with a group of channels for each of several modes."""

    window: int
    start: int
    modes: tuple[Ranges, ...]
    held: tuple[int, ...]  # each mode's photons in the open window
    closed: int = 0
    marks: tuple[Marks, ...] = ()
    needs_channels: bool = True
    checks_order: bool = False
    overlaps: int = 0

    def advanced(self, times: Times, labels: Labels, now: int) -> tuple["JointWindows", Counts]:
        """Return the next state, and the histogram of the windows that closed."""
        if now - self.start > INT64_MAX:
            raise ValueError(f"start is more than {INT64_MAX:,} before the last tag")
        closed = max(0, (now - self.start) // self.window)
        first = times.searchsorted(self.start)
        # The window that was open comes first, whether or not a tag falls in it.
        windows = np.append(self.closed, (times[first:] - self.start) // self.window)
        places = np.cumsum(is_new := windows[1:] != windows[:-1])
        listed = int(places[-1]) + 1 if len(places) else 1
        counts = np.array(
            [
                np.bincount(_selected(places, is_among(labels[first:], x)), minlength=listed)
                for x in self.modes
            ]
        )
        counts[:, 0] += self.held
        is_open = int(windows[-1] == closed)
        table = tabulated(ended := list(counts[:, : listed - is_open]))
        numbers = np.append(0, _selected(windows[1:], is_new) - self.closed)
        marks = marks_of_modes(self.marks, ended, closed - self.closed, numbers)
        table.flat[0] += closed - self.closed - (listed - is_open)
        held = counts[:, -1].tolist() if is_open else [0] * len(self.modes)
        return self._replace(closed=closed, held=tuple(held), marks=marks), table

    def resumed(self, time: int) -> "JointWindows":
        start = _next_window(self.start, self.window, time)
        return self._replace(start=start, closed=0, held=(0,) * len(self.modes))

    def detached(self) -> "JointWindows":
        return self


class JointTriggered(NamedTuple):
    """The same triggered gates for each mode."""

    modes: tuple[Triggered, ...]
    marks: tuple[Marks, ...] = ()
    needs_channels: bool = True
    checks_order: bool = False

    @property
    def overlaps(self) -> int:
        return self.modes[0].overlaps

    def advanced(self, times: Times, labels: Labels, now: int) -> tuple["JointTriggered", Counts]:
        """Return the next state, and the histogram of the gates that closed."""
        states, counts = zip(*(x.counted(times, labels, now) for x in self.modes), strict=True)
        table = tabulated(counts)
        return JointTriggered(states, marks_of_modes(self.marks, counts, len(counts[0]))), table

    def resumed(self, time: int) -> "JointTriggered":
        return self._replace(modes=tuple(mode.resumed(time) for mode in self.modes))

    def detached(self) -> "JointTriggered":
        return self._replace(modes=tuple(mode.detached() for mode in self.modes))


def is_among(labels: Labels, ranges: Ranges) -> NDArray[np.bool_]:
    """Tell which tags lie on the channels."""
    # Plain comparisons are many times as fast as numpy.isin.
    masks = (labels == lo if lo == hi else (labels >= lo) & (labels <= hi) for lo, hi in ranges)
    return functools.reduce(np.logical_or, masks)


def _next_window(start: int, window: int, time: int) -> int:
    return max(start, time + (start - time) % window)


def _selected(times: Times, wanted: NDArray[np.bool_]) -> Times:
    selected = np.empty(len(times), np.int64)
    return selected[: gating.select(times, wanted, selected)]


def _count_before(times: Times, limit: int) -> int:
    """Count the sorted `times` under `limit`, which may lie outside int64."""
    return len(times) if limit > INT64_MAX else int(times.searchsorted(max(limit, INT64_MIN)))
