"""Turns lines of delimited text into a table of numbers.

Only the plainest spellings are read here. Any other cell becomes NaN, and Python looks at it
if it is needed.
"""

cimport numpy as cnp
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod

from fastcount._kernels.arrays cimport data, doubles

cnp.import_array()

ctypedef const unsigned char* Text

cdef enum:
    MAX_DIGITS = 40
    EXACT_DIGITS = 15  # so many digits always fit a double
    EXACT_POWER = 22  # the last power of ten that a double holds exactly

cdef double[EXACT_POWER + 1] POWERS_OF_TEN
POWERS_OF_TEN[:] = [float(10**power) for power in range(EXACT_POWER + 1)]


cdef inline bint is_digit(unsigned char c) noexcept nogil:
    return c'0' <= c <= c'9'


cdef inline bint is_padding(unsigned char c, unsigned char delimiter) noexcept nogil:
    return c == c' ' or (c == c'\t' and delimiter != c'\t')


cdef inline bint ends_cell(unsigned char c, unsigned char delimiter) noexcept nogil:
    return c == delimiter or c == c'\n' or (c == c'\t' and delimiter == c' ')


cdef double read_float(Text at, Text end, unsigned char decimal) noexcept nogil:
    """Read a number without a sign, with any fraction or exponent, correctly rounded."""
    cdef char[MAX_DIGITS + 16] digits
    cdef int length = 0, power = 0, exponent = 0, sign = 1, i
    cdef bint in_fraction = False
    cdef uint64_t mantissa = 0
    if at == end or end - at > MAX_DIGITS or not is_digit(at[0]):
        return NAN
    while at < end and at[0] != c'e' and at[0] != c'E':
        if is_digit(at[0]):
            digits[length] = at[0]
            length += 1
            power -= in_fraction
        elif at[0] == decimal and not in_fraction and (decimal == c'.' or is_digit(at[1])):
            in_fraction = True
        else:
            return NAN
        at += 1
    if at < end:
        at += 1
        if at < end and (at[0] == c'+' or at[0] == c'-'):
            sign = -1 if at[0] == c'-' else 1
            at += 1
        if not 0 < end - at <= 3:
            return NAN
        while at < end:
            if not is_digit(at[0]):
                return NAN
            exponent = 10 * exponent + (at[0] - c'0')
            at += 1
    power += sign * exponent
    while length > 1 and digits[length - 1] == c'0':
        length -= 1
        power += 1
    if length > EXACT_DIGITS or not -EXACT_POWER <= power <= EXACT_POWER:
        # With no decimal mark left in the text, the locale cannot affect strtod.
        snprintf(&digits[length], 16, "e%d", power)
        return strtod(digits, NULL)
    for i in range(length):
        mantissa = 10 * mantissa + (digits[i] - c'0')
    return mantissa * POWERS_OF_TEN[power] if power >= 0 else mantissa / POWERS_OF_TEN[-power]


cdef inline double read_number(Text start, Text end, unsigned char decimal) noexcept nogil:
    cdef int64_t whole = 0
    cdef Text at = start
    if start == end:
        return NAN
    if start[0] == c'-' or start[0] == c'+':
        return (-1 if start[0] == c'-' else 1) * read_float(start + 1, end, decimal)
    if end - start > EXACT_DIGITS:
        return read_float(start, end, decimal)
    while at < end:
        if not is_digit(at[0]):
            return read_float(start, end, decimal)
        whole = 10 * whole + (at[0] - c'0')
        at += 1
    return <double>whole


cdef inline Text read_line(
    Text at,
    unsigned char delimiter,
    unsigned char decimal,
    const unsigned char* wanted,
    double* row,
    Py_ssize_t width,
    bint* is_blank,
) noexcept nogil:
    """Fill `row` from the line at `at`, and return the line's end."""
    cdef Py_ssize_t column = 0
    cdef Text start, end
    cdef bint is_regular = True
    is_blank[0] = True
    while True:
        # Most cells are a digit or two, and need none of what follows.
        end = at + 1 + (is_digit(at[0]) and is_digit(at[1]))
        if is_digit(at[0]) and column < width and (end[0] == c'\n' or end[0] == delimiter):
            row[column] = at[0] - c'0' if end == at + 1 else 10 * (at[0] - c'0') + at[1] - c'0'
            is_blank[0] = False
            column += 1
            at = end
            if at[0] == c'\n':
                break
            at += 1
            continue
        while is_padding(at[0], delimiter):
            at += 1
        if at[0] == c'"':
            at += 1
            start = at
            while at[0] != c'\n' and (at[0] != c'"' or at[1] == c'"'):
                at += 2 if at[0] == c'"' else 1
            end = at
            if at[0] == c'"':
                at += 1
            else:
                is_regular = False
            while not ends_cell(at[0], delimiter):
                is_regular &= is_padding(at[0], delimiter)
                at += 1
        else:
            start = at
            while not ends_cell(at[0], delimiter):
                at += 1
            end = at
            while end > start and is_padding((end - 1)[0], delimiter):
                end -= 1
            if start == end and delimiter == c' ':
                break
        # Alone on a line, "" is how pandas writes a missing value.
        if end > start or (width == 1 and end < at and (at - 1)[0] == c'"'):
            is_blank[0] = False
            is_regular &= column < width
        if column < width:
            row[column] = read_number(start, end, decimal) if wanted[column] else NAN
        column += 1
        if at[0] == c'\n':
            break
        at += 1
    is_blank[0] &= is_regular
    if not is_regular or (column < width and delimiter == c' '):
        column = 0
    while column < width:
        row[column] = NAN
        column += 1
    return at


def scan(
    bytes text,
    unsigned char delimiter,
    unsigned char decimal,
    cnp.ndarray wanted,
    cnp.ndarray values,
    cnp.ndarray lines,
):
    """Fill a row of `values` for each line that is not blank, and `lines` with its index.

    The arrays are contiguous: `wanted` has a byte for each column, and `lines` holds int64.
    A space as the delimiter stands for any run of spaces and tabs. Returns the number of rows,
    or -1 if the text does not end with a line feed or the arrays are too short.
    """
    cdef Py_ssize_t size = len(text), width = cnp.PyArray_DIM(values, 1), rows = 0, line = 0
    cdef Py_ssize_t capacity = min(len(values), len(lines))
    cdef const unsigned char* is_wanted = <unsigned char*>data(wanted)
    cdef double* table = doubles(values)
    cdef int64_t* line_of = <int64_t*>data(lines)
    cdef bint is_blank
    cdef Text at = text
    cdef Text end = at + size
    if size == 0 or at[size - 1] != c'\n' or width == 0 or len(wanted) < width:
        return -1
    with nogil:
        while at < end and rows < capacity:
            at = 1 + read_line(
                at, delimiter, decimal, is_wanted, table + rows * width, width, &is_blank
            )
            line_of[rows] = line
            rows += not is_blank
            line += 1
    return rows if at == end else -1
