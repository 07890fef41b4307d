"""All in a file is used, harmless, or named; and each remedy that a message names works."""

import bz2
import gzip
import io
import json
import lzma
import re
import sys

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

import fastcount as fc

H = [9120, 4410, 1980, 830, 305, 96, 21]
G = [7004, 5103, 2750, 1120, 560, 170, 55]


def table(*columns, head="", separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([*head.splitlines(), *rows]) + "\n"


def row(values):
    return ",".join(map(str, values)) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fc.read_counts(path, **options)

    return read


M = range(7)
BARE = {"layout": "histogram"}
ROWS = {"layout": "histogram", "runs": "rows"}
SHARES = np.round(np.divide(H, sum(H)), 4)


@pytest.mark.parametrize(
    ("text", "options", "counts"),
    [
        (table(M, M, H), {}, H),
        (table(M, H, 100 * SHARES), {}, H),
        (table(M, H, SHARES, SHARES.cumsum().round(4)), {}, H),
        (table(np.add(M, 0.5), H), {}, H),
        (table(np.add(M, 2.5), H, head="centre,count"), {}, [0, 0, *H]),
        (row(f"N{m}" for m in M) + row(H), BARE, H),
        (row(["P", *M]) + row([10, *H]) + row([20, *G]), ROWS, [H, G]),
        (row(f"P({m})" for m in M) + row(H), BARE, H),
        (row(f"{m} photon{'s' * (m != 1)}" for m in M) + row(H), BARE, H),
        (row(f"n={m + 2}" for m in M) + row(H) + row(G), ROWS, [[0, 0, *H], [0, 0, *G]]),
        (row(f"Var{m + 1}" for m in M) + row(H) + row(G), ROWS, [H, G]),
        (row(f"N{m}" for m in M) + row(H) + row(G), BARE, [H, G]),
        (
            "power,gain,0,1,2,sum\n1,0.5,700,200,9,909\n2,0.6,5,60,7,72\n",
            ROWS,
            [[700, 200, 9], [5, 60, 7]],
        ),
        (table(M, H, head="m\tCounts\n\tevents\n\t780", separator="\t") + "--\t--\n" * 3, {}, H),
        (table(M, H, [*G[:5], "--", "--"], head="m,a,b"), {}, [H, [*G[:5], 0, 0]]),
        (table(M, H, np.sqrt(H).round(), np.cumsum(H), head="m,count,error,cumulative"), {}, H),
        (table(M, H, G, np.add(H, G), head="m,a,b,total"), {}, [H, G]),
        (table(M, H, np.add(H, 0.37), ["2024-05-01"] * 7, head="m,count,fit,day"), {}, H),
        (table(M, H, head="m,laser (10 kHz)"), {}, H),
        ("\r\r\n".join(map(str, H)), BARE, H),
        (
            "LabVIEW Measurement\t\n***End_of_Header***\t\n\t\n"
            "Samples\t7\t\nX0\t0\t\n***End_of_Header***\t\t\n"
            + table(
                [""] * 7, [f"{x:.6f}" for x in H], head="X_Value\tUntitled\tComment", separator="\t"
            ),
            BARE,
            H,
        ),
        (json.dumps({str(m): H[m] for m in reversed(M)}), {}, H),
        (json.dumps(H), BARE, H),
        (json.dumps({"note": "x", "m": [2, 0, 1], "counts": [30, 900, 200]}), {}, [900, 200, 30]),
        (json.dumps([{"m": m + 1, "count": H[m]} for m in M]), {}, [0, *H]),
        (json.dumps({"run": {"histogram": {"1": 80, "3": 2}, "gain": 2}}), {}, [0, 80, 0, 2]),
    ],
)
def test_files_of_other_tools(read, text, options, counts):
    assert read(text, **options).counts.tolist() == counts


# The text, its options, what the message names, the options that follow it, and the right counts.
REFUSED = [
    (table(M, H, G, head="m,fit A,ref"), {}, "fit A", {"columns": ["fit A", "ref"]}, [H, G]),
    (table(M, np.add(M, 2), H), {}, "either", {"m_column": 1, "columns": [2]}, [0, 0, *H]),
    (table(M, np.divide(H, 1000), head="m,count (x1000)"), {}, "factor", {"scale": 1000}, H),
    (table(M, H, head="m,count\n-,10^3"), {}, "factor", {"scale": 1}, H),
    (table(M, H, head="m,counts [thousands]"), {}, "factor", {"scale": 1}, H),
    (
        table([0, 3, 6, 9], H[:4], head="m,count"),
        {},
        "steps of 3",
        {"m_column": "m"},
        [H[0], 0, 0, H[1], 0, 0, H[2], 0, 0, H[3]],
    ),
    (table(M, H, head="amplitude (mV),count"), {}, "physical unit", {"m_column": 0}, H),
    (row(f"N{m + 1}" for m in M) + row(H), BARE, "N1", {"m_column": "header"}, [0, *H]),
    (row(f"N{m + 1}" for m in M) + row(H) + row(G), ROWS, "N1", {"m_column": False}, [H, G]),
    ("zero,one,two\n900,80,3\n", BARE, "one row", {"runs": "rows"}, [900, 80, 3]),
    (row([3, *H]) + row([5, *G]), ROWS, "label", {"columns": range(1, 8)}, [H, G]),
    (table([f"{m} ph" for m in M], H), BARE, "'0 ph'", {"columns": [1], "m_column": False}, H),
    (
        table(["1/2", "3/4", "1/3"], [0, 1, 1]),
        {"layout": "shots"},
        "column 0",
        {"column": 1},
        [1, 2],
    ),
]
WARNED = [
    (table(M, H, G, head="m,count,model"), {}, "'model'", {"columns": [1, 2]}, [H, G]),
    (table(M, H, G, head="m,count,dark"), {}, "'dark'", {"columns": "count"}, H),
    (table(M, H, [f"{x}cts" for x in G], head="m,a,b"), {}, "'b'", {"columns": ["a"]}, H),
    (table(M, H, head="m,counts/s"), {}, "rate", {"scale": 2}, [2 * x for x in H]),
    (table(H, head="0"), BARE, "pandas", {"header": 1}, H),
    (table(H, head="0"), BARE, "pandas", {"header": False}, [0, *H]),
    (table(H, G, head="0,1"), {**BARE, "runs": "columns"}, "pandas", {"header": 1}, [H, G]),
    (
        table(["one", "two", "three"], H[:3]),
        BARE,
        "'one'",
        {"columns": [1], "m_column": False},
        H[:3],
    ),
    (
        table(range(0, 14, 2), H, head="m,count"),
        {},
        "steps of 2",
        {"m_column": 0},
        np.kron(H, [1, 0])[:-1].tolist(),
    ),
]


@pytest.mark.parametrize(("text", "options", "cause", "remedy", "counts"), REFUSED + WARNED)
def test_each_remedy_works(read, text, options, cause, remedy, counts, run, tmp_path):
    is_refused = any(text is case[0] for case in REFUSED)
    # Warnings are errors here.
    with pytest.raises(ValueError if is_refused else fc.ReconstructionWarning) as caught:
        read(text, **options)
    assert cause in str(caught.value)
    assert all(f"{name}=" in str(caught.value) for name in remedy)
    assert read(text, **options | remedy).counts.tolist() == counts

    def spelt(value):
        is_list = isinstance(value, list | range)
        return "none" if value is False else ",".join(map(str, value if is_list else [value]))

    flags = [f"--{name.replace('_', '-')}={spelt(x)}" for name, x in (options | remedy).items()]
    status, out, _ = run("reconstruct data.csv --efficiency 1 --iterations 1 --json", *flags)
    assert status == 0
    assert json.loads(out)["shots"] == np.sum(counts, axis=-1).tolist()


def test_an_empty_row_among_bare_counts_is_named(read):
    with pytest.warns(fc.ReconstructionWarning, match="line 3 is empty"):
        assert "line 3 is empty" in read("900\n200\n\n4\n", **BARE).description
    assert read("900\n200\n0\n4\n", **BARE).counts.tolist() == [900, 200, 0, 4]


def test_a_stated_header_settles_any_title(read):
    text = "7,8\n9,10\n# x,y\nunits,none\n" + table(M, H)
    found = read(text, header=3, m_column="x")
    assert found.counts.tolist() == H
    assert "skipped 3 lines" in found.description


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            table([2, 3, 4, "More"], [900, 80, 3, 0], head="Bin,Frequency"),
            {},
            "from 0 in steps of 1",
        ),
        (table(M, [f"{x}/16762" for x in H]), BARE, "column 1 cannot be read"),
        (table(M, H), {"header": 0}, "numbered from 1"),
        (table(M, H), {"header": 7}, "no rows below"),
        (table(M, H), {"columns": [1, 1]}, "twice"),
        (table(M, H), {"columns": [0], "m_column": 0}, "both m and the counts"),
        (table(M, H), {"column": 1, "columns": [1]}, "leave out columns="),
        (table(M, H), {"layout": "shots", "column": 1, "scale": 2}, "leave out scale="),
        ('{"0": 5, "0": 7}', {}, "repeated"),
        ('{"0": 5, "1"', {}, "JSON is damaged"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(read, module, monkeypatch):
    shots = np.random.default_rng(0).poisson(3, 200_000)
    array = io.BytesIO()
    np.save(array, shots)
    for content in ("\n".join(map(str, shots)).encode(), array.getvalue()):
        packed = module.compress(content)
        assert (read(packed, "a.dat", layout="shots").counts == np.bincount(shots)).all()
        with pytest.raises(ValueError, match="cut short"):
            read(packed[:-20], layout="shots")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert fc.read_counts("-", layout="shots").counts.sum() == len(shots)
    monkeypatch.setattr("fastcount._reading.formats.sources.MOST_COPIED", 10**6)
    with pytest.raises(ValueError, match="unpack it"):
        read(packed, layout="shots")


@pytest.mark.parametrize(
    ("name", "start", "named"),
    [
        ("a.pt3", b"PicoHarp 300\0\0\0\0", ".pt3"),
        ("renamed.bin", b"HydraHarp\0\0\0", ".ht3"),
        ("a.ttbin", b"\x01\0\x07", ".ttbin"),
        ("a.parquet", b"PAR1", "Parquet"),
        ("a.tdms", b"TDSm", ".tdms"),
        ("a.ods", b"PK\x03\x04\0", "OpenDocument"),
    ],
)
def test_other_formats_are_named(read, name, start, named):
    with pytest.raises(ValueError, match=f"this is .*{re.escape(named)}"):
        read(start + bytes(range(200)), name)


def test_workbooks_with_far_formatting_and_formulas(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for count in H:
        book.active.append([count])
    for cell in ("XFD2", "C200000"):
        book.active[cell].number_format = "0.00"
    book.save(path)
    assert fc.read_counts(path, **BARE).counts.tolist() == H
    for cell in ("A1", "A4", "A7"):
        kept, book.active[cell] = book.active[cell].value, "=2*415"
        book.save(path)
        with pytest.raises(ValueError, match=f"row {cell[1]}, .* recalculate"):
            fc.read_counts(path, **BARE)
        book.active[cell] = kept


def test_hdf5_links(tmp_path):
    with h5py.File(tmp_path / "far.h5", "w") as file:
        file["counts"], file["m"] = G, np.add(M, 2)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["a/counts"], file["a/m"], file["b/counts"] = H, np.add(M, 1), G
        file["b/m"], file["a/loop"] = file["a/m"], file["a"]
        file["last"], file["lost"] = h5py.SoftLink("/b/counts"), h5py.SoftLink("/gone")
        file["far"] = h5py.ExternalLink("far.h5", "/")
    for name, counts in (("b/counts", [0, *G]), ("last", [0, *G]), ("far/counts", [0, 0, *G])):
        assert fc.read_counts(path, array=name, **BARE).counts.tolist() == counts
    with pytest.raises(ValueError, match="missing"):
        fc.read_counts(path, array="lost")


def test_a_virtual_dataset_needs_its_parts(tmp_path):
    layout = h5py.VirtualLayout((6,), "u1")
    for i, shots in enumerate(([0, 1, 1], [2, 1, 0])):
        with h5py.File(tmp_path / f"part{i}.h5", "w") as file:
            file["x"] = np.array(shots, "u1")
        layout[3 * i : 3 * i + 3] = h5py.VirtualSource(f"part{i}.h5", "x", (3,))
    with h5py.File(path := tmp_path / "whole.h5", "w") as file:
        file.create_virtual_dataset("photons", layout)
    assert fc.read_counts(path, layout="shots").counts.tolist() == [2, 3, 1]
    (tmp_path / "part1.h5").unlink()
    with pytest.raises(ValueError, match="'part1.h5' is missing"):
        fc.read_counts(path, layout="shots")


@pytest.mark.parametrize("chunk", [1000, 70_001, 300_000])
def test_each_chunk_of_hdf5_is_unpacked_once(tmp_path, monkeypatch, chunk):
    shots, asked = np.random.default_rng(0).poisson(2, 300_000), []
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=shots, chunks=(chunk,), compression="gzip")
    get = h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda x, at: asked.append(at[0]) or get(x, at)
    )
    assert (fc.read_counts(tmp_path / "a.h5", layout="shots").counts == np.bincount(shots)).all()
    assert [part.start for part in asked[1:]] == [part.stop for part in asked[:-1]]
    assert not any(part.start % chunk for part in asked)


def test_no_other_variable_stands_in_for_one_that_cannot_be_read(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"counts": scipy.sparse.csc_matrix([[50.0, 0, 9]]), "power": [1, 2]})
    assert fc.read_counts(path, array="counts", **BARE).counts.tolist() == [50, 0, 9]
    scipy.io.savemat(path, {"runs": np.array([H, G[:3]], object), "power": [1, 2]})
    with pytest.raises(ValueError, match="'power', 'runs'"):
        fc.read_counts(path, **BARE)
    with h5py.File(path, "w") as file:
        file["t"], file["power"] = np.array([[3707764736, 2, 1, 1, 1, 1]], "u4"), [1, 2]
        file["t"].attrs["MATLAB_class"] = np.bytes_("table")
    with pytest.raises(ValueError, match="MATLAB table"):
        fc.read_counts(path, array="t", **BARE)
    np.savez(path := tmp_path / "a.npz", counts=np.array([H, G[:3]], object), power=[1, 2])
    with pytest.raises(ValueError, match="several arrays"):
        fc.read_counts(path, **BARE)


def test_vectors_beside_the_counts(tmp_path):
    np.savez(path := tmp_path / "a.npz", counts=H, x=np.add(M, 1))
    with pytest.warns(fc.ReconstructionWarning, match="'x' .* m_column="):
        fc.read_counts(path, array="counts", **BARE)
    assert fc.read_counts(path, array="counts", m_column="x").counts.tolist() == [0, *H]
    assert fc.read_counts(path, array="counts", m_column=False).counts.tolist() == H
    for batch in ([H, G], np.transpose([H, G])):
        np.savez(path, counts=batch, m=np.add(M, 1))
        assert fc.read_counts(path).counts.tolist() == [[0, *H], [0, *G]]
        assert fc.read_counts(path, column=1).counts.tolist() == [0, *G]


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_fields_in_any_script(tmp_path):
    np.save(path := tmp_path / "a.npy", np.array([(0, 9), (1, 4)], [("m", "i4"), ("计数", "i4")]))
    assert fc.read_counts(path, column="计数").counts.tolist() == [9, 4]


def test_an_index_or_a_setting_is_not_a_factor(read):
    for head in ("k,N(k)", "k,counts[k]"):
        assert read(table(M, H, head=head)).counts.tolist() == H
    with pytest.warns(fc.ReconstructionWarning, match="gives a factor"):
        assert read(table(M, H, G, head="m,ND x10,open")).counts.tolist() == [H, G]


@pytest.mark.parametrize("name", ["cumulative counts", "log10(counts)"])
def test_sums_and_logarithms_are_not_counts(read, name):
    with pytest.raises(ValueError, match="not that of shots in a bin"):
        read(table(M, H, head=f"m,{name}"))
    assert read(table(M, H, head=f"m,{name}"), scale=1).counts.tolist() == H


def test_rows_keep_their_labels_apart_from_their_bins(read):
    found = read("run,vacuum,one,two\n1,500,300,100\n2,400,320,100\n", **ROWS)
    assert found.counts.tolist() == [[500, 300, 100], [400, 320, 100]]
    found = read("c3,c2,c1,c0\n5,50,300,1000\n", m_column="header")
    assert found.counts.tolist() == [1000, 300, 50, 5]


def test_the_right_edge_of_a_bin_is_not_m(read):
    text = table(range(1, 8), M, H, head="bin_end,bin_start,counts")
    with pytest.raises(ValueError, match="could be m"):
        read(text, **BARE)
    assert read(text, m_column="bin_start", columns=["counts"]).counts.tolist() == H


def test_the_json_of_pandas_is_read_by_its_m(read):
    columns = {"m": dict(enumerate([1, 2, 3])), "counts": dict(enumerate([500, 300, 100]))}
    assert read(json.dumps(columns), "a.json").counts.tolist() == [0, 500, 300, 100]


def test_a_dimension_scale_gives_m(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["counts"], file["axes/k"] = H, np.arange(2, 9)
        file["axes/k"].make_scale()
        file["counts"].dims[0].attach_scale(file["axes/k"])
    assert fc.read_counts(tmp_path / "a.h5", array="counts").counts.tolist() == [0, 0, *H]


def test_shot_numbers_with_gaps_warn(tmp_path):
    (path := tmp_path / "a.csv").write_text("shot,count\n0,1\n1,2\n5,1\n6,1\n9,3\n")
    with pytest.warns(fc.ReconstructionWarning, match="skips numbers"):
        fc.read_counts(path)
