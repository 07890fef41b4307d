"""g2 against delay, and its forms."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcount._base.statistics import quotient
from fastcount._base.validation import Floats
from fastcount._base.warn import warn
from fastcount._intervals.results.estimate import Estimate, read_estimate
from fastcount._output.fields import amounts, numbers, optional, words
from fastcount._output.output import Columns, Lines, Record
from fastcount._output.saved import Format, with_source
from fastcount._output.source import UNKNOWN_SOURCE, Source
from fastcount._timing.correlation.curve import Curve, Known, Reading
from fastcount._timing.correlation.given import curve_from
from fastcount._timing.correlation.reading import reading_of

UNITS = {"s": "s", "ticks": "ticks", "given": ""}


def _single_estimate(saved: Any, _: Any) -> Estimate:
    return read_estimate(saved, {"...": ()})


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Correlation(Record):
    """The pairs of photons against their delay, with g2(0).

    `correlate` and `Correlator.result` make one from time tags. Call the class for a histogram that
    you have already. All times are then in the unit of `delays`.

    Parameters
    ----------
    delays : array_like
        The centres of the bins, or their edges.
    counts : array_like
        The pairs in each bin, as they were counted. Several runs side by side are added.
    zero : float, optional
        About the delay at which both channels see the same light. By default it is where a dip or a
        peak shows it.
    period : float or False, optional
        The time between pulses, or False for continuous light. By default it is found.
    width : float, optional
        For pulsed light: the stretch of each peak that counts. By default a whole period.
    jitter : float, optional
        For continuous light: the standard deviation that the detectors add to a delay. By default
        it is fitted.
    background : float, optional
        For continuous light: the share of each channel's counts that is not from the source.

    Attributes
    ----------
    delays, edges, counts : ndarray
        The centres and the edges of the bins, and their pairs.
    accidentals : ndarray
        The pairs that unrelated photons would give. They follow from the channels' rates, or for a
        given histogram from its far delays.
    g2, g2_error : ndarray
        The pairs over the accidentals, and the shot noise of that.
    period, zero : float or None
        None for continuous light; and where the curve does not show the zero.
    g2_zero : Estimate
        As measured, with a 95% interval. For pulsed light it is the central peak's area over its
        neighbours'. For continuous light it is the fitted curve at zero.
    g2_zero_far : Estimate
        The central peak's area over those of the outer quarter. It is larger if the source blinks.
    g2_zero_corrected : Estimate
        For pulsed light: without the level background, and without the overlap of the peaks. For
        continuous light: without the jitter, and without any `background` that was given.
    lifetime, jitter : float or None
        Of the fit: the time in which a flank falls by e, and the standard deviation of its blur.
    fitted : ndarray or None
        A row of delays, and a row of the fit's g2 there.
    heralded_g2, coincidences_to_accidentals : Estimate or None
        With a herald.
    unit : str
        Of all times: "s", "ticks", or "given".

    Warns
    -----
    ReconstructionWarning
        If the zero is unknown, the source blinks, jitter limits g2(0), or the fit is poor. Also if
        the curve has stray peaks, slopes, is lopsided, or is too short or too coarse.
    """

    edges: Floats
    counts: NDArray[np.int64]
    accidentals: Floats
    unit: str
    period: float | None
    zero: float | None
    g2_zero: Estimate
    g2_zero_far: Estimate
    g2_zero_corrected: Estimate
    lifetime: float | None
    jitter: float | None
    fitted: Floats | None
    heralded_g2: Estimate | None
    coincidences_to_accidentals: Estimate | None

    _FIGURE_SIZE = (6.4, 5.6)
    _FORMAT = Format(
        "fastcount-correlation",
        1,
        {
            "unit": words(among=UNITS),
            "period": optional(amounts()),
            "zero": optional(numbers()),
            **dict.fromkeys(("g2_zero", "g2_zero_far", "g2_zero_corrected"), _single_estimate),
            **dict.fromkeys(("lifetime", "jitter"), optional(amounts())),
            **dict.fromkeys(
                ("heralded_g2", "coincidences_to_accidentals"), optional(_single_estimate)
            ),
            "counts": amounts("bins", kind=int),
            "edges": numbers("bins+1"),
            "accidentals": amounts("bins"),
            "fitted": optional(numbers(2, "points")),
        },
    )

    def __init__(
        self,
        delays: ArrayLike,
        counts: ArrayLike,
        *,
        zero: float | None = None,
        period: float | None = None,
        width: float | None = None,
        jitter: float | None = None,
        background: float | None = None,
    ) -> None:
        known = Known.among(locals())
        curve = curve_from(delays, counts)
        made = correlation_of(curve, reading_of(curve, known), "given")
        warn(*made.findings)
        self.__setstate__(made.__getstate__())

    @property
    def delays(self) -> Floats:
        """The centre of each bin."""
        return self._curve.centres

    @property
    def g2(self) -> Floats:
        """The pairs over the accidentals; NaN at delays that the run was too short for."""
        return quotient(self.counts, np.where(self.accidentals > 0, self.accidentals, np.nan))

    @property
    def g2_error(self) -> Floats:
        """The shot noise of `g2`. An empty bin has that of one pair."""
        noise = np.sqrt(np.maximum(self.counts, 1))
        return quotient(noise, np.where(self.accidentals > 0, self.accidentals, np.nan))

    def plot(self, ax: Any = None, *, figure: Any = None) -> Any:
        """Draw the curve around zero with its fit, and below it the whole span.

        Parameters
        ----------
        ax, figure
            As in `Result.plot`. The main panel is the first.

        Returns
        -------
        matplotlib.figure.Figure
            Or `ax`, if that was given.
        """
        return self._plotted(ax, figure)

    @property
    def _curve(self) -> Curve:
        return Curve(self.edges, self.counts.astype(float), self.accidentals, is_normalised=True)

    def _draw(self, ax: Any, **options: Any) -> None:
        from fastcount._timing.correlation.plot import panels_of

        panels_of(self)[0](ax)

    def _fill(self, figure: Any, **options: Any) -> Any:
        from fastcount._timing.correlation.plot import panels_of

        panels = panels_of(self)
        for draw, ax in zip(panels, figure.subplots(len(panels), squeeze=False).flat, strict=True):
            draw(ax)
        return figure

    def _summary(self) -> Lines:
        def time(value: float, digits: int = 4) -> str:
            return f"{value:.{digits}g} {UNITS[self.unit]}".rstrip()

        span = f"from {self.edges[0]:.4g} to {time(self.edges[-1])}"
        lines = [("pairs", f"{self.counts.sum():,} in {len(self.counts):,} bins {span}")]
        if self.period is not None:
            lines.append(("period", time(self.period, 6)))
        if self.zero is not None:
            lines.append(("zero", f"at {time(self.zero)}"))
            lines += self._at_zero()
        elif not self._curve.is_even:
            lines.append(("g2(0)", "not given, as it needs bins of one width"))
        if self.lifetime is not None and self.jitter is not None:
            shape = f"a lifetime of {time(self.lifetime, 3)}, and jitter of {time(self.jitter, 2)}"
            lines.append(("fit", shape))
        if self.heralded_g2 is not None:
            lines.append(("heralded g2", repr(self.heralded_g2)))
            ratio = self.coincidences_to_accidentals
            lines.append(("herald", f"coincidences over accidentals: {ratio!r}"))
        return lines

    def _at_zero(self) -> Lines:
        if self.period is None:
            return [
                ("g2(0)", f"{self.g2_zero!r} as measured"),
                (
                    "corrected",
                    f"{self.g2_zero_corrected!r} without jitter, or any given background",
                ),
            ]
        return [
            ("g2(0)", f"{self.g2_zero!r} against the nearest peaks"),
            ("far", f"{self.g2_zero_far!r} against the far peaks"),
            ("corrected", f"{self.g2_zero_corrected!r} without background or other peaks' tails"),
        ]

    def _table(self) -> Columns:
        return {"delay": self.delays, "count": self.counts, "g2": self.g2, "error": self.g2_error}

    @classmethod
    def _restored(cls, /, **values: Any) -> Self:
        if np.diff(values["edges"]).min() <= 0:
            raise ValueError("its 'edges' must rise")
        if values["period"] is not None and values["period"] < np.diff(values["edges"]).min():
            raise ValueError("its 'period' must be longer than a bin")
        made = cls.__new__(cls)
        made.__setstate__((values, UNKNOWN_SOURCE))
        return made


def correlation_of(
    curve: Curve,
    reading: Reading,
    unit: str,
    source: Source = UNKNOWN_SOURCE,
    heralded: tuple[Estimate | None, Estimate | None] = (None, None),
) -> Correlation:
    """Put a result together. The reading's findings follow those of the source."""
    level = 1 if curve.is_normalised else reading.level
    figures = {
        name: x for name, x in reading._asdict().items() if name in Correlation._FORMAT.fields
    }
    if reading.fitted is not None:
        figures["fitted"] = reading.fitted / [[1], [level or 1]]
    made = Correlation._restored(
        edges=curve.edges,
        counts=curve.counts.astype(np.int64),
        accidentals=level * curve.tilted(*reading.tilt).accidentals,
        unit=unit,
        heralded_g2=heralded[0],
        coincidences_to_accidentals=heralded[1],
        **figures,
    )
    return with_source(made, source.with_findings(*reading.findings))
