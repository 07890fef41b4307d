"""The correlations of two modes, straight from their counts."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from fastcount._base.digits import in_words, with_error
from fastcount._base.tables import summed_onto
from fastcount._base.validation import Floats
from fastcount._output.fields import Sizes, listed, numbers, words
from fastcount._output.output import Columns, Lines, Record
from fastcount._output.saved import Format

_FIGURE = numbers(null=math.nan)
# A kind of coincidence that was not seen still has the error of one.
_OF_ONE_EVENT = np.diag([0.0, 0, 4, 4, 1])
LABELS = {
    "g11": "g11",
    "noise_reduction": "the noise reduction",
    "klyshko_a": "the Klyshko efficiency of the first mode",
    "klyshko_b": "the Klyshko efficiency of the second mode",
}
_STEP = 1e-30
_COMPLEX_STEPS = 1j * _STEP * np.eye(5)


class ModeScores(NamedTuple):
    """Scores for each count of one mode, whose averages are <j> and <j (j - 1)>.

    j is the photons that were detected: n after the loss, but free of noise and saturation.
    """

    single: Floats
    pairs: Floats
    efficiency: float
    noise: float
    knows_pairs: bool
    guessed: tuple[float, float]  # the parts of the last bin's scores that rest on its tail


@dataclass(frozen=True, repr=False)
class JointMoments(Record):
    """The correlations of two modes, with standard errors.

    Those cover the shots, a calibration, and all that a detector's last bin is taken to hide.

    Attributes
    ----------
    g11, g11_error : float
        The cross-correlation ``<n_a n_b> / (<n_a> <n_b>)``, free of the detectors' noise.
    noise_reduction, noise_reduction_error : float
        ``Var(m_a - m_b) / <m_a + m_b>``, for the counts m that linear detectors of the same
        efficiency and noise would give. Classical light has at least 1. NaN for on/off detectors.
    significance : float
        By how many standard errors the noise reduction factor lies below 1; negative if above.
    klyshko, klyshko_errors : tuple of float
        The efficiency of each mode, if the light is made of pairs alone. They do not depend on the
        efficiencies that were given. Unpaired light lowers them.
    systematic : tuple of str
        Those of "g11", "noise_reduction", "klyshko_a" and "klyshko_b" whose error comes mostly from
        the detectors and what their last bins hide. More shots will not shrink it.
    """

    g11: float
    g11_error: float
    noise_reduction: float
    noise_reduction_error: float
    significance: float
    klyshko: tuple[float, float]
    klyshko_errors: tuple[float, float]
    systematic: tuple[str, ...] = ()

    _FORMAT = Format(
        "fastcount-joint-moments",
        1,
        dict.fromkeys(("g11", "g11_error", "noise_reduction", "noise_reduction_error"), _FIGURE)
        | {"significance": _FIGURE, "systematic": listed(words(among=LABELS))}
        | dict.fromkeys(("klyshko", "klyshko_errors"), listed(_FIGURE, 2)),
    )

    def lines(self) -> list[tuple[str, str]]:
        """Return a label and a text for each figure."""
        reduction = with_error(self.noise_reduction, self.noise_reduction_error)
        if self.significance > 1:
            reduction += f", {self.significance:,.1f} standard errors below 1"
        efficiencies = " and ".join(map(with_error, self.klyshko, self.klyshko_errors))
        is_paired = self.klyshko[0] > 3 * self.klyshko_errors[0]
        klyshko = f"{efficiencies}, if all light is in pairs" if is_paired else "no pairs seen"
        g11 = with_error(self.g11, self.g11_error)
        lines = [("g11", g11), ("noise red.", reduction), ("Klyshko", klyshko)]
        shown = [x for x in self.systematic if is_paired or not x.startswith("klyshko")]
        return lines + ([("systematic", _about_systematic(shown))] if shown else [])

    def _summary(self) -> Lines:
        return self.lines()

    def _table(self) -> Columns:
        return {
            "figure": list(LABELS),
            "value": [self.g11, self.noise_reduction, *self.klyshko],
            "error": [self.g11_error, self.noise_reduction_error, *self.klyshko_errors],
        }

    @classmethod
    def _read(cls, saved: Any, sizes: Sizes) -> Self:
        earlier: dict[str, Any] = {"systematic": []}
        return super()._read(earlier | saved if isinstance(saved, dict) else saved, sizes)


def _about_systematic(names: list[str]) -> str:
    figures = [LABELS[name] for name in names]
    if {"klyshko_a", "klyshko_b"} <= set(names):
        figures[-2:] = ["both Klyshko efficiencies"]
    listing = in_words(figures)
    return (
        f"the error of {listing} is mostly systematic, and more shots will not shrink it: it comes"
        " from the detectors' errors, or from photons that an on/off detector or a last bin hides"
    )


def no_moments() -> JointMoments:
    """Return the figures of counts that give none."""
    nan = math.nan
    return JointMoments(nan, nan, nan, nan, nan, (nan, nan), (nan, nan))


def moments_of(
    table: Floats,
    shots: float,
    scores: list[ModeScores],
    moves: list[list[list[ModeScores]]],
    widening: Any,
) -> JointMoments:
    """Return the moments of a table of two modes, with errors by the delta method.

    Each of `moves` has the scores with a parameter one standard error up, and one down.
    `widening` has the factors on the errors from the shots.
    """
    y = table / table.sum()
    a, b = scores
    left, right = _factors(y, a, b)
    averages = ((left @ y) * right).sum(axis=1)
    if min(averages[0], averages[1]) <= 0:
        return no_moments()
    seconds = (((left[:, None] * left) @ y) * (right[:, None] * right)).sum(axis=2)
    covariance = of_shots = (seconds - averages[:, None] * averages + _OF_ONE_EVENT / shots) / shots
    # The two tails may be correlated in any way, so each guess is an error.
    if any(a.guessed + b.guessed):
        covariance = of_shots + np.diag(
            (averages - _averages(y, *map(_without_guess, scores))) ** 2
        )
    values, slopes = with_slopes(averages, a.noise + b.noise)
    from_shots = ((slopes @ of_shots) * slopes).sum(axis=1)
    variances = ((slopes @ covariance) * slopes).sum(axis=1) + (widening**2 - 1) * from_shots
    for move in moves:
        up, down = (np.array(_figures(_averages(y, *x), x[0].noise + x[1].noise)) for x in move)
        variances += ((up - down) / 2) ** 2
    errors = np.sqrt(np.maximum(variances, 1e-300))
    if not (a.knows_pairs and b.knows_pairs):
        values[1] = errors[1] = math.nan
    g11, reduction, *klyshko = values.tolist()
    g11_error, error, *klyshko_errors = errors.tolist()
    significance = (1 - reduction) / error
    is_systematic = errors**2 > 2 * widening**2 * from_shots
    systematic = tuple(itertools.compress(LABELS, is_systematic))
    return JointMoments(
        g11,
        g11_error,
        reduction,
        error,
        significance,
        tuple(klyshko),
        tuple(klyshko_errors),
        systematic,
    )


def _factors(y: Floats, a: ModeScores, b: ModeScores) -> tuple[Floats, Floats]:
    """Return two scores for each of <a>, <b>, <a (a - 1)>, <b (b - 1)> and <a b>."""
    rows, columns = np.ones(len(y)), np.ones(y.shape[1])
    return (
        np.array([a.single, rows, a.pairs, rows, a.single]),
        np.array([columns, b.single, columns, b.pairs, b.single]),
    )


def _averages(y: Floats, a: ModeScores, b: ModeScores) -> Floats:
    left, right = _factors(y, a, b)
    return ((left @ y) * right).sum(axis=1)


def _without_guess(scores: ModeScores) -> ModeScores:
    single, pairs = scores.single.copy(), scores.pairs.copy()
    single[-1] -= scores.guessed[0]
    pairs[-1] -= scores.guessed[1]
    return scores._replace(single=single, pairs=pairs)


def with_slopes(averages: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return the figures, and for each its derivatives by the five averages."""
    # The complex step gives each derivative, and plain numbers are faster here than arrays.
    stepped = np.array([_figures(x, noise) for x in (averages + _COMPLEX_STEPS).tolist()]).T
    return stepped.real[:, 0], stepped.imag / _STEP


def _figures(averages: Any, noise: float) -> list[Any]:
    """Return g11, the noise reduction factor and the two Klyshko efficiencies."""
    mean_a, mean_b, pairs_a, pairs_b, both = averages
    excess = pairs_a + pairs_b - 2 * both - (mean_a - mean_b) ** 2
    # For pairs, <a b> = e_a e_b <n^2> and <a (a - 1)> = e_a^2 (<n^2> - <n>).
    twins = both - (pairs_a * mean_b / mean_a + pairs_b * mean_a / mean_b) / 2
    total = mean_a + mean_b + noise
    return [both / (mean_a * mean_b), 1 + excess / total, twins / mean_b, twins / mean_a]


def photon_covariance(table: Floats, scores: list[ModeScores], marginals: list[Floats]) -> Floats:
    """Return the covariance of the modes' photon numbers. `marginals` give its diagonal."""
    covariance = np.empty((table.ndim, table.ndim))
    for i, p in enumerate(marginals):
        n = np.arange(len(p), dtype=float)
        n -= p.dot(n)
        covariance[i, i] = p.dot(n * n)
    total = table.sum()
    for i, j in itertools.combinations(range(table.ndim), 2):
        both = table if table.ndim == 2 else summed_onto(table, i, j)
        a, b = (scores[k].single[: table.shape[k]] for k in (i, j))
        by_b = a.dot(both) / total
        detected = by_b.dot(b) - by_b.sum() * both.dot(b).sum() / total
        covariance[i, j] = covariance[j, i] = detected / scores[i].efficiency / scores[j].efficiency
    return covariance
