"""Intervals, factorial moments and calibration, by how often they hold the truth."""

import numpy as np
import pytest

import fastcount as fc
from fastcount import Detector, metrics, states
from tests import reference


def within(interval, value):
    return interval[0] <= value <= interval[1]


@pytest.mark.parametrize(
    ("p", "detector"),
    [
        (states.photon_added_thermal(1), Detector(0.6, 0.1)),
        (states.thermal(1), fc.ClickDetector(16, 0.5)),
    ],
)
def test_coverage_and_width(p, detector):
    # 80% intervals, so that few runs can tell too wide from too narrow.
    found = [fc.uncertainty(fc.simulate(p, detector, 100_000, s), detector, 0.8) for s in range(80)]
    assert 0.67 < np.mean([within(u.mean, metrics.mean(p)) for u in found]) < 0.93
    assert 0.67 < np.mean([within(u.g2, metrics.g2(p)) for u in found]) < 0.93
    big = np.flatnonzero(p > 0.01 * p.max())
    assert np.mean([(u.low[big] <= p[big]) & (p[big] <= u.high[big]) for u in found]) > 0.75
    assert np.median([np.linalg.norm(u.high - u.low) for u in found]) < 0.05 * np.linalg.norm(p)


@pytest.mark.parametrize("detector", [Detector(0.5, 0.2), fc.ClickDetector(64, 0.5, 0.2)])
def test_detector_errors_are_carried_through(detector):
    counts = fc.simulate(states.coherent(4), detector, 10**7, rng=0)
    exact = fc.uncertainty(counts, detector)
    loose = fc.uncertainty(counts, detector, efficiency_error=0.01, noise_error=0.03)
    assert np.diff(loose.mean)[0] == pytest.approx(2 * 1.96 * np.hypot(4 * 0.02, 0.06), rel=0.06)
    dimmer = states.coherent(3.9)[:3]
    assert (dimmer > exact.high[:3]).all()
    assert (dimmer < loose.high[:3]).all()


def test_intervals_are_seeded():
    first, again, other = (
        fc.uncertainty([500, 300, 90, 20], Detector(0.5), rng=s) for s in (1, 1, 2)
    )
    assert first.g2 == again.g2 != other.g2


@pytest.mark.parametrize("detector", [Detector(0.2), fc.ClickDetector(4, 0.2)])
def test_no_coincidence_still_leaves_room_for_two_photons(detector):
    u = fc.uncertainty([900, 100], detector)
    assert u.g2[0] < 0.01 < 0.2 < u.g2[1] < 1
    assert u.high[2] > 0


@pytest.mark.parametrize("counts", [[1000], [0, 1]])
def test_degenerate_counts(counts):
    u = fc.uncertainty(counts, Detector(0.5))
    assert (u.low <= u.p).all()
    assert (u.p <= u.high).all()
    assert u.mean[0] < u.mean[1] < np.inf


def test_saturation_leaves_the_mean_open():
    detector = Detector(0.8, max_counts=5)
    with pytest.warns(fc.ReconstructionWarning, match="saturates"):
        u = fc.uncertainty(fc.simulate(states.thermal(6), detector, 10**5, 0), detector)
    assert 2 < u.mean[0] < 6
    assert u.mean[1] == np.inf
    assert not u.low[6:].any()


@pytest.mark.parametrize("detector", [Detector(0.3, 0.4), Detector(0.6, 0.2, crosstalk=0.25)])
def test_factorial_moments_are_unbiased_with_the_right_errors(detector):
    exact = fc.factorial_moments(detector.forward(states.thermal(2)), detector, 5, shots=20_000)
    assert exact.values == pytest.approx([1, 2, 8, 48, 384, 3840], rel=1e-6)
    drawn = (fc.simulate(states.thermal(2), detector, 20_000, seed) for seed in range(300))
    found = [fc.factorial_moments(counts, detector, 2) for counts in drawn]
    assert np.std([f.values[1:] for f in found], axis=0) == pytest.approx(exact.errors[1:3], 0.15)
    assert np.std([f.g2 for f in found]) == pytest.approx(exact.g2_error, 0.15)


def test_significance_of_antibunching():
    detector = Detector(0.1, 0.002)

    def significance(p, shots, seed):
        return fc.factorial_moments(fc.simulate(p, detector, shots, seed), detector).antibunching

    assert significance(states.fock(1), 20_000, 0) > 5
    assert significance(states.thermal(1), 20_000, 0) < -3
    # A laser so faint that half of the runs show no coincidence.
    assert max(significance(states.coherent(0.3), 1500, seed) for seed in range(300)) < 3


def test_moments_refuse_a_nonlinear_detector():
    with pytest.raises(ValueError, match="do not determine"):
        fc.factorial_moments([5, 3, 1], fc.ClickDetector(4, 0.5))


@pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")
@pytest.mark.parametrize(
    ("true", "options"),
    [
        (Detector(0.45, 0.08), {}),
        (Detector(0.3, 0.1, 9, 0.15), {"crosstalk": True, "max_counts": 9}),
        (fc.ClickDetector(8, 0.6, 0.02), {"channels": 8}),
    ],
)
def test_calibration_errors_cover_the_truth(true, options):
    rng, pulls, p_values = np.random.default_rng(0), [], []
    names = {"efficiency": "efficiency_error", "noise_counts": "noise_error"}
    names |= {"crosstalk": "crosstalk_error"} if "crosstalk" in options else {}
    for _ in range(150):
        dark, *runs = (fc.simulate(states.coherent(mean), true, 20_000, rng) for mean in (0, 2, 7))
        fit = fc.calibrate(dark, {2: runs[0], 7: runs[1]}, **options)
        offsets = [getattr(fit.detector, name) - getattr(true, name) for name in names]
        pulls.append(np.divide(offsets, [getattr(fit, error) for error in names.values()]))
        p_values.append(fit.fit.p_value)
    assert (np.abs(pulls) < 2).mean(axis=0).min() > 0.9
    assert np.std(pulls, axis=0) == pytest.approx(np.ones(len(names)), abs=0.2)
    assert 0.3 < np.median(p_values) < 0.7


def test_calibration_of_simulated_photons_feeds_the_intervals():
    rng = np.random.default_rng(0)
    physics = {"efficiency": 0.4, "noise": 0.1, "crosstalk": 0.12}
    dark, laser, light = (
        np.bincount(reference.counts_per_shot(rng.poisson(mean, shots), rng, **physics))
        for mean, shots in ((0, 5_000), (4, 5_000), (3, 500_000))
    )
    with pytest.warns(fc.ReconstructionWarning, match="do not fit"):
        fc.calibrate(dark, {4: laser})
    fit = fc.calibrate(dark, [(4, laser)], crosstalk=True)
    loose, exact = (fc.uncertainty(light, detector, 0.99) for detector in (fit, fit.detector))
    assert within(loose.mean, 3)
    assert np.diff(loose.mean) > 3 * np.diff(exact.mean)


@pytest.mark.parametrize("crosstalk", [False, True])
def test_calibration_at_the_bounds(crosstalk):
    fit = fc.calibrate(
        [10_000], {3: fc.simulate(states.coherent(3), Detector(1), 10_000, 0)}, crosstalk=crosstalk
    )
    assert fit.detector.efficiency == pytest.approx(1, abs=0.03)
    assert fit.detector.noise_counts < 1e-4
    assert 3e-5 < fit.noise_error < 3e-4


def test_bad_calibration_runs():
    for dark, runs, message in [
        ([9, 1], {}, "at least one run"),
        ([9, 1], [1, 2], "must map"),
        ([1, 9], {2: [9, 1]}, "swapped"),
        ([0], {2: [1, 9]}, "dark: counts is all zero"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            fc.calibrate(dark, runs)
