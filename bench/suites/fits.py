"""Fits of named states: speed against iminuit, errors against sqtom, coverage, and the ranking."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from helpers import minuit_fits
from helpers.cases import Floats, spread
from helpers.harness import Row, best_times, sized
from helpers.named_states import FAMILIES, drawn

import fastcount as fc
from fastcount import states

SEED = 2110
RUNS = sized(1000, 3)
RANKED_RUNS = sized(200, 1)
TWIN_RUNS = sized(40, 1)
TELLING = 16  # the deviance of the nearest rival on exact counts: four standard deviations

TIMED = {
    "thermal": (minuit_fits.thermal, states.thermal(2, modes=1.5), fc.Detector(0.4), ()),
    "bright thermal, with noise": (
        minuit_fits.thermal,
        states.thermal(30, modes=2),
        fc.Detector(0.35, 0.29),
        (),
    ),
    "thermal on 8 clicks": (
        minuit_fits.thermal,
        states.thermal(2, modes=1.5),
        fc.ClickDetector(8, 0.5, 0.01),
        (),
    ),
    "squeezed, efficiency free": (
        minuit_fits.squeezed,
        states.squeezed_vacuum(0.9, modes=1.3),
        fc.Detector(0.6),
        ("efficiency",),
    ),
    "twin beams, efficiencies free": (
        minuit_fits.twin_beam,
        states.twin_beam(1, 1.5),
        [fc.Detector(0.5), fc.Detector(0.4)],
        ("efficiency",),
    ),
}


def speed() -> Iterator[Row]:
    ratios = []
    for name, (baseline, p, detector, free) in TIMED.items():
        counts = fc.simulate(p, detector, 100_000, SEED)
        theirs = partial(baseline, counts, detector)
        ours = partial(fc.fit, counts, detector, baseline.__name__, free=free)
        found = ours().parameters
        gaps = [
            np.abs(np.subtract(ends, (found[x].low, found[x].high))).max() / found[x].error
            for x, ends in theirs().items()
        ]
        slow, fast = best_times(theirs, ours)
        ratios.append(slow / fast)
        note = f"{fast * 1e3:.3g} ms; the ends differ in standard errors"
        yield Row(f"iminuit: {name}", slow / fast, difference=max(gaps), note=note)
    yield Row("iminuit: geometric mean", np.exp(np.log(ratios).mean()), goal=">= 10")


def sqtom_fit(counts: Floats) -> list[float]:
    """Return the mean, the Schmidt number and both efficiencies, from two modes without noise."""
    from sqtom.fitting_2d import fit_2d, two_schmidt_mode_guess

    shares = counts / counts.sum()
    guess = two_schmidt_mode_guess(shares) | {"noise_s": 0, "noise_i": 0}
    guess |= {name: min(guess[name], 0.99) for name in ("eta_s", "eta_i")}
    guess |= {name: np.nan_to_num(guess[name]) + 0.01 for name in ("sq_0", "sq_1")}
    guess["sq_1"] *= 0.9  # it cannot part two modes that start out equal
    found = fit_2d(shares, guess, do_not_vary=["noise_s", "noise_i"], cutoff=30).params
    modes = np.array([found["sq_0"].value, found["sq_1"].value])
    schmidt = modes.sum() ** 2 / (modes @ modes)
    return [modes.sum(), schmidt, found["eta_s"].value, found["eta_i"].value]


def against_sqtom() -> Iterator[Row]:
    """Both models hold one mode or two equal ones. Only sqtom's holds two that are unequal."""
    rng = np.random.default_rng(SEED)
    names = "mean", "modes", "efficiency_a", "efficiency_b"
    for kind, weak in {"one mode": 0, "two equal modes": 0.5, "modes of 85% and 15%": 0.15}.items():
        errors = []
        for _ in range(TWIN_RUNS):
            mean, efficiencies = spread(rng, 0.3, 1.5), rng.uniform(0.2, 0.8, 2)
            pairs = np.convolve(states.thermal(weak * mean), states.thermal((1 - weak) * mean))
            detectors = list(map(fc.Detector, efficiencies))
            counts = fc.simulate(np.diag(pairs), detectors, 100_000, rng)
            found = fc.fit(counts, detectors, "twin_beam", free=["efficiency"]).parameters
            truth = mean, 1 / (weak**2 + (1 - weak) ** 2), *efficiencies
            errors.append(
                np.divide([sqtom_fit(counts), [found[x].value for x in names]], truth) - 1
            )
        theirs, ours = np.sqrt(np.mean(np.square(errors), axis=0))
        note = ", ".join(
            f"{name} {a / b:.2f} ({b:.2%})" for name, a, b in zip(names, theirs, ours, strict=True)
        )
        yield Row(
            f"sqtom's error over ours: {kind}", np.exp(np.log(theirs / ours).mean()), note=note
        )


def coverage() -> Iterator[Row]:
    rng = np.random.default_rng(SEED)
    chances = []
    for family in FAMILIES:
        covered, unknown = [], 0
        for _ in range(RUNS):
            model, p, truth, options, detector, shots = drawn(family, rng)
            found = fc.fit(fc.simulate(p, detector, shots, rng), detector, model, **options)
            estimates = dict(found.parameters)
            if found.g2 is not None and model != "laser":
                estimates["g2"], truth = found.g2, truth | {"g2": fc.metrics.g2(p)}
            covered.append(
                [estimates[x].low - 1e-9 <= y <= estimates[x].high + 1e-9 for x, y in truth.items()]
            )
            unknown += any(finding.code == "undetermined" for finding in found.findings)
            chances += [found.fit.p_value] * (found.fit.dof > 0)
        shares = 100 * np.mean(covered, axis=0)
        note = ", ".join(f"{name} {x:.1f}" for name, x in zip(truth, shares, strict=True))
        note += f"; undetermined in {unknown / RUNS:.0%}" * (unknown > 0)
        goal = ">= 90" if "one mode" in family else "92 to 98"
        yield Row(f"coverage: {family}", shares.mean(), "%", goal=goal, note=note)
    for alarm in (0.05, 0.001):
        share = 100 * np.mean(np.less(chances, alarm))
        yield Row(f"right models with a p-value below {alarm}", share, "%")


def calibrated_coverage() -> Iterator[Row]:
    """Calibrate anew for each run, with so few shots that the detector's errors dominate."""
    rng = np.random.default_rng(SEED)
    covered = []
    for _ in range(sized(300, 1)):
        sensor = fc.Detector(spread(rng, 0.2, 0.8), 0.05, crosstalk=rng.uniform(0.03, 0.2))
        dark, laser = (fc.simulate(states.coherent(x), sensor, 20_000, rng) for x in (0, 3))
        calibration = fc.calibrate(dark, {3: laser}, crosstalk=True)
        truth = {"mean": spread(rng, 0.5, 5), "modes": spread(rng, 1.2, 5)}
        counts = fc.simulate(states.thermal(**truth), sensor, 10**6, rng)
        fits = (
            fc.fit(counts, x, "thermal").parameters for x in (calibration, calibration.detector)
        )
        covered.append(
            [[x[name].low <= y <= x[name].high for name, y in truth.items()] for x in fits]
        )
    with_errors, without = 100 * np.mean(covered, axis=(0, 2))
    note = f"{without:.0f} with its detector alone"
    yield Row("coverage: through a calibration", with_errors, "%", goal="92 to 98", note=note)


def attenuated_coverage() -> Iterator[Row]:
    rng = np.random.default_rng(SEED)
    covered = []
    for _ in range(sized(3000, 1)):
        efficiencies = spread(rng, 0.3, 0.9) * np.linspace(0.1, 1, rng.integers(4, 12))
        detectors = fc.DetectorMap(fc.ClickDetector(1, 0.5, 1e-3), efficiency=efficiencies)
        p = states.thermal(spread(rng, 0.5, 5), modes=spread(rng, 1.2, 10))
        counts = fc.simulate(p, detectors, int(spread(rng, 1e4, 1e6)), rng)
        g2 = fc.fit(counts, detectors, "thermal").g2
        covered.append(g2.low <= fc.metrics.g2(p) <= g2.high)
    yield Row("coverage: g2 on one on/off detector", 100 * np.mean(covered), "%", goal="92 to 98")


def ranking() -> Iterator[Row]:
    """Score the runs in which no other model with as few parameters fits the exact counts."""
    rng = np.random.default_rng(SEED)
    scores: dict[str, list[bool]] = {}
    for family in (x for x in FAMILIES if "twin" not in x and "free" not in x):
        for _ in range(RANKED_RUNS):
            model, p, _, _, detector, shots = drawn(family, rng)
            exact = fc.fit(detector.forward(p), detector, shots=shots).ranking
            size = min(len(x.free) for x in exact if x.model == model and x.deviance < 0.01)
            rivals = [x for x in exact if x.model != model and len(x.free) <= size]
            if model == "laser" or min(x.deviance for x in rivals) > TELLING:
                found = fc.fit(fc.simulate(p, detector, shots, rng), detector)
                scores.setdefault(family, []).append(found.model == model)
    note = ", ".join(f"{name} {sum(x)}/{len(x)}" for name, x in scores.items())
    right = 100 * np.mean(np.concatenate(list(scores.values())))
    yield Row(
        "the ranking is right, where the counts can tell", right, "%", goal=">= 90", note=note
    )


def rows() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=fc.ReconstructionWarning):
        parts = speed, against_sqtom, coverage, calibrated_coverage, attenuated_coverage, ranking
        for part in parts:
            yield from part()
