"""The intervals of a joint result, against light that is simulated photon by photon."""

import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fastcount as fc
from fastcount._detectors.calibrated import Calibrated
from fastcount._intervals.hidden_structure import _diagonal_for_p, _square_for_bins

pytestmark = pytest.mark.filterwarnings("ignore:.*do not fix single entries")
PAIR = [fc.Detector(0.6, 0.02), fc.Detector(0.5, 0.01)]
TWINS = fc.states.twin_beam(1)


def lossy_pairs(mean, transmission):
    p = fc.states.twin_beam(mean)
    loss = fc.Detector(transmission).response(len(p), len(p))
    return loss @ p @ loss.T


def held(truth, low, high):
    corner = tuple(map(slice, np.minimum(truth.shape, low.shape)))
    truth = truth[corner]
    return ((low[corner] <= truth) & (truth <= high[corner]))[truth > 0.02 * truth.max()]


def test_intervals_hold_imperfect_pairs_and_are_not_idle():
    rng = np.random.default_rng(0)
    hits, widths = [[], [], []], []
    for _ in range(25):
        mean, transmission = rng.uniform(0.3, 1.5), rng.uniform(0.8, 0.99)
        pairs = rng.geometric(1 / (1 + mean), 100_000) - 1
        a, b = (
            rng.binomial(pairs, transmission * x.efficiency) + rng.poisson(x.noise_counts, 100_000)
            for x in PAIR
        )
        found = fc.reconstruct_joint(fc.joint_histogram(a, b), PAIR, intervals=True)
        truth = lossy_pairs(mean, transmission)
        given = PAIR[0].response(3, len(truth))[2] @ truth
        marginal, heralded = found.marginal(1, intervals=True), found.heralded(0, 2, intervals=True)
        hits[0] += list(held(truth, found.low, found.high))
        hits[1] += list(held(truth.sum(axis=0), marginal.low, marginal.high))
        hits[2] += list(held(given / given.sum(), heralded.low, heralded.high))
        widths.append((found.high - found.low)[1, 1] / truth[1, 1])
    assert min(map(np.mean, hits)) > 0.88
    assert np.median(widths) < 0.4


@pytest.mark.parametrize("shapes", [[(3, 5)], [(3, 5), (4, 2)], [(2, 3), (3, 4), (4, 2)]])
def test_the_products_are_those_of_the_whole_response(shapes):
    rng = np.random.default_rng(0)
    matrices, whole = [rng.random(shape) for shape in shapes], np.ones((1, 1))
    for matrix in matrices:
        whole = np.kron(whole, matrix)
    diagonal, square = rng.random([n for _, n in shapes]), rng.random((len(whole),) * 2)
    np.testing.assert_allclose(
        _square_for_bins(matrices, diagonal), whole * diagonal.ravel() @ whole.T
    )
    np.testing.assert_allclose(
        _diagonal_for_p(matrices, square).ravel(), np.diag(whole.T @ square @ whole)
    )


@pytest.mark.parametrize("is_calibration", [False, True])
def test_the_errors_of_a_detector_count_and_are_saved(tmp_path, is_calibration):
    truth = lossy_pairs(1, 0.8)
    counts = fc.simulate(truth, PAIR, 10**9, 0)
    wrong = fc.Detector(0.51, 0.01)
    sure = fc.reconstruct_joint(counts, [PAIR[0], wrong], intervals=True)
    if is_calibration:
        options = {"detectors": [PAIR[0], Calibrated(wrong, np.diag([1e-4, 0, 0]))]}
    else:
        options = {"detectors": [PAIR[0], wrong], "efficiency_error": [0, 0.01]}
    unsure = fc.reconstruct_joint(counts, intervals=True, **options)
    assert not held(truth, sure.low, sure.high).all()
    assert held(truth, unsure.low, unsure.high).all()
    unsure.save(tmp_path / "a.json")
    again = fc.load(tmp_path / "a.json")
    np.testing.assert_array_equal([again.low, again.high], [unsure.low, unsure.high])
    marginal = again.marginal(1, intervals=True)
    assert marginal == unsure.marginal(1, intervals=True)
    assert marginal.low[0] < truth[:, 0].sum() < marginal.high[0]
    assert marginal.error[0] > 10 * sure.marginal(1, intervals=True).error[0]


def test_a_heralded_interval_holds_though_the_herald_is_described_wrongly():
    counts = fc.simulate(TWINS, PAIR, 10**6, 0)
    found = fc.reconstruct_joint(counts, [fc.Detector(0.8), PAIR[1]], intervals=True, level=0.999)
    truth = PAIR[0].response(3, len(TWINS))[1:].sum(axis=0) @ TWINS
    heralded = found.heralded(0, [1, 2], intervals=True)
    assert held(truth / truth.sum(), heralded.low, heralded.high).all()


def test_three_modes_with_a_support_and_another_method():
    truth = fc.states.twin_beam(0.3, cutoff=12)[:, :, None] * [0.2, 0.8]
    detectors = [*PAIR, fc.Detector(0.7)]
    counts = fc.simulate(truth, detectors, 10**5, 0)
    found = fc.reconstruct_joint(
        counts,
        detectors,
        support=truth > 0,
        method="landweber",
        check=False,
        intervals=True,
        level=0.999,
    )
    assert ((found.low <= found.p) & (found.p <= found.high)).all()
    assert held(truth, found.low, found.high).all()
    assert not found.high[truth == 0].any()
    heralded = found.heralded(2, 1, intervals=True)
    assert held(truth.sum(axis=2), heralded.low, heralded.high).all()


def test_it_says_when_the_counts_cannot_support_an_interval():
    detectors = [fc.Detector(0.15)] * 2
    counts = fc.simulate(fc.states.twin_beam(5, 10), detectors, 3000, 0)
    with pytest.warns(fc.ReconstructionWarning, match="do not fix single entries"):
        found = fc.reconstruct_joint(counts, detectors, intervals=True, check=False)
    assert found.problem == "unresolved"
    with pytest.warns(fc.ReconstructionWarning) as caught:
        unseen = found.heralded(0, len(counts), intervals=True)
    assert any("no shot had that count" in str(x.message) for x in caught)
    assert not unseen.low.any()
    assert (unseen.high == 1).all()


@pytest.mark.filterwarnings("ignore:.*on/off detector|.*saturates")
def test_an_on_off_herald_gives_a_systematic_error():
    detectors = [fc.ClickDetector(1, 0.5), fc.ClickDetector(2, 0.4)]
    many, few = (fc.simulate(fc.states.twin_beam(0.05), detectors, n, 0) for n in (10**8, 2000))
    found = fc.reconstruct_joint(many, detectors, intervals=True)
    assert {"klyshko_a", "klyshko_b"} <= set(found.moments.systematic)
    assert "both Klyshko efficiencies is mostly systematic" in repr(found)
    assert found.high[1, 0] < 0.002  # no light has room for more, though the bins are few
    assert not fc.joint_moments(few, detectors).systematic
    assert not fc.joint_moments(fc.simulate(TWINS, PAIR, 10**8, 0), PAIR).systematic


@pytest.mark.filterwarnings("ignore:.*no light gives")
def test_measured_squeezed_light_is_not_claimed_to_be_smooth(measured):
    counts = fc.read_joint(measured / "borealis/QCS_SV_r1.156.csv")
    found = fc.reconstruct_joint(counts, [fc.Detector(0.1902)] * 2, intervals=True)
    assert found.low[0, 1] < 0.02  # which is near 0 for squeezed vacuum, and 0.06 in the estimate


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 0.9}, "pass intervals=True"),
        ({"noise_error": [0, 0.1]}, "pass intervals=True"),
        ({"intervals": True, "level": 95}, "level"),
        ({"intervals": True, "efficiency_error": [0.01] * 3}, "each of 2 modes"),
        ({"intervals": True, "efficiency_error": 1}, "not in percent"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fc.reconstruct_joint([[900, 30], [30, 40]], PAIR, **options)


def test_parts_need_a_result_with_intervals():
    found = fc.reconstruct_joint(fc.simulate(TWINS, PAIR, 10**4, 0), PAIR)
    assert found.low is found.high is found.level is None
    with pytest.raises(ValueError, match="pass intervals=True"):
        found.marginal(0, intervals=True)


def test_the_command_line_and_the_plot(run):
    run("simulate twin-beam 1 --efficiency 0.6 --shots 1e5 --seed 0 --output pairs.csv")
    found = fc.reconstruct_joint(
        fc.read_joint("pairs.csv"),
        [fc.Detector(0.6)] * 2,
        intervals=True,
        efficiency_error=[0.01, 0],
    )
    command = "joint pairs.csv --efficiency 0.6 --intervals --efficiency-error 0.01 0"
    assert json.loads(run(f"{command} --json")[1])["high"] == found.high.tolist()
    assert run(command)[1].startswith("n_a,n_b,p,low,high\n")
    for flag, part in (
        ("--herald 0=1", found.heralded(0, 1, intervals=True)),
        ("--marginal 0", marginal := found.marginal(0, intervals=True)),
    ):
        n, *columns = np.loadtxt(
            io.StringIO(run(f"{command} {flag}")[1]), delimiter=",", skiprows=1
        ).T
        np.testing.assert_array_equal(
            columns, np.array([part.value, part.low, part.high])[:, n.astype(int)]
        )
    assert "from 0 to 1" in run(f"{command} --marginal 2")[2]
    (bars,) = found.plot().axes[1].collections
    np.testing.assert_allclose(bars.get_segments()[1][:, 1], [marginal.low[1], marginal.high[1]])
    plt.close("all")
