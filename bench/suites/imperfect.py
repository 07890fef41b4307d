"""Intervals on the light that gets published, the errors of high moments, and planning."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from helpers import imperfect
from helpers.cases import Case
from helpers.coverage import FIGURES, KINDS, factorial_coverage, planned_and_real
from helpers.harness import Row, sized
from helpers.released import RELEASE_0_2_0, Side

import fastcount as fc

STATES, RUNS = sized(60, 1), sized(40, 2)
RELEASED_RUNS = sized(5, 1)  # which are slow, and need only give a mean
SEED = 4177  # played no part in the tuning
SETUP = "from helpers.imperfect import NAMED, drawn, score"


def named(release: Side) -> Iterator[Row]:
    runs = sized(300, 2)
    for i, case in enumerate(imperfect.NAMED):
        ours, theirs = imperfect.score(case, runs), release.time(f"score(NAMED[{i}], {runs})").value
        worst, before = (x.held.mean(axis=0).min() for x in (ours, theirs))
        note = f"release {before:.0%}; {ours.width.mean() / theirs.width.mean():.2f} times as wide"
        yield Row(f"worst bin: {case.name}", 100 * worst, "%", goal=">= 80", note=note)


def family(release: Side, name: str, label: str) -> Iterator[Row]:
    """Yield its coverage, that where the result claims to resolve a comb, and its width."""
    ours = [imperfect.score(case, RUNS) for case in imperfect.drawn(name, STATES, SEED)]
    call = f"[score(x, {RELEASED_RUNS}) for x in drawn({name!r}, {STATES}, {SEED})]"
    theirs = release.time(call).value
    mean, worst = np.transpose([[x.held.mean(), x.held.mean(axis=0).min()] for x in ours])
    before = np.mean([x.held.mean() for x in theirs])
    note = f"release {before:.1%}; every bin at 80% in {np.mean(worst >= 0.8):.0%} of states"
    yield Row(f"coverage, {label}: {name}", 100 * mean.mean(), "%", goal=">= 90", note=note)
    resolved = np.array([np.median(x.resolution) <= 2 for x in ours])
    if resolved.any():
        note = f"{resolved.sum()} states; the worst bin of any {worst[resolved].min():.0%}"
        yield Row("  at a resolution of 2", 100 * mean[resolved].mean(), "%", note=note)
    ratios = [
        a.width[:RELEASED_RUNS].mean() / b.width.mean() for a, b in zip(ours, theirs, strict=True)
    ]
    goal = "<= 1.3" if name in imperfect.CLASSICAL else "<= 3"
    yield Row(
        "  width over the release's", np.mean(ratios), goal=goal, note=f"most {max(ratios):.1f}"
    )


def factorial_moments() -> Iterator[Row]:
    held = []
    for mean in 0.5, 1, 2, 5, 20:
        case = Case("thermal", fc.states.thermal(mean), fc.Detector(0.5), 1000)
        found = fc.factorial_moments(imperfect.runs_of(case, sized(400, 2), SEED), case.detector)
        miss = np.abs(found.values[:, 4] - math.factorial(4) * mean**4)
        held.append(np.mean(miss <= 1.96 * found.errors[:, 4]))
    note = "by mean: " + ", ".join(f"{x:.0%}" for x in held)
    yield Row("fourth factorial moment, thermal, 1,000 shots", 100 * np.mean(held), "%", note=note)
    for kind in "ordinary", "faint light", "20 to 200 shots", "rare bursts", "crosstalk":
        each = factorial_coverage(kind, sized(500, 2), 6)
        note = "orders 1 to 6: " + ", ".join(f"{x:.0%}" for x in each)
        yield Row(f"  {kind}", 100 * each[3], "%", note=note)


def planning() -> Iterator[Row]:
    cases = [(kind, case) for kind in KINDS for case in range(sized(15, 1))]
    planned, real = zip(*(planned_and_real(*x, sized(21, 3)) for x in cases), strict=True)
    planned, real = np.array(planned), np.sort(real, axis=1)
    usual = real[:, real.shape[1] // 2]
    ratios = np.divide(planned, usual, out=np.ones_like(usual), where=planned != usual)
    for name, each in zip((*FIGURES, "p"), ratios.T, strict=True):
        low, middle, high = np.quantile(each, [0.05, 0.5, 0.95], method="nearest")
        note = f"nine in ten from {low:.2f} to {high:.2f}"
        yield Row(f"planned width over a real run's: {name}", middle, note=note)


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    release = Side(SETUP, RELEASE_0_2_0)
    yield from named(release)
    groups = {
        "tuned": imperfect.TUNED,
        "held out": imperfect.HELD_OUT,
        "plain": imperfect.CLASSICAL,
    }
    for label, families in groups.items():
        for name in families:
            yield from family(release, name, label)
    release.close()
    yield from factorial_moments()
    yield from planning()
