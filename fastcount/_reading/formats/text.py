"""Delimited text as a table."""

import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np

from fastcount._base.digits import counted
from fastcount._kernels.scanning import scan
from fastcount._reading.formats.header import Line, find_header, stated_header
from fastcount._reading.formats.splitting import (
    DELIMITERS,
    SPACES,
    find_delimiter,
    split,
    without_comments,
)
from fastcount._reading.numerals import find_decimal, is_number, is_unread_number
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import MAX_CELLS, Block, Table

# The dialect and the header are found from so much of the text.
HEAD_LINES = 1000
HEAD_CHARACTERS = 2**16

_FILLED_LINE = re.compile(r'^[ \t,;"]*[^\s,;"].*|^""$', re.MULTILINE)
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_HARP_HEADER = re.compile(r"(?:.*\n){0,40}?#\w+Harp.*\n(?:.*\n){0,20}?#ns/\w+\s+(.+)\s+#counts")


def text_table(
    chunks: Iterator[str], options: ReadOptions, delimiter: str = "", line_word: str = "line"
) -> Table:
    """Lay out the text in `chunks`, reading no more of it than its head."""
    head, is_complete = _take_head(chunks)
    if (declared := _SEPARATOR_LINE.match(head)) and declared[1] in (*DELIMITERS, ":"):
        delimiter = declared[1]
        head = head[declared.end() :]
    if harp := _HARP_HEADER.match(head):  # its settings stand on lines of their own, like data
        head = "\n" * harp[0].count("\n") + head[harp.end() :]
    bare = without_comments(head)
    numbered = list(islice(_filled_lines(bare), HEAD_LINES + 1))
    is_complete &= len(numbered) <= HEAD_LINES
    if not numbered:
        raise ValueError("found no rows of numbers")
    delimiter = delimiter or find_delimiter([text for _, text in numbered], options.decimal)
    lines = [Line(number, text, split(text, delimiter)) for number, text in numbered]
    opening = head.split("\n", lines[-1].number)[:-1]
    filled = {line.number for line in lines}
    comments = {number: text for number, text in enumerate(opening, 1) if number not in filled}
    if not is_complete and ((options.header or 0) >= lines[-1].number or _are_words(lines, bare)):
        raise ValueError(
            f"the numbers must begin within the first {len(lines) - 1:,} {line_word}s of text;"
            " remove the text above the header, or begin each of its lines with #"
        )
    if options.header is None:
        header = find_header(lines, delimiter, comments)
    else:
        header = stated_header(lines, delimiter, comments, options.header)

    body, width = lines[header.start :], header.width
    notes: list[str] = []
    if (decimal := options.decimal) is None:
        decimal, notes = find_decimal([line.cells for line in body], delimiter)
    if header.skipped:
        notes.append(f"skipped {counted(header.skipped, line_word)} of text above the data")
    numeric = [c for c in range(width) if any(is_number(line.cell(c)) for line in body)]
    if not numeric:
        raise ValueError("found no rows of numbers")

    steps = np.diff([line.number for line in body])
    if len(numeric) == 1 and steps.max(initial=1) > 1:
        notes.append(f"skipped empty {line_word}s between the values")
    # Double spacing, or a comment, does not stand for a lost value.
    wide = (body[i].number + 1 for i in np.flatnonzero(steps > steps.min(initial=2)))
    gap = next((f"{line_word} {n}" for n in wide if not comments[n].strip('\t ,;"-')), "")

    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        number = body[0].number
        wanted = np.zeros(width, np.uint8)
        wanted[columns] = 1
        for chunk in chain([bare.split("\n", number - 1)[-1]], map(without_comments, chunks)):
            block, count = _scanned(chunk, number, delimiter, decimal, wanted, line_word)
            if len(block):
                yield block
            number += count

    length = len(body) if is_complete else None
    table = Table(width, header.names, numeric, blocks, length, notes=notes, gap=gap)
    if header.units:
        table.units = [" ".join(x.cell(c) for x in header.units).strip() for c in range(width)]
    if harp:
        table.steps = [float(x) for x in harp[1].replace(",", ".").split()] * width
    others = sorted(set(range(width)).difference(numeric))
    table.unread = [c for c in others if is_unread_number(body[0].cell(c))]
    if options.header is None and not header.names:
        table.first_line = body[0].number
    return table


def _are_words(lines: list[Line], text: str) -> bool:
    """Tell whether the last of `lines` are still above the data, which may come later in `text`."""
    if not any(is_number(cell) for line in lines[-20:] for cell in line.cells):
        return True
    return all(line.text[0].isalpha() for line in lines) and bool(re.search(r"\n\d", text))


def _take_head(chunks: Iterator[str]) -> tuple[str, bool]:
    """Return enough text to lay out the table, and whether that is all there is."""
    parts, lines, characters = [], 0, 0
    for chunk in chunks:
        parts.append(chunk)
        for _, text in islice(_filled_lines(without_comments(chunk)), HEAD_LINES + 1):
            lines += 1
            characters += len(text)
        if lines > HEAD_LINES or (lines > 20 and characters > HEAD_CHARACTERS):
            return "".join(parts), False
    return "".join(parts), True


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    number, position = 1, 0
    for match in _FILLED_LINE.finditer(text):
        number += text.count("\n", position, match.start())
        position = match.start()
        yield number, match[0]


def _scanned(
    chunk: str, first_line: int, delimiter: str, decimal: str | None, wanted: Any, word: str
) -> tuple[Block, int]:
    """Convert the `wanted` columns of whole lines, and count those lines."""
    data, width = chunk.encode(errors="replace"), len(wanted)
    count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    if count * width > MAX_CELLS:
        raise ValueError(f"the rows from {word} {first_line:,} on differ greatly in length")
    values, offsets = np.empty((count, width)), np.empty(count, np.int64)
    rows = scan(data, ord(delimiter), ord(decimal or "\0"), wanted, values, offsets)
    if rows < 0:
        raise RuntimeError("the scanner was given an unfinished line")
    lines = cache(lambda: data.split(b"\n"))

    @lru_cache(maxsize=4)
    def cells(row: int) -> list[str]:
        offset = int(offsets[row])
        is_last = offset == count - 1  # is looked at in every block, so it must be cheap
        line = data[data.rfind(b"\n", 0, -1) + 1 : -1] if is_last else lines()[offset]
        found = split(line.decode(), delimiter)
        # Between spaces there is no telling which cell is the missing one.
        is_short = delimiter == SPACES and len(found) < width
        if is_short or any(found[width:]):
            raise ValueError(
                f"{word} {first_line + offset:,}: expected {counted(width, 'cell')}, found "
                f"{len(found)} in {line.decode()[:40]!r}; mend it, or start it with # to skip it"
            )
        return found + [""] * (width - len(found))

    def place(row: int, column: int) -> str:
        return f"{word} {first_line + offsets[row]:,}, column {column}"

    return Block(values[:rows], lambda row, column: cells(row)[column], place, decimal), count
