"""Detectors described by a few parameters."""

import math
from typing import Any

import numpy as np

from ._detector_base import BaseDetector, Limits, largest_row_sum
from ._kernels import band, log_matrices
from ._kernels.chain import Chain
from ._validate import MAX_ENTRIES, MAX_LENGTH, Floats, NDArray, real_number, whole_number

MIN_EFFICIENCY = 1e-9
MAX_NOISE = 1e6
MAX_CROSSTALK = 0.9
_WORTH_TRIMMING = 1024  # below this cutoff, finding the range costs more than it saves


def _checked_efficiency(value: Any) -> float:
    efficiency = real_number("efficiency", value)
    if not 0 < efficiency <= 1:
        percent = 1 < efficiency <= 100
        hint = f"; for {efficiency:g} percent, pass {efficiency / 100:g}" if percent else ""
        raise ValueError(f"efficiency must be in (0, 1], got {efficiency:g}{hint}")
    if efficiency < MIN_EFFICIENCY:
        raise ValueError(f"efficiency is {efficiency:g}, below the limit of {MIN_EFFICIENCY:g}")
    return efficiency


class ChainDetector(BaseDetector):
    """A detector whose response follows from adding one photon at a time."""

    __slots__ = ("_chain",)
    _chain: Chain

    @property
    def efficiency(self) -> float:
        """The probability that a photon is detected."""
        return self._chain.efficiency

    @property
    def noise_counts(self) -> float:
        """The mean number of noise events in a shot."""
        return self._chain.noise

    @property
    def max_counts(self) -> int | None:
        """The highest count, which means "this many or more"; None if there is no limit."""
        return None if self._chain.last < 0 else self._chain.last

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self._parameters().items() if value)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _limits(self) -> Limits:
        chain = self._chain
        if chain.last < 0:
            gain = 1 / (1 - chain.crosstalk)
            slope = gain * (1 + chain.crosstalk - chain.efficiency)
            return -1, chain.noise * gain, chain.noise * gain**2 * (1 + chain.crosstalk), slope
        dark = self._forward(np.ones(1))
        m = np.arange(len(dark))
        mean = float(m @ dark)
        return chain.last, mean, float((m - mean) ** 2 @ dark), math.nan

    def _response(self, bins: int, cutoff: int) -> Floats:
        return self._chain.response(bins, cutoff)

    def _log_response(self, bins: int, cutoff: int) -> Floats:
        return log_matrices.log_response(self._chain, bins, cutoff)

    def _forward(self, p: Floats) -> Floats:
        occupied = np.flatnonzero(p)
        if not len(occupied):
            return np.zeros(1)
        first, last = int(occupied[0]), int(occupied[-1])
        return self._chain.forward(p[first : last + 1], first, self._bins_needed(last))

    def _bins_needed(self, photons: int) -> int:
        bins = self._chain.bins_needed(photons)
        if bins > 2 * MAX_LENGTH:
            raise ValueError(f"{photons:,} photons give counts past the limit of {MAX_LENGTH:,}")
        return bins

    def _band(self, photons: NDArray[np.intp], cutoff: int) -> band.Band:
        chain = self._chain
        self._bins_needed(cutoff - 1)
        response = band.from_chain(chain, photons, cutoff, MAX_ENTRIES)
        if response is None:
            raise ValueError(
                f"the response up to cutoff {cutoff:,} is past the limit of {MAX_ENTRIES:,}"
                " entries (4 GiB); lower cutoff, narrow the support, or look for stray high counts"
            )
        if chain.last < 0:
            # A count waits 1 / efficiency photons on average to be passed, so no row sums to more.
            response.bound = min(1 / chain.efficiency, cutoff)
        else:
            response.bound = largest_row_sum(response)
        return response

    def _too_many_photons(self, count: int, chance: float, limit: int = MAX_LENGTH) -> int:
        return self._chain.too_many_photons(count, chance, limit)

    def _photon_range(self, first: int, last: int, cutoff: int) -> tuple[int, int]:
        chain = self._chain
        if cutoff < _WORTH_TRIMMING or chain.last >= 0:  # saturated: the step needs every column
            return 0, cutoff
        return chain.fewest_photons(first), chain.too_many_photons(last, 1e-16, cutoff)


class Detector(ChainDetector):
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

    def __init__(
        self,
        efficiency: float,
        noise_counts: float = 0.0,
        max_counts: int | None = None,
        crosstalk: float = 0.0,
    ) -> None:
        self._chain = Chain(
            _checked_efficiency(efficiency),
            real_number("noise_counts", noise_counts, 0, MAX_NOISE),
            real_number("crosstalk", crosstalk, 0, MAX_CROSSTALK),
            0,
            -1 if max_counts is None else whole_number("max_counts", max_counts, 1, MAX_LENGTH - 1),
        )

    @property
    def crosstalk(self) -> float:
        """The probability that an avalanche sets off one more."""
        return self._chain.crosstalk

    def _parameters(self) -> dict[str, Any]:
        return {
            "efficiency": self.efficiency,
            "noise_counts": self.noise_counts,
            "max_counts": self.max_counts,
            "crosstalk": self.crosstalk,
        }

    def _inverse(self, bins: int, cutoff: int, logs: bool) -> tuple[Floats, bool]:
        if self._chain.last >= 0 or self.crosstalk:
            return super()._inverse(bins, cutoff, logs)
        return log_matrices.inverse(self._chain, bins, cutoff, logs)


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

    def __init__(self, channels: int, efficiency: float, noise_counts: float = 0.0) -> None:
        channels = whole_number("channels", channels, 1, MAX_LENGTH - 1)
        self._chain = Chain(
            _checked_efficiency(efficiency),
            real_number("noise_counts", noise_counts, 0, min(MAX_NOISE, 20 * channels)),
            0,
            channels,
            channels,
        )

    @property
    def channels(self) -> int:
        """The number of on/off channels."""
        return self._chain.channels

    def _parameters(self) -> dict[str, Any]:
        return {
            "channels": self.channels,
            "efficiency": self.efficiency,
            "noise_counts": self.noise_counts,
        }
