from fastcount._kernels.report cimport Problem, Record, Refusal, Status

cdef enum:
    # Stands in for the shots behind bare probabilities, where only a short cutoff is checked.
    # A small run, so that only a gross misfit is flagged.
    SHOTS_IF_UNKNOWN = 1000


cdef struct Limits:
    # What any light gives on this detector: see _detectors/response.py.
    Py_ssize_t last
    double dark_mean, dark_variance, variance_slope


cdef struct Survey:
    Refusal refusal
    Problem problem
    Py_ssize_t first, last  # the occupied bins, both included
    double total
    double shots  # 0 where unknown
    double squares, cubes  # the sums of P^2 and P^3, for the normalised counts P
    double saturated  # the share in the detector's last bin


cdef inline double shot_noise(const Survey* seen) noexcept nogil:
    # The mean of shots * |P - expected P|^2 over multinomial draws is 1 - sum(P^2).
    # The last term keeps it positive when every shot falls in one bin.
    return 1 - seen.squares + 1 / seen.shots


cdef Survey survey(const double* counts, Py_ssize_t bins, double shots, bint needs_shots,
                   const Limits* limits) noexcept nogil
cdef Record record_of(const Survey* seen, Status status, Problem problem, double iterations,
                      double distance, double norm) noexcept nogil
cdef Limits as_limits(object limits) except *
