"""Fits the dip or the peak of continuous light, and a second one beneath it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastcount._base.statistics import Z_95
from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._intervals.results.estimate import Estimate
from fastcount._reading.options import flag
from fastcount._timing.correlation.artefacts import lopsidedness
from fastcount._timing.correlation.curve import (
    FOR_PULSES,
    UNIT_HINT,
    Curve,
    Known,
    Reading,
)
from fastcount._timing.correlation.features import (
    Feature,
)
from fastcount._timing.correlation.peak_fit import Fit, fitted, misfit, peak_below, peak_density

_GROWTH = 1.08  # of the fit's bins, from one to the next
_WIDTHS_OFF = 2  # by which a zero that was given may miss the feature
_JITTERS = np.array([0.01, 0.05, 0.1, 0.17, 0.26, 0.38, 0.55, 0.8, 1.2, 2])  # in lifetimes
_BROAD = 4  # lifetimes, which the curve must hold to each side
_HARMLESS = 0.03  # a change of g2
_UNLIKE = 4  # standard errors
_LIFETIMES = 2.5  # in the width of a feature
_LEAST_JITTER, _MOST_JITTER = 1e-7, 5  # bins; widths. Beyond these the unit is wrong
_LONE = 4  # a g2(0), above which the peak may be one pulse
_RESOLVED = 0.4  # bins, of the lifetime and the jitter together


class _Trial(NamedTuple):
    """A fit at one jitter, with g2(0) as measured and without the jitter."""

    fit: Fit
    jitter: float
    values: Floats
    errors: Floats


class FeatureFit:
    """A level with a peak or a dip for each feature, about one zero. The first is the narrowest.

    The shapes are the zero's shift, and the logarithms of the jitter and of each lifetime. All are
    in the first feature's width.
    """

    def __init__(self, curve: Curve, features: list[Feature], jitter: float | None) -> None:
        self.feature, self._step = features[0], curve.edges[1] - curve.edges[0]
        self._origin, self._unit, _ = features[0]
        if jitter and not _LEAST_JITTER * self._step < jitter < _MOST_JITTER * self._unit:
            raise ValueError(
                f"{flag('jitter')} is {jitter:g}, but the dip or peak is {self._unit:.2g} wide;"
                f" {UNIT_HINT}"
            )
        self._fine, self._curve = curve, curve.joined(_growing_cuts(curve, features[0]))
        step, span = (x / self._unit for x in (self._step, np.ptp(curve.edges)))
        self._least = math.log(step / 50)
        lifetimes = [math.log(x.width / self._unit / _LIFETIMES) for x in features]
        self._limits = np.array(
            [
                [-3, self._least, *[self._least] * len(features)],
                [3, 1, *[math.log(span)] * len(features)],
            ]
        )
        self._is_jitter_known = jitter is not None
        first = self._trial(np.array([0, 0, *lifetimes]), (jitter or 0) / self._unit)
        self._trials = [first]
        lifetime = math.exp(first.fit.shapes[2])
        for share in () if self._is_jitter_known else _JITTERS:
            self._trials.append(self._trial(self._trials[-1].fit.shapes, share * lifetime))
        self._best = min(self._trials, key=lambda x: x.fit.deviance)
        if not self._is_jitter_known:
            self._trials.append(self._trial(self._best.fit.shapes, None))
            self._best = min(self._trials, key=lambda x: x.fit.deviance)

    def fitted_width(self) -> float:
        """Return that of the first feature."""
        return _LIFETIMES * self._unit * math.exp(self._best.fit.shapes[2])

    def expected_in(self, curve: Curve) -> Floats:
        """Return the pairs of the best fit in other bins."""
        return np.maximum(
            self._columns(self._best.fit.shapes, curve) @ self._best.fit.heights, 1e-9
        )

    def reading(self, known: Known) -> Reading:
        curve, best = self._curve, self._best
        remedy = f"look at the plot; for pulsed light pass {flag('period')}, or widen the span"
        widening, findings = misfit(curve.counts, best.fit, "g2(0)", remedy)
        measured, corrected = (self._estimate(which, widening) for which in range(2))
        zero = self._origin + self._unit * float(best.fit.shapes[0])
        lifetimes = self._unit * np.exp(best.fit.shapes[2:])
        level, level_error = best.fit.heights[0], best.fit.covariance()[0, 0] ** 0.5
        if not curve.is_normalised and level <= level_error:
            cause = (
                "the curve shows no level of uncorrelated pairs at long delays, to which g2(0)"
                " could be normalised"
            )
            doubt = Finding("short_span", cause, "record longer delays, or more pairs")
            mean = float(curve.counts.sum() / curve.accidentals.sum())
            return Reading(level=mean, findings=(doubt,))
        sides = min(zero - curve.edges[0], curve.edges[-1] - zero)
        rings = np.minimum(2 * self._step + self._unit * np.array([0, 2, 8, math.inf]), sides)
        findings = [*lopsidedness(self._fine, zero, rings), *findings]
        findings += raised_level(curve, level, widening * level_error)
        findings += self._about_jitter(measured, corrected)
        if math.hypot(lifetimes[0], self._unit * best.jitter) < _RESOLVED * self._step:
            cause = "the dip or peak is about one bin wide, so g2(0) may lie much further from 1"
            findings.append(Finding("coarse_bins", cause, "narrow the bins"))
        if not curve.is_normalised and known.period is None and measured.low > _LONE:
            cause = "a lone peak this tall comes from pairs of photons, or is one pulse of a train"
            findings.append(Finding("lone_peak", cause, FOR_PULSES))
        if known.zero is not None and abs(known.zero - zero) > _WIDTHS_OFF * self._unit:
            cause = (
                f"zero is {known.zero:g}, but the dip or peak that was fitted lies at {zero:.4g}"
            )
            findings.append(Finding("other_zero", cause, "check the cables' delays"))
        reach = max(zero - curve.edges[0], curve.edges[-1] - zero)
        if not curve.is_normalised and _BROAD * lifetimes.max() > reach:
            cause = "the curve has not levelled off at its ends, so its normalisation is a guess"
            findings.append(Finding("short_span", cause, "record longer delays"))
        return Reading(
            None,
            zero,
            measured,
            measured,
            without_background(corrected, known.background),
            float(lifetimes[0]),
            self._unit * best.jitter,
            curve.as_g2(best.fit.expected),
            float(level),
            tuple(findings),
        )

    def _columns(self, shapes: Floats, curve: Curve | None = None) -> Floats:
        curve = self._curve if curve is None else curve
        edges = (curve.edges - self._origin) / self._unit - shapes[0]
        jitter, *lifetimes = np.exp(shapes[1:])
        means = [np.diff(peak_below(edges, x, jitter)) / np.diff(edges) for x in lifetimes]
        return np.column_stack([np.ones(len(edges) - 1), *means]) * curve.accidentals[:, None]

    def _trial(self, shapes: Floats, jitter: float | None) -> _Trial:
        limits = self._limits.copy()
        if jitter is not None:
            limits[:, 1] = max(self._least, math.log(jitter + 1e-300))
        # Without any level, g2 would be infinite.
        lowest = np.append(1e-3 / self._curve.accidentals.sum(), np.full(len(shapes) - 2, -np.inf))
        fit = fitted(self._curve.counts, self._columns, shapes, limits, lowest)
        x = np.append(fit.heights, fit.shapes)
        values = self._at_zero(x)
        nudges = 1e-6 * np.append(
            np.full(len(lowest), np.abs(fit.heights).max()), np.ones(len(shapes))
        )
        slopes = (
            np.array([self._at_zero(x + nudge) - values for nudge in np.diag(nudges)]).T / nudges
        )
        slopes[:, len(lowest) + 1] *= jitter is None
        # An empty dip has the noise of the few pairs that it might have held.
        covariance = fit.covariance(np.maximum(fit.expected, 0.3))
        errors = np.sqrt(np.maximum(np.diag(slopes @ covariance @ slopes.T), 0))
        return _Trial(fit, math.exp(fit.shapes[1]), values, errors)

    def _at_zero(self, x: Floats) -> Floats:
        """Return g2(0) with the jitter and without it, from the heights and the shapes."""
        size = len(x) // 2
        jitter, *lifetimes = np.exp(x[size + 1 :])
        tops = [[peak_density(0.0, time, jitter), 1 / (2 * time)] for time in lifetimes]
        return (x[0] + x[1:size] @ np.array(tops)) / (1 if self._curve.is_normalised else x[0])

    def _estimate(self, which: int, widening: float) -> Estimate:
        """Join the intervals at all jitters, each narrowed by what its misfit has used up."""
        best = self._best
        ends: list[float] = []
        for trial in self._trials:
            left = (Z_95 * widening) ** 2 - (trial.fit.deviance - best.fit.deviance)
            if left > 0:
                reach = math.sqrt(left) * trial.errors[which]
                ends += trial.values[which] - reach, trial.values[which] + reach
        value, low, high = (max(0.0, float(x)) for x in (best.values[which], min(ends), max(ends)))
        high = max(high, Z_95 * float(best.errors[which]))
        error = max((high - low) / (2 * Z_95), min(widening * best.errors[which], high))
        return Estimate(value, float(error), low, high)

    def _about_jitter(self, measured: Estimate, corrected: Estimate) -> Iterator[Finding]:
        is_seen = self._trials[0].fit.deviance > self._best.fit.deviance + _UNLIKE**2 / 2
        change = abs(measured.value - corrected.value) / max(1, measured.value)
        if (is_seen or self._is_jitter_known) and change > _HARMLESS:
            yield Finding(
                "timing_jitter",
                f"timing jitter of {self._unit * self._best.jitter:.2g} limits g2(0), which is"
                f" {measured.value:.3g} with it and {corrected!r} without",
                ""
                if self._is_jitter_known
                else "light whose own g2 has a rounded tip looks the same, so measure the jitter"
                f" and pass it as {flag('jitter')}",
            )


def _growing_cuts(curve: Curve, feature: Feature) -> Floats:
    """Choose edges that lie close near the feature, and ever further apart away from it."""
    size = len(curve.counts)
    centre = int(curve.edges.searchsorted(feature.place))
    finest = max(1, feature.width / (curve.edges[1] - curve.edges[0]) / 24)
    growth = _GROWTH ** np.arange(math.log(size, _GROWTH) + 1) - 1
    distances = np.rint(finest * growth / (_GROWTH - 1) / 2)
    return np.unique(np.clip(centre + np.append(-distances, distances), 0, size)).astype(int)


def raised_level(curve: Curve, level: float, error: float) -> Iterator[Finding]:
    if curve.is_normalised and abs(level - 1) > max(_HARMLESS, _UNLIKE * error):
        yield Finding(
            "blinking",
            f"g2 is {level:.3g} at the longest delays, and not 1. So the light blinks, drifts or"
            " is pulsed more slowly than the curve shows, and g2(0) includes that factor too",
            f"widen {flag('span')}, with {flag('bins_per_decade')}",
        )


def without_background(g2_zero: Estimate, background: float | None) -> Estimate:
    """Remove the pairs of unrelated counts, which make up this share of each channel."""
    signal = (1 - (background or 0)) ** 2
    value, error, low, high = vars(g2_zero).values()
    value, low, high = (max(0.0, 1 + (x - 1) / signal) for x in (value, low, high))
    return Estimate(value, error / signal, low, max(high, Z_95 * error / signal))
