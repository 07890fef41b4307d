"""The histogram of per-shot counts, and their sums by block."""

cimport numpy as cnp
from libc.stdint cimport int8_t, int16_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from fastcount._kernels.arrays cimport data
from fastcount._kernels.marks cimport Marker, Marks, add_shots, add_sums, before_mark
from fastcount._kernels.wide cimport has_avx2

cdef extern from *:
    """
    FOR_AVX2(tally_bytes_on_avx2)
    FOR_AVX2(narrow_on_avx2)
    """

cnp.import_array()

ctypedef fused integer:
    int8_t
    uint8_t
    int16_t
    uint16_t
    uint32_t
    uint64_t

cdef enum:
    LANES = 32
    STRIP = 120 * LANES  # values at a time: they stay in the L1 cache, and a byte counts a lane
    FEW_VALUES = 4  # up to here, a vector pass for each value beats a table
    GROUP_BITS = 12  # one increment counts three values of 4 bits, or two of 6
    GROUPS = 1 << GROUP_BITS
    PADDING = 32  # keeps copies of a table out of each other's cache sets
    # Neighbours go to different copies of a table, so equal ones do not wait on one counter.
    SINGLE_COPIES = 8
    GROUP_COPIES = 4
    STRIPS_PER_FLUSH = 128  # at 480 groups a strip for each copy, 16 bits do not overflow


cdef struct Tables:
    uint32_t singles[SINGLE_COPIES][256 + PADDING]
    uint16_t groups[GROUP_COPIES][GROUPS + PADDING]
    int value_bits  # of each value in a group; 0 while `groups` is unused and not cleared


cdef struct Strip:
    const uint8_t* values
    int64_t* histogram
    Tables* tables
    Marks* marks


cdef struct Narrowing:
    const void* values
    Py_ssize_t width  # of each, in bytes
    uint8_t* narrowed
    uint64_t bits  # that any of them has


def tally(cnp.ndarray values, cnp.ndarray histogram, Marker marker not None):
    """Count contiguous native integers into `histogram`, which has at least 256 bins of int64.

    Return how many were counted: all, or those before the first that has no bin.
    """
    cdef Marks* marks = &marker.marks
    cdef bint is_signed = cnp.PyArray_ISSIGNED(values)
    cdef Py_ssize_t size = len(values), width = cnp.PyArray_ITEMSIZE(values)
    if width == 1 and is_signed:
        return tally_all(<int8_t*>data(values), size, histogram, marks)
    if width == 1:
        return tally_all(<uint8_t*>data(values), size, histogram, marks)
    if width == 2 and is_signed:
        return tally_all(<int16_t*>data(values), size, histogram, marks)
    if width == 2:
        return tally_all(<uint16_t*>data(values), size, histogram, marks)
    # From 32 bits on, a negative value read as unsigned is past the last bin too.
    if width == 4:
        return tally_all(<uint32_t*>data(values), size, histogram, marks)
    return tally_all(<uint64_t*>data(values), size, histogram, marks)


cdef cnp.ndarray as_histogram(counts):
    return cnp.PyArray_FROMANY(counts, cnp.NPY_INT64, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)


def trimmed(whole):
    """Drop the trailing zeros of a histogram, but keep bin 0."""
    cdef cnp.ndarray histogram = as_histogram(whole)
    cdef const int64_t* counts = <int64_t*>data(histogram)
    cdef Py_ssize_t bins = len(histogram)
    while bins > 1 and not counts[bins - 1]:
        bins -= 1
    return histogram[:bins]


def added(one, other):
    """Return the sum of two histograms of any lengths, as a new array."""
    cdef cnp.ndarray first = as_histogram(one), second = as_histogram(other)
    if len(first) < len(second):
        first, second = second, first
    cdef cnp.ndarray both = cnp.PyArray_Copy(first)
    cdef int64_t* total = <int64_t*>data(both)
    cdef const int64_t* further = <int64_t*>data(second)
    cdef Py_ssize_t i
    for i in range(len(second)):
        total[i] += further[i]
    return both


cdef Py_ssize_t tally_all(
    integer* values, Py_ssize_t size, cnp.ndarray array, Marks* marks
) except -1:
    cdef int64_t* histogram = <int64_t*>data(array)
    cdef Py_ssize_t done = 0, bins = len(array), goal
    with nogil:
        while size - done >= STRIP:
            goal = min((size - done) // STRIP, <Py_ssize_t> STRIPS_PER_FLUSH) * STRIP + done
            done += tally_strips(&values[done], goal - done, histogram, bins, marks)
            if done < goal:
                break
        if done < size:
            done += tally_each(&values[done], size - done, histogram, bins, marks)
    return done


cdef Py_ssize_t tally_each(
    const integer* values, Py_ssize_t size, int64_t* histogram, Py_ssize_t bins, Marks* marks
) noexcept nogil:
    cdef Py_ssize_t i = 0, first, stop
    cdef uint64_t value, total, squares
    while i < size:
        first, stop = i, i + before_mark(marks, min(size - i, <Py_ssize_t> STRIP))
        total = squares = 0
        while i < stop:
            value = <uint64_t> values[i]  # a negative one becomes huge
            if value >= <uint64_t> bins:
                break
            histogram[value] += 1
            total += value
            squares += value * value
            i += 1
        add_sums(marks, total, squares)
        add_shots(marks, i - first)
        if i < stop:
            break
    return i


cdef Py_ssize_t tally_strips(
    const integer* values, Py_ssize_t size, int64_t* histogram, Py_ssize_t bins, Marks* marks
) noexcept nogil:
    cdef Tables tables
    cdef uint8_t narrowed[STRIP]
    cdef Strip strip = Strip(&narrowed[0], histogram, &tables, marks)
    cdef Py_ssize_t done = 0, counted
    memset(tables.singles, 0, sizeof(tables.singles))
    tables.value_bits = 0
    while done < size:
        counted = STRIP
        if integer is uint8_t:
            strip.values = values + done
            tally_strip(&strip)
        elif fits_bytes(values + done, narrowed):
            tally_strip(&strip)
        else:
            counted = tally_each(values + done, STRIP, histogram, bins, marks)
        done += counted
        if counted < STRIP:
            break
    flush_singles(&tables, histogram)
    flush_groups(&tables, histogram)
    return done


cdef inline bint fits_bytes(const integer* values, uint8_t* narrowed) noexcept nogil:
    """Copy a strip into bytes, and tell whether every value fits."""
    cdef Narrowing job = Narrowing(values, sizeof(integer), narrowed, 0)
    if has_avx2():
        narrow_on_avx2(&job)
    else:
        narrow_any_width(&job)
    if integer is int8_t:
        return job.bits < 128
    else:
        return job.bits < 256


cdef void narrow_on_avx2 "narrow_on_avx2"(void* job) noexcept nogil:
    narrow_any_width(<Narrowing*>job)


cdef inline void narrow_any_width(Narrowing* job) noexcept nogil:
    if job.width == 1:
        job.bits = narrow(<uint8_t*>job.values, job.narrowed)
    elif job.width == 2:
        job.bits = narrow(<uint16_t*>job.values, job.narrowed)
    elif job.width == 4:
        job.bits = narrow(<uint32_t*>job.values, job.narrowed)
    else:
        job.bits = narrow(<uint64_t*>job.values, job.narrowed)


cdef inline uint64_t narrow(const integer* values, uint8_t* narrowed) noexcept nogil:
    cdef Py_ssize_t i
    cdef integer bits = 0
    for i in range(STRIP):
        bits |= values[i]
        narrowed[i] = <uint8_t> values[i]
    return <uint64_t> bits


cdef void tally_bytes_on_avx2 "tally_bytes_on_avx2"(void* job) noexcept nogil:
    cdef Strip* strip = <Strip*>job
    tally_bytes(strip.values, strip.histogram, strip.tables, strip.marks)


cdef void tally_strip(Strip* strip) noexcept nogil:
    if has_avx2():
        tally_bytes_on_avx2(strip)
    else:
        tally_bytes(strip.values, strip.histogram, strip.tables, strip.marks)


cdef inline void tally_bytes(
    const uint8_t* strip, int64_t* histogram, Tables* tables, Marks* marks
) noexcept nogil:
    cdef Py_ssize_t i
    cdef uint8_t largest = 0
    cdef int value_bits
    for i in range(STRIP):
        largest = strip[i] if strip[i] > largest else largest
    # Counting by value gives the sums of a whole strip for nothing. Long blocks may end with one.
    cdef bint is_one_piece = largest <= FEW_VALUES and 2 * marks.spacing > STRIP
    if not is_one_piece:
        mark_bytes(strip, marks)
    if largest <= FEW_VALUES:
        tally_by_value(strip, largest, histogram, marks if is_one_piece else NULL)
    elif largest >= 64:
        tally_singles(strip, tables)
    else:
        value_bits = 4 if largest < 16 else 6
        if value_bits > tables.value_bits:
            flush_groups(tables, histogram)
            memset(tables.groups, 0, sizeof(tables.groups))
            tables.value_bits = value_bits
        if tables.value_bits == 4:
            tally_groups(strip, 4, tables)
        else:
            tally_groups(strip, 6, tables)


cdef inline void tally_by_value(
    const uint8_t* strip, uint8_t largest, int64_t* histogram, Marks* marks
) noexcept nogil:
    cdef uint8_t matches[LANES]
    cdef uint8_t value
    cdef Py_ssize_t row, lane, total
    histogram[0] += STRIP
    for value in range(1, largest + 1):
        memset(matches, 0, LANES)
        for row in range(STRIP // LANES):
            for lane in range(LANES):
                matches[lane] += strip[row * LANES + lane] == value
        total = 0
        for lane in range(LANES):
            total += matches[lane]
        histogram[value] += total
        histogram[0] -= total
        if marks:
            add_sums(marks, total * value, total * value * value)
    if marks:
        add_shots(marks, STRIP)


cdef inline void mark_bytes(const uint8_t* strip, Marks* marks) noexcept nogil:
    """Add a strip's counts and their squares to the marks.

    Compilers have one instruction for a sum of distances between bytes, but none for a plain sum.
    So the counts are summed as distances from a zero that the compiler cannot know to be one.
    """
    cdef Py_ssize_t i, size, done = 0
    cdef int total, squares
    cdef uint8_t zero = marks.size < 0
    cdef int16_t value
    while done < STRIP:
        size = before_mark(marks, STRIP - done)
        total = squares = 0
        for i in range(done, done + size):
            value = strip[i]
            total += abs(<int>strip[i] - <int>zero)
            squares += value * value
        add_sums(marks, total, squares)
        add_shots(marks, size)
        done += size


cdef inline void tally_groups(const uint8_t* strip, int value_bits, Tables* tables) noexcept nogil:
    cdef uint16_t packed[STRIP]
    cdef Py_ssize_t i, copy, size = STRIP // (GROUP_BITS // value_bits)
    for i in range(size):
        if value_bits == 4:
            packed[i] = strip[i] | strip[i + size] << 4 | strip[i + 2 * size] << 8
        else:
            packed[i] = strip[i] | strip[i + size] << 6
        packed[i] &= GROUPS - 1  # in bounds even if a driver is still writing to the strip
    for i in range(size // (2 * GROUP_COPIES)):
        for copy in range(2 * GROUP_COPIES):
            tables.groups[copy % GROUP_COPIES][packed[i * 2 * GROUP_COPIES + copy]] += 1


cdef inline void tally_singles(const uint8_t* strip, Tables* tables) noexcept nogil:
    cdef Py_ssize_t i, copy
    for i in range(STRIP // SINGLE_COPIES):
        for copy in range(SINGLE_COPIES):
            tables.singles[copy][strip[i * SINGLE_COPIES + copy]] += 1


cdef void flush_singles(const Tables* tables, int64_t* histogram) noexcept nogil:
    cdef Py_ssize_t value, copy
    for copy in range(SINGLE_COPIES):
        for value in range(256):
            histogram[value] += tables.singles[copy][value]


cdef void flush_groups(const Tables* tables, int64_t* histogram) noexcept nogil:
    cdef uint32_t totals[GROUPS]
    cdef uint32_t row_total
    cdef Py_ssize_t i, copy, row, rows = GROUPS, values = 1 << tables.value_bits
    if not tables.value_bits:
        return
    for i in range(GROUPS):
        totals[i] = 0
        for copy in range(GROUP_COPIES):
            totals[i] += tables.groups[copy][i]
    # Each round counts every group's lowest value, and sums it out of the table.
    while rows > 1:
        rows //= values
        for row in range(rows):
            row_total = 0
            for i in range(values):
                histogram[i] += totals[row * values + i]
                row_total += totals[row * values + i]
            totals[row] = row_total
