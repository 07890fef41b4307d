"""What NetCDF and pandas mean by the datasets and attributes that they put into HDF5."""

import pickletools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._reading.formats.arrays import Stored
from fastcount._reading.names import Role, role_of

_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"


def netcdf_variable(dataset: Any, stored: Stored) -> Stored | None:
    """Attach the coordinates, mark missing values and undo any packing."""
    attributes = dataset.attrs
    if _is_bare(dataset):  # its dataset is a placeholder, full of zeros
        return Stored.of(np.arange(len(dataset))) if _is_m(dataset) else None
    others = [dataset.parent.get(x) for x in text_of(attributes.get("coordinates", "")).split()]
    others = [x for x in others if getattr(x, "ndim", 0) == 1]
    scales = []
    for length, axis in zip(dataset.shape, dataset.dims, strict=True):
        along = [x for x in axis.values() if _is_m(x) or not _is_bare(x)]
        along += [x for x in others if set(x.dims[0].values()) & set(axis.values())]
        scales += [tuple(x.name.strip("/") for x in along)] if length != 1 else []
    stored = replace(stored, scales=tuple(scales))
    if not stored.is_real:
        return stored

    def numbers(name: str, *default: float) -> list[Any]:
        found = np.ravel(attributes.get(name, default))
        return list(found) if found.dtype.kind in "iuf" else list(default)

    # Without the attribute, what was never written holds a default, which bytes do not have.
    has_default = "DIMENSION_LIST" in attributes and dataset.dtype.itemsize > 1
    fills = numbers("_FillValue", *[dataset.fillvalue][: bool(has_default and dataset.fillvalue)])
    fills += numbers("missing_value")
    limits = numbers("valid_range", *numbers("valid_min", -np.inf), *numbers("valid_max", np.inf))
    # By way of text, so that 0.1 in single precision is 0.1.
    factor, offset = (float(str(numbers(*x)[0])) for x in (("scale_factor", 1), ("add_offset", 0)))
    is_unsigned = text_of(attributes.get("_Unsigned", "")).lower() == "true"

    def rows(start: int, stop: int) -> NDArray[Any]:
        part = stored.rows(start, stop)
        is_missing = np.isin(part, fills)
        part = part.view(part.dtype.str.replace("i", "u")) if is_unsigned else part
        is_missing |= (part < limits[0]) | (part > limits[-1])
        if (factor, offset) != (1, 0):
            part = part.astype(np.float64) * factor + offset
            part = np.where(abs(part - np.rint(part)) < 1e-6 * abs(factor), np.rint(part), part)
        return np.where(is_missing, np.nan, part) if is_missing.any() else part

    has_fill = bool(fills) or bool(np.isfinite(limits).any())
    is_plain = not (has_fill or is_unsigned) and (factor, offset) == (1, 0)
    return stored if is_plain else replace(stored, rows=rows, has_fill=has_fill)


def _is_bare(dimension: Any) -> bool:
    return text_of(dimension.attrs.get("NAME", "")).startswith(_NO_VARIABLE)


def _is_m(dimension: Any) -> bool:
    return role_of(dimension.name.rpartition("/")[2]) is Role.M


def pandas_frame(group: Any) -> Stored:
    """Return what `to_hdf` stored, with the index first. A column of its name replaces it."""
    try:
        columns = _appendable(group) if "table" in group else _fixed(group)
    except (KeyError, ValueError):
        columns = []
    if not columns or any(values.dtype.hasobject for _, values in columns):
        return Stored.unreadable("a pandas table with pickled or nested labels; save it as CSV")
    return replace(Stored.frame({name: Stored.of(x) for name, x in columns}), has_fill=True)


def _fixed(group: Any) -> list[tuple[str, Any]]:
    axis = "index" if "values" in group else "axis1"
    if axis in group:
        index = [(_name(group[axis], "index"), group[axis][()])]
    else:  # several levels, each with its values and the code of a value for each row
        levels = range(group.attrs[f"{axis}_nlevels"])
        pairs = [(group[f"{axis}_level{i}"], group[f"{axis}_label{i}"][()]) for i in levels]
        index = [(_name(x, x.name[-6:]), x[()][codes]) for x, codes in pairs]
    if "values" in group:
        return [*index, (_name(group, "values"), group["values"][()])]
    found: dict[str, Any] = {}
    for i in range(group.attrs["nblocks"]):
        names, values = group[f"block{i}_items"], group[f"block{i}_values"]
        if values.ndim == 2:  # the others are pickled text
            found.update(zip(map(text_of, names), values[()].T, strict=True))
    words = np.broadcast_to(np.array("pickled text"), len(index[0][1]))
    columns = [(name, found.get(name, words)) for name in map(text_of, group["axis0"])]
    return [] if group["axis0"].dtype.hasobject else index + columns


def _appendable(group: Any) -> list[tuple[str, Any]]:
    table = group["table"][()]
    found: dict[str, Any] = {}
    for field in table.dtype.names[1:]:
        names = _words(group["table"].attrs[f"{field}_kind"])
        found.update(zip(names, table[field].reshape(len(table), -1).T, strict=True))
    order = _words(group.attrs["non_index_axes"])[1:]
    index = [] if "multi" in text_of(group.attrs["table_type"]) else [("index", table["index"])]
    return index + [(name, found[name]) for name in order]


def _words(pickled: bytes) -> list[str]:
    """Return the names and numbers in a pickled list. It is only scanned, and never loaded."""
    kinds = ("UNICODE", "INT", "FLOAT")
    return [str(word) for code, word, _ in pickletools.genops(bytes(pickled)) if code.name in kinds]


def _name(item: Any, default: str) -> str:
    name = text_of(item.attrs.get("name", "N."))
    return default if name == "N." else name  # a pickled None


def text_of(value: Any) -> str:
    """Return an attribute as text."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
