"""The entry point for a solver that is set up once."""

from typing import Any

from fastcount._base.distribution import as_distribution
from fastcount._base.validation import Floats, checked_workers
from fastcount._detectors.base import BaseDetector
from fastcount._entry.result.result import Result
from fastcount._reconstruction.methods.iterative import IterativePlan
from fastcount._reconstruction.methods.registry import checked_options, plan_for
from fastcount._reconstruction.plan import Plan
from fastcount._reconstruction.solving import Progress, solve


class Reconstructor:
    """A solver that builds its response once, for a stream of histograms.

    It can be pickled, used after a fork, and shared between threads. It gives each kind of
    warning only once; every `Result` still carries its own status, problem and warnings.

    Parameters
    ----------
    detector : detector, Calibration, DetectorMap or list
        The responses of the last two are built anew in each solve.
    cutoff : int
        The length of ``p``. It may be left out if `support` is given.
    method, parity, support, step, entropy, iterations, max_iterations, check, drop_strays
        As in `reconstruct`.

    Examples
    --------
    >>> import fastcount as fc
    >>> solver = fc.Reconstructor(fc.Detector(0.5), cutoff=30)
    >>> solver.solve([6667, 2222, 741, 247, 82, 27, 9, 3, 1]).p[:2].round(2)
    array([0.5 , 0.25])
    """

    __slots__ = ("_detector", "_options", "_plan", "_warned")

    def __init__(
        self,
        detector: Any,
        cutoff: int | None = None,
        *,
        method: str = "auto",
        parity: str | None = None,
        support: Any = None,
        step: float | None = None,
        entropy: float | None = None,
        iterations: int | None = None,
        max_iterations: int | None = None,
        check: bool = True,
        drop_strays: bool = False,
    ) -> None:
        self._options = options = checked_options(
            method,
            cutoff,
            parity,
            support,
            step,
            entropy,
            iterations,
            max_iterations,
            check,
            drop_strays,
        )
        if options.cutoff is None:
            raise TypeError("Reconstructor needs a cutoff, since it has no counts to choose one by")
        first = detector
        if not isinstance(detector, BaseDetector):
            from fastcount._detectors.calibrated import as_detector
            from fastcount._detectors.detector_map import DetectorMap

            if isinstance(detector, list | tuple):
                detector = DetectorMap(detector)
            is_mapped = isinstance(detector, DetectorMap)
            first = detector._models()[0] if is_mapped else as_detector(detector)
        self._detector = detector
        self._plan = plan_for(first, options)
        self._warned: set[str] = set()

    @property
    def detector(self) -> Any:
        """The detector, or the `DetectorMap`."""
        return getattr(self._detector, "detector", self._detector)

    @property
    def cutoff(self) -> int:
        """The length of ``p``."""
        return self._plan.band.cutoff

    def solve(
        self,
        counts: Any,
        *,
        shots: float | None = None,
        start: Any = None,
        out: Floats | None = None,
        workers: int = 1,
        progress: Progress = None,
    ) -> Result:
        """Reconstruct one histogram, or a batch.

        Parameters
        ----------
        counts, shots, workers, progress
            As in `reconstruct`, but no progress is shown unless it is asked for.
        start : array_like or Result, optional
            Where Landweber or EM starts, for one histogram. With ``iterations`` it is taken as
            it is. Under the automatic stop it is weakened first, so that feeding each result
            back cannot wear away the regularisation.
            It acts as a prior, so pass only one from the same light.
        out : ndarray, optional
            A C-contiguous float64 array of shape (..., cutoff), which becomes ``result.p``.
            It may be `start`.

        Returns
        -------
        Result
        """
        if type(workers) is not int or workers != 1:
            workers = checked_workers(workers)
        if start is not None:
            start = _checked_start(start, self._plan)
        return solve(
            Result,
            counts,
            shots,
            self._detector,
            self._options,
            self._warned,
            workers,
            progress or False,
            self._plan,
            start,
            out,
        )

    def __repr__(self) -> str:
        method = self._plan.options.method
        return f"Reconstructor({self.detector!r}, cutoff={self.cutoff}, method={method!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {"detector": self._detector, **self._options._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Reconstructor.__init__(self, **state)


def plan_of(reconstructor: Any) -> Plan:
    """Return the plan of a `Reconstructor`."""
    if not isinstance(reconstructor, Reconstructor):
        raise TypeError(
            f"reconstructor must be a Reconstructor, got {type(reconstructor).__name__}"
        )
    if reconstructor.detector is not reconstructor._plan.detector:
        raise ValueError("reconstructor must have one detector, not a DetectorMap")
    return reconstructor._plan


def _checked_start(start: Any, plan: Plan) -> Floats:
    if not isinstance(plan, IterativePlan):
        raise ValueError('start applies to one histogram, with method "auto", "landweber" or "em"')
    p = as_distribution("start", start, batch=False)
    if len(p) != plan.band.cutoff:
        raise ValueError(f"start has length {len(p)}, but the cutoff is {plan.band.cutoff}")
    if p.min() < 0 or p.max() > 10:
        raise ValueError(f"start must hold probabilities, but spans {p.min():g} to {p.max():g}")
    return p
