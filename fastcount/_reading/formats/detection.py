"""Tells the format of a table from its first bytes. Plain text imports no other format's reader."""

import re
from importlib import import_module

from fastcount._reading.formats.decoding import decoded_chunks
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

_EXPORT = "export the counts, or the time and channel of each tag, as CSV or .npy"
_TO_PTU = "convert it to .ptu with PicoQuant's tools"
_UNPACK = "unpack it first"
# Formats that are known but not read: the name, the remedy, the first bytes and the suffixes.
_FOREIGN: tuple[tuple[str, str, tuple[bytes, ...], tuple[str, ...]], ...] = (
    ("an old or encrypted Excel file", "save it as .xlsx or CSV", (b"\xd0\xcf\x11\xe0",), ()),
    (
        "a pickle, which is never loaded",
        "save the array with numpy.save",
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        (),
    ),
    ("an old PicoHarp file (.pt2, .pt3, .phd)", _TO_PTU, (b"PicoHarp 300\0",), (".pt2", ".pt3")),
    ("an old HydraHarp file (.ht2, .ht3, .hhd)", _TO_PTU, (b"HydraHarp\0",), (".ht2", ".ht3")),
    (
        "a PicoQuant histogram of delays (.phu)",
        "for g2 or a profile, export it as text (.dat) with PicoQuant's software and pass that;"
        " photon numbers need time tags (.ptu)",
        (b"PQHISTO",),
        (".phu",),
    ),
    (
        "a Swabian Instruments .ttbin file, whose format is not public",
        "read it with their FileReader and save the times and channels, or record with Dump",
        (b"SITT",),
        (".ttbin",),
    ),
    ("a Becker & Hickl file (.spc, .sdt)", _EXPORT, (), (".spc", ".sdt")),
    ("a LabVIEW .tdms file", _EXPORT, (b"TDSm",), (".tdms",)),
    ("an Origin project", _EXPORT, (b"CPYA ", b"CPYUA "), (".opj", ".opju")),
    ("a Parquet file", _EXPORT, (b"PAR1",), ()),
    ("an Arrow or Feather file", _EXPORT, (b"ARROW1", b"FEA1"), ()),
    ("a ROOT file", _EXPORT, (b"root\0",), ()),
    ("a FITS file", _EXPORT, (b"SIMPLE  =",), ()),
    ("a NetCDF 3 file", "save it as NetCDF 4, which is HDF5", (b"CDF\x01", b"CDF\x02"), ()),
    ("an SQLite database", _EXPORT, (b"SQLite format 3",), ()),
    ("an OpenDocument spreadsheet", "save it as .xlsx or CSV", (), (".ods",)),
    ("a Zstandard file", _UNPACK, (b"\x28\xb5\x2f\xfd",), ()),
    ("a 7z or RAR archive", _UNPACK, (b"7z\xbc\xaf", b"Rar!"), ()),
    ("a tar archive", _UNPACK, (), (".tar", ".tgz")),
    ("compressed twice", _UNPACK, (b"\x1f\x8b", b"\xfd7zXZ"), ()),
    ("a picture or a PDF", _EXPORT, (b"\x89PNG", b"\xff\xd8\xff", b"%PDF-"), ()),
)


def _binary_format(head: bytes, suffix: str) -> str | None:
    """Return the usual suffix of a file that begins with `head`, or None for text."""
    if head.startswith(b"\x93NUMPY"):
        return ".npy"
    if any(head.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048, 4096)):
        return ".h5"
    if head.startswith(b"MATLAB 5.0 MAT-file"):
        return ".mat"
    is_binary = b"\0" in head and not head.startswith((b"\xff\xfe", b"\xfe\xff"))
    for name, remedy, signatures, suffixes in _FOREIGN:
        if head.startswith(signatures) or (is_binary and suffix in suffixes):
            raise ValueError(f"this is {name}; {remedy}")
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
