"""What every detector offers to users and to the solvers."""

import os
from typing import Any

import numpy as np

from ._distribution import as_distribution
from ._kernels import band
from ._validate import MAX_ENTRIES, MAX_LENGTH, Floats, NDArray, whole_number

# The highest count or -1, the dark mean and variance, and the variance slope: see survey.pxd.
Limits = tuple[int, float, float, float]


def matrix_size(bins: Any, cutoff: Any) -> tuple[int, int]:
    """Validate the size of a dense matrix before it is allocated."""
    bins = whole_number("bins", bins, 1, MAX_LENGTH)
    cutoff = whole_number("cutoff", cutoff, 1, MAX_LENGTH)
    if bins * cutoff > MAX_ENTRIES:
        raise ValueError(
            f"bins x cutoff is {bins * cutoff:,}, past the limit of {MAX_ENTRIES:,} entries;"
            " reconstruct and forward need no dense matrix"
        )
    return bins, cutoff


def check_detector(detector: Any) -> None:
    """Refuse anything that is not a detector."""
    if not isinstance(detector, BaseDetector):
        hint = "; pass its .detector" if hasattr(detector, "detector") else ""
        raise TypeError(
            "detector must be a Detector, ClickDetector or MeasuredDetector,"
            f" got {type(detector).__name__}{hint}"
        )


class BaseDetector:
    """An immutable description of a photon counter, whose one job is its response."""

    __slots__ = ()

    @property
    def max_counts(self) -> int | None:
        """The highest count, which means "this many or more"; None if there is no limit."""
        raise NotImplementedError

    def response(self, bins: int, cutoff: int) -> Floats:
        """Return the probabilities ``S[m, n]`` of m counts given n photons.

        Parameters
        ----------
        bins, cutoff : int
            The shape of the matrix.

        Returns
        -------
        ndarray
            Shape (bins, cutoff), column-major. Entries below 1e-290 may be zero.
        """
        return self._response(*matrix_size(bins, cutoff))

    def log_response(self, bins: int, cutoff: int) -> Floats:
        """Return the natural logarithm of `response`, free of underflow.

        Parameters
        ----------
        bins, cutoff : int
            The shape of the matrix.

        Returns
        -------
        ndarray
            Shape (bins, cutoff); ``-inf`` where the probability is exactly zero.
        """
        return self._log_response(*matrix_size(bins, cutoff))

    def inverse_response(self, bins: int, cutoff: int) -> Floats:
        """Return the coefficients of the paper's inverse series.

        Parameters
        ----------
        bins, cutoff : int
            The numbers of counts and of photons to cover.

        Returns
        -------
        ndarray
            Shape (cutoff, bins).

        Raises
        ------
        OverflowError
            If an entry is too large for a float. `log_inverse_response` always works.
        ValueError
            If the detector has anything but loss and noise.
        """
        matrix, overflowed = self._inverse(*matrix_size(bins, cutoff), logs=False)
        if overflowed:
            raise OverflowError(
                f"the inverse response of {self!r} overflows at bins={bins}, cutoff={cutoff};"
                " use log_inverse_response"
            )
        return matrix

    def log_inverse_response(self, bins: int, cutoff: int) -> tuple[Floats, Floats]:
        """Return `inverse_response` as signs and logarithms, free of overflow.

        Parameters
        ----------
        bins, cutoff : int
            The numbers of counts and of photons to cover.

        Returns
        -------
        signs, logs : ndarray
            Each of shape (cutoff, bins). A zero entry has sign 0 and logarithm ``-inf``.
        """
        logs, _ = self._inverse(*matrix_size(bins, cutoff), logs=True)
        signs: Any = np.outer(*(1.0 - 2 * (np.arange(length) % 2) for length in logs.shape))
        signs[np.isneginf(logs)] = 0
        return signs, logs

    def forward(self, p: Any, bins: int | None = None) -> Floats:
        """Return the photocount distribution that a photon-number distribution gives.

        Parameters
        ----------
        p : array_like, Result or QuTiP state
            One photon-number distribution. It is not renormalised.
        bins : int, optional
            The length of the result. By default, all counts that are not negligible.

        Returns
        -------
        ndarray
            The probability of each count.
        """
        if bins is not None:
            bins = whole_number("bins", bins, 1, MAX_LENGTH)
        counts = self._forward(as_distribution("p", p, batch=False))
        if bins is None and self.max_counts is not None:
            bins = self.max_counts + 1
        elif bins is None:
            size = np.abs(counts)
            bins = int(np.flatnonzero(size >= 1e-18 * size.max())[-1]) + 1
        return np.pad(counts[:bins], (0, max(0, bins - len(counts))))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the detector to a versioned JSON file, which `fastcount.load` reads.

        Parameters
        ----------
        path : str or path
            Replaced atomically if it exists.
        """
        from ._storage import save_json

        save_json(self, path)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._parameters() == other._parameters()

    def __hash__(self) -> int:
        return hash(tuple(self._parameters().items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._parameters().values())

    def _parameters(self) -> dict[str, Any]:
        """Return the constructor's arguments, in its order."""
        raise NotImplementedError

    def _limits(self) -> Limits:
        raise NotImplementedError

    def _response(self, bins: int, cutoff: int) -> Floats:
        raise NotImplementedError

    def _log_response(self, bins: int, cutoff: int) -> Floats:
        raise NotImplementedError

    def _inverse(self, bins: int, cutoff: int, logs: bool) -> tuple[Floats, bool]:
        raise ValueError(
            'the inverse series (method="direct") needs a detector with only loss and noise,'
            f" not {self!r}; use an iterative method"
        )

    def _forward(self, p: Floats) -> Floats:
        raise NotImplementedError

    def _band(self, photons: NDArray[np.intp], cutoff: int) -> band.Band:
        """Return the columns `photons` of the response, with their `bound` set."""
        raise NotImplementedError

    def _too_many_photons(self, count: int, chance: float, limit: int = MAX_LENGTH) -> int:
        """Return the first photon number that gives at most `count` with less than `chance`.

        The search may give up at `limit`.
        """
        raise NotImplementedError

    def _photon_range(self, first: int, last: int, cutoff: int) -> tuple[int, int]:
        """Return the photon numbers worth a column when counts lie in [first, last]."""
        return 0, cutoff

    def _silent_bins(self) -> NDArray[np.intp] | None:
        """Return the counts up to `max_counts` that no light can give, if there may be any."""
        return None


def largest_row_sum(response: band.Band) -> float:
    """Bound the squared spectral norm, given that no column sums to more than 1."""
    return float(response.forward(np.ones(response.columns)).max())
