# The one definition of a solve's codes and figures, for Cython and for Python.
# A member's name, in lower case, is the word that users see.

cpdef enum Status:
    # Why a solve stopped. Add only at the end: modules built on capi.pxd hold these numbers.
    NOISE_LEVEL
    ITERATIONS
    MAX_ITERATIONS
    INVALID
    CONVERGED
    DIRECT
    UNSTABLE
    EMPTY
    RUNNING  # only between a stopping rule and its loop


cpdef enum Refusal:
    # Why a histogram was not solved.
    ACCEPTED
    NO_SHOTS
    NOT_A_COUNT  # NaN, negative, or more shots than anyone has counted
    IMPOSSIBLE  # shots in a bin that the detector cannot fill
    NO_NOISE_LEVEL  # fractions, with no number of shots
    OTHER_TOTAL  # whole counts that do not sum to the given number of shots


cpdef enum Problem:
    # What the diagnostics found in a histogram that was solved.
    NO_PROBLEM
    BELOW_NOISE
    TOO_NARROW
    POOR_FIT  # from a kernel this is only a suspicion, which the full check then tests
    CUTOFF
    PRIOR
    SATURATION
    STALLED  # p contradicts the counts
    STRAY_SHOTS
    SHOT_LIST


cpdef enum Choice:
    # Why this method ran. With "auto", SOUND means Landweber, and all after it mean EM.
    REQUESTED
    SOUND
    FEW_BINS
    SATURATED
    SLOW
    BIASED


cpdef enum Screening:
    # What to do about stray shots and lists of shots.
    UNSCREENED
    FLAG
    DROP_STRAYS


cdef struct Record:
    # All doubles, so that the records of a batch are the rows of a plain array.
    double status, refusal, problem, iterations, residual, misfit, norm, saturated, shots
    double choice, strays
    double contradicts  # 1 if p contradicts the counts, whatever `problem` is


cdef Record refused(Refusal refusal) noexcept nogil
cdef object as_report(const Record* record)
