"""The form that every format is brought into: named columns, read in blocks of rows."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import MAX_LENGTH, Floats, NDArray
from fastcount._base.warn import Finding
from fastcount._reading.names import (
    BIN_ROLES,
    HEIGHT_ROLES,
    Role,
    first_bin,
    is_total,
    role_of,
)
from fastcount._reading.numerals import parse_number
from fastcount._reading.options import ReadOptions, flag, listing

MAX_CELLS = 50_000_000  # of a table that has to be held whole: 400 MB
LONG_TABLE = 100_000
_PLAIN_DIGITS = re.compile(r"([0-9]+)(?:([.,])([0-9]*))?")


@dataclass(frozen=True)
class Block:
    """Consecutive rows. Where `values` is not finite, the cell's `text` has the last word."""

    values: Floats
    text: Callable[[int, int], str]
    place: Callable[[int, int], str]
    decimal: str | None = None
    stored: Sequence[NDArray[Any]] | None = None  # each column in its own type

    def __len__(self) -> int:
        return len(self.values)

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return `columns`, or name a cell that is not a number."""
        is_all = len(columns) == 1 == self.values.shape[1]  # a copy would double the time of shots
        values = self.values if is_all else self.values[:, columns]
        if not (is_read := np.isfinite(values)).all():
            for row, position in zip(*np.nonzero(~is_read), strict=True):
                values[row, position] = self.number(int(row), columns[position])
        return values

    def glance(self, columns: Sequence[int]) -> Floats:
        """Return `columns` with 0 for each bad cell, which is named only if it gets used."""
        values = self.values[:, columns]
        for row, position in np.argwhere(~np.isfinite(values)).tolist():
            values[row, position] = 0
            with suppress(ValueError):
                values[row, position] = self.number(row, columns[position])
        return values

    def number(self, row: int, column: int) -> float:
        """Read one cell from its text."""
        text = self.text(row, column)
        try:
            return parse_number(text, self.decimal)
        except ValueError as error:
            raise ValueError(f"{self.place(row, column)}: {error}") from None

    def exact(self, column: int, step: float) -> tuple[NDArray[np.int64], Floats]:
        """Return a column's whole parts and its fractions, with all the digits down to `step`."""
        values = self.numbers([column])[:, 0]
        if (largest := np.abs(values).max()) >= 2**63:
            row = int(np.abs(values).argmax())
            raise ValueError(f"{self.place(row, column)}: it is past 2**63")
        whole = np.floor(values).astype(np.int64)
        fractions = values - whole
        if np.spacing(largest) <= (step if fractions.any() else 1):
            return whole, fractions
        if self.stored is not None:
            return (self.stored[column].astype(np.int64) if largest >= 2**53 else whole), fractions
        for row in range(len(self)):
            digits = _PLAIN_DIGITS.fullmatch(self.text(row, column))
            if digits and digits[2] in (None, self.decimal or "."):
                whole[row], fractions[row] = int(digits[1]), float(f"0.{digits[3] or 0}")
        return whole, fractions

    def place_in(self, column: int) -> Callable[[int], str]:
        """Return a function that names a row of `column`."""
        return lambda row: self.place(row, column)

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> "Block":
        """Return some of the cells."""
        return self._view(self.values[np.ix_(rows, columns)], lambda r, c: (rows[r], columns[c]))

    def turned(self) -> "Block":
        """Return the rows as columns."""
        return self._view(self.values.T, lambda row, column: (column, row))

    def _view(self, values: Floats, cell: Callable[[int, int], tuple[int, int]]) -> "Block":
        """Each `cell` keeps its text, and its place in the file."""
        text, place = (lambda *at: self.text(*cell(*at)), lambda *at: self.place(*cell(*at)))
        return Block(values, text, place, self.decimal)


class Clock(NamedTuple):
    """What a file stores about its time tags. Times are in seconds."""

    unit: float
    markers: frozenset[int]  # channels that hold no photons
    arrival: tuple[float, float] | None = None  # the step and the span of times within a period


@dataclass
class Table:
    """A table of one row or more, which can be read once.

    `names` is empty without a header. `numeric` lists the columns seen to hold numbers.
    `blocks` takes the columns worth converting. `length` is None until a long text is read.
    `notes` collects what the description must mention, and `findings` what needs a warning too.
    """

    width: int
    names: list[str]
    numeric: list[int]
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    length: int | None
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    units: list[str] = field(default_factory=list)  # the text between each name and its data
    bins: int | None = None  # the column of m, where the format settles it
    gap: str = ""  # an empty row among the data
    unread: list[int] = field(default_factory=list)  # columns like numbers that cannot be read
    first_line: int | None = None  # of a text in which no header was found
    clock: Clock | None = None
    has_fill: bool = False  # whether the format has a mark for values that are missing
    steps: list[float] = field(default_factory=list)  # each column's nanoseconds from row to row

    @cached_property
    def head(self) -> Block:
        """The first rows, which `blocks` will still yield."""
        rest = self.blocks(self.numeric)
        head = next(rest)
        self.blocks = lambda _: chain([head], rest)
        return head

    @cached_property
    def roles(self) -> list[Role]:
        """What each column's name announces."""
        roles = [role_of(name) for name in self.names] or [Role.UNKNOWN] * self.width
        for column in self.numeric[1:]:
            if self.names and not self.names[column]:
                roles[column] = Role.DERIVED  # jottings beside the table, not an index
        return roles

    @cached_property
    def candidates(self) -> list[int]:
        """The columns that hold numbers, or whose names say that they should."""
        promised = [c for c, role in enumerate(self.roles) if role in (*BIN_ROLES, *HEIGHT_ROLES)]
        return sorted({*self.numeric, *promised})

    @cached_property
    def numbered(self) -> list[int]:
        """The columns from the first headed like 7 or N0; those before it label the rows."""
        rest = self.numeric[first_bin([*map(self.name, self.numeric)]) :] if self.names else []
        while rest[1:] and (self.roles[rest[-1]] is Role.DERIVED or is_total(self.name(rest[-1]))):
            rest.pop()
        return rest if all(re.search(r"\d", self.name(column)) for column in rest) else []

    @property
    def names_counts(self) -> bool:
        """Whether a column is named like m, or like the shots in a bin."""
        return not {Role.M, *HEIGHT_ROLES}.isdisjoint(self.roles)

    def add_finding(self, code: str, cause: str, remedy: str = "") -> None:
        """Note something that the caller will be warned of, once."""
        if (finding := Finding(code, cause, remedy)) not in self.findings:
            self.findings.append(finding)

    def run_names(self, columns: Sequence[int]) -> tuple[str, ...]:
        """Name the runs in `columns`."""
        return tuple(self.name(column) or str(column) for column in columns)

    def name(self, column: int) -> str:
        """Return the name of `column`, or an empty string."""
        return self.names[column] if self.names else ""

    def unit(self, column: int) -> str:
        """Return what stands below the name of `column`, or an empty string."""
        return self.units[column] if self.units else ""

    def label(self, column: int) -> str:
        """Name `column` in a message."""
        return repr(self.name(column)[:40]) if self.name(column) else str(column)

    def labels(self, columns: Sequence[int]) -> str:
        """Name `columns` in a message."""
        noun = "column" if len(columns) == 1 else "columns"
        return f"{noun} {listing([self.label(column) for column in columns])}"

    def remarks(self, used: Iterable[int | None]) -> list[str]:
        """Return what a description says of the columns that were not `used`, and the notes."""
        filled = {*self.numeric, *(column for column, name in enumerate(self.names) if name)}
        ignored = sorted(filled.difference(used))
        return [f"ignored {self.labels(ignored)}", *self.notes] if ignored else self.notes

    def describe(self, summary: str, used: Iterable[int | None]) -> str:
        """Follow `summary` with those remarks."""
        return "; ".join([summary, *self.remarks(used)])

    def find(self, column: str | int, option: str = "column") -> int:
        """Return the index of the column that the user asked for."""
        if isinstance(column, int):
            found = [column] if column < self.width else []
            column = str(column)
        else:
            found = [i for i, name in enumerate(self.names) if name == column]
        wanted = column.strip().casefold()
        found = found or [i for i, name in enumerate(self.names) if name.casefold() == wanted]
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are named {column!r}; pass an index from 0")
        if not found:
            raise ValueError(
                f"there is no column {column!r}, only {self.labels(range(self.width))}; "
                f"pass a name or an index from 0 as {flag(option)}"
            )
        return found[0]

    def whole(self, if_long: ValueError | None = None) -> Block:
        """Read all rows into one block; past `LONG_TABLE` rows, raise `if_long` if given."""
        blocks, rows = [], 0
        for block in self.blocks(range(self.width)):
            blocks.append(block)
            rows += len(block)
            if if_long and rows > LONG_TABLE:
                raise if_long
            if rows > MAX_LENGTH + 1 or rows * self.width > MAX_CELLS:
                raise ValueError(
                    f"the table is past the limit of {MAX_LENGTH:,} rows or {MAX_CELLS:,} cells; "
                    f"if each row is a shot, pass {flag('layout', 'shots')}"
                )
        whole = joined(blocks)
        self.blocks = lambda _: iter([whole])
        return whole

    def chosen(self, options: ReadOptions) -> list[int]:
        """Return the columns of counts that the user asked for, if any."""
        found = [self.find(column, "columns") for column in options.columns or ()]
        if len(set(found)) < len(found):
            raise ValueError(f"{flag('columns')} names a column twice")
        return found if options.column is None else [self.find(options.column)]

    def bins_given(self, options: ReadOptions) -> int | None:
        """Return the column of m, if the format or the user names it."""
        if self.bins is not None or options.m_column is None or options.m_column is False:
            return self.bins
        return self.find(options.m_column, "m_column")

    def holding(self, block: Block, names: list[str]) -> "Table":
        """Return a table of `block`, which was made from this one and shares what is noted."""
        columns = list(range(block.values.shape[1]))
        table = Table(len(columns), names, columns, lambda _: iter([block]), len(block))
        return replace(table, notes=self.notes, findings=self.findings, has_fill=self.has_fill)


def joined(blocks: list[Block]) -> Block:
    """Put `blocks` below each other."""
    if len(blocks) == 1:
        return blocks[0]
    starts = [0, *accumulate(map(len, blocks))]

    def ask(what: str, row: int, column: int) -> str:
        i = bisect_right(starts, row) - 1
        return getattr(blocks[i], what)(row - starts[i], column)

    values = np.concatenate([block.values for block in blocks])
    return Block(values, partial(ask, "text"), partial(ask, "place"), blocks[0].decimal)
