"""An array of on/off detectors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcount._base.validation import MAX_LENGTH, Floats, real_number, whole_number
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


def shares(text: str) -> list[float]:
    """Read a list like 0.6,0.4 from the command line."""
    return [float(part) for part in text.split(",")]


CHANNELS = Flag("--click-channels", "channels", int, "C", "an array of C on/off channels")
SPLITTING = Flag(
    "--splitting", "splitting", shares, "A,B,...", "each click channel's share of the light"
)
_MOST_NOISE_A_CHANNEL = 20  # at which it stays dark in only one shot of 500 million


class ClickDetector(BaseDetector):
    """Light shared among on/off channels; the count is the number that click.

    Parameters
    ----------
    channels : int
        The number of pixels or time bins.
    efficiency : float
        The probability that a photon is detected, in (0, 1], with all losses included.
    noise_counts : float or array_like, default 0
        The mean number of noise events in a shot: one for each channel, or their sum if the
        channels share it equally. A channel with x of them clicks in the dark with probability
        ``1 - exp(-x)``.
    splitting : array_like, optional
        Each channel's share of the detected photons, as faint light's click rates give it once the
        noise is taken off. The shares sum to 1, or are a ratio such as ``[2, 1]``. By default they
        are equal.

    Examples
    --------
    Two detectors that see 12% and 6% of the photons:

    >>> ClickDetector(2, 0.18, noise_counts=[2e-5, 4e-4], splitting=[2, 1]).splitting.round(3)
    array([0.667, 0.333])
    """

    __slots__ = ("_given",)
    _MODEL = Model("click", (CHANNELS, EFFICIENCY, NOISE_COUNTS, SPLITTING))

    def __init__(
        self, channels: int, efficiency: float, noise_counts: Any = 0.0, splitting: Any = None
    ) -> None:
        channels = whole_number("channels", channels, 1, MAX_LENGTH - 1)
        efficiency = checked_efficiency(efficiency)
        self._given: dict[str, Any] = {"channels": channels, "efficiency": efficiency}
        is_shared = not np.iterable(noise_counts) or isinstance(noise_counts, str)
        if is_shared:
            noise = real_number("noise_counts", noise_counts, 0, _most_noise(channels))
            self._given["noise_counts"] = noise
            if splitting is None:
                self._response = ChainResponse(Chain(efficiency, noise, 0, channels, channels))
                return
        from fastcount._detectors.splitting import SplitResponse, checked_noises, checked_splitting

        shares = np.ones(channels) if splitting is None else checked_splitting(splitting, channels)
        if is_shared:
            noises = np.full(channels, noise / channels)
        else:
            noises = checked_noises(noise_counts, channels, _MOST_NOISE_A_CHANNEL)
            self._given["noise_counts"] = tuple(noises.tolist())
        if splitting is not None:
            self._given["splitting"] = tuple(shares.tolist())
        self._response = SplitResponse(shares, efficiency, noises)

    @property
    def channels(self) -> int:
        """The number of on/off channels."""
        return self._given["channels"]

    @property
    def efficiency(self) -> float:
        """The probability that a photon is detected."""
        return self._given["efficiency"]

    @property
    def noise_counts(self) -> Any:
        """The mean number of noise events in a shot: a float, or as given one for each channel."""
        noise = self._given["noise_counts"]
        return np.array(noise) if isinstance(noise, tuple) else noise

    @property
    def splitting(self) -> Floats:
        """Each channel's share of the detected photons."""
        given = np.array(self._given.get("splitting") or np.ones(self.channels))
        return given / given.sum()

    @property
    def _noise_shares(self) -> Floats | None:
        noise = self.noise_counts
        return noise / noise.sum() if np.ndim(noise) and noise.any() else None

    def _arguments(self) -> dict[str, Any]:
        return dict(self._given)

    # The counts of faint light depend on the shares only through the chance that two photons go
    # to the same channel. So that one number stands for them in error bars. The noises of
    # the channels move together, so their sum stands for them.
    def _ranges(self) -> dict[str, tuple[float, float]]:
        most = _most_noise(self.channels)
        if (shares := self._noise_shares) is not None:
            most = _MOST_NOISE_A_CHANNEL / float(shares.max())
        ranges = {
            "efficiency": (MIN_EFFICIENCY, 1.0),
            "noise_counts": (0.0, most),
        }
        if "splitting" in self._given:
            ranges["same_channel"] = 1 / self.channels, 1
        return ranges

    def _values(self) -> dict[str, float]:
        values = {"efficiency": self.efficiency, "noise_counts": float(np.sum(self.noise_counts))}
        if "splitting" in self._given:
            values["same_channel"] = float(self.splitting @ self.splitting)
        return values

    def _adjusted(self, values: Mapping[str, float]) -> BaseDetector:
        from fastcount._detectors.splitting import with_same_channel

        changed: dict[str, Any] = dict(values)
        if "same_channel" in changed:
            changed["splitting"] = with_same_channel(self.splitting, changed.pop("same_channel"))
        if "noise_counts" in changed and self._noise_shares is not None:
            factor = changed["noise_counts"] / self.noise_counts.sum()
            changed["noise_counts"] = np.minimum(factor * self.noise_counts, _MOST_NOISE_A_CHANNEL)
        return super()._adjusted(changed)


def _most_noise(channels: int) -> float:
    return min(MAX_NOISE, _MOST_NOISE_A_CHANNEL * channels)
