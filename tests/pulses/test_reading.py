"""Spectra as people save them."""

import numpy as np
import pytest

import fastcount as fc
from fastcount._pulses.bins import regular_bins

RNG = np.random.default_rng(0)
VALUES = RNG.poisson(2, 20_000) + RNG.normal(0, 0.1, 20_000)
HEIGHTS, EDGES = np.histogram(VALUES, 710)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
ENDS = np.c_[EDGES[:-1], EDGES[1:], HEIGHTS]
FILLED = HEIGHTS > 0
CLOSE = 0.03 * (EDGES[1] - EDGES[0])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("digits", [3, 12])
@pytest.mark.parametrize(
    ("heights", "marks"), [(HEIGHTS, EDGES), (HEIGHTS, CENTRES), (HEIGHTS[FILLED], CENTRES[FILLED])]
)
def test_bins_come_back_regular(heights, marks, digits, order):
    found, edges = regular_bins(heights[::order], marks.round(digits)[::order])
    np.testing.assert_array_equal(found, HEIGHTS)
    np.testing.assert_allclose(edges, EDGES, atol=CLOSE, rtol=0)


@pytest.mark.parametrize(
    ("heights", "marks", "message"),
    [
        ([90, 3, 1], [0, 1], "4 edges"),
        ([90, 3, 1], [0, 1, 2, 9], "equal steps"),
        ([90, 3, 1], [0, 2, 1], "equal steps"),
        ([90, 0.5, 1], [0, 1, 2], "number of pulses"),
        ([5] * 50, np.geomspace(1, 3, 50), "equal steps"),
        ([90] * 6, [0, 1, 2, 4, 7, 10], "gap between the full bins at 2 and 4"),
    ],
)
def test_unequal_bins_are_refused(heights, marks, message):
    with pytest.raises(ValueError, match=message):
        regular_bins(np.array(heights, float), np.array(marks, float))


@pytest.mark.parametrize(
    ("table", "header"),
    [
        (ENDS, ""),
        (ENDS[::-1], "left,right,count"),
        (ENDS[:, ::-1], "count,right,left"),
        (ENDS[FILLED], ""),
        (ENDS.T, ""),
        (np.c_[CENTRES, HEIGHTS][::-1], "mV,count"),
        (np.c_[CENTRES, HEIGHTS][FILLED], "mV,count"),
        (np.c_[CENTRES, HEIGHTS].T, ""),
    ],
)
def test_a_spectrum_needs_no_options(tmp_path, table, header):
    np.savetxt(path := tmp_path / "a.csv", table, "%.3f", ",", header=header, comments="")
    pulses = fc.read_pulses(path)
    np.testing.assert_array_equal(pulses.values, HEIGHTS)
    np.testing.assert_allclose(pulses.edges, CENTRES, atol=CLOSE, rtol=0)


@pytest.mark.parametrize(
    ("table", "remedy"),
    [
        (np.c_[range(999), np.rint(40 * VALUES[:999]).clip(0)], "--layout shots"),
        (np.c_[range(999), np.sort(np.rint(40 * VALUES[:999]).clip(0))], "--layout shots"),
        (np.rint(40 * VALUES[:999]).reshape(-1, 3), "--column"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, table, remedy):
    np.savetxt(path := tmp_path / "a.csv", table, "%d", ",")
    with pytest.raises(ValueError, match=remedy):
        fc.read_pulses(path)


def test_a_decimal_comma_is_advised(tmp_path):
    lines = (f"{value:.2f}".replace(".", ",") for value in VALUES[:999])
    (path := tmp_path / "a.csv").write_text("\n".join(["area", *lines]))
    with pytest.raises(ValueError, match="--decimal ,"):
        fc.read_pulses(path)
    np.testing.assert_allclose(fc.read_pulses(path, decimal=",").values, VALUES[:999], atol=0.0051)


def test_the_measured_spectra(measured):
    for path in (measured / "pulses").rglob("*.csv"):
        assert fc.read_pulses(path).edges is not None
    pulses = fc.read_pulses(path := measured / "pulses/sipm_triggered_spectrum.npy")
    np.testing.assert_allclose([pulses.edges, pulses.values], np.load(path), atol=1e-12)


@pytest.mark.parametrize("rows", [1, 3])
def test_named_columns_are_not_taken_for_a_row_of_pulses(tmp_path, rows):
    path = tmp_path / "short.csv"
    names = "area,peak,width,rise,fall,base,noise,bias"
    path.write_text(names + "\n1.5,2.5,9,4,7,0.5,0.25,54" * rows)
    with pytest.raises(ValueError, match="which of columns 'area', 'peak'"):
        fc.read_pulses(path)
    assert fc.read_pulses(path, column="peak").values.tolist() == [2.5] * rows


@pytest.mark.parametrize("names", ["", "V1,V2,V3,V4\n", "s0,s1,s2,s3\n"])
def test_a_row_of_pulses_may_have_numbered_names(tmp_path, names):
    path = tmp_path / "row.csv"
    path.write_text(names + "-0.05,1.5,+2.5,0.75")
    assert fc.read_pulses(path).values.tolist() == [-0.05, 1.5, 2.5, 0.75]
