"""An array of on/off detectors."""

from typing import Any

from fastcount._base.validation import MAX_LENGTH, real_number, whole_number
from fastcount._detectors.base import Flag, Model
from fastcount._detectors.chain import (
    EFFICIENCY,
    MAX_NOISE,
    MIN_EFFICIENCY,
    NOISE_COUNTS,
    ChainDetector,
    ChainResponse,
    checked_efficiency,
)
from fastcount._kernels.chain import Chain

CHANNELS = Flag("--click-channels", "channels", int, "C", "an array of C on/off channels")
_MOST_NOISE_A_CHANNEL = 20  # at which it stays dark in only one shot of 500 million


class ClickDetector(ChainDetector):
    """Light shared evenly among on/off channels; the count is the number that click.

    Parameters
    ----------
    channels : int
        The number of pixels or time bins.
    efficiency : float
        The probability that a photon is detected, in (0, 1], with all losses included.
    noise_counts : float, default 0
        The mean number of noise events in a shot, summed over the channels. Each channel
        clicks in the dark with probability ``1 - exp(-noise_counts / channels)``.
    """

    __slots__ = ()
    _MODEL = Model("click", (CHANNELS, EFFICIENCY, NOISE_COUNTS))

    def __init__(self, channels: int, efficiency: float, noise_counts: float = 0.0) -> None:
        channels = whole_number("channels", channels, 1, MAX_LENGTH - 1)
        chain = Chain(
            checked_efficiency(efficiency),
            real_number("noise_counts", noise_counts, 0, _most_noise(channels)),
            0,
            channels,
            channels,
        )
        self._response = ChainResponse(chain)

    @property
    def channels(self) -> int:
        """The number of on/off channels."""
        return self._response.chain.channels

    def _arguments(self) -> dict[str, Any]:
        return {
            "channels": self.channels,
            "efficiency": self.efficiency,
            "noise_counts": self.noise_counts,
        }

    def _ranges(self) -> dict[str, tuple[float, float]]:
        return {"efficiency": (MIN_EFFICIENCY, 1), "noise_counts": (0, _most_noise(self.channels))}


def _most_noise(channels: int) -> float:
    return min(MAX_NOISE, _MOST_NOISE_A_CHANNEL * channels)
