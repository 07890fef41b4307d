"""Shots that are not independent: coverage, false alarms, and the cost of the sums by block."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from helpers.harness import Row, sized
from helpers.released import RELEASE_0_2_0, against_release
from scipy.signal import lfilter

import fastcount as fc

RUNS = sized(400, 2)
SHOTS = sized(20_000, 2_000)
Light = Callable[[np.random.Generator, float], np.ndarray]  # each shot's intensity, of mean 1

_STREAMS = """
rng = np.random.default_rng(0)
size = {size}
def shots(values, block):
    total = fc.Accumulator()
    for first in range(0, len(values), block):
        total.add(values[first : first + block])
def gates(times, block, channels=None, **options):
    counter = fc.GateCounter(**options)
    for first in range(0, size, block):
        piece = slice(first, first + block)
        counter.add(times[piece], None if channels is None else channels[piece])
faint, few, many = (rng.poisson(mean, size).astype(np.uint8) for mean in (0.01, 2, 30))
wide, bright = few.astype(np.int64), rng.poisson(400, size)
times = rng.exponential(1000, size).cumsum().astype(np.int64)
two, three = rng.integers(0, 2, size), rng.integers(0, 3, size)
"""
_COUNTING = {
    "shots of mean 0.01": "shots(faint, {block})",
    "shots of mean 2": "shots(few, {block})",
    "shots of mean 30": "shots(many, {block})",
    "a short run of mean 2": "shots(few[: size // 10], {block})",
    "shots of mean 2 as int64": "shots(wide, {block})",
    "shots of mean 400": "shots(bright, {block})",
    "windows of mean 0.1": "gates(times, {block}, window=100, start=0)",
    "windows of mean 10": "gates(times, {block}, window=10_000, start=0)",
    "triggered gates": "gates(times, {block}, two, trigger=0, width=10)",
    "windows of two modes": "gates(times, {block}, two, window=1000, start=0, modes=[0, 1])",
    "gates of two modes": "gates(times, {block}, three, trigger=0, width=10, modes=[1, 2])",
}


def fading(rng: np.random.Generator, time: float) -> np.ndarray:
    """Return normal values whose correlation falls to 1/e in so many shots."""
    kept = np.exp(-1 / time)
    steps = rng.normal(size=SHOTS) * np.sqrt(1 - kept**2)
    steps[0] = rng.normal()
    return lfilter([1], [1, -kept], steps)


def pseudo_thermal(rng: np.random.Generator, time: float) -> np.ndarray:
    return (fading(rng, 2 * time) ** 2 + fading(rng, 2 * time) ** 2) / 2


def wandering(share: float) -> Light:
    return lambda rng, time: 1 + share * fading(rng, time)


def blinking(rng: np.random.Generator, time: float) -> np.ndarray:
    """Return a source that is dark half of the time."""
    flips = rng.random(SHOTS) < (1 - np.exp(-1 / time)) / 2
    return 2.0 * ((flips.cumsum() + rng.integers(2)) % 2)


LIGHTS = {  # each with its g2
    "pseudo-thermal light": (pseudo_thermal, 2),
    "a laser that wanders by 3%": (wandering(0.03), 1.0009),
    "a laser that wanders by 10%": (wandering(0.1), 1.01),
    "a blinking laser": (blinking, 2),
}


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore", fc.ReconstructionWarning)
    rng = np.random.default_rng(20)
    yield false_alarms(rng)
    for name, (light, g2) in LIGHTS.items():
        yield from coverage(rng, name, light, g2)
    yield from weak_drifts(rng)
    yield from short_runs(rng)
    yield from counting_times()


def counted(counts: np.ndarray) -> fc.Accumulator:
    run = fc.Accumulator()
    run.add(counts)
    return run


def false_alarms(rng: np.random.Generator) -> Row:
    """Draw 30 to 100,000 shots of lasers, thermal light and single photons, faint or bright."""
    alarms = []
    for _ in range(15 * RUNS):
        shots, mean = int(10 ** rng.uniform(1.5, 5)), 10 ** rng.uniform(-3.5, 2)
        draws = rng.poisson, lambda x, n: rng.geometric(1 / (1 + x), n) - 1
        draws += (lambda x, n: rng.binomial(1, x / (1 + x), n),)
        alarms.append(bool(counted(draws[rng.integers(3)](mean, shots)).drift.findings))
    return Row("independent shots: false alarms", 100 * np.mean(alarms), "%", goal="< 1")


def coverage(rng: np.random.Generator, name: str, light: Light, g2: float) -> Iterator[Row]:
    """Draw the light's mean and the detector, for runs of so many correlation times."""
    for times in (50, 500, SHOTS / 2):
        held = []
        for _ in range(RUNS):
            mean = 10 ** rng.uniform(0, 1.5)
            detector = fc.Detector(rng.uniform(0.2, 0.9), rng.choice([0, 0.1, 1]))
            rates = detector.efficiency * mean * light(rng, SHOTS / times) + detector.noise_counts
            run = counted(rng.poisson(rates))
            found, plain = fc.moments(run, detector), fc.moments(run.counts, detector)
            figures = (found.mean, mean), (found.g2, g2), (plain.mean, mean)
            held.append([x.low <= truth <= x.high for x, truth in figures])
        of_mean, of_g2, unwidened = 100 * np.mean(held, axis=0)
        note = f"g2 {of_g2:.0f}%; the mean from the histogram alone {unwidened:.0f}%"
        yield Row(f"{name}, {times:,.0f} times: mean", of_mean, "%", goal=">= 90", note=note)


def weak_drifts(rng: np.random.Generator) -> Iterator[Row]:
    """Try the hardest case: a drift that barely shows, in a run of just 50 correlation times."""
    time = SHOTS / 50
    for needed in (1.2, 1.4, 1.7, 2):
        light = wandering(np.sqrt((needed**2 - 1) / (2 * time * 2)))
        runs = (counted(rng.poisson(2 * light(rng, time))) for _ in range(4 * RUNS))
        means = (fc.moments(run, fc.Detector(1)).mean for run in runs)
        held = 100 * np.mean([x.low <= 2 <= x.high for x in means])
        yield Row(f"a drift that needs a widening of {needed}: mean", held, "%", goal=">= 90")


def short_runs(rng: np.random.Generator) -> Iterator[Row]:
    for times in (3, 15, 40, 200):
        warned = []
        for _ in range(RUNS):
            light, _ = list(LIGHTS.values())[rng.integers(len(LIGHTS))]
            drift = counted(rng.poisson(5 * light(rng, SHOTS / times))).drift
            warned.append("few_correlation_times" in [x.code for x in drift.findings])
        yield Row(f"runs of {times} correlation times called short", 100 * np.mean(warned), "%")


def counting_times() -> Iterator[Row]:
    size = sized(1_000_000, 20_000)
    calls = [x.format(block=block) for x in _COUNTING.values() for block in (size, 10_000)]
    timings = against_release(RELEASE_0_2_0, _STREAMS.format(size=size), *calls)
    ratios = np.reshape([ours.seconds / theirs.seconds for theirs, ours in timings], (-1, 2))
    for name, (at_once, in_blocks) in zip(_COUNTING, ratios, strict=True):
        note = f"{in_blocks:.2f} in blocks of 10,000"
        yield Row(f"time over the release's: {name}", at_once, goal="<= 1.2", note=note)
