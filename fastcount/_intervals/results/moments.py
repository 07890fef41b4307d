"""What `moments` and `moment_intervals` return."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcount._base.digits import interval, with_error
from fastcount._intervals import plot
from fastcount._intervals.results.estimate import Estimate, read_estimate, spelt_interval
from fastcount._intervals.results.figures import Figures
from fastcount._output.batches import Indexed, batch_rows, run_names
from fastcount._output.fields import BATCH, numbers, words
from fastcount._output.output import Columns, Lines, Record
from fastcount._output.saved import Format

LEVEL = numbers(low=0, high=1)
LABELS = {"mean": "mean", "g2": "g2", "g3": "g3", "g4": "g4", "mandel_q": "Mandel Q"}


@dataclass(frozen=True, eq=False, repr=False)
class Moments(Figures, Indexed, Record):
    """The light's mean and correlations, straight from the counts.

    For a batch, all but `level` hold arrays of its shape. An empty or invalid histogram gets NaN.
    A batch is indexed like a `Result`.

    Attributes
    ----------
    mean : Estimate
        The mean photon number.
    g2, g3, g4 : Estimate
        ``<n (n - 1) ... (n - k + 1)> / <n>**k``: 1 for a laser, and 2, 6 and 24 for thermal light.
        Each needs a detector that can count to k.
    mandel_q : Estimate
        The variance over the mean, less 1.
    level : float
        The probability that each interval holds the truth.
    assumption : str
        What is assumed about light in the detector's last bin; empty if nothing is.
    problem : str
        The code of the first of `findings`; in a batch also "empty" or "invalid".
    """

    mean: Estimate
    g2: Estimate
    g3: Estimate
    g4: Estimate
    mandel_q: Estimate
    level: float
    assumption: Any = ""
    problem: Any = ""

    _FORMAT = Format(
        "fastcount-moments",
        1,
        dict.fromkeys(LABELS, read_estimate)
        | {"level": LEVEL, "assumption": words(BATCH), "problem": words(BATCH)},
    )

    def plot(
        self, ax: Any = None, *, figure: Any = None, setting: Any = None, setting_label: str = ""
    ) -> Any:
        """Draw g2, g3 and g4; for a sweep or an image, the mean and g2.

        Parameters
        ----------
        ax, figure, setting, setting_label
            As in `Result.plot`. The main panel of a batch is that of g2.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plotted(ax, figure, setting=setting, label=setting_label)

    @property
    def _batch(self) -> tuple[int, ...]:
        return np.shape(self.problem)

    def _draw(self, ax: Any, **options: Any) -> None:
        plot.draw_main(ax, self, **options)

    def _fill(self, figure: Any, **options: Any) -> Any:
        return plot.fill(figure, self, **options)

    def _figure_size(self, **options: Any) -> tuple[float, float]:
        is_image = plot.is_image(np.shape(self.problem), options["setting"])
        return plot.IMAGE_SIZE if is_image else self._FIGURE_SIZE

    def _summary(self) -> Lines:
        if np.ndim(self.problem):
            lines = [("moments", f"of a batch of shape {self.problem.shape}")]
        else:
            lines = [(label, self._spelt(name)) for name, label in LABELS.items()]
        return lines + assuming(self.assumption)

    def _spelt(self, name: str) -> str:
        value, error, low, high = vars(getattr(self, name)).values()
        ends = f"{100 * self.level:g}% interval {spelt_interval(low, high)}"
        if not math.isnan(value):
            return f"{with_error(value, error)} from the counts; {ends}"
        return "not given by these counts" + (f"; {ends}" if low > 0 else "")

    def _preview(self) -> list[list[str]]:
        return batch_rows(self, np.shape(self.problem), self._cells)

    def _cells(self, at: tuple[Any, ...]) -> dict[str, str]:
        cells = {}
        for name in ("mean", "g2"):
            value, error, low, high = (x[at] for x in vars(getattr(self, name)).values())
            cells[name] = with_error(value, error)
            cells[f"{100 * self.level:g}% interval of {name}"] = spelt_interval(low, high)
        return cells | {"problem": self.problem[at]}

    def _table(self) -> Columns:
        if np.ndim(self.problem):
            return {"run": run_names(self, self.problem.shape), **self._by_run()}
        estimates = [vars(getattr(self, name)) for name in LABELS]
        return {"figure": list(LABELS)} | {key: [x[key] for x in estimates] for key in estimates[0]}

    def _by_run(self) -> Columns:
        columns = {
            name if part == "value" else f"{name}_{part}": values.ravel()
            for name in LABELS
            for part, values in vars(getattr(self, name)).items()
        }
        return columns | {"problem": self.problem.ravel()}


def assuming(assumptions: Any) -> Lines:
    """Return the line about the last bin, for one histogram or a batch."""
    texts = set(np.ravel(assumptions).tolist()) - {""}
    if len(texts) > 1:
        texts = {"no rare bright bursts hide in the last bin; see each histogram's `assumption`"}
    return [("assuming", f"that {text}") for text in texts]


@dataclass(frozen=True, repr=False)
class MomentIntervals:
    """Intervals that hold the truth with probability `level`, each on its own. `Moments` has more.

    For a batch, every field but `level` is an array with the batch's axes first, and so is each end
    of a pair. An empty or invalid histogram gets NaN.

    Attributes
    ----------
    mean, g2, mandel_q : tuple of float
        As (low, high). An end that the counts leave open is infinite.
    level : float
    assumption : str
        What is assumed about light in the detector's last bin; empty if nothing is.
    problem : str
        As in `Uncertainty`.
    """

    mean: tuple[Any, Any]
    g2: tuple[Any, Any]
    mandel_q: tuple[Any, Any]
    level: float
    assumption: Any = ""
    problem: Any = ""

    def __repr__(self) -> str:
        if shape := np.shape(self.mean[0]):
            return f"<MomentIntervals at {100 * self.level:g}% for a batch of shape {shape}>"
        caveat = f", assuming that {self.assumption}" if self.assumption else ""
        return (
            f"<MomentIntervals at {100 * self.level:g}%: mean {interval(*self.mean)}, g2"
            f" {interval(*self.g2)}, Mandel Q {interval(*self.mandel_q)}{caveat}>"
        )
