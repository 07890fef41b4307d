"""The detector with a dead time, against an event-by-event simulation and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats

import fastcount as fc
from tests.reference import counts_through_dead_time, p_value

PROFILES = [None, (0, 3, 1, 0, 0, 2, 5, 0), (0, 0, 1, 0, 0, 0, 0, 0, 0, 0)]


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    ("dead", "noise", "afterpulsing"),
    [(0.13, 0, 0), (0.25, 0.4, 0.1), (0.03, 0.1, 0.2), (1.5, 0.2, 0.1)],
)
def test_it_agrees_with_a_simulation(profile, dead, noise, afterpulsing):
    rng = np.random.default_rng(1)
    response = fc.DeadTimeDetector(0.7, dead * 1e-6, 1e-6, noise, afterpulsing, profile).response(
        40, 21
    )
    np.testing.assert_allclose(response.sum(axis=0), 1, atol=1e-12)
    for n in (0, 2, 7, 20):
        counts = counts_through_dead_time(
            np.full(20_000, n), rng, 0.7, dead, noise, afterpulsing, profile or (1,)
        )
        assert p_value(np.bincount(counts), response[:, n]) > 1e-4


@pytest.mark.parametrize("dead", [0.3, 0.01, 1e-4])
def test_a_flat_pulse_has_its_closed_form_up_to_1000_photons(dead, instruction_set):
    m, n = np.arange(901)[:, None], np.array([0, 1, 5, 100, 1000])
    at_least = stats.binom.sf(m - 1, n, 0.8 * np.clip(1 - (m - 1) * dead, 0, 1))
    response = fc.DeadTimeDetector(0.8, dead, 1).response(900, 1001)[:, n]
    np.testing.assert_allclose(response, -np.diff(at_least, axis=0), atol=1e-12)


@pytest.mark.parametrize("dead", [0.25, 0.13, 0.03])
def test_the_recurrence_agrees_with_the_closed_form(dead, instruction_set):
    flat, nearly = (
        fc.DeadTimeDetector(0.7, dead, 1, 0.3, 0.1, x).response(40, 25)
        for x in (None, [1, 1 + 1e-9])
    )
    np.testing.assert_allclose(nearly, flat, atol=1e-4)


def test_a_pulse_shorter_than_the_dead_time_cannot_give_g2():
    detector = fc.DeadTimeDetector(0.7, 0.2, 1, 0.01, profile=PROFILES[2])
    counts = fc.simulate(fc.states.coherent(0.5), detector, 10**5, 0)
    with pytest.warns(fc.ReconstructionWarning, match="cannot measure g2"):
        assert fc.reconstruct(counts, detector).problem == "saturation"


@pytest.mark.parametrize(
    ("name", "window", "mean", "tolerance"),
    [("long", 1500e-9, 1.98, 0.01), ("short", 500e-9, None, 0.05)],
)
def test_measured_laser_pulses(measured, name, window, mean, tolerance):
    profile = measured / f"spad/{name}_pulse_profile.txt"
    detector = fc.DeadTimeDetector(0.633, 18.4e-9, window, afterpulsing=0.0039, profile=profile)
    result = fc.reconstruct(fc.read_counts(measured / f"spad/{name}_pulse_histogram.csv"), detector)
    assert fc.metrics.g2(result) == pytest.approx(1, abs=tolerance)
    assert mean is None or fc.metrics.mean(result) == pytest.approx(mean, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dead_time": 0}, "use Detector"),
        ({"dead_time": 18}, "both in seconds"),
        ({"window": -1}, "positive"),
        ({"afterpulsing": 4}, "limit of 0.5"),
        ({"profile": [1, -1]}, r"profile\[1\]"),
        ({"profile": [0, 0]}, "all zero"),
        ({"profile": [[1, 2], [3, 4]]}, "shape"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        fc.DeadTimeDetector(**{"efficiency": 0.5, "dead_time": 2e-8, "window": 1e-6} | options)


def test_a_profile_is_read_beside_its_times(tmp_path):
    (path := tmp_path / "shape.csv").write_text("t (ns),power\n0,0\n0.5,2.5\n1,1\n")
    detector = fc.DeadTimeDetector(0.5, 0.1, 1, profile=path)
    assert detector.profile.tolist() == [0, 2.5, 1]
    assert pickle.loads(pickle.dumps(detector)) == detector
    path.write_text("t (ns),power\n0,0\n0.5,2.5\n3,1\n")
    with pytest.raises(ValueError, match="equal steps"):
        fc.DeadTimeDetector(0.5, 0.1, 1, profile=path)
