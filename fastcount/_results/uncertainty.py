"""What `uncertainty` returns."""

from dataclasses import dataclass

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
    """

    p: Floats
    low: Floats
    high: Floats
    mean: tuple[float, float]
    g2: tuple[float, float]
    level: float

    def __repr__(self) -> str:
        return (
            f"<Uncertainty at {100 * self.level:g}%: mean {self.mean[0]:.5g} to {self.mean[1]:.5g},"
            f" g2 {self.g2[0]:.5g} to {self.g2[1]:.5g}, and {len(self.p)} photon numbers>"
        )
