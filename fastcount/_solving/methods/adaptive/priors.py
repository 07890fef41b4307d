"""The Gaussian priors that the adaptive method averages over.

Each describes a transform of p as a trend, plus waves whose size falls with their frequency,
plus perhaps a feature such as a spike. A rough first estimate, the pilot, only sets the scale
of the axis on which they are drawn.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from fastcount._base.validation import Floats

ABSENT = -1e4  # an offset at which the link gives exactly zero
SQUARE = -1.0
MOST_PARAMETERS = 112  # seven blocks of lanes
_WAVES = 25  # with the trend, this fills two blocks of lanes
_MOST_HATS = 96

# All that follows was tuned for the least error on random states of the families in
# bench/cases.py. First the log odds of each kind of prior, against a plain smooth shape.
_NO_VACUUM_ODDS, _FREE_VACUUM_ODDS = -2, -1.5
_ONE_PARITY_ODDS, _ALTERNATION_ODDS, _SPIKE_ODDS = -5, -4, -4
_AMPLITUDE_ODDS = -1
_WINDOW_ODDS = 1.5  # less 1 for each photon number in the window
_JAGGED_ODDS = -2  # at the strength _MILD, and less 2 log(strength / _MILD) beyond it
_AROUND_PILOT_ODDS = -40  # a last resort
# Standard deviations of log p.
_LEVEL_SPREAD, _TREND_SPREAD = 3, 1.5
_VACUUM_SPREAD, _SPIKE_SPREAD = 3.0, 4.5
_WINDOW_SPREAD, _AROUND_PILOT_SPREAD = 1.7, 0.5
_MILD = 0.3
_WIDEST_WAVE = 30
# Trends are orthonormal under the pilot, mixed with this share of wings exp(-_WING_DECAY |x|), for
# x = (n - mean) / (standard deviation + _LEAST_WIDTH).
_WING_SHARE, _WING_DECAY, _LEAST_WIDTH = 0.2, 1.5, 0.3
_TAIL = 0.01  # the most probability that the waves leave out on each side
# The waves of an amplitude have the spread _RIPPLE exp(-(frequency / _BAND)^2 / strength^_GROWTH).
_RIPPLE, _BAND, _GROWTH = 0.4, 1.5, 0.7


class Prior(NamedTuple):
    """Expected shots are ``link(offset + basis @ theta)``, with ``theta ~ N(0, spread ** 2)``."""

    basis: Floats
    offset: Floats
    spread: Floats
    knee: float  # the link: 0 for exp, SQUARE, or softplus that turns linear at this many shots
    log_odds: float  # before the data, against a plain smooth shape
    flexible: bool = False
    fitted: bool = False  # drawn around the pilot, which has already seen the counts


class Feature(NamedTuple):
    """Something that a smooth curve cannot do: a hole, a spike, or alternation."""

    offset: Floats
    basis: Floats
    log_odds: float


class Shapes:
    """Builds priors on the photon numbers `n`, scaled to the distribution `pilot`."""

    def __init__(self, n: Floats, pilot: Floats, shots: float) -> None:
        self.n, self.pilot, self.shots = n, pilot, shots
        mean = n @ pilot
        self.width = math.sqrt((n - mean) ** 2 @ pilot)
        self._x = (n - mean) / (self.width + _LEAST_WIDTH)
        wings = np.exp(-_WING_DECAY * np.abs(self._x))
        self._weights = (1 - _WING_SHARE) * pilot + _WING_SHARE * wings / wings.sum()
        self._level = math.log(shots * (pilot @ pilot))
        tail = min(_TAIL, max(1e-6, 1 / shots))
        low, high = np.searchsorted(np.cumsum(pilot), [tail, 1 - tail])
        self.low, self.high = max(0, int(low) - 1), min(len(n) - 1, int(high) + 1)

        # Loss blurs n by about sqrt(n), and light varies on that scale too.
        root = np.sqrt(n + 1)
        u = np.clip((root - root[self.low]) / (root[self.high] - root[self.low] + 1e-9), 0, 1)
        k = np.arange(1, min(_WAVES, 2 * (self.high - self.low)) + 1)
        # Cosines are flat at both ends, so two polynomials join them.
        waves = np.column_stack([2 * u - 1, (2 * u - 1) ** 2, np.cos(np.pi * np.outer(u, k))])
        self._waves = waves - self._weights @ waves
        self._frequencies = np.concatenate([[1, 1.5], k]) / 4

        log_factorial = gammaln(n + 1)
        self.factorial = self._trend(log_factorial)
        self.line = self.factorial[:, :2]
        self.poisson = self.line @ (self._weights * log_factorial @ self.line) - log_factorial
        self._powers = self._trend(np.log(n + 1)), self._trend(np.log(np.maximum(n, 1)))
        self.plain = Feature(np.zeros(len(n)), np.zeros((len(n), 0)), 0)

    def _trend(self, curve: Floats) -> Floats:
        """Return a constant, a slope and `curve`, orthonormal where the light is."""
        columns = np.column_stack([np.ones(len(self.n)), self._x, curve - self._weights @ curve])
        weighted = np.vstack([columns * np.sqrt(self._weights)[:, None], 1e-6 * np.eye(3)])
        return columns @ np.linalg.inv(np.linalg.qr(weighted, mode="r"))

    def power(self, feature: Feature) -> Floats:
        """Return the trend with a power law, which starts from zero just below the support."""
        return self._powers[bool(self.n[0] > 0 or feature.offset[0] < 0)]

    def features(self) -> list[Feature]:
        """List the features worth trying."""
        n, plain, found = self.n, self.plain, []
        if n[self.low] == 0 and len(n) > 2:
            found.append(Feature(ABSENT * (n == 0), plain.basis, _NO_VACUUM_ODDS))
            found.append(
                Feature(plain.offset, _VACUUM_SPREAD * (n == 0)[:, None], _FREE_VACUUM_ODDS)
            )
        odd = n % 2
        if odd.any() and not odd.all():
            sign = 1 - 2 * odd
            found.append(Feature(ABSENT * odd, plain.basis, _ONE_PARITY_ODDS))
            found.append(Feature(ABSENT * (1 - odd), plain.basis, _ONE_PARITY_ODDS))
            found.append(
                Feature(
                    plain.offset, np.column_stack([sign, sign / np.sqrt(n + 1)]), _ALTERNATION_ODDS
                )
            )
        peak = int(np.argmin(np.diff(self.pilot, 2, prepend=self.pilot[0], append=0)))
        for spike in n[max(0, peak - 1) : peak + 2]:
            if spike:
                found.append(
                    Feature(plain.offset, _SPIKE_SPREAD * (n == spike)[:, None], _SPIKE_ODDS)
                )
        return found

    def trend(self, basis: Floats, feature: Feature, offset: Floats | float = 0) -> Prior:
        """Return the prior in which log p is a trend and a feature alone."""
        spread = np.concatenate(
            [
                [_LEVEL_SPREAD],
                np.full(basis.shape[1] - 1, _TREND_SPREAD),
                np.ones(feature.basis.shape[1]),
            ]
        )
        offset = feature.offset + offset + self._level
        return Prior(np.hstack([basis, feature.basis]), offset, spread, 0, feature.log_odds)

    def wavy(self, feature: Feature, knee: float) -> Prior:
        """Return the trend with waves, whose spread `with_strength` sets.

        With a `knee`, a fraction of the peak, p above it varies on a linear scale, which suits
        flat tops and edges; the tails stay exponential.
        """
        prior = self.trend(self.factorial, feature)
        if knee:
            prior = prior._replace(offset=feature.offset, knee=knee * self.shots * self.pilot.max())
        return prior._replace(basis=np.hstack([prior.basis, self._waves]), flexible=True)

    def amplitude(self) -> Prior:
        """Return the prior in which p is the square of a smooth wave that may pass through zero."""
        below, above = np.cumsum(self.pilot), np.cumsum(self.pilot[::-1])[::-1]
        taper = np.sqrt(above / (above + _TAIL) * below / (below + _TAIL))
        basis = np.column_stack([np.ones(len(self.n)), self._waves]) * taper[:, None]
        spread = np.array([math.exp(self._level / 2)])
        return Prior(basis, self.plain.offset, spread, SQUARE, _AMPLITUDE_ODDS, flexible=True)

    def with_strength(self, prior: Prior, strength: float, order: int) -> Prior:
        """Give the waves a spread that falls as frequency ** -order."""
        fixed = prior.spread[: prior.basis.shape[1] - len(self._frequencies)]
        if prior.knee == SQUARE:  # here the strength sets the highest frequency instead
            waves = fixed[0] * (
                _RIPPLE * np.exp(-((self._frequencies / _BAND) ** 2) / strength**_GROWTH) + 1e-4
            )
        else:
            waves = np.minimum(_WIDEST_WAVE, strength * self._frequencies**-order)
        return prior._replace(spread=np.concatenate([fixed, waves]))

    def window(self, start: int, stop: int) -> Prior:
        """Return the prior with free weights on a few neighbouring photon numbers alone."""
        size, offset = stop - start, np.full(len(self.n), ABSENT)
        offset[start:stop] = math.log(self.shots / size) - 0.7  # the median is half an equal share
        return Prior(
            np.eye(len(self.n), size, -start),
            offset,
            np.full(size, _WINDOW_SPREAD),
            0,
            _WINDOW_ODDS - size,
        )

    def _hats(self) -> Floats:
        """Return a bump for each photon number, or for stretches of them if there are too many."""
        density = np.minimum(1, self.shots * self.pilot)[self.low : self.high + 1]
        count = min(_MOST_HATS, len(density))
        place = np.arange(len(density), dtype=float)
        if len(density) > count:
            place = np.cumsum(density + 1e-9)
            place *= min(1, (count - 1) / place[-1])
        place = np.pad(place, (self.low, len(self.n) - 1 - self.high), mode="edge")
        return np.maximum(0, 1 - np.abs(place[:, None] - np.arange(math.ceil(place[-1]) + 1)))

    def jagged(self, strength: float) -> Prior:
        """Return the prior in which each photon number strays from a smooth curve on its own."""
        prior, hats = self.trend(self.factorial, self.plain), self._hats()
        spread = [
            prior.spread,
            _MILD * self._frequencies[:8] ** -2,
            np.full(hats.shape[1], strength),
        ]
        basis = np.hstack([prior.basis, self._waves[:, :8], hats])
        # Where the loss hides jaggedness it costs no evidence, so the odds must make it rare.
        log_odds = _JAGGED_ODDS - 2 * math.log(strength / _MILD)
        return Prior(basis, prior.offset, np.concatenate(spread), 0, log_odds, flexible=True)

    def around_pilot(self, fitted_noise: float) -> Prior:
        """Return a loose prior with no shape of its own, for light that no other describes.

        Its evidence uses the counts twice, so it pays for the deviance that the pilot has fitted.
        """
        hats = self._hats()
        offset = np.log(self.shots * self.pilot)
        return Prior(
            hats,
            offset,
            np.full(hats.shape[1], _AROUND_PILOT_SPREAD),
            0,
            _AROUND_PILOT_ODDS - fitted_noise,
            True,
            True,
        )
