"""The entry point for traces."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.progress import progress_line
from fastcount._base.validation import whole_number
from fastcount._base.warn import Finding, warn
from fastcount._output.saved import with_source
from fastcount._output.source import Source, inputs_at
from fastcount._pulses.traces.baselines import Baseline
from fastcount._pulses.traces.blocks import Traces, opened
from fastcount._pulses.traces.checks import at_rail, doubts_of_values
from fastcount._pulses.traces.filters import Filter
from fastcount._pulses.traces.learning import Choices, learnt
from fastcount._pulses.traces.locating import Span
from fastcount._pulses.traces.pile_up import PileUp
from fastcount._pulses.traces.result import METHODS, SIGNS, PulseHeights
from fastcount._pulses.traces.survey import Survey, surveyed
from fastcount._reading.options import ReadOptions

_EXAMPLES = 4
_FEW_CODES = 3


def pulse_heights(
    traces: Any,
    *,
    method: str | None = None,
    polarity: str | None = None,
    gate: tuple[int, int] | None = None,
    baseline: tuple[int, int] | None = None,
    like: PulseHeights | None = None,
    drop_pile_up: bool = False,
    columns: Sequence[str | int] | None = None,
    array: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Any = False,
) -> PulseHeights:
    """Turn digitised traces into one value each, for `fit_spectrum`.

    Each trace loses its own baseline. Values rise with the counts for either polarity, and those
    of empty traces scatter around zero. The traces are read twice, block by block.

    Parameters
    ----------
    traces : array_like, str or path
        Of shape (pulses, samples), with the pulse at about the same time in each. An array, a
        memory map or an HDF5 dataset; or a file with a trace in each row.
    method : {"matched", "area"}, optional
        By default the height, from a matched filter that is learnt from the traces. Or the sum of
        the samples in the gate.
    polarity : {"positive", "negative"}, optional
        Which way the pulses point. By default it is found.
    gate, baseline : (int, int), optional
        The samples of the pulse and of the baseline, as in a slice. By default they are found.
    like : PulseHeights, optional
        Another run, whose filter replaces the four options above. Both then share one scale. A dark
        run needs this, as it has no pulse to learn from.
    drop_pile_up : bool, optional
        Whether `fit_spectrum` leaves out the flagged traces. That loses bright shots most.
    columns : sequence of str or int, optional
        The columns of a file that hold the samples.
    array, header, decimal, encoding, progress
        As in `read_counts`.

    Returns
    -------
    PulseHeights
        It acts as an array with a value for each trace, in order.

    Raises
    ------
    ValueError
        If the traces share no pulse, have no baseline, or lie in columns.

    Warns
    -----
    ReconstructionWarning
        If traces are clipped, lack samples, often pile up or are dropped, or if the pulse that was
        found may be the wrong one.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> pulse = np.r_[np.zeros(30), np.exp(-np.arange(34) / 6)]
    >>> traces = 100 - np.outer(rng.poisson(2, 5000), pulse) + rng.normal(0, 0.1, (5000, 64))
    >>> heights = pulse_heights(traces)
    >>> heights.polarity, len(heights)
    ('negative', 5000)
    """
    choices = _checked(method, polarity, baseline, gate, like)
    options = ReadOptions(
        columns=columns, array=array, header=header, decimal=decimal, encoding=encoding
    )
    with opened(traces, options) as source, progress_line(progress, "traces") as shown:
        report = shown or (lambda done, total: None)
        survey = surveyed(source, report)
        found, findings = learnt(survey, choices) if like is None else (_reused(like, survey), [])
        heights, doubts = _measured(source, survey, found, bool(drop_pile_up), report)
    findings += doubts
    is_file = isinstance(traces, str | os.PathLike)
    warn(*(x.about(os.fspath(traces)) if is_file else x for x in findings))
    size = f"{counted(survey.count, 'trace')} of {len(found.template):,} samples"
    inputs = (*inputs_at(source.path), *(() if like is None else like._inputs()))
    # A filter's own file is an input too, and not one that this result may replace.
    inputs = tuple(x._replace(format="") for x in inputs)
    return with_source(heights, Source("; ".join([size, *source.notes]), (), inputs, (*findings,)))


def _checked(method: Any, polarity: Any, baseline: Any, gate: Any, like: Any) -> Choices:
    if method not in (None, *METHODS):
        raise ValueError(f'method must be "matched" or "area", got {method!r}')
    if polarity not in (None, *SIGNS):
        raise ValueError(f'polarity must be "positive" or "negative", got {polarity!r}')
    choices = Choices(method, SIGNS.get(polarity), _span("baseline", baseline), _span("gate", gate))
    if like is not None and not isinstance(like, PulseHeights):
        raise TypeError(f"like must be a result of pulse_heights, got {type(like).__name__}")
    if like is not None and any(choices):
        raise ValueError("like brings its method, polarity, gate and baseline; leave those out")
    return choices


def _span(name: str, span: Any) -> Span | None:
    if span is None:
        return None
    if np.shape(span) != (2,):
        raise ValueError(f"{name} must be two samples, as in (50, 90); got {span!r}")
    start = whole_number(f"the start of the {name}", span[0], 0)
    return start, whole_number(f"the end of the {name}", span[1], start + 1)


def _reused(like: PulseHeights, survey: Survey) -> Filter:
    if (samples := survey.typical.shape[1]) != len(like.template):
        raise ValueError(f"these traces have {samples} samples, those of like {len(like.template)}")
    sign = SIGNS[like.polarity]
    return Filter(
        like.method, sign, like.baseline, like.gate, like.template, like.weights, like.drift
    )


def _measured(
    source: Traces, survey: Survey, found: Filter, drop_pile_up: bool, report: Callable[..., Any]
) -> tuple[PulseHeights, list[Finding]]:
    """Make the second pass."""
    typical = found.sign * survey.typical
    baseline = Baseline(found.baseline, typical)
    pile_up = PileUp(found, baseline, typical)
    values, tops, bottoms = (np.empty(survey.count) for _ in range(3))
    piled_up = np.zeros(survey.count, bool)
    total = np.zeros(len(found.template))
    examples: list[Any] = []
    done = 0
    for block, is_whole in source.blocks():
        part = slice(done, done := done + len(block))
        if done > survey.count:
            break
        block *= found.sign
        levels = baseline.of(block)
        values[part] = np.where(is_whole, found.values(block, levels), np.nan)
        piled_up[part] = is_whole & pile_up.of(block, levels, values[part])
        tops[part] = np.where(is_whole, block[:, slice(*found.gate)].max(axis=1), -np.inf)
        bottoms[part] = np.where(is_whole, block[:, slice(*found.baseline)].min(axis=1), np.inf)
        total += block.sum(axis=0)
        shown = np.flatnonzero(piled_up[part])[: _EXAMPLES - len(examples)]
        examples += [*found.sign * block[shown]]
        report(done, survey.count)
    if done != survey.count:
        raise ValueError("the traces changed while they were read; wait until the run has ended")
    # What spans only a few codes of the digitiser crowds at its ends without any rail.
    few = _FEW_CODES * baseline.code
    clipped = at_rail(tops) & (np.ptp(typical - typical[:, :1]) > 2 * few)
    sunk = at_rail(-bottoms) & (np.ptp(typical[:, slice(*found.baseline)], axis=1).mean() > few)
    heights = PulseHeights(
        values=values,
        piled_up=piled_up,
        clipped=clipped,
        method=found.method,
        polarity="positive" if found.sign > 0 else "negative",
        baseline=found.baseline,
        gate=found.gate,
        template=found.template,
        weights=found.weights,
        drift=found.drift,
        mean_trace=found.sign * total / np.isfinite(values).sum(),
        examples=tuple(examples),
        drop_pile_up=drop_pile_up,
        path=source.path,
    )
    return heights, doubts_of_values(values, piled_up, clipped, sunk, drop_pile_up)
