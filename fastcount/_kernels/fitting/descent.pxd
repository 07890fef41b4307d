from fastcount._kernels.fitting.likelihood cimport Likelihood, Point


cdef struct Pin:
    # A free parameter is held where it is. Another figure is drawn to `target` as if it had been
    # measured there with the error `slack`. Either way the minimum lies on the figure's profile.
    Py_ssize_t figure  # -1 for none
    double target, slack


cdef class Descent:
    cdef Likelihood likelihood
    cdef Py_ssize_t free
    cdef Pin pin
    cdef Point trial, spare
    cdef list memory
    cdef double* gradient
    cdef double* curvature
    cdef double* root
    cdef double* step
    cdef double* wanted
    cdef double* lowest
    cdef double* highest
    cdef double* slopes
    cdef Py_ssize_t* sides

    cdef int descend(self, Point* point) except -1 nogil
    cdef int polish(self, Point* point) except -1 nogil
    cdef int move_to_pin(self, const Point* start, Point* point) except -1 nogil
    cdef double objective(self, const Point* point) except? -1 nogil
    cdef int differentiate(self, Point* point, Py_ssize_t figure) except -1 nogil
    cdef double plan(self, Point* point, double damping) except? -1 nogil
    cdef void bounded_step(self, double damping) noexcept nogil
    cdef double factorise(self, const double* curvature, double damping) noexcept nogil
    cdef void solve(self, double* x) noexcept nogil
    cdef int take_step(self, const Point* start, Point* point) except -1 nogil
