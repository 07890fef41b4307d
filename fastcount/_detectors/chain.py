"""What the linear and the click detector share: a response built one photon at a time."""

import re
from typing import Any

import numpy as np

from fastcount._base.statistics import occupied_span
from fastcount._base.validation import MAX_ENTRIES, MAX_LENGTH, Floats, NDArray, real_number
from fastcount._detectors.base import Flag
from fastcount._detectors.response import Limits, Response
from fastcount._kernels import log_matrices
from fastcount._kernels.band import Band, from_chain
from fastcount._kernels.chain import Chain
from fastcount._kernels.linear_band import linear_band
from fastcount._kernels.row_sums import largest_row_sum

MIN_EFFICIENCY = 1e-9
MAX_NOISE = 1e6
WORTH_TRIMMING = 1024  # below this cutoff, finding the range of columns costs more than it saves
_WORTH_A_GRID = 20_000  # photon numbers, from which one product pays for the coarse grid
# The band is used until it leaves the second-level cache, and while its columns are short.
_FEWEST_ENTRIES, _SHORTEST_COLUMN = 2**20, 200
_WORTH_DOUBLING = 2048  # counts, from which a search for the cutoff should not walk there
_COLUMN_BLURS = 17  # the height of a column of the band


def noise_counts(text: str) -> float | list[float]:
    """Read one number, or a list like 2e-5,4e-4, from the command line."""
    parts = text.split(",")
    if any(re.match(r"0\d", part) for part in parts[1:]):
        raise ValueError("a decimal comma")
    return [float(part) for part in parts] if parts[1:] else float(text)


EFFICIENCY = Flag(
    "--efficiency",
    "efficiency",
    float,
    "E",
    "the chance that a photon is counted, including all losses",
)
NOISE_COUNTS = Flag(
    "--noise-counts",
    "noise_counts",
    noise_counts,
    "N",
    "the mean dark and background counts in a shot (default: 0); or A,B,... for each click channel",
)


def checked_noise(value: Any, most: float) -> float:
    """Validate the noise of a model that has one channel."""
    if isinstance(value, list | tuple):
        raise TypeError(
            "noise_counts must be a real number; one for each channel needs a ClickDetector"
            " (--click-channels), and one for each run a DetectorMap (--per-run)"
        )
    return real_number("noise_counts", value, 0, most)


def checked_efficiency(value: Any) -> float:
    """Validate an efficiency, with a hint if it looks like a percentage."""
    if type(value) is float and MIN_EFFICIENCY <= value <= 1:
        return value
    efficiency = real_number("efficiency", value)
    if not 0 < efficiency <= 1:
        percent = 1 < efficiency <= 100
        hint = f"; for {efficiency:g} percent, pass {efficiency / 100:g}" if percent else ""
        raise ValueError(f"efficiency must be in (0, 1], got {efficiency:g}{hint}")
    if efficiency < MIN_EFFICIENCY:
        raise ValueError(f"efficiency is {efficiency:g}, below the limit of {MIN_EFFICIENCY:g}")
    return efficiency


def is_worth_compressing(chain: Chain, photons: NDArray[np.intp]) -> bool:
    """Tell whether these columns are faster on the coarse grid than as a band."""
    if len(photons) < _SHORTEST_COLUMN or chain.last >= 0:
        return False
    height = _COLUMN_BLURS * chain.blur(int(photons[len(photons) // 2]))
    return height > _SHORTEST_COLUMN and height * len(photons) > _FEWEST_ENTRIES


class ChainResponse(Response):
    """The response of `_kernels/chain.pyx`."""

    __slots__ = ("chain",)

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.limits = tuple.__new__(Limits, chain.limits())

    def dense(self, bins: int, cutoff: int) -> Floats:
        return self.chain.response(bins, cutoff)

    def log_dense(self, bins: int, cutoff: int) -> Floats:
        return log_matrices.log_response(self.chain, bins, cutoff)

    def inverse(self, bins: int, cutoff: int, logs: bool) -> tuple[Floats, bool] | None:
        if self.chain.last >= 0 or self.chain.crosstalk:
            return None
        return log_matrices.inverse(self.chain, bins, cutoff, logs)

    def forward(self, p: Floats) -> Floats:
        first, end = occupied_span(p)
        if not end:
            return np.zeros(1)
        last = end - 1
        bins = self._bins_needed(last)
        weights = p[first : last + 1]
        # Narrow light costs little anyway, and so keeps the relative accuracy of its tails.
        if last - first < _WORTH_A_GRID or not is_worth_compressing(
            self.chain, photons := np.arange(first, last + 1)
        ):
            return self.chain.forward(weights, first, bins)
        band = self.band(photons, last + 1)
        counts = np.pad(band.forward(weights), (band.first_row, 0))
        return np.maximum(counts, 0) if weights.min() >= 0 else counts

    def _bins_needed(self, photons: int) -> int:
        bins = self.chain.bins_needed(photons)
        if bins > 2 * MAX_LENGTH:
            raise ValueError(f"{photons:,} photons give counts past the limit of {MAX_LENGTH:,}")
        return bins

    def band(self, photons: NDArray[np.intp], cutoff: int, exact: bool = False) -> Band:
        chain = self.chain
        band = linear_band(chain, photons, cutoff) or self._any_band(photons, cutoff, exact)
        if chain.last < 0:
            # The row sum is known. Add photons one by one: the sum over n of S[m, n] is the mean
            # number of them for which the count stays at m. Each moves it on with the probability
            # `efficiency`, so that mean is at most 1 / efficiency.
            band.bound = min(1 / chain.efficiency, cutoff)
        else:
            band.bound = largest_row_sum(band)
        return band

    def _any_band(self, photons: NDArray[np.intp], cutoff: int, exact: bool) -> Band:
        self._bins_needed(cutoff - 1)
        if not exact and is_worth_compressing(self.chain, photons):
            from fastcount._detectors.coarse_grid import compressed

            band = compressed(self.chain, photons, cutoff)
        else:
            band = from_chain(self.chain, photons, cutoff, MAX_ENTRIES)
        if band is None:
            raise ValueError(
                f"the response up to cutoff {cutoff:,} is past the limit of {MAX_ENTRIES:,}"
                " entries (4 GiB); lower cutoff, narrow the support, or look for stray high counts"
            )
        return band

    def too_many_photons(self, count: int, chance: float, limit: int = MAX_LENGTH) -> int:
        chain = self.chain
        if count >= _WORTH_DOUBLING and not chain.channels:
            is_walked = chain.crosstalk if chain.last < 0 else count < chain.last
            if is_walked:
                from fastcount._detectors.doubling import too_many_by_doubling

                return too_many_by_doubling(chain, count, chance, limit)
        return chain.too_many_photons(count, chance, limit)

    def photon_range(self, first: int, last: int, cutoff: int) -> tuple[int, int]:
        chain = self.chain
        # With a last bin the step depends on every column, so none may be left out.
        if cutoff < WORTH_TRIMMING or chain.last >= 0:
            return 0, cutoff
        return chain.fewest_photons(first), chain.too_many_photons(last, 1e-16, cutoff)

    def linear_part(self) -> tuple[float, ...]:
        chain = self.chain
        return chain.efficiency, chain.noise, chain.crosstalk, chain.branching

    def moment_scores(self, order: int, bins: int) -> Floats:
        # With i of C channels fired, a further click takes w[i] = C / (C - i) events on average.
        # The product of (1 + s w[i]) over i < m averages to (1 + s)^events, and row k holds its
        # coefficient of s^k. On a linear detector every w is 1, which gives binomial(m, k).
        channels = self.chain.channels
        fired = np.arange(bins - 1)
        waits = channels / np.maximum(channels - fired, 1) if channels else 1
        scores = np.zeros((order + 1, bins))
        scores[0] = 1
        for k in range(order):
            scores[k + 1, 1:] = np.cumsum(waits * scores[k, :-1])
        return scores
