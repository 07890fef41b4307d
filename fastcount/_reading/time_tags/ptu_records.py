"""Time tags from a PicoQuant .ptu file, a block at a time, decoded by ptufile."""

import contextlib
import logging
import math
import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcount._base.extras import require

SYNC = 64  # the sync input's channel here: one past the last detector
BLOCK_RECORDS = 2**17

_HEADER_ENTRY_BYTES = 48
_RECORD_BYTES = 4
_EVENTS_DROPPED = 0x80  # among the header's warning flags

# All but the PicoHarp 300 begin a record with a bit for "special" and six for the channel.
_PICOHARP_300 = (0x00010203, 0x00010303)
_HYDRAHARP_V1_T2 = 0x00010204  # its overflow records carry no count
_KIND_SHIFT = 25
_SYNC_KIND, _OVERFLOW_KIND = 0x40, 0x7F
_T2_WRAP = 1 << _KIND_SHIFT


class Tags(NamedTuple):
    """A block's photons and sync pulses: at least one."""

    times: NDArray[np.int64]  # in time steps (T2) or sync periods (T3)
    channels: NDArray[np.int8]
    bins: NDArray[np.int16] | None  # T3 only: the arrival time within the sync period
    record: int  # where the block begins


@contextlib.contextmanager
def open_ptu(path: str | os.PathLike[str]) -> Iterator[Any]:
    """Yield a `ptufile.PtuFile` whose header is sound and whose records are all there."""
    ptufile = require("ptufile", "Reading .ptu files")
    with open(path, "rb") as file, contextlib.ExitStack() as stack:
        try:
            with _silenced(logging.getLogger("ptufile")):
                ptu = stack.enter_context(ptufile.PtuFile(file))
                is_sound = _has_sound_header(ptu)
        # ptufile raises UnboundLocalError if the file ends within the first entry.
        except (ValueError, KeyError, TypeError, UnboundLocalError):
            is_sound = False
        if not is_sound:
            raise ValueError(
                f"{path} is not a .ptu file of T2 or T3 tags, or its header is damaged"
            )
        stored = (file.seek(0, os.SEEK_END) - ptu.record_offset) // _RECORD_BYTES
        if stored < ptu.number_records:
            raise ValueError(
                f"{path} is cut short: it has {stored:,} of its {ptu.number_records:,} records"
            )
        if ptu.tags.get("TTResult_MDescWarningFlags", 0) & _EVENTS_DROPPED:
            message = f"the instrument dropped events from {path}, so its counts are too low"
            warnings.warn(message, stacklevel=2)
        yield ptu


def read_tags(ptu: Any, progress: Callable[[int, int], object] | None) -> Iterator[Tags]:
    """Yield the file's tags in order, without markers and overflow records."""
    total, elapsed = ptu.number_records, 0
    ptu.filehandle.seek(ptu.record_offset)
    for first in range(0, total, BLOCK_RECORDS):
        size = min(BLOCK_RECORDS, total - first)
        # ptufile starts each call at time 0. A last record of zeros decodes to the time carried.
        records = np.zeros(size + 1, np.uint32)
        records[:size] = np.frombuffer(ptu.filehandle.read(size * _RECORD_BYTES), "<u4")
        times, channels, bins = _decode(ptu, records)
        (kept,) = (channels[:size] >= 0).nonzero()
        if len(kept):
            bins = None if bins is None else bins[kept]
            yield Tags(times[kept] + elapsed, channels[kept], bins, first)
        elapsed += int(times[size])
        if progress is not None:
            progress(first + size, total)


def _decode(
    ptu: Any, records: NDArray[np.uint32]
) -> tuple[NDArray[np.int64], NDArray[np.int8], NDArray[np.int16] | None]:
    """Return every record's time, channel (-1 if it is no tag) and T3 bin."""
    kinds = records >> _KIND_SHIFT
    has_special_bit = ptu.record_type not in _PICOHARP_300
    withheld: NDArray[np.int64] | int = 0
    if has_special_bit and not ptu.is_t3 and ptu.record_type != _HYDRAHARP_V1_T2:
        withheld = _withhold_long_overflows(records, kinds)
    decoded = ptu.decode_records(records)
    channels = decoded["channel"].copy()
    if has_special_bit:
        # ptufile gives sync records channel 0, and reserved ones the previous record's channel.
        channels[kinds > _SYNC_KIND] = -1
        channels[kinds == _SYNC_KIND] = -1 if ptu.is_t3 else SYNC
    times = decoded["time"].astype(np.int64) + withheld
    return times, channels, decoded["dtime"] if ptu.is_t3 else None


def _withhold_long_overflows(
    records: NDArray[np.uint32], kinds: NDArray[Any]
) -> NDArray[np.int64] | int:
    """Cut T2 overflow records down to one wrap, and return the time withheld up to each record.

    ptufile multiplies the count of wraps in 32 bits, which loses time from 128 wraps on.
    """
    wraps = records & (_T2_WRAP - 1)
    is_long = (kinds == _OVERFLOW_KIND) & (wraps >= 2**32 // _T2_WRAP)
    if not is_long.any():
        return 0
    records[is_long] = _OVERFLOW_KIND << _KIND_SHIFT | 1
    return np.cumsum(np.where(is_long, wraps - 1, 0), dtype=np.int64) * _T2_WRAP


def _has_sound_header(ptu: Any) -> bool:
    # At an entry it does not know, ptufile stops and takes the rest of the header for records.
    ptu.filehandle.seek(ptu.record_offset - _HEADER_ENTRY_BYTES)
    return bool(
        ptu.filehandle.read(_HEADER_ENTRY_BYTES).startswith(b"Header_End")
        and ptu.record_type.name.endswith("T3" if ptu.is_t3 else "T2")
        and ptu.tags.get("TTResultFormat_BitsPerRecord", 0) in (0, 8 * _RECORD_BYTES)
        and 0 < ptu.global_resolution < math.inf
        and ptu.number_records >= 0
    )


@contextlib.contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    """Drop log messages: ptufile reports harmless quirks of ordinary headers as errors."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)
