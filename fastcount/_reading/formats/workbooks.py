"""Excel's .xlsx. A sheet is turned into text, so titles and headers are found the same way."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from fastcount._base.extras import require
from fastcount._reading.formats.arrays import choose
from fastcount._reading.formats.sources import Source, reporting_damage
from fastcount._reading.formats.text import HEAD_LINES, text_table
from fastcount._reading.numerals import UNCALCULATED, is_number
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import Table

# A formula with no value after it. Programs other than spreadsheets write them so.
_UNCALCULATED = re.compile(
    rb'<c [^>]*?\br="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*>'
    rb"<f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


def table_in(source: Source, options: ReadOptions) -> Table:
    """Return the chosen sheet as a table."""
    openpyxl = require("openpyxl", "reading .xlsx files")
    file = source.rewound()
    source.stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
    with reporting_damage(".xlsx"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        source.stack.callback(book.close)
    names = [sheet.title for sheet in book.worksheets if _holds_numbers(sheet)]
    name = choose(names, options.array, "sheet")
    table = text_table(_chunks(book[name], options), options, "\t", "row")
    table.names = [re.sub(r"(?<=\.\d{3})e0$", "", head) for head in table.names]
    table.notes.insert(0, f"sheet {name!r}")
    return table


def _holds_numbers(sheet: Any) -> bool:
    cells = (cell for row in islice(_rows(sheet), HEAD_LINES) for cell in row)
    return any(is_number(cell) or cell == UNCALCULATED for cell in cells)


def _rows(sheet: Any) -> Iterator[list[str]]:
    """Yield each row's cells as text, up to the last that is filled."""
    with reporting_damage(".xlsx"):
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the data short
        uncalculated = _uncalculated(sheet)
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            # Formatting alone can stretch a row over 16,384 cells.
            filled = ((column, value) for column, value in enumerate(row) if value is not None)
            cells = dict(islice(filled, len(row) - row.count(None))) | uncalculated.get(number, {})
            yield [_text(cells.get(column)) for column in range(max(cells, default=-1) + 1)]


def _uncalculated(sheet: Any) -> dict[int, dict[int, str]]:
    """Mark such formulas, by row and column. openpyxl shows them as empty cells."""
    column_of = require("openpyxl.utils", "reading .xlsx files").column_index_from_string
    found: dict[int, dict[int, str]] = {}
    with sheet._get_source() as xml:
        text = b""
        while data := xml.read(2**20):
            whole, _, text = (text + data).rpartition(b"</row>")
            for letters, row in _UNCALCULATED.findall(whole) if b"<f" in whole else ():
                found.setdefault(int(row), {})[column_of(letters.decode()) - 1] = UNCALCULATED
    return found


def _chunks(sheet: Any, options: ReadOptions) -> Iterator[str]:
    rows = _rows(sheet)
    width = done = 0
    while batch := list(islice(rows, HEAD_LINES + 1)):
        # With one cell to spare, the csv module never writes a row of one empty cell as "".
        width = width if width > 1 else max(map(len, batch)) + 1
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            row and [*row[:width], *[""] * (width - len(row))] for row in batch
        )
        yield text.getvalue()
        done += len(batch)
        options.report(done, None)


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = f"{value:.0f}" if value.is_integer() else repr(value)
        # With an exponent, 1.234 cannot pass for a thousand.
        return re.sub(r"^-?[1-9]\d*\.\d{3}$", r"\g<0>e0", text)
    return "" if value is None else " ".join(str(value).split())
