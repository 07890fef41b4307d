"""What `fit` returns."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fastcount._base.validation import Floats
from fastcount._detectors.base import stored_form
from fastcount._detectors.registry import from_stored_form
from fastcount._fitting.distribution import distribution_of
from fastcount._fitting.models import MODELS
from fastcount._fitting.ranking import Candidate
from fastcount._intervals.results.estimate import UNKNOWN, Estimate, read_estimate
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
from fastcount._output.output import Columns, Lines, Record
from fastcount._output.saved import Format, Saved
from fastcount._output.text import ROWS_SHOWN, as_rows
from fastcount._reconstruction.diagnostics.goodness import FIT, GoodnessOfFit

_RUNS_SHOWN = 3
_DECIBELS = 20 / math.log(10)  # of squeezing, for r = 1


def _read_parameter(saved: Any, _: Sizes) -> tuple[str, Estimate]:
    """Read one of a list, since the keys of a file lose their letter case."""
    name = read_fields({"name": words()}, saved, {})["name"]
    value, error, low, high = vars(read_estimate(saved, {BATCH: ()})).values()
    # JSON's null is an open end. For a value it means undetermined, unless the file says otherwise.
    value = math.inf if saved.get("is_infinite") is True else value
    error = math.inf if math.isnan(error) and not math.isnan(value) else error
    low, high = -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
    return name, Estimate(value, error, low, high)


def _read_parameters(saved: Any, sizes: Sizes) -> dict[str, Estimate]:
    return dict(listed(_read_parameter)(saved, sizes))


def _read_figure(saved: Any, _: Sizes) -> Estimate:
    if np.ndim((found := read_estimate(saved, {})).value) > 1:
        raise ValueError("it must hold one number, or one for each run")
    return found


def _read_best(saved: Any, _: Sizes) -> dict[str, float]:
    if not isinstance(saved, dict):
        raise ValueError("it must name each parameter")
    return read_fields(dict.fromkeys(saved, numbers(null=math.inf)), saved, {})


def _read_table(saved: Any, _: Sizes) -> Floats:
    return amounts(BATCH)(saved, {})


def _read_covariance(saved: Any, _: Sizes) -> Floats:
    return np.zeros((0, 0)) if saved == [] else numbers("free", "free", null=math.nan)(saved, {})


_CANDIDATE = {
    "model": words(),
    "free": listed(words()),
    "deviance": amounts(),
    "p_value": amounts(),
    "behind": numbers(),
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Record):
    """A named state, fitted to counts.

    Attributes
    ----------
    model : str
        Its name, or that of the user's function.
    parameters : dict of str to Estimate
        Each with its profile-likelihood interval. One that was held has no error. Where the counts
        cannot fix one, its value and error are NaN, and only the ends of its interval hold.
    free : tuple of str
        Those that were fitted, but for a whole number.
    covariance : ndarray
        Of `free`, in that order. It is NaN for those without a finite error.
    mean, g2 : Estimate or None
        Of the light that reaches the detector, with any loss and background. They hold arrays if
        the light differs between runs, and are None for two beams.
    fit : GoodnessOfFit
        Over bins that are pooled until each expects about 5 shots. Its p-value is lower than that
        of its chi2 if shots lie where the model allows next to none.
    deviance : float
        Twice the log-likelihood by which the model falls short of the counts themselves.
    level : float
        The probability of each interval.
    ranking : tuple
        If no model was named: each that was tried, the best first, as a named tuple of `model`, its
        `free` parameters, `deviance`, `p_value`, and how far it is `behind` the first.
    counts, expected : ndarray
        The shots in each bin, as measured and as fitted. Several runs lie along the first axis.
    detectors : tuple
        For each run, a tuple with the detector of each beam, with whatever was fitted of it.
    assumptions : tuple of str
        What the errors rest on, and the goodness of fit can hardly test.
    """

    model: str
    parameters: dict[str, Estimate]
    free: tuple[str, ...]
    covariance: Floats
    mean: Estimate | None
    g2: Estimate | None
    fit: GoodnessOfFit
    deviance: float
    level: float
    ranking: tuple[Candidate, ...]
    counts: Floats
    expected: Floats
    detectors: tuple[tuple[Any, ...], ...]
    assumptions: tuple[str, ...] = ()
    # What p is made from, or None if the counts do not fix it. A loss and a mean may each be
    # undetermined, and yet give one light. A user's function cannot be saved, so its p is.
    _best: dict[str, float] | None = None
    _own_p: Floats | None = None

    _FORMAT = Format(
        "fastcount-fit",
        1,
        {
            "model": words(),
            "parameters": _read_parameters,
            "free": listed(words()),
            "covariance": _read_covariance,
            "mean": optional(_read_figure),
            "g2": optional(_read_figure),
            "fit": FIT,
            "deviance": amounts(),
            "level": numbers(low=0, high=1),
            "ranking": listed(record(Candidate, _CANDIDATE)),
            "counts": _read_table,
            "expected": _read_table,
            "detectors": listed(listed(from_stored_form)),
            "assumptions": listed(words()),
            "best": optional(_read_best),
            "own_p": optional(_read_table),
        },
    )

    @functools.cached_property
    def p(self) -> Floats | None:
        """The fitted distribution of the light that reaches the detector.

        It has a row for each run if the light differs between them, and is None if the counts do
        not fix it, as for thermal light with a free efficiency.
        """
        if self._best is None:
            return self._own_p
        return distribution_of(MODELS[self.model], self._best, len(self.detectors))

    def plot(self, ax: Any = None, *, figure: Any = None) -> Any:
        """Draw the fit over the counts, with its residuals, and over a free reconstruction.

        Parameters
        ----------
        ax, figure
            As in `Result.plot`. Axes get only the counts.

        Returns
        -------
        matplotlib.axes.Axes
            That of the counts.
        """
        return self._plotted(ax, figure)

    def _draw(self, ax: Any, **options: Any) -> None:
        from fastcount._fitting.plot import draw_counts

        draw_counts(ax, self._drawn())

    def _fill(self, figure: Any, **options: Any) -> Any:
        from fastcount._fitting.plot import fill

        return fill(figure, self._drawn(), self.p)

    def _figure_size(self, **options: Any) -> tuple[float, float]:
        return 9.6, 4.4

    def _drawn(self) -> Any:
        from fastcount._fitting.plot import Drawn

        shape = (len(self.detectors), *self.counts.shape[-len(self.detectors[0]) :])
        caption = f"{self.model}: {self.fit}"
        return Drawn(
            self.counts.reshape(shape), self.expected.reshape(shape), self.detectors, caption
        )

    def _summary(self) -> Lines:
        how = ", the simplest that fits" if self.ranking else ""
        is_misfit = any(finding.code == "misfit" for finding in self.findings)
        how = ", the nearest" if self.ranking and is_misfit else how
        lines = [("model", f"{self.model}{how}; intervals of {100 * self.level:g}%")]
        spellings = _OF_WHOLE_NUMBERS if self.model in MODELS else {}
        lines += [(name, spellings.get(name, _spelt)(x)) for name, x in self.parameters.items()]
        if self.model == "squeezed_vacuum" and (r := self.parameters.get("r", UNKNOWN)).error > 0:
            decibels = Estimate(*(_DECIBELS * x for x in vars(r).values()))
            lines.append(("squeezing", f"{decibels} dB in each mode, before any loss"))
        for label, figure in (("light's mean", self.mean), ("light's g2", self.g2)):
            lines += [] if figure is None else [(label, _spelt(figure))]
        lines += [("assuming", assumption) for assumption in self.assumptions]
        test = str(self.fit) if self.fit.dof else f"too few bins to test the model ({self.fit})"
        return [*lines, ("model fit", test)]

    def _preview(self) -> list[list[str]]:
        shown = self.ranking[:ROWS_SHOWN]
        columns = {
            "model": [x.model for x in shown],
            "fitted": [", ".join(x.free) for x in shown],
            "behind": [f"{x.behind:z.1f}" if x.behind < 1e6 else f"{x.behind:.1e}" for x in shown],
            "p": [f"{x.p_value:.2g}" for x in shown],
        }
        return as_rows(columns, len(self.ranking) > len(shown)) if shown else []

    def _table(self) -> Columns:
        rows = {name: list(vars(x).values()) for name, x in self.parameters.items()}
        for name, figure in (("light_mean", self.mean), ("light_g2", self.g2)):
            values = (
                np.transpose(list(vars(figure).values())).tolist() if figure is not None else []
            )
            if np.ndim(values) == 2:
                rows |= {f"{name}[{i}]": row for i, row in enumerate(values)}
            elif values:
                rows[name] = values
        value, error, low, high = np.reshape(list(rows.values()), (-1, 4)).T
        return {"parameter": list(rows), "value": value, "error": error, "low": low, "high": high}

    def _nested(self) -> Iterable[Saved]:
        return [detector for run in self.detectors for detector in run]

    def _stored(self) -> dict[str, Any]:
        special = {
            "parameters": [
                {"name": name, **vars(x), **({"is_infinite": True} if x.value == math.inf else {})}
                for name, x in self.parameters.items()
            ],
            "detectors": [[stored_form(x) for x in run] for run in self.detectors],
            "best": self._best,
            "own_p": self._own_p,
        }
        names = self._FORMAT.fields
        return {name: special[name] if name in special else getattr(self, name) for name in names}

    @classmethod
    def _restored(cls, /, **values: Any) -> Self:
        values["_best"], values["_own_p"] = values.pop("best"), values.pop("own_p")
        found = cls(**values)
        runs, beams = len(found.detectors), {len(run) for run in found.detectors}
        if beams not in ({1}, {2}):
            raise ValueError("its 'detectors' must list one or two for each run")
        shape = np.shape(found.counts)
        batches = [(runs,), ()] if runs == 1 else [(runs,)]
        if len(shape) < min(beams) or shape[: -min(beams)] not in batches:
            raise ValueError("its 'counts' must have an axis for each of its 'detectors'")
        if np.shape(found.expected) != shape:
            raise ValueError("its 'expected' must have the shape of its 'counts'")
        if len(found.covariance) != len(found.free) or set(found.free) - set(found.parameters):
            raise ValueError("its 'free' must name parameters, one for each row of 'covariance'")
        if found._best is not None:
            names = {name.partition("[")[0] for name in found._best}
            if found.model not in MODELS or names != MODELS[found.model].parameters().keys():
                raise ValueError(f"its 'best' must hold the parameters of its model, {found.model}")
        return found


def _spelt(estimate: Estimate) -> str:
    if np.ndim(estimate.value):
        more = ", ..." * (len(estimate.value) > _RUNS_SHOWN)
        return ", ".join(map(_spelt, estimate[:_RUNS_SHOWN])) + more
    value, error, low, high = vars(estimate).values()
    if math.isnan(value):
        return "undetermined" + ("" if math.isnan(low) else f" ({low:.4g} to {high:.4g})")
    if low == high:
        return f"{value:.6g}"
    # Rounded to their distance, the ends of a very lopsided interval would lose the nearer one.
    is_wide = not (math.isfinite(error) and high - low < 10 * max(error, abs(value)))
    return f"{value:.4g} ({low:.4g} to {high:.4g})" if is_wide else str(estimate)


def _spelt_parity(parity: Estimate) -> str:
    if math.isnan(parity.value):
        return "undetermined"
    doubt = ", but the other fits too" * (parity.low != parity.high)
    return ("even" if parity.value > 0 else "odd") + doubt


_OF_WHOLE_NUMBERS: dict[str, Callable[[Estimate], str]] = {
    "parity": _spelt_parity,
    "emitters": lambda number: _spelt(replace(number, error=math.inf)),
}
