# What the kernel of the moments is given, and what it fills.
from fastcount._kernels.moments.events cimport TERMS, Linear
from fastcount._kernels.moments.lanes cimport LANES, Lanes
from fastcount._kernels.moments.quantiles cimport FIGURES, ORDER
from fastcount._kernels.moments.tail cimport Overflow

cdef enum:
    ROW = ORDER + 1  # of scores
    BLOCK = 8  # histograms, a multiple of any number of lanes

cdef enum:
    VALUE, ERROR, LOW, HIGH, PARTS  # of an estimate


cdef struct Model:
    # See `Scoring`.
    const double* scores
    const double* axes
    const double* slopes
    Py_ssize_t bins, last, axis_count
    bint moves_crosstalk
    Overflow overflow


cdef struct Setting:
    # The linear part of one histogram's detector, and what follows from it.
    Linear linear
    # The matrix that undoes the crosstalk, and its slopes by the crosstalk and by the branching.
    double crosstalk[3][ROW * TERMS]


cdef struct Block:
    # Histograms that are estimated together. Places past the `filled` ones repeat the first.
    int filled
    int ends  # 2 if the detector has an open parameter: as given, and at its far end
    double z
    const Model* models[2]
    Setting settings[2][BLOCK]
    # `counts` times `scale` are shots, and only those from `first` to `last` are any. Each row must
    # be as long as the longest.
    const double* counts[BLOCK]
    Py_ssize_t[BLOCK] first, last
    Py_ssize_t[BLOCK] highest  # that of a usual run; see `usual_run`
    double[BLOCK] scale
    # What was found.
    double parts[FIGURES][PARTS][BLOCK]
    int[BLOCK] assumption  # as in a `Tail`
    bint[BLOCK] is_open, has_too_few_pairs


cdef struct Histograms:
    # Those of a block that are in the lanes.
    const double** counts
    const Py_ssize_t* first
    const Py_ssize_t* last
    const Py_ssize_t* highest
    const double* scale


cdef struct Figure:
    Lanes value, error, low, high
    Lanes median  # with the added shot
    Lanes of_shots  # the error without that of the detector


cdef struct Figures:
    Figure[FIGURES] each
    int[LANES] assumption  # as in a `Tail`
    bint[LANES] is_open


cdef struct Job:
    const Model* model
    const Setting* settings
    const Histograms* histograms
    double z
    Figures* found
