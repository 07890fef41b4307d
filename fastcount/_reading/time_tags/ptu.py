"""Counts per gate from a PicoQuant .ptu file."""

import math
import os
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcount._base.validation import real_number, whole_number
from fastcount._counting.gates import GateCounter
from fastcount._reading.time_tags.ptu_records import SYNC, Tags, open_ptu, read_tags

_ROUNDING_ALLOWED = 0.01  # of a window or width, to make it a whole number of ticks
_MAX_TICKS = 2**61


class _Gating(NamedTuple):
    """How tags become shots."""

    counter: GateCounter
    shots_are: str
    bins: range | None = None  # the T3 arrival-time bins that count; None for all


def read_ptu(
    path: str | os.PathLike[str],
    *,
    channels: int | str | Iterable[int | str] | None = None,
    window: float | None = None,
    delay: float | None = None,
    width: float | None = None,
    trigger: int | str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> tuple[NDArray[np.int64], str]:
    """Return the histogram of counts per gate, and one line that says what was read.

    Times are in seconds. A channel is a number from 0, or "sync" for the sync input. The run ends
    with the last tag on any channel. `progress` gets the records read so far and their total.
    """
    wanted = None if channels is None else _channel_set(channels)
    trigger = None if trigger is None else _channel("trigger", trigger)
    if wanted is not None and trigger in wanted:
        raise ValueError(f"{_option('channels')} must not include the {_option('trigger')}")
    with open_ptu(path) as ptu:
        mode, plan = ("T3", _t3_gating) if ptu.is_t3 else ("T2", _t2_gating)
        counted = set(range(SYNC)) - {trigger} if wanted is None else wanted
        gating = plan(ptu, counted, window, delay, width, trigger)
        seen, end = np.zeros(SYNC + 1, np.int64), 0
        for tags in read_tags(ptu, progress):
            seen += np.bincount(tags.channels, minlength=len(seen))
            _add(gating, tags, path)
            end = int(tags.times[-1]) + 1
        present = set(np.flatnonzero(seen).tolist())
        _check_present(path, present, wanted, counted, None if ptu.is_t3 else trigger)
    gating.counter.advance(end)
    counts, shots = gating.counter.counts, gating.counter.shots
    if not shots:
        option = _option("width" if window is None else "window")
        raise ValueError(f"{path} ends before the first gate closes; {option} is in seconds")
    photons = int(counts @ np.arange(len(counts)))
    found = f"{photons:,} counts on {_listed(counted & present)} in {shots:,} {gating.shots_are}"
    return counts, f"{mode} time tags: {found}"


def _t2_gating(
    ptu: Any,
    counted: set[int],
    window: float | None,
    delay: float | None,
    width: float | None,
    trigger: int | None,
) -> _Gating:
    tick = ptu.global_resolution
    if window is not None and trigger is None and delay is None and width is None:
        ticks = _length("window", window, tick, "time steps")
        counter = GateCounter(window=ticks, start=0, channels=counted)
        return _Gating(counter, f"windows of {ticks * tick:.6g} s")
    if window is not None or trigger is None or width is None:
        raise ValueError(
            f"T2 time tags need gates: pass either {_option('window')} alone, "
            f"or {_option('trigger')} and {_option('width')}"
        )
    opens = 0 if delay is None else round(_ticks("delay", delay, tick))
    ticks = _length("width", width, tick, "time steps")
    counter = GateCounter(trigger=trigger, delay=opens, width=ticks, channels=counted)
    opening = f"{opens * tick:.6g} s after each tag on {_listed({trigger})}"
    return _Gating(counter, f"gates of {ticks * tick:.6g} s, {opening}")


def _t3_gating(
    ptu: Any,
    counted: set[int],
    window: float | None,
    delay: float | None,
    width: float | None,
    trigger: int | None,
) -> _Gating:
    if trigger not in (None, SYNC):
        raise ValueError(f"T3 time tags are triggered by the sync; leave out {_option('trigger')}")
    period = ptu.global_resolution
    periods = 1 if window is None else _length("window", window, period, "sync periods")
    counter = GateCounter(window=periods, start=0, channels=counted)
    shots_are = f"sync periods of {period:.6g} s"
    if periods > 1:
        shots_are = f"windows of {periods:,} {shots_are}"
    if delay is None and width is None:
        return _Gating(counter, shots_are)
    step = ptu.tcspc_resolution
    if not 0 < step < math.inf:
        raise ValueError(f"{ptu.filename} gives no resolution for its arrival times")
    first = 0 if delay is None else round(_ticks("delay", delay, step))
    # The period is a mean, so the last photons can arrive a little after it.
    last = _MAX_TICKS if width is None else first + _length("width", width, step, "time steps")
    if not 0 <= first < period / step or (width is not None and last > period / step + 1):
        raise ValueError(
            f"{_option('delay')} and {_option('width')} must keep the gate "
            f"within the sync period, 0 to {period:.6g} s"
        )
    gate = f"gated from {first * step:.6g} to {min(last * step, period):.6g} s"
    return _Gating(counter, f"{shots_are}, {gate}", range(first, last))


def _add(gating: _Gating, tags: Tags, path: object) -> None:
    channels = tags.channels
    if gating.bins is not None and tags.bins is not None:
        in_gate = (tags.bins >= gating.bins.start) & (tags.bins < gating.bins.stop)
        channels = np.where(in_gate, channels, -1)
    try:
        gating.counter.add(tags.times, channels)
    except ValueError as error:
        raise ValueError(f"{path}, in the block from record {tags.record:,}: {error}") from None


def _check_present(
    path: object, present: set[int], wanted: set[int] | None, counted: set[int], trigger: int | None
) -> None:
    """Refuse silent channels: a wrong number would otherwise look like vacuum."""
    if not present:
        raise ValueError(f"{path} holds no time tags")
    for name, needed in (("trigger", None if trigger is None else {trigger}), ("channels", wanted)):
        if needed and (missing := needed - present):
            raise ValueError(
                f"{path} has no tags on {_listed(missing)}, only on {_listed(present)}; "
                f"change {_option(name)}"
            )
    if not counted & present:
        raise ValueError(f"{path} has no photons, only tags on {_listed(present)}")


def _ticks(name: str, seconds: float, tick: float) -> float:
    limit = _MAX_TICKS * tick
    return real_number(_option(name), seconds, -limit, limit) / tick


def _length(name: str, seconds: float, tick: float, ticks_are: str) -> int:
    exact = _ticks(name, seconds, tick)
    if exact <= 0:
        raise ValueError(f"{_option(name)} must be positive, got {seconds:g}")
    ticks = round(exact)
    if abs(ticks - exact) > _ROUNDING_ALLOWED * exact:
        raise ValueError(
            f"{_option(name)} is {exact:.3g} {ticks_are} of {tick:.6g} s; "
            f"pass a whole number of them, such as {max(ticks, 1) * tick:.6g}"
        )
    return ticks


def _channel_set(channels: Any) -> set[int]:
    listed = channels if np.iterable(channels) and not isinstance(channels, str) else [channels]
    numbers = {_channel("channels", channel) for channel in listed}
    if not numbers:
        raise ValueError(f"{_option('channels')} is empty; leave it out to count every detector")
    return numbers


def _channel(name: str, value: Any) -> int:
    if not isinstance(value, str):
        return whole_number(_option(name), value, 0, SYNC - 1)
    if value != "sync":
        raise ValueError(f"{_option(name)} takes channel numbers or 'sync', got {value!r}")
    return SYNC


def _listed(channels: set[int]) -> str:
    names = ", ".join("sync" if channel == SYNC else str(channel) for channel in sorted(channels))
    return f"channel{'s' if len(channels) > 1 else ''} {names}"


def _option(name: str) -> str:
    return f"{name}= (--{name})"
