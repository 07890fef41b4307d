"""Formats that are known but not read, each with the way out of it."""

_EXPORT = "export the counts, or the time and channel of each tag, as CSV or .npy"
_TO_PTU = "convert it to .ptu with PicoQuant's tools"
_UNPACK = "unpack it first"
# The name, the remedy, the first bytes and the suffixes.
_FORMATS: tuple[tuple[str, str, tuple[bytes, ...], tuple[str, ...]], ...] = (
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


def refuse_foreign(head: bytes, suffix: str) -> None:
    """Name such a format. A suffix counts only if the content is not plain text."""
    is_binary = b"\0" in head and not head.startswith((b"\xff\xfe", b"\xfe\xff"))
    for name, remedy, signatures, suffixes in _FORMATS:
        if head.startswith(signatures) or (is_binary and suffix in suffixes):
            raise ValueError(f"this is {name}; {remedy}")
