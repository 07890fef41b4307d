"""Tells a tagger's own file from a table of tags, and opens either as a recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from fastcount._reading.formats.detection import open_table
from fastcount._reading.formats.sources import Source
from fastcount._reading.options import ReadOptions
from fastcount._timing.files import binary, ptu
from fastcount._timing.files.recording import Recording
from fastcount._timing.files.tables import table_recording

_FOR_COUNTS = ("column", "shots", "runs", "m_column", "columns", "scale")
_FOR_TABLES = ("array", "decimal", "encoding", "header")
_FOR_COLUMNS = ("time_column", "channel_column")


def is_tagger_file(source: Source) -> bool:
    """Tell whether this is the binary file of a tagger."""
    is_signed = source.head.startswith((ptu.SIGNATURE, binary.QUTAG_SIGNATURE))
    return is_signed or source.suffix == ".ptu" or binary.is_swabian_dump(source.head)


@contextmanager
def open_recording(source: Source, options: ReadOptions) -> Iterator[Recording]:
    """Yield the time tags in `source`."""
    unwanted = _FOR_COUNTS if options.layout == "tags" else (*_FOR_COUNTS, "layout")
    options.refuse(unwanted, "these are time tags")
    if not is_tagger_file(source):
        table = open_table(source, replace(options, layout="tags", as_columns=True))
        yield table_recording(table, options)
        return
    options.refuse(_FOR_TABLES + _FOR_COLUMNS, "these time tags are not a table")
    if source.head.startswith(binary.QUTAG_SIGNATURE):
        yield binary.qutag_recording(source, options)
        return
    options.refuse(["time_unit"], "this format fixes the unit of its times")
    if binary.is_swabian_dump(source.head):
        yield binary.swabian_recording(source, options)
    else:
        with ptu.ptu_recording(source.rewound(), options) as recording:
            yield recording
