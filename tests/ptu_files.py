"""Writes and decodes PicoQuant .ptu files, without ptufile."""

import struct

import numpy as np

PICOHARP_T2, PICOHARP_T3 = 0x00010203, 0x00010303
HYDRAHARP1_T2, HYDRAHARP1_T3 = 0x00010204, 0x00010304
HYDRAHARP_T2, HYDRAHARP_T3 = 0x01010204, 0x01010304
GENERIC_T2, GENERIC_T3 = 0x00010207, 0x00010307
SYNC, MARKER, RESERVED, OVERFLOW = 64, 66, 84, 127  # a record's top seven bits
WRAP = {PICOHARP_T2: 210_698_240, PICOHARP_T3: 2**16, HYDRAHARP1_T2: 33_552_000}


def is_t3(kind):
    return kind >> 8 & 0xFF == 3


def write(path, kind, records, **changes):
    """Write a file with T2 steps of 1 ps, or T3 periods of 100 ns in bins of 0.1 ns."""
    entries = {
        "Measurement_Mode": 3 if is_t3(kind) else 2,
        "TTResultFormat_TTTRRecType": kind,
        "TTResultFormat_BitsPerRecord": 32,
        "MeasDesc_GlobalResolution": 1e-7 if is_t3(kind) else 1e-12,
        "MeasDesc_Resolution": 1e-10,
        "TTResult_NumberOfRecords": len(records),
        **changes,
        "Header_End": 0,
    }
    codes = {int: ("q", 0x10000008), float: ("d", 0x20000008), bytes: ("8s", 0x12345678)}
    header = b"PQTTTR\0\0" + b"1.0.00\0\0"
    for name, value in entries.items():
        layout, code = codes[type(value)]
        header += struct.pack(f"<32siI{layout}", name.encode(), -1, code, value)
    path.write_bytes(header + np.array(records, "<u4").tobytes())
    return path


def encode(kind, times, channels, bins=None):
    wrap = WRAP.get(kind, 2**10 if is_t3(kind) else 2**25)
    most = 1 if kind in (*WRAP, HYDRAHARP1_T3) else wrap - 1
    is_picoharp = kind in (PICOHARP_T2, PICOHARP_T3)
    records, wraps = [], 0
    for i, (time, channel) in enumerate(zip(map(int, times), map(int, channels), strict=True)):
        while step := min(time // wrap - wraps, most):
            records.append(15 << 28 if is_picoharp else OVERFLOW << 25 | step)
            wraps += step
        arrival = 0 if bins is None else int(bins[i]) * wrap
        head = (channel + is_t3(kind)) << 28 if is_picoharp else channel << 25
        records.append(head | arrival | time % wrap)
    return records


def decode(path):
    """Return a measured file's photon times, channels and T3 bins, without ptufile."""
    data = path.read_bytes()
    (kind,) = struct.unpack_from("<q", data, data.index(b"TTResultFormat_TTTRRecType") + 40)
    words = np.frombuffer(data[data.index(b"Header_End") + 48 :], "<u4").astype(np.int64)
    if kind == PICOHARP_T2:
        channels, low = np.divmod(words, 2**28)
        times = low + WRAP[kind] * np.cumsum((channels == 15) & (low % 16 == 0))
        return times[channels < 15], channels[channels < 15], None
    wrap = 2**10 if is_t3(kind) else 2**25
    channels, low = words >> 25, words % wrap
    times = low + wrap * np.cumsum((channels == OVERFLOW) * np.maximum(low, 1))
    return times[channels < 64], channels[channels < 64], (words % 2**25 // wrap)[channels < 64]
