"""Finds a trigger that the tagger kept only beside a photon, and the period that restores it.

A herald also comes at random, and perhaps on a laser's grid. But loss leaves some heralds without
a photon, and some photons without a herald. A filter leaves neither.
"""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

from fastcount._base.validation import Floats, NDArray
from fastcount._reading.options import flag
from fastcount._timing.files.recording import Recording
from fastcount._timing.options import Gating, in_ticks, listed
from fastcount._timing.ordering import NO_TIMES, Times
from fastcount._timing.placement import densest
from fastcount._timing.pulse_period import FEWEST_GAPS, MOST_PULSES, Grid, grid_of, off_grid

_ENOUGH_TRIGGERS, _MOST_TAGS = 2**14, 2**20  # from the start of the run
_FEWEST_TRIGGERS = 30
_FEWEST_ONE_SIDED = 300  # where only the triggers all have partners, as few good heralds may
_NEIGHBOURS = 16  # triggers to each side of a photon, for the delays of cables
_PHOTONS_FOR_LAG = 2**12
_MOST_LONE_TRIGGERS = 0.005  # the best heralds leave a few per cent
_MOST_LONE_PHOTONS = 0.02
_FEWEST_EXPECTED = 10  # events, for their absence to tell anything
_BLURRED = 2.5  # times the jitter of a sync, from which a channel is taken for a detector
_SHORTEST_PERIOD = 0.4e-9  # seconds
_NEXT_GAP = 0.08  # a step in the sorted gaps that is more than jitter, as a share of the shortest
_MOST_GROUPS = 16  # of the pulses between divided triggers, so that each has enough photons
_NOMINAL = 0.02  # how far a given period may be from the true one


class _Partner(NamedTuple):
    """How the tags of one channel lie beside the triggers."""

    beside: Times  # for each trigger, how many do
    is_near: NDArray[np.bool_]  # for each trigger, whether any does if jitter is allowed for
    lone_share: float  # of its tags, those that have no trigger
    jitter: float  # the median distance of their delays from the usual one


def restoring_period(
    recording: Recording, gating: Gating, width: int, is_photon: Callable[[int], bool]
) -> float | None:
    """Return the period in ticks if triggers are to be restored, and add any finding."""
    if gating.period is False:
        return None
    times, channels = _peek(recording, gating.trigger)
    triggers = np.unique(times[channels == gating.trigger])
    gaps = _gaps(triggers, recording)
    if gating.period is not None:
        period = _given_period(gating, width, recording.tick)
        own = _own_period(gaps, period, _finest_period(times, recording))
        photons = (times[channels == c] for c in np.unique(channels).tolist() if is_photon(c))
        busiest = max(photons, key=len, default=NO_TIMES)
        return _agreed_period(period, own, busiest, triggers, recording.tick)
    if len(triggers) < _FEWEST_TRIGGERS or not len(gaps) or _is_regular(gaps):
        return None
    others = set(np.unique(channels).tolist()) - {gating.trigger}
    span, slack = _reach(triggers, gaps)
    partners = {c: _partner(times[channels == c], triggers, span, slack) for c in others}
    if not _leaves_none_empty(list(partners.values())):
        return None
    grid = grid_of(gaps, _finest_period(times, recording)) if len(gaps) >= FEWEST_GAPS else None
    # A filtered sync lies beside each herald too, but keeps better time than the herald does.
    partners = {
        channel: found
        for channel, found in partners.items()
        if is_photon(channel) or (grid is not None and found.jitter > _BLURRED * grid.jitter)
    }
    if not _leaves_none_empty(list(partners.values())):
        return None
    is_mutual = _leaves_none_empty(
        [found for found in partners.values() if found.lone_share <= _MOST_LONE_PHOTONS]
    )
    if not is_mutual and len(triggers) < _FEWEST_ONE_SIDED:
        return None
    return _reported(recording, gating, grid if is_mutual else None, width)


def _peek(recording: Recording, trigger: int | None) -> tuple[Times, Times]:
    """Return the first tags of all channels, sorted, and leave them to be read again."""
    held, triggers, size = [], 0, 0
    for tags in recording.blocks:
        held.append(tags)
        triggers += int(np.count_nonzero(tags.channels == trigger))
        size += len(tags.times)
        if triggers >= _ENOUGH_TRIGGERS or size >= _MOST_TAGS:
            break
    recording.blocks = chain(held, recording.blocks)
    times = np.concatenate([NO_TIMES, *(tags.times for tags in held)])
    channels = np.concatenate([NO_TIMES, *(tags.channels for tags in held)])
    beyond = np.flatnonzero(channels == trigger)[_ENOUGH_TRIGGERS:]
    order = times[: beyond[0] if len(beyond) else _MOST_TAGS].argsort(kind="stable")
    return times[order], channels[order]


def _gaps(triggers: Times, recording: Recording) -> Floats:
    """Return the sorted gaps, but for those across a lost stretch."""
    stretch = np.searchsorted([start for start, _ in recording.lost], triggers)
    return np.sort(np.diff(triggers)[np.diff(stretch) == 0]).astype(float)


def _finest_period(times: Times, recording: Recording) -> float:
    """Stay above the steps of the tagger's clock, which are a grid too."""
    return max(_SHORTEST_PERIOD / recording.tick, 4.0 * np.gcd.reduce(np.diff(times)))


def _shortest(gaps: Floats) -> Floats:
    """Return those that are as long as the shortest, glitches aside."""
    usual = gaps[len(gaps) // 100]
    near = gaps[(gaps > 0.8 * usual) & (gaps < 1.45 * usual)]
    (breaks,) = ((np.diff(near) > _NEXT_GAP * usual) & (near[1:] > usual)).nonzero()
    return near[: breaks[0] + 1] if len(breaks) else near


def _is_regular(gaps: Floats) -> bool:
    """Tell a whole train, or bursts of one, from a train that lacks pulses at random."""
    single = _shortest(gaps)
    longer = gaps[gaps > single[-1]]
    if (
        len(longer) >= _FEWEST_TRIGGERS
        and longer[-len(longer) // 4] > 1.5 * longer[len(longer) // 4]
    ):
        return False
    expected = len(single) * len(longer) / len(gaps)  # of gaps that are only a little longer
    double = longer.searchsorted(2.5 * single[0])
    return bool(len(single) > 0.45 * len(gaps) and double <= expected / 20)


def _reach(triggers: Times, gaps: Floats) -> tuple[float, float]:
    """Return a span in which a filter would leave each trigger a photon, and its jitter."""
    single = _shortest(gaps)
    span = float(gaps[len(gaps) // 100])  # a period or more
    # A filter with a wide window keeps a run of triggers for each photon.
    runs = np.sort(np.diff(np.flatnonzero(np.diff(triggers) > single[-1])))
    if len(runs) >= _FEWEST_TRIGGERS:
        fewest, usual = runs[[len(runs) // 100, len(runs) // 2]].tolist()
        if 1 < fewest < _NEIGHBOURS and usual <= 2 * fewest:
            span *= fewest + 1
    return span, 1 + 4 * float(single.std())


def _partner(tags: Times, triggers: Times, span: float, slack: float) -> _Partner:
    """Pair them within `span`, at the lag that suits best."""
    some = tags[:: 1 + len(tags) // _PHOTONS_FOR_LAG]
    places = triggers.searchsorted(some)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    is_there = (places >= 0) & (places < len(triggers))
    delays = np.sort((some[:, None] - triggers.take(places, mode="clip"))[is_there])
    paired = densest(delays, span - slack / 2)  # so that no tag pairs twice
    opens = int(paired[0] + paired[-1] - span) // 2
    early, late = int(opens - slack), int(opens + span + slack)
    inner = triggers[1:-1]  # the ends of the sample may cut a pair
    return _Partner(
        _within(tags, inner + opens, inner + opens + int(span)),
        _within(tags, inner + early, inner + late) > 0,
        (np.count_nonzero(_within(triggers, tags - late, tags - early) == 0) - 1) / len(tags),
        float(np.median(np.abs(paired - np.median(paired)))),
    )


def _within(times: Times, starts: Times, stops: Times) -> Times:
    return times.searchsorted(stops, "right") - times.searchsorted(starts)


def _leaves_none_empty(partners: list[_Partner]) -> bool:
    """Tell whether each trigger has a tag beside it, though the light is too faint for that."""
    if not partners:
        return False
    is_near = np.any([found.is_near for found in partners], axis=0)
    lone = np.count_nonzero(~is_near)
    _, one, two = np.bincount(np.sum([x.beside for x in partners], axis=0), minlength=3)[:3]
    expected = one**2 / (2 * two + 2)  # of a laser
    is_rare = lone <= _MOST_LONE_TRIGGERS * len(is_near)
    return bool(is_rare and expected >= _FEWEST_EXPECTED * (1 + lone))


def _reported(recording: Recording, gating: Gating, grid: Grid | None, width: int) -> float | None:
    assert gating.trigger is not None
    cause = (
        f"every trigger on {listed({gating.trigger})} has a photon beside it, which suggests that"
        " the tagger's filter dropped the triggers without one"
    )
    if_herald = (
        f"if the trigger is a herald whose photon is never lost, pass {flag('period')} as False"
        " (none)"
    )
    if grid is not None and width <= grid.period * (1 + _NOMINAL):
        recording.add_finding(
            "restored_triggers",
            f"{cause}, so those were restored with the period of the recorded triggers,"
            f" {grid.period * recording.tick:.6g} s",
            f"confirm it with {flag('period')}; {if_herald}",
        )
        return grid.period
    remedy = f"pass the laser's period as {flag('period')}, or record without the filter"
    if grid is not None:
        remedy = f"keep {flag('width')} within the period, {grid.period * recording.tick:.6g} s"
    recording.add_finding(
        "filtered_trigger",
        f"{cause}, so the empty shots are missing, the mean is too high and g2 too low",
        f"to restore them, {remedy}; {if_herald}",
    )
    return None


def _given_period(gating: Gating, width: int, tick: float) -> float:
    period = in_ticks("period", gating.period, tick)
    if width > period * (1 + _NOMINAL):
        raise ValueError(f"{flag('width')} must not exceed {flag('period')}; both are in seconds")
    return period


def _own_period(gaps: Floats, period: float, finest: float) -> float | None:
    """Return that of the triggers, or the given `period` if they are too few or far to tell."""
    low, high = period * (1 - _NOMINAL), period * (1 + _NOMINAL)
    if len(gaps) < FEWEST_GAPS:
        is_exact = (np.abs(off_grid(gaps, period)) < _NOMINAL).all()
        grid = None if is_exact else grid_of(gaps, low, high)
        return period if grid is None else grid.period
    if _is_regular(gaps):
        return float(_shortest(gaps).mean())
    if grid := grid_of(gaps, min(finest, low)) or grid_of(gaps[:FEWEST_GAPS], low, high):
        return grid.period
    return period if gaps[FEWEST_GAPS - 1] > MOST_PULSES * period else None


def _agreed_period(
    period: float, own: float | None, photons: Times, triggers: Times, tick: float
) -> float:
    """Return the triggers' value of the given period. A divider makes their `own` a multiple."""
    divider = max(1, round((own or 0) / period))
    is_near = own is not None and abs(own / divider / period - 1) <= _NOMINAL
    if own is not None and is_near and _lights_each_pulse(photons, triggers, own, divider):
        return own / divider
    shown = "no period near it" if own is None else f"{own * tick:.6g} s"
    raise ValueError(
        f"{flag('period')} is {period * tick:.6g} s, but the triggers show {shown}"
        f"{', and pulses between them have no light' if is_near else ''}; correct it, or for a"
        " herald leave it out"
    )


def _lights_each_pulse(photons: Times, triggers: Times, own: float, divider: int) -> bool:
    """Tell whether the photons come in each of the pulses that a divider would have dropped."""
    if divider == 1 or not len(photons := photons[photons >= triggers[0]]):
        return True
    pulses = (photons - triggers[triggers.searchsorted(photons, "right") - 1]) * (divider / own)
    phase = np.angle(np.exp(2j * np.pi * pulses).sum()) / (2 * np.pi)
    groups = min(divider, _MOST_GROUPS)
    places = np.rint(pulses - phase).astype(np.int64) % divider
    lit = [np.bincount(x, minlength=groups) for x in (places % groups, places * groups // divider)]
    expected = len(photons) / groups
    return all(x.min() >= expected / 2 - 4 * expected**0.5 for x in lit)
