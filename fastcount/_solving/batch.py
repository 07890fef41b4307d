"""Many histograms, a chunk at a time, on one thread or several."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.progress import Poll, progress_line
from fastcount._base.validation import MAX_ENTRIES, Floats
from fastcount._counts.refusals import refuse
from fastcount._counts.screening import screening_for
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._kernels.dispatch import LANES
from fastcount._kernels.report import Refusal, Report
from fastcount._kernels.survey import occupied_range
from fastcount._solving.cutoff import Occupied
from fastcount._solving.diagnostics.review import (
    diagnose_many,
)
from fastcount._solving.methods.iterative import IterativePlan
from fastcount._solving.options import Options
from fastcount._solving.plan import Plan
from fastcount._solving.report import FIELDS, columns_of

_SCAN_NUMBERS = 2**15  # counts looked at together, so that they stay in cache


def solve_batch(
    plan: Plan, counts: NDArray[Any], shots: float, out: Floats | None, workers: int, progress: Any
) -> tuple[Floats, Report]:
    """Solve every histogram along the last axis. Return p, and a report of arrays."""
    shape = counts.shape[:-1]
    if out is None:
        if np.prod(shape, dtype=float) * plan.band.cutoff > 4 * MAX_ENTRIES:
            raise ValueError(
                f"counts of shape {counts.shape} give a result past the limit of 16 GiB; pass a"
                " Dask array, or a memory-mapped out= to Reconstructor.solve"
            )
        out = np.empty((*shape, plan.band.cutoff))
    with progress_line(progress, "solving") as on_progress:
        records = fill(plan, counts, shots, out, workers, on_progress)
    refusals = columns_of(records).refusal
    about_shots = np.isin(refusals, (Refusal.NO_NOISE_LEVEL, Refusal.OTHER_TOTAL))
    if about_shots.any() and refusals.all():  # the call is at fault, not one histogram
        i = int(about_shots.argmax())
        histogram = counts[np.unravel_index(i, shape)].astype(np.float64)
        refuse(
            int(refusals[i]),
            histogram,
            shots,
            plan.detector,
            iterates=isinstance(plan, IterativePlan),
        )
    return out, columns_of(records.reshape(*shape, FIELDS))


def fill(
    plan: Plan,
    counts: NDArray[Any],
    shots: float,
    out: Floats,
    workers: int = 1,
    on_progress: Callable[[int, int], object] | None = None,
) -> Floats:
    """Write p into `out`, and return one record for each histogram."""
    p = np.asarray(out).reshape(-1, plan.band.cutoff)
    records = np.empty((len(p), FIELDS))
    workers = workers if workers > 0 else os.cpu_count() or 1
    spans = _shared_out(len(p), plan.longest_chunk(counts.shape[-1]), workers)
    lock, abandoned, done = threading.Lock(), threading.Event(), 0

    def poll(_: int) -> None:
        if abandoned.is_set():
            raise _AbandonedError

    def work() -> None:
        nonlocal done
        try:
            while True:
                poll(0)
                with lock:
                    span = next(spans, None)
                if span is None:
                    return
                _solve_chunk(plan, _rows(counts, span), shots, p[span], records[span], poll)
                if on_progress is not None:
                    with lock:
                        done += span.stop - span.start
                        on_progress(done, len(p))
        except _AbandonedError:
            pass  # the thread that failed records why
        except BaseException:
            abandoned.set()
            raise

    # This thread works too, rather than wait for one more to start.
    with ThreadPoolExecutor(workers) as pool:
        try:
            jobs = [pool.submit(work) for _ in range(workers - 1)]
            work()
            for job in jobs:
                job.result()
        finally:
            abandoned.set()
    return records


def occupied_bins(
    counts: NDArray[Any], shots: float, detector: BaseDetector, options: Options
) -> Occupied | None:
    """Return the range of the counts in the valid histograms."""
    bins, limits = counts.shape[-1], response_of(detector).limits()
    screening = screening_for(options.check, options.drop_strays)
    found = Occupied(bins, -1, -1)
    for span in _shared_out(counts.size // bins, max(1, _SCAN_NUMBERS // bins), 1):
        first, last, bulk_last = occupied_range(_rows(counts, span), shots, screening, limits)
        found = Occupied(
            min(found.first, first), max(found.last, last), max(found.bulk_last, bulk_last)
        )
    return found if found.last >= 0 else None


class _AbandonedError(Exception):
    """Unwinds a worker after another thread failed or was interrupted."""


def _shared_out(total: int, longest: int, workers: int) -> Iterator[slice]:
    """Yield long chunks first, to spare the GIL, and short ones last, to finish together."""
    start = 0
    while start < total:
        blocks = 1 + (total - start) // (2 * workers * LANES)
        span = slice(start, min(total, start + min(longest, blocks * LANES)))
        yield span
        start = span.stop


def _rows(counts: NDArray[Any], span: slice) -> Floats:
    if counts.ndim == 2:
        rows = counts[span]
    else:  # reshaping a strided array would copy all of it
        rows = counts[np.unravel_index(np.arange(span.start, span.stop), counts.shape[:-1])]
    return np.require(rows, np.float64, ("C", "A"))


def _solve_chunk(
    plan: Plan, counts: Floats, shots: float, p: Floats, records: Floats, poll: Poll
) -> None:
    plan.solve_many(counts, shots, p, records, poll)
    p[columns_of(records).refusal > 0] = np.nan
    diagnose_many(plan, counts, p, records, poll)
