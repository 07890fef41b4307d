"""How often the intervals of a joint result hold the truth, and how wide they are."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from helpers.harness import Row, sized
from helpers.imperfect_pairs import HELD_OUT, TUNED, Family, drawn
from helpers.tally import Tally
from helpers.two_modes import Experiment

import fastcount as fc

FEWEST_HERALDS = 1000


def stated(case: Experiment, rng: np.random.Generator, kind: str) -> tuple[Experiment, dict]:
    """Return the true experiment, and the arguments with which it is solved."""
    if kind == "clicks":
        clicks = [fc.ClickDetector(8, x.efficiency, x.noise_counts) for x in case.detectors]
        return case._replace(detectors=clicks), {"detectors": clicks}
    if kind == "unsure":
        wrong = [
            fc.Detector(x.efficiency + rng.normal(0, 0.01), x.noise_counts) for x in case.detectors
        ]
        return case, {"detectors": wrong, "efficiency_error": 0.01}
    return case, {"detectors": case.detectors}


def scored(name: str, families: list[Family], runs: int, kind: str = "") -> Iterator[Row]:
    joint, marginal, heralded = Tally(), Tally(), Tally()
    rng = np.random.default_rng(1)
    unresolved, seconds = [], []
    for case in (x for i, each in enumerate(families) for x in drawn(each, 100 + i, runs)):
        case, options = stated(case, rng, kind)
        counts = case.counts(int(rng.integers(2**32)))
        start = time.process_time()
        found = fc.reconstruct_joint(counts, intervals=True, **options)
        seconds.append(time.process_time() - start)
        unresolved.append(any(x.code == "unresolved" for x in found.findings))
        joint.add(case.truth, found.p, found.low, found.high)
        marginal.add(case.truth.sum(axis=0), *ends(found.marginal(1, intervals=True)))
        m = int(rng.choice([1, *np.flatnonzero(counts.sum(axis=1)[1:] >= FEWEST_HERALDS) + 1]))
        truth = case.detectors[0].response(m + 1, len(case.truth))[m] @ case.truth
        heralded.add(truth / truth.sum(), *ends(found.heralded(0, m, intervals=True)))
    more = f"; {np.mean(unresolved):.0%} unresolved; {1e3 * np.median(seconds):.0f} ms"
    yield joint.row(f"{name}: p", more)
    yield marginal.row(f"{name}: marginal")
    yield heralded.row(f"{name}: heralded")


def repeated(families: list[Family], count: int, runs: int) -> Row:
    """Repeat each experiment, so that an entry which is always missed cannot hide in an average."""
    shares = []
    for case in (x for i, each in enumerate(families) for x in drawn(each, 200 + i, count)):
        tally = Tally()
        for counts in map(case.counts, range(runs)):
            found = fc.reconstruct_joint(counts, case.detectors, intervals=True)
            tally.add(case.truth, found.p, found.low, found.high)
        shares += map(np.mean, tally.hits.values())
    note = f"of {len(shares):,} entries; the worst in {min(shares):.0%}"
    share = 100 * np.mean(np.array(shares) >= 0.8)
    return Row("held out, entries held in 80% of repeats", share, "%", note=note)


def ends(estimate: Any) -> tuple[np.ndarray, ...]:
    return estimate.value, estimate.low, estimate.high


def rows() -> Iterator[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.ReconstructionWarning)
        for label, families in (("tuned", TUNED), ("held out", HELD_OUT)):
            for name, family in families.items():
                yield from scored(f"{label}, {name}", [family], sized(60, 1))
        held_out = list(HELD_OUT.values())[: sized(None, 1)]
        yield repeated(held_out, sized(5, 1), sized(20, 1))
        yield from scored("held out, efficiencies off by 0.01", held_out, sized(10, 1), "unsure")
        yield from scored("held out, on 8 click channels", held_out, sized(10, 1), "clicks")
