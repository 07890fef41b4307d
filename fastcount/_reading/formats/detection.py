"""Tells the format of a table from its first bytes. Plain text imports no other format's reader."""

import re
from importlib import import_module

from fastcount._reading.formats.decoding import decoded_chunks
from fastcount._reading.formats.foreign import refuse_foreign
from fastcount._reading.formats.sources import Source
from fastcount._reading.formats.text import text_table
from fastcount._reading.options import ReadOptions
from fastcount._reading.table import Table

_MODULES = {
    ".npy": "numpy_files",
    ".npz": "numpy_files",
    ".mat": "matlab",
    ".h5": "hdf5",
    ".xlsx": "workbooks",
}
_WORKBOOK_PARTS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/")


def _binary_format(head: bytes, suffix: str) -> str | None:
    """Return the usual suffix of a file that begins with `head`, or None for text."""
    if head.startswith(b"\x93NUMPY"):
        return ".npy"
    if any(head.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048, 4096)):
        return ".h5"
    if head.startswith(b"MATLAB 5.0 MAT-file"):
        return ".mat"
    refuse_foreign(head, suffix)
    if head.startswith(b"PK\x03\x04"):
        is_workbook = suffix == ".xlsx" or any(n in head[:100] for n in _WORKBOOK_PARTS)
        return ".xlsx" if is_workbook else ".npz"
    if suffix == ".mat" and b"\0" not in head:  # MATLAB's "save -ascii" writes text under any name
        return None
    return ".h5" if suffix == ".hdf5" else suffix if suffix in _MODULES else None


def _is_json(head: bytes) -> bool:
    """Tell whether the text begins as an object, or as a list of numbers, lists or objects."""
    text = head[:999].translate(None, b"\0\xef\xbb\xbf\xff\xfe")  # as ASCII, whatever the encoding
    return bool(re.match(rb'\s*(\{\s*"|\[\s*[\d\[{])', text))


def open_table(source: Source, options: ReadOptions) -> Table:
    """Return the table in `source`, which can be read for as long as that is open."""
    kind = _binary_format(source.head, source.suffix)
    if kind not in (None, ".xlsx"):
        options.refuse(["header"], "this format has no lines")
    if kind is None and _is_json(source.head):
        from fastcount._reading.formats.json_files import json_table

        return json_table(decoded_chunks(source, options), options)
    if kind in (None, ".npy"):
        options.refuse(["array"], "this format has no named arrays or sheets")
    if kind is None:
        return text_table(decoded_chunks(source, options), options)
    return import_module(f"fastcount._reading.formats.{_MODULES[kind]}").table_in(source, options)
