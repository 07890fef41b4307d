import numpy as np
import pytest
from scipy import stats

import fastcount as fc

MEANS = np.linspace(0, 6, 40) ** 2


def probes(detector, means=MEANS, shots=10**5):
    rng = np.random.default_rng(0)
    return [fc.simulate(fc.states.coherent(mean), detector, shots, rng) for mean in means]


@pytest.mark.parametrize(
    "detector",
    [
        fc.ClickDetector(1, 0.1, 0.001),
        fc.ClickDetector(4, 0.7, 0, [0.4, 0.3, 0.2, 0.1]),
        fc.Detector(0.3, 0.05, 10, 0.1),
        fc.DeadTimeDetector(0.6, 0.1, 1, 0.01, 0.02),
    ],
    ids=repr,
)
def test_it_finds_the_response_as_far_as_it_says(detector):
    found = fc.tomography(MEANS, probes(detector))
    assert 36 < found.determined_up_to < 70
    matrix = found.matrix[:, : found.determined_up_to]
    assert np.abs(matrix - detector.response(*matrix.shape)).sum(axis=0).max() / 2 < 0.06
    assert found.total_variation < found.shot_noise


def test_the_measured_loop(measured):
    table = np.loadtxt(measured / "loop/probes.csv", delimiter=",")
    found, distances, errors = fc.tomography(table[::2, 0], table[::2, 1:]), [], []
    for mean, *counts in table[1::2]:
        predicted = found.forward(fc.states.coherent(mean))
        distances.append(fc.metrics.total_variation(predicted, np.divide(counts, sum(counts))))
        if mean < 12:
            p = fc.reconstruct(counts, found, check=False)
            errors.append((abs(fc.metrics.mean(p) / mean - 1), abs(fc.metrics.g2(p) - 1)))
    assert np.mean(distances) < 0.004
    assert (np.median(errors, axis=0) < [0.015, 0.03]).all()


def test_light_beyond_the_probes_is_flagged():
    detector, means = fc.ClickDetector(30, 0.5), np.linspace(0, 2, 20) ** 2
    found = fc.tomography(means, probes(detector, means))
    counts = fc.simulate(fc.states.coherent(9), detector, 10**4, 0)[: len(found.matrix)]
    with pytest.warns(fc.ReconstructionWarning, match="undetermined from"):
        fc.reconstruct(counts, found)


def test_probes_that_say_too_little_or_disagree_warn():
    detector = fc.ClickDetector(4, 0.2)
    with pytest.warns(fc.ReconstructionWarning, match="do not determine"):
        fc.tomography(MEANS + 20, probes(detector, MEANS + 20))
    with pytest.warns(fc.ReconstructionWarning) as caught:
        fc.tomography(np.random.default_rng(0).permutation(MEANS), probes(detector))
    assert "no response fits" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("means", "counts", "message"),
    [
        ([0, 1], [[5, 1], [3, 3]], "3 different means"),
        ([0, 1, 2], [[5, 1], [3, 3]], "a row for each mean"),
        ([0, -1, 2], [[5, 1]] * 3, "not negative"),
        ([0, 1, 2], [[0.5, 0.5]] * 3, "whole numbers"),
        ([0, 1, 2], [[5, 1], [0, 0], [1, 1]], "row 1"),
        ([0, 1, 2], [[5, 0]] * 3, "any count"),
    ],
)
def test_bad_probes(means, counts, message):
    with pytest.raises(ValueError, match=message):
        fc.tomography(means, counts)


def test_the_command(run, tmp_path):
    rows = zip(MEANS, probes(fc.ClickDetector(2, 0.5, 0.1)), strict=True)
    lines = [",".join(map(str, [mean, *counts])) for mean, counts in rows]
    (tmp_path / "probes.csv").write_text("\n".join(["mean,0,1,2", *lines]))
    status, _, messages = run("tomography probes.csv --output d.json --plot d.png")
    assert (status, "determined" in messages, (tmp_path / "d.png").exists()) == (0, True, True)
    np.testing.assert_array_equal(fc.load("d.json").means, MEANS)
    assert run("simulate coherent 0.1 --detector d.json --shots 100")[0] == 0
    (tmp_path / "probes.csv").write_text("\n".join(["mean,N1,N2,N3", *lines]))
    assert "0, 1, 2" in run("tomography probes.csv")[2]
    (tmp_path / "probes.csv").write_text(",\n".join(["mean,0,1,2", *lines, ""]))
    assert run("tomography probes.csv --output d.json")[0] == 0
    (tmp_path / "probes.csv").write_text("mean,0,1,2\n,9,1,0\n,5,4,1\n,1,4,5\n")
    assert run("tomography probes.csv")[0] != 0


@pytest.mark.parametrize("count", [7, 15])
def test_few_probes_on_a_sharp_response(count):
    detector, means = fc.Detector(0.8), np.linspace(0, 4, count) ** 2
    found = fc.tomography(means, probes(detector, means, 10**6))
    assert np.abs(found.matrix[:8, :8] - detector.response(8, 8)).max() < 0.1


def test_probes_with_no_faint_one_warn():
    means = np.linspace(1.5, 7, 20) ** 2
    with pytest.warns(fc.ReconstructionWarning, match="faintest probe"):
        found = fc.tomography(means, probes(fc.Detector(0.3), means))
    assert "from 2 up to" in str(found)
    with pytest.warns(fc.ReconstructionWarning, match="no faint probe"):
        fc.nonclassicality([500, 300, 100, 20], found)


def test_the_noise_of_the_probes_does_not_make_a_laser_nonclassical():
    detector = fc.ClickDetector(8, 0.6, 0.01)
    found = fc.tomography(MEANS, probes(detector, shots=10**4))
    for mean in (0.2, 1, 3):
        laser = fc.simulate(fc.states.coherent(mean), detector, 10**9, 0)
        assert fc.nonclassicality(laser, found).p_value > 0.01
    # Light that leaves bins empty may lie just beyond what the noisy response can give.
    photons = fc.simulate(stats.binom.pmf(range(7), 6, 0.5), detector, 10**6, 0)
    assert fc.nonclassicality(photons, found).p_value < 1e-9
