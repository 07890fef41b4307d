"""Estimates, intervals and the goodness of fit, against SciPy and against repeated runs."""

import numpy as np
import pytest
from scipy import optimize, stats

import fastcount as fc
from fastcount import states

DETECTOR = fc.Detector(0.5, 0.02)
RISE = stats.chi2.ppf(0.95, 1)
quietly = pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")


def exactly(p, detector, model=None, shots=1e6, **options):
    """Fits the expected counts, so that no draw can fail a test."""
    return fc.fit(detector.forward(p), detector, model, shots=shots, **options)


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@quietly
def test_the_ends_are_those_of_the_profile_likelihood():
    counts = fc.simulate(states.thermal(3, modes=2.5), DETECTOR, 3000, rng=0)
    response = DETECTOR.response(len(counts), 200)

    def deviance(mean, modes):
        p = stats.nbinom.pmf(np.arange(200), modes, modes / (modes + mean))
        return -2 * counts @ np.log(response @ p)

    def least(function, *bounds):
        return optimize.minimize_scalar(function, bounds=bounds, method="bounded").fun

    found = fc.fit(counts, DETECTOR, "thermal")
    mean, modes = found.parameters.values()
    best = deviance(mean.value, modes.value)
    assert best <= optimize.minimize(lambda x: deviance(*x), [3, 2.5], method="Powell").fun + 1e-4
    rises = [least(lambda x, end=end: deviance(end, x), 1, 9) for end in (mean.low, mean.high)]
    rises += [least(lambda x, end=end: deviance(x, end), 2, 4) for end in (modes.low, modes.high)]
    assert np.subtract(rises, best) == pytest.approx([RISE] * 4, abs=0.01)
    assert [found.g2.low, found.g2.high] == pytest.approx([1 + 1 / modes.high, 1 + 1 / modes.low])


def test_a_derived_figure_has_the_interval_that_it_would_have_as_a_parameter():
    def by_g2(mean, g2):
        laser = mean * np.sqrt(2 - g2)
        return states.laser_plus_thermal(laser, mean - laser)

    p = states.laser_plus_thermal(2, 1)
    named = exactly(p, DETECTOR, "laser_plus_thermal", 1e4)
    own = exactly(p, DETECTOR, by_g2, 1e4, ranges={"g2": (1, 2)})
    for name in ("mean", "g2"):
        wanted = list(vars(own.parameters[name]).values())
        assert list(vars(getattr(named, name)).values()) == pytest.approx(wanted, abs=2e-4)
    np.testing.assert_allclose(own.p[:20], p[:20], rtol=1e-4)


@quietly
def test_the_covariance_is_the_scatter_of_repeated_runs():
    rng, p = np.random.default_rng(0), states.squeezed_vacuum(0.8, modes=2)
    fits = [
        fc.fit(fc.simulate(p, DETECTOR, 10**6, rng), DETECTOR, "squeezed", free=["efficiency"])
        for _ in range(300)
    ]
    assert fits[0].free == ("r", "modes", "efficiency")
    values = [[x.parameters[name].value for name in x.free] for x in fits]
    errors = np.sqrt(np.diag(fits[0].covariance))
    scale = np.outer(errors, errors)
    np.testing.assert_allclose(
        np.cov(values, rowvar=False) / scale, fits[0].covariance / scale, atol=0.35
    )


@quietly
@pytest.mark.parametrize(
    ("model", "truth", "p", "shots"),
    [
        ("thermal", {"mean": 2, "modes": 1}, states.thermal(2), 500),
        ("thermal", {"mean": 60, "modes": 4}, states.thermal(60, modes=4), 200),
        ("cat", {"mean": 1, "parity": -1}, states.cat(1, "odd"), 2000),
        (
            "emitters",
            {"emitters": 2, "brightness": 0.5, "background": 0.1},
            states.after_loss(states.emitters(2, 0.5), background=0.1),
            20_000,
        ),
        ("twin_beam", {"mean": 3, "modes": 2}, states.twin_beam(3, 2), 500),
    ],
)
def test_intervals_cover_and_the_test_holds_in_sparse_bins(model, truth, p, shots):
    rng, detector = np.random.default_rng(0), [DETECTOR] * 2 if p.ndim == 2 else DETECTOR
    fits = [fc.fit(fc.simulate(p, detector, shots, rng), detector, model) for _ in range(300)]
    for name, value in truth.items():
        assert np.mean([holds(x.parameters[name], value) for x in fits]) > 0.89
    assert 0.08 < np.mean([x.fit.p_value < 0.2 for x in fits]) < 0.32


def test_a_few_impossible_shots_are_not_pooled_away():
    with pytest.warns(fc.ReconstructionWarning, match="does not fit"):
        fc.fit(
            [9000, 1000, 4],
            fc.Detector(0.5, 1e-5),
            "emitters",
            fixed={"emitters": 1, "background": 0},
        )


@quietly
def test_a_calibration_reaches_the_intervals_and_the_test():
    rng, sensor = np.random.default_rng(0), fc.Detector(0.4, 0.05, crosstalk=0.1)
    scores = []
    for _ in range(30):
        dark, laser = (fc.simulate(states.coherent(x), sensor, 10_000, rng) for x in (0, 3))
        calibration = fc.calibrate(dark, {3: laser}, crosstalk=True)
        counts = fc.simulate(states.thermal(2, modes=2), sensor, 10**7, rng)
        found, bare = (fc.fit(counts, x, "thermal") for x in (calibration, calibration.detector))
        scores.append([holds(x.parameters["mean"], 2) for x in (found, bare)])
        scores[-1].append(found.fit.p_value > 0.01)
    covered, covered_without_errors, fitted = np.mean(scores, axis=0)
    assert min(covered, fitted) >= 0.75 > covered_without_errors


def test_a_stated_error_of_the_efficiency_reaches_the_mean_alone():
    p = states.thermal(2, modes=2)
    found = exactly(p, DETECTOR, "thermal", 1e9, efficiency_error=0.01)
    mean = found.parameters["mean"]
    assert [mean.low, mean.high] == pytest.approx([1 / 0.5196, 1 / 0.4804], rel=1e-3)
    assert found.g2.error == pytest.approx(exactly(p, DETECTOR, "thermal", 1e9).g2.error, rel=1e-3)


def test_a_branching_that_is_not_given_may_have_any_value():
    counts = fc.Detector(0.5, crosstalk=0.2, branching=0.8).forward(states.coherent(3))
    found = fc.fit(counts, fc.Detector(0.5, crosstalk=0.2), "laser", shots=1e8)
    assert found.parameters["mean"].value == pytest.approx(3, rel=1e-4)
    assert found.detectors[0][0].branching == pytest.approx(0.8, abs=0.01)


@quietly
def test_a_spectrum_brings_the_overlap_of_its_peaks():
    rng = np.random.default_rng(0)
    heights = rng.geometric(0.5, 40_000) - 1 + rng.normal(0, 0.24, 40_000)
    found = fc.fit(fc.fit_spectrum(heights, zero=0), fc.Detector(0.5), "thermal")
    assert found.parameters["mean"].value == pytest.approx(2, abs=0.07)
    assert found.parameters["modes"].value < 1.1
    assert "overlapping" in repr(found.detectors[0][0])


@quietly
def test_shots_that_are_not_independent_widen_the_intervals():
    rng, one, two = np.random.default_rng(0), fc.Accumulator(), fc.JointAccumulator(2)
    for power in rng.normal(1, 0.1, 200):
        one.add(pairs := rng.poisson(2 * power, 1000))
        two.add(*rng.binomial(pairs, 0.5, (2, 1000)))
    for run, detector, model in ((one, DETECTOR, "thermal"), (two, [DETECTOR] * 2, "twin_beam")):
        found, too_sure = (fc.fit(x, detector, model) for x in (run, run.counts))
        assert found.parameters["mean"].error > 2 * too_sure.parameters["mean"].error
        assert any("not independent" in finding.cause for finding in found.findings)
        assert [found.counts.sum(), found.expected.sum()] == pytest.approx([2e5, 2e5])
    listed = fc.fit([one, one.counts], DETECTOR, "thermal", separate=["mean"]).mean.error
    assert listed[0] > 2 * listed[1]


@pytest.mark.parametrize("mean", [1e-4, 5000])
def test_faint_and_bright_light(mean):
    found = exactly(states.thermal(mean, modes=20), fc.Detector(0.5), "thermal", 1e14)
    assert [x.value for x in found.parameters.values()] == pytest.approx([mean, 20], rel=1e-3)


def test_no_count_at_all_gives_the_counting_limit():
    mean = fc.fit([1000], fc.Detector(0.5), "laser").parameters["mean"]
    assert (mean.low, mean.high) == (0, pytest.approx(RISE / 2 / 500, rel=0.01))
