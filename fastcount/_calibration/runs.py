"""Runs of laser light, and what a detector predicts for them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, real_number
from fastcount._base.warn import Finding
from fastcount._counts.experiment import findings_of
from fastcount._counts.histogram import as_it_stands, is_spectrum, one_histogram, through_spectrum
from fastcount._counts.order import order_findings, widening_of
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._detectors.carried import NO_EMPTY_SHOTS
from fastcount._detectors.parameters import own_parameters, with_named, with_own_moves
from fastcount._reconstruction.diagnostics.goodness import (
    GoodnessOfFit,
    chi2_test,
    deviances,
    groups_of,
)

_FULL_PEAK = 100  # pulses
_USUAL_NOISE = 0.01  # where a fit starts if no dark run measures it


class Runs:
    """The histograms end to end, each closed by an empty bin that takes all higher counts."""

    def __init__(self, model: BaseDetector, dark: Any, coherent: Any, drop_strays: bool) -> None:
        pairs = [
            (mean, as_it_stands(run)) for mean, run in [(0.0, dark), *_checked_pairs(coherent)]
        ]
        self.means = np.array([mean for mean, _ in pairs])
        self.given = [run for _, run in pairs]
        self.findings: list[Finding] = []
        self.histograms: list[Floats] = []
        for mean, run in pairs:
            name = f"the coherent run of mean {mean:g}" if self.histograms else "dark"
            try:
                histogram, oddities = _histogram_of(run, model, drop_strays)
            except (TypeError, ValueError) as error:
                raise type(error)(f"{name}: {error}") from None
            carried = run.findings if is_spectrum(run) else findings_of(run, model)
            if not self.histograms:  # self-triggered darkness is fitted as what it is
                carried = [x for x in carried if x.code != NO_EMPTY_SHOTS]
            # Dependent shots weigh as much as fewer that are independent.
            self.histograms.append(histogram / widening_of(run, ()).max() ** 2)
            about_order = sum(order_findings(run), ())
            self.findings += [x.about(name) for x in (*carried, *oddities, *about_order)]
        # How many errors each run's response has of its own.
        self.own_errors = [
            0 if _lacks_empty_shots(run) else len(own_parameters(through_spectrum(run, model)))
            for run in self.given
        ]
        self.seen = np.concatenate([np.append(run, 0) for run in self.histograms])
        self.shots = np.array([run.sum() for run in self.histograms])
        self.highest = max(map(len, self.histograms)) - 1
        # A spectrum's outcomes need not be counts.
        by_count = [
            run.counts if is_spectrum(run) and not _lacks_empty_shots(run) else histogram
            for run, histogram in zip(self.given, self.histograms, strict=True)
        ]
        self._counts = np.array([np.arange(len(x)) @ x / x.sum() for x in by_count])
        self.is_self_triggered = _lacks_empty_shots(dark)
        if self.is_self_triggered and len(set(self.means[1:])) < 2:
            raise ValueError(
                "dark lacks its empty shots, so it does not measure the noise; to fit the noise,"
                " give coherent runs of two means, of which one may be 0"
            )
        if self._counts[1:].min() == model.max_counts:
            raise ValueError("every shot of the coherent runs saturated; use dimmer light")

    def expected(self, detector: BaseDetector, pile_up: float, moves: Floats) -> Floats:
        """Return the shots in each bin, with `moves` along all of `own_errors`.

        A self-triggered dark run has no gate in common with the others, so it has a noise of its
        own: `pile_up`.
        """
        parts: list[Floats] = []
        each = np.split(moves, np.cumsum(self.own_errors)[:-1])
        for mean, given, run, steps in zip(
            self.means, self.given, self.histograms, each, strict=True
        ):
            if _lacks_empty_shots(given):
                own = detector if parts else with_named(detector, {"noise_counts": pile_up})
                parts.append(run.sum() * _if_not_empty(response_of(own).laser(mean), len(run)))
                continue
            own = with_own_moves(through_spectrum(given, detector), steps)
            chances = np.pad(response_of(own).laser(mean), (0, len(run)))
            parts.append(run.sum() * np.append(chances[: len(run)], chances[len(run) :].sum()))
        return np.concatenate(parts) + 1e-30

    def first_guess(self) -> dict[str, float]:
        """Return the efficiency and the noise of a linear detector with these mean counts."""
        counts = self._counts
        if self.is_self_triggered:
            counts = np.append(_USUAL_NOISE, counts[1:])
        efficiency = (counts - counts[0]) @ self.shots / (self.means @ self.shots)
        if efficiency <= 0:
            raise ValueError("the coherent runs have no more counts than dark; are they swapped?")
        return {
            "efficiency": min(efficiency, 0.99),
            "noise_counts": counts[0] + 0.5 / self.shots[0],
        }

    def goodness(self, predicted: Floats, fitted: int) -> GoodnessOfFit:
        labels: list[int] = []
        for run in self.histograms:
            labels.extend(max(labels, default=-1) + 1 + groups_of(run, len(run) + 1))
        seen, expected = (np.bincount(labels, x).astype(float) for x in (self.seen, predicted))
        groups = int(np.count_nonzero(seen + expected > 1))
        return chi2_test(float(deviances(seen, expected).sum()), groups - len(self.shots) - fitted)


def _lacks_empty_shots(run: Any) -> bool:
    """Tell a self-triggered spectrum, also where noise set off the trigger and left a peak."""
    if not is_spectrum(run):
        return False
    empty, one, two = np.append(run.counts, 0)[:3].astype(float)
    # Darkness and lasers have 2 empty two >= one^2, and two channels still half of that.
    has_too_few = two > _FULL_PEAK and 2 * empty * two < one**2 / 4
    return has_too_few or any(finding.code == NO_EMPTY_SHOTS for finding in run.findings)


def _histogram_of(run: Any, model: BaseDetector, drop_strays: bool) -> tuple[Floats, list[Finding]]:
    if not _lacks_empty_shots(run):
        return one_histogram(run, None, through_spectrum(run, model), drop_strays)
    last = min(len(run.counts) - 1, model.max_counts or len(run.counts))
    histogram = np.array([0, *run.counts[1:last], run.counts[last:].sum()], float)
    if not histogram.any():
        raise ValueError("no pulse has a count")
    return histogram, []


def _if_not_empty(chances: Floats, bins: int) -> Floats:
    """Return the chances given a count or more. The last bin is open, so the closing one is 0."""
    chances = np.pad(chances, (0, bins))
    pooled = np.array([0, *chances[1 : bins - 1], chances[bins - 1 :].sum(), 0])
    return pooled / max(pooled.sum(), 1e-300)


def _checked_pairs(coherent: Any) -> list[tuple[float, Any]]:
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
