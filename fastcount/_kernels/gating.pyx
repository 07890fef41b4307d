"""Counts per gate from sorted time tags.

Photons arrive at random, so a branch on a tag's time or channel is often mispredicted.
The loops add the results of comparisons instead. Arrays are contiguous: times and counts are
int64, and masks are bool.
"""

cimport numpy as cnp
from libc.stdint cimport UINT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from fastcount._kernels.arrays cimport data
from fastcount._kernels.dispatch cimport FC_MOST_OFFSET, FC_TAG_RUN, passes
from fastcount._kernels.marks cimport Marker, Marks, add_sums, skip_to

cnp.import_array()

cdef enum:
    UNROLL = 8
    CACHE_LINE = 64
    CHUNK = 1024  # tags, whose windows are tallied while the next are being fetched

# Sums and differences of a few times below this do not overflow.
cdef int64_t MODEST = (<int64_t> 1) << 61


def count_sorted(cnp.ndarray tags, int64_t previous):
    """Return how many tags come before the first that is earlier than the one before it."""
    cdef const int64_t* times = <int64_t*>data(tags)
    cdef Py_ssize_t i, size = len(tags), in_order = 1
    cdef uint64_t signs
    if size == 0 or times[0] < previous:
        return 0
    with nogil:
        # This vectorises without 64-bit comparisons, but clears only times that are not negative.
        signs = times[0]
        for i in range(1, size):
            signs |= <uint64_t> times[i] | (<uint64_t> times[i] - <uint64_t> times[i - 1])
        if not signs >> 63:
            in_order = size
        while in_order < size and times[in_order - 1] <= times[in_order]:
            in_order += 1
    return in_order


def select(cnp.ndarray tags, cnp.ndarray mask, cnp.ndarray out):
    """Copy the times whose `mask` is 1, not 0, and return how many. `out` has room for all."""
    cdef const int64_t* times = <int64_t*>data(tags)
    cdef const uint8_t* wanted = <uint8_t*>data(mask)
    cdef int64_t* selected = <int64_t*>data(out)
    cdef Py_ssize_t i, row, size = len(tags), written = 0
    with nogil:
        for row in range(size // UNROLL):
            for i in range(UNROLL):
                selected[written] = times[row * UNROLL + i]
                written += wanted[row * UNROLL + i]
        for i in range(size - size % UNROLL, size):
            selected[written] = times[i]
            written += wanted[i]
    return written


def split(
    cnp.ndarray tags,
    cnp.ndarray photon_mask,
    cnp.ndarray trigger_mask,
    cnp.ndarray photons_out,
    cnp.ndarray triggers_out,
):
    """Do `select` twice in one pass, and return the numbers of photons and triggers."""
    cdef const int64_t* times = <int64_t*>data(tags)
    cdef const uint8_t* is_photon = <uint8_t*>data(photon_mask)
    cdef const uint8_t* is_trigger = <uint8_t*>data(trigger_mask)
    cdef int64_t* photons = <int64_t*>data(photons_out)
    cdef int64_t* triggers = <int64_t*>data(triggers_out)
    cdef Py_ssize_t i, row, size = len(tags), photon_count = 0, trigger_count = 0
    with nogil:
        for row in range(size // UNROLL):
            for i in range(UNROLL):
                photons[photon_count] = triggers[trigger_count] = times[row * UNROLL + i]
                photon_count += is_photon[row * UNROLL + i]
                trigger_count += is_trigger[row * UNROLL + i]
        for i in range(size - size % UNROLL, size):
            photons[photon_count] = triggers[trigger_count] = times[i]
            photon_count += is_photon[i]
            trigger_count += is_trigger[i]
    return photon_count, trigger_count


cdef struct Tally:
    int64_t* histogram
    int64_t* crowded  # the counts that lie beyond it
    Py_ssize_t bins, crowded_count
    int64_t windows  # that have been added
    Py_ssize_t opened  # the index of the first photon in the open window
    Marks* marks
    uint64_t origin, window  # when the first window opened, and its length
    uint64_t mark_time  # after the origin


cdef void close_windows(Tally* tally, const int32_t* ends, Py_ssize_t count,
                        Py_ssize_t first) noexcept nogil:
    """Close a window before each photon first + ends[k]."""
    cdef int64_t* histogram = tally.histogram
    cdef Py_ssize_t k, held, opened = tally.opened - first, bins = tally.bins
    cdef uint64_t squares = 0
    for k in range(count):
        held, opened = ends[k] - opened, ends[k]
        squares += <uint64_t>held * <uint64_t>held
        if held < bins:
            histogram[held] += 1
        else:
            tally.crowded[tally.crowded_count] = held
            tally.crowded_count += 1
    add_sums(tally.marks, first + opened - tally.opened, squares)
    tally.opened, tally.windows = first + opened, tally.windows + count


cdef void close_and_mark(Tally* tally, const int32_t* ends, Py_ssize_t count,
                         const int64_t* photons, Py_ssize_t first) noexcept nogil:
    """Do so in pieces, which end at the marks."""
    cdef const uint64_t* times = <uint64_t*>photons + first
    cdef Py_ssize_t k, span
    while count > 0 and times[ends[count - 1]] - tally.origin >= tally.mark_time:
        k, span = 0, count
        while span > 1:
            k += (span // 2) * (times[ends[k + span // 2 - 1]] - tally.origin < tally.mark_time)
            span -= span // 2
        close_windows(tally, ends, k + 1, first)
        pass_marks(tally, (times[ends[k]] - tally.origin) // tally.window)
        ends, count = ends + k + 1, count - k - 1
    if count > 0:
        close_windows(tally, ends, count, first)


cdef void pass_marks(Tally* tally, uint64_t windows) noexcept nogil:
    skip_to(tally.marks, min(windows, UINT64_MAX >> 1))  # the caller refuses more
    cdef bint is_in_range = tally.marks.due <= UINT64_MAX // tally.window
    tally.mark_time = tally.marks.due * tally.window if is_in_range else UINT64_MAX


def count_windows(cnp.ndarray photon_tags, int64_t start, int64_t window, Py_ssize_t held,
                  cnp.ndarray histogram, cnp.ndarray crowded, Marker marker not None):
    """Tally the windows before the last photon's, perhaps leaving out empty ones.

    The first opens at `start` and has `held` photons already. A count that `histogram` has no bin
    for goes into `crowded`. Return the numbers of windows, of crowded ones, and of photons in the
    last photon's window; or None if the photons are out of order or begin before `start`.
    """
    cdef const int64_t* photons = <int64_t*>data(photon_tags)
    cdef Tally tally = Tally(<int64_t*>data(histogram), <int64_t*>data(crowded), len(histogram),
                             0, 0, -held, &marker.marks, start, window, 0)
    cdef Py_ssize_t length, found = 0, i = 0, size = len(photon_tags)
    cdef int32_t[CHUNK] starts
    cdef int64_t before = start, last
    with nogil:
        pass_marks(&tally, 0)
        while i < size and found >= 0:
            # `start` is that of the window which holds `before`.
            length = min(<Py_ssize_t>CHUNK, (size - i) & -<Py_ssize_t>FC_TAG_RUN)
            last = photons[i + max(0, length - 1)]
            if (i and length and <size_t>(photons + i) % CACHE_LINE == 0 and before <= last
                    and <uint64_t>last - <uint64_t>start < <uint64_t>FC_MOST_OFFSET):
                found = passes().window_starts(photons + i, length, start, window, starts)
                close_and_mark(&tally, starts, found, photons, i)
                i += length
            elif photons[i] < before:
                found = -1
            else:
                starts[0] = 0
                found = <uint64_t>photons[i] - <uint64_t>start >= <uint64_t>window
                close_and_mark(&tally, starts, found, photons, i)
                i += 1
            if found >= 0:
                before = photons[i - 1]
                start = before - <int64_t>((<uint64_t>before - <uint64_t>start) % <uint64_t>window)
    return None if found < 0 else (tally.windows, tally.crowded_count, size - tally.opened)


def count_gates(
    cnp.ndarray photon_tags,
    cnp.ndarray trigger_tags,
    int64_t opens,
    int64_t closes,
    cnp.ndarray out,
):
    """Write the photons in [trigger + opens, trigger + closes) for each trigger.

    No gate closes past the largest int64, and none opens before the smallest.
    """
    cdef const int64_t* photons = <int64_t*>data(photon_tags)
    cdef const int64_t* triggers = <int64_t*>data(trigger_tags)
    cdef int64_t* counts = <int64_t*>data(out)
    cdef Py_ssize_t size = len(photon_tags), gates = len(trigger_tags)
    if gates == 0:
        return
    with nogil:
        if 0 < size < gates // 2 and (
            -MODEST < min(photons[0], opens) and max(photons[size - 1], closes) < MODEST
        ):
            search_by_photon(photons, size, triggers, gates, opens, closes, counts)
        else:
            search_by_gate(photons, size, triggers, gates, opens, closes, counts)


cdef void search_by_gate(
    const int64_t* photons,
    Py_ssize_t size,
    const int64_t* triggers,
    Py_ssize_t gates,
    int64_t opens,
    int64_t closes,
    int64_t* counts,
) noexcept nogil:
    cdef Py_ssize_t gate, first = 0, last = 0, stride = stride_for(size, gates)
    for gate in range(gates):
        first = rank_of(triggers[gate] + opens, photons, first, size, stride)
        last = rank_of(triggers[gate] + closes, photons, last, size, stride)
        counts[gate] = last - first


cdef void search_by_photon(
    const int64_t* photons,
    Py_ssize_t size,
    const int64_t* triggers,
    Py_ssize_t gates,
    int64_t opens,
    int64_t closes,
    int64_t* counts,
) noexcept nogil:
    """Mark where each photon's run of gates begins and ends, then sum the marks."""
    cdef Py_ssize_t i, first = 0, last = 0, stride = stride_for(gates, size)
    cdef int64_t held = 0
    memset(counts, 0, gates * sizeof(int64_t))
    for i in range(size):
        first = rank_of(photons[i] - closes + 1, triggers, first, gates, stride)
        last = rank_of(photons[i] - opens + 1, triggers, last, gates, stride)
        if first == gates:
            break
        counts[first] += 1
        if last < gates:
            counts[last] -= 1
    for i in range(gates):
        held += counts[i]
        counts[i] = held


cdef Py_ssize_t stride_for(Py_ssize_t size, Py_ssize_t searches) noexcept nogil:
    """Return a power of two that one search seldom has to go past."""
    cdef Py_ssize_t stride = 4
    while stride * searches < 2 * size and stride < size:
        stride *= 2
    return stride


cdef inline Py_ssize_t rank_of(
    int64_t time, const int64_t* times, Py_ssize_t rank, Py_ssize_t size, Py_ssize_t stride
) noexcept nogil:
    """Return the number of `times` before `time`, known to be at least `rank`."""
    while rank + stride <= size and times[rank + stride - 1] < time:
        rank += stride
    if rank + stride > size:
        while rank < size and times[rank] < time:
            rank += 1
        return rank
    while stride > 4:
        stride >>= 1
        rank = rank + stride if times[rank + stride - 1] < time else rank
    rank += 2 * (times[rank + 1] < time)
    return rank + (times[rank] < time)
