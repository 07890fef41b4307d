"""A running histogram of counts per gate, from time tags."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcount._base.locks import Lock
from fastcount._base.tables import MOST_MODES
from fastcount._base.validation import whole_number
from fastcount._base.warn import Finding, warn
from fastcount._kernels.tally import INT64_MAX, Counts, combined
from fastcount._timing.gate_states import JointTriggered, JointWindows, Ranges, Triggered, Windows
from fastcount._timing.live_tags import as_int64, is_int64, labels_for, sorter_for, tag_array
from fastcount._timing.ordering import (
    INT64_MIN,
    NO_TIMES,
    Labels,
    Sorter,
    Times,
    check_order,
)

if TYPE_CHECKING:
    from fastcount._reading.measurement import Measurement

_PIECE = 2**16  # tags at a time, so that the passes over them stay in the cache
_LONG_PIECE = 2**24  # where there is only one pass
_HARMLESS_OVERLAPS = 1e-3  # the share of gates; random triggers always give a few

_Gates = Windows | Triggered | JointWindows | JointTriggered


class GateCounter:
    """A histogram of counts per gate that grows as blocks of time tags arrive.

    Give either `window` and `start`, or `trigger` and `width`. Times are whole numbers in the
    unit of the timestamps. A gate holds its opening time but not its closing time. It becomes a
    shot, with or without photons, once a tag on any channel or `advance` reaches its closing time.

    It pickles, and threads may share it: a reader sees each block whole or not at all.
    Pass it in place of counts to get errors that allow for shots that are not independent.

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
    offsets : mapping of int to int, optional
        A time to add to every tag of a channel, for cables of different lengths.
    disorder : int, default 0
        How far a tag may lie before the latest one so far. Gates close that much later.
    modes : sequence, optional
        Instead of `channels`: a channel or a group of them for each of 2 to 4 modes, such as
        ``[1, [2, 3]]``. The histogram then has an axis for each, as `reconstruct_joint` takes it.

    Warns
    -----
    ReconstructionWarning
        Once, if more than one triggered gate in a thousand overlaps the one before.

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
        offsets: Mapping[int, int] | None = None,
        disorder: int = 0,
        modes: Iterable[int | Iterable[int]] | None = None,
    ) -> None:
        trigger = None if trigger is None else whole_number("trigger", trigger, INT64_MIN)
        ranges = None if channels is None else _channel_ranges(channels, trigger)
        groups = () if modes is None else _mode_ranges(modes, channels, trigger)
        gates: _Gates
        if window is not None:
            if not (trigger is None and delay is None and width is None):
                raise ValueError("window= does not go with trigger=, delay= or width=")
            if start is None:
                raise ValueError("window= needs start=, the time at which the recording began")
            start = whole_number("start", start, INT64_MIN)
            gates = Windows(whole_number("window", window, 1), start, ranges)
            if groups:
                gates = JointWindows(gates.window, start, groups, (0,) * len(groups))
        elif trigger is None or width is None:
            raise ValueError("pass either window= and start=, or trigger= and width=")
        elif start is not None:
            raise ValueError("start= does not go with trigger=")
        else:
            opens = 0 if delay is None else whole_number("delay", delay, -INT64_MAX)
            closes = whole_number("delay + width", opens + whole_number("width", width, 1), opens)
            gates = Triggered(trigger, opens, closes, ranges)
            if groups:
                gates = JointTriggered(tuple(Triggered(trigger, opens, closes, x) for x in groups))
        self._lock = Lock()
        self._has_warned = False
        # Replaced once a whole block is accepted, so readers need no lock.
        totals = np.zeros([1] * (len(groups) or 1), np.int64)
        self._run = _Run(gates, sorter_for(offsets, disorder), totals, now=INT64_MIN)

    @property
    def counts(self) -> NDArray[np.int64]:
        """A copy of the histogram: ``counts[m]`` closed gates held m photons."""
        return self._run.totals.copy()

    @property
    def shots(self) -> int:
        """The number of closed gates."""
        return int(self._run.totals.sum())

    @property
    def overlaps(self) -> int:
        """How many of the closed gates opened before the one before them had closed."""
        return self._run.gates.overlaps

    @property
    def drift(self) -> Any:
        """The run by block of gates, as a `Drift`, or one for each mode. None if it has none."""
        return self._measurement().drift

    def add(self, timestamps: ArrayLike, channels: ArrayLike | None = None) -> None:
        """Add a block of tags. No reference to the block is kept.

        Parameters
        ----------
        timestamps : array_like of int
            Times that never decrease, within a block or from one to the next, but for `disorder`.
        channels : array_like of int, optional
            Each tag's channel. Needed if the counter has a trigger, channels or offsets.

        Raises
        ------
        ValueError, TypeError
            If the tags are malformed or out of order. Nothing is added then.
        """
        times = tag_array("timestamps", timestamps)
        gates, sorter, *_ = self._run
        if channels is None and (gates.needs_channels or (sorter and sorter.offsets)):
            raise ValueError("channels is missing: this counter needs each tag's channel")
        labels = times if channels is None else labels_for(times, channels)
        with self._lock:
            run = self._run
            in_place = run.gates.checks_order and run.sorter is None and is_int64(times)
            step = _LONG_PIECE if in_place else _PIECE
            for first in range(0, len(times), step):
                piece = slice(first, first + step)
                run = run.added(as_int64(times[piece]), labels[piece], first)
            self._run = run
        self._warn_of_overlaps()

    def advance(self, time: int) -> None:
        """Declare that all tags before `time` have been added, and count the gates closed by then.

        Call it with the end of the run, or during a dark spell. Gates that are still open stay
        out of the histogram, and later tags may still be added.

        Parameters
        ----------
        time : int
            No earlier than the last tag.
        """
        time = whole_number("time", time, INT64_MIN)
        with self._lock:
            self._run = self._run.advanced(time)
        self._warn_of_overlaps()

    @property
    def _now(self) -> int:
        return self._run.now

    def _measurement(self, seconds_per_shot: float | None = None) -> "Measurement":
        from fastcount._drift.drift import drift_of  # counting alone needs none of these
        from fastcount._drift.modes import drifts_of_modes
        from fastcount._reading.measurement import Measurement

        gates, _, totals, _ = self._run
        counts, is_joint = totals.copy(), totals.ndim > 1
        marks: Any = gates.marks
        drift = (drifts_of_modes if is_joint else drift_of)(marks, totals, seconds_per_shot)
        shots = f"{counts.sum():,} gates in a GateCounter"
        return Measurement(counts, shots, is_joint=is_joint, drift=drift)

    def _skip_to(self, time: int) -> None:
        """Forget the open gates, and open no window before `time`."""
        with self._lock:
            self._run = self._run._replace(gates=self._run.gates.resumed(time))

    def _warn_of_overlaps(self) -> None:
        if not self._has_warned and (overlaps := self.overlaps) > _HARMLESS_OVERLAPS * self.shots:
            self._has_warned = True
            cause = (
                f"{overlaps:,} of {self.shots:,} gates so far overlap the one before, so photons"
                " count twice and the shots are not independent"
            )
            remedy = "make width (--width) shorter than the time between triggers"
            warn(Finding("overlapping_gates", cause, remedy))

    def __repr__(self) -> str:
        return f"<GateCounter: {self.shots:,} shots>"

    def __getstate__(self) -> "_Run":
        run = self._run
        return run._replace(gates=run.gates.detached())

    def __setstate__(self, run: "_Run") -> None:
        self._run = run
        self._lock = Lock()
        self._has_warned = False


class _Run(NamedTuple):
    """All that is known once every tag before `now` has been seen."""

    gates: _Gates
    sorter: Sorter | None
    totals: Counts
    now: int

    def added(self, times: Times, labels: Labels, first_index: int) -> "_Run":
        if self.sorter is not None:
            return self._sorted(*self.sorter.added(times, labels, first_index))
        if times[0] < self.now or not self.gates.checks_order:
            check_order(times, self.now, first_index)
        try:
            return self._counted(times, labels, int(times[-1]))
        except ValueError:
            check_order(times, self.now, first_index)
            raise

    def advanced(self, time: int) -> "_Run":
        if time < (reached := self.now if self.sorter is None else self.sorter.latest):
            raise ValueError(f"time is {time}, but the run has reached {reached}")
        if self.sorter is not None:
            return self._sorted(*self.sorter.advanced(time))
        return self._counted(NO_TIMES, NO_TIMES, time)

    def _sorted(self, sorter: Sorter, times: Times, labels: Labels) -> "_Run":
        return self._replace(sorter=sorter)._counted(times, labels, sorter.now)

    def _counted(self, times: Times, labels: Labels, now: int) -> "_Run":
        gates, closed = self.gates.advanced(times, labels, now)
        return _Run(gates, self.sorter, combined(self.totals, closed), now)


def _mode_ranges(modes: Any, channels: Any, trigger: int | None) -> tuple[Ranges, ...]:
    if channels is not None:
        raise ValueError("modes= names the channels, so leave out channels=")
    groups = [list(x) if np.iterable(x) else [x] for x in modes] if np.iterable(modes) else []
    if not 2 <= len(groups) <= MOST_MODES:
        raise ValueError(f"modes must list the channels of 2 to {MOST_MODES} modes")
    if len(set().union(*groups)) < sum(len(set(group)) for group in groups):
        raise ValueError("modes has a channel in two modes")
    return tuple(_channel_ranges(group, trigger) for group in groups)


def _channel_ranges(channels: Any, trigger: int | None) -> Ranges:
    listed = channels if np.iterable(channels) else [channels]
    numbers = {whole_number("channels", channel, INT64_MIN) for channel in listed}
    if not numbers:
        raise ValueError("channels is empty; leave it out to count every channel")
    if trigger in numbers:
        raise ValueError(f"channels holds {trigger}, which is the trigger")
    lows = sorted(number for number in numbers if number - 1 not in numbers)
    highs = sorted(number for number in numbers if number + 1 not in numbers)
    return list(zip(lows, highs, strict=True))
