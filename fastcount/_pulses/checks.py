"""The reasons for which a fitted spectrum may be counted wrongly."""

from collections.abc import Iterator

import numpy as np

from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._pulses import model as parts
from fastcount._pulses.binning import Binned
from fastcount._pulses.ends import Ends
from fastcount._pulses.fitting import Fit
from fastcount._pulses.numbering import NAME_IT, expected_below

_VISIBLE = 20  # pulses
_HARMLESS = 1e-3  # the share of the pulses
_FEW = 0.01  # the same, where a real device may have more strays
_SURE_VALLEY = 6  # standard errors
_ODD_SHIFT = 0.3  # gains
_WHOLE = 2.5  # widths of the pedestal, beyond which a cut loses under 1% of it
_ROUGH = 0.14, 0.005  # for resolved peaks, and for those whose weights rest on their shapes
_MERGING = 0.25  # a width, in gains
_LOOSE_GAIN = 0.04
_FULL_VALLEYS = 0.15  # afterpulses of about half a count, for each count


def about_outliers(outliers: Floats, pulses: Floats) -> Iterator[Finding]:
    """Name the heights that were set aside, each of which stands for so many `pulses`."""
    if not len(outliers):
        return
    low, high = outliers.min(), outliers.max()
    where = f"at {low:.4g}" if low == high else f"from {low:.4g} to {high:.4g}"
    yield Finding(
        "outliers",
        f"set aside {pulses.sum():,.0f} pulses {where}, far from all others",
        "if they are real pulses that overloaded the digitiser, the mean and g2 are too low",
    )


def about_pulses_below(ends: Ends, model: parts.PulseModel) -> Iterator[Finding]:
    """Yield a finding if many pulses lie lower than a response from another run allows."""
    lowest = model.zero - model.gain / 2 - 2 * _WHOLE * model.width(0)
    lower = ends.binned.heights[ends.binned.edges[1:] < lowest].sum()
    if lower > _FEW * ends.binned.heights.sum():
        yield Finding(
            "peaks_below_zero",
            f"the response puts the peak of no count at {model.zero:.3g}, but {lower:,.0f} pulses"
            " lie far below it, and count as empty",
            "check that both runs have the same offset and sign",
        )


def about_the_gain(fit: Fit, gain: float) -> Iterator[Finding]:
    """Yield a finding if the user's gain leaves every second peak empty, as no lossy light does."""
    is_odd = fit.k % 2 == 1
    odd, even = fit.weights[is_odd].sum(), fit.weights[~is_odd & (fit.k > 0)].sum()
    if odd < _FEW * even:
        cause = f"gain is {gain:g}, but every second peak is then empty"
        yield Finding("other_gain", cause, "check whether the true gain is twice as large")


def about_close_gains(gains: list[float]) -> Iterator[Finding]:
    """Yield a finding if another gain explains the spectrum about as well."""
    if gains:
        yield Finding(
            "faint_peaks",
            f"a gain of {gains[0]:.3g} fits about as well. The pulses between the peaks may be"
            " tails of those peaks, or faint peaks of their own, such as the odd ones of squeezed"
            " light",
            "look at the plot, and pass gain= (--gain)",
        )


def about_the_record(
    ends: Ends, fit: Fit, weights: Floats, zero: float | None
) -> Iterator[Finding]:
    """Yield what is wrong with the pulses themselves. `weights` are those of all peaks."""
    if "above" in ends.cuts or (not ends.clipped and _ends_early(ends, fit)):
        yield Finding(
            "cut_above",
            f"the spectrum is cut off at about {ends.kept[1]:.4g}, so the pulses above it are"
            " missing from the counts",
            "record those pulses too, even if they are clipped to that value",
        )
    for place, pulses in ends.piles:
        is_named = zero is not None and abs(place - zero) < fit.model.gain / 4
        if pulses > _HARMLESS * weights.sum() and not is_named:
            yield Finding(
                "pile",
                f"{pulses:,.0f} pulses pile up at about {place:.3g}",
                f"if they are failed records, leave them out; if they are empty shots, {NAME_IT}",
            )
    if cause := _why_empty_shots_are_lost(ends, fit, weights):
        yield Finding(
            "no_empty_shots",
            f"{cause}. Without the empty shots p[0] means nothing, the mean is too high and g2"
            " too low",
            "trigger on the light source instead"
            + (f"; to number the other peaks correctly, {NAME_IT}" if zero is None else ""),
        )


def about_the_fit(
    ends: Ends, fit: Fit, roughness: float, gain_error: float, given: float | None
) -> Iterator[Finding]:
    """Yield the reasons to distrust the fitted response. A `given` gain may bear it out."""
    model, weights = fit.model, np.append(fit.weights, 0)
    is_its_own = bool(fit.free[parts.GAIN.at])
    is_merging = model.width(1) > _MERGING * model.gain
    if roughness > _ROUGH[is_merging and is_its_own] + fit.ripple:
        yield Finding(
            "misfit",
            f"the fit misses the spectrum by {roughness:.0%} beyond its noise, so pulses may be"
            " counted wrongly",
            "look at the plot",
        )
    if not is_its_own or (given and abs(model.gain / given - 1) < _LOOSE_GAIN):
        return
    is_loose = gain_error > _LOOSE_GAIN or model.of(parts.GAIN) <= parts.GAIN.low
    is_shallow = all(peak.valley < _SURE_VALLEY for row in ends.rows for peak in row[1:])
    if is_loose or is_shallow or model.is_merged:
        yield Finding(
            "faint_peaks",
            "the peaks barely stand out from the noise, so the gain may be wrong",
            "look at the plot, and take more pulses or pass gain= (--gain)",
        )
    elif model.in_the_valleys[0] > _FULL_VALLEYS:
        yield Finding(
            "faint_peaks",
            "more pulses lie between the peaks than afterpulses can explain, so the valleys may"
            " hide faint peaks, such as the odd ones of squeezed light",
            "look at the plot, and pass gain= (--gain)",
        )
    elif model.is_a_tube and 4 * weights[0] * weights[2] < weights[1] ** 2 > weights[0] ** 2:
        yield Finding(
            "faint_peaks",
            "the broad peak after the pedestal may hold several counts, and not one",
            "fit a run of fainter light, and pass that as response= (--response-from)",
        )


def _ends_early(ends: Ends, fit: Fit) -> bool:
    """Tell whether the pulses stop where the fit, or their own trend, promises many more."""
    beyond = fit.binned.edges[:-1] > ends.kept[1]
    if (fit.expected - fit.expected.min())[beyond].sum() > 2 * _VISIBLE:
        return True
    return _pulses_beyond(ends.binned, fit.model) > _VISIBLE / 2


def _pulses_beyond(binned: Binned, model: parts.PulseModel) -> float:
    """Return the least that the last three stretches of the spectrum promise beyond its end.

    The ratio k w[k] / w[k - 1] of the peaks' weights is level for a laser, and falls to 0 along a
    line for a number of photons that lose some of their kind.
    """
    k = np.arange(parts.MOST_COUNTS)
    places = model.places(k)
    top = np.interp(binned.filled()[1], places, k)
    # Steps of whole counts cut every peak at the same point.
    ends = np.interp(top - k[: int(top) + 1], k, places)
    above = binned.heights.sum() - np.interp(ends, binned.edges[1:], binned.heights.cumsum())
    length = int(above.searchsorted(_VISIBLE))  # of a stretch, in counts
    if not 0 < 3 * length < len(above):
        return 0
    pulses = np.diff(above[::length][:4])
    if pulses.min() < 1:
        return 0
    at = top + 0.5 - length * np.arange(3)
    ratio, before = at[1:] * (pulses[:2] / pulses[1:]) ** (1 / length)
    if ratio < 0.65 * before:  # it halves at the last of a number of photons
        return 0
    fall = min(0.9, (min(before, ratio, 2 * ratio - before) / at[0]) ** length)
    return float(pulses[0] * fall / (1 - fall))


def _why_empty_shots_are_lost(ends: Ends, fit: Fit, weights: Floats) -> str:
    model = fit.model
    place, width = model.place(0), model.width(0)
    is_in_the_tail = abs(place) < model.gain / 4 and ends.binned.low < place - _WHOLE * width
    if "below" in ends.cuts and not is_in_the_tail:
        return (
            f"the spectrum is cut off at {ends.binned.low:.4g}, so the pulses below it are missing"
        )
    if model.of(parts.PEDESTAL_SHIFT) > _ODD_SHIFT:
        return (
            f"the peak at {place:.4g} does not match the spacing of the others, and may be noise"
            " that set off a trigger"
        )
    lowest = int(np.argmax(weights > 0.02 * weights.max()))
    is_sharp = model.width(lowest) < model.gain / 2  # or no edge could show
    if (
        lowest
        and is_sharp
        and weights[:lowest].sum()
        < 0.05 * expected_below(np.append(weights[lowest:], 0), lowest) - 1
    ):
        return f"almost no pulses lie below the peak of m = {lowest}, as if a trigger cut them off"
    return ""
