from fastcount._kernels.adaptive.grid cimport MOST_NODES, Grid
from fastcount._kernels.adaptive.laplace cimport Model


cdef enum:
    ABSENT = -10000  # an offset at which exp gives exactly zero


cpdef enum Trend:
    # log p is a + b n, and then:
    THERMAL  # nothing more
    LASER  # - log n!
    FACTORIAL  # + c log n!
    POWER  # + c log n
    NORMAL  # + c n^2
    PANJER  # + c n^2 + log of the binomial or negative binomial law with the light's moments


cpdef enum Feature:
    # Something that a smooth curve cannot do.
    NO_FEATURE
    NO_VACUUM
    FREE_VACUUM
    EVEN
    ODD
    ALTERNATION
    SPIKE


cpdef enum Texture:
    # How p strays from its trend, by an amount that the prior's strength sets.
    NO_TEXTURE
    WAVES  # cosines in sqrt(n), added to log p
    JAGGED  # a term in log p for each photon number
    # These have no trend.
    AMPLITUDE  # p is the square of a sum of those cosines
    NODES  # the same, starting with a change of sign in each deep valley
    WINDOW  # free weights on `strength` neighbouring photon numbers


cdef class Shapes:
    cdef Grid grid
    cdef Model model
    cdef Py_ssize_t low, high, waves, peak, textured_from
    cdef double shots, level, factorial_size
    cdef double[MOST_NODES] mass, weights  # at each node: the pilot's, and that with wider wings
    cdef double* bank

    cdef double* column(self, Py_ssize_t index) noexcept nogil
    cdef void scale_to_pilot(self, double shots) noexcept nogil
    cdef double variance_of(self, const double* p, double* mean) noexcept nogil
    cdef void draw_waves(self) noexcept nogil
    cdef double level_out(self, double* curve, Py_ssize_t against) noexcept nogil
    cdef double* add_empty(self, double spread) noexcept nogil
    cdef void add(self, const double* column, double spread) noexcept nogil
    cdef void start_trend(self, Trend trend, Feature feature, const double* best) noexcept nogil
    cdef void offset_by_panjer(self, double mean, double fano) noexcept nogil
    cdef bint add_feature(self, Feature feature, Py_ssize_t place) noexcept nogil
    cdef void add_waves(self) noexcept nogil
    cdef void add_jags(self) noexcept nogil
    cdef void start_amplitude(self) noexcept nogil
    cdef void start_window(self, Py_ssize_t first, Py_ssize_t size) noexcept nogil
    cdef void start_flat(self, double offset) noexcept nogil
    cdef void set_strength(self, Texture texture, double strength) noexcept nogil
