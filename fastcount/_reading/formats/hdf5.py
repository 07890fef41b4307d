"""HDF5 files, among them NetCDF 4, those of pandas, and MATLAB's from version 7.3."""

import math
import posixpath
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.extras import require
from fastcount._reading.formats.arrays import Stored, squeezed
from fastcount._reading.formats.conventions import netcdf_variable, pandas_frame, text_of
from fastcount._reading.formats.matlab import NOT_PLAIN
from fastcount._reading.formats.photon_hdf5 import photon_table
from fastcount._reading.formats.siblings import chosen_table
from fastcount._reading.formats.sources import Source, reporting_damage
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import Table

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_MATLAB_TEXT = ("char", "string", "datetime", "function_handle")
_MOST_BYTES = 2**30  # that are read at a time
_VIRTUAL_BYTES = 2**26  # at a time, as the chunks of a virtual dataset's parts are not known


def table_in(source: Source, options: ReadOptions) -> Table:
    """Return the chosen dataset as a table."""
    h5py = require("h5py", "reading HDF5 and MATLAB 7.3 files")
    # Only by its path can the library find the other files that this one draws on.
    file = source.path or source.rewound()
    with reporting_damage("HDF5"):
        root = h5py.File(file, "r", **({"locking": False} if source.path else {}))
        arrays = dict(_members(h5py, source.stack.enter_context(root), "", set(), source.path))
    return photon_table(root, arrays, options) or chosen_table(arrays, options)


def _members(
    h5py: Any, group: Any, prefix: str, above: set[Any], path: str | None
) -> Iterator[tuple[str, Stored]]:
    """Yield each dataset under every name that links give it. `above` holds the groups passed."""
    for key in group:
        name = prefix + key
        link = group.get(key, getlink=True)
        is_lost = isinstance(link, h5py.ExternalLink) and path is None
        if is_lost or (item := group.get(key)) is None:
            yield name, Stored.unreadable("a link to something that is missing")
            continue
        kind = text_of(item.attrs.get("MATLAB_class", ""))
        if name.startswith("#") or kind in _MATLAB_TEXT or "MATLAB_empty" in item.attrs:
            continue
        if "MATLAB_sparse" in item.attrs:
            yield name, Stored.unreadable(NOT_PLAIN.format("sparse array"))
        elif kind and not kind.startswith(("struct", *_MATLAB_NUMBERS)):
            yield name, Stored.unreadable(NOT_PLAIN.format(kind))
        elif isinstance(item, h5py.Group) and item.id not in above | {group.id}:
            members = dict(_members(h5py, item, f"{name}/", above | {group.id}, path))
            if "pandas_type" in item.attrs:
                yield name, (frame := pandas_frame(item))
                parts = {} if frame.obstacle else members
                members = {x: replace(y, identity=frame.identity) for x, y in parts.items()}
            yield from members.items()
        elif isinstance(item, h5py.Dataset) and item.shape:
            if item.is_virtual and (part := _missing_part(h5py, item, path)):
                yield name, Stored.unreadable(f"virtual, and its part in {part!r} is missing")
                continue
            home = ""
            if isinstance(link, h5py.SoftLink):
                home = posixpath.normpath(posixpath.join("/", prefix, link.path)).strip("/")
            if stored := netcdf_variable(item, _stored(item, bool(kind))):
                yield name, replace(stored, identity=item.id, home=home)


def _missing_part(h5py: Any, dataset: Any, path: str | None) -> str | None:
    """Name a file that a virtual dataset needs and lacks. The library would fill in zeros."""
    for file, name in {(part.file_name, part.dset_name) for part in dataset.virtual_sources()}:
        if file == ".":
            if name not in dataset.file:
                return name
            continue
        folder = Path(dataset.file.filename).parent
        places = [folder / file, folder / Path(file).name, Path(file)] if path else []
        if (found := next((place for place in places if place.is_file()), None)) is None:
            return file
        with h5py.File(found, "r", locking=False) as other:
            if name not in other:
                return file
    return None


def _stored(dataset: Any, is_by_columns: bool) -> Stored:
    order = -1 if is_by_columns else 1
    shape = dataset.shape[::order]
    axis = next((axis for axis, length in enumerate(shape) if length != 1), 0)
    row_bytes = max(1, math.prod(shape[axis + 1 :]) * dataset.dtype.itemsize)
    # The library unpacks a whole chunk for any part of it, so whole chunks are read, and kept.
    stretch = _VIRTUAL_BYTES // row_bytes if dataset.is_virtual else 1
    if dataset.chunks:
        stretch = min(dataset.chunks[::order][axis], _MOST_BYTES // row_bytes)
    stretch = max(1, stretch)
    first = 0
    held = np.empty((0, *squeezed(shape)[1:]), dataset.dtype)

    def rows(start: int, stop: int) -> NDArray[Any]:
        nonlocal first, held
        if stop > first + len(held):
            index = [slice(None)] * len(shape)
            index[axis] = slice(first + len(held), -(-stop // stretch) * stretch)
            with reporting_damage("HDF5"):
                part = dataset[tuple(index[::order])]
            part = (part.T if is_by_columns else part).reshape(-1, *held.shape[1:])
            first, held = start, np.concatenate([held[start - first :], part])
        return held[start - first : stop - first]

    return Stored(squeezed(shape), dataset.dtype, rows)
