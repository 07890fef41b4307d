from fastcount._kernels.report cimport Problem, Record, Refusal, Screening, Status

cdef enum:
    # Stands in for the shots behind bare probabilities, where only a short cutoff is checked.
    # A small run, so that only a gross misfit is flagged.
    SHOTS_IF_UNKNOWN = 1000


cdef struct Limits:
    # What any light gives on this detector: see _detectors/response.py.
    Py_ssize_t last
    double dark_mean, dark_variance, variance_slope
    Py_ssize_t full


cdef struct Survey:
    Refusal refusal
    Problem problem
    Py_ssize_t first, last  # the occupied bins, both included
    Py_ssize_t bulk_last  # the highest count that is not a stray
    double strays  # the number of stray shots, whether they are dropped or not
    double total, mean, variance
    double shots  # 0 where unknown
    double squares, cubes  # the sums of P^2 and P^3, for the normalised counts P
    double saturated  # the share at the detector's full count or above


cdef inline double shot_noise(const Survey* seen) noexcept nogil:
    # The mean of shots * |P - expected P|^2 over multinomial draws is 1 - sum(P^2).
    # The last term keeps it positive when every shot falls in one bin.
    return 1 - seen.squares + 1 / seen.shots


cdef Survey survey(const double* counts, Py_ssize_t bins, double shots, bint needs_shots,
                   Screening screening, const Limits* limits) noexcept nogil
cdef Record record_of(const Survey* seen, Status status, Problem problem, double iterations,
                      double distance, double norm, bint contradicted) noexcept nogil
cdef Limits as_limits(object limits) except *
