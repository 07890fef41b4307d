"""Other packages' objects, with the real packages."""

import subprocess
import sys
from collections import Counter

import boost_histogram as bh
import numpy as np
import pandas as pd
import pytest
import qutip

import fastcount as fc

DETECTOR = fc.Detector(0.9)
SHOTS = np.random.default_rng(0).poisson(12, 2000)
COUNTS = np.bincount(SHOTS)


def filled(axis, **options):
    return bh.Histogram(axis, **options).fill(SHOTS)


@pytest.mark.parametrize(
    "counts",
    [
        Counter(SHOTS.tolist()),
        {np.int64(m): float(COUNTS[m]) for m in np.flatnonzero(COUNTS)[::-1]},
        pd.Series(SHOTS).value_counts(),
        pd.DataFrame({"clicks": SHOTS}).value_counts(),
        pd.Series(SHOTS, dtype="Int64").value_counts(),
        filled(bh.axis.Integer(SHOTS.min(), 40)),
        filled(bh.axis.Integer(-3, 40, underflow=False), storage=bh.storage.Weight()),
        filled(bh.axis.Regular(40, 0.5, 40.5)),
        filled(bh.axis.Regular(40, 0, 40)),
        filled(bh.axis.IntCategory([], growth=True)),
    ],
)
def test_histograms_are_read_by_their_own_bins(counts):
    assert SHOTS.min() > 0
    np.testing.assert_array_equal(
        fc.reconstruct(counts, DETECTOR).p, fc.reconstruct(COUNTS, DETECTOR).p
    )


def test_an_overflow_bin_needs_a_saturating_detector():
    histogram, saturating = filled(bh.axis.Integer(0, 23)), fc.Detector(0.9, max_counts=23)
    with pytest.raises(ValueError, match="max_counts=23"):
        fc.reconstruct(histogram, DETECTOR)
    np.testing.assert_array_equal(
        fc.reconstruct(histogram, saturating).counts, np.bincount(np.minimum(SHOTS, 23))
    )


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (filled(bh.axis.Integer(9, 40)), "underflow"),
        (filled(bh.axis.Regular(20, 0, 40)), "exactly one whole number"),
        (filled(bh.axis.IntCategory([10, 11])), "outside its categories"),
        (
            bh.Histogram(bh.axis.Integer(0, 40), storage=bh.storage.Weight()).fill(SHOTS, weight=2),
            "weights",
        ),
        (bh.Histogram(bh.axis.Integer(0, 40)).fill(SHOTS, weight=2), "weights"),
        ({-1: 5, 2: 3}, "-1"),
        ({"a": 5}, "keys of counts"),
        ({}, "empty"),
        ("run.csv", "read_counts"),
        (np.histogram(SHOTS), "bincount"),
        (fc.reconstruct(COUNTS, DETECTOR), "its .counts"),
        (pd.Series([5, 3], index=[1, 1]), "1"),
        (pd.DataFrame({"m": [0, 1], "count": [5, 3]}), "DataFrame"),
    ],
)
def test_histograms_that_cannot_be_read_right(counts, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fc.reconstruct(counts, DETECTOR)


def test_qutip_states_are_distributions():
    ket, matrix = qutip.coherent(40, 2j), qutip.thermal_dm(80, 2)
    assert fc.metrics.relative_error(ket, fc.states.coherent(4)) < 1e-9
    assert fc.metrics.mean(ket.dag()) == pytest.approx(4)
    assert fc.metrics.g2(matrix) == pytest.approx(2)
    assert fc.metrics.fidelity(
        DETECTOR.forward(matrix), qutip.thermal_dm(80, 1.8)
    ) == pytest.approx(1)
    assert fc.simulate(qutip.fock(5, 2), fc.Detector(1), 10).tolist() == [0, 0, 10]
    with pytest.raises(ValueError, match="ptrace"):
        fc.metrics.mean(qutip.tensor(ket, ket))
    with pytest.raises(ValueError, match="density matrix"):
        fc.metrics.mean(qutip.destroy(4))


def test_series_and_mappings_are_distributions_by_their_index():
    assert fc.metrics.mean(pd.Series(SHOTS).value_counts()) == pytest.approx(SHOTS.mean())
    assert fc.Detector(1).forward({2: 0.1, 1: 0.9}).tolist() == [0, 0.9, 0.1]


def test_shots_in_place_of_a_histogram_are_noticed():
    with pytest.warns(fc.ReconstructionWarning, match="bincount"):
        fc.reconstruct(SHOTS, DETECTOR, iterations=1)


def test_a_result_is_an_array_and_a_table():
    result = fc.reconstruct(COUNTS, DETECTOR)
    assert np.asarray(result) is result.p
    assert not np.shares_memory(np.array(result), result.p)
    assert f"<td>{result.p.max():.4g}</td>" in result._repr_html_()
    assert len(repr(result).splitlines()) < 25


def test_a_first_solve_imports_nothing_heavy():
    code = (
        "import sys, fastcount as fc; fc.reconstruct({0: 5, 1: 3}, fc.Detector(0.5));"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"scipy", "pandas", "matplotlib", "qutip", "dask", "h5py"}


def test_every_public_name_is_documented():
    things = [getattr(fc, name) for name in fc.__all__ if name != "__version__"]
    things += [
        getattr(module, name) for module in (fc.states, fc.metrics) for name in module.__all__
    ]
    assert all(thing.__doc__ for thing in things)
