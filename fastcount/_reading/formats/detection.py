"""Tells the format of a table from its first bytes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from fastcount._reading.formats.decoding import decoded_chunks
from fastcount._reading.formats.foreign import refuse_foreign
from fastcount._reading.formats.hdf5 import open_hdf5
from fastcount._reading.formats.json_files import is_json, json_table
from fastcount._reading.formats.matlab import open_mat
from fastcount._reading.formats.numpy_files import open_npy, open_npz
from fastcount._reading.formats.sources import Source
from fastcount._reading.formats.text import text_table
from fastcount._reading.formats.workbooks import open_xlsx
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Table

Opener = Callable[[Source, ReadOptions], AbstractContextManager[Table]]

_BY_SUFFIX: dict[str, Opener] = {
    ".npy": open_npy,
    ".npz": open_npz,
    ".mat": open_mat,
    ".h5": open_hdf5,
    ".hdf5": open_hdf5,
    ".xlsx": open_xlsx,
}
_WORKBOOK_PARTS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/")


def _binary_format(head: bytes, suffix: str) -> Opener | None:
    """Return the opener for a file that begins with `head`, or None for text."""
    if head.startswith(b"\x93NUMPY"):
        return open_npy
    if any(head.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048, 4096)):
        return open_hdf5
    if head.startswith(b"MATLAB 5.0 MAT-file"):
        return open_mat
    refuse_foreign(head, suffix)
    if head.startswith(b"PK\x03\x04"):
        is_workbook = suffix == ".xlsx" or any(n in head[:100] for n in _WORKBOOK_PARTS)
        return open_xlsx if is_workbook else open_npz
    # MATLAB's "save -ascii" writes text under any name.
    return None if suffix == ".mat" and b"\0" not in head else _BY_SUFFIX.get(suffix)


@contextmanager
def open_table(source: Source, options: ReadOptions) -> Iterator[Table]:
    """Yield the table in `source`."""
    opener = _binary_format(source.head, source.suffix)
    if options.header is not None and opener not in (None, open_xlsx):
        raise ValueError(f"this format has no lines; leave out {flag('header')}")
    if opener is None and is_json(source.head):
        yield json_table(decoded_chunks(source, options), options)
    elif options.array is not None and opener in (None, open_npy):
        raise ValueError(f"this format has no named arrays or sheets; leave out {flag('array')}")
    elif opener is None:
        yield text_table(decoded_chunks(source, options), options)
    else:
        with opener(source, options) as table:
            yield table
