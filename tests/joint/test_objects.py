"""Joint histograms and states as other packages hold them."""

from collections import Counter

import numpy as np
import pytest

import fastcount as fc

PAIR = [fc.Detector(0.6, 0.02), fc.Detector(0.5, 0.03)]
A, B = np.random.default_rng(0).poisson([[9], [1]], (2, 3000))


def uhi(axis, a=A, b=B):
    bh = pytest.importorskip("boost_histogram")
    return bh.Histogram(axis(bh.axis), axis(bh.axis)).fill(a, b)


def crosstab():
    return pytest.importorskip("pandas").crosstab(A, B)


def beside_the_index(index):
    table = crosstab()
    coordinates = {"m_signal": ("x", table.index), "clicks": ("y", table.columns)}
    coordinates |= {"x": np.arange(len(table))} if index else {}
    return pytest.importorskip("xarray").DataArray(table.to_numpy(), coordinates, ("x", "y"))[::-1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: Counter(zip(A.tolist(), B.tolist(), strict=True)),
        lambda: crosstab().iloc[::-1],
        lambda: crosstab().stack(),
        lambda: crosstab().rename(columns=str),
        lambda: pytest.importorskip("xarray").DataArray(crosstab()),
        lambda: beside_the_index(False),
        lambda: beside_the_index(True),
        lambda: uhi(lambda axis: axis.Integer(0, 30)),
        lambda: uhi(lambda axis: axis.Regular(32, -2.5, 29.5)),
    ],
)
def test_each_is_read_by_its_own_counts(make):
    found = fc.reconstruct_joint(make(), PAIR, iterations=1, check=False)
    np.testing.assert_array_equal(found.counts, fc.joint_histogram(A, B))


def test_an_overflow_bin_and_a_frame_of_shots_are_refused():
    with pytest.raises(ValueError, match="max_counts"):
        fc.reconstruct_joint(uhi(lambda axis: axis.Integer(0, 12)), PAIR)
    with pytest.raises(TypeError, match="crosstab"):
        fc.reconstruct_joint(pytest.importorskip("pandas").DataFrame({"a": A, "b": B}), PAIR)


def test_qutip_states_of_several_modes():
    qutip = pytest.importorskip("qutip")
    a, b = qutip.destroy(22) & qutip.qeye(20), qutip.qeye(22) & qutip.destroy(20)
    ket = (0.5 * (a.dag() * b.dag() - a * b)).expm() * qutip.basis([22, 20], [0, 0])
    truth = fc.states.twin_beam(np.sinh(0.5) ** 2)
    result = fc.reconstruct_joint(fc.simulate(ket, PAIR, 10**6, 0), PAIR)
    distance = fc.metrics.total_variation(result, truth)
    assert distance < 0.01
    for state in (ket, ket.proj()):
        assert fc.metrics.total_variation(result, state) == pytest.approx(distance, abs=1e-6)
    counts = fc.simulate(qutip.basis([3, 5], [1, 4]), [fc.Detector(1)] * 2, 10, 0)
    assert counts[1, 4] == 10
