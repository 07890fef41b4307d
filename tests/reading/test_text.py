"""Delimited text: layouts, spellings and refusals."""

import dataclasses
import io
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fastcount import read_counts
from fastcount._base.pairs import histogram_from_pairs
from fastcount._reading.reader import read_matrix

COUNTS = [663767, 7274, 0, 708]
ROWS = "0,663767\n1,7274\n2,0\n3,708\n"
CLEAN = "m,count\n" + ROWS
HISTOGRAM, SHOTS = {"layout": "histogram"}, {"layout": "shots"}


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        ROWS,
        "# simulated\n# efficiency = 0.5\n" + CLEAN,
        "COUNT,M\n663767,0\n7274,1\n0,2\n708,3\n",
        "m,count\n3,708\n0,663767\n1,7274\n",
        "Photon number (n),Number of events\n" + ROWS,
        "counts,occurrences\n" + ROWS,
        "n,N\n" + ROWS,
        "value,frequency\n3,708\n0,663767\n1,7274\n",
        "3,708\n0,663767\n1,7274\n",
        "Photonenzahl,Anzahl\n" + ROWS,
        "#photons,count\n" + ROWS,
        ",count\n" + ROWS,
        ",0\n" + ROWS,
        ",m,count\n0,0,663767\n1,1,7274\n2,3,708\n",
        ",0,1\n0,0,663767\n1,1,7274\n2,2,0\n3,3,708\n",
        '"","m","count"\n"1",0,663767\n"2",1,7274\n"3",3,708\n',
        "   m   count\n0  0  663767\n1  1    7274\n2  3     708\n",
        CLEAN + "Total,671749\n",
        CLEAN + ',"671,749"\n',
        ",m,count\n0,0,663767\n1,1,7274\n2,3,708\nTotal,4,671749\n",
        "m,count,probability,error\n0,663767,0.988,814.7\n1,7274,0.011,85.3\n3,708,0.001,26.6\n",
        "m,counts,counts (error)\n0,663767,815\n1,7274,85\n3,708,27\n",
        'm,note,count\n0,"dark, ""cold""",663767\n1,,7274\n3,ok,708\n',
        "m,0,1,3\ncount,663767,7274,708\n",
        "0,1,2,3\n663767,7274,0,708\n",
        "frequency\n663767\n7274\n0\n708\n",
        "sep=;\nm;count\n0;663767\n1;7274\n3;708\n",
        "m;count\n0;663.767\n1;7.274\n3;708\n",
        "m;count\n0;663.767,0\n1;7.274,0\n3;708,0\n",
        "m\tcount\n0\t663,767\n1\t7,274\n3\t708\n",
        "m\tcount\n0\t\t663767\n1\t\t7274\n3\t708\n",
        "m;count\n0;663 767\n1;7\u202f274\n3;708\n",
        "m;count\n0;663'767\n1;7\u2019274\n3;708\n",
        'm,count\n0,"6,63,767"\n1,"7,274"\n3,708\n',
        "0 6.63767e+05\n1 7.274E3\n2 0.0\n3 7.08D+02\n",
        "# count m\n663767 0\n7274 1\n708 3\n",
        "% count,m\n663767 0\n7274 1\n708 3\n",
        "counts (per bin)  photon number\n663767 0\n7274 1\n708 3\n",
        "Run 3, 20 December\nShots,671749\nEfficiency,0.3\n\n" + CLEAN,
        "Run 3,\n,\n" + ROWS,
        "Shots,671749\n" + ROWS,
        "Gain:,2\n" + ROWS,
        "bin,measured\nm,count\n-,events\n" + ROWS,
        "m,count\n0,663767 # vacuum\n\n  \n,\n# a break\n1,7274,\n3,708\x1a",
    ],
)
def test_one_histogram_in_many_forms(write, text):
    measurement = read_counts(write(text))
    assert measurement.counts.tolist() == COUNTS
    assert measurement.counts.dtype == np.int64
    assert (measurement.runs, measurement.shots, measurement.max_counts) == ((), None, None)
    assert "671,749 shots" in measurement.description


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("663767\n7274\n0\n708\n", HISTOGRAM, COUNTS),
        ("663767 7274 0 708", HISTOGRAM, COUNTS),
        ("count,663767,7274,0,708", HISTOGRAM, COUNTS),
        ("663,767\n7,274\n0\n708\n", HISTOGRAM, COUNTS),
        ("count\n663 767\n7 274\n0\n708\n", HISTOGRAM, COUNTS),
        ("708,3\n663767,0\n7274,1\n0,2\n", {"column": 0}, COUNTS),
        ("1,500\n2,300\n", HISTOGRAM, [0, 500, 300]),
        ("0,500\n5,300\n", {}, [500, 0, 0, 0, 0, 300]),
        ("counts,frequency\n5,1\n0,2\n", {}, [2, 0, 0, 0, 0, 1]),
        ("0,1,2\n500,300,100\n", {}, [500, 300, 100]),
        ("m;count\n0;2.000\n1;1.000\n", {"decimal": ","}, [2000, 1000]),
        ("m;count\n0;2.000\n1;1.000\n", {"decimal": "."}, [2, 1]),
        ("m,count\n0,9007199254740991\n1,5000000000\n", {}, [2**53 - 1, 5 * 10**9]),
        ("m,a,B\n0,5,6\n1,3,2\n", {"column": "b"}, [6, 2]),
        ("m,10,20\n0,5,6\n1,3,2\n", {"column": 20}, [6, 2]),
        ("2\n0\n2\n", SHOTS, [1, 0, 2]),
        ("2,0,2\n", SHOTS, [1, 0, 2]),
        ("2.000\n0.000\n2.000\n", SHOTS, [1, 0, 2]),
        ("0,2\n1,0\n1,2\n", SHOTS | {"column": 1}, [1, 0, 2]),
        ("shot,photons\n1,2\n2,0\n3,2\n", {}, [1, 0, 2]),
        (",0\n0,2\n1,0\n2,2\n", SHOTS, [1, 0, 2]),
        (",0\n2026-01-01,2\n2026-01-02,0\n2026-01-03,2\n", SHOTS, [1, 0, 2]),
        ("when,m\n1 May 12:00,2\n1 May 12:01,0\n1 May 12:02,2\n", SHOTS, [1, 0, 2]),
        ("shot,m\n1,2\n2,0\n3,2\nTotal,4\n", {}, [1, 0, 2]),
        ("a,b\n0,2\nn/a,0\n1,2\n", SHOTS | {"column": "b"}, [1, 0, 2]),
    ],
)
def test_options_and_shots(write, text, options, expected):
    assert read_counts(write(text), **options).counts.tolist() == expected


@pytest.mark.parametrize(
    ("text", "options", "names"),
    [
        ("m,a,b\n0,50,70\n1,30,20\n2,20,10\n", {}, ("a", "b")),
        ("m,1,2\n0,50,70\n1,30,20\n2,20,10\n", {}, ("1", "2")),
        ("m,count,count_2\n0,50,70\n1,30,20\n2,20,10\n", {}, ("count", "count_2")),
        ("m,a,a_err,b,sum\n0,50,7,70,120\n1,30,5,20,50\n2,20,4,10,30\n", {}, ("a", "b")),
        ("0,50,70\n1,30,20\n2,20,10\n", {}, ("1", "2")),
        ("a,b\n50,70\n30,20\n20,10\n", HISTOGRAM, ("a", "b")),
        ("50,70\n30,20\n20,10\n", HISTOGRAM, ("0", "1")),
        ("50,30,20\n70,20,10\n", HISTOGRAM, ("0", "1")),
        (",0,1,2\n0,50,30,20\n1,70,20,10\n", HISTOGRAM, ("0", "1")),
        (",1,5\n0,50,70\n1,30,20\n2,20,10\n", {}, ("1", "5")),
        (",0.5,2\n0,50,70\n1,30,20\n2,20,10\n", {}, ("0.5", "2")),
        ("power,0,1,2\n1,50,30,20\n2,70,20,10\n", HISTOGRAM, ("1", "2")),
        ("power,N0,N1,N2\n5,50,30,20\n9,70,20,10\n", HISTOGRAM, ("5", "9")),
        ("m,0,1,2\na,50,30,20\nb,70,20,10\n", {}, ("a", "b")),
        ("a,50,30,20\nb,70,20,10\n", HISTOGRAM | {"runs": "rows"}, ("a", "b")),
    ],
)
def test_batches(write, text, options, names):
    measurement = read_counts(write(text), **options)
    assert measurement.counts.tolist() == [[50, 30, 20], [70, 20, 10]]
    assert measurement.runs == names


def test_every_column_of_shots_as_a_run(write):
    measurement = read_counts(write("a,b\n0,2\n1,0\n1,2\n"), layout="shots", runs="columns")
    assert measurement.counts.tolist() == [[1, 2, 0], [1, 0, 2]]
    assert measurement.runs == ("a", "b")


@pytest.mark.parametrize("shots", [None, 1000])
@pytest.mark.parametrize(
    "text",
    [
        "m,p\n0,0.625\n1,0.25\n2,0.125\n",
        "m;P(m)\n0;0,625\n1;0,25\n2;0,125\nSumme;1\n",
        'm,p\n0,"0,625"\n1,"0,25"\n2,"0,125"\n',
        "0 0,625\n1 0,25\n2 0,125\n",
        "0,625\n0,25\n1,25E-01\n",
        "0.625\n.25\n1.25e-1\n",
        "probability\n0,625\n0,25\n0,125\n",
        "m,share\n0,62.5%\n1,25%\n2,12.5%\n",
        "m,share (%)\n0,62.5\n1,25\n2,12.5\n",
    ],
)
def test_probabilities(write, text, shots):
    measurement = read_counts(write(text), shots=shots)
    assert measurement.counts.tolist() == [0.625, 0.25, 0.125]
    assert measurement.shots == shots


@pytest.mark.parametrize("label", ["3+", ">=3", "≥ 3", ">2", "3 or more"])
def test_open_last_bin(write, label):
    measurement = read_counts(write(CLEAN.replace("3,708", f"{label},708")))
    assert (measurement.counts.tolist(), measurement.max_counts) == (COUNTS, 3)
    assert "3 or more" in measurement.description


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("5\n3\n1\n", {}, "--layout histogram.*--layout shots"),
        ("counts\n500\n300\n1\n", {}, "--layout"),
        ("0,1\n1,0\n2,2\n3,1\n", {}, "--layout"),
        (",count\n0,1\n1,0\n2,2\n3,1\n", {}, "--layout"),
        ("1,500\n2,300\n3,100\n", {}, "--layout"),
        ("n,counts\n" + "".join(f"{i},{i % 3}\n" for i in range(200)), {}, "--layout"),
        ("1,0.5\n2,0.3\n3,0.2\n", {}, "--layout"),
        ("x,y\n0,5000\n70,300\n200,2\n", HISTOGRAM, "column 'x' may hold m"),
        ("count,x\n5000,0\n300,70\n2,200\n", HISTOGRAM, "column 'x' may hold m"),
        ("0,500\n1,300\n0,2\n", {}, "line 3, column 0: m = 0 is repeated"),
        ("[500, 300, 20\n", HISTOGRAM, "line 1, column 0"),
        ("500,300,n/a\n", HISTOGRAM, "line 1, column 2"),
        ("0,1\n1,0\n", SHOTS, "--column"),
        ("0," * 20 + "1\n" + "1," * 20 + "0\n", SHOTS | {"column": 1}, "--runs rows"),
        ("50,70\n30,20\n20,11\n", HISTOGRAM, "--runs columns.*--runs rows"),
        ("m;count\n0;2.000\n1;1.000\n", {}, "line 2, column 1: '2.000' could be 2 or 2000"),
        ("m,count\n0,5\n1,x\n", {}, "line 3, column 1: 'x' is not a number"),
        ("m,count\n0,nan\n1,3\n", {}, "line 2, column 1"),
        ("m,count\n0,1e999\n1,3\n", {}, "line 2, column 1"),
        ("m,count\n0,10³\n1,3\n", {}, "line 2, column 1"),
        ("m,count\n0,5\n1\n", {}, "line 3, column 1: the cell is empty"),
        ("m,count,other\n0,,5\n1,,3\n", {}, "line 2, column 1: the cell is empty"),
        ("m,count\n#N/A,5\n1,3\n", {}, "line 2, column 0"),
        ("m,count\nabout 0,5\n1,3\n", {}, "line 2, column 0"),
        (",500\n1,300\n2,100\n", {}, "line 1, column 0"),
        (",1,5\n3,50,70\n4,30,20\n5,9,9\n6,1,1\n", {}, "write m if this is a header"),
        ("n/a\n5\n3\n", HISTOGRAM, "line 1, column 0"),
        ('count\n5\n""\n3\n', HISTOGRAM, "line 3, column 0: the cell is empty"),
        ("m,count\n0,663,767\n1,7,274\n", {}, "expected 2 cells, found 3"),
        ("m count\n0 663 767\n1 7 274\n", {}, "expected 2 cells, found 3"),
        ("a b c\n0 1 2\n1 2\n0 1 1\n", SHOTS | {"column": 1}, "line 3: expected 3 cells"),
        (CLEAN + CLEAN, {}, "line 6, column 1"),
        ("m,count\n0,5\n1,3\n0,2\n", {}, "line 4, column 0: m = 0 is repeated"),
        ("m,count\n0,5\n1e12,3\n", {}, "line 3, column 0: .* past the limit of 9,999,999"),
        ("m,count\n-1,5\n0,3\n", {}, "line 2, column 0: m must be a whole number"),
        ("m,count\n0.5,5\n2,3\n", {}, "line 2, column 0: m must be a whole number"),
        ("m,count\n0,5\n1,-3\n", {}, "line 3, column 1: -3 is negative"),
        ("m,count\n0,5\n1,2.5\n", {}, "line 3, column 1: 2.5 is not a whole count"),
        ("m,count\n0,9007199254740993\n", {}, "past the limit"),
        ("m,count\n0,0\n1,0\n", {}, "only zeros"),
        ("m,count\n0,5\n1+,3\n2,1\n", {}, "line 3, column 0: only the highest m"),
        ("count,m,count,m\n50,0,10,2\n30,1,20,3\n", {}, "each m to the left"),
        ("0,500,2,100\n1,300,3,200\n2,200,4,300\n3,9,5,9\n", {}, "column 2 may be the m"),
        ("x,y,x,y\n0,50,2,10\n1,30,3,20\n2,9,4,9\n", HISTOGRAM, "'x' may be the m"),
        ("m,count,n,count\n0,50,2,10\n1,30,3,20\n2,9,4,9\n", {}, "'n' may be the m"),
        ("m,count,m,count\n0,50,0,10\n1+,30,1,20\n", {}, "open-ended.*--column"),
        ("m,count,m,count\n0,50,0,10\n1,30,1,\n", {}, "line 3, column 3: the cell is empty"),
        ("Bin,Frequency\n0,50\n5,30\nMore,0\n", {}, "steps of 1"),
        ("m,a,b\n0,5,n/a\n1,3,2\n", {}, "line 2, column 2"),
        ("m,p\n0,0.5\n1,0.25\n", {}, "adds up to 0.75"),
        (CLEAN + "Total,700000\n", {}, "the total is 700,000.* 671,749"),
        ("50\n30\n20\n100\n", HISTOGRAM, "line 4, column 0: this is the sum"),
        ("m\n0\n1\n2\n", HISTOGRAM, "no count"),
        ("1\n2.5\n", SHOTS, "line 2, column 0: a count must be a whole number"),
        ("1\n1e9\n", SHOTS, "line 2, column 0: .* past the limit"),
        (CLEAN, {"shots": 1000}, "671,749 shots, not 1,000"),
        (CLEAN, {"column": "x"}, "no column 'x', only columns 'm', 'count'"),
        (CLEAN, {"column": 2}, "no column"),
        (CLEAN, {"array": "x"}, "--array"),
        (CLEAN, {"layout": "rows"}, "layout must be"),
        (CLEAN, {"encoding": "hex"}, "not a text encoding"),
        ("", {}, "empty"),
        ("m,count\n", {}, "no rows of numbers"),
        ("1,2\n\0\0\0", {}, "not text"),
    ],
)
def test_refusals(write, text, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        read_counts(write(text), **options)
    assert "\n" not in str(caught.value)


def test_description_says_what_was_read(write):
    path = write("Run 3\n\nm;count;error\n0;7.274;85\n2;708;27\nTotal;7.982;\n")
    assert read_counts(path).description == (
        "histogram, column 'count', m = 0 to 2 from column 'm', 7,982 shots; "
        "ignored column 'error'; '.' read as a thousands mark; "
        "skipped 1 line of text above the data; skipped the total row"
    )


def test_named_encoding(write):
    path = write("m;опыт;фон\n0;5;9\n1;3;1\n", "cp1251")
    assert read_counts(path, column="фон", encoding="cp1251").counts.tolist() == [9, 1]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_counts("-").counts.tolist() == COUNTS


def test_paths_that_cannot_be_read(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_counts(tmp_path / "absent.csv")
    with pytest.raises(TypeError, match="path"):
        read_counts(0)


def test_measurement_is_a_frozen_array_like(write):
    measurement = read_counts(write(CLEAN))
    assert np.asarray(measurement, dtype=float).tolist() == COUNTS
    assert not np.shares_memory(np.array(measurement), measurement.counts)
    with pytest.raises(dataclasses.FrozenInstanceError):
        measurement.shots = 1


def test_many_shots_take_little_memory_and_report_progress(write):
    path, calls = write("0\n1\n0\n3\n" * 1_000_000), []
    tracemalloc.start()
    measurement = read_counts(path, layout="shots", progress=lambda *call: calls.append(call))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert measurement.counts.tolist() == [2_000_000, 1_000_000, 0, 1_000_000]
    assert peak < path.stat().st_size
    assert len(calls) > 10
    assert calls == sorted(calls)
    assert calls[-1] == (8_000_000, 8_000_000)


def test_long_ambiguous_file_is_refused_early(write):
    calls = []
    with pytest.raises(ValueError, match="--layout"):
        read_counts(write("0\n1\n" * 1_000_000), progress=lambda done, _: calls.append(done))
    assert calls[-1] < 1_000_000


def test_measured_shots_give_the_measured_histogram(measured):
    shots = read_counts(measured / "borealis/QCS_SV_r1.156.csv", layout="shots", column=1)
    histogram = read_counts(measured / "borealis/squeezed_histogram.csv")
    assert_array_equal(shots.counts, histogram.counts)
    assert shots.description == "one row a shot, column 1, 966,000 shots; ignored column 0"


@pytest.mark.parametrize("corner", [None, "m", "m\\n"])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True, ["n=0", "n=1", "n=2", "n=3"]])
@pytest.mark.parametrize("marks", [{}, {"sep": ";", "decimal": ","}])
def test_matrix_with_and_without_labels(write, header, index, corner, marks):
    matrix = np.random.default_rng(0).dirichlet(np.ones(3), 4).T
    text = pd.DataFrame(matrix).to_csv(header=header, index=index, index_label=corner, **marks)
    assert_array_equal(read_matrix(write(text)), matrix, strict=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0.5\n0,x\n", "line 2, column 1"),
        ("m,a,b\n0,1,0.5\n2,0,0.5\n", "no gaps"),
        ("n1,n0\n0.5,1\n0.5,0\n", "rising order"),
        ("a,b,c\n1,0.5,\n0,0.5,\n", "line 2, column 2: the cell is empty"),
        ("0.5\n0.5\n", "2 columns"),
    ],
)
def test_matrix_refusals(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_matrix(write(text))


def test_matrix_with_its_index_last_and_notes_beside_it(write):
    path = write("n0,n1,m,note\n1,0.5,0,ok\n0,0.5,1,ok\n")
    assert read_matrix(path).tolist() == [[1, 0.5], [0, 0.5]]


def test_pairs_are_scattered():
    assert histogram_from_pairs([3.0, 0], [[1, 2], [3, 4]]).tolist() == [[2, 0, 0, 1], [4, 0, 0, 3]]


@pytest.mark.parametrize(
    ("m", "message"),
    [
        ([1, 1], "m = 1 is repeated"),
        ([0, -1], "got -1"),
        ([0, 0.5], "got 0.5"),
        ([0, np.nan], "got nan"),
        ([0, 10**30], "past the limit"),
        ([0, 1, 2], "one count"),
    ],
)
def test_bad_pairs(m, message):
    with pytest.raises(ValueError, match=message):
        histogram_from_pairs(m, [5, 3])


@pytest.mark.parametrize("name", ["events", "frequency"])
@pytest.mark.parametrize("label", [None, "", "t", "n"])
def test_no_name_makes_shots_a_histogram(write, name, label):
    shots = np.random.default_rng(0).poisson(1.5, 500)
    path = write(pd.DataFrame({name: shots}).to_csv(index=label is not None, index_label=label))
    with pytest.raises(ValueError, match="--layout shots"):
        read_counts(path)
    assert_array_equal(read_counts(path, layout="shots", column=name).counts, np.bincount(shots))


@pytest.mark.parametrize("header", ["bin,counts", "Bin number,Frequency"])
def test_bins_numbered_from_one_are_not_taken_for_m(write, header):
    path = write(header + "\n1,500\n2,300\n")
    with pytest.raises(ValueError, match="numbers the rows from 1.*--layout histogram"):
        read_counts(path)
    assert read_counts(path, layout="histogram").counts.tolist() == [0, 500, 300]


@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_bins_that_one_run_never_saw_are_zero(write, sep):
    low, high = pd.Series([0] * 50 + [1] * 30), pd.Series([1] * 20 + [2] * 70 + [4])
    path = write(
        pd.DataFrame({"lo": low.value_counts(), "hi": high.value_counts()}).to_csv(sep=sep)
    )
    measurement = read_counts(path)
    assert measurement.counts.tolist() == [[50, 30, 0, 0, 0], [0, 20, 70, 0, 1]]
    assert "3 empty cells as zero" in measurement.description
    assert read_counts(path, column="hi").counts.tolist() == [0, 20, 70, 0, 1]


@pytest.mark.parametrize(("more", "counts", "top"), [(0, [50, 30], None), (7, [50, 30, 7], 2)])
def test_excel_histogram_tool(write, more, counts, top):
    measurement = read_counts(write(f"Bin,Frequency\n0,50\n1,30\nMore,{more}\n"))
    assert (measurement.counts.tolist(), measurement.max_counts) == (counts, top)


@pytest.mark.parametrize("first", [0, 7])
@pytest.mark.parametrize("corner", ["power", ""])
@pytest.mark.parametrize("labels", [(10, 20), (0, 1), (1, 2), (0.5, 1.5)])
def test_one_run_a_row_with_a_number_for_its_label(write, first, corner, labels):
    runs = [[500, 300, 150, 50], [400, 300, 200, 90]]
    path = write(pd.DataFrame(runs, labels, range(first, first + 4)).to_csv(index_label=corner))
    with pytest.raises(ValueError, match="--layout histogram.*--runs rows"):
        read_counts(path)
    measurement = read_counts(path, layout="histogram", runs="rows")
    assert measurement.counts.tolist() == [[0] * first + run for run in runs]
    assert measurement.runs == tuple(map(str, labels))


@pytest.mark.parametrize(
    "header",
    [
        "m1,count1,m2,count2",
        "m,count,m,count",
        "m,count,m.1,count.1",
        "n,N,n,N",
        "photons A,A,photons B,B",
        "n,counts A,,n,counts B",
    ],
)
@pytest.mark.parametrize("lengths", [(3, 3), (3, 40), (40, 3)])
def test_runs_side_by_side_each_take_their_own_m(write, header, lengths):
    expected, cells = np.zeros((2, max(lengths[0], lengths[1] + 2)), int), []
    for run, length in enumerate(lengths):
        m = np.arange(length) + 2 * run
        expected[run, m] = 900 // (m + 1) + run
        cells.append([f"{i},{expected[run, i]}" for i in m] + [","] * (max(lengths) - length))
    gap = ",," if ",," in header else ","
    path = write("\n".join([header, *map(gap.join, zip(*cells, strict=True))]))
    measurement = read_counts(path)
    assert_array_equal(measurement.counts, expected, strict=True)
    assert len(set(measurement.runs)) == 2
    second = read_counts(path, column=header.count(","))
    assert_array_equal(second.counts, np.trim_zeros(expected[1], "b"))


def test_a_header_unlike_m_names_runs_whatever_their_totals(write):
    measurement = read_counts(write(",1,2,5\n0,50,70,90\n1,30,20,40\n"))
    assert measurement.counts.tolist() == [[50, 30], [70, 20], [90, 40]]


@pytest.mark.parametrize("header", ["m,clicks A,dark A,clicks B,dark B", "x,N_A,a,N_B,b"])
def test_runs_named_somewhat_like_m_share_one_m(write, header):
    counts = read_counts(
        write(header + "\n0,50,9,70,8\n1,30,2,20,1\n2,4,1,3,0\n3,1,0,2,0\n4,0,0,1,0\n")
    ).counts
    assert counts[:, 0].tolist() == [50, 9, 70, 8]


@pytest.mark.parametrize(
    ("heads", "first", "top"), [("0,2,4", [50, 0, 30, 0, 20], None), ("0,1,2+", [50, 30, 20], 2)]
)
def test_a_header_of_m_may_have_gaps_or_an_open_end(write, heads, first, top):
    measurement = read_counts(write(f"power,{heads}\n1,50,30,20\n2,70,20,10\n"), **HISTOGRAM)
    assert (measurement.counts[0].tolist(), measurement.max_counts) == (first, top)


@pytest.mark.parametrize("gap", ["# pause", ""])
def test_a_damaged_first_row_above_a_gap_is_no_header(tmp_path, gap):
    (path := tmp_path / "shots.csv").write_text(f"A, B\n1x, 0.0\n{gap}\n1, 1\n0, 2\n")
    with pytest.raises(ValueError, match="line 2, column 0:"):
        read_counts(path, layout="shots", column=0)
