"""Excel's .xlsx. A sheet is turned into text, so titles and headers are found the same way."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import IO, Any

from fastcount._base.extras import require
from fastcount._reading.formats.arrays import choose
from fastcount._reading.formats.damage import reporting_damage
from fastcount._reading.formats.text import HEAD_LINES, text_table
from fastcount._reading.numerals import is_number
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import Table


@contextmanager
def open_xlsx(file: IO[bytes], options: ReadOptions) -> Iterator[Table]:
    """Yield the chosen sheet as a table."""
    openpyxl = require("openpyxl", "reading .xlsx files")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with reporting_damage(".xlsx"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            with reporting_damage(".xlsx"):
                names = [sheet.title for sheet in book.worksheets if _holds_numbers(sheet)]
            name = choose(names, options.array, "sheet")
            table = text_table(_chunks(book[name], options), options.decimal, "\t", "row")
            table.names = [re.sub(r"(?<=\.\d{3})e0$", "", head) for head in table.names]
            table.notes.insert(0, f"sheet {name!r}")
            yield table


def _holds_numbers(sheet: Any) -> bool:
    return any(is_number(_text(value)) for row in islice(_rows(sheet), HEAD_LINES) for value in row)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the data short
    return sheet.iter_rows(values_only=True)


def _chunks(sheet: Any, options: ReadOptions) -> Iterator[str]:
    rows, width, done = _rows(sheet), 0, 0
    while True:
        with reporting_damage(".xlsx"):
            batch = list(islice(rows, HEAD_LINES + 1))
        if not batch:
            return
        # With one cell to spare, the csv module never writes an empty row as "".
        width = width or max(map(len, batch)) + 1
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            [*map(_text, row[:width]), *[""] * (width - len(row))] for row in batch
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
