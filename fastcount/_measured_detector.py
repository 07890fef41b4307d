"""A detector described by its measured response."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._detector_base import BaseDetector, Limits, largest_row_sum
from ._kernels import band
from ._validate import MAX_LENGTH, Floats, numeric_array

_SUM_TOLERANCE = 0.01  # room for a table printed with three decimals
_ROUNDING = 1e-9  # tomography's optimisers leave negative entries of about this size


class MeasuredDetector(BaseDetector):
    """A detector given by its response, as detector tomography measures it.

    Parameters
    ----------
    matrix : array_like, str or path
        ``matrix[m, n]`` is the probability of m counts given n photons, or a file that holds
        it. Each column must sum to 1 within 0.01 and is rescaled to sum to 1 exactly. The last
        row means "this many counts or more". No cutoff can exceed the number of columns.
    array : str, optional
        The name of the array or sheet, in a file that holds several.
    """

    __slots__ = ("_given", "_matrix")

    def __init__(self, matrix: Any, *, array: str | None = None) -> None:
        if isinstance(matrix, str | os.PathLike):
            from ._reading import read_matrix

            matrix = read_matrix(matrix, array=array)
        elif array is not None:
            raise ValueError("array names a part of a file, but matrix is not a path")
        # Kept as given, so that a saved detector loads back to the last bit.
        self._given = _checked(np.array(numeric_array("matrix", matrix), np.float64, order="F"))
        self._matrix = np.maximum(self._given, 0)
        self._matrix /= self._matrix.sum(axis=0)

    @property
    def matrix(self) -> Floats:
        """A copy of the whole response."""
        return self._matrix.copy()

    @property
    def max_counts(self) -> int:
        """The highest count, which means "this many or more"."""
        return len(self._matrix) - 1

    def __repr__(self) -> str:
        bins, columns = self._matrix.shape
        return f"MeasuredDetector(<{bins} bins x {columns} photon numbers>)"

    def __hash__(self) -> int:
        return hash(self._matrix.shape)

    def _parameters(self) -> dict[str, Any]:
        return {"matrix": self._given.tolist()}

    def _limits(self) -> Limits:
        return self.max_counts, 0.0, 0.0, math.nan

    def _check_reach(self, name: str, length: int) -> None:
        if length > self._matrix.shape[1]:
            raise ValueError(
                f"{name} reaches {length - 1} photons, but the measured response ends at"
                f" {self._matrix.shape[1] - 1}"
            )

    def _response(self, bins: int, cutoff: int) -> Floats:
        self._check_reach("cutoff", cutoff)
        response = np.zeros((bins, cutoff), order="F")
        response[: len(self._matrix)] = self._matrix[:bins, :cutoff]
        return response

    def _log_response(self, bins: int, cutoff: int) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._response(bins, cutoff))

    def _forward(self, p: Floats) -> Floats:
        columns = self._matrix.shape[1]
        if np.abs(p[columns:]).sum() > _ROUNDING:
            self._check_reach("p", len(p))
        return self._matrix[:, : len(p)] @ p[:columns]

    def _band(self, photons: NDArray[np.intp], cutoff: int) -> band.Band:
        self._check_reach("cutoff", cutoff)
        response = band.from_matrix(self._matrix, photons, cutoff)
        response.bound = largest_row_sum(response)
        return response

    def _too_many_photons(self, count: int, chance: float, limit: int = MAX_LENGTH) -> int:
        possible = np.flatnonzero(self._matrix[: count + 1].sum(axis=0) >= chance)
        return min(int(possible[-1]) + 1 if len(possible) else 0, self._matrix.shape[1] - 1)

    def _silent_bins(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self._matrix.any(axis=1))


def _checked(matrix: Floats) -> Floats:
    if matrix.ndim != 2 or min(matrix.shape) < 2:
        raise ValueError(
            "matrix must have a row for each count and a column for each photon number, at least"
            f" two of each; got shape {matrix.shape}"
        )
    bad = np.argwhere(~np.isfinite(matrix) | (matrix < -_ROUNDING))
    if len(bad):
        m, n = bad[0]
        raise ValueError(f"matrix[{m}, {n}] is {matrix[m, n]:g}, which is not a probability")
    sums = matrix.sum(axis=0)
    wrong = np.flatnonzero(np.abs(sums - 1) > _SUM_TOLERANCE)
    if not len(wrong):
        return matrix
    if np.mean(np.abs(matrix.sum(axis=1) - 1) <= _SUM_TOLERANCE) > 1 - len(wrong) / len(sums):
        raise ValueError(
            "matrix looks transposed: its rows sum to 1 and its columns do not. Rows must be"
            " counts and columns photon numbers, so transpose it"
        )
    raise ValueError(
        f"column {wrong[0]} of matrix sums to {sums[wrong[0]]:.4g}, not 1; give probabilities, with"
        " all higher counts added to the last row"
    )
