"""Opens a file, and tells its format from its first bytes."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import IO

from fastcount._reading.formats.decoding import CHUNK_BYTES, decoded_chunks
from fastcount._reading.formats.hdf5 import open_hdf5
from fastcount._reading.formats.matlab import open_mat
from fastcount._reading.formats.numpy_files import open_npy, open_npz
from fastcount._reading.formats.text import text_table
from fastcount._reading.formats.workbooks import open_xlsx
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Table

Opener = Callable[[IO[bytes], ReadOptions], AbstractContextManager[Table]]

_BY_SUFFIX: dict[str, Opener] = {
    ".npy": open_npy,
    ".npz": open_npz,
    ".mat": open_mat,
    ".h5": open_hdf5,
    ".hdf5": open_hdf5,
    ".xlsx": open_xlsx,
}
_WORKBOOK_PARTS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/")
_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "this is an old or encrypted Excel file; save it as .xlsx or CSV",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "this is a pickle, which is never loaded; save the array with numpy.save"
    ),
    (b"\x1f\x8b", b"\xfd7zXZ"): "this file is compressed; unpack it, or pipe it in and read -",
}


def _binary_format(head: bytes, suffix: str) -> Opener | None:
    """Return the opener for a file that begins with `head`, or None for text."""
    if head.startswith(b"\x93NUMPY"):
        return open_npy
    if head.startswith(b"PK\x03\x04"):
        is_workbook = suffix == ".xlsx" or any(n in head[:100] for n in _WORKBOOK_PARTS)
        return open_xlsx if is_workbook else open_npz
    if any(head.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048, 4096)):
        return open_hdf5
    if head.startswith(b"MATLAB 5.0 MAT-file"):
        return open_mat
    for signatures, message in _REFUSED.items():
        if head.startswith(signatures):
            raise ValueError(message)
    # MATLAB's "save -ascii" writes text under any name.
    return None if suffix == ".mat" and b"\0" not in head else _BY_SUFFIX.get(suffix)


@contextmanager
def open_table(path: str | os.PathLike[str], options: ReadOptions) -> Iterator[Table]:
    """Yield the table in the file at `path`, or on standard input for "-"."""
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        is_stream = path == "-" or not file.seekable()
        head = file.read(CHUNK_BYTES)
        if not head:
            raise ValueError("the file is empty")
        opener = _binary_format(head, Path(path).suffix.lower())
        if options.array is not None and opener in (None, open_npy):
            raise ValueError(
                f"this format has no named arrays or sheets; leave out {flag('array')}"
            )
        if opener is None:
            size = None if is_stream else os.fstat(file.fileno()).st_size
            yield text_table(decoded_chunks(head, file, size, options), options.decimal)
            return
        if is_stream:  # the libraries for binary formats need to seek
            copy = stack.enter_context(tempfile.TemporaryFile())
            copy.write(head)
            shutil.copyfileobj(file, copy)
            file = copy
        file.seek(0)
        yield stack.enter_context(opener(file, options))
