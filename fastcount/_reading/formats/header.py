"""Finds the header, and where the data begin, below titles and export details."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fastcount._reading.formats.splitting import DELIMITERS, SPACES, split
from fastcount._reading.names import BIN_ROLES, HEIGHT_ROLES, Role, is_telling, role_of
from fastcount._reading.numerals import (
    is_missing,
    is_number,
    is_spoilt_number,
    is_unread_number,
    open_bin,
)
from fastcount._reading.options import flag

_UNIT_CELL = re.compile(r"[(\[].*[)\]]|[pnuµμm]?(s|V|Vs|W|C)|a\.? ?u\.?|arb.*|-*|#|%")


@dataclass(frozen=True)
class Line:
    """A line that is neither blank nor a comment."""

    number: int
    text: str
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return a cell; those past the line's end are empty."""
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def value_columns(self) -> list[int]:
        """The cells that hold a number, or a label like 10+."""
        return [column for column, cell in enumerate(self.cells) if _is_value(cell)]


class Header(NamedTuple):
    """The names (none without a header), the first line of data, and the lines of neither kind."""

    names: list[str]
    width: int
    start: int
    skipped: int
    units: Sequence[Line] = ()  # what stands between the names and the data


def find_header(lines: list[Line], delimiter: str, comments: dict[int, str]) -> Header:
    """Lay out the first `lines` of a text. `comments` maps line numbers to whole-line comments."""
    marks = [i for i, line in enumerate(lines[:-2]) if line.cell(0) == "***End_of_Header***"]
    if len(marks) > 2:
        raise ValueError("this LabVIEW file has several segments; save each to a file of its own")
    if marks:
        return stated_header(lines, delimiter, comments, lines[marks[-1] + 1].number)
    columns, start, width = _data_of(lines, delimiter)
    for i in range(start)[:-4:-1]:
        if _heads_origin_rows(lines[i:start], width):
            return Header(lines[i].cells, width, start, start - 1, lines[i + 1 : start])
    if start + 1 < len(lines) and _numbers_the_columns(lines[start], lines[start + 1]):
        start += 1
    while start and _is_damaged_row(lines[start - 1], lines[start], columns, width):
        start -= 1

    # Units or group names may lie next to the names, so a row that has known names wins.
    body = lines[start:]
    above = {i: _fitted(lines[i].text, delimiter, width, body) for i in range(start)[:-4:-1]}
    for i, names in above.items():
        has_units = _heads_units(names, lines[i + 1 : start], width)
        is_known = has_units or _is_known_header(names, width)
        if (i == start - 1 or not lines[i].value_columns) and is_known:
            end = i + 1
            while end < start and not any(map(is_number, " ".join(lines[end].cells).split())):
                end += 1
            return Header(names, len(names), end, end - 1, lines[i + 1 : end])
    names = above.get(start - 1, [])
    # Right under a lone name, a line like "about 0.5" is a bad cell. "Run 5" is a second title.
    is_named = start > 1 and re.fullmatch(r"\w+( ?[(\[].*)?", lines[start - 2].text.strip())
    is_spoilt = is_named and re.fullmatch(r"[^A-Z=:]+ [\d.,]+", lines[start - 1].text.strip())
    if width == 1 and is_spoilt and lines[start].number - lines[start - 2].number == 2:
        return Header(above[start - 2], width, start - 1, start - 2)
    if len(names) >= width and _names_all(names, columns):
        return Header(names, len(names), start, start - 1)

    # numpy.savetxt writes its header as a comment.
    comment = comments.get(lines[start].number - 1, "").lstrip("#%/ \t")
    for candidate in (delimiter, *DELIMITERS) if width > 1 else (delimiter,):
        names = _fitted(comment, candidate, width, body)
        if len(names) == width and _names_all(names, columns) and not re.search("[=:]", comment):
            return Header(names, width, start, start)
    return Header([], width, start, start)


def stated_header(
    lines: list[Line], delimiter: str, comments: dict[int, str], number: int
) -> Header:
    """Take the line `number` for the header; for False, take no line."""
    skipped = sum(line.number <= number for line in lines)
    if skipped == len(lines):
        raise ValueError(f"there are no rows below line {number}; check {flag('header')}")
    _, start, width = _data_of(below := lines[skipped:], delimiter)
    while start and _is_value(below[start - 1].cell(0)):  # a damaged row, which must be refused
        start -= 1
    if number is False:
        return Header([], width, start, start)
    text = lines[skipped - 1].text if number not in comments else comments[number].lstrip("#%/ \t")
    if not any(names := _fitted(text, delimiter, width, below[start:])):
        raise ValueError(f"line {number} has no name for each column; check {flag('header')}")
    names += [""] * (width - len(names))
    start += skipped
    unused = start - (number not in comments)
    return Header(names, len(names), start, unused, lines[skipped:start])


def _data_of(lines: list[Line], delimiter: str) -> tuple[list[int], int, int]:
    """Return the columns of numbers, the first line that has them all, and the usual width."""
    columns = max((line.value_columns for line in reversed(lines[-20:])), key=len)
    if not columns:
        raise ValueError("found no rows of numbers")
    start = next(i for i, line in enumerate(lines) if set(columns) <= set(line.value_columns))
    width = Counter(len(line.cells) for line in lines[start:]).most_common(1)[0][0]
    return columns, start, max(width, columns[-1] + 1) if delimiter != SPACES else width


def _heads_origin_rows(lines: list[Line], width: int) -> bool:
    """Tell whether these are Origin's rows of names, units and comments.

    Those leave the cell under m empty, and the comment may be a number.
    """
    names, comment = lines[0], lines[-1]
    is_spaced = comment.number == names.number + 2 and len(names.cells) == width > 1
    return is_spaced and role_of(names.cell(0)) in BIN_ROLES and not comment.cell(0)


def _is_value(cell: str) -> bool:
    return is_number(cell) or open_bin(cell) is not None


def _names_all(names: list[str], columns: list[int]) -> bool:
    """Tell a header from a title: only an index column may lack a name."""
    needed = columns[1:] or columns
    return not _is_detail(names) and all(c < len(names) and names[c] for c in needed)


def _is_detail(names: list[str]) -> bool:
    """Tell a line like "Shots,5000" from a header like "m,10,20"."""
    key = names[0] if names else ""
    has_value = len(names) > 1 and is_number(names[1]) and names[1:4] != ["0", "1", "2"]
    return key.endswith((":", "=")) or (has_value and role_of(key) in HEIGHT_ROLES)


def _is_known_header(names: list[str], width: int) -> bool:
    filled = [name for name in names if name]
    if len(names) < width:  # kept, so that the rows are refused for having too many cells
        return len(filled) > 1 and all(map(is_telling, filled))
    is_title = len(filled) == 1 and width > 1 and bool(names[0])
    return not is_title and not _is_detail(names) and any(map(is_telling, filled))


def _heads_units(names: list[str], below: list[Line], width: int) -> bool:
    """Tell whether these names stand above units, or are a time and a channel."""
    cells = [cell for line in below for cell in line.cells]
    has_units = any(map(_UNIT_CELL.fullmatch, filter(None, cells))) and all(names[1:])
    names_tags = {Role.TIME, Role.CHANNEL} <= set(map(role_of, names))
    return len(names) == width and (has_units or names_tags)


def _numbers_the_columns(line: Line, below: Line) -> bool:
    """Tell whether `line` is a header like ",0,1,2" or "power,7,8,9,Total", and not data."""
    spelt = "".join("v" if _is_value(cell) else "w" if cell else "_" for cell in line.cells)
    if not (run := re.fullmatch("[w_]+(v+)[w_]*", spelt)):
        return False
    start, stop = run.span(1)
    corner, heads, label = line.cell(start - 1), line.cells[start:stop], below.cell(start - 1)
    if len(set(heads)) < len(heads) or any(map(is_missing, filter(None, line.cells[stop:]))):
        return False
    whole = (re.fullmatch(r"\D?\D?(\d{1,9})([.,]0+)?(E\+00|\+)?", head) for head in heads)
    m = sorted(int(found[1]) for found in whole if found)
    is_gapless = len(m) == len(heads) and m[-1] - m[0] == len(m) - 1
    if not corner:  # above m = 0, an empty corner cannot be a lost m
        is_numbered = is_gapless and (m[0] == 0 or len(m) > 2)
        return start == 1 and bool(label) and (is_numbered or (label == "0" and len(heads) > 1))
    is_word = corner[:1].isalpha() and not is_missing(corner)
    has_gaps = is_word and len(m) > 2 and (m[0] == 0 or len(m) == len(heads) > (m[-1] - m[0]) / 2)
    is_numbered = has_gaps or (is_gapless and len(m) > (2 if m[0] else 1))
    return is_numbered and (_is_value(label) or _is_value(below.cell(stop)))


def _is_damaged_row(line: Line, below: Line, columns: list[int], width: int) -> bool:
    """Tell whether `line` is data with a bad cell, which must not pass for a title."""
    first = line.cell(columns[0])
    if is_telling(first) or _numbers_the_columns(line, below):
        return False
    if any(map(is_telling, line.cells)) and len(line.cells) == width:
        return False
    if _is_value(first) or (is_missing(first) and (first != "-" or width == 1)):  # "-": no unit
        return True
    if width == 1:
        return not first or is_spoilt_number(first)
    is_label = first.endswith((":", "=")) or (bool(first) and role_of(first) is Role.INDEX)
    # A gap sets off a title, but not a full row that begins like a number.
    is_like_row = is_unread_number(first) and len(line.cells) == width
    is_title = below.number > line.number + 1 and not is_like_row
    if is_label or is_title or len(line.cells) > width:
        return False
    return any(_is_value(line.cell(column)) for column in columns)


def _fitted(text: str, delimiter: str, width: int, body: list[Line]) -> list[str]:
    """Split `text` into names, `width` of them if it can be done."""
    names = split(text, delimiter)
    if delimiter == SPACES and len(names) > width:
        by_gaps = re.split(r"\s{2,}|\t", text.strip())
        by_phrases = re.findall(r"(?i)(?:number of )?\S+(?: number)?(?: [(\[].*?[)\]])?", text)
        return next((found for found in (by_gaps, by_phrases) if len(found) == width), [])
    # R and DataFrame.to_string leave the index unnamed; but 7 274 is one number.
    lacks_index = delimiter in (SPACES, "\t") and len(names) == width - 1 > 1
    if lacks_index and any(len(line.cells[-1]) != 3 for line in body):
        first = [line.cells[0] for line in body[:2]]
        if all(map(is_telling, names)) and all(map(str.isdecimal, first)):
            return ["", *names]
    return names
