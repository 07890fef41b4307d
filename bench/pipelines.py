"""Latency, batches and bright light."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import baselines
import numpy as np
from baselines import SIZES, drawn_counts, flushed
from cases import Floats
from harness import Row, best_times, gap, over_sizes, peak_memory, typical_pair

import fastcount as fc
from fastcount._kernels import dispatch

BATCH, BATCH_STEPS = 2000, 50


def latencies(calls: list[Callable[[Floats], object]], histograms: Floats) -> Floats:
    """Time each call on each histogram, taking turns in runs of 100."""
    times = np.empty((len(calls), len(histograms)))
    for first in range(0, len(histograms), 100):
        for call, row in zip(calls, times, strict=True):
            for i in range(first, first + 100):
                start = time.perf_counter()
                call(histograms[i])
                row[i] = time.perf_counter() - start
    return times


def latency_rows(size: tuple, iterations: int | None) -> tuple[float, float, str]:
    bins, cutoff, detector, _ = size
    histograms, response = drawn_counts(size, 3000), flushed(detector.response(bins, cutoff))
    solver, out = fc.Reconstructor(detector, cutoff, iterations=iterations), np.empty(cutoff)
    steps = int(np.median(solver.solve(histograms).iterations))

    def theirs(counts: Floats) -> Floats:
        return baselines.landweber(response, counts / counts.sum(), detector.efficiency, steps)

    ours, loop = latencies([partial(solver.solve, out=out), theirs], histograms)
    same = fc.reconstruct(histograms[0], detector, cutoff=cutoff, iterations=steps).p
    median, worst = np.quantile(ours, [0.5, 0.99]) * 1e6
    note = f"{median:.0f}/{worst:.0f} us ({steps} steps)"
    return np.median(ours) / np.median(loop), gap(same, theirs(histograms[0])), note


def batches_of(size: tuple) -> dict[str, tuple[float, float, float]]:
    bins, cutoff, detector, _ = size
    counts, response = drawn_counts(size, BATCH), flushed(detector.response(bins, cutoff))
    y, step = counts / counts.sum(axis=1, keepdims=True), detector.efficiency
    ours = partial(fc.reconstruct, counts, detector, cutoff=cutoff, iterations=BATCH_STEPS)
    two = partial(ours, workers=2)
    whole = partial(baselines.landweber, response, y, step, BATCH_STEPS)
    gram = baselines.gram_landweber(response, step)

    def blocked() -> Floats:
        return np.vstack([gram(part, BATCH_STEPS) for part in np.array_split(y, 16)])

    work = int(2e10 * best_times(ours)[0])  # about as long as the batch

    def bare(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(dispatch.probe_arithmetic, [work // threads] * threads))

    one, numpy, best = best_times(ours, whole, blocked, seconds=4)
    single, both = typical_pair(ours, two, 6)
    ceiling = typical_pair(partial(bare, 1), partial(bare, 2), 4)
    p = ours().p
    return {
        "batch: NumPy's matrix-matrix form": (numpy, one, gap(p, whole())),
        "batch: NumPy, Gram form in cached blocks": (best, one, gap(p, blocked())),
        "batch: workers=2 over workers=1": (single, both, gap(p, two().p)),
        "the same for bare arithmetic: the machine's limit": (*ceiling, 0),
    }


def memory_rows() -> Iterator[Row]:
    size = _, cutoff, detector, _ = SIZES[0]
    solver, counts, out = fc.Reconstructor(detector, cutoff), drawn_counts(size), np.empty(cutoff)
    solver.solve(counts, out=out)
    tracemalloc.start()
    for _ in range(1_000_000):
        solver.solve(counts, out=out)
    yield Row("memory kept after a million solves", tracemalloc.get_traced_memory()[0], "B")
    tracemalloc.stop()
    for count in (2_000, 200_000):
        counts, out = np.tile(drawn_counts(size), (count, 1)), np.empty((count, cutoff))
        peak = peak_memory(partial(solver.solve, counts, out=out))
        yield Row(f"batch of {count:,}: memory beyond the result", (peak - 72 * count) / 1e6, "MB")


def bright_rows() -> Iterator[Row]:
    detector, steps = fc.Detector(0.5, 0.3), 20

    def broad(cutoff: int) -> Floats:
        p = np.sin(np.linspace(0, np.pi, int(0.95 * cutoff))) ** 0.5
        return fc.simulate(p / p.sum(), detector, 10**8, rng=0)

    small, large = broad(10_000), broad(100_000)
    response = flushed(detector.response(5_000, 10_000))
    y = np.pad(small, (0, 5_000 - len(small))) / small.sum()
    ours = partial(fc.Reconstructor(detector, 10_000, iterations=steps).solve, small)
    theirs = partial(baselines.landweber, response, y, 0.5, steps)
    slow, fast = best_times(theirs, ours)
    yield Row("cutoff 10,000: dense NumPy step", slow / fast, "x", gap(ours().p, theirs()), ">= 15")
    calls = [
        partial(fc.reconstruct, counts, detector, cutoff=cutoff, iterations=steps)
        for counts, cutoff in ((small, 10_000), (large, 100_000))
    ]
    short, long = best_times(*calls)
    note = f"{long:.1f} s for {steps} steps and the response"
    yield Row("cutoff 100,000: time over 10,000's", long / short, goal="<= 45", note=note)
    automatic = partial(fc.reconstruct, large, detector, cutoff=100_000)
    yield Row("cutoff 100,000: peak memory", peak_memory(automatic) / 2**30, "GiB", goal="<= 2")
    narrow = fc.simulate(fc.states.coherent(95_000), detector, 10**6, rng=0)
    automatic = partial(fc.reconstruct, narrow, detector, cutoff=100_000)
    yield Row("the same for a laser of mean 95,000", peak_memory(automatic) / 2**30, "GiB")


def rows() -> Iterator[Row]:
    for label, iterations in (("50 steps", 50), ("automatic stop", None)):
        ratios, gaps, notes = zip(*(latency_rows(size, iterations) for size in SIZES), strict=True)
        name, mean = f"latency over a prepared NumPy loop, {label}", np.exp(np.log(ratios).mean())
        yield Row(name, mean, "x", max(gaps), "<= 0.2", f"median/99th: {', '.join(notes)}")
    yield from over_sizes(map(batches_of, SIZES), [">= 3", "", ">= 1.7", ""])
    yield from memory_rows()
    yield from bright_rows()
