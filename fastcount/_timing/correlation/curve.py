"""A histogram of delays, and what the caller knows about it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats, real_number
from fastcount._base.warn import Finding
from fastcount._intervals.results.estimate import UNKNOWN, Estimate
from fastcount._reading.options import flag

ASK_FOR_ZERO = f"pass the delay at which both channels see the same light as {flag('zero')}"
UNIT_HINT = "times are in seconds for a file of time tags, and otherwise in the unit of the delays"
CONTINUOUS = "period=False (--period none)"
FOR_PULSES = (
    "for pulsed light widen the span to four periods or more, and for continuous light pass"
    f" {CONTINUOUS}"
)
_EVEN = 1e-6  # the share by which the widths of even bins may differ


class Curve(NamedTuple):
    """The pairs in each bin, and those that unrelated photons would give, up to a factor."""

    edges: Floats
    counts: Floats
    accidentals: Floats
    is_normalised: bool  # whether the rates of the channels gave that factor

    @property
    def centres(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def is_even(self) -> bool:
        widths = np.diff(self.edges)
        return bool(np.ptp(widths) <= _EVEN * widths[0])

    def below(self, delays: Any) -> tuple[Floats, Floats]:
        """Return the pairs and the accidentals below each delay. A bin is split in proportion."""
        counts, accidentals = (
            np.interp(delays, self.edges, np.append(0, x.cumsum())) for x in self[1:3]
        )
        return counts, accidentals

    def joined(self, cuts: Any) -> "Curve":
        """Keep only the edges with these rising indices."""
        counts, accidentals = (np.add.reduceat(x[: cuts[-1]], cuts[:-1]) for x in self[1:3])
        return Curve(self.edges[cuts], counts, accidentals, self.is_normalised)

    def between(self, low: float, high: float, pooled: int = 1) -> "Curve":
        """Return the bins within a range, with so many joined into one."""
        first, stop = self.edges.searchsorted([low, high])
        return self.joined(np.arange(first, min(stop, len(self.edges)), pooled))

    def without(self, stretches: Sequence[tuple[float, float]]) -> "Curve":
        """Return it as if nothing had been recorded within each reach of each delay."""
        is_kept = np.ones(len(self.counts), bool)
        for delay, reach in stretches:
            is_kept &= np.abs(self.centres - delay) > reach
        return self._replace(counts=self.counts * is_kept, accidentals=self.accidentals * is_kept)

    def tilted(self, slope: float, zero: float) -> "Curve":
        """Return it with accidentals that change exponentially with the delay."""
        factors = np.exp(np.clip(slope * (self.centres - zero), -50, 50))
        return self._replace(accidentals=self.accidentals * factors)

    def as_g2(self, expected: Floats) -> Floats:
        """Return a row of the delays that were recorded, and one of a fit's g2 there."""
        is_seen = self.accidentals > 0
        return np.array([self.centres[is_seen], expected[is_seen] / self.accidentals[is_seen]])


class Known(NamedTuple):
    """Times are in the unit of the delays, and None means not given."""

    zero: float | None = None
    period: float | None = None  # 0 for continuous light
    width: float | None = None
    jitter: float | None = None
    background: float | None = None

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Known":
        """Validate those of a function's `arguments` that are named like these fields."""
        limits = {"zero": (), "background": (0, 0.99)}
        values = {name: arguments.get(name) for name in cls._fields}
        if values["period"] is False:
            values["period"] = 0
        return cls(
            *(
                None if value is None else real_number(name, value, *limits.get(name, (0,)))
                for name, value in values.items()
            )
        )


class Reading(NamedTuple):
    """What a curve tells about the delay of zero."""

    period: float | None = None
    zero: float | None = None
    g2_zero: Estimate = UNKNOWN
    g2_zero_far: Estimate = UNKNOWN
    g2_zero_corrected: Estimate = UNKNOWN
    lifetime: float | None = None
    jitter: float | None = None
    fitted: Floats | None = None  # delays, and the fit's g2 there
    level: float = 1  # the factor that makes accidentals of those which are not normalised
    findings: tuple[Finding, ...] = ()
    tilt: tuple[float, float] = (0, 0)  # of that level, as `Curve.tilted` takes it
