"""Solves from other Cython code, without the GIL."""

from fastcount._kernels.iterate cimport Report, Workspace
from fastcount._kernels.survey cimport EMPTY as NO_SHOTS

from fastcount._reconstruct import Reconstructor as _Reconstructor


cdef class Solver:
    """A handle whose ``solve`` method Cython code can call without the GIL.

    It owns its workspace, so give each thread its own.

    Parameters
    ----------
    reconstructor : Reconstructor
        With method "landweber" or "em".
    """

    def __cinit__(self, reconstructor):
        if not isinstance(reconstructor, _Reconstructor):
            raise TypeError(
                f"reconstructor must be a Reconstructor, got {type(reconstructor).__name__}")
        plan = reconstructor._plan
        if not plan.iterates:
            raise ValueError('reconstructor must have method "landweber" or "em"')
        cdef Workspace workspace = plan.new_workspace()
        workspace.polls = False
        self._workspace, self.cutoff = workspace, plan.band.cutoff

    cdef int solve(self, const double* counts, Py_ssize_t bins, double* p,
                   Outcome* outcome) noexcept nogil:
        cdef Report report
        (<Workspace>self._workspace).solve_one(counts, bins, 0, NULL, p, &report)
        if outcome:
            outcome[0] = Outcome(<long long>report.iterations, report.residual, report.misfit,
                                 report.norm, report.saturated)
        if report.flaw:
            return EMPTY if report.flaw == <int>NO_SHOTS else INVALID
        return <int>report.stop
