"""Bounds for any light, and the test of classical light."""

import numpy as np
import pytest
from scipy import optimize, stats

import fastcount as fc
from fastcount import ClickDetector, Detector, metrics, states
from fastcount._intervals.any_light.cells import Cells, pointwise_limits
from fastcount._intervals.any_light.programme import Programme
from tests import reference

SOURCE = np.array([0.3, 0.69, 0.01])
DETECTORS = [
    Detector(0.5, 0.05),
    Detector(0.7, 0.02, crosstalk=0.15),
    Detector(0.6, max_counts=3),
    ClickDetector(2, 0.4, 0.01),
    fc.MeasuredDetector(ClickDetector(6, 0.6).response(7, 25)),
]


def holds(b, p):
    truth = np.pad(p, (0, len(b.low)))[: len(b.low)]
    sums = (b.multiphoton, p[2:].sum()), (b.parity, metrics.parity(p))
    each = ((b.low - 1e-14 <= truth) & (truth <= b.high + 1e-14)).all()
    return each and all(low - 1e-14 <= x <= high + 1e-14 for (low, high), x in sums)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("seed", range(8))
def test_the_simplex_method_agrees_with_highs(seed):
    rng = np.random.default_rng(seed)
    matrix = np.vstack([reference.loss_and_noise(12, 30, rng.uniform(0.1, 0.9), 0.2), np.ones(30)])
    middle, width = (
        matrix @ rng.dirichlet(np.full(30, 0.3)),
        10 ** rng.uniform(-3, -1) * (np.arange(13) < 12),
    )
    low, high = middle * (1 - width), middle * (1 + width)
    programme = Programme(matrix, low, high, np.ones(30))
    assert programme.is_feasible
    assert not Programme(matrix, low * 2, high * 2, np.full(30, 1 / 30)).is_feasible
    constraint = optimize.LinearConstraint(matrix / high[:, None], low / high, 1)
    costs = [*rng.normal(size=(5, 30)), *np.eye(30)[:6]]
    wanted = [-optimize.milp(-cost, constraints=constraint).fun for cost in costs]
    assert [programme.largest(cost) for cost in costs] == pytest.approx(wanted, abs=2e-5)
    assert programme.largest_of_each(range(6))[:6] == pytest.approx(wanted[5:], abs=2e-5)
    least = [optimize.milp(cost, constraints=constraint).fun for cost in costs[5:]]
    excess = programme.largest_of_each(range(6), tolerance=0.1)[:6] - wanted[5:]
    assert (excess > -2e-5).all()
    assert (excess < 0.1 * np.subtract(wanted[5:], least) + 2e-5).all()


def test_a_perfect_detector_gives_binomial_limits():
    b = fc.bounds([6000, 3000, 1000], Detector(1))
    tight, loose = (stats.binomtest(3000, 10_000).proportion_ci(level) for level in (0.95, 0.999))
    assert loose.low < b.low[1] < tight.low < tight.high < b.high[1] < loose.high


@pytest.mark.parametrize("shots", [10**8, 10**12, 10**15])
def test_the_multiphoton_share_of_a_source(shots):
    counts = fc.simulate(SOURCE, Detector(0.3), shots, 0)
    assert holds(fc.bounds(counts, Detector(0.3), level=0.999), SOURCE)  # 95% may fairly miss
    b = fc.bounds(counts, Detector(0.3))
    assert np.diff(b.multiphoton) < 0.0004 * (1e8 / shots) ** 0.5


def test_a_cat_with_no_prior_does_not_look_sure():
    p, detector = states.cat(9), Detector(0.5)
    counts = fc.simulate(p, detector, 10**6, 0)
    assert holds(fc.bounds(counts, detector), p)
    even = fc.bounds(counts, detector, parity="even")
    assert (even.high[9], even.parity) == (0, pytest.approx((1, 1)))
    assert even.low[0] <= p[0] <= even.high[0] < 0.01
    u = fc.uncertainty(counts, detector)
    assert 4 < u.resolution < 6
    assert "assume smooth light, which these counts cannot confirm" in repr(u)


@pytest.mark.parametrize("detector", DETECTORS, ids=repr)
def test_coverage_on_jagged_light(detector):
    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        p = rng.dirichlet(np.full(rng.integers(2, 9), 0.3))
        counts = fc.simulate(p, detector, int(10 ** rng.uniform(0, 10)), rng)
        found.append(holds(fc.bounds(counts, detector, 0.8), p))
    assert np.mean(found) >= 0.8


@pytest.mark.parametrize("detector", DETECTORS[2:], ids=repr)
def test_light_beyond_any_cutoff_is_allowed_for(detector):
    # One shot in a thousand is so bright that it always fills the last bin.
    chances = 0.999 * detector.forward(SOURCE)
    chances[-1] += 0.001
    counts = np.random.default_rng(0).multinomial(10**8, chances)
    far = fc.bounds(counts, detector, weights=np.zeros(5000), beyond=1).weighted
    assert far[0] == 0
    assert 0.001 <= far[1] < 0.01
    faint, ended = fc.simulate(SOURCE, detector, 1000, 0), {"support": np.ones(20, bool)}
    assert fc.bounds(faint, detector, weights=np.zeros(20), beyond=1, **ended).weighted == (0, 0)


def test_own_weights():
    counts = fc.simulate(SOURCE, Detector(0.3), 10**6, 0)
    b = fc.bounds(counts, Detector(0.3), weights=[False, False], beyond=1)
    assert b.weighted == pytest.approx(b.multiphoton)
    low, high = fc.bounds(counts, Detector(0.3), weights=[0, -5, 20]).weighted
    assert -3.35 < low < -3.25 < high < -3.15


@pytest.mark.parametrize("true", [0.28, 0.3, 0.32])
def test_an_uncertain_efficiency(true):
    counts = fc.simulate(SOURCE, Detector(true, 1e-4), 10**8, 0)
    loose = fc.bounds(counts, Detector(0.3, 1.1e-4), efficiency_error=0.01, noise_error=1e-5)
    assert holds(loose, SOURCE)
    assert np.diff(loose.multiphoton) < 0.005
    assert holds(fc.bounds(counts, Detector(0.3, 1e-4)), SOURCE) == (true == 0.3)


def test_efficiencies_that_the_counts_rule_out():
    p = np.array([0.001, 0.998, 0.001])
    counts = fc.simulate(p, Detector(0.51), 10**8, 0)
    assert holds(fc.bounds(counts, Detector(0.5), efficiency_error=0.01), p)
    with pytest.warns(fc.ReconstructionWarning, match="exclude nothing"):
        b = fc.bounds(counts, Detector(0.5))
    assert (b.low.max(), b.high.min(), b.multiphoton) == (
        0,
        pytest.approx(1),
        pytest.approx((0, 1)),
    )


@pytest.mark.parametrize("detector", DETECTORS, ids=repr)
def test_classical_light_is_rejected_no_more_than_the_level(detector):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(40):
        light = rng.choice([states.coherent, states.coherent, states.thermal])(
            10 ** rng.uniform(-2, -0.4)
        )
        counts = fc.simulate(light, detector, int(10 ** rng.uniform(1.5, 12)), rng)
        p_values.append(fc.nonclassicality(counts, detector).p_value)
    assert np.mean(np.less(p_values, 0.1)) <= 0.1
    assert min(p_values) > 1e-3


@pytest.mark.parametrize("detector", DETECTORS, ids=repr)
@pytest.mark.parametrize("p", [SOURCE, states.photon_added_thermal(0.2)])
def test_nonclassical_light_is_found(p, detector):
    test = fc.nonclassicality(fc.simulate(p, detector, 100_000, 0), detector)
    assert test.p_value < 1e-10
    assert "only as good as the detector's model" in repr(test)


def test_a_model_that_fits_no_light_certifies_nothing():
    counts = fc.simulate(states.coherent(0.1), Detector(0.5, 0.1), 100_000, 0)
    with pytest.warns(fc.ReconstructionWarning, match="cannot be trusted"):
        assert fc.nonclassicality(counts, Detector(0.5, 0.3)).p_value > 0.05


@pytest.mark.parametrize("seed", range(12))
def test_a_faint_second_laser_is_found_in_very_many_shots(seed):
    rng = np.random.default_rng(seed)
    share, means = 10 ** rng.uniform(-4, -1), np.sort(10 ** rng.uniform(-2, 0.5, 2))
    light = [1 - share, share] @ np.array([states.coherent(mean, 60) for mean in means])
    detector = [Detector(0.9, 1e-5), ClickDetector(8, 0.6)][seed % 2]
    assert fc.nonclassicality(fc.simulate(light, detector, 10**12, rng), detector).p_value > 0.005


def test_errors_of_the_calibration_do_not_certify_a_laser():
    true, assumed = Detector(0.4, 0.01, crosstalk=0.1), Detector(0.4, 0.01, crosstalk=0.104)
    laser, source = (fc.simulate(p, true, 10**7, 0) for p in (states.coherent(2), SOURCE))
    assert fc.nonclassicality(laser, assumed).p_value < 1e-6
    calibration = fc.Calibration(
        assumed, np.diag([1e-6, 1e-8, 0.003**2]), fc.GoodnessOfFit(0, 0, 1)
    )
    assert fc.nonclassicality(laser, calibration).p_value > 0.05
    assert fc.nonclassicality(source, calibration).p_value < 1e-20
    exact, loose = (fc.factorial_moments(laser, x).antibunching for x in (assumed, calibration))
    assert loose < 2 < 6 < exact


def test_a_response_that_ends_early_does_not_certify_a_laser():
    true = ClickDetector(4, 0.3)
    short = fc.MeasuredDetector(true.response(5, 12))
    assert fc.nonclassicality(fc.simulate(states.coherent(6), true, 10**7, 0), short).p_value > 0.05
    assert fc.nonclassicality(fc.simulate(SOURCE, true, 10**5, 0), short).p_value < 1e-10


def test_a_large_vacuum_does_not_flatter_the_resolution():
    p = 0.1 * states.cat(9)
    p[0] += 0.9
    assert fc.uncertainty(fc.simulate(p, Detector(0.5), 10**6, 0), Detector(0.5)).resolution > 3


@pytest.mark.parametrize("shots", [2e11, 1e13, 1e15])
def test_limits_of_very_many_shots_have_their_level(shots):
    events = np.array([3, 5000, 20_000, 1e-4 * shots, 0.2 * shots, 0.9 * shots])
    low, high = pointwise_limits(Cells(np.arange(7), np.append(events, 0), 0, 5), 0.01)
    total = events.sum()
    sigmas = (
        np.abs([low[:6] + 1e-14, high[:6] - 1e-14] - events / total)
        * total
        / np.sqrt(events * (1 - events / total))
    )
    assert sigmas[:, 1:] == pytest.approx(stats.norm.isf(0.005), rel=0.04)
    assert stats.poisson.cdf(3, high[0] * total) <= 0.005


@pytest.mark.parametrize("shots", [10**10, 10**11, 3 * 10**11])
def test_limits_as_narrow_as_the_simplex_method_can_see_still_prove_a_lower_end(shots):
    for detector in (fc.Detector(1), fc.ClickDetector(2, 1)):
        assert fc.uncertainty([0, shots], detector).low[1] > 1 - 1e-8
        assert fc.bounds([0, shots], detector).low[1] > 1 - 1e-8
