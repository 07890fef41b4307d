"""A solve's `Record`, as Python sees it: the named tuple `Report`."""

from libc.math cimport NAN

from collections import namedtuple

cdef Py_ssize_t FIELDS = sizeof(Record) // sizeof(double)


cdef list field_names():
    """Return the names of the struct's fields in their order in memory."""
    cdef Record places
    cdef Py_ssize_t i
    for i in range(FIELDS):
        (<double*>&places)[i] = i
    cdef dict place_of = places
    return sorted(place_of, key=place_of.get)


Report = namedtuple("Report", field_names(), module=__name__)
cdef object new_tuple = tuple.__new__, report_type = Report


cdef object as_report(const Record* record):
    cdef Py_ssize_t i
    return new_tuple(report_type, [(<const double*>record)[i] for i in range(FIELDS)])


cdef Record refused(Refusal refusal) noexcept nogil:
    return Record(status=<int>(EMPTY if refusal == NO_SHOTS else INVALID), refusal=<int>refusal,
                  problem=<int>NO_PROBLEM, iterations=0, residual=NAN, misfit=NAN, norm=NAN,
                  saturated=NAN, shots=0, choice=<int>REQUESTED, strays=0, contradicts=0)


def refusal_report(int refusal):
    """Return the report of a histogram that was not solved."""
    cdef Record record = refused(<Refusal>refusal)
    return as_report(&record)
