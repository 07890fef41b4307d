# Lets a long loop without the GIL answer Ctrl-C.
from cpython.exc cimport PyErr_CheckSignals

cdef enum:
    SLOW_ENTRIES = 1 << 22  # some tens of milliseconds, where each entry takes a few nanoseconds


cdef inline int answer_signals(Py_ssize_t* work, Py_ssize_t entries) except -1 nogil:
    # `work` adds up the entries that were visited since the last look.
    work[0] += entries + 16
    if work[0] > SLOW_ENTRIES:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0
