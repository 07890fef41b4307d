"""Chooses among the arrays of a file, and joins one to those beside it that give its bins."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fastcount._base.tables import MOST_ENTRIES, MOST_MODES
from fastcount._base.validation import Floats, NDArray
from fastcount._reading.formats.arrays import Stored, array_table, choose
from fastcount._reading.names import BIN_ROLES, HEIGHT_ROLES, role_of, word_for_bins
from fastcount._reading.options import ReadOptions, flag, listing
from fastcount._reading.table import Table

Arrays = dict[str, Stored]

_VALUES = re.compile(r"(unique_?)?(values?|vals)|uniques?|(bin_?)?cent(er|re)s", re.IGNORECASE)
_EDGES = re.compile(r"bins|(bin_?)?edges", re.IGNORECASE)


def chosen_table(arrays: Arrays, options: ReadOptions) -> Table:
    """Return the table of the chosen array, with the m that is stored beside it, if any."""
    usable = _usable(arrays, options)
    if options.as_columns and (vectors := _columns(arrays, usable, options)):
        return array_table(Stored.frame(vectors), options)
    name = _only(arrays, usable, options)
    array = arrays[name]
    if array.obstacle:
        raise ValueError(f"{name!r} is {array.obstacle}")
    home = array.home if array.home in arrays and not _stored_bins(arrays, name, options) else name
    if options.as_columns:
        table = _with_coordinates(arrays, array, options)
    elif partners := _stored_bins(arrays, home, options):
        table = _with_bins(name, array, {each: arrays[each] for each in partners}, options)
    else:
        table = array_table(array, options)
        is_sought = options.m_column is None and options.layout != "shots"
        if beside := _beside(arrays, home) if is_sought else []:
            table.notes.append(f"ignored {listing([*map(repr, beside)])}, which could hold m")
        if shifted := [each for each in beside if _would_move_bins(arrays[each].whole())]:
            table.add_finding(
                "unused_m",
                f"m is counted from 0, though {shifted[0]!r} beside the counts rises like m",
                f"pass its name as {flag('m_column')} if it is, and False (none) if it is not",
            )
    table.notes.insert(0, f"array {name!r}")
    return table


def _leaf(name: str) -> str:
    """Return `name` without its group or struct."""
    return name.replace(".", "/").rpartition("/")[2]


def _usable(arrays: Arrays, options: ReadOptions) -> list[str]:
    """Name the arrays that may hold the data. Single numbers are settings, like the efficiency."""
    usable = [name for name, a in arrays.items() if a.is_real or a.dtype.names]
    if options.array is not None:
        return [choose(usable + [x for x in arrays if arrays[x].obstacle], options.array, "array")]
    scales = {scale for array in arrays.values() for axis in array.scales for scale in axis}
    usable = [name for name in usable if arrays[name].size > 1 and name not in scales] or usable
    by_identity: dict[object, str] = {}  # further names add nothing
    for name in sorted(usable, key=lambda name: bool(arrays[name].home)):
        by_identity.setdefault(arrays[name].identity or name, name)
    return list(by_identity.values())


def _only(arrays: Arrays, usable: list[str], options: ReadOptions) -> str:
    """Name the one array of counts, or ask which it is."""
    heights = [name for name in usable if role_of(_leaf(name)) in HEIGHT_ROLES]
    paired = [name for name in heights if len(_stored_bins(arrays, name, options)) == 1]
    if len(usable) == 2 and paired and not options.as_columns:
        usable = paired
    blocked = [name for name, a in arrays.items() if a.obstacle and options.array is None]
    if heights:  # those are taken for settings too, unless they are named like counts
        blocked = [name for name in blocked if role_of(_leaf(name)) in HEIGHT_ROLES]
    return choose(usable + blocked, wanted=None, kind="array")


def _beside(arrays: Arrays, name: str) -> list[str]:
    """Return the vectors beside `name` whose lengths suit its bins or their edges."""
    shape, group = arrays[name].shape, name.removesuffix(_leaf(name))
    scales = {scale for axis in arrays[name].scales for scale in axis}
    near = [x for x in arrays if x != name and (x in scales or x.removesuffix(_leaf(x)) == group)]
    lengths = {*shape, *(length + 1 for length in shape)}
    return [x for x in near if arrays[x].is_vector and arrays[x].size in lengths]


def _stored_bins(arrays: Arrays, name: str, options: ReadOptions) -> list[str]:
    """Return those of the vectors beside `name` whose names say most clearly that they give m."""
    shape = arrays[name].shape
    has_m = options.m_column is not False and options.layout != "shots"
    beside = _beside(arrays, name) if has_m and arrays[name].is_real and len(shape) <= 2 else []
    if asked := [other for other in beside if options.m_column in (other, _leaf(other))]:
        return asked
    equal = [other for other in beside if arrays[other].size in shape]
    named = [other for other in beside if role_of(_leaf(other)) in BIN_ROLES]
    edges = [other for other in beside if other in named or _EDGES.fullmatch(_leaf(other))][:1]
    if len(shape) == 2:  # "values" may as well be those of the setting that the runs differ in
        return edges
    values = [other for other in equal if _VALUES.fullmatch(_leaf(other))][:1]
    return [other for other in named if other in equal] or values or edges


def _with_bins(name: str, array: Stored, partners: Arrays, options: ReadOptions) -> Table:
    """Put the vectors of m beside the counts, which are a vector or a batch."""
    counts, bins = array.whole(), [vector.whole() for vector in partners.values()]
    first, notes = next(iter(partners)), []
    if counts.ndim == 2:
        fits = [len(bins[0]) - length in (0, 1) for length in counts.shape]
        fits = along if any(along := [first in axis for axis in array.scales]) else fits
        if all(fits) and options.runs is None:
            raise ValueError(
                f"{first!r} could run along either axis of {name!r}; pass"
                f" {flag('runs', 'columns')} or {flag('runs', 'rows')} for what one run is"
            )
        counts = counts.T if (options.runs == "rows" if all(fits) else fits[1]) else counts
    names = [_heading(x, options) for x in partners]
    if len(edges := bins[0]) > len(counts):
        bins, names = [_bins_between(edges.astype(np.float64), first)], ["m"]
        if counts[-1].any() and edges[-1] % 1 == 0:  # NumPy and MATLAB close the last bin
            notes.append(f"assumed no shot on the last edge, {edges[-1]:.0f}")
    if counts.ndim == 2:  # the runs keep their indices
        names = [*map(str, range(counts.shape[1])), *names]
        table = _stacked([counts, *bins], names, array, options)
        table.bins = counts.shape[1]
    else:
        table = _stacked([*bins, counts], [*names, _leaf(name)], array, options)
        table.bins = 0 if options.m_column in (first, _leaf(first)) else None
    table.notes += notes if _leaf(first) in names else [f"m from array {first!r}", *notes]
    return table


def _columns(arrays: Arrays, usable: list[str], options: ReadOptions) -> Arrays:
    """Return the vectors that make one table, such as times and channels, if there are several."""
    usable = [name for name in usable if not _EDGES.fullmatch(_leaf(name))]
    name = max(usable, key=lambda name: arrays[name].size, default="")
    if not usable or not arrays[name].is_vector:
        return {}
    size, beside = arrays[name].size, _beside(arrays, name)
    if options.layout == "tags":
        beside = [x for x in arrays if arrays[x].is_vector and options.array is None]
    elif options.array is not None and role_of(_leaf(name)) not in HEIGHT_ROLES:
        own = (options.m_column, *(_leaf(x) for axis in arrays[name].scales for x in axis))
        beside = [x for x in beside if _leaf(x) in own or re.search("cent|edge", _leaf(x))]
    names = [x for x in arrays if x == name or (x in beside and arrays[x].size == size)]
    if options.layout != "tags":
        if not set(usable) <= set(names):  # other runs, among which the user must choose
            return {}
        names.sort(key=lambda x: x in usable and not _VALUES.fullmatch(_leaf(x)))  # the axis first
    are_distinct = len({*map(_leaf, names)}) == len(names)
    vectors = {_leaf(x) if are_distinct else x: arrays[x] for x in names}
    edges = [x for x in beside if arrays[x].size == size + 1 and _EDGES.fullmatch(_leaf(x))]
    if edges and not _VALUES.fullmatch(next(iter(vectors))):
        marks = arrays[edges[0]].whole().astype(np.float64)
        vectors = {f"the middle of {edges[0]}": Stored.of((marks[1:] + marks[:-1]) / 2), **vectors}
    return vectors if len(vectors) > 1 else {}


def _with_coordinates(arrays: Arrays, array: Stored, options: ReadOptions) -> Table:
    """Lay out an array like a crosstab: its last axis labels the columns, the others the rows."""
    has_labels = any(array.scales) and options.layout != "shots" and options.columns is None
    is_table = array.is_real and array.size <= MOST_ENTRIES
    if not (is_table and (1 if has_labels else 2) < len(array.shape) <= MOST_MODES):
        return array_table(array, options)
    names, labels = [], []
    for axis, length in enumerate(array.shape):
        found = [x for x in (array.scales[axis] if array.scales else ()) if arrays[x].is_vector]
        found.sort(key=lambda name: word_for_bins(_leaf(name)).casefold() in ("", "bin"))
        names.append(_leaf(found[0]) if found else f"dim_{axis}")
        labels.append(arrays[found[0]].whole() if found else np.arange(length))
    rows = [grid.ravel() for grid in np.meshgrid(*labels[:-1], indexing="ij")]
    names[-1:] = [f"{label:.15g}" for label in labels[-1]]
    return _stacked([*rows, array.whole().reshape(-1, array.shape[-1])], names, array, options)


def _stacked(parts: list[Any], names: list[str], like: Stored, options: ReadOptions) -> Table:
    stacked = np.column_stack(parts)
    array = Stored(stacked.shape, stacked.dtype, lambda a, b: stacked[a:b], has_fill=like.has_fill)
    return replace(array_table(array, options), names=names)


def _would_move_bins(vector: NDArray[Any]) -> bool:
    """Tell whether a vector rises like m, and would give other m than 0, 1, 2, ..."""
    m = vector.astype(np.float64)
    if len(m) < 3 or not (np.isfinite(m).all() and m[0] >= 0 and (m == np.floor(m)).all()):
        return False
    steps = np.diff(m)
    return bool(steps.min() >= 1 and np.median(steps) <= 2 and m[-1] != len(m) - 1)


def _bins_between(edges: Floats, name: str) -> Floats:
    """Return the one whole number in each bin, which includes its left edge."""
    m = np.ceil(edges)
    if not (np.isfinite(m).all() and (np.diff(m) == 1).all()):
        raise ValueError(
            f"each bin between the edges in {name!r} must hold exactly one whole number; "
            "count the shots again with numpy.bincount, or save the shots themselves"
        )
    return m[:-1]


def _heading(name: str, options: ReadOptions) -> str:
    """Head the column made of a vector of m. "bins" may just number them."""
    if options.m_column in (name, _leaf(name)) or role_of(_leaf(name)) in BIN_ROLES:
        return _leaf(name)
    return "bin" if _leaf(name).casefold() == "bins" else "m"
