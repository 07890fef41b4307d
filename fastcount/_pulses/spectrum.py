"""What `fit_spectrum` returns, and its forms."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastcount._base.digits import counted, with_error
from fastcount._base.statistics import Z_95
from fastcount._base.validation import Floats, numeric_array
from fastcount._counts.experiment import as_inputs
from fastcount._detectors.base import check_detector
from fastcount._detectors.calibrated import Calibrated
from fastcount._detectors.overlapping import OverlapDetector, confusion_of
from fastcount._drift.drift import Drift
from fastcount._intervals.results.estimate import Estimate
from fastcount._output.fields import amounts, listed, numbers, optional, words
from fastcount._output.output import Columns, Lines, Record, as_findings
from fastcount._output.saved import Format
from fastcount._output.source import Input, inputs_at
from fastcount._output.text import as_rows
from fastcount._pulses import banded
from fastcount._pulses.plot import draw_spectrum
from fastcount._pulses.response import FittedResponse, read_response
from fastcount._reconstruction.diagnostics.goodness import ALARM, FIT, GoodnessOfFit

_MOST_ROWS = 20
_UNSEEN = 1e-3  # a share of one count's charge
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Record):
    """A pulse-height spectrum with its peaks. It can stand in the place of counts.

    Attributes
    ----------
    counts : ndarray of int
        The pulses in each peak, merged or not, from no count up, with their overlap undone. The
        last entry means "this many counts or more". It holds any clipped pulses; without them it
        lies well above the highest pulse.
    gain, zero, noise, spread, afterpulsing : Estimate
        The response, with intervals of 95%. An error is NaN where the figure was not fitted: it was
        given or guessed, or lies at its limit.
    peaks, widths : ndarray
        The place and the standard deviation of each peak, without afterpulses and dark pulses.
        ``peaks[0]`` is no count.
    thresholds : ndarray
        The values above which `assign` gives 1, 2, ... counts.
    assigned : ndarray of int
        The pulses between the thresholds.
    confusion : ndarray
        Entry [i, m] is the chance that a pulse with m counts is assigned i. `reconstruct` solves
        `assigned` through this, so the overlap enters its error bars.
    confusion_errors : ndarray or None
        Two signed matrices: how `confusion` moves with one standard error of the response, along
        two independent axes.
    clipped : int
        The pulses that piled up at the top of the digitiser's range.
    edges, heights, fitted : ndarray
        The bins of the fit, their pulses, and the fit's.
    fit : GoodnessOfFit or None
        Pearson's test of the fit against shot noise alone.
    roughness : float
        The share by which the fit misses a bin beyond its shot noise.
    response : object or None
        The fitted model, which ``fit_spectrum(..., response=spectrum)`` uses on another run.
    doubt : str
        The text of `findings`; empty if there are none.
    description, path : str or None
        What was read from a file, and that file.
    drift : Drift or None
        The course of the run, if the pulses were given one by one. Results widen their errors if
        it shows that the pulses are not independent.

    Notes
    -----
    A file of format version 1 has no `response`, `fit` or `confusion_errors`, and its last bin
    holds the peaks that merge. Its peaks give the gain, zero and noise, without errors. The spread
    and the afterpulsing are NaN.
    """

    counts: NDArray[np.int64]
    peaks: Floats
    widths: Floats
    thresholds: Floats
    assigned: NDArray[np.int64]
    confusion: Floats
    edges: Floats
    heights: Floats
    fitted: Floats
    roughness: float
    doubt: str = ""
    description: str | None = None
    path: str | None = None
    fit: GoodnessOfFit | None = None
    clipped: int = 0
    confusion_errors: Floats | None = None
    response: FittedResponse | None = None
    drift: Drift | None = None

    _FIGURE_SIZE = (7.2, 4.6)
    _FORMAT = Format(
        "fastcount-spectrum",
        2,
        {
            "thresholds": numbers("peaks"),
            "peaks": numbers("peaks"),
            "widths": amounts("peaks"),
            "counts": amounts("peaks+1", kind=int),
            "assigned": amounts("peaks+1", kind=int),
            "confusion": banded.square(0, 1 + _ROUNDING),
            "confusion_errors": optional(listed(banded.square(-1e6, 1e6), 2)),
            "clipped": amounts(kind=int),
            "heights": amounts("bins"),
            "fitted": numbers("bins"),
            "edges": numbers("bins+1"),
            "fit": optional(FIT),
            "roughness": amounts(),
            "response": optional(read_response),
            "drift": optional(lambda saved, _: Drift._read(saved, {})),
            "doubt": words(),
            "description": optional(words()),
        },
    )

    @property
    def max_counts(self) -> int:
        """The count that means "this many or more"."""
        return len(self.thresholds)

    @property
    def gain(self) -> Estimate:
        """The spacing of the peaks. Where they are uneven, it is averaged over the pulses."""
        return self._estimate("gain")

    @property
    def zero(self) -> Estimate:
        """The height of no count, on the row of the peaks."""
        return self._estimate("zero", least=-math.inf)

    @property
    def noise(self) -> Estimate:
        """The standard deviation of the pedestal."""
        return self._estimate("noise")

    @property
    def spread(self) -> Estimate:
        """The relative standard deviation of one count's charge."""
        return self._estimate("spread")

    @property
    def afterpulsing(self) -> Estimate:
        """The charge that afterpulses add to each count, as a share of it."""
        return self._estimate("afterpulsing")

    def assign(self, values: Any) -> Any:
        """Return the count of each pulse, by the thresholds.

        Parameters
        ----------
        values : array_like
            In the unit of the spectrum, of any shape.

        Returns
        -------
        ndarray of int
            Reconstruct their histogram with the detector that `detector` returns.
        """
        array = numeric_array("values", values)
        if np.isnan(array).any():
            raise ValueError("values holds NaN; leave such pulses out")
        return self.thresholds.searchsorted(array)

    def detector(self, detector: Any) -> Any:
        """Return a detector as it acts with these thresholds, for counts from `assign`.

        Parameters
        ----------
        detector : detector or Calibration
            The sensor itself, with its efficiency, noise and any crosstalk.

        Returns
        -------
        detector or Calibration
        """
        if isinstance(detector, Calibrated):
            overlapping = self.detector(detector.detector)
            is_same = overlapping is detector.detector
            return detector if is_same else replace(detector, detector=overlapping)
        check_detector(detector)
        if (confusion := confusion_of(detector)) is not None:
            if not np.array_equal(confusion, self.confusion):
                raise ValueError(
                    "the detector is that of another spectrum; pass the plain detector, and not"
                    " what spectrum.detector(...) returned"
                )
            if all(x in detector._carried or x.code == "uncoded" for x in self.findings):
                return detector
            detector = detector._inner  # runs that share a response do not share their faults
        overlapping = OverlapDetector(
            detector, self.confusion, self.confusion_errors, self.findings
        )
        overlapping._note_inputs(as_inputs([self, detector]))
        return overlapping

    def plot(self, ax: Any = None, *, figure: Any = None, log: bool | None = None) -> Any:
        """Draw the spectrum with the fit, each peak's count, any clipped pulses, and the residuals.

        The residuals are the signed roots of the bins' deviances, and so in standard errors.

        Parameters
        ----------
        ax, figure
            As in `Result.plot`. The residuals take the lower part of the space of `ax`.
        log : bool, optional
            Whether the scale is logarithmic. By default it is if the peaks differ 30-fold.

        Returns
        -------
        matplotlib.axes.Axes
            That of the spectrum.
        """
        if not isinstance(log, bool | np.bool_ | None):
            raise TypeError(f"log must be True, False or None, got {log!r}")
        return self._plotted(ax, figure, log=log)

    def _draw(self, ax: Any, **options: Any) -> None:
        draw_spectrum(ax, self, options.get("log"))

    def _estimate(self, name: str, least: float = 0.0) -> Estimate:
        if self.response is None:
            value, error = self._from_peaks().get(name, math.nan), math.nan
        else:
            value, error = self.response.figures(self.counts)[name]
        value, error = float(value), float(error or math.nan)  # what was not fitted is not exact
        low = float(np.maximum(least, value - Z_95 * error))
        return Estimate(value, error, low, value + Z_95 * error)

    def _from_peaks(self) -> dict[str, float]:
        """Return what a file without a response tells of it."""
        figures = {"zero": self.peaks[0], "noise": self.widths[0]}
        if len(steps := np.diff(self.peaks)):
            leading_to = np.clip(np.arange(len(self.counts)) - 1, 0, len(steps) - 1)
            figures["gain"] = np.average(steps[leading_to], weights=self.counts)
        return figures

    def _summary(self) -> Lines:
        total, filled = self.counts.sum(), np.flatnonzero(self.counts)
        more = " or more" if self.counts[-1] else ""
        clipped = f"{counted(self.clipped, 'pulse')} ({100 * self.clipped / total:.3g}%)"
        misread = 1 - np.diag(self.confusion) @ self.counts / total
        lines = [
            ("pulses", f"{total:,}, with {filled[0]} to {filled[-1]}{more} counts"),
            ("clipped", f"{clipped}, in the last bin" if self.clipped else ""),
            ("gain", _spelt(self.gain)),
            ("zero", _spelt(self.zero)),
            ("noise", _spelt(self.noise)),
            ("spread", _spelt_share(self.spread)),
            ("afterpulsing", _spelt_share(self.afterpulsing)),
            (
                "overlap",
                f"{100 * misread:.2g}% of the pulses fall on the wrong side of a threshold between"
                " peaks",
            ),
            ("fit", self._verdict()),
        ]
        return [(label, text) for label, text in lines if text]

    def _verdict(self) -> str:
        missed = f"misses a bin by {100 * self.roughness:.2g}% beyond its shot noise"
        if self.fit is None:
            return f"no test was saved; it {missed}" if self.roughness else "no test was saved"
        if self.fit.p_value < ALARM:
            by_how_much = f", and the fit {missed}" if self.roughness else ""
            return f"{self.fit}: the test fails{by_how_much}"
        return f"{self.fit}: {'within the noise' if self.fit.dof else 'too few pulses to tell'}"

    def _table(self) -> Columns:
        return {"m": [*range(self.max_counts), f"{self.max_counts}+"], "count": self.counts}

    def _preview(self) -> list[list[str]]:
        columns = self._table() | {"peak": [*self.peaks, ""], "width": [*self.widths, ""]}
        last = np.flatnonzero(self.counts)[-1]
        # The rows that hold the most pulses, as bright light has none in the first.
        held = np.convolve(self.counts, np.ones(_MOST_ROWS))[_MOST_ROWS - 1 :]
        first = int(held.argmax())
        shown = slice(first, min(first + _MOST_ROWS, last + 1))
        return as_rows({name: x[shown] for name, x in columns.items()}, shown.stop <= last)

    def _stored(self) -> dict[str, Any]:
        errors = self.confusion_errors
        return super()._stored() | {
            "confusion": banded.as_saved(self.confusion),
            "confusion_errors": None if errors is None else [banded.as_saved(x) for x in errors],
        }

    def _inputs(self) -> Iterable[Input]:
        return [*super()._inputs(), *inputs_at(self.path)]

    def _nested(self) -> Iterable[Drift]:
        return filter(None, [self.drift])

    @classmethod
    def _restored(cls, /, **values: Any) -> Self:
        for name in ("counts", "assigned", "heights"):
            if not values[name].any():
                raise ValueError(f"its {name!r} are all zero")
        for name in ("thresholds", "edges"):
            if (np.diff(values[name]) < 0).any():
                raise ValueError(f"its {name!r} must rise")
        if not np.allclose(values["confusion"].sum(axis=0), 1):
            raise ValueError("each column of its 'confusion' must sum to 1")
        if values["clipped"] > values["assigned"].sum():
            raise ValueError("its 'clipped' exceeds the number of pulses")
        if values["fit"] and values["fit"].p_value > 1:
            raise ValueError("the 'p_value' of its 'fit' exceeds 1")
        if values["confusion_errors"]:
            values["confusion_errors"] = errors = np.array(values["confusion_errors"])
            if np.abs(errors.sum(axis=1)).max() > _ROUNDING:
                raise ValueError("each column of its 'confusion_errors' must sum to 0")
        if values["response"] and not _is_covariance(values["response"].covariance):
            raise ValueError("the 'covariance' of its 'response' must be positive semidefinite")
        return cls(**values)

    @classmethod
    def _upgraded(cls, saved: dict[str, Any], version: int) -> dict[str, Any]:
        about = {"source": saved.get("description"), "findings": as_findings(saved.get("doubt"))}
        unknown = {"confusion_errors": None, "clipped": 0, "fit": None, "response": None}
        return about | {"drift": None} | (unknown if version == 1 else {}) | saved


def _spelt(figure: Estimate) -> str:
    """Spell a figure of the response, or nothing if it is unknown."""
    if math.isnan(figure.error):
        return "" if math.isnan(figure.value) else f"{figure.value:.5g}, with no error known"
    return with_error(figure.value, figure.error)


def _spelt_share(figure: Estimate) -> str:
    is_absent = math.isnan(figure.error) and figure.value < _UNSEEN
    return "none in the fit" if is_absent else _spelt(figure)


def _is_covariance(matrix: Floats) -> bool:
    """Tell whether it is symmetric and has no negative variance, but for rounding."""
    slack = _ROUNDING * np.abs(matrix).max()
    is_symmetric = np.abs(matrix - matrix.T).max() <= slack
    return bool(is_symmetric and np.linalg.eigvalsh(matrix).min() >= -slack)
