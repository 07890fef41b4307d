"""What `uncertainty` and `moment_intervals` return."""

import math
from dataclasses import dataclass

from fastcount._base.digits import interval
from fastcount._base.validation import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """Intervals that hold the truth with probability `level`, each on its own.

    Attributes
    ----------
    p : ndarray
        The adaptive estimate, which the intervals surround.
    low, high : ndarray
        The interval for each photon number.
    mean, g2 : tuple of float
        Intervals as (low, high). An end that the counts leave open is infinite.
    level : float
    mandel_q : tuple of float
        The interval of Mandel's Q.
    assumption : str
        What the intervals of the moments assume about a detector's last bin; empty if nothing.
    resolution : float
        The intervals of p assume smooth light. This is the shortest period, in photons, of a
        pattern in p that these counts would reveal. At 2 they reveal any; if it is infinite, none
        is known to show.
    counted_below : int
        For light of a few photons, the intervals below this n assume no smoothness.
    """

    p: Floats
    low: Floats
    high: Floats
    mean: tuple[float, float]
    g2: tuple[float, float]
    level: float
    mandel_q: tuple[float, float] = (-1.0, math.inf)
    assumption: str = ""
    resolution: float = math.inf
    counted_below: int = 0

    def __repr__(self) -> str:
        return (
            f"<Uncertainty at {100 * self.level:g}%: mean {interval(*self.mean)}, g2"
            f" {interval(*self.g2)}, and {len(self.p)} photon numbers, which {smoothness(self)}>"
        )


def smoothness(intervals: Uncertainty) -> str:
    """Say what the intervals of p assume."""
    few = intervals.counted_below
    assumed = f"assume smooth light above n = {few - 1}" if few else "assume smooth light"
    if intervals.resolution == math.inf:
        return assumed
    finest = f"{intervals.resolution:,.1f}"
    return f"{assumed}; these counts resolve periods of {finest} photons or more"


@dataclass(frozen=True, repr=False)
class MomentIntervals:
    """Intervals that hold the truth with probability `level`, each on its own.

    Attributes
    ----------
    mean, g2, mandel_q : tuple of float
        As (low, high). An end that the counts leave open is infinite.
    level : float
    assumption : str
        What is assumed about light in the detector's last bin; empty if nothing is.
    """

    mean: tuple[float, float]
    g2: tuple[float, float]
    mandel_q: tuple[float, float]
    level: float
    assumption: str = ""

    def __repr__(self) -> str:
        assuming = f", assuming that {self.assumption}" if self.assumption else ""
        return (
            f"<MomentIntervals at {100 * self.level:g}%: mean {interval(*self.mean)}, g2"
            f" {interval(*self.g2)}, Mandel Q {interval(*self.mandel_q)}{assuming}>"
        )
