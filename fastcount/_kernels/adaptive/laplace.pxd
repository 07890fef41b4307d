from fastcount._kernels.adaptive.grid cimport MOST_NODES, Grid

cdef enum:
    MOST_PARAMETERS = 64  # four blocks of lanes


cdef struct Model:
    # The shots at the nodes are link(offset + sum(theta[a] columns[a])), where the link is exp or
    # the square. The prior on each theta[a] is normal, with the mean 0 and its own `precision`.
    Py_ssize_t size
    Py_ssize_t held  # so many of the last are held at 0, since their prior leaves them no room
    bint squared
    double[MOST_NODES] offset
    const double* columns[MOST_PARAMETERS]
    double[MOST_PARAMETERS] precision


cdef class Fitter:
    cdef Grid grid
    cdef long long steps
    cdef const Model* model
    cdef Py_ssize_t size, blocks  # of the free parameters
    cdef Py_ssize_t block, stride  # the room for a block, and for a row of the Hessian
    cdef double deviance  # of the last fit
    cdef double[MOST_PARAMETERS] theta, trial, direction, diagonal
    cdef double* p
    cdef double* slope
    cdef double* q
    cdef double* weights
    cdef double* pulls
    cdef double* basis
    cdef double* scaled
    cdef double* jacobian
    cdef double* hessian
    cdef double* information
    cdef double* informed  # the p at which that was found,
    cdef Py_ssize_t informed_size  # and for how many parameters

    cdef void use(self, const Model* model) noexcept nogil
    cdef void aim_at(self, const double* target, const double* weights) noexcept nogil
    cdef double fit(self, double floor) noexcept nogil
    cdef void linearise(self) noexcept nogil
    cdef void variances(self, double* out) noexcept nogil
    cdef double left_open(self) noexcept nogil
    cdef double cost(self, const double* theta) noexcept nogil
    cdef double occam_cost(self) noexcept nogil
    cdef void take_size(self) noexcept nogil
    cdef void inform_singly(self) noexcept nogil
    cdef bint is_stale(self) noexcept nogil
    cdef void inform(self) noexcept nogil
    cdef void square_jacobian(self, Py_ssize_t rows) noexcept nogil
    cdef void find_gradient(self) noexcept nogil
    cdef double solve_normal(self) noexcept nogil
    cdef double substitute(self, double* x) noexcept nogil
