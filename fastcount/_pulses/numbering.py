"""Which peak means no count. The spectrum alone does not always tell."""

import numpy as np

from fastcount._base.validation import Floats, NDArray
from fastcount._base.warn import Finding
from fastcount._pulses import model as parts
from fastcount._pulses.binning import Binned
from fastcount._pulses.fitting import Fit
from fastcount._pulses.starts import renumbered

NAME_IT = "pass the height of a pulse with no count as zero= (--zero)"
_ON_THE_ROW, _OFF_THE_ROW = 0.12, 0.25  # gains: a likely match, and a clear miss
_FULL = 0.1  # of the highest peak's weight
_VISIBLE = 7  # pulses
_MOST_LOST_PEAKS = 3  # to a trigger
_FOOT = 0.01  # the share of the pulses in the lowest peaks
_HARMLESS = 1e-3  # the share of the pulses


def numbered(binned: Binned, fit: Fit, zero: float | None) -> tuple[Fit, list[Finding]]:
    """Return the fit with peak 0 for no count, and any reason to distrust that."""
    return _by_the_spectrum(binned, fit) if zero is None else _by_the_user(binned, fit, zero)


def expected_below(weights: Floats, lowest: int) -> float:
    """Return the pulses that the peak below the first of `weights`, of `lowest` counts, would hold.

    A laser's weights fall ever faster towards no count. Half of its figure allows for other light.
    """
    return float(weights[0] ** 2 / max(weights[1], 1) * lowest / (lowest + 1) / 2)


def _by_the_user(binned: Binned, fit: Fit, zero: float) -> tuple[Fit, list[Finding]]:
    model = fit.model
    pedestal = model.place(0)
    steps = (model.zero - zero) / model.gain
    more = round(steps)
    if more >= parts.MOST_COUNTS // 2:
        raise ValueError(f"zero is {zero:g}, which is {more:,.6g} spacings below the lowest peak")
    if -more >= fit.k[fit.weights > 1][-1]:
        raise ValueError(
            f"zero is {zero:g}, above every resolved peak; if more counts give lower values, pass"
            " the values and zero with the opposite sign"
        )
    findings = []
    miss = min(abs(steps - more), abs(pedestal - zero) / model.gain)
    if miss > _OFF_THE_ROW + 3 * max(more, 0) * fit.covariance()[1, 1] ** 0.5:
        cause = f"zero is {zero:g}, which lies {miss:.2f} peak spacings off the row of peaks"
        findings.append(Finding("zero_off_the_row", cause, "check it on a dark run"))
    if more < 0 and (lower := fit.weights[fit.k < -more].sum()) > _HARMLESS * fit.weights.sum():
        cause = (
            f"zero is {zero:g}, but {lower:,.0f} pulses lie in peaks below it, and count as empty"
        )
        findings.append(Finding("peaks_below_zero", cause, "check it on a dark run"))
    return renumbered(binned, fit, more, lowest=more) if more else fit, findings


def _by_the_spectrum(binned: Binned, fit: Fit) -> tuple[Fit, list[Finding]]:
    """Take the lowest peak, unless the light is bright and the row leads down to a height of 0."""
    model, weights = fit.model, fit.weights
    steps = model.zero / model.gain
    more = round(steps)
    is_on_the_row = abs(steps - more) < _ON_THE_ROW
    is_thinned = weights[1] > weights[0] and abs(steps - more) * model.gain < model.width(0)
    has_faded = expected_below(weights, 1) < _VISIBLE
    remedy = NAME_IT
    if _may_point_down(fit):
        reason = "all peaks lie at or below 0"
        remedy = f"if more counts give lower values, change their sign, and otherwise {NAME_IT}"
    elif is_on_the_row and not more:
        return fit, []
    elif has_faded:
        if is_on_the_row and more > 0 and _rises_like_light(fit.k + more, weights):
            return renumbered(binned, fit, more), []
        reason = "it holds so few pulses that a lower one could be empty"
    elif steps < -0.5 and weights[1] > weights[0] > _FULL * weights.max():
        reason = "it lies below 0 and starts the rise to higher peaks, as if a trigger hid others"
    elif (is_on_the_row or is_thinned) and 0 < more <= _MOST_LOST_PEAKS:
        reason = (
            f"it lies {steps:.2f} peak spacings above 0, as if a trigger had cut off the pulses"
            " below"
        )
    else:
        return fit, []
    cause = f"the peak at {model.places(fit.k[:1])[0]:.4g} was taken for no count, but {reason}"
    return fit, [Finding("unsure_zero", cause, remedy)]


def _may_point_down(fit: Fit) -> bool:
    """Tell whether the highest peak could be that of no count.

    Light that leaves most shots in the lowest peak is upright, unless its last peak lies at 0.
    """
    model, weights = fit.model, fit.weights
    top = model.places(fit.k[weights > _FOOT * weights.max()])[-1] / model.gain
    is_upright = weights.argmax() == 0 and abs(top) > _OFF_THE_ROW
    return bool(top < 0.5 < -model.zero / model.gain and not is_upright)


def _rises_like_light(k: NDArray[np.intp], weights: Floats) -> bool:
    """Tell whether the lowest peaks rise no faster than a laser's of this mean.

    Crosstalk and bunching only slow the rise, and an offset of the heights fakes a fast one.
    """
    foot = min(int(weights.cumsum().searchsorted(_FOOT * weights.sum())) + 1, len(k) - 1)
    pulses = weights[:foot].sum()
    rise = (k * weights)[1 : foot + 1].sum() / pulses
    return bool(rise < np.average(k, weights=weights) * (1 + 2 / np.sqrt(pulses)))
