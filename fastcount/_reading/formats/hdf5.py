"""HDF5 files, among them MATLAB's from version 7.3."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from numpy.typing import NDArray

from fastcount._base.extras import require
from fastcount._reading.formats.arrays import Stored, chosen_table, squeezed
from fastcount._reading.formats.damage import reporting_damage
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import Table


@contextmanager
def open_hdf5(file: IO[bytes], options: ReadOptions) -> Iterator[Table]:
    """Yield the chosen dataset as a table."""
    h5py = require("h5py", "reading HDF5 and MATLAB 7.3 files")
    arrays = {}

    def collect(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or not item.shape or name.startswith("#"):
            return
        if item.attrs.get("MATLAB_class") not in (b"char", "char"):
            arrays[name] = _stored(item)

    with reporting_damage("HDF5"):
        root = h5py.File(file, "r")
    with root:
        with reporting_damage("HDF5"):
            root.visititems(collect)
        yield chosen_table(arrays, options)


def _stored(dataset: Any) -> Stored:
    is_transposed = "MATLAB_class" in dataset.attrs  # MATLAB stores by columns
    order = -1 if is_transposed else 1
    shape = dataset.shape[::order]
    long_axis = next((axis for axis, length in enumerate(shape) if length != 1), 0)

    def rows(start: int, stop: int) -> NDArray[Any]:
        index = [slice(None)] * len(shape)
        index[long_axis] = slice(start, stop)
        with reporting_damage("HDF5"):
            part = dataset[tuple(index[::order])]
        return part.T if is_transposed else part

    return Stored(squeezed(shape), dataset.dtype, rows)
