"""One light in several runs."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fastcount as fc
from fastcount import states
from fastcount._detectors.calibrated import Calibrated

pytestmark = pytest.mark.filterwarnings("ignore:.*do not fix single entries")
EFFICIENCIES = np.linspace(0.06, 0.6, 10)
# The chance of no click, in closed form, with the mean and g2.
LIGHTS = {
    "laser": (lambda x: np.exp(-2 * x), 2, 1),
    "thermal": (lambda x: 1 / (1 + x), 1, 2),
    "bright thermal": (lambda x: 1 / (1 + 3 * x), 3, 2),
    "single photons": (lambda x: 1 - 0.8 * x, 0.8, 0),
    "squeezed": (lambda x: (1 + 0.5 * x * (2 - x)) ** -0.5, 0.5, 5),
}


def on_off(efficiencies=EFFICIENCIES):
    return fc.DetectorMap(fc.ClickDetector(1, 0.5), efficiency=efficiencies)


def clicks(dark, shots, rng=0):
    empty = np.random.default_rng(rng).binomial(shots, dark)
    return np.column_stack([empty, shots - empty])


def codes(result):
    return [finding.code for finding in result.findings]


@pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")
def test_one_on_off_detector_measures_g2():
    rng = np.random.default_rng(0)
    hits, alarms = [], 0
    for dark, mean, g2 in LIGHTS.values():
        runs = [clicks(dark(EFFICIENCIES), 10**8, rng) for _ in range(12)]
        found = [fc.moments(x, on_off(), pool=True) for x in runs]
        hits += [[x.g2.low <= g2 <= x.g2.high, x.mean.low <= mean <= x.mean.high] for x in found]
        alarms += sum(x.problem == "poor_fit" for x in found)
        assert max(x.g2.error for x in found) < 0.1 * max(1, g2)
    assert np.mean(hits, axis=0).min() > 0.84
    assert alarms <= 2


@pytest.mark.parametrize("method", ["auto", "em", "landweber"])
def test_every_solver_takes_the_stack(method):
    truth = states.photon_added_thermal(0.5)
    detectors = [fc.Detector(0.7, 0.02), fc.ClickDetector(4, 0.5), fc.ClickDetector(1, 0.2)]
    runs = [fc.simulate(truth, x, 10**6, i) for i, x in enumerate(detectors)]
    found = fc.reconstruct(runs, detectors, pool=True, method=method, intervals=True, level=0.999)
    assert isinstance(found, fc.Result)
    assert fc.metrics.total_variation(found, truth) < 0.03
    assert found.shots == 3e6
    assert len(found.counts) == len(found.pulls) == 3
    assert found.g2 == fc.moments(runs, detectors, 0.999, pool=True).g2
    low, high = found.uncertainty.low[:5], found.uncertainty.high[:5]
    assert ((low <= truth[:5]) & (truth[:5] <= high) & (high - low < 0.1)).all()


def test_equal_runs_give_the_moments_of_their_sum():
    detector = fc.Detector(0.4, 0.05, crosstalk=0.05, branching=0)
    runs = np.random.default_rng(0).multinomial(10**4, detector.forward(states.thermal(2)), 4)
    pooled, summed = fc.moments(runs, detector, pool=True), fc.moments(runs.sum(axis=0), detector)
    assert not pooled.assumption
    for name in ("mean", "g2", "g3"):
        assert getattr(pooled, name).value == pytest.approx(getattr(summed, name).value)
        assert getattr(pooled, name).error == pytest.approx(getattr(summed, name).error, rel=0.05)


def test_no_coincidence_is_no_certainty():
    detectors = [fc.ClickDetector(2, 0.1), fc.ClickDetector(2, 0.2)]
    found = fc.moments([[95_000, 5000], [90_000, 10_000]], detectors, pool=True)
    expected_pairs_for_g2_of_1 = (5000**2 + 10_000**2) / 4 / 10**5
    assert 3 < found.g2.high * expected_pairs_for_g2_of_1 < 8
    assert found.g2.error > 0


def test_runs_without_a_count_limit_the_mean():
    with pytest.warns(fc.ReconstructionWarning, match="cannot be told from 0"):
        found = fc.moments([[10_000, 0]] * 10, on_off(), pool=True)
    assert 3 < found.mean.high * 10_000 * EFFICIENCIES.sum() < 10


@pytest.mark.parametrize(
    ("efficiencies", "mean", "lacks"),
    [([0.3] * 3, 0.02, "give g2"), (EFFICIENCIES, 60, "the mean or g2")],
)
def test_it_says_when_the_runs_cannot_give_g2(efficiencies, mean, lacks):
    runs = clicks(1 / (1 + mean * np.array(efficiencies)), 10**6)
    with pytest.warns(fc.ReconstructionWarning, match=lacks):
        found = fc.reconstruct(runs, on_off(efficiencies), pool=True, intervals=True, level=0.999)
    assert "saturation" in codes(found)
    assert np.isnan(found.g2.value)
    assert found.g2.high == np.inf
    assert found.mean.low < mean < found.mean.high
    assert found.uncertainty.low[0] <= 1 / (1 + mean) <= found.uncertainty.high[0]


@pytest.mark.parametrize("function", [fc.moments, fc.reconstruct])
def test_runs_that_disagree_warn_unless_their_errors_explain_it(function):
    runs = clicks(1 / (1 + EFFICIENCIES * (1 + 0.005 * (np.arange(10) == 4))), 10**8)
    with pytest.warns(fc.ReconstructionWarning, match="disagree about the light.*run 4 fits worst"):
        assert function(runs, on_off(), pool=True).problem == "poor_fit"
    unsure = function(runs, on_off(), pool=True, efficiency_error=0.002 * EFFICIENCIES)
    assert not unsure.problem
    assert unsure.g2.low < 2 < unsure.g2.high


def test_an_error_that_all_runs_share_leaves_g2_alone():
    detector = fc.ClickDetector(2, 0.4)
    runs = [fc.simulate(states.thermal(0.1), detector, 10**7, i) for i in range(3)]
    unsure = Calibrated(detector, np.diag([4e-4, 0, 0]))
    sure, shared = (fc.moments(runs, [x] * 3, pool=True) for x in (detector, unsure))
    assert shared.mean.error == pytest.approx(0.05 * 0.1, rel=0.1)
    assert shared.g2.error == pytest.approx(sure.g2.error, rel=0.1)
    stated = fc.moments(runs, detector, pool=True, efficiency_error=0.02)
    assert (
        stated.mean.error > 0.9 * shared.mean.error
    )  # it may be shared, so it does not average out


def test_measured_laser_probes_do_not_pass_for_antibunched_light(measured):
    # The power meter's readings are off by about 4% at the faint end, which bends the curve.
    mean, empty, *others = np.loadtxt(measured / "loop/probes.csv", delimiter=",", skiprows=1)[
        1:100:7
    ].T
    runs = np.column_stack([empty, np.sum(others, axis=0)])
    with pytest.warns(fc.ReconstructionWarning, match="only if the efficiencies"):
        found = fc.moments(runs, on_off(0.5 * mean / mean.max()), pool=True)
    assert found.mean.value == pytest.approx(mean.max(), rel=0.03)


def test_a_wrong_prior_or_cutoff_is_named():
    runs = clicks(1 / (1 + EFFICIENCIES), 10**6)
    for options, code in (({"parity": "even"}, "prior"), ({"cutoff": 2}, "cutoff")):
        with pytest.warns(fc.ReconstructionWarning):
            assert code in codes(fc.reconstruct(runs, on_off(), pool=True, **options))


def test_dependent_shots_widen_the_errors():
    rng = np.random.default_rng(0)
    runs = [fc.Accumulator(), fc.Accumulator()]
    for run, efficiency in zip(runs, (0.5, 0.25), strict=True):
        run.add(rng.poisson(8 * efficiency * np.repeat(rng.normal(1, 0.1, 100), 500)))
    detectors = [fc.Detector(0.5), fc.Detector(0.25)]
    with pytest.warns(fc.ReconstructionWarning):
        found = fc.moments(runs, detectors, pool=True)
    assert found.mean.error > 0.5 * 8 * 0.1 / np.sqrt(200)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([5, 3], {}, "needs a batch"),
        ([[50, 30], [0, 0]], {}, "run 1: counts is all zero"),
        ([[0.7, 0.3], [0.8, 0.2]], {}, "run 0: .*pass the number of shots"),
        (np.ones((300, 2)), {}, "1 to 256 runs"),
        ([[50, 30], [60, 20]], {"method": "direct"}, "cannot pool"),
        ([[50, 30], [60, 20]], {"noise_error": [0, 0, 0]}, "each of 2 runs"),
    ],
)
def test_bad_input(counts, options, message):
    with pytest.raises(ValueError, match=message):
        fc.reconstruct(counts, fc.Detector(0.5), pool=True, **options)


def test_the_command_line_a_saved_file_and_the_plot(run):
    runs = clicks(1 / (1 + EFFICIENCIES), 10**7)
    with open("runs.csv", "w") as file:
        file.write("m," + ",".join(f"step_{x}" for x in "abcdefghij") + "\n")
        np.savetxt(file, np.column_stack([[0, 1], runs.T]), "%d", ",")
    each = ",".join(map(str, EFFICIENCIES.tolist()))
    flags = f"runs.csv --click-channels 1 --per-run efficiency={each} --pool"
    expected = fc.reconstruct(runs, on_off(), pool=True, intervals=True)
    assert json.loads(run(f"moments {flags} --json")[1])["g2"]["value"] == expected.g2.value
    assert run(f"moments {flags}")[1].splitlines()[2].startswith("g2,")
    assert "leave out --pool" in run(f"reconstruct {flags} --bounds")[2]
    assert run(f"reconstruct {flags} --intervals --output a.json")[0] == 0
    again = fc.load("a.json")
    np.testing.assert_array_equal(again.counts, runs)
    np.testing.assert_array_equal(again.uncertainty.high, expected.uncertainty.high)
    assert (again.g2, again.fit) == (expected.g2, expected.fit)
    with pytest.raises(ValueError, match="pooled result takes no bounds"):
        again.bounds = fc.bounds(runs[0], fc.ClickDetector(1, 0.06))
    measured = again.plot().figure.axes[1].lines[1]
    np.testing.assert_allclose(measured.get_data(), [EFFICIENCIES, runs[:, 1] / 1e7])
    plt.close("all")
