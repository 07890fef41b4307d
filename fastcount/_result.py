"""The outcome of a reconstruction."""

import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _report as field
from ._detector_base import BaseDetector
from ._options import Options
from ._validate import Floats

if TYPE_CHECKING:
    from ._goodness import GoodnessOfFit
    from ._intervals import Uncertainty


class Source(NamedTuple):
    """Where the counts came from."""

    description: str | None = None
    runs: tuple[str, ...] = ()
    path: str | None = None


_UNKNOWN_SOURCE = Source()


class Result:
    """A photon-number distribution, with the figures that tell how far to trust it.

    `reconstruct` makes it. In a batch each figure is an array with one entry for each
    histogram. ``numpy.asarray(result)`` gives `p`.

    Attributes
    ----------
    p : ndarray
        The probability of each photon number, shape (..., cutoff). NaN for a histogram of a
        batch that is empty or invalid.
    detector : Detector, ClickDetector or MeasuredDetector
    """

    __slots__ = (
        "_counts",
        "_fit",
        "_options",
        "_report",
        "_source",
        "_step",
        "_uncertainty",
        "_warnings",
        "detector",
        "p",
    )

    def __init__(
        self,
        p: Floats,
        report: field.Report,
        detector: BaseDetector,
        options: Options,
        step: float,
        counts: Floats | None,
        warnings: tuple[str, ...],
    ) -> None:
        self.p = p
        self.detector = detector
        self._uncertainty: Uncertainty | None = None
        self._report = report
        self._options = options
        self._step = step
        self._counts = counts
        self._warnings = warnings
        self._source = _UNKNOWN_SOURCE
        self._fit: GoodnessOfFit | None = None

    @property
    def status(self) -> Any:
        """Why the solve stopped.

        ``"noise_level"``: more steps would fit noise. ``"iterations"``: it ran the steps asked
        for. ``"max_iterations"``: it hit the cap. ``"converged"``: the adaptive method ended,
        or Landweber fits nearly noiseless counts to 1e-4.
        ``"direct"`` or ``"unstable"``: the inverse series. ``"empty"`` or ``"invalid"``: a
        histogram of a batch was not solved.
        """
        stop = self._report[field.STOP]
        if self.p.ndim == 1:
            return field.STATUSES[stop]
        return _by_block(field.status_names, stop, self._report[field.FLAW])

    @property
    def problem(self) -> Any:
        """What the check of the model found, or ``""``.

        One of ``"below_noise"``, ``"too_narrow"``, ``"poor_fit"``, ``"cutoff"``, ``"prior"``,
        ``"saturation"`` and ``"stalled"``.
        """
        doubt = self._report[field.DOUBT]
        return field.PROBLEMS[doubt] if self.p.ndim == 1 else _by_block(field.problem_names, doubt)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning about this result."""
        return self._warnings

    @property
    def iterations(self) -> Any:
        """The number of steps behind `p`."""
        steps = self._report[field.STEPS]
        return steps if self.p.ndim == 1 else steps.astype(np.int64)

    @property
    def residual(self) -> Any:
        """The paper's relative residual, ``norm(S p - P) / norm(P)`` for normalised counts P."""
        return self._report[field.RESIDUAL]

    @property
    def misfit(self) -> Any:
        """The residual over that expected from shot noise: about 1 or less for a good fit."""
        return self._report[field.MISFIT]

    @property
    def norm(self) -> Any:
        """The sum of `p`. Landweber does not enforce 1, so this is the paper's accuracy check."""
        return self._report[field.NORM]

    @property
    def shots(self) -> Any:
        """The number of shots; 0 for probabilities given without it."""
        return self._report[field.SHOTS]

    @property
    def saturated(self) -> Any:
        """The share of shots in a saturating detector's last bin."""
        return self._report[field.SATURATED]

    @property
    def undetermined_from(self) -> int | None:
        """The photon number from which saturation hides the shape of `p`; None if it does not."""
        from ._model_check import undetermined_from

        return undetermined_from(self.detector) if np.any(self.saturated > 0) else None

    @property
    def options(self) -> dict[str, Any]:
        """The options of `reconstruct` that were in force, with the cutoff and step it chose."""
        step = self._step if self._options.method == "landweber" else None
        return {**self._options._asdict(), "step": step}

    @property
    def counts(self) -> Floats | None:
        """The histogram as it was given. A batch keeps none, to save memory."""
        return self._counts

    @property
    def fit(self) -> "GoodnessOfFit | None":
        """The test of the detector, prior and cutoff against shot noise, run on first use.

        It judges the best distribution that they allow, so it does not depend on the method.
        None for a batch, where `misfit` and `problem` serve, or without a number of shots.
        """
        if self._fit is None and self._counts is not None and self.shots:
            from ._model_check import model_fit

            scaled = self._counts * (self.shots / self._counts.sum())
            self._fit = model_fit(self.detector, self._options, scaled)
        return self._fit

    @property
    def pulls(self) -> Floats | None:
        """Each bin's residual in standard deviations; None where `fit` is.

        These are signed roots of the Poisson deviance, positive where more shots were seen than
        `p` predicts. A prediction below 0.1 shots counts as 0.1 in a bin that has any.
        """
        if self._counts is None or not self.shots:
            return None
        from ._goodness import deviances

        seen = np.trim_zeros(self._counts, "b") * (self.shots / self._counts.sum())
        fitted = self.shots * self.detector.forward(self.p)
        bins = max(len(seen), len(np.trim_zeros(fitted >= 1, "b")))  # shots may be missing too
        seen, fitted = (np.pad(x[:bins], (0, bins - len(x[:bins]))) for x in (seen, fitted))
        fitted = np.maximum(fitted, np.minimum(seen, 0.1))
        return np.sign(seen - fitted) * np.sqrt(deviances(seen, fitted))

    @property
    def uncertainty(self) -> "Uncertainty | None":
        """Set this to what `fastcount.uncertainty` returns, to print, plot and save intervals."""
        return self._uncertainty

    @uncertainty.setter
    def uncertainty(self, intervals: "Uncertainty | None") -> None:
        from ._intervals import Uncertainty

        if not isinstance(intervals, Uncertainty | None):
            raise TypeError(f"uncertainty must be an Uncertainty, got {type(intervals).__name__}")
        if intervals is not None and intervals.p.shape != self.p.shape:
            raise ValueError(
                f"uncertainty has shape {intervals.p.shape}, but p has {self.p.shape}; compute it"
                " from the same counts and cutoff"
            )
        self._uncertainty = intervals

    def compute(self, **options: Any) -> "Result":
        """Evaluate a lazy result from a Dask array, all fields in one pass.

        Parameters
        ----------
        **options
            Passed to ``dask.compute``.

        Returns
        -------
        Result
            With NumPy arrays. A result that has them already is returned as it is.
        """
        if isinstance(self.p, np.ndarray):
            return self
        from ._extras import require

        p, report = require("dask", "a lazy result").compute(self.p, self._report, **options)
        return Result(p, report, self.detector, self._options, self._step, None, ())

    def plot(self, ax: Any = None, *, truth: Any = None) -> Any:
        """Draw `p` beside the measured counts, with intervals if `uncertainty` is set.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure, with the residuals in a second panel.
        truth : distribution, optional
            A distribution to compare with.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that show `p`.
        """
        from ._plot import plot

        return plot(self.compute(), ax, truth)

    def plot_residuals(self, ax: Any = None) -> Any:
        """Draw `pulls`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ._plot import plot_residuals

        return plot_residuals(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file, replacing it atomically if it exists.

        Parameters
        ----------
        path : str or path
            Ending in ``.json`` for the whole result, which `fastcount.load` reads back, or in
            ``.csv`` for a table of `p` and its intervals.
        """
        from ._display import as_csv
        from ._storage import as_json
        from ._writing import check_target, write_atomically

        inputs = [self._source.path] if self._source.path else []
        as_text = as_csv if check_target(path, (".csv", ".json"), inputs) == ".csv" else as_json
        write_atomically(path, as_text(self.compute()).encode())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.p, dtype) if copy else np.asarray(self.p, dtype)

    def __repr__(self) -> str:
        from ._display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from ._display import as_html

        return as_html(self)


def _by_block(names: Any, *codes: Any) -> Any:
    if isinstance(codes[0], np.ndarray):
        return names(*codes)
    kind = names(*(np.empty(0) for _ in codes)).dtype
    return codes[0].map_blocks(names, *codes[1:], dtype=kind)
