"""A response that is given as a table of numbers."""

import math

import numpy as np

from fastcount._base.statistics import binomials
from fastcount._base.validation import MAX_LENGTH, Floats, NDArray
from fastcount._detectors.response import Limits, Response, largest_row_sum
from fastcount._kernels.band import Band, from_matrix

_NEGLIGIBLE = 1e-9  # the weight of p that may lie beyond the last column
_MOST_SOLVED_BINS = 5  # four clicks; beyond that the equations are ill-conditioned


class MatrixResponse(Response):
    """A column-major `matrix` whose columns sum to 1. Nothing is known beyond its last one."""

    __slots__ = ("matrix",)

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self.limits = Limits(len(self.matrix) - 1, 0.0, 0.0, math.nan)

    def dense(self, bins: int, cutoff: int) -> Floats:
        self._check_reach("cutoff", cutoff)
        corner = np.zeros((bins, cutoff), order="F")
        corner[: len(self.matrix)] = self.matrix[:bins, :cutoff]
        return corner

    def forward(self, p: Floats) -> Floats:
        columns = self.matrix.shape[1]
        if np.abs(p[columns:]).sum() > _NEGLIGIBLE:
            self._check_reach("p", len(p))
        return self.matrix[:, : len(p)] @ p[:columns]

    def band(self, photons: NDArray[np.intp], cutoff: int, exact: bool = False) -> Band:
        self._check_reach("cutoff", cutoff)
        band = from_matrix(self.matrix, photons, cutoff)
        band.bound = largest_row_sum(band)
        return band

    def too_many_photons(self, count: int, chance: float, limit: int = MAX_LENGTH) -> int:
        possible = np.flatnonzero(self.matrix[: count + 1].sum(axis=0) >= chance)
        return min(int(possible[-1]) + 1 if len(possible) else 0, self.matrix.shape[1] - 1)

    def most_photons(self) -> int:
        return self.matrix.shape[1] - 1

    def silent_bins(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self.matrix.any(axis=1))

    def moment_scores(self, order: int, bins: int) -> Floats | None:
        # With a few bins, scores can be solved for: exact up to as many photons as there are
        # counts.
        size, n = len(self.matrix), np.arange(self.matrix.shape[1])
        if (
            size > min(_MOST_SOLVED_BINS, len(n) - 1)
            or np.linalg.cond(self.matrix[:, :size]) > 1e10
        ):
            return None
        wanted = binomials(n[:size], max(order, 1))
        scores = np.linalg.solve(self.matrix[:, :size].T, wanted.T).T
        # Noise in the matrix would spoil them for more photons, beyond what the last bin explains.
        if (np.abs(n - scores[1] @ self.matrix) > n * self.matrix[-1] + 1e-6).any():
            return None
        return np.pad(scores[: order + 1], ((0, 0), (0, max(0, bins - size))))[:, :bins]

    def _check_reach(self, name: str, length: int) -> None:
        if length > self.matrix.shape[1]:
            raise ValueError(
                f"{name} reaches {length - 1} photons, but the measured response ends at"
                f" {self.matrix.shape[1] - 1}"
            )
