"""What `uncertainty` returns."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fastcount._base.validation import Floats
from fastcount._intervals.results.estimate import FIGURE, open_ended, read_ends, spelt_interval
from fastcount._intervals.results.figures import Figures
from fastcount._intervals.results.moments import LEVEL, assuming
from fastcount._output.batches import Indexed, by_photon_number
from fastcount._output.fields import BATCH, amounts, numbers, words
from fastcount._output.output import Columns, Lines, Record
from fastcount._output.saved import Format

FOR_EACH_N = numbers(BATCH, "n", null=math.nan, low=-1e300, high=1e300)
_FOR_ANY_LIGHT = "For limits that hold for any light, use fastcount.bounds (--bounds)"


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty(Figures, Indexed, Record):
    """Intervals that hold the truth with probability `level`, each on its own.

    For a batch, every field but `level` is an array with the batch's axes first, and so is each end
    of a pair. An empty or invalid histogram gets NaN. A batch is indexed like a `Result`.

    Attributes
    ----------
    p : ndarray
        The adaptive estimate, which the intervals surround.
    low, high : ndarray
        The interval for each photon number.
    mean, g2 : tuple of float
        Intervals as (low, high). An end that the counts leave open is infinite.
    level : float
    mandel_q : tuple of float
        The interval of Mandel's Q.
    assumption : str
        What the intervals of the moments assume about a detector's last bin; empty if nothing.
    resolution : float
        The intervals of p assume smooth light. These counts would miss a 10% ripple in p whose
        period is shorter than this many photons. Above 2 that includes the even-odd comb of
        squeezed light and cat states, for which you then need `bounds`. The least value, 2, does
        not prove the intervals right, since a weaker ripple can still go unseen.
    counted_below : int
        For light of a few photons, the intervals below this n assume no smoothness.
    problem : str
        What the checks found, as in `Result.problem`, or "few_shots"; in a batch also "empty" or
        "invalid".
    """

    p: Floats
    low: Floats
    high: Floats
    mean: tuple[Any, Any]
    g2: tuple[Any, Any]
    level: float
    mandel_q: tuple[Any, Any] = (-1.0, math.inf)
    assumption: Any = ""
    resolution: Any = math.inf
    counted_below: Any = 0
    problem: Any = ""

    _FORMAT = Format(
        "fastcount-uncertainty",
        1,
        dict.fromkeys(("p", "low", "high"), FOR_EACH_N)
        | dict.fromkeys(("mean", "g2", "mandel_q"), read_ends)
        | {"level": LEVEL, "resolution": FIGURE, "counted_below": amounts(BATCH, kind=int)}
        | dict.fromkeys(("assumption", "problem"), words(BATCH)),
    )

    @property
    def _batch(self) -> tuple[int, ...]:
        return np.shape(self.low)[:-1]

    def _summary(self) -> Lines:
        level = f"{100 * self.level:g}%"
        if self.p.ndim > 1:
            lines = [("level", f"{level}, for a batch of shape {self.p.shape[:-1]}")]
        else:
            ends = {"mean": self.mean, "g2": self.g2, "Mandel Q": self.mandel_q}
            lines = [(label, f"{level} interval {spelt_interval(*x)}") for label, x in ends.items()]
        return [*lines, *assuming(self.assumption), ("intervals", f"of p {self._smoothness()}")]

    def _table(self) -> Columns:
        return by_photon_number(self, {"p": self.p, "low": self.low, "high": self.high})

    def _smoothness(self, is_brief: bool = False) -> str:
        """Say what the intervals of p assume; for a batch, what holds for all that were solved."""
        solved = ~np.isnan(self.resolution)
        if not solved.any():
            return "are unknown"
        assumed, advice = "assume smooth light", f". {_FOR_ANY_LIGHT}"
        if few := np.asarray(self.counted_below)[solved].min():  # hardly any light lies above
            assumed += f" above n = {few - 1}"
        elif (finest := np.nanmax(self.resolution)) <= 2:
            advice = f". A weak ripple in p could still go unseen{advice}"
        else:
            assumed += ", which these counts cannot confirm"
            period = "any period" if finest == math.inf else f"a period below {finest:,.1f} photons"
            advice = (
                f": they would miss a 10% ripple in p with {period}. If the light may have one, as"
                " squeezed light and cat states do, use fastcount.bounds (--bounds)"
            )
        return assumed if is_brief else assumed + advice

    @classmethod
    def _restored(cls, /, **values: Any) -> Self:
        return cls(**values | {"resolution": open_ended(values["p"][..., 0], values["resolution"])})
