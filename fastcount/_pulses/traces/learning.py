"""From the survey and the user's choices to a filter."""

from typing import NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._pulses.traces.baselines import Baseline
from fastcount._pulses.traces.checks import doubts_of_pulse
from fastcount._pulses.traces.filters import Filter, drift_of, matched_weights, plain_pulses
from fastcount._pulses.traces.locating import (
    FEWEST_BASELINE,
    Span,
    baseline_before,
    common_pulse,
    gate_of,
    sign_of,
)
from fastcount._pulses.traces.survey import Survey, check_orientation

_LEAST_SWING = 0.1  # of the largest, in the polarity that the user named


class Choices(NamedTuple):
    """None leaves it to the traces."""

    method: str | None
    sign: int | None
    baseline: Span | None
    gate: Span | None


def learnt(survey: Survey, choices: Choices) -> tuple[Filter, list[Finding]]:
    """Return the filter, and any doubts of it."""
    samples = survey.typical.shape[1]
    for name, named in (("baseline", choices.baseline), ("gate", choices.gate)):
        if named is not None and named[1] > samples:
            raise ValueError(f"the {name} ends at {named[1]}, but a trace has {samples} samples")
    if choices.gate is None:
        check_orientation(survey.corner)
    if (profile := common_pulse(survey)) is None:
        return _without_pulse(samples, choices)
    # What the user names shows the resting level beyond doubt.
    if quiet := choices.baseline or (choices.gate and (0, max(1, choices.gate[0]))):
        profile = profile - np.median(profile[slice(*quiet)])
    sought = slice(*choices.gate or (0, samples))
    sign = choices.sign or sign_of(profile[sought])
    typical, largest, profile = sign * survey.typical, sign * survey.largest, sign * profile
    if profile[sought].max() < _LEAST_SWING * -profile[sought].min():
        raise ValueError("the pulses have the other polarity; change polarity, or leave it out")
    # The traces that plainly hold a pulse show it better, so the second round has the last word.
    template, noise = profile, np.inf
    for _ in range(2):
        gate = choices.gate or gate_of(template, noise)
        span = _checked_baseline(choices.baseline or baseline_before(gate, template), gate)
        baseline = Baseline(span, typical)
        pulses = plain_pulses(typical, largest, baseline, gate)
        template, noise = pulses.mean(axis=0), baseline.noise
        if template[slice(*gate)].sum() <= 0:
            raise ValueError(
                f"samples {gate[0]} to {gate[1] - 1} hold no pulse of that polarity; check the"
                " gate and the polarity, or leave them out"
            )
    template = template / template[slice(*gate)].max()
    method = choices.method or "matched"
    weights = np.ones(gate[1] - gate[0])
    if method == "matched":
        weights = matched_weights(pulses, template, gate, baseline.noise)
    found = _with_drift(Filter(method, sign, span, gate, template, weights, 0.0), typical, baseline)
    return found, doubts_of_pulse(profile, typical, baseline, gate, span)


def _with_drift(found: Filter, typical: Floats, baseline: Baseline) -> Filter:
    if found.baseline[0] >= found.gate[1]:  # the slope is then that of the pulse's own tail
        return found
    levels = baseline.of(typical)
    return found._replace(drift=drift_of(found.values(typical, levels), levels))


def _without_pulse(samples: int, choices: Choices) -> tuple[Filter, list[Finding]]:
    """Integrate a dark run, if the user says where and which way."""
    if choices.gate is None or choices.sign is None or choices.method != "area":
        raise ValueError(
            "the traces, one in each row, show no pulse at a common time. For a dark, faint or"
            " short run, pass the result of a brighter one as like= (--traces-like), or name"
            ' the gate, the polarity and the method "area"'
        )
    gate = choices.gate
    span = _checked_baseline(choices.baseline or baseline_before(gate, None), gate)
    weights = np.ones(gate[1] - gate[0])
    return Filter("area", choices.sign, span, gate, np.zeros(samples), weights, 0.0), []


def _checked_baseline(span: Span, gate: Span) -> Span:
    if span[1] - span[0] < FEWEST_BASELINE:
        raise ValueError(
            f"the gate opens at sample {gate[0]}, and the baseline has under {FEWEST_BASELINE}"
            " samples; name quiet ones as baseline= (--baseline), or leave out any first columns"
            " that are not samples"
        )
    if span[0] < gate[1] and gate[0] < span[1]:
        raise ValueError(f"the baseline {span} overlaps the gate {gate}; move one of them")
    return span
