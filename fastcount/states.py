"""Photon-number distributions of common states of light.

Each function returns ``p`` with ``p[n]`` the probability of n photons. By default ``p`` is long
enough to miss less than 1e-15. A shorter ``cutoff`` truncates it without renormalising.
"""

import math
from collections.abc import Callable

import numpy as np

from ._validate import MAX_LENGTH, Floats, real_number, whole_number

__all__ = ["cat", "coherent", "fock", "photon_added_thermal", "squeezed_vacuum", "thermal"]

_TAIL = 1e-15


def thermal(mean: float, cutoff: int | None = None) -> Floats:
    """Return the distribution of single-mode thermal light.

    Parameters
    ----------
    mean : float
        The mean photon number.
    cutoff : int, optional
        The length of the result.
    """
    mean = real_number("mean", mean, 0)
    return _from_ratios(lambda k: mean / (1 + mean) + 0 * k, 40 * (mean + 1), cutoff)


def photon_added_thermal(thermal_mean: float, cutoff: int | None = None) -> Floats:
    """Return the distribution of thermal light with one photon added.

    Parameters
    ----------
    thermal_mean : float
        The mean photon number before the addition. Afterwards it is ``2 * thermal_mean + 1``.
    cutoff : int, optional
        The length of the result.
    """
    mean = real_number("thermal_mean", thermal_mean, 0)
    return _from_ratios(lambda k: mean / (1 + mean) * (k + 1) / k, 45 * (mean + 1), cutoff, first=1)


def coherent(mean: float, cutoff: int | None = None) -> Floats:
    """Return the Poisson distribution of laser light.

    Parameters
    ----------
    mean : float
        The mean photon number, ``abs(alpha) ** 2``.
    cutoff : int, optional
        The length of the result.
    """
    mean = real_number("mean", mean, 0)
    return _from_ratios(lambda k: mean / k, _poisson_reach(mean), cutoff)


def cat(mean: float, parity: str = "even", cutoff: int | None = None) -> Floats:
    """Return the distribution of the superposition of coherent states alpha and -alpha.

    Parameters
    ----------
    mean : float
        ``abs(alpha) ** 2``, the mean photon number of either coherent state.
    parity : {"even", "odd"}
        Whether they are added or subtracted.
    cutoff : int, optional
        The length of the result.
    """
    mean = real_number("mean", mean, 0)
    if parity not in ("even", "odd"):
        raise ValueError(f'parity must be "even" or "odd", got {parity!r}')
    odd = int(parity == "odd")
    return _from_ratios(
        lambda k: mean**2 / ((2 * k + odd) * (2 * k + odd - 1)),
        _poisson_reach(mean),
        cutoff,
        first=odd,
        stride=2,
    )


def fock(photons: int, cutoff: int | None = None) -> Floats:
    """Return the distribution of a state with an exact number of photons.

    Parameters
    ----------
    photons : int
        That number.
    cutoff : int, optional
        The length of the result.
    """
    photons = whole_number("photons", photons, 0, MAX_LENGTH - 1)
    return _from_ratios(np.zeros_like, photons + 1, cutoff, first=photons)


def squeezed_vacuum(r: float, cutoff: int | None = None) -> Floats:
    """Return the distribution of single-mode squeezed vacuum.

    Parameters
    ----------
    r : float
        The squeezing parameter. The mean photon number is ``sinh(r) ** 2``.
    cutoff : int, optional
        The length of the result.
    """
    r = real_number("r", r, 0, 20)
    reach = 80 * math.cosh(r) ** 2
    return _from_ratios(lambda k: math.tanh(r) ** 2 * (1 - 0.5 / k), reach, cutoff, stride=2)


def _poisson_reach(mean: float) -> float:
    return mean + 10 * math.sqrt(mean) + 40


def _from_ratios(
    ratio: Callable[[Floats], Floats],
    reach: float,
    cutoff: int | None,
    first: int = 0,
    stride: int = 1,
) -> Floats:
    """Build a one-peaked distribution from `ratio(k)`, its k-th term over the one before."""
    if reach > MAX_LENGTH:
        raise ValueError(
            f"the mean is so large that p would pass the limit of {MAX_LENGTH:,} entries"
        )
    length = 0 if cutoff is None else whole_number("cutoff", cutoff, 1, MAX_LENGTH)
    p = np.zeros(max(math.ceil(reach), length))
    terms = p[first::stride]
    ratios = ratio(np.arange(1.0, len(terms)))
    # Products taken outwards from the peak only shrink, so nothing overflows or cancels.
    peak = np.count_nonzero(ratios > 1)
    terms[peak] = 1
    with np.errstate(under="ignore"):
        terms[peak + 1 :] = np.cumprod(ratios[peak:])
        terms[:peak] = np.cumprod(1 / ratios[:peak][::-1])[::-1]
        p /= p.sum()
    return p[: length or np.count_nonzero(np.cumsum(p[::-1]) >= _TAIL)].copy()
