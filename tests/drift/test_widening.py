"""Errors of shots that are not independent, against simulated light whose truth is known."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import fastcount as fc

DETECTOR = fc.Detector(0.5, 0.05)
pytestmark = pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")


def fading(rng, time, shots):
    kept = np.exp(-1 / time)
    steps = rng.normal(size=shots) * np.sqrt(1 - kept**2)
    steps[0] = rng.normal()
    return lfilter([1], [1, -kept], steps)


def pseudo_thermal(rng, time=20, shots=8000):
    """Light of mean 4 and g2 = 2."""
    intensity = 2 * (fading(rng, 2 * time, shots) ** 2 + fading(rng, 2 * time, shots) ** 2)
    return rng.poisson(0.5 * intensity + 0.05)


def wandering(rng, time=100, shots=8000):
    """A laser of mean 40 that wanders by 3%."""
    return rng.poisson(20 * (1 + 0.03 * fading(rng, time, shots)) + 0.05)


def counted(shots, **options):
    (run := fc.Accumulator(**options)).add(shots)
    return run


def codes(thing):
    return [finding.code for finding in thing.findings]


@pytest.mark.parametrize(("light", "mean", "g2"), [(pseudo_thermal, 4, 2), (wandering, 40, 1.0009)])
def test_intervals_cover_where_those_of_the_histogram_do_not(light, mean, g2):
    rng = np.random.default_rng(0)
    held = []
    for _ in range(150):
        found = fc.moments(run := counted(light(rng)), DETECTOR)
        pairs = (found.mean, mean), (found.g2, g2), (fc.moments(run.counts, DETECTOR).mean, mean)
        held.append([x.low <= truth <= x.high for x, truth in pairs])
    of_mean, of_g2, unwidened = np.mean(held, axis=0)
    assert min(of_mean, of_g2) > 0.86  # four standard errors below 94%
    assert unwidened < 0.8


def test_widening_and_correlation_time_match_the_closed_form():
    rng = np.random.default_rng(1)
    drifts = [counted(wandering(rng, 400, 50_000)).drift for _ in range(25)]
    exact = np.sqrt((20.05 + 0.36 * 2 * 400) / 20.41)
    assert np.median([x.widening["mean"] for x in drifts]) == pytest.approx(1.05 * exact, rel=0.2)
    # Each is a tenth too long and scatters by a third, so their median by a tenth.
    assert 320 < np.median([x.correlation_time for x in drifts]) < 640
    assert np.median([x.widening["g2"] for x in drifts]) == 1  # the drift cancels in g2


@pytest.mark.parametrize("mean", [0.002, 0.1, 5])
def test_independent_shots_seldom_raise_an_alarm(mean):
    rng = np.random.default_rng(2)
    runs = (counted(rng.geometric(1 / (1 + mean), 2000) - 1) for _ in range(400))
    assert sum(bool(run.drift.findings) for run in runs) <= 10  # 4 are allowed on average


def test_without_an_alarm_results_are_those_of_the_histogram():
    rng = np.random.default_rng(3)
    runs = (counted(rng.poisson(2, 5000)) for _ in range(5))
    run = next(x for x in runs if not x.drift.findings)
    assert fc.moments(run, DETECTOR).g2 == fc.moments(run.counts, DETECTOR).g2
    np.testing.assert_allclose(
        fc.reconstruct(run, DETECTOR).p, fc.reconstruct(run.counts, DETECTOR).p
    )


def test_a_short_run_warns_of_that_too():
    rng = np.random.default_rng(4)
    with warnings.catch_warnings(record=True, action="always") as seen:
        fc.reconstruct(counted(pseudo_thermal(rng, 1000)), DETECTOR)
    assert [x.message.finding.code for x in seen][:2] == [
        "dependent_shots",
        "few_correlation_times",
    ]
    assert codes(fc.moments(counted(pseudo_thermal(rng, 10)), DETECTOR)) == ["dependent_shots"]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("mean", [0.01, 3, 300])
def test_sorted_shots_tell_nothing(mean, step):
    drift = counted(np.sort(np.random.default_rng(5).poisson(mean, 9000))[::step]).drift
    assert not drift.findings
    assert "sorted" in repr(drift)


def test_a_steady_rise_is_not_taken_for_sorting():
    shots = np.random.default_rng(6).poisson(np.linspace(20, 60, 50_000))
    shuttered = shots * (np.arange(len(shots)) > 40_000)
    clicks = np.random.default_rng(6).random(50_000) < np.linspace(0, 1, 50_000)
    for each in (shots, shuttered, clicks):
        assert codes(counted(each).drift) == ["dependent_shots", "few_correlation_times"]


def test_every_kind_of_error_widens_and_no_value_moves(tmp_path):
    run = counted(pseudo_thermal(np.random.default_rng(7)))
    factor = run.drift.widening["mean"]
    wide, plain = (fc.reconstruct(x, DETECTOR, intervals=True) for x in (run, run.counts))
    np.testing.assert_array_equal(wide.p, plain.p)
    assert wide.mean.value == pytest.approx(plain.mean.value)
    assert wide.mean.error == pytest.approx(factor * plain.mean.error, rel=0.05)
    assert wide.g2.error > 1.5 * plain.g2.error
    assert "widened" in repr(wide)
    for function in (fc.uncertainty, fc.bounds):
        more, less = (function(x, DETECTOR) for x in (run, run.counts))
        assert (more.high - more.low)[0] > 1.2 * (less.high - less.low)[0]
    errors = [fc.factorial_moments(x, DETECTOR).errors[1] for x in (run, run.counts)]
    assert 1 <= errors[0] / (factor * errors[1]) < 1.3  # fewer shots also leave more tail unseen
    assert fc.nonclassicality(run, DETECTOR).chi2 == fc.nonclassicality(run.counts, DETECTOR).chi2

    fc.reconstruct(run, DETECTOR).save(tmp_path / "p.json")
    loaded = fc.load(tmp_path / "p.json")
    loaded.uncertainty = None  # so that the moments are made anew
    assert loaded.mean.error == pytest.approx(wide.mean.error)


def test_the_error_of_the_efficiency_is_not_widened():
    run = counted(pseudo_thermal(np.random.default_rng(8)))
    alone, both = (fc.moments(run, DETECTOR, efficiency_error=x).mean for x in (0, 0.02))
    assert both.error == pytest.approx(np.hypot(alone.error, 0.04 * alone.value), rel=0.03)


def test_each_run_of_a_batch_gets_its_own_widening(tmp_path):
    rng = np.random.default_rng(9)
    shots = np.array([rng.poisson(2, 8000), pseudo_thermal(rng)])
    np.save(tmp_path / "shots.npy", shots.T)
    runs = list(map(counted, shots))
    read = fc.read_counts(tmp_path / "shots.npy", layout="shots", runs="columns")
    alone = [fc.moments(x, DETECTOR).mean.error for x in runs]
    for batch in (read, runs, [runs[0].counts, runs[1]]):
        assert fc.moments(batch, DETECTOR).mean.error[1] == pytest.approx(alone[1])
        part = fc.reconstruct(batch, [DETECTOR] * 2)[1]
        assert part.mean.error == pytest.approx(alone[1])
        assert codes(part).count("dependent_shots") == 1
    assert fc.moments(read, DETECTOR).mean.error[0] == pytest.approx(alone[0])


def test_pulse_heights_keep_their_order(tmp_path):
    rng = np.random.default_rng(10)
    counts = pseudo_thermal(rng)
    spectrum = fc.fit_spectrum(counts + rng.normal(0, 0.1, len(counts)))
    spectrum.save(tmp_path / "spectrum.json")
    found = fc.moments(fc.load(tmp_path / "spectrum.json"), DETECTOR)
    assert found.mean.error == pytest.approx(fc.moments(counted(counts), DETECTOR).mean.error, 0.1)


def test_a_calibration_on_a_wandering_laser_is_less_sure():
    rng = np.random.default_rng(11)
    dark, laser = np.bincount(rng.poisson(0.05, 10**5)), counted(wandering(rng, 200, 20_000))
    wide, plain = (fc.calibrate(dark, {40: x}) for x in (laser, laser.counts))
    assert wide.efficiency_error > 1.3 * plain.efficiency_error
    assert "dependent_shots" in codes(wide)


@pytest.mark.parametrize("window", [None, 900])
def test_a_camera_warns_of_flicker(window):
    rng = np.random.default_rng(12)
    power = np.exp(0.2 * fading(rng, 10, 1500))[:, None, None]
    camera = fc.Accumulator(window, (5, 6))
    for frame in rng.poisson(power, (1500, 5, 6)):
        camera.add(frame)
    assert camera.drift.shots.sum() == (window or 1500)
    assert "dependent_frames" in codes(fc.moments(camera, fc.Detector(1)))


def test_the_command(run):
    np.savetxt("shots.csv", pseudo_thermal(np.random.default_rng(13)), "%d")
    status, _, said = run("drift shots.csv --layout shots --plot drift.png --output drift.json")
    assert status == 0
    assert "not independent" in said
    assert fc.load("drift.json").widening["mean"] > 2
    assert "widened" in run("moments shots.csv --layout shots --efficiency 0.5")[2]
    assert "lost the order" in run("drift run.csv")[2]


def test_measured_runs(measured):
    steady = fc.read_counts(measured / "borealis/QCS_SV_r1.156.csv", layout="shots", column=1)
    assert not steady.drift.findings
    drift = fc.read_counts(measured / "hbt/single_photons_t3.ptu").drift
    assert drift.widening["mean"] > 5
    assert drift.plot().get_xlim()[1] == pytest.approx(5, abs=0.01)  # seconds


def test_the_correlations_of_twin_beams_from_a_wandering_pump():
    rng = np.random.default_rng(14)
    detectors, held, ratios = [fc.Detector(0.6)] * 2, [], []
    for _ in range(100):
        pairs = rng.poisson(0.5 * (1 + 0.2 * fading(rng, 200, 20_000)))
        run, a, b = fc.JointAccumulator(), *rng.binomial(pairs, 0.6, (2, len(pairs)))
        run.add(a, b)
        found, plain = (fc.joint_moments(x, detectors) for x in (run, run.counts))
        held.append([abs(x.g11 - 3.04) < 1.96 * x.g11_error for x in (found, plain)])
        ratios.append(found.noise_reduction_error / plain.noise_reduction_error)
    widened, unwidened = np.mean(held, axis=0)
    assert unwidened < 0.8
    assert widened > 0.85
    assert np.median(ratios) == 1  # the pump cancels in the noise reduction
    result = fc.reconstruct_joint(run, detectors, intervals=True)
    assert "dependent_shots" in codes(result)
    assert result.moments.g11_error == pytest.approx(found.g11_error)
