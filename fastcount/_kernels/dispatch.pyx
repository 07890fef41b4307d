"""Holds the build of the vector passes that every kernel uses."""

LANES = FC_LANES

cdef const fc_passes* supported[3]
cdef int supported_count = fc_supported_passes(supported)
cdef const fc_passes* chosen = supported[0]


cdef const fc_passes* passes() noexcept nogil:
    return chosen


def names():
    return tuple([supported[i].name.decode() for i in range(supported_count)])


def active():
    return chosen.name.decode()


def choose(str name):
    global chosen
    chosen = supported[<int>names().index(name)]


def probe_arithmetic(Py_ssize_t multiply_adds):
    cdef double checksum
    with nogil:
        checksum = chosen.probe_arithmetic(multiply_adds)
    return checksum


def probe_reading(size_t address, Py_ssize_t length, Py_ssize_t repeats):
    return chosen.probe_reading(<const double*>address, length, repeats)
