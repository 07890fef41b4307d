"""Fits a detector's parameters to runs of known light."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcount._base.statistics import poisson
from fastcount._base.validation import Floats, real_number
from fastcount._base.warn import warn
from fastcount._counts.histogram import one_histogram
from fastcount._detectors.chain import MIN_EFFICIENCY
from fastcount._detectors.click import ClickDetector
from fastcount._detectors.linear import MAX_CROSSTALK, Detector
from fastcount._detectors.parameters import with_parameters
from fastcount._results.calibration import Calibration
from fastcount._solving.diagnostics.goodness import (
    ALARM,
    GoodnessOfFit,
    chi2_test,
    deviances,
    groups_of,
)

_LOWEST = np.array([MIN_EFFICIENCY, 0, 0])
_HIGHEST = np.array([1, math.inf, MAX_CROSSTALK])
_MOST_POWER_ERROR = 0.25  # beyond this the efficiency's error is far from normal
_USUAL_CROSSTALK = 0.05  # where its fit starts


def calibrate(
    dark: Any,
    coherent: Any,
    *,
    crosstalk: bool = False,
    max_counts: int | None = None,
    channels: int | None = None,
    power_error: float = 0.0,
    drop_strays: bool = False,
) -> Calibration:
    """Fit efficiency and noise, and perhaps crosstalk, by maximum likelihood.

    Parameters
    ----------
    dark : histogram
        Whole counts from a run without light.
    coherent : mapping or sequence of pairs
        Runs with a laser, as ``{mean photon number: histogram}`` or ``[(mean, histogram)]``.
    crosstalk : bool, default False
        Whether to fit crosstalk too.
    max_counts : int, optional
        As in `Detector`.
    channels : int, optional
        Fit a `ClickDetector` with this many channels.
    power_error : float, default 0
        The relative standard error that all the means share, such as 0.03 for a power meter good
        to 3%. It becomes part of the efficiency's error.
    drop_strays : bool, default False
        As in `reconstruct`.

    Returns
    -------
    Calibration

    Warns
    -----
    ReconstructionWarning
        If the model does not fit the runs.
    """
    if channels is not None and (crosstalk or max_counts is not None):
        raise ValueError("channels describes a ClickDetector, which has no crosstalk or max_counts")
    power_error = real_number("power_error", power_error, 0)
    if power_error > _MOST_POWER_ERROR:
        raise ValueError(
            f"power_error is {power_error:g}, past the limit of {_MOST_POWER_ERROR}; for 3 percent,"
            " pass 0.03"
        )
    model = Detector(1, 0, max_counts) if channels is None else ClickDetector(channels, 1)
    runs = _Runs(model, [(0.0, dark), *_checked_runs(coherent)], drop_strays)
    values, covariance = _maximise(runs, 3 if crosstalk else 2)
    # The counts fix efficiency x mean, so an error in every mean is one in the efficiency alone.
    covariance[0, 0] += (power_error * values[0]) ** 2
    fit = runs.goodness(values, 3 if crosstalk else 2)
    if fit.p_value < ALARM:
        warn(
            f"the calibration runs do not fit the model ({fit}), so its errors are too small; check"
            " the means and the laser's stability, and try crosstalk, max_counts or channels"
        )
    fitted: Any = with_parameters(model, values)
    return Calibration(fitted, covariance, fit)


def _checked_runs(coherent: Any) -> list[tuple[float, Any]]:
    try:
        pairs = [
            (mean, run)
            for mean, run in (coherent.items() if isinstance(coherent, Mapping) else coherent)
        ]
    except (TypeError, ValueError):
        raise TypeError("coherent must map each mean photon number to its histogram") from None
    runs = [(real_number("a mean in coherent", mean, 0), run) for mean, run in pairs]
    if not any(mean for mean, _ in runs):
        raise ValueError("coherent needs at least one run with a mean above 0")
    return runs


class _Runs:
    """The histograms end to end, each closed by an empty bin that takes all higher counts."""

    def __init__(
        self, model: Detector | ClickDetector, runs: list[tuple[float, Any]], drop_strays: bool
    ) -> None:
        self.model = model
        self.means = np.array([mean for mean, _ in runs])
        self.histograms = []
        for mean, run in runs:
            try:
                self.histograms.append(one_histogram(run, None, model, drop_strays)[0])
            except (TypeError, ValueError) as error:
                name = f"the coherent run of mean {mean:g}" if self.histograms else "dark"
                raise type(error)(f"{name}: {error}") from None
        self.light = [poisson(mean) for mean in self.means]
        self.seen = np.concatenate([np.append(run, 0) for run in self.histograms])
        self.shots = np.array([run.sum() for run in self.histograms])

    def expected(self, values: Floats) -> Floats:
        detector, parts = with_parameters(self.model, values), []
        for light, run, shots in zip(self.light, self.histograms, self.shots, strict=True):
            chances = np.pad(detector.forward(light), (0, len(run)))
            parts.append(shots * np.append(chances[: len(run)], chances[len(run) :].sum()))
        return np.concatenate(parts) + 1e-30

    def first_guess(self) -> Floats:
        counts = np.array([np.arange(len(run)) @ run for run in self.histograms]) / self.shots
        if self.model.max_counts is not None and counts[1:].min() == self.model.max_counts:
            raise ValueError("every shot of the coherent runs saturated; use dimmer light")
        efficiency = (counts - counts[0]) @ self.shots / (self.means @ self.shots)
        if efficiency <= 0:
            raise ValueError("the coherent runs have no more counts than dark; are they swapped?")
        return np.array([min(efficiency, 0.99), counts[0] + 0.5 / self.shots[0], 0.0])

    def goodness(self, values: Floats, fitted: int) -> GoodnessOfFit:
        labels: list[int] = []
        for run in self.histograms:
            labels.extend(max(labels, default=-1) + 1 + groups_of(run, len(run) + 1))
        seen, expected = (
            np.bincount(labels, x).astype(float) for x in (self.seen, self.expected(values))
        )
        groups = int(np.count_nonzero(seen + expected > 1))
        return chi2_test(float(deviances(seen, expected).sum()), groups - len(self.shots) - fitted)


def _maximise(runs: _Runs, count: int) -> tuple[Floats, Floats]:
    """Return the likeliest values of the first `count` parameters, and their covariance.

    This is Fisher scoring. With the expected counts q and their slopes J, the information is
    J diag(1 / q) J' and the gradient is J (seen / q - 1). A parameter at a bound is held there
    while the gradient points outwards, and each step is halved until the deviance falls.
    """
    values = runs.first_guess()
    values[2] = _USUAL_CROSSTALK * (count == 3)
    for _ in range(200):
        expected = runs.expected(values)
        slopes = _slopes(runs, values, count)
        # The floor gives a bin that should be empty the error of about one shot.
        information = (
            slopes
            / np.maximum(expected, np.minimum(1, np.abs(slopes[1]) / runs.shots[0]) + 1e-30)
            @ slopes.T
        )
        gradient = slopes @ (runs.seen / expected - 1)
        limit = np.where(gradient > 0, _HIGHEST[:count], _LOWEST[:count])
        free = np.flatnonzero(values[:count] != limit)
        step = np.zeros(3)
        step[free] = _inverse(information[np.ix_(free, free)]) @ gradient[free]
        before = deviances(runs.seen, expected).sum()
        for length in 0.5 ** np.arange(40):
            trial = np.clip(values + length * step, _LOWEST, np.minimum(_HIGHEST, 4 * values + 1))
            gain = before - deviances(runs.seen, runs.expected(trial)).sum()
            if gain > 0:
                values = trial
                break
        if gain < 1e-6:
            return values, np.pad(_inverse(information), (0, 3 - count))
    raise ValueError("the fit did not converge; check the means and the detector's model")


def _slopes(runs: _Runs, values: Floats, count: int) -> Floats:
    slopes = []
    for i, nudge in enumerate(np.diag(1e-5 * np.maximum(values, [0, 1e-4, 1e-2]))[:count]):
        up, down = np.minimum(values + nudge, _HIGHEST), np.maximum(values - nudge, _LOWEST)
        slopes.append((runs.expected(up) - runs.expected(down)) / (up - down)[i])
    return np.array(slopes)


def _inverse(information: Floats) -> Floats:
    scale = np.sqrt(np.outer(*[np.diag(information)] * 2)) + 1e-300
    if len(information) and np.linalg.eigvalsh(information / scale)[0] < 1e-10:
        raise ValueError(
            "these runs cannot tell the parameters apart; add a coherent run that does not"
            " saturate, or leave crosstalk out"
        )
    return np.linalg.inv(information / scale) / scale
