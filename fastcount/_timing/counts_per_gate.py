"""Counts per gate from a recording of time tags."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.tables import summed_onto
from fastcount._reading.measurement import Measurement
from fastcount._reading.options import flag
from fastcount._timing.aligning import Aligned
from fastcount._timing.dead_time import Gaps
from fastcount._timing.files.recording import SYNC, Recording
from fastcount._timing.filtered_trigger import restoring_period
from fastcount._timing.options import Gating, in_ticks, length_in_ticks, listed
from fastcount._timing.placement import Placement
from fastcount._timing.run_counter import RunCounter

_LONG_OFFSET = 0.01  # seconds: 2,000 km of fibre
_COARSE_STEP = 0.2  # of a triggered gate: rounding to it moves many photons across the edges
_HARMLESS_FOR_G2 = 1e-3
_MOST_UNSURE = 0.01  # the share of the photons whose restored gates may be misplaced


class _Gates(NamedTuple):
    """How tags become shots."""

    arguments: dict[str, Any]  # of `GateCounter`, but for its start
    shots_are: str
    bins: tuple[int, float] | None = None  # the T3 arrival bins that count; None for all


def counts_per_gate(recording: Recording, gating: Gating) -> Measurement:
    """Return the histogram. What the caller should be warned of goes into `recording.findings`."""
    gates = (
        _t2_gates(recording, gating) if recording.arrival is None else _t3_gates(recording, gating)
    )
    tags = Aligned(recording, gating)
    run = None
    _check_span(tags, gating, gates)
    if gating.modes:
        gates.arguments["modes"] = gating.modes
    gaps = [Gaps(recording, gates.arguments, group) for group in gating.modes or [None]]
    period = _restoring_period(tags, gating, gates)
    placement = _placement(recording, gates, period)
    for times, channels, bins in tags:
        if placement is not None:
            placement.add(times, channels, bins)
        if bins is not None and gates.bins is not None:
            (kept,) = ((bins >= gates.bins[0]) & (bins < gates.bins[1])).nonzero()
            times, channels, bins = times[kept], channels[kept], bins[kept]
        start = _start(gates, tags)
        run = run or RunCounter(tags, gates.arguments, start, period)
        for of_mode in gaps:
            of_mode.add(times, channels, bins, start)
        run.add(times, channels)
    assert run is not None
    run.finish()
    counter = run.counter
    counts, shots = counter.counts, counter.shots
    if not shots:
        option = flag("width" if gating.window is None else "window")
        ends = "ends, or loses tags," if recording.lost else "ends"
        raise ValueError(f"the run {ends} before the first gate closes; {option} is in seconds")
    _check_resolution(recording, gates)
    _check_train(recording, run)
    recording.findings += placement.findings() if placement is not None else ()
    longest = max(map(abs, gating.offsets.values()), default=0)
    if longest > _LONG_OFFSET:
        cause = f"an offset of {longest:g} s is longer than any cable"
        recording.add_finding("long_offset", cause, f"{flag('offsets')} is in seconds")
    found, dead_times = [], []
    for axis, group in enumerate(gating.modes or [tags.counted]):
        alone = summed_onto(counts, axis)
        m = np.arange(len(alone))
        found.append(f"{int(alone @ m):,} counts on {listed(set(group))}" if group else "no counts")
        pairs = float(alone @ (m * (m - 1))) / 2
        dead_times.append(gaps[axis].dead_time(pairs, len(group), gating.width or gating.window))
    parts = [f"{recording.kind} time tags: {' and '.join(found)} in {shots:,} {gates.shots_are}"]
    if period is not None:
        parts.append(f"a trigger every {period * recording.tick:.6g} s, recorded or not")
    parts += [f"{listed({c})} shifted by {time:.6g} s" for c, time in gating.offsets.items()]
    if ignored := tags.present - tags.counted - {gating.trigger}:
        parts.append(f"ignored {listed(ignored)}")
    if counter.overlaps:
        parts.append(f"{counter.overlaps:,} gates overlap the one before")
    parts += [f"dead for {x.seconds:.3g} s after a count" for x in dead_times if x]
    description = "; ".join([*parts, *recording.notes])
    ticks = period or gates.arguments.get("window")  # from shot to shot; triggers may be uneven
    counted = counter._measurement(ticks and ticks * recording.tick)
    return replace(counted, description=description, dead_times=tuple(dead_times))


def _restoring_period(tags: Aligned, gating: Gating, gates: _Gates) -> float | None:
    if "trigger" in gates.arguments:
        return restoring_period(tags.recording, gating, gates.arguments["width"], tags.is_photon)
    if gating.period:
        raise ValueError(
            f"{flag('period')} restores the tags of a {flag('trigger')}, but windows and T3 periods"
            " lack no shots; leave it out"
        )
    return None


def _placement(recording: Recording, gates: _Gates, period: float | None) -> Placement | None:
    if "trigger" in gates.arguments:
        trigger, opens, width = (gates.arguments[x] for x in ("trigger", "delay", "width"))
        return Placement(trigger, opens, width, recording.tick, period)
    if gates.bins is None or recording.arrival is None:
        return None
    (opens, closes), step = gates.bins, recording.arrival.step
    period = recording.tick / step
    return Placement(None, opens, min(closes, period) - opens, step, period)


def _check_resolution(recording: Recording, gates: _Gates) -> None:
    if (step := recording.resolution) == 1:
        return
    if "width" in gates.arguments:
        is_coarse = step > _COARSE_STEP * gates.arguments["width"]
    else:  # some windows hold one step more than others, which raises g2
        steps = gates.arguments["window"] / step
        is_coarse = (steps % 1) * (1 - steps % 1) / steps**2 > _HARMLESS_FOR_G2
    if is_coarse:
        recording.add_finding(
            "rounded_times",
            f"the times are rounded to steps of up to {step * recording.tick:.3g} s, which are too"
            " coarse for these gates and distort the counts",
            "save the tags with all their digits, or make a gate a whole number of many steps",
        )


def _check_train(recording: Recording, run: RunCounter) -> None:
    if run.train is not None and run.train.unsure > _MOST_UNSURE * run.train.photons:
        recording.add_finding(
            "unsteady_period",
            f"{run.train.unsure / run.train.photons:.0%} of the photons lie far from any recorded"
            " trigger, where the period drifts too much to place their gates",
            "count only the channels that the filter follows, or record without it",
        )


def _start(gates: _Gates, tags: Aligned) -> int:
    # A clock that shows less than one window at the first tag was started with the run.
    began_with_run = 0 <= tags.first < gates.arguments.get("window", 0)
    return 0 if began_with_run and not tags.recording.starts_at_zero else tags.first


def _t2_gates(recording: Recording, gating: Gating) -> _Gates:
    tick = recording.tick
    trigger = gating.trigger
    if gating.window is not None and {trigger, gating.delay, gating.width} == {None}:
        ticks = length_in_ticks("window", gating.window, tick)
        return _Gates({"window": ticks}, f"windows of {ticks * tick:.6g} s")
    if gating.window is not None or trigger is None or gating.width is None:
        raise ValueError(
            f"{recording.kind} time tags need gates: pass either {flag('window')} alone, "
            f"or {flag('trigger')} and {flag('width')}"
        )
    opens = 0 if gating.delay is None else round(in_ticks("delay", gating.delay, tick))
    ticks = length_in_ticks("width", gating.width, tick)
    return _Gates(
        {"trigger": trigger, "delay": opens, "width": ticks},
        f"gates of {ticks * tick:.6g} s, {opens * tick:.6g} s after each tag on"
        f" {listed({trigger})}",
    )


def _t3_gates(recording: Recording, gating: Gating) -> _Gates:
    assert recording.arrival is not None
    if gating.trigger not in (None, SYNC):
        raise ValueError(f"T3 time tags are triggered by the sync; leave out {flag('trigger')}")
    period, step = recording.tick, recording.arrival.step
    periods = 1
    if gating.window is not None:
        periods = length_in_ticks("window", gating.window, period, "sync periods")
    shots_are = f"sync periods of {period:.6g} s"
    if periods > 1:
        shots_are = f"windows of {periods:,} {shots_are}"
    if gating.delay is None and gating.width is None:
        return _Gates({"window": periods}, shots_are)
    first = 0 if gating.delay is None else round(in_ticks("delay", gating.delay, step))
    # The period is a mean, so the last photons can arrive a little after it.
    last = (
        math.inf if gating.width is None else first + length_in_ticks("width", gating.width, step)
    )
    if not 0 <= first < period / step or period / step + 1 < last < math.inf:
        raise ValueError(
            f"{flag('delay')} and {flag('width')} must keep the gate "
            f"within the sync period, 0 to {period:.6g} s"
        )
    gate = f"gated from {first * step:.6g} to {min(last * step, period):.6g} s"
    return _Gates({"window": periods}, f"{shots_are}, {gate}", (first, last))


def _check_span(tags: Aligned, gating: Gating, gates: _Gates) -> None:
    """Mind that T3 records have too few bits for every arrival time of a long period."""
    period, arrival = tags.recording.tick, tags.recording.arrival
    if arrival is None or arrival.span >= period - arrival.step:
        return
    cause = f"arrival times span only {arrival.span:.4g} s of the sync period of {period:.4g} s"
    if gates.bins is None:
        remedy = f"if the light ends within the span, say so with {flag('width')}"
        tags.recording.add_finding("short_span", f"{cause}, so any later photons are lost", remedy)
        return
    first, last = gates.bins[0] * arrival.step, min(gates.bins[1] * arrival.step, period)
    is_all_shifted = gating.channels is not None and gating.channels <= tags.rests.keys()
    for rest in {*tags.rests.values(), *([] if is_all_shifted else [0])}:
        if (first - rest * arrival.step) % period + last - first > arrival.span + arrival.step / 2:
            raise ValueError(
                f"{cause}; {flag('delay')} and {flag('width')} must keep the gate there"
            )
