cdef enum Flaw:
    SOUND
    EMPTY
    NOT_A_COUNT  # NaN, infinite or negative
    IMPOSSIBLE  # in a bin that the detector does not have
    NO_NOISE_LEVEL  # fractions, with no number of shots
    OTHER_TOTAL  # whole counts that do not sum to the given number of shots


cdef enum Doubt:
    NO_DOUBT
    BELOW_NOISE
    NARROW
    POOR_FIT  # only a suspicion, for the Python layer to settle


cdef struct Limits:
    # What any light gives on this detector.
    Py_ssize_t last  # the highest count, or -1
    double dark_mean, dark_variance
    double variance_slope  # variance >= dark_variance + slope * (mean - dark_mean); NaN if unknown


cdef struct Survey:
    Flaw flaw
    Doubt doubt
    Py_ssize_t first, last  # the occupied bins, both included
    double total
    double shots  # 0 where unknown
    double squares, cubes  # sums over the normalised counts
    double saturated  # the share in the detector's last bin


cdef Survey survey(const double* counts, Py_ssize_t bins, double shots, bint needs_shots,
                   const Limits* limits) noexcept nogil
cdef Limits as_limits(tuple values)
