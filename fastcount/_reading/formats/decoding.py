"""Bytes to text, in chunks of whole lines."""

import codecs
import io
from collections.abc import Iterator

from fastcount._reading.formats.sources import Source
from fastcount._reading.options import ReadOptions, flag

CHUNK_BYTES = 2**17
MAX_LINE = 2**24  # characters

# UTF-32 comes first, as its mark begins like that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


def decoded_chunks(source: Source, options: ReadOptions) -> Iterator[str]:
    """Yield the text. Every line, and so every chunk, ends in a line feed."""
    data, done, unfinished = source.head, 0, ""
    marked = (name for name, marks in _BYTE_ORDER_MARKS.items() if data.startswith(marks))
    encoding = next(marked, None) or options.encoding or _likely_encoding(data)
    # A byte that cannot be decoded matters only in a number, and there it makes a bad cell.
    characters = codecs.getincrementaldecoder(encoding)("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    while data:
        text = unfinished + decoder.decode(data).replace("\ufeff", "")
        if "\0" in text:
            raise ValueError(
                "this is not text, .npy, .npz, .mat, HDF5, .xlsx or time tags, or it is damaged; "
                f"export it as CSV, or name a text's encoding with {flag('encoding')}"
            )
        lines, line_feed, unfinished = text.rpartition("\n")
        if max(len(unfinished), text.find("\n")) > MAX_LINE:
            raise ValueError(f"a line is past the limit of {MAX_LINE:,} characters; use a column")
        if line_feed:
            yield lines + line_feed
        done += len(data)
        options.report(done, source.size)
        data = source.file.read(CHUNK_BYTES)
    # MS-DOS programs end a file with Ctrl-Z.
    if unfinished := (unfinished + decoder.decode(b"", final=True)).rstrip("\n\x1a"):
        yield unfinished + "\n"


def _likely_encoding(head: bytes) -> str:
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Windows code pages agree on digits and punctuation, so only names can come out wrong.
        return "cp1252"
    return "utf-8"
