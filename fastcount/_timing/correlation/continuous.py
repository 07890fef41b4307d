"""g2(0) of continuous light: which dip or peak tells it, if any does."""

import math

import numpy as np

from fastcount._base.warn import Finding
from fastcount._intervals.results.estimate import Estimate
from fastcount._reading.options import flag
from fastcount._timing.correlation.artefacts import STRAY_CAUSES, lopsidedness, places_named
from fastcount._timing.correlation.curve import (
    ASK_FOR_ZERO,
    FOR_PULSES,
    UNIT_HINT,
    Curve,
    Known,
    Reading,
)
from fastcount._timing.correlation.feature_fit import FeatureFit, raised_level, without_background
from fastcount._timing.correlation.features import (
    Feature,
    central_one,
    strays_in,
    strongest,
    without,
)
from fastcount._timing.correlation.statistics import count_over

_LEVEL_PAIRS = 1000  # that tell g2(0) where the curve is level
_WANDERED = 8  # times its width, from which a fit has left a feature for a broader one
_CROWDED = 0.15  # the share of all pairs, from which further peaks may be pulses
_HOLLOW = 0.9  # a level of g2, below which the pairs must lie at other delays


def continuous_reading(curve: Curve, known: Known) -> Reading:
    """Find the dip or the peak, and fit it."""
    if known.width is not None:
        raise ValueError(
            f"{flag('width')} is for the peaks of pulsed light, but the curve shows none; leave it"
            f" out, or pass {flag('period')}"
        )
    if known.zero is not None and not curve.edges[0] < known.zero < curve.edges[-1]:
        raise ValueError(
            f"{flag('zero')} is {known.zero:g}, but the curve must hold both its sides; {UNIT_HINT}"
        )
    level = float(curve.counts.sum() / curve.accidentals.sum())
    feature = strongest(curve) or _at_the_given_zero(curve, known)
    may_be_pulsed = known.period is None
    if may_be_pulsed and (feature is None or feature.excess > 0) and (usual := _hollow(curve)):
        cause = (
            f"g2 is only {usual.value:.2g} at most delays, as between pulses that are further apart"
            " than the span"
        )
        return Reading(level=level, findings=(Finding("short_span", cause, FOR_PULSES),))
    if feature is None:
        return _level_reading(curve, known, level)
    model = _model_of(curve, feature, known.jitter)
    if not (strays := strays_in(curve, model.expected_in(curve), model.feature)):
        return model.reading(known)
    return _reading_among_strays(curve, known, model.feature, strays, level)


def _at_the_given_zero(curve: Curve, known: Known) -> Feature | None:
    """Fewer places to look at need less evidence."""
    if known.zero is None:
        return None
    return strongest(curve, Feature(known.zero, curve.edges[1] - curve.edges[0]), 1)


def _hollow(curve: Curve) -> Estimate | None:
    """Return g2 away from any peak, if it is clearly less than the channels' rates give."""
    parts = curve.between(-math.inf, math.inf, max(1, len(curve.counts) // 16))
    order = np.argsort(parts.counts / parts.accidentals)
    middle = order[len(order) // 4 : -(len(order) // 4)]
    usual = count_over(parts.counts[middle].sum(), parts.accidentals[middle].sum())
    return usual if curve.is_normalised and usual.high + usual.error < _HOLLOW else None


def _model_of(curve: Curve, feature: Feature, jitter: float | None) -> FeatureFit:
    model = FeatureFit(curve, [feature], jitter)
    # An emitter with a dark state has a narrow dip within a broad peak.
    if (width := model.fitted_width()) > _WANDERED * feature.width:
        return FeatureFit(curve, [feature, feature._replace(width=width)], jitter)
    rest = curve._replace(accidentals=model.expected_in(curve))
    if (second := strongest(rest, feature, 200, may_be_lopsided=True)) is None:
        return model
    return FeatureFit(curve, sorted([feature, second], key=lambda x: x.width), jitter)


def _reading_among_strays(
    curve: Curve, known: Known, first: Feature, strays: list[Feature], level: float
) -> Reading:
    """Fit the feature at zero delay alone, if the curve or the caller tells which that is."""
    every = [first, *strays]
    found = f"the curve has several dips or peaks, at {places_named(x.place for x in every)}"
    excess = sum(abs(x.excess) for x in strays)
    if known.period is None and excess > _CROWDED * curve.counts.sum():
        doubt = Finding(
            "short_span",
            f"{found}, as pulsed light would give if the span held only a few pulses",
            FOR_PULSES,
        )
        return Reading(level=level, findings=(doubt,))
    if known.zero is not None:
        near = [x for x in every if x.is_at(known.zero)]
        centre = near[0] if near else _at_the_given_zero(without(curve, every), known)
    elif (centre := central_one(curve, first, strays)) is None:
        cause = f"{found}, so the delay of zero is unknown. {STRAY_CAUSES}, or a cascade"
        return Reading(level=level, findings=(Finding("unknown_zero", cause, ASK_FOR_ZERO),))
    strays = [x for x in every if centre is None or not x.is_part_of(centre)]
    rest = without(curve, strays)
    if not rest.counts.any():
        return Reading(level=level, findings=(Finding("short_span", found, FOR_PULSES),))
    if centre is None:
        reading = _level_reading(rest, known, float(rest.counts.sum() / rest.accidentals.sum()))
    else:
        reading = _model_of(rest, centre, known.jitter).reading(known)
    if not strays:
        return reading
    doubt = Finding(
        "stray_peaks",
        f"the fit leaves out the dips or peaks at {places_named(x.place for x in strays)}."
        f" {STRAY_CAUSES}, or beats",
        f"check the plot; if one of them is the true zero delay, pass it as {flag('zero')}, and if"
        f" the light is pulsed, pass {flag('period')}",
    )
    return reading._replace(findings=(doubt, *reading.findings))


def _level_reading(curve: Curve, known: Known, level: float) -> Reading:
    findings = list(raised_level(curve, level, level / max(1, curve.counts.sum()) ** 0.5))
    if known.zero is None:
        cause = "the curve has no clear dip or peak, so the delay of zero is unknown"
        return Reading(
            level=level, findings=(Finding("unknown_zero", cause, ASK_FOR_ZERO), *findings)
        )
    order = np.abs(curve.centres - known.zero).argsort()
    expected = curve.accidentals[order].cumsum()
    bins = min(int((level * expected).searchsorted(_LEVEL_PAIRS)) + 1, -(-len(order) // 20))
    scale = 1 if curve.is_normalised else level
    g2_zero = count_over(curve.counts[order[:bins]].sum(), scale * expected[bins - 1])
    cause = (
        "the curve has no clear dip or peak, so g2(0) is its mean over a width of"
        f" {bins * (curve.edges[1] - curve.edges[0]):.3g}, in which a narrower dip or peak could"
        " hide"
    )
    findings.append(Finding("level_curve", cause))
    findings += lopsidedness(
        curve, known.zero, [0, np.abs(curve.edges[[0, -1]] - known.zero).min()]
    )
    corrected = without_background(g2_zero, known.background)
    return Reading(
        None, known.zero, g2_zero, g2_zero, corrected, level=level, findings=tuple(findings)
    )
