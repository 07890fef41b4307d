"""The reasons to doubt the values of traces."""

from typing import Any

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._pulses.traces.baselines import Baseline
from fastcount._pulses.traces.locating import Span, sign_of

_FEWEST_AT_RAIL = 5
_RIVAL = 0.6  # of the pulse; ringing stays below it
_UNEVEN, _SLOPING = 0.1, 0.02  # of the pulse
_MUCH_PILE_UP = 0.2


def at_rail(tops: Floats) -> Any:
    """Flag the traces that end at the very highest level, if more do than at the next."""
    is_top = tops == tops.max()
    at_next = int(np.count_nonzero(tops == tops.max(where=~is_top, initial=-np.inf)))
    return is_top & (np.count_nonzero(is_top) >= max(_FEWEST_AT_RAIL, 2 * at_next))


def doubts_of_pulse(
    profile: Floats, typical: Floats, baseline: Baseline, gate: Span, span: Span
) -> list[Finding]:
    """Check that the mean trace has one pulse on a flat baseline, and that it is the light's."""
    findings = []
    quiet = profile[slice(*span)]
    pulse = profile - np.median(quiet)
    peak = gate[0] + int(pulse[slice(*gate)].argmax())
    if sign_of(profile) < 0:
        cause = "the largest swing of the traces has the other polarity, so this may be undershoot"
        findings.append(Finding("polarity", cause, "check the plot, or leave out the polarity"))
    if gate[1] == len(pulse) and pulse[-1] > _RIVAL * pulse[peak]:
        cause = "the traces end before their pulse has fallen"
        remedy = "record longer traces, or leave out any last columns that are not samples"
        findings.append(Finding("cut_pulse", cause, remedy))
    # The flanks of a narrow gate's own pulse are no rival.
    lobes = np.cumsum(pulse < _RIVAL * pulse[peak] / 2)
    others = np.where(lobes == lobes[peak], 0, pulse)
    others[slice(*gate)] = 0
    noise = 5 * np.median(np.abs(np.diff(profile)))
    lever = abs(sum(gate) - sum(span)) / 2
    is_sloping = (abs(baseline.usual_slope) - 5 * baseline.slope_error) * lever > _SLOPING * pulse[
        peak
    ]
    if others.max() > _RIVAL * pulse[peak] + noise:
        cause = f"the traces share another pulse at sample {others.argmax()}, outside the gate"
        remedy = "pass the samples of the pulse that you want as gate= (--trace-gate)"
        findings.append(Finding("other_pulse", cause, remedy))
    elif is_sloping or np.abs(quiet - np.median(quiet)).max() > _UNEVEN * pulse[peak] + noise:
        cause = (
            "the mean trace is not flat in the baseline, so traces without a pulse may get values"
            " away from 0"
        )
        remedy = "check the plot, and pass flat samples as baseline= (--baseline)"
        findings.append(Finding("uneven_baseline", cause, remedy))
    rest = typical - baseline.of(typical).level[:, None]
    scatter = np.median(rest[:, slice(*span)].std(axis=0))
    heights = rest[:, peak]
    if heights.std() < 1.2 * scatter and heights.mean() > scatter:
        cause = (
            f"the pulse at sample {peak} is the same in every trace, so it may be electrical"
            " pickup from the trigger"
        )
        remedy = "check the plot, and pass the samples of the real pulse as gate= (--trace-gate)"
        findings.append(Finding("fixed_pulse", cause, remedy))
    return findings


def doubts_of_values(
    values: Floats, piled_up: Any, clipped: Any, sunk: Any, drop_pile_up: bool
) -> list[Finding]:
    """Name the traces that are missing, clipped or piled up."""
    findings = []
    is_whole = np.isfinite(values)
    if not is_whole.all():
        cause = (
            f"a sample is missing or overloaded in {_share(~is_whole)}, first in trace"
            f" {is_whole.argmin():,}; their values are NaN, and the spectrum leaves them out"
        )
        remedy = "if these are the brightest shots, attenuate the light"
        findings.append(Finding("missing_samples", cause, remedy))
    if clipped.any():
        cause = (
            f"the digitiser clipped {_share(clipped)}, so values from about"
            f" {values[clipped].min():.4g} up are too low"
        )
        remedy = "widen the digitiser's range, or lower the gain"
        findings.append(Finding("clipped_traces", cause, remedy))
    if sunk.any():
        cause = (
            f"the baseline reaches the end of the digitiser's range in {_share(sunk)}, which"
            " shifts their values"
        )
        findings.append(Finding("clipped_baseline", cause, "change the digitiser's offset"))
    if drop_pile_up and piled_up.any():
        before, after = values[is_whole].mean(), values[is_whole & ~piled_up].mean()
        cause = (
            f"dropping {_share(piled_up)} for pile-up moves the mean value from {before:.4g} to"
            f" {after:.4g}; afterpulses grow with the count, so bright shots are lost most"
        )
        findings.append(Finding("dropped_pile_up", cause, "compare with all traces kept"))
    elif piled_up.mean() > _MUCH_PILE_UP:
        cause = f"a second pulse or an odd shape is in {_share(piled_up)}, and may blur the peaks"
        findings.append(Finding("pile_up", cause, "check the plot"))
    return findings


def _share(flags: Any) -> str:
    return f"{counted(flags.sum(), 'trace')} ({100 * flags.mean():.3g}%)"
