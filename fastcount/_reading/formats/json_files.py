"""JSON and JSON Lines: lists, objects from m to the count, and the tables that pandas writes."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fastcount._reading.formats.arrays import Stored, array_table
from fastcount._reading.formats.siblings import chosen_table
from fastcount._reading.formats.text import text_table
from fastcount._reading.names import BIN_ROLES, role_of
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import Table

_MOST_CHARACTERS = 2**28
_LABEL = re.compile(r"[-+>=≥(), \d.e]*\d[+)]?|All|Total")  # like "3", "3+" or "(1, 0)"
_NO_TABLE = Stored.unreadable("not a list or a table of numbers")


class _Object(list[tuple[str, Any]]):
    """The members of an object, among which a key may be repeated."""


def json_table(chunks: Iterator[str], options: ReadOptions) -> Table:
    """Return the table in the text; if that is not JSON after all, as delimited text."""
    parts, size = [], 0
    for chunk in chunks:
        parts.append(chunk)
        if (size := size + len(chunk)) > _MOST_CHARACTERS:
            raise ValueError(f"JSON is limited to {_MOST_CHARACTERS:,} characters; save it as CSV")
    text = "".join(parts)
    if re.match(r"\s*[\[{].*[\]}][ \t]*\n\s*[\[{]", text):  # a value on each line
        text = "[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]"
    try:
        data = json.loads(text, object_pairs_hook=_Object)
    except (ValueError, RecursionError) as error:
        if parts[0].lstrip().startswith("{"):
            raise ValueError(f"this JSON is damaged or cut short: {error}") from None
        return text_table(iter(parts), options)
    arrays = dict(_arrays(data, "", options))
    if "" not in arrays or (options.array is not None and len(arrays) > 1):
        return chosen_table(arrays, options)
    table = array_table(arrays[""], options)
    if options.as_columns and len(arrays) > 1 and len(table.numbered) > 1:
        cause = "the outer keys were read as the columns of the table, as pandas writes them"
        table.add_finding("json_orientation", cause, 'to settle that, save with orient="split"')
    return table


def _arrays(value: Any, name: str, options: ReadOptions) -> Iterator[tuple[str, Stored]]:
    def inside(key: str) -> str:
        return f"{name}.{key}" if name else key or "''"

    if not isinstance(value, list) or not value:
        return
    if not isinstance(value, _Object):
        if all(isinstance(row, _Object) for row in value):
            yield name, _frame(_columns_of(value), [], options)
        elif not all(isinstance(cell, str) for cell in value):
            yield name, _stored(value)
        return
    keys, members = map(list, zip(*value, strict=True))
    found = dict(value)
    if all(map(_LABEL.fullmatch, keys)) and not any(isinstance(x, list) for x in members):
        is_open = options.as_columns and "(" not in keys[0]  # to these readers it may be a list
        index, column = ("index", "values") if is_open else ("m", "count")
        yield name, _frame({column: members}, keys, options, index)
        return
    if len(found) < len(keys):
        raise ValueError("an object of this JSON has the same key twice; rename one")
    if _is_split(found):
        rows = found["data"]
        columns = {str(found.get("name") or "data"): rows}
        if "columns" in found:
            columns = dict(zip(map(str, found["columns"]), zip(*rows, strict=True), strict=False))
        yield inside("data"), _frame(columns, found.get("index", []), options)
        return
    frame = None
    if all(isinstance(member, _Object) and member for member in members):
        inner = _columns_of(members)
        if inner and all(map(_LABEL.fullmatch, inner)):
            cells = zip(*inner.values(), strict=True)
            frame = _frame(dict(zip(keys, cells, strict=True)), list(inner), options)
        elif inner and all(map(_LABEL.fullmatch, keys)):
            frame = _frame(inner, keys, options)
    if frame is not None and (len(members) > 1 or options.as_columns):
        yield name, frame
    for key, member in value:
        for each, array in _arrays(member, inside(key), options) if key != "schema" else ():
            yield each, replace(array, identity=frame.identity) if frame else array


def _is_split(found: dict[str, Any]) -> bool:
    """Tell whether an object is what pandas writes with orient="split"."""
    names, index, rows = (found.get(key, []) for key in ("columns", "index", "data"))
    if {*found} - {"name", "columns", "index", "data"} or not (rows and (names or index)):
        return False
    if not all(type(each) is list for each in (names, index, rows)):
        return False
    return not names or all(type(x) is list and len(x) == len({*map(str, names)}) for x in rows)


def _columns_of(rows: list[_Object]) -> dict[str, Any]:
    """Return the cells under each key that holds no lists. A missing one is None."""
    records = list(map(dict, rows))
    keys = {key: None for row in rows for key, cell in row if not isinstance(cell, list)}
    return {key: [record.get(key) for record in records] for key in keys}


def _frame(
    columns: dict[str, Any], index: list[Any], options: ReadOptions, name: str = "index"
) -> Stored:
    """Put the levels of the index, if it says anything, before the columns."""
    labels = [x if isinstance(x, list) else re.findall(r"[^(), ]+", str(x)) for x in index]
    is_needless = options.layout == "shots" or any(role_of(key) in BIN_ROLES for key in columns)
    is_default = labels == [[str(row)] for row in range(len(labels))]
    levels = [] if is_default and is_needless else list(zip(*labels, strict=False))
    named = [(f"level_{i}" if levels[1:] else name, x) for i, x in enumerate(levels)]
    vectors = {key or "index": _stored(cells, str) for key, cells in [*named, *columns.items()]}
    shapes = {vector.shape for vector in vectors.values()}
    is_table = len(shapes) == 1 and len(shapes.pop()) == 1
    return replace(Stored.frame(vectors), has_fill=True) if is_table else _NO_TABLE


def _stored(cells: Any, otherwise: type = float) -> Stored:
    for kind in (None, float, otherwise):  # whole numbers stay so, since times need all 64 bits
        with suppress(ValueError, TypeError, OverflowError):
            if (array := np.array(cells, kind)).dtype.kind in "iuf" or kind is str:
                return Stored.of(array)
    return _NO_TABLE
