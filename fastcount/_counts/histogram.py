"""Turns what users pass as counts into an array, and names what is wrong with a bad one."""

import math
import os
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from fastcount._base.distribution import as_distribution, is_quantum_state
from fastcount._base.labelled import by_index, refuse_pairs, stacked_by_index
from fastcount._base.pairs import check_batch
from fastcount._base.uhi import by_axis, check_unweighted, is_uhi
from fastcount._base.validation import (
    MAX_LENGTH,
    Floats,
    NDArray,
    is_lazy,
    numeric_array,
    real_number,
)
from fastcount._base.warn import Finding
from fastcount._counts.refusals import check_open_bin, has_silent_counts, refuse
from fastcount._counts.screening import screening_findings, screening_for
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._kernels.report import Refusal
from fastcount._kernels.survey import HistogramSurvey

NEEDS_OVERLAP = (
    "a spectrum changes the response, so here it needs the detector that spectrum.detector(...)"
    " returns; or pass it alone to reconstruct"
)


def as_counts(counts: Any, shots: Any, detector: BaseDetector) -> tuple[NDArray[Any], float]:
    """Return an array of shape (..., bins), and the stated number of shots or 0."""
    if type(counts) is np.ndarray:
        plain = counts.ndim == 1 and 0 < len(counts) <= MAX_LENGTH and counts.dtype.kind in "iuf"
        if plain and shots is None:  # a live loop's case, worth its microsecond
            return counts, 0.0
    else:
        counts = as_it_stands(counts)
        if is_measurement(counts) and shots is None:
            shots = counts.shots
        counts = _unwrap(counts, detector)
        runs = stacked_by_index("counts", counts, lambda run: _unwrap(run, detector))
        if runs is not None or (runs := _padded_if_ragged(counts)) is not None:
            return runs, stated_shots(shots)
    array = numeric_array("counts", counts)
    if not is_measurement(counts):
        refuse_pairs("counts", counts, array, detector.max_counts)
    check_shape(array.shape)
    return array, stated_shots(shots)


def as_it_stands(counts: Any) -> Any:
    """Replace a live counter, alone or in a list, by the `Measurement` of its shots so far."""
    if hasattr(type(counts), "_measurement"):
        return counts._measurement()
    if type(counts) in (list, tuple) and len(counts) and not np.isscalar(counts[0]):
        return [x._measurement() if hasattr(type(x), "_measurement") else x for x in counts]
    return counts


def lazy_counts(counts: Any) -> Any:
    """Return the Dask array that `counts` is, or that it wraps as a batch; otherwise None."""
    if is_lazy(counts):
        return counts
    if hasattr(counts, "coords") and is_lazy(getattr(counts, "data", None)) and counts.ndim > 1:
        return by_index("counts", counts)
    return None


def is_measurement(counts: Any) -> bool:
    """Recognise what `read_counts` returns, without importing the reader."""
    return type(counts).__module__ == "fastcount._reading.measurement"


def is_spectrum(counts: Any) -> bool:
    """Recognise counts that were read from pulse heights, and so change the response."""
    return hasattr(type(counts), "assign") and hasattr(counts, "confusion")


def through_spectrum(counts: Any, detector: Any) -> Any:
    """Return the detector, with the overlap of the peaks if `counts` is a `Spectrum`."""
    return counts.detector(detector) if is_spectrum(counts) else detector


def stated_shots(shots: Any) -> float:
    """Validate the argument `shots`, with 0 for None."""
    return 0.0 if shots is None else real_number("shots", shots, 1, 1e30)


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse a shape that is not (..., bins)."""
    if not shape:
        raise ValueError("counts must be a histogram, with the shots that gave m counts at index m")
    if not shape[-1]:
        raise ValueError("counts is empty")
    if shape[-1] > MAX_LENGTH:
        raise ValueError(f"counts has {shape[-1]:,} bins, past the limit of {MAX_LENGTH:,}")


def surveyed(
    counts: NDArray[Any], shots: float, detector: BaseDetector, drop_strays: bool
) -> tuple[Floats, HistogramSurvey, int]:
    """Return one histogram as floats, a look at it, and why it cannot be used, or 0."""
    histogram = np.ascontiguousarray(counts, np.float64)
    response = response_of(detector)
    screening = screening_for(True, drop_strays)
    seen = HistogramSurvey(histogram, shots, True, screening, response.limits)
    is_silent = has_silent_counts(histogram, response.silent_bins())
    return histogram, seen, seen.refusal or (Refusal.IMPOSSIBLE if is_silent else 0)


def in_shots(histogram: Floats, seen: HistogramSurvey) -> Floats:
    """Return it scaled to sum to its shots, and without trailing zeros."""
    return histogram[: seen.last + 1] * (seen.shots / seen.total)


def one_histogram(
    counts: Any, shots: Any, detector: BaseDetector, drop_strays: bool = False
) -> tuple[Floats, list[Finding]]:
    """Return one valid histogram `in_shots`, and what is odd about it."""
    array, stated = as_counts(counts, shots, detector)
    if array.ndim != 1:
        raise ValueError(f"counts must be one histogram, of shape (bins,); got {array.shape}")
    histogram, seen, refusal = surveyed(array, stated, detector, drop_strays)
    if refusal:
        refuse(refusal, histogram, stated, detector, iterates=False)
    return in_shots(histogram, seen), screening_findings(seen, histogram)


def stacked(runs: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Return a batch of histograms of any lengths, as trailing zeros change nothing."""
    if len({run.shape[:-1] for run in runs}) > 1 or not all(run.ndim for run in runs):
        raise ValueError("counts must be a list of histograms, or of batches of one shape")
    bins = max(run.shape[-1] for run in runs)
    check_batch(len(runs) * math.prod(runs[0].shape[:-1]), bins)
    batch = np.zeros(
        (len(runs), *runs[0].shape[:-1], bins), np.result_type(*{x.dtype for x in runs})
    )
    for row, run in zip(batch, runs, strict=True):
        row[..., : run.shape[-1]] = run
    return batch


def _padded_if_ragged(counts: Any) -> NDArray[Any] | None:
    if not isinstance(counts, list | tuple) or not counts or np.isscalar(counts[0]):
        return None
    padded = [_padded_if_ragged(run) for run in counts]
    runs = [
        numeric_array("counts", x if y is None else y) for x, y in zip(counts, padded, strict=True)
    ]
    is_ragged = len({run.shape for run in runs}) > 1 or any(run is not None for run in padded)
    return stacked(runs) if is_ragged else None


def _is_beside_edges(counts: Any) -> bool:
    """Recognise the pair that numpy.histogram returns."""
    if not isinstance(counts, list | tuple) or len(counts) != 2:
        return False
    heights, edges = counts
    if not (isinstance(edges, np.ndarray) and edges.ndim == 1 and isinstance(heights, Sized)):
        return False
    return len(edges) == len(heights) + 1 and bool((edges[1:] > edges[:-1]).all())


def _unwrap(counts: Any, detector: BaseDetector) -> Any:
    # Recognised by their interfaces, so that none of their packages is imported.
    if (indexed := by_index("counts", counts)) is not None:
        return indexed
    if isinstance(counts, str | os.PathLike):
        raise TypeError("counts must be a histogram; read a file with fastcount.read_counts")
    if hasattr(type(counts), "pulls"):
        raise TypeError("counts must be a histogram, not a Result; pass its .counts")
    if _is_beside_edges(counts):
        raise TypeError(
            "counts looks like numpy.histogram's pair; use numpy.bincount instead, or if these are"
            " two runs, pad them with zeros to one length"
        )
    if is_uhi(counts):
        histogram, overflow = by_axis("counts", counts)
        check_unweighted(counts)
        check_open_bin(overflow, histogram, detector)
        return histogram
    if is_quantum_state(counts):
        return as_distribution("counts", counts)
    if is_spectrum(counts):
        if counts.detector(detector) is not detector:
            raise TypeError(NEEDS_OVERLAP)
        return counts.assigned
    if is_measurement(counts):
        if counts.is_joint:
            raise TypeError("counts holds several modes; pass it to reconstruct_joint")
        check_open_bin(counts.max_counts, counts.counts, detector)
    return counts
