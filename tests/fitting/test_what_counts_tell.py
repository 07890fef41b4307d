"""What can be freed, the ranking, several runs, and measured light."""

import math

import numpy as np
import pytest

import fastcount as fc
from fastcount import states
from tests.fitting.test_intervals import exactly, holds, quietly

DETECTOR = fc.Detector(0.6, 0.01)
ON_OFF = fc.ClickDetector(1, 0.6, 1e-3)


def undetermined(found):
    return {name for name, x in found.parameters.items() if math.isnan(x.value)}


def codes(found):
    return [finding.code for finding in found.findings]


@pytest.mark.parametrize(
    ("model", "p"),
    [
        ("squeezed_vacuum", states.squeezed_vacuum(0.8, modes=1.5)),
        ("cat", states.cat(1.5)),
        ("photon_added_thermal", states.photon_added_thermal(0.5)),
    ],
)
def test_the_counts_fix_the_efficiency(model, p):
    found = fc.fit(DETECTOR.forward(p), fc.Detector(0.2, 0.01), model, free="efficiency", shots=1e6)
    efficiency = found.parameters["efficiency"]
    assert efficiency.value == pytest.approx(0.6, abs=1e-4)
    assert efficiency.error < 0.02
    assert found.detectors[0][0].efficiency == efficiency.value


@quietly
def test_twin_beams_fix_both_efficiencies():
    detectors = [DETECTOR, fc.ClickDetector(4, 0.3)]
    counts = fc.simulate(states.twin_beam(1, 2), detectors, 10**9, rng=0)
    guesses = [fc.Detector(1, 0.01), fc.ClickDetector(4, 1)]
    found = fc.fit(counts, guesses, "twin_beam", free=["efficiency"])
    assert [x.value for x in found.parameters.values()] == pytest.approx([1, 2, 0.6, 0.3], rel=2e-3)


@pytest.mark.parametrize("detector", [DETECTOR, fc.ClickDetector(8, 0.6)])
@pytest.mark.parametrize(
    ("model", "p", "free", "open_ones"),
    [
        ("laser", states.coherent(2), ["efficiency"], {"mean", "efficiency"}),
        ("laser", states.coherent(2), ["background"], {"mean", "background"}),
        ("thermal", states.thermal(2, modes=2), ["efficiency"], {"mean", "efficiency"}),
        ("thermal", states.thermal(2, modes=2), ["transmission"], {"mean", "transmission"}),
        (
            "laser_plus_thermal",
            states.laser_plus_thermal(1, 1),
            ["efficiency"],
            {"laser_mean", "thermal_mean", "efficiency"},
        ),
        ("emitters", states.emitters(2, 0.5), ["transmission"], {"brightness", "transmission"}),
        (
            "squeezed_vacuum",
            states.squeezed_vacuum(0.8),
            ["efficiency", "transmission"],
            {"efficiency", "transmission"},
        ),
    ],
)
def test_what_the_counts_cannot_fix_gets_no_number(model, p, free, open_ones, detector):
    with pytest.warns(fc.ReconstructionWarning, match="cannot fix"):
        found = exactly(p, detector, model, free=free)
    assert (undetermined(found), codes(found)) == (open_ones, ["undetermined"])
    assert found.g2.value == pytest.approx(fc.metrics.g2(p), abs=1e-3)
    assert holds(found.mean, fc.metrics.mean(p))
    if "efficiency" in free:
        assert found.p is None
    else:
        assert fc.metrics.total_variation(found.p, p) < 1e-3


@quietly
def test_only_the_ends_of_an_open_mean_hold():
    found = exactly(states.coherent(2), DETECTOR, "laser", free=["efficiency"])
    mean, efficiency = found.parameters.values()
    assert (mean.low, mean.high) == (pytest.approx(1.2, abs=0.003), math.inf)
    assert (efficiency.low, efficiency.high) == (0, 1)
    assert "undetermined (0 to 1)" in str(found)


@quietly
@pytest.mark.parametrize(
    ("p", "model", "free"),
    [
        (states.coherent(2), "laser", ["mean"]),
        (states.thermal(2), "thermal", ["mean"]),
        (states.thermal(2, modes=3), "thermal", ["mean", "modes"]),
        (states.thermal(300, modes=20), "thermal", ["mean", "modes"]),
        (states.squeezed_vacuum(0.7), "squeezed_vacuum", ["r"]),
        (
            states.after_loss(states.squeezed_vacuum(1), 0.7),
            "squeezed_vacuum",
            ["r", "transmission"],
        ),
        (states.laser_plus_thermal(2, 1), "laser_plus_thermal", ["laser_mean", "thermal_mean"]),
        (states.photon_added_thermal(1), "photon_added_thermal", ["thermal_mean"]),
        (states.cat(1.5, "odd"), "cat", ["mean", "parity"]),
        (states.emitters(1, 0.4), "emitters", ["brightness"]),
        (states.emitters(37, 0.2), "emitters", ["emitters", "brightness"]),
    ],
)
def test_the_ranking_chooses_the_simplest_that_fits(p, model, free):
    found = exactly(p, DETECTOR)
    assert (found.model, list(found.ranking[0].free)) == (model, free)
    assert fc.metrics.total_variation(found.p, p) < 1e-3


def test_a_ranked_fit_does_not_pretend_to_know_the_modes():
    modes = exactly(states.thermal(2), DETECTOR, shots=1e4).parameters["modes"]
    assert modes.low == 1 < 1.03 < modes.high


def test_the_ranking_says_where_it_cannot_tell_or_nothing_fits():
    with pytest.warns(fc.ReconstructionWarning, match="cannot tell laser from thermal"):
        fc.fit([700, 300], ON_OFF)
    two_lasers = (states.coherent(1, 40) + states.coherent(9, 40)) / 2
    with pytest.warns(fc.ReconstructionWarning, match="no model fits"):
        exactly(two_lasers, DETECTOR)

    def mixed(dim, bright, share):
        return share * states.coherent(dim, 60) + (1 - share) * states.coherent(bright, 60)

    found = exactly(two_lasers, DETECTOR, mixed, ranges={"share": (0, 1), "dim": (0, 4)})
    assert [x.value for x in found.parameters.values()] == pytest.approx([1, 9, 0.5], rel=1e-4)


@quietly
@pytest.mark.parametrize("p", [states.thermal(2, modes=2), states.emitters(2, 0.7)])
def test_one_on_off_detector_behind_an_attenuator_gives_g2(p):
    shares = np.linspace(0.05, 1, 8)
    detectors = fc.DetectorMap(ON_OFF, efficiency=0.6 * shares)
    counts = fc.simulate(p, detectors, 10**10, rng=0)
    found = fc.fit(counts, detectors, efficiency_error=0.03)
    assert found.g2.value == pytest.approx(fc.metrics.g2(p), abs=0.01)
    assert found.mean.error / found.mean.value == pytest.approx(0.05, rel=0.1)
    by_transmission = fc.fit(counts, ON_OFF, found.model, fixed={"transmission": shares})
    assert by_transmission.g2.value == pytest.approx([fc.metrics.g2(p)] * 8, abs=0.01)
    assert math.isnan(fc.fit(counts[-1], ON_OFF, "thermal").g2.value)


@quietly
def test_runs_share_all_but_what_is_separate():
    runs = [fc.simulate(states.squeezed_vacuum(r), DETECTOR, 10**9, rng=0) for r in (0.3, 0.9)]
    assert "separate" in fc.fit(runs, DETECTOR, "squeezed").findings[0].remedy
    found = fc.fit(runs, fc.Detector(1, 0.01), "squeezed", separate=["r"], free=["efficiency"])
    values = {name: x.value for name, x in found.parameters.items()}
    assert values == pytest.approx(
        {"r[0]": 0.3, "r[1]": 0.9, "modes": 1, "efficiency": 0.6}, rel=2e-3
    )
    assert fc.metrics.mean(found.p) == pytest.approx(found.mean.value)


@quietly
def test_joint_tables_share_their_efficiencies():
    pair = [DETECTOR, fc.Detector(0.3)]
    tables = [fc.simulate(states.twin_beam(x), pair, 10**9, rng=0) for x in (0.2, 1)]
    found = fc.fit(tables, pair, separate=["mean"], free=["efficiency"])
    values = [x.value for x in found.parameters.values()]
    assert (found.model, values[:3]) == ("twin_beam", pytest.approx([0.2, 1, 1], rel=2e-3))


@quietly
def test_a_response_that_ends_too_early_is_named():
    clicks = fc.ClickDetector(8, 0.5)
    short = fc.MeasuredDetector(clicks.response(9, 12))
    found = fc.fit(clicks.forward(states.thermal(3)), short, "thermal", shots=1e5)
    assert "beyond_response" in codes(found)


@quietly
def test_a_function_that_refuses_the_best_values_is_not_trusted():
    def few(one, two):
        return [1 - one - two, one, two]

    assert "unsettled" in codes(fc.fit([100, 700, 200], fc.Detector(0.6), few))


def test_measured_thermal_light(measured):
    counts = fc.read_counts(measured / "borealis/thermal_histogram.csv")
    found = fc.fit(counts, fc.Detector(0.267))
    assert (found.model, f"{found.parameters['modes']:.3f}") == ("thermal", "1.143 +- 0.007")


def test_measured_squeezed_light_is_not_pure(measured):
    counts = fc.read_counts(measured / "borealis/squeezed_histogram.csv")
    for fixed, deviance in (({"modes": 1}, 769), ({}, 118)):
        with pytest.warns(fc.ReconstructionWarning, match="errors mean little"):
            found = fc.fit(counts, fc.Detector(0.1902), "squeezed_vacuum", fixed=fixed)
        assert found.deviance == pytest.approx(deviance, abs=1)


def test_a_measured_laser_is_a_laser(measured):
    counts = fc.read_counts(measured / "tes/laser_histogram.csv")
    assert fc.fit(counts, fc.Detector(0.9, max_counts=10)).model == "laser"
