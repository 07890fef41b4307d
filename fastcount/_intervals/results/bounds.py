"""What `bounds` and `nonclassicality` return."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._detectors.carried import distorting
from fastcount._intervals.results.estimate import FIGURE, read_ends, spelt_interval
from fastcount._intervals.results.figures import Figures
from fastcount._intervals.results.moments import LEVEL
from fastcount._intervals.results.uncertainty import FOR_EACH_N
from fastcount._output.batches import Indexed, batch_rows, by_photon_number, run_names
from fastcount._output.fields import BATCH, amounts, optional
from fastcount._output.output import Columns, Lines, Record
from fastcount._output.saved import Format

_FAKED = "missing or misnumbered shots make a laser look nonclassical"
_TRUSTS_THE_MODEL = (
    "only as good as the detector's model: a dead time or unequal channels that it lacks can make"
    " a laser look nonclassical"
)


def _as_phrase(figures: Figures) -> str:
    """Return the text of one histogram without its label, to stand within a sentence."""
    return repr(figures) if figures._batch else figures._summary()[0][1]


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Figures, Indexed, Record):
    """Limits that hold for any light, all at once, with at least the probability `level`.

    For a batch, each end is an array with the batch's axes first. An empty or invalid histogram
    gets NaN. A batch is indexed like a `Result`.

    Attributes
    ----------
    low, high : ndarray
        For each photon number.
    multiphoton : tuple of float
        (low, high) of the probability of two photons or more.
    parity : tuple of float
        Of ``sum((-1) ** n * p[n])``.
    weighted : tuple of float or None
        Of ``sum(weights[n] * p[n])``, if `weights` were given.
    level : float
    """

    low: Floats
    high: Floats
    multiphoton: tuple[Any, Any]
    parity: tuple[Any, Any]
    weighted: tuple[Any, Any] | None
    level: float

    _FORMAT = Format(
        "fastcount-bounds",
        1,
        {
            "low": FOR_EACH_N,
            "high": FOR_EACH_N,
            "multiphoton": read_ends,
            "parity": read_ends,
            "weighted": optional(read_ends),
            "level": LEVEL,
        },
    )

    __str__ = _as_phrase

    @property
    def _batch(self) -> tuple[int, ...]:
        return np.shape(self.low)[:-1]

    def _summary(self) -> Lines:
        if self.low.ndim > 1:
            listed = f"a batch of shape {self.low.shape[:-1]}"
        else:
            listed = ", ".join(f"{name} {ends}" for name, ends in self._cells(()).items())
        return [("bounds", f"{100 * self.level:g}% for any light: {listed}")]

    def _preview(self) -> list[list[str]]:
        return batch_rows(self, self.low.shape[:-1], self._cells)

    def _cells(self, at: tuple[int, ...]) -> dict[str, str]:
        sums = {"P(n >= 2)": self.multiphoton, "parity": self.parity, "weighted sum": self.weighted}
        return {
            name: spelt_interval(*(np.asarray(end)[at] for end in ends))
            for name, ends in sums.items()
            if ends
        }

    def _table(self) -> Columns:
        return by_photon_number(self, {"low": self.low, "high": self.high})


class _Test(NamedTuple):
    p_value: Any
    chi2: Any
    dof: Any


class Nonclassicality(Figures, _Test):
    """A test of whether some mixture of lasers could give the counts.

    It is only as good as the model of the detector. Dead time or unequal channels that the model
    lacks make a laser look nonclassical. For a batch each figure is an array, with NaN for an empty
    or invalid histogram. It is a named tuple, so an index gives a field and not a run: for one run,
    take ``test.p_value[i]``.

    Attributes
    ----------
    p_value : float
        At most this share of runs with classical light would fit so badly. A small value shows
        nonclassical light. A large one shows nothing.
    chi2 : float
        By how much the deviance of the best mixture of lasers exceeds that of the best light.
    dof : int
        The degrees of freedom that `chi2` is judged by.
    """

    _FORMAT = Format(
        "fastcount-nonclassicality",
        1,
        {"p_value": FIGURE, "chi2": FIGURE, "dof": amounts(BATCH, kind=int)},
    )

    __str__ = _as_phrase

    @property
    def _batch(self) -> tuple[int, ...]:
        return np.shape(self.dof)

    def _summary(self) -> Lines:
        if np.ndim(self.p_value):
            found = f"each p-value of a batch of shape {self.p_value.shape} is the chance"
            detail = ""
        elif distorting(self.findings) and self.p_value == 1:
            return [("classical", f"not tested (p = 1), as {_FAKED}")]
        else:
            found = "p < 1e-300" if self.p_value <= 1e-300 else f"p = {self.p_value:.2g}"
            detail = f" (chi2 = {self.chi2:.1f}, dof {self.dof})"
        text = f"{found} that a mixture of lasers gives such counts{detail}"
        return [("classical", f"{text}; the test is {_TRUSTS_THE_MODEL}")]

    def _preview(self) -> list[list[str]]:
        return batch_rows(
            self, np.shape(self.dof), lambda at: {k: x[at] for k, x in self._asdict().items()}
        )

    def _table(self) -> Columns:
        figures = {name: np.ravel(values) for name, values in self._asdict().items()}
        return {"run": run_names(self, np.shape(self.dof))} | figures
