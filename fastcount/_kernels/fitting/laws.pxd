cpdef enum Law:
    # Each with its arguments. `share` is 1 / modes, which is 0 for infinitely many.
    LASER_AND_THERMAL  # the laser's mean, the thermal mean, share
    SQUEEZED  # r, share
    PHOTON_ADDED  # the thermal mean
    CAT  # the mean of either coherent state, the parity as 1 or -1
    EMITTERS  # the brightness, their number
    TWIN_BEAM  # the mean number of pairs, share
    FUNCTION  # whatever the user's function takes


cdef struct Beam:
    double keep  # the chance that a photon of the source is detected
    double added  # the mean of the Poisson events that join them
    Py_ssize_t cutoff  # the last entry of p stands for so many events or more
    Py_ssize_t length  # set by `fill`: from here on p is negligible, and may not be written


cdef class Light:
    cdef Law law
    cdef object function
    cdef Py_ssize_t count

    cdef int fill(self, const double* given, Beam* beams, int axes, double* p,
                  double* scratch) except -1 nogil
    cdef int moments(self, const double* given, double* mean, double* g2) except -1 nogil
    cdef int call(self, const double* given, Beam* beams, int axes, double* p) except -1
