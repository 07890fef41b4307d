"""NumPy's .npy and .npz, read in parts and never unpickled."""

import math
from functools import cache
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fastcount._reading.formats.arrays import Stored, array_table, squeezed
from fastcount._reading.formats.siblings import chosen_table
from fastcount._reading.formats.sources import Source, reporting_damage
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import Table

_PICKLED = "made of pickled Python objects, which are never loaded; save plain numeric arrays"


def table_in(source: Source, options: ReadOptions) -> Table:
    """Return the table in a .npy file, or the chosen one in a .npz file."""
    file = source.rewound()
    if source.head.startswith(npy.MAGIC_PREFIX):
        return array_table(_stored(file), options)
    with reporting_damage("NumPy"):
        archive = source.stack.enter_context(ZipFile(file))
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        members = {name[:-4]: source.stack.enter_context(archive.open(name)) for name in names}
    if not members:
        raise ValueError("this archive is neither .npz nor .xlsx; unpack it, or export CSV")
    return chosen_table({name: _stored(x) for name, x in members.items()}, options)


def _stored(file: IO[bytes]) -> Stored:
    with reporting_damage("NumPy"):
        version = npy.read_magic(file)[0]
        read_header = npy.read_array_header_1_0 if version == 1 else npy.read_array_header_2_0
        shape, is_by_columns, dtype = read_header(file)
        if version > 2 and dtype.names:  # it differs from version 2 only in having UTF-8
            dtype.names = tuple(name.encode("latin-1").decode() for name in dtype.names)
        if min(shape, default=0) < 0:
            raise ValueError(f"shape {shape}")
    if dtype.hasobject:
        return Stored.unreadable(_PICKLED)
    shape = squeezed(shape)

    def read(count: int) -> NDArray[Any]:
        with reporting_damage("NumPy"):
            data = file.read(count * dtype.itemsize)
            if len(data) < count * dtype.itemsize:
                raise EOFError("the data end early")
        return np.frombuffer(data, dtype)

    whole = cache(lambda: read(math.prod(shape)).reshape(shape, order="F"))

    def rows(start: int, stop: int) -> NDArray[Any]:
        if is_by_columns and len(shape) > 1:
            return whole()[start:stop]
        return read((stop - start) * math.prod(shape[1:]))

    return Stored(shape, dtype, rows)
