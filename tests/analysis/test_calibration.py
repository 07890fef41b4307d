"""Calibration, by how often its errors hold the truth."""

import numpy as np
import pytest

import fastcount as fc
from fastcount import Detector, states
from tests import reference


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
    assert loose.mean[0] <= 3 <= loose.mean[1]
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


def test_a_calibration_carries_the_power_meter_and_stands_for_its_detector():
    true = Detector(0.5, 0.05)
    dark, laser, light = (fc.simulate(states.coherent(n), true, 10**7, n) for n in (0, 2, 3))
    exact, loose = (fc.calibrate(dark, {2.04: laser}, power_error=x) for x in (0, 0.02))
    assert loose.detector == exact.detector
    assert loose.efficiency_error == pytest.approx(0.02 * 0.49, rel=0.01)
    assert fc.moment_intervals(light, exact).mean[0] > 3 > fc.moment_intervals(light, loose).mean[0]
    assert fc.bounds(light, loose).high[0] > np.exp(-3) > fc.bounds(light, exact).high[0] - 0.002
    assert (
        fc.reconstruct(light, loose).detector
        == fc.Reconstructor(loose, 30).detector
        == loose.detector
    )
    with pytest.raises(ValueError, match="percent"):
        fc.calibrate(dark, {2: laser}, power_error=2)
