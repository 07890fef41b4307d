"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Sequence

from fastcount._reading.options import flag

UNCALCULATED = "#FORMULA!"  # stands in a sheet's cell whose formula has no value
PADDING = "--"  # what Origin writes into an empty cell

_OTHER_MARK = {".": ",", ",": "."}
_TYPOGRAPHIC = str.maketrans("\N{MINUS SIGN}\N{RIGHT SINGLE QUOTATION MARK}", "-'")


def _number_pattern(decimal: str) -> re.Pattern[str]:
    point, mark = re.escape(decimal), re.escape(_OTHER_MARK[decimal])
    grouped = rf"[1-9]\d{{0,2}}([{mark} '])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}}" if decimal == "." else grouped
    ending = r"\d*" if decimal == "." else r"\d+"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|{lakhs})(?:{point}\d+)?"
        rf"|(?:\d+(?:{point}{ending})?|{point}\d+)(?:[eEdD][+-]?\d+)?)(?: ?%)?",
        re.ASCII,
    )


_NUMBER = {decimal: _number_pattern(decimal) for decimal in _OTHER_MARK}
_OPEN_BIN = re.compile(r"(?:>=|≥|⩾|(>)) ?(\d{1,9})|(\d{1,9}) ?(?:\+|or more)", re.IGNORECASE)
_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|[-?]|#[\w/]+[!?]|#n/a", re.IGNORECASE
)


def parse_number(text: str, decimal: str | None) -> float:
    """Read `text`. If the `decimal` mark is not known, its value must not depend on it."""
    values = {value for mark, value in _readings(text).items() if decimal in (None, mark)}
    if len(values) > 1:
        raise ValueError(
            f"{text!r} could be {min(values):g} or {max(values):g}; name the decimal mark "
            f"with {flag('decimal', '.')} or {flag('decimal', ',')}"
        )
    if text == UNCALCULATED:
        raise ValueError(
            "its formula has no value; recalculate the sheet in a spreadsheet, and save it"
        )
    if not text:
        raise ValueError("the cell is empty")
    if not math.isfinite(value := min(values, default=math.nan)):
        mark = f" with {decimal!r} as the decimal mark" if not values and is_number(text) else ""
        raise ValueError(f"{text[:40]!r} is not a number{mark}")
    return value


def is_number(text: str) -> bool:
    """Tell whether `text` is a number under either decimal mark."""
    if text.isascii() and text.isdigit():
        return True
    return bool(_NUMBER["."].fullmatch(text := _plain(text)) or _NUMBER[","].fullmatch(text))


def is_missing(text: str) -> bool:
    """Tell whether `text` is what programs write in place of a number."""
    return bool(_MISSING.fullmatch(text))


def is_spoilt_number(text: str) -> bool:
    """Tell whether `text`, like "n/a" or "[500", stands for a number and so is no name."""
    return is_missing(text) or bool(re.match(r"\W*\d", text))


def is_unread_number(text: str) -> bool:
    """Tell whether `text`, like "5012/10000" or "3 cts", holds a number and is no date."""
    is_date = re.search(r"\d:\d\d|\d+([-/.])\w+\1\d", text)
    return (text == UNCALCULATED or bool(re.match(r"\W*\d", text))) and not is_date


def open_bin(text: str) -> int | None:
    """Return 10 for a label like "10+", ">=10" or ">9"."""
    match = _OPEN_BIN.fullmatch(text)
    return int(match[2] or match[3]) + bool(match[1]) if match else None


def find_decimal(rows: Sequence[Sequence[str]], delimiter: str) -> tuple[str | None, list[str]]:
    """Return the decimal mark, if `rows` show it, and a note if it had to be inferred."""
    marked = {cell for row in rows for cell in row if "." in cell or "," in cell}
    readings = {cell: _readings(cell) for cell in marked}
    shown = {mark for found in readings.values() if len(found) == 1 for mark in found}
    if shown:
        return (shown.pop() if len(shown) == 1 else None), []
    if delimiter == ",":
        return ".", []
    # Next to a bare 708, 7.274 is a grouped count: a fixed format would have written 708.000.
    ambiguous = {cell for cell in marked if readings[cell]}
    marks = {"." if "." in cell else "," for cell in ambiguous}
    for column in zip(*rows, strict=False) if len(marks) == 1 else ():
        bare = [float(cell) for cell in column if cell.isdecimal()]
        if ambiguous.intersection(column) and 0 < max(bare, default=0) < 1000:
            mark = marks.pop()
            return _OTHER_MARK[mark], [f"{mark!r} read as a thousands mark"]
    return None, []


def _readings(text: str) -> dict[str, float]:
    """Map each decimal mark under which `text` is a number to its value."""
    text, readings = _plain(text), {}
    for decimal, pattern in _NUMBER.items():
        if pattern.fullmatch(text):
            digits = re.sub(f"[{_OTHER_MARK[decimal]} '%]", "", text.lower())
            value = float(digits.replace(",", ".").replace("d", "e"))
            readings[decimal] = value / 100 if text.endswith("%") else value
    return readings


def _plain(text: str) -> str:
    if text.isascii() or any(c.isdigit() and not c.isdecimal() for c in text):  # 10³ is not 103
        return text
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHIC)
