"""A detector described by its measured response."""

import os
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, numeric_array, whole_number
from fastcount._detectors.base import BaseDetector, Flag, Model
from fastcount._detectors.matrix import MatrixResponse
from fastcount._output.source import inputs_at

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
    determined_up_to : int, optional
        The last photon number whose column can be trusted. Counts that more photons would give
        are treated as saturated. By default all columns can.

    Examples
    --------
    >>> import fastcount as fc
    >>> on_off = fc.MeasuredDetector([[1, 0.5, 0.25], [0, 0.5, 0.75]])
    >>> on_off.forward(fc.states.fock(2))
    array([0.25, 0.75])
    """

    __slots__ = ("_determined", "_given")
    _response: MatrixResponse
    _MODEL = Model(
        "measured",
        (
            Flag(
                "--response",
                "matrix",
                str,
                "F",
                "in place of a model, a measured response matrix with a row for each count",
            ),
        ),
        # A saved string must not be taken for a path.
        restore=lambda saved: saved | {"matrix": np.array(saved["matrix"], float)},
    )

    def __init__(
        self, matrix: Any, *, array: str | None = None, determined_up_to: int | None = None
    ) -> None:
        if isinstance(matrix, str | os.PathLike):
            from fastcount._reading.reader import read_matrix

            self._note_inputs(inputs_at(matrix))
            matrix = read_matrix(matrix, array=array)
        elif array is not None:
            raise ValueError("array names a part of a file, but matrix is not a path")
        # Kept as given, so that a saved detector loads back to the last bit.
        self._given = _checked(np.array(numeric_array("matrix", matrix), np.float64, order="F"))
        matrix = np.maximum(self._given, 0)
        if determined_up_to is not None:
            last = matrix.shape[1] - 1
            determined_up_to = whole_number("determined_up_to", determined_up_to, 0, last)
        self._determined = determined_up_to
        self._response = MatrixResponse(matrix / matrix.sum(axis=0), determined_up_to)

    @property
    def determined_up_to(self) -> int:
        """The last photon number whose column can be trusted."""
        return self._response.trusted

    @property
    def matrix(self) -> Floats:
        """A copy of the whole response."""
        return self._response.matrix.copy()

    def __repr__(self) -> str:
        bins, columns = self._response.matrix.shape
        return f"MeasuredDetector(<{bins} bins x {columns} photon numbers>)"

    def __hash__(self) -> int:
        return hash(self._response.matrix.shape)

    def _arguments(self) -> dict[str, Any]:
        trusted = {} if self._determined is None else {"determined_up_to": self._determined}
        return {"matrix": self._given.tolist(), **trusted}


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
