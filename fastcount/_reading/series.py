"""Files of plain numbers that are not counts: pulse heights, a profile, and laser probes."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.formats.detection import open_table
from fastcount._reading.formats.sources import open_source
from fastcount._reading.layouts.totals import ends_with_total
from fastcount._reading.names import HEIGHT_ROLES, NUMBERING_ROLES, Role, numbered_head
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.reader import naming
from fastcount._reading.table import MAX_CELLS, Table

_EVEN = 0.02  # the share by which the steps of an axis may differ


class Pulses(NamedTuple):
    """A value for each pulse; or with `edges`, the pulses in each bin."""

    values: Any
    edges: Any = None
    description: str | None = None
    path: str | None = None


def read_pulses(path: str | os.PathLike[str], options: ReadOptions) -> Pulses:
    """Read a column of values, or the centres of bins beside their pulses."""
    with naming(path), open_source(path) as source, open_table(source, _plain(options)) as table:
        options.refuse(["shots", "scale", "runs", "columns"], "these are pulse heights")
        chosen, axis, layout = _columns(table, options)
        numbers = _numbers(table, [chosen] if axis is None else [chosen, axis])
        if axis is not None and layout is None:
            is_binned = _is_even(numbers[:, 1]) and (numbers[:, 0] % 1 == 0).all()
            if is_binned and table.roles[chosen] not in HEIGHT_ROLES:
                raise _open_layout(table)
            if not is_binned and not _is_even(numbers[:, 1]):
                raise _which(table)
            layout = "histogram" if is_binned else "shots"
        origin = None if path == "-" else os.path.abspath(path)
        if layout != "histogram":
            text = f"{len(numbers):,} pulses from {table.labels([chosen])}"
            return Pulses(numbers[:, 0], None, "; ".join([text, *table.notes]), origin)
        centres = np.arange(float(len(numbers))) if axis is None else numbers[:, 1]
        along = "numbered from 0" if axis is None else f"centred on {table.labels([axis])}"
        text = f"a spectrum from {table.labels([chosen])}, in {len(numbers):,} bins {along}"
        return Pulses(numbers[:, 0], centres, "; ".join([text, *table.notes]), origin)


def read_profile(path: str | os.PathLike[str]) -> Floats:
    """Read a column of intensities, alone or after a column of times in equal steps."""
    options = _plain(ReadOptions())
    with naming(path), open_source(path) as source, open_table(source, options) as table:
        numbers = _numbers(table, table.numeric)
        if 1 in numbers.shape:
            if table.roles[table.numeric[0]] in NUMBERING_ROLES:
                raise ValueError(f"found {table.labels(table.numeric)}, but no intensities")
            return numbers.ravel()
        if numbers.shape[1] > 2 or not _is_even(numbers[:, 0]):
            raise ValueError(
                "a profile is one column of intensities, alone or after a column of times in equal"
                f" steps; this file has {table.labels(table.numeric)}"
            )
        return numbers[:, 1]


def read_probes(path: str | os.PathLike[str], options: ReadOptions) -> tuple[Floats, Floats]:
    """Read rows that each hold a mean, and then the shots with 0, 1, 2, ... counts."""
    with naming(path), open_source(path) as source, open_table(source, _plain(options)) as table:
        first = table.numeric[0] + (table.roles[table.numeric[0]] is Role.INDEX)
        columns = list(range(first, table.numeric[-1] + 1))
        numbers, heads = _numbers(table, columns), [numbered_head(table.name(c)) for c in columns]
        labels = [head[1].strip(">≥=+") if head else "" for head in heads[1:]]
        if not table.names and numbers[0, 1:2].sum() < 2 and (np.diff(numbers[0, 1:]) == 1).all():
            raise ValueError(f"the first row may be a header; if so, pass {flag('header')} as 1")
        if len(columns) < 3 or (any(labels) and labels != [str(m) for m in range(len(labels))]):
            raise ValueError(
                "each row must hold a mean, and then the shots with 0, 1, 2, ... counts and nothing"
                f" else; this file has {table.labels(columns)}"
            )
        return numbers[:, 0], numbers[:, 1:]


def _plain(options: ReadOptions) -> ReadOptions:
    return replace(options, m_column=False)


def _columns(table: Table, options: ReadOptions) -> tuple[int, int | None, str | None]:
    """Return the column of the numbers, one that may be their axis, and the layout if known."""
    layout, columns = options.layout, table.numeric
    if options.m_column is not None and options.m_column is not False:
        axis = table.find(options.m_column, "m_column")
        layout, columns = "histogram", [axis, *(c for c in columns if c != axis)]
    elif layout != "histogram" and not set(HEIGHT_ROLES).intersection(table.roles):
        columns = [c for c in columns if table.roles[c] not in NUMBERING_ROLES] or columns
    if options.column is not None:
        chosen = table.find(options.column)
        has_axis = layout == "histogram" and columns[0] != chosen
        columns = [columns[0], chosen] if has_axis else [chosen]
    if not 0 < len(columns) <= 2 and table.length != 1:
        raise _which(table)
    if len(columns) == 1 and layout is None and table.roles[columns[0]] in HEIGHT_ROLES:
        raise _open_layout(table)
    return columns[-1], columns[0] if len(columns) == 2 else None, layout


def _numbers(table: Table, columns: list[int]) -> Floats:
    if table.length == 1 and table.width > 2:  # all in one row
        return table.whole().numbers(table.numeric).T
    parts, rows = [], 0
    for block in table.blocks(columns):
        if ends_with_total(block, min(columns)):
            raise ValueError(f"{block.place(len(block) - 1, 0)}: remove this row of totals")
        parts.append(block.numbers(columns))
        if (rows := rows + len(block)) * len(columns) > MAX_CELLS:
            raise ValueError(f"the file is past the limit of {MAX_CELLS:,} numbers; bin them first")
    if not parts:
        raise ValueError("found no rows of numbers")
    return np.concatenate(parts)


def _is_even(axis: Floats) -> bool:
    steps = np.diff(axis)
    return bool(len(steps) and steps.min() > 0 and np.ptp(steps) <= 2 * _EVEN * steps.mean())


def _which(table: Table) -> ValueError:
    return ValueError(
        f"which of {table.labels(table.numeric)} holds the pulses? Pass it as {flag('column')}"
    )


def _open_layout(table: Table) -> ValueError:
    return ValueError(
        f"a row of {table.labels(table.numeric)} could be a bin or a pulse; pass --layout histogram"
        " or --layout shots, or in Python pass the arrays"
    )
