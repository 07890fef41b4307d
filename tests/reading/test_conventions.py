"""NetCDF, pandas' JSON and HDF5, and arrays that belong together."""

import json
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastcount as fc

RNG = np.random.default_rng(0)
SAMPLES = RNG.poisson([2, 0.7, 0.3], (500, 3))
FRAME = pd.DataFrame(SAMPLES, columns=["a", "b", "c"])
TABLE = fc.joint_histogram(*SAMPLES.T)
COUNTS = np.array([500, 300, 150, 7])
HEIGHTS, EDGES = np.histogram(RNG.normal(0, 1, 5000), 80)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.bin"


def netcdf(path, values, dimensions, fill=None, others=None, **attributes):
    """Write as the NetCDF library does. A dimension maps to its coordinate, or to None."""
    with h5py.File(path, "w") as file:
        variable = file.create_dataset("counts", data=values, fillvalue=fill)
        variable.attrs.update(attributes)
        for axis, (name, labels) in enumerate(dimensions.items()):
            file[name] = np.zeros(variable.shape[axis], ">f4") if labels is None else labels
            bare = "This is a netCDF dimension but not a netCDF variable.         4"
            file[name].make_scale(bare if labels is None else name)
            variable.dims[axis].attach_scale(file[name])
        for name, (dimension, labels) in (others or {}).items():
            file[name] = labels
            file[name].dims[0].attach_scale(file[dimension])
            variable.attrs["coordinates"] = name
    return path


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (COUNTS, {}),
        ((10 * COUNTS).astype("i2"), {"scale_factor": 0.1, "_FillValue": -1}),
        (10 * (COUNTS - 200), {"scale_factor": np.float32(0.1), "add_offset": 200.0}),
        ((COUNTS - 7).astype("u2").view("i2"), {"_Unsigned": "true", "add_offset": 7}),
    ],
)
@pytest.mark.parametrize("m", [None, np.arange(4)])
def test_packed_counts(path, stored, attributes, m):
    assert_array_equal(fc.read_counts(netcdf(path, stored, {"m": m}, **attributes)).counts, COUNTS)


@pytest.mark.parametrize(
    "mark",
    [{"_FillValue": 255}, {"missing_value": [254, 255]}, {"valid_range": [0, 99]}, {"fill": 255}],
)
def test_missing_shots_are_left_out_and_named(path, mark):
    shots = np.insert(SAMPLES, [3, 3, 90], 255, axis=0).astype("i2")
    with pytest.warns(fc.ReconstructionWarning, match="left out 3 shots"):
        found = fc.read_counts(netcdf(path, shots[:, 0], {"shot": None}, **mark), layout="shots")
    assert_array_equal(found.counts, np.bincount(SAMPLES[:, 0]))
    with pytest.warns(fc.ReconstructionWarning, match="left out 3 shots"):
        found = fc.read_joint(netcdf(path, shots, {"shot": None, "mode": None}, **mark))
    assert_array_equal(found.counts, TABLE)


def test_a_missing_bin_is_refused(path):
    with pytest.raises(ValueError, match="row 3.*empty"):
        fc.read_counts(netcdf(path, COUNTS, {"m": None}, _FillValue=7))


def test_dimensions_tell_the_runs_of_a_square_batch(path):
    batch = np.outer([1, 2, 3, 4], COUNTS)
    assert_array_equal(fc.read_counts(netcdf(path, batch, {"run": None, "m": None})).counts, batch)


@pytest.mark.parametrize("table", [TABLE, TABLE.sum(axis=2)])
def test_a_joint_table_is_read_by_its_coordinates(path, table):
    dimensions = dict.fromkeys("xyz"[: table.ndim]) | {"x": np.arange(len(table))}
    others = {"m_signal": ("x", np.arange(len(table))[::-1])}
    netcdf(path, table[::-1], dimensions, others=others)
    assert_array_equal(fc.read_joint(path, layout="table").counts, table)


@pytest.mark.parametrize("orient", ["split", "table", "index", "columns"])
def test_json_is_read_by_its_index(path, orient):
    FRAME.a.value_counts().to_json(path, orient=orient)
    assert_array_equal(fc.read_counts(path, layout="histogram").counts, np.bincount(FRAME.a))
    for frame in (FRAME, FRAME.value_counts()):
        frame.to_json(path, orient=orient)
        assert_array_equal(fc.read_joint(path).counts, TABLE)


def test_json_that_hides_which_mode_is_which_warns(path):
    pd.crosstab(FRAME.a, FRAME.b).to_json(path)
    with pytest.warns(fc.ReconstructionWarning, match="outer keys"):
        assert_array_equal(fc.read_joint(path).counts, TABLE.sum(axis=2))


def test_a_column_may_be_named_like_the_index(path):
    FRAME.reset_index().to_json(path)
    assert_array_equal(fc.read_joint(path).counts, TABLE)


def test_json_lines(path):
    FRAME.to_json(path, orient="records", lines=True)
    assert_array_equal(fc.read_joint(path).counts, TABLE)
    path.write_text("\n".join(map(json.dumps, SAMPLES.tolist())))
    assert_array_equal(fc.read_joint(path).counts, TABLE)
    path.write_text('{"a": 1, "b": 2}\n{"a": 1, "b"')
    with pytest.raises(ValueError, match="cut short.*line 2"):
        fc.read_joint(path)


def pandas_hdf5(path, kind, datasets, **attributes):
    with h5py.File(path, "w") as file:
        group = file.create_group("data")
        group.attrs.update(attributes, pandas_type=kind)
        for name, (values, own) in datasets.items():
            group.create_dataset(name, data=values).attrs.update(own)
    return path


def test_the_fixed_format_of_pandas(path):
    series = {"index": ([1, 0, 2], {"name": "N."}), "values": ([50, 30, 9], {})}
    found = fc.read_counts(pandas_hdf5(path, "series", series, name="count"), layout="histogram")
    assert found.counts.tolist() == [30, 50, 9]
    frame = {
        "axis0": (np.array([b"a", b"b", b"c"]), {}),
        "axis1": (np.arange(500), {"name": "N."}),
        "block0_items": (np.array([b"b"]), {}),
        "block0_values": (SAMPLES[:, [1]].astype(float), {}),
        "block1_items": (np.array([b"a", b"c"]), {}),
        "block1_values": (SAMPLES[:, [0, 2]], {}),
    }
    assert_array_equal(fc.read_joint(pandas_hdf5(path, "frame", frame, nblocks=2)).counts, TABLE)


def test_the_table_format_of_pandas(path):
    def pickled(value):
        return np.bytes_(pickle.dumps(value, 0))

    rows = np.zeros(500, [("index", "i8"), ("values_block_0", "i8", 3)])
    rows["index"], rows["values_block_0"] = range(500), SAMPLES[:, ::-1]
    table = {"table": (rows, {"values_block_0_kind": pickled(["c", "b", "a"])})}
    order = pickled([(1, ["a", "b", "c"])])
    pandas_hdf5(path, "frame_table", table, non_index_axes=order, table_type="appendable_frame")
    assert_array_equal(fc.read_joint(path).counts, TABLE)


@pytest.mark.parametrize("array", [None, "counts"])
@pytest.mark.parametrize(
    "bins", [{"centres": CENTRES}, {"edges": EDGES}, {"bin_edges": EDGES, "bin_centers": CENTRES}]
)
def test_a_spectrum_in_several_arrays(tmp_path, bins, array):
    np.savez(path := tmp_path / "a.npz", counts=HEIGHTS, **bins, gain=3.0)
    assert_allclose(fc.read_pulses(path, array=array)[:2], [HEIGHTS, CENTRES], atol=1e-9)


def test_several_runs_need_a_choice(path):
    with h5py.File(path, "w") as file:
        for run in ("dark", "light"):
            file[f"{run}/centres"], file[f"{run}/counts"] = CENTRES, HEIGHTS + len(run)
    with pytest.raises(ValueError, match="several arrays"):
        fc.read_pulses(path)
    assert_array_equal(fc.read_pulses(path, array="light/counts").values, HEIGHTS + 5)


def test_samples_as_one_array(tmp_path):
    for samples in (SAMPLES, SAMPLES.T, SAMPLES[:, None]):
        np.save(path := tmp_path / "a.npy", samples)
        assert_array_equal(fc.read_joint(path).counts, TABLE)
        assert_array_equal(fc.joint_histogram(samples), TABLE)
        found = fc.reconstruct_joint(samples, [fc.Detector(0.9)] * 3, iterations=1, check=False)
        assert_array_equal(found.counts, TABLE)
    for samples in (np.tile(SAMPLES, 2), np.tile(SAMPLES, 2).T):  # six modes are no table
        np.save(path, samples)
        with pytest.raises(ValueError, match="layout"):
            fc.read_joint(path)


def test_one_tag_is_not_read_as_two(tmp_path):
    np.save(path := tmp_path / "a.npy", [[1000, 1]])
    with pytest.raises(ValueError, match="each tag needs a row"):
        fc.read_counts(path, window=1e-9, time_unit=1e-12)
