"""The paper's detector, with saturation and crosstalk."""

from typing import Any

from fastcount._base.validation import MAX_LENGTH, real_number, whole_number
from fastcount._detectors.base import BaseDetector, Flag, Model
from fastcount._detectors.chain import (
    EFFICIENCY,
    MAX_NOISE,
    MIN_EFFICIENCY,
    NOISE_COUNTS,
    ChainResponse,
    checked_efficiency,
)
from fastcount._kernels.chain import Chain

MAX_CROSSTALK = 0.9
CROSSTALK = Flag("--crosstalk", "crosstalk", float, "X", "the chance of one more avalanche")
MAX_COUNTS = Flag("--max-counts", "max_counts", int, "K", 'the last bin means "K or more"')


class Detector(BaseDetector):
    """A photon-number-resolving detector with loss and Poisson noise.

    Parameters
    ----------
    efficiency : float
        The probability that a photon is detected, in (0, 1], with all losses included.
    noise_counts : float, default 0
        The mean number of dark and background events in a shot, before crosstalk.
    max_counts : int, optional
        The detector saturates: this count means "this many or more".
    crosstalk : float, default 0
        The probability that an avalanche sets off one more, which may do so in turn: the
        geometric chain model of a silicon photomultiplier. At most 0.9.
    """

    __slots__ = ()
    _response: ChainResponse
    _MODEL = Model("linear", (EFFICIENCY, NOISE_COUNTS, CROSSTALK, MAX_COUNTS))

    def __init__(
        self,
        efficiency: float,
        noise_counts: float = 0.0,
        max_counts: int | None = None,
        crosstalk: float = 0.0,
    ) -> None:
        chain = Chain(
            checked_efficiency(efficiency),
            real_number("noise_counts", noise_counts, 0, MAX_NOISE),
            real_number("crosstalk", crosstalk, 0, MAX_CROSSTALK),
            0,
            -1 if max_counts is None else whole_number("max_counts", max_counts, 1, MAX_LENGTH - 1),
        )
        self._response = ChainResponse(chain)

    @property
    def efficiency(self) -> float:
        """The probability that a photon is detected."""
        return self._response.chain.efficiency

    @property
    def noise_counts(self) -> float:
        """The mean number of noise events in a shot."""
        return self._response.chain.noise

    @property
    def crosstalk(self) -> float:
        """The probability that an avalanche sets off one more."""
        return self._response.chain.crosstalk

    def _arguments(self) -> dict[str, Any]:
        return {
            "efficiency": self.efficiency,
            "noise_counts": self.noise_counts,
            "max_counts": self.max_counts,
            "crosstalk": self.crosstalk,
        }

    def _ranges(self) -> dict[str, tuple[float, float]]:
        return {
            "efficiency": (MIN_EFFICIENCY, 1),
            "noise_counts": (0, MAX_NOISE),
            "crosstalk": (0, MAX_CROSSTALK),
        }
