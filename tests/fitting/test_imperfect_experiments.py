"""Experiments that break a fit's assumptions, drawn photon by photon or from closed forms."""

import numpy as np
import pytest

import fastcount as fc
from fastcount._fitting import sensors
from tests.fitting.test_intervals import exactly, holds, quietly

EFFICIENCIES = np.linspace(0.06, 0.6, 10)
ATTENUATED = fc.DetectorMap(fc.ClickDetector(1, 0.6), efficiency=EFFICIENCIES)
BENT = EFFICIENCIES * (1 + 0.03 * EFFICIENCIES / 0.6)


def on_off(no_click, shots=1e6):
    return np.round(shots * np.column_stack([no_click, 1 - no_click]))


def codes(found):
    return [finding.code for finding in found.findings]


@quietly
def test_a_laser_behind_a_bent_attenuator_does_not_pass_for_antibunched_light():
    runs = on_off(np.exp(-BENT))
    too_sure = fc.fit(runs, ATTENUATED)
    assert too_sure.g2.high < 1
    assert "exact_efficiencies" in codes(too_sure)
    assert "ratios" in str(too_sure)
    honest = fc.fit(runs, ATTENUATED, efficiency_error=0.01 * EFFICIENCIES)
    assert (honest.model, honest.assumptions) == ("laser", ())


def test_single_photons_need_no_perfect_attenuator():
    assert not fc.fit(on_off(1 - 0.8 * BENT, 1e4), ATTENUATED, "emitters").findings


@quietly
def test_errors_for_each_run_cover_ratios_that_are_off():
    rng, held = np.random.default_rng(0), np.zeros(2)
    for _ in range(40):
        true = EFFICIENCIES * (1 + 0.005 * rng.normal(size=10))
        clicks = rng.binomial(10**7, 1 - (1 + true) ** -2)  # two thermal modes of mean 1
        runs = np.column_stack([10**7 - clicks, clicks])
        for i, error in enumerate((0.0, 0.005 * EFFICIENCIES)):
            held[i] += holds(fc.fit(runs, ATTENUATED, "thermal", efficiency_error=error).g2, 1.5)
    assert held[0] < 20 < 32 <= held[1]


def test_errors_for_each_run_may_be_shared():
    errors = 0.01 * EFFICIENCIES
    found = fc.fit(on_off(np.exp(-EFFICIENCIES)), ATTENUATED, "laser", efficiency_error=errors)
    assert found.mean.error == pytest.approx(0.01 * np.sqrt(1.1), rel=0.05)


def test_each_beam_takes_its_own_error():
    pair = [fc.Detector(0.5), fc.Detector(0.3)]
    table = fc.simulate(fc.states.twin_beam(1), [pair[0], fc.Detector(0.33)], 10**5, rng=0)
    found = fc.fit(table, pair, "twin_beam", efficiency_error=[0, 0.03])
    assert [x.efficiency for x in found.detectors[0]] == [0.5, pytest.approx(0.33, abs=0.01)]


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"efficiency_error": [0.01, 0.01]}, "each of 10 runs"),
        ({"efficiency_error": 0.01 * EFFICIENCIES, "free": ["efficiency"]}, "exact ratios"),
    ],
)
def test_errors_that_do_not_suit_the_runs_are_refused(options, match):
    with pytest.raises(ValueError, match=match):
        fc.fit(on_off(np.exp(-BENT)), ATTENUATED, "laser", **options)


@quietly
def test_a_fitted_efficiency_says_that_it_assumes_no_background(tmp_path):
    rng, pair = np.random.default_rng(0), [fc.Detector(1)] * 2
    pairs = rng.geometric(0.5, 10**5) - 1
    table = fc.joint_histogram(
        *rng.binomial(pairs, 0.5, (2, 10**5)) + rng.poisson(0.03, (2, 10**5))
    )
    found = fc.fit(table, pair, "twin_beam", free=["efficiency"])
    assert found.parameters["efficiency_a"].high < 0.5
    found.save(tmp_path / "fit.json")
    assert "no unknown background" in str(fc.load(tmp_path / "fit.json"))
    honest = fc.fit(table, pair, "twin_beam", free=["efficiency", "background"], level=0.999)
    assert holds(honest.parameters["efficiency_a"], 0.5)
    assert not honest.assumptions


@quietly
def test_a_drift_of_the_brightness_does_not_excuse_a_wrong_model():
    rng, run, detector = np.random.default_rng(0), fc.Accumulator(), fc.Detector(0.5)
    for power in np.linspace(0.9, 1.1, 100):
        run.add(rng.poisson(rng.gamma(30, 2 * power / 30, 2000)))
    assert run.drift.widening["mean"] > 10
    assert "misfit" in codes(fc.fit(run, detector, "laser"))
    assert fc.fit(run, detector).g2.value > 1.02


@quietly
def test_thermal_light_with_afterpulses_does_not_pass_for_squeezed_light():
    seen = fc.Detector(0.5, crosstalk=0.02, branching=0).forward(fc.states.thermal(1))
    found = fc.fit(seen, fc.Detector(0.5), shots=1e6)
    assert found.model == "squeezed_vacuum"
    assert any("Classical light" in finding.cause for finding in found.findings)
    lossy = fc.states.after_loss(fc.states.squeezed_vacuum(0.8), 0.7)
    assert not exactly(lossy, fc.Detector(0.5)).findings


@pytest.mark.parametrize("is_clipped", [True, False])
def test_a_misfit_names_a_histogram_that_ends_abruptly(is_clipped):
    counts = np.random.default_rng(0).geometric(1 / 3, 10**5) - 1
    counts = np.minimum(counts, 8) if is_clipped else counts[counts <= 8]
    with pytest.warns(fc.ReconstructionWarning, match="max_counts=8"):
        fc.fit(np.bincount(counts), fc.Detector(0.5), "thermal")


@quietly
def test_a_misfit_by_a_stray_shot_does_not_quote_a_good_chi2():
    counts = np.round(1e5 * fc.states.coherent(1, 30))
    counts[-1] = 1
    causes = [finding.cause for finding in fc.fit(counts, fc.Detector(1), "laser").findings]
    assert any("allows next to none" in cause for cause in causes)


@pytest.mark.parametrize(("guess", "model"), [("Fock", "emitters"), ("TMSV", "twin_beam")])
def test_a_guessed_name_points_to_its_model(guess, model):
    with pytest.raises(ValueError, match=f"so use '{model}'"):
        fc.fit([10, 5], fc.Detector(0.5), guess)


def test_noise_with_an_error_needs_no_new_response(monkeypatch):
    detector, built = fc.Detector(0.4, 0.5, crosstalk=0.1, branching=0), []
    build = sensors._table_of
    monkeypatch.setattr(sensors, "_table_of", lambda *x: built.append(x) or build(*x))
    found = exactly(fc.states.thermal(20, modes=3), detector, "thermal", noise_error=0.05)
    assert [x.value for x in found.parameters.values()] == pytest.approx([20, 3], rel=1e-4)
    assert len(built) == 1
