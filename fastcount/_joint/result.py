"""The outcome of a joint reconstruction."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.statistics import g2_of, mean_of
from fastcount._base.tables import filled_bins, summed_onto
from fastcount._base.validation import Floats, whole_number
from fastcount._base.warn import Finding, warn
from fastcount._counts.experiment import as_inputs
from fastcount._detectors.base import BaseDetector, is_on_off, stored_form
from fastcount._detectors.registry import from_stored_form
from fastcount._intervals.estimates import normal_quantile
from fastcount._intervals.hidden_structure import relative_width
from fastcount._intervals.results.estimate import Estimate
from fastcount._joint import plot
from fastcount._joint.allowance import Allowance, read_allowance, restored_allowance
from fastcount._joint.correlations import JointMoments
from fastcount._output.fields import (
    BATCH,
    Sizes,
    amounts,
    listed,
    numbers,
    optional,
    read_fields,
    record,
    words,
)
from fastcount._output.output import Columns, Lines, Record, as_findings
from fastcount._output.saved import Format, Saved
from fastcount._output.source import Input, inputs_at
from fastcount._output.text import ROWS_SHOWN, as_rows
from fastcount._reconstruction.summary import STOPPED

if TYPE_CHECKING:
    from fastcount._joint.intervals import Modes

_FEWEST_SHOTS = 30  # behind a conditional distribution
_OPTIONS = {
    "method": words(among=("em", "landweber")),
    "cutoff": listed(amounts(kind=int)),
    "support": optional(numbers(BATCH, kind=bool)),
    **dict.fromkeys(("iterations", "max_iterations"), optional(amounts(kind=int))),
    **dict.fromkeys(("check", "drop_strays"), numbers(kind=bool)),
}


def _read_detectors(saved: Any, sizes: Sizes) -> tuple[Any, ...]:
    modes = map(str, range(len(sizes[BATCH])))
    return tuple(read_fields(dict.fromkeys(modes, from_stored_form), saved, sizes).values())


@dataclass(frozen=True, eq=False, repr=False)
class JointResult(Record):
    """The joint photon-number distribution of several modes. `reconstruct_joint` makes it.

    Attributes
    ----------
    p : ndarray
        ``p[n_a, n_b]``, with an axis for each mode. Landweber's is not renormalised.
    counts : ndarray
        The table as given, less any dropped strays.
    detectors : tuple
    options : dict
        Those of `reconstruct_joint` in force, with the method and the cutoff that it chose.
    status, problem : str
        As in `Result`.
    iterations : int
    shots : float
    warnings : tuple of str
    deviance, expected_deviance : float
        How far the counts lie from what `p` predicts, and how far shot noise alone would put them.
    moments : JointMoments or None
        For two modes with a known number of shots, what `joint_moments` gives.
    source, path : str or None
        What was read from a file, and that file.
    low, high : ndarray or None
        With ``intervals=True``, the interval of each entry of `p`. Each holds on its own.
    """

    p: Floats
    counts: Floats
    detectors: tuple[BaseDetector, ...]
    options: dict[str, Any]
    status: str
    iterations: int
    shots: float
    deviance: float
    expected_deviance: float
    moments: JointMoments | None
    problem: str
    warnings: tuple[str, ...]
    source: str | None = None
    path: str | None = None
    low: Floats | None = None
    high: Floats | None = None
    _allowed: Allowance | None = None

    _FIGURE_SIZE = (6.2, 5.4)
    _FORMAT = Format(
        "fastcount-joint",
        2,
        {
            "p": amounts(BATCH),
            "counts": lambda saved, _: amounts(BATCH)(saved, {}),
            "detectors": _read_detectors,
            "options": record(dict, _OPTIONS),
            "status": words(among=STOPPED),
            "iterations": amounts(kind=int),
            **dict.fromkeys(("shots", "deviance", "expected_deviance"), numbers(null=np.nan)),
            "problem": words(),
            "source": optional(words()),
            "warnings": listed(words()),
            "moments": optional(JointMoments._read),
            **dict.fromkeys(("low", "high"), optional(amounts(BATCH))),
            "intervals": optional(read_allowance),
        },
    )

    @property
    def method(self) -> str:
        """The method that gave `p`."""
        return self.options["method"]

    @property
    def level(self) -> float | None:
        """The probability that each interval holds the truth; None if there are none."""
        return self._allowed.level if self._allowed else None

    def marginal(self, mode: int, *, intervals: bool = False) -> Any:
        """Return one mode's distribution, whatever the others hold.

        Parameters
        ----------
        mode : int
            The axis, from 0.
        intervals : bool, default False
            Whether to give its intervals too, at the result's level and with its detector's errors.

        Returns
        -------
        ndarray or Estimate
            With `intervals`, an `Estimate` whose fields have an entry for each photon number.
        """
        mode = self._checked(mode)
        p = summed_onto(self.p, mode)
        if not intervals:
            return p
        return self._estimate(p, self._mode_alone(mode), f"mode {mode}")

    def conditional(self, mode: int, n: int) -> Floats:
        """Return the distribution of the other modes, given the photons in one.

        Parameters
        ----------
        mode : int
            The axis that is given, from 0.
        n : int
            Its photon number.

        Warns
        -----
        ReconstructionWarning
            If few shots had so many photons.
        """
        mode = self._checked(mode)
        n = whole_number("n", n, 0)
        return self._given(mode, 1.0 * (np.arange(self.p.shape[mode]) == n), f"{n} photons")

    def heralded(self, mode: int, m: Any, *, intervals: bool = False) -> Any:
        """Return the distribution of the other modes, given what one detector counted.

        Parameters
        ----------
        mode : int
            The axis of the herald, from 0.
        m : int or sequence of int
            Its count, or all the counts that are accepted.
        intervals : bool, default False
            As in `marginal`. They rest on the accepted shots alone, and so hold whatever the
            herald's efficiency and noise are.

        Returns
        -------
        ndarray or Estimate

        Warns
        -----
        ReconstructionWarning
            If few shots had such a count.
        """
        mode = self._checked(mode)
        counts = sorted({whole_number("m", x, 0) for x in (m if np.iterable(m) else [m])})
        possible = [x for x in counts if x < 2 * self.counts.shape[mode] + 30]
        response = self.detectors[mode].response(max(possible, default=0) + 1, self.p.shape[mode])
        p = self._given(mode, response[possible].sum(axis=0), f"the count {m}")
        if not intervals:
            return p
        modes = self._modes()
        accepted = [x for x in counts if x < self.counts.shape[mode]]
        shots = modes.counts.take(np.array(accepted, int), mode).sum(axis=mode)
        others = [i for i in range(self.p.ndim) if i != mode]
        return self._estimate(p, modes.only(others, shots), f"given the count {m} in mode {mode}")

    def plot(
        self,
        figure: Any = None,
        *,
        ax: Any = None,
        modes: tuple[int, int] = (0, 1),
        truth: Any = None,
    ) -> Any:
        """Draw a map of `p`, with its marginals beside it, and their intervals if it has any.

        Parameters
        ----------
        figure, ax
            As in `Result.plot`.
        modes : pair of int, default (0, 1)
            The two to show.
        truth : array_like or QuTiP state, optional
            A joint distribution, whose marginals are drawn too. It does not go with `ax`.

        Returns
        -------
        matplotlib.figure.Figure
            Or `ax`, if that was given.
        """
        return self._plotted(ax, figure, modes=modes, truth=truth)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.p, dtype) if copy else np.asarray(self.p, dtype)

    def _checked(self, mode: Any) -> int:
        return whole_number("mode", mode, 0, self.p.ndim - 1)

    def _modes(self, allowed: Allowance | None = None) -> "Modes":
        from fastcount._joint.intervals import Modes  # a plain solve does not need it

        if (allowed := allowed or self._allowed) is None:
            raise ValueError(
                "this result has no intervals; pass intervals=True to reconstruct_joint"
            )
        shots = self.counts * (self.shots / allowed.widening**2 / self.counts.sum())
        return Modes(
            shots, allowed.detectors, allowed.errors, self.options["support"], allowed.level
        )

    def _mode_alone(self, mode: int) -> "Modes":
        modes = self._modes()
        return modes.only([mode], summed_onto(modes.counts, mode))

    def _estimate(self, p: Floats, modes: "Modes", subject: str) -> Estimate:
        low, high, findings = modes.around(p)
        warn(*(finding.about(subject) for finding in findings))
        return Estimate(p, (high - low) / (2 * normal_quantile(modes.level)), low, high)

    def _given(self, mode: int, weights: Floats, condition: str) -> Floats:
        if self.p.ndim == 1:
            raise ValueError("there is only one mode, so no other is left")
        part = np.tensordot(weights, self.p, (0, mode))
        if not (chance := float(part.sum())) > 0:
            raise ValueError(f"mode {mode} never has {condition} in this result")
        if self.shots and chance * self.shots < _FEWEST_SHOTS:
            cause = f"only about {chance * self.shots:.2g} shots had {condition} in mode {mode}"
            warn(Finding("few_shots", cause))
        return part / chance

    def _draw(self, ax: Any, **options: Any) -> None:
        if options.get("truth") is not None:
            raise ValueError("truth is drawn on the marginals, so pass figure= in place of ax=")
        plot.draw(ax, self, options["modes"])

    def _fill(self, figure: Any, **options: Any) -> Any:
        return plot.fill(figure, self, **options)

    def _summary(self) -> Lines:
        lines = []
        for mode, detector in enumerate(self.detectors):
            p = self.marginal(mode)
            has_pairs = mean_of(p) ** 2 * (self.shots or 1e30) > 1 and not is_on_off(detector)
            g2 = f", g2 {g2_of(p):.4g}" if has_pairs else ""
            lines.append((f"mode {mode}", f"mean {mean_of(p):.4g}{g2} from p, on {detector!r}"))
        settings = f"{self.method}, cutoff {' x '.join(f'{n:,}' for n in self.p.shape)}"
        if (support := self.options["support"]) is not None:
            settings += f", support of {support.sum():,}"
        steps = counted(self.iterations, "step")
        if self.method == "em" and self.options["iterations"] is None and self.p.ndim > 1:
            steps += " from a start that was fitted to the counts"
        lines += [("method", settings), ("status", STOPPED[self.status].format(steps))]
        if self.shots:
            noise = f"the noise of {self.shots:,.0f} shots gives {self.expected_deviance:,.0f}"
            lines.append(("deviance", f"{self.deviance:,.0f}, where {noise}"))
        if self.low is not None and self.high is not None:
            lines.append(("intervals", _about_intervals(self.p, self.low, self.high, self.level)))
        return lines + (self.moments.lines() if self.moments else [])

    def _preview(self) -> list[list[str]]:
        if self.low is None:
            return []
        columns = self._table()
        likeliest = np.sort(np.argsort(-columns["p"], kind="stable")[:ROWS_SHOWN])
        shown = {name: column[likeliest] for name, column in columns.items()}
        return as_rows(shown, len(columns["p"]) > ROWS_SHOWN)

    def _table(self) -> Columns:
        return table_of(self.p, self.low, self.high)

    def _nested(self) -> Iterable[Saved]:
        return filter(None, (*self.detectors, self.moments))

    def _inputs(self) -> Iterable[Input]:
        return [*super()._inputs(), *as_inputs(self.detectors), *inputs_at(self.path)]

    def _stored(self) -> dict[str, Any]:
        stored = {name: getattr(self, name) for name in self._FORMAT.fields if name != "intervals"}
        return stored | {
            "detectors": dict(enumerate(map(stored_form, self.detectors))),
            "intervals": self._allowed and self._allowed.stored(),
        }

    @classmethod
    def _restored(cls, /, **values: Any) -> Self:
        for name in ("p", "counts"):
            if not (np.ndim(values[name]) == np.ndim(values["p"]) > 0 and np.any(values[name])):
                raise ValueError(f"its {name!r} must be a table with an axis for each mode")
        if values["options"]["cutoff"] != values["p"].shape:
            raise ValueError("the 'cutoff' in its 'options' must be the shape of 'p'")
        allowed = values.pop("intervals")
        if len({x is None for x in (allowed, values["low"], values["high"])}) > 1:
            raise ValueError("it must have all of 'low', 'high' and 'intervals', or none")
        return cls(**values, _allowed=allowed and restored_allowance(allowed, values["detectors"]))

    @classmethod
    def _upgraded(cls, saved: dict[str, Any], version: int) -> dict[str, Any]:
        added = dict.fromkeys(("low", "high", "intervals"))
        return added | {"findings": as_findings(saved.get("warnings"))} | saved


def table_of(p: Floats, low: Floats | None = None, high: Floats | None = None) -> Columns:
    """Return a row for each entry of p that is not zero, with its interval if it has one."""
    columns = filled_bins(p, "n", "p")
    if low is None or high is None:
        return columns
    return columns | {"low": low[p != 0], "high": high[p != 0]}


def _about_intervals(p: Floats, low: Floats, high: Floats, level: Any) -> str:
    text = f"{100 * level:g}% for each entry of p"
    if math.isfinite(width := relative_width(p, low, high)):
        text += f", on average {100 * width:.2g}% to each side" if width < 0.995 else ""
    return text + (
        "; they assume that any fine structure which the counts cannot resolve is no stronger"
        " than that which they can"
    )
