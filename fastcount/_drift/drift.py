"""The course of a run in time, and its forms."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.validation import Floats, NDArray
from fastcount._base.warn import Finding
from fastcount._drift.dependence import Powers, powers_of
from fastcount._drift.verdict import Verdict, verdict_on
from fastcount._output.fields import amounts, optional
from fastcount._output.output import Columns, Lines, Record
from fastcount._output.saved import Format

FIGURES = {"mean": "the mean", "g2": "g2", "mandel_q": "Mandel Q"}
_SORTED = 0.99  # the correlation of the blocks' means with the same means in rising order
_ALIKE = 0.25  # the variance within sorted blocks, over that of shot noise


@dataclass(frozen=True, eq=False, repr=False)
class Drift(Record):
    """The counts of a run by block of shots, which show whether the shots are independent.

    It is the ``drift`` of an `Accumulator`, a `GateCounter`, a `Measurement` or a `Spectrum`.
    Results that are made from those objects widen their errors by `widening`.

    Attributes
    ----------
    shots : ndarray
        The shots in each of up to 256 blocks, oldest first.
    sums, squares : ndarray
        For each block, the sum of its shots' counts, and that of their squares.
    counts : ndarray
        The histogram of the whole run.
    seconds_per_shot : float or None
        The time from one shot to the next, if time tags gave it.

    Examples
    --------
    >>> import numpy as np
    >>> from fastcount import Accumulator
    >>> rng = np.random.default_rng(0)
    >>> run = Accumulator()
    >>> for power in rng.uniform(1.8, 2.2, 200):
    ...     run.add(rng.poisson(power, 1000))
    >>> run.drift.widening["mean"] > 2
    True
    """

    shots: Floats
    sums: Floats
    squares: Floats
    counts: NDArray[Any]
    seconds_per_shot: float | None = None

    _FIGURE_SIZE = (6.4, 3.4)
    _FORMAT = Format(
        "fastcount-drift",
        1,
        dict.fromkeys(("shots", "sums", "squares"), amounts("blocks"))
        | {"counts": amounts("counted"), "seconds_per_shot": optional(amounts())},
    )

    @property
    def means(self) -> Floats:
        """The mean count of each block."""
        return self.sums / self.shots

    @property
    def widening(self) -> dict[str, float]:
        """The factors on the errors of "mean", "g2" and "mandel_q"; 1 for independent shots."""
        return dict(zip(FIGURES, self._verdict.widening.values(), strict=True))

    @property
    def correlation_time(self) -> float:
        """The shots over which a deviation fades to 1/e; NaN if the blocks do not show that."""
        return self._verdict.correlation_time

    @property
    def findings(self) -> tuple[Finding, ...]:
        """That the shots are not independent, and that the run is too short to say how much."""
        return self._verdict.findings

    def plot(self, ax: Any = None, *, figure: Any = None) -> Any:
        """Draw the mean count against time, over the band that independent shots would keep to.

        Parameters
        ----------
        ax, figure
            As in `Result.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plotted(ax, figure)

    @cached_property
    def _verdict(self) -> Verdict:
        if self._is_sorted():
            return Verdict(dict.fromkeys(FIGURES.values(), 1.0))
        total = self.shots.sum()
        mean = self.sums.sum() / total
        pairs_per_count = self.squares.sum() / self.sums.sum() - 1 if mean else 0.0
        # To first order, each figure moves as the average of a m + b m (m - 1).
        slopes = (1, 0), (-2 * pairs_per_count, 1), (-pairs_per_count - mean, 1)
        tests = {
            label: self._powers(a - b, b)
            for label, (a, b) in zip(FIGURES.values(), slopes, strict=True)
        }
        return verdict_on(tests, total, len(self.shots))

    def _powers(self, linear: float, square: float) -> Powers:
        (m,) = self.counts.nonzero()
        sums = linear * self.sums + square * self.squares
        return powers_of(self.shots, sums, (linear + square * m) * m.astype(float), self.counts[m])

    def _is_sorted(self) -> bool:
        """Tell shots that were put in the order of their counts, which is not that of time."""
        means = self.means
        steps = means - means.mean()
        rising = np.sort(steps)
        if max(steps @ rising, steps[::-1] @ rising) <= _SORTED * (steps @ steps):
            return False
        within = self.squares.sum() - means @ self.sums
        return bool(within <= _ALIKE * self.sums.sum() or np.count_nonzero(self.sums) == 1)

    def _errors(self) -> Floats:
        """Return the standard error of each block's mean, were the shots independent."""
        total = self.shots.sum()
        variance = self.squares.sum() / total - (self.sums.sum() / total) ** 2
        return np.sqrt(max(variance, 0) / self.shots)

    def _draw(self, ax: Any, **options: Any) -> None:
        from fastcount._drift.plot import draw

        draw(ax, self)

    def _summary(self) -> Lines:
        blocks = counted(len(self.shots), "block")
        lines = [("shots", f"{self.shots.sum():,.0f}, in {blocks}")]
        if self._is_sorted():
            return [*lines, ("order", "the shots are sorted by count, so drift cannot be seen")]
        if not self.findings:
            return [*lines, ("order", "the blocks differ no more than independent shots would")]
        if not math.isnan(time := self.correlation_time):
            seconds = f", or {time * self.seconds_per_shot:.2g} s" if self.seconds_per_shot else ""
            lines.append(("correlation time", f"about {float(f'{time:.2g}'):,.12g} shots{seconds}"))
        return lines

    def _table(self) -> Columns:
        first = self.shots.cumsum() - self.shots
        time = {"seconds": first * self.seconds_per_shot} if self.seconds_per_shot else {}
        whole = {"first_shot": list(map(int, first)), "shots": list(map(int, self.shots))}
        return whole | time | {"mean": self.means, "error_if_independent": self._errors()}

    @classmethod
    def _restored(cls, /, **values: Any) -> Self:
        shots, counts = values["shots"], values["counts"]
        if shots.min() < 1 or not math.isclose(shots.sum(), counts.sum()):
            raise ValueError("its 'shots' must be at least 1, and add up to its 'counts'")
        return cls(**values)


def drift_of(marks: Floats, counts: NDArray[Any], seconds: float | None = None) -> Drift | None:
    """Return the drift of a run from its marks and its histogram; None if it has no shots."""
    shots, sums, squares = blocks_of(marks)
    return Drift(shots, sums, squares, counts, seconds) if len(shots) else None


def blocks_of(marks: Floats) -> Floats:
    """Return the shots, counts and squared counts between the marks. Short blocks are joined."""
    if len(marks) > 1:
        shots = np.diff(marks[:, 0], prepend=0)
        is_kept = 2 * len(shots) * shots >= marks[-1, 0]
        if not is_kept[-1]:  # the last has no later one to join
            is_kept[is_kept.nonzero()[0][-1]], is_kept[-1] = False, True
        marks = marks[is_kept]
    blocks = marks.copy()
    blocks[1:] -= marks[:-1]
    return blocks.T
