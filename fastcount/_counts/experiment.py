"""Pairs what users pass as counts with what they pass as a detector."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.validation import Floats, NDArray
from fastcount._base.warn import Finding, warn
from fastcount._counts.dead_time import dead_time_findings
from fastcount._counts.histogram import (
    as_counts,
    as_it_stands,
    is_measurement,
    is_spectrum,
    one_histogram,
    stacked,
    stated_shots,
    through_spectrum,
)
from fastcount._counts.order import about_frames, order_findings, widening_of
from fastcount._counts.refusals import check_open_bin
from fastcount._detectors.base import BaseDetector
from fastcount._detectors.calibrated import as_detector
from fastcount._detectors.carried import with_carried
from fastcount._detectors.detector_map import DetectorMap
from fastcount._output.batches import tallied
from fastcount._output.saved import source_of
from fastcount._output.source import UNKNOWN_SOURCE, Input, Source, inputs_at, passed_on


class Experiment(NamedTuple):
    """Counts of shape (..., bins), and what measured them."""

    counts: NDArray[Any]
    shots: Any  # as stated, or 0; it broadcasts to the batch
    detector: Any  # or a calibration, or a `DetectorMap` with the shape of the batch
    source: Source = UNKNOWN_SOURCE
    errors: tuple[Any, ...] = (0.0, 0.0, 0.0)  # stated, of the efficiency, noise and crosstalk

    @property
    def is_mapped(self) -> bool:
        return isinstance(self.detector, DetectorMap)

    def at(self, index: tuple[Any, ...]) -> "Experiment":
        """Return a part of a batch."""
        whole = self.source.widening
        return Experiment(
            self.counts[(*index, slice(None))],
            self.shots[index] if np.ndim(self.shots) else self.shots,
            self.detector[index] if self.is_mapped else self.detector,
            UNKNOWN_SOURCE if whole is None else Source(widening=whole[(*index, slice(None))]),
            self.errors,
        )

    def checked(self, drop_strays: bool, name: str | None = None) -> tuple[Floats, list[Finding]]:
        """Do as `one_histogram`. The `name` of a run goes before its findings and its refusal."""
        detector = as_detector(self.detector)
        try:
            histogram, odd = one_histogram(self.counts, self.shots or None, detector, drop_strays)
        except ValueError as error:
            raise (error if name is None else ValueError(f"run {name}: {error}")) from None
        return histogram, odd if name is None else [x.about(f"run {name}") for x in odd]


def experiment_of(counts: Any, detector: Any, shots: Any = None) -> Experiment:
    """Validate both, and warn of what the counts show: a dead time, or dependent shots."""
    if isinstance(counts, Experiment):
        return counts
    if type(counts) is np.ndarray and isinstance(detector, BaseDetector):  # a live loop's case
        array, stated = as_counts(counts, shots, detector)
        return Experiment(array, stated, detector, _with_detector(UNKNOWN_SOURCE, (), detector))
    counts = as_it_stands(counts)
    is_list = _is_list_of_read(counts)
    if isinstance(detector, list | tuple | np.ndarray):
        detector = DetectorMap(detector)
    elif is_list and not isinstance(detector, DetectorMap) and any(map(is_spectrum, counts)):
        detector = DetectorMap([detector])

    if not isinstance(detector, DetectorMap):
        detector = through_spectrum(counts, detector)
        array, stated = as_counts(counts, shots, as_detector(detector))
    elif is_list and len(detector.shape) == 1:
        detector = detector._spread_over((len(counts),))
        if any(map(is_spectrum, counts)):
            detector = DetectorMap([through_spectrum(x, detector[i]) for i, x in enumerate(counts)])
        runs = [as_counts(x, None, as_detector(detector[i]))[0] for i, x in enumerate(counts)]
        array, stated = stacked(runs), stated_shots(shots)
    else:
        array, stated = _for_map(counts, shots, detector)
    if isinstance(detector, DetectorMap):
        detector = detector._spread_over(array.shape[:-1])
    shape = array.shape[:-1]
    if is_list and shots is None:
        stated = _own_shots(counts, shape)
    return Experiment(array, stated, detector, _source_of_counts(counts, detector, shape))


def _own_shots(runs: Any, shape: tuple[int, ...]) -> Any:
    """Return the shots that each of a list was read with, or just 0 if none has any."""
    shots = [stated_shots(run.shots if is_measurement(run) else None) for run in runs]
    return np.repeat(shots, math.prod(shape[1:])).reshape(shape) if any(shots) else 0.0


def _source_of_counts(counts: Any, detector: Any, shape: tuple[int, ...]) -> Source:
    """Return what is known of the files behind the counts and the detector, and warn as above."""
    is_mapped = isinstance(detector, DetectorMap)
    models = detector._models() if is_mapped else [as_detector(detector)]
    source = UNKNOWN_SOURCE
    of_each = []  # the findings of each thing that was read
    if _is_read(counts):
        source = _source_of_run(counts, models[0])
        of_each.append(source.findings)
    elif _is_list_of_read(counts):
        for i, run in enumerate(counts):
            of_each.append(findings := _source_of_run(run, models[i % len(models)]).findings)
            source = source.with_findings(*(finding.about(f"run {i}") for finding in findings))
    if any(of_each):
        runs = range(math.prod(shape) // len(of_each))
        source = source._replace(of_runs=tuple(findings for findings in of_each for _ in runs))
    warn(*(finding for finding in source.findings if finding.code == "dead_time"))
    if of_each:
        source = _with_order(source, counts, shape)
    return _with_detector(source, as_inputs(counts), detector)


def _with_order(source: Source, counts: Any, shape: tuple[int, ...]) -> Source:
    """Add what the order of the shots shows, and warn of it."""
    parts, own_shape = ([counts], shape) if _is_read(counts) else (counts, shape[1:])
    findings = [x for part in parts for x in about_frames(part)]
    of_parts = list(map(order_findings, parts))
    if any(of_parts):
        of_runs = tuple(x for each in of_parts for x in each or [()] * math.prod(own_shape))
        widening = np.reshape([widening_of(part, own_shape) for part in parts], (*shape, -1))
        findings += tallied(of_runs, shape)
        if shape:
            of_runs = tuple(map(operator.add, source.of_runs or [()] * len(of_runs), of_runs))
            source = source._replace(of_runs=of_runs)
        source = source._replace(widening=widening)
    warn(*findings)
    return source.with_findings(*findings)


def _with_detector(source: Source, inputs: tuple[Input, ...], detector: Any) -> Source:
    source, inputs = with_carried(source, detector), inputs + as_inputs(detector)
    return source._replace(inputs=inputs) if inputs or source.inputs else source


def as_inputs(thing: Any) -> tuple[Input, ...]:
    """Return the files behind counts or a detector, as inputs of what is made from them."""
    if isinstance(thing, list | tuple):
        is_numbers = thing and np.isscalar(thing[0])
        return () if is_numbers else tuple(x for part in thing for x in as_inputs(part))
    if is_measurement(thing):
        return inputs_at(thing.path)
    return passed_on(thing._inputs()) if hasattr(thing, "_inputs") else ()


def _is_read(counts: Any) -> bool:
    return is_measurement(counts) or is_spectrum(counts)


def _is_list_of_read(counts: Any) -> bool:
    is_list = isinstance(counts, list | tuple) and len(counts) > 0
    return is_list and not np.isscalar(counts[0]) and any(map(_is_read, counts))


def _source_of_run(counts: Any, detector: BaseDetector) -> Source:
    if not is_measurement(counts):
        return source_of(counts)
    return Source(counts.description, counts.runs, findings=findings_of(counts, detector))


def findings_of(counts: Any, detector: BaseDetector) -> tuple[Finding, ...]:
    """Return the finding for a dead time that the counts show and the detector lacks, if any."""
    return dead_time_findings(counts.dead_times, [detector]) if is_measurement(counts) else ()


def _for_map(counts: Any, shots: Any, detectors: DetectorMap) -> tuple[NDArray[Any], float]:
    models: list[BaseDetector] = detectors._models()
    array, stated = as_counts(counts, shots, models[0])
    if detectors.shape == (array.ndim,) != array.shape[:-1]:
        raise TypeError(
            f"got {counted(array.ndim, 'detector')} for"
            f" {counted(math.prod(array.shape[:-1]), 'histogram')}: counts of shape {array.shape}"
            " need one detector, or one for each histogram; for several modes, use"
            " reconstruct_joint"
        )
    for model in models if is_measurement(counts) else ():
        check_open_bin(counts.max_counts, array, model)
    return array, stated
