from fastcount._kernels.dispatch cimport fc_panel, fc_rule, fc_sweep


cdef class Band:
    cdef readonly object photons  # the photon number of each column
    cdef readonly Py_ssize_t cutoff, columns, first_row, rows, entries
    cdef public double bound  # at least the square of the spectral norm
    cdef const Py_ssize_t* photon_of
    cdef Py_ssize_t panel_count
    cdef fc_panel* panels
    cdef list memory

    cdef fc_sweep job(self, fc_rule rule, int lanes, double* w, double* p,
                      double* q) noexcept nogil
    cdef void cover(self, Py_ssize_t j, Py_ssize_t low, Py_ssize_t high) noexcept nogil
    cdef void allocate(self) except *
    cdef void store(self, Py_ssize_t j, const double* column, Py_ssize_t low,
                    Py_ssize_t high) noexcept nogil
    cdef object apply(self, fc_rule rule, object vectors)
