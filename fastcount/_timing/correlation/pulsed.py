"""g2(0) of pulsed light: the area of the central peak, over those of the others."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._reading.options import flag
from fastcount._timing.correlation.artefacts import (
    about_strays_between_peaks,
    lopsidedness,
    places_named,
    strays_between_peaks,
)
from fastcount._timing.correlation.curve import (
    ASK_FOR_ZERO,
    CONTINUOUS,
    UNIT_HINT,
    Curve,
    Known,
    Reading,
)
from fastcount._timing.correlation.period import period_of, place_of_a_peak
from fastcount._timing.correlation.statistics import by_chance, contrast, rate_ratio
from fastcount._timing.correlation.train_fit import fitted_train

_NEIGHBOURS = (1, 2, 4, 8, 16)  # on each side
_ENOUGH = 30  # times the central peak's pairs; more neighbours would hardly shrink the error
_ALIKE, _UNLIKE = 1.5, 4  # standard errors
_BLINKING = 0.03  # the share by which near and far peaks may differ
_SURE_ZERO = 6  # the lead over any other peak, in chi-squared
_UNEVEN = 0.15  # the share by which a peak may differ from both its neighbours
_FEWEST_BINS = 4  # in a period


class Peaks(NamedTuple):
    """Each whole peak in the curve."""

    places: Floats
    pairs: Floats
    accidentals: Floats

    def sums(self, chosen: Any) -> tuple[float, float]:
        return float(self.pairs[chosen].sum()), float(self.accidentals[chosen].sum())


def peaks_of(curve: Curve, place: float, period: float, width: float) -> Peaks:
    """Sum the pairs within `width` around each peak, one of which lies at `place`."""
    low, high = (curve.edges[[0, -1]] + [width / 2, -width / 2] - place) / period
    places = place + period * np.arange(math.ceil(low - 0.01), math.floor(high + 0.01) + 1)
    sums = curve.below(places[:, None] + [-width / 2, width / 2])
    return Peaks(places, *(x[:, 1] - x[:, 0] for x in sums))


def pulsed_reading(curve: Curve, period: float, known: Known) -> Reading:
    """Find the zero, and compare its peak with the others."""
    _check(curve, period, known)
    whole = peaks_of(curve, place_of_a_peak(curve, period), period, period)
    if len(whole.places) < 3:
        raise ValueError(
            f"the curve holds under three whole periods of {period:.4g}; widen {flag('span')}."
            f" Mind that {UNIT_HINT}"
        )
    centre, findings = _centre(whole, period, known.zero)
    level = np.divide(*whole.sums(_far(len(whole.places), centre)))
    if period < _FEWEST_BINS * (curve.edges[1] - curve.edges[0]):
        cause = f"the peaks are {period:.4g} apart, which is too few bins for g2(0)"
        findings, centre = [Finding("coarse_bins", cause, f"narrow {flag('bin_width')}")], None
    findings += _other_period(curve, known.period)
    if centre is None:
        findings += _blinking(whole, 0, True) if curve.is_normalised else []
        return Reading(period, level=level, findings=tuple(findings))
    reach = _neighbours(whole, centre)
    strays = strays_between_peaks(curve, whole.places[centre], period)
    train = fitted_train(
        curve.without(strays), whole.places[centre], period, reach, is_exact=bool(known.period)
    )
    place = train.zero if train.is_sharp else whole.places[centre]
    peaks = peaks_of(curve, place, period, known.width or period)
    centre = int(np.abs(peaks.places - place).argmin())
    near, far = _ring(len(peaks.places), centre, 0, reach), _far(len(peaks.places), centre)
    findings += about_strays_between_peaks(strays, place, period, known.width or period)
    if not strays:
        sides = min(centre, len(peaks.places) - 1 - centre)
        findings += lopsidedness(curve, place, period * (np.minimum([0, 2, 16], sides) + 0.5))
    return Reading(
        period,
        float(place),
        rate_ratio(*peaks.sums(centre), *peaks.sums(near)),
        rate_ratio(*peaks.sums(centre), *peaks.sums(far)),
        train.g2_zero,
        train.lifetime,
        train.jitter,
        train.fitted,
        level,
        (*findings, *_blinking(whole, place, curve.is_normalised), *train.findings),
    )


def _check(curve: Curve, period: float, known: Known) -> None:
    step = curve.edges[1] - curve.edges[0]
    if period < 2 * step:
        raise ValueError(f"{flag('period')} is {period:g}, under two bins of {step:g}; {UNIT_HINT}")
    if known.width is not None and not step <= known.width <= 1.01 * period:
        raise ValueError(
            f"{flag('width')} must lie between a bin, {step:g}, and the period, {period:.4g};"
            f" {UNIT_HINT}"
        )
    for name in ("background", "jitter"):
        if getattr(known, name) is not None:
            raise ValueError(f"the fit of pulsed light finds the {name}, so leave out {flag(name)}")


def _other_period(curve: Curve, given: float | None) -> Iterator[Finding]:
    if not given or (found := period_of(curve)) is None:
        return
    multiple = round(given / found)
    if abs(given - found * multiple) < 0.01 * given:
        leads = _leads(peaks_of(curve, place_of_a_peak(curve, found), found, found))
        # A pulse picker lets a little of every pulse through, so some peaks stand out.
        if multiple == 1 or (leads > by_chance(len(leads))).sum() > 1:
            return
    cause = f"period is {given:g}, but the peaks are {found:.5g} apart"
    yield Finding("other_period", cause, "correct it, or leave it out")


def _ring(size: int, centre: int, inner: int, outer: int) -> Any:
    distances = np.abs(np.arange(size) - centre)
    return (distances > inner) & (distances <= outer)


def _far(size: int, centre: int | None) -> Any:
    """Choose the outer quarter."""
    centre = size // 2 if centre is None else centre
    furthest = max(centre, size - 1 - centre)
    return _ring(size, centre, 3 * furthest // 4, furthest)


def _centre(peaks: Peaks, period: float, zero: float | None) -> tuple[int | None, list[Finding]]:
    """Return the index of the central peak, if it is known, and any doubt about it."""
    odd, leads = _odd_one_out(peaks), _leads(peaks)
    centre = odd if zero is None else int(np.abs(peaks.places - zero).argmin())
    if zero is not None and abs(peaks.places[centre] - zero) > 0.51 * period:
        raise ValueError(
            f"{flag('zero')} is {zero:g}, but the curve holds no whole peak there; {UNIT_HINT}"
        )
    rivals = [int(x) for x in np.argsort(-leads) if leads[x] > by_chance(len(leads))]
    rivals = [x for x in rivals if centre is None or abs(x - centre) > 1]
    findings = []
    if rivals and rivals != [odd]:
        cause = (
            f"the peaks at {places_named(peaks.places[rivals])} differ from their neighbours too."
            " Possible causes are a pulse picker's leak, a detector's breakdown flash, or too few"
            " periods in the span"
        )
        remedy = f"pass the true {flag('period')} and {flag('zero')}, or widen the span"
        findings.append(Finding("uneven_peaks", cause, remedy))
        if zero is None and centre is not None and leads[centre] < 3 * leads[rivals[0]]:
            centre = None
    if centre is None:
        cause = "no one peak differs clearly from the others, so the delay of zero is unknown"
        findings.append(Finding("unknown_zero", cause, ASK_FOR_ZERO))
    elif odd not in (None, centre):
        cause = f"zero is {zero:g}, but the peak that stands out lies at {peaks.places[odd]:.4g}"
        findings.append(Finding("other_zero", cause, "check the cables' delays, or leave it out"))
    return centre, findings


def _leads(peaks: Peaks) -> Floats:
    """Return the standard errors by which each peak is well above both neighbours, or below."""
    sums = np.array(peaks[1:])
    (pairs, exposure), sides = sums[:, 1:-1], (sums[:, :-2], sums[:, 2:])
    above = np.minimum(*(contrast(pairs, exposure * (1 + _UNEVEN), *x) for x in sides))
    below = np.maximum(*(contrast(pairs, exposure / (1 + _UNEVEN), *x) for x in sides))
    return np.pad(np.maximum(above, -below).clip(0), 1)


def _odd_one_out(peaks: Peaks) -> int | None:
    """Return the peak that differs from its neighbours, while those on its two sides are alike."""
    size = len(peaks.places)
    at = np.arange(size)
    totals = np.pad(np.cumsum(peaks[1:], axis=1), ((0, 0), (1, 0)))
    for reach in (1, 4, 64):
        left = totals[:, at] - totals[:, np.maximum(at - reach, 0)]
        right = totals[:, np.minimum(at + 1 + reach, size)] - totals[:, at + 1]
        errors = contrast(*peaks[1:], *(left + right))
        # A bin that is split between peaks, or a slow swell, scatters them beyond their noise.
        scatter = max(1, float(np.median(np.abs(errors))) / 0.674) if size > 12 else 1
        scores = (errors**2 - contrast(*left, *right) ** 2) / scatter**2
        scores[[0, -1]] = 0
        second, best = np.argsort(scores)[-2:]
        if scores[best] > max(by_chance(size) ** 2, scores[second] + _SURE_ZERO):
            return int(best)
    return None


def _neighbours(peaks: Peaks, centre: int) -> int:
    """Return how many to take on each side: while they help, and are as high as the nearest."""
    size = len(peaks.places)
    for inner, outer in pairwise(_NEIGHBOURS):
        near = peaks.sums(_ring(size, centre, 0, inner))
        further = peaks.sums(_ring(size, centre, inner, outer))
        beyond = peaks.sums(_ring(size, centre, outer, 4 * outer))
        is_level = contrast(*near, *further) < _ALIKE and contrast(*near, *beyond) < 2 * _ALIKE
        if near[0] > _ENOUGH * max(peaks.pairs[centre], 10) or not is_level:
            return inner
    return _NEIGHBOURS[-1]


def _blinking(peaks: Peaks, zero: float, is_normalised: bool) -> Iterator[Finding]:
    size, centre = len(peaks.places), int(np.abs(peaks.places - zero).argmin())
    far = peaks.sums(_far(size, centre))
    references = {"of the far ones": far}
    if is_normalised:
        references["that unrelated photons would give"] = (1e9 * far[1], 1e9 * far[1])
    for name, reference in references.items():
        for reach in (1, 8, 64):
            near = peaks.sums(_ring(size, centre, 0, reach) & ~_far(size, centre))
            if abs(contrast(*near, *reference)) < _UNLIKE:
                continue
            ratio = near[0] / near[1] * reference[1] / max(reference[0], 1)
            if abs(ratio - 1) > _BLINKING:
                other = ""
                if ratio < 1:
                    other = (
                        ". Or the light is continuous, with a ripple, in which case pass"
                        f" {CONTINUOUS}"
                    )
                elif not is_normalised:
                    other = (
                        ". Or the histogram comes from a start-stop instrument, and so falls with"
                        " the delay"
                    )
                yield Finding(
                    "blinking",
                    f"the nearest peaks hold {ratio:.3g} times the pairs {name}. So the light"
                    " blinks or drifts, or the detectors are slow to recover, and its pulses are"
                    f" not independent{other}",
                    "say which peaks a quoted g2(0) is measured against",
                )
                return
