"""Photon-number distributions of common states of light.

Each function returns ``p`` with ``p[n]`` the probability of n photons, or ``p[n_a, n_b]`` for two
modes. By default ``p`` is long enough to miss less than 1e-15. A shorter ``cutoff`` truncates it
without renormalising.
"""

import math

import numpy as np

from fastcount._base.statistics import from_ratios, poisson, poisson_reach
from fastcount._base.validation import MAX_LENGTH, Floats, real_number, whole_number

__all__ = [
    "cat",
    "coherent",
    "fock",
    "photon_added_thermal",
    "squeezed_vacuum",
    "thermal",
    "twin_beam",
]

_LONGEST_OF_TWO = 2**13


def thermal(mean: float, cutoff: int | None = None) -> Floats:
    """Return the distribution of single-mode thermal light.

    ``p[n] = mean**n / (1 + mean)**(n + 1)``, the paper's Eq. (12).

    Parameters
    ----------
    mean : float
        The mean photon number.
    cutoff : int, optional
        The length of the result.

    Examples
    --------
    >>> from fastcount import states
    >>> states.thermal(1, cutoff=3).round(3)
    array([0.5  , 0.25 , 0.125])
    """
    mean = real_number("mean", mean, 0)
    return from_ratios(lambda k: mean / (1 + mean) + 0 * k, 40 * (mean + 1), cutoff)


def photon_added_thermal(thermal_mean: float, cutoff: int | None = None) -> Floats:
    """Return the distribution of thermal light with one photon added.

    ``p[n] = n * mean**(n - 1) / (1 + mean)**(n + 1)``, the paper's Eq. (13).

    Parameters
    ----------
    thermal_mean : float
        The mean photon number before the addition. Afterwards it is ``2 * thermal_mean + 1``.
    cutoff : int, optional
        The length of the result.

    Examples
    --------
    >>> from fastcount import states
    >>> states.photon_added_thermal(1, cutoff=4).round(4)
    array([0.    , 0.25  , 0.25  , 0.1875])
    """
    mean = real_number("thermal_mean", thermal_mean, 0)
    return from_ratios(lambda k: mean / (1 + mean) * (k + 1) / k, 45 * (mean + 1), cutoff, first=1)


def coherent(mean: float, cutoff: int | None = None) -> Floats:
    """Return the Poisson distribution of laser light.

    Parameters
    ----------
    mean : float
        The mean photon number, ``abs(alpha) ** 2``.
    cutoff : int, optional
        The length of the result.

    Examples
    --------
    >>> from fastcount import states
    >>> states.coherent(1, cutoff=3).round(3)
    array([0.368, 0.368, 0.184])
    """
    return poisson(real_number("mean", mean, 0), cutoff)


def cat(mean: float, parity: str = "even", cutoff: int | None = None) -> Floats:
    """Return the distribution of the superposition of coherent states alpha and -alpha.

    ``p[n]`` is proportional to ``mean**n / n!`` for n of one parity: the paper's Eq. (14).

    Parameters
    ----------
    mean : float
        ``abs(alpha) ** 2``, the mean photon number of either coherent state.
    parity : {"even", "odd"}
        Whether they are added or subtracted.
    cutoff : int, optional
        The length of the result.

    Examples
    --------
    >>> from fastcount import states
    >>> states.cat(1, cutoff=3).round(3)
    array([0.648, 0.   , 0.324])
    """
    mean = real_number("mean", mean, 0)
    if parity not in ("even", "odd"):
        raise ValueError(f'parity must be "even" or "odd", got {parity!r}')
    odd = int(parity == "odd")
    return from_ratios(
        lambda k: mean**2 / ((2 * k + odd) * (2 * k + odd - 1)),
        poisson_reach(mean),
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

    Examples
    --------
    >>> from fastcount import states
    >>> states.fock(2)
    array([0., 0., 1.])
    """
    photons = whole_number("photons", photons, 0, MAX_LENGTH - 1)
    return from_ratios(np.zeros_like, photons + 1, cutoff, first=photons)


def squeezed_vacuum(r: float, cutoff: int | None = None) -> Floats:
    """Return the distribution of single-mode squeezed vacuum.

    ``p[2k] = binomial(2k, k) * (tanh(r) / 2)**(2k) / cosh(r)``, and odd n do not occur.

    Parameters
    ----------
    r : float
        The squeezing parameter. The mean photon number is ``sinh(r) ** 2``.
    cutoff : int, optional
        The length of the result.

    Examples
    --------
    >>> from fastcount import states
    >>> states.squeezed_vacuum(1, cutoff=3).round(3)
    array([0.648, 0.   , 0.188])
    """
    r = real_number("r", r, 0, 20)
    reach = 80 * math.cosh(r) ** 2
    return from_ratios(lambda k: math.tanh(r) ** 2 * (1 - 0.5 / k), reach, cutoff, stride=2)


def twin_beam(
    mean: float, modes: float = 1, background: float = 0.0, cutoff: int | None = None
) -> Floats:
    """Return the joint distribution ``p[n_a, n_b]`` of two beams that are made in pairs.

    The number of pairs has the Mandel-Rice law. One mode gives two-mode squeezed vacuum, of mean
    ``sinh(r)**2``.

    Parameters
    ----------
    mean : float
        The mean number of pairs.
    modes : float, default 1
        The number of equally filled modes that each beam holds, at least 1.
    background : float, default 0
        The mean of independent thermal light that is added to each beam.
    cutoff : int, optional
        The length of each axis, at most 8,192.

    Examples
    --------
    >>> from fastcount import states
    >>> states.twin_beam(1, cutoff=2).round(2)
    array([[0.5 , 0.  ],
           [0.  , 0.25]])
    """
    mean, modes = real_number("mean", mean, 0), real_number("modes", modes, 1)
    reach = poisson_reach(mean) + 40 * mean / modes**0.5
    pairs = from_ratios(lambda k: mean * (modes + k - 1) / (k * (modes + mean)), reach, None)
    extra = thermal(real_number("background", background, 0))
    length = whole_number(
        "cutoff", len(pairs) + len(extra) - 1 if cutoff is None else cutoff, 1, _LONGEST_OF_TWO
    )
    if len(extra) == 1:
        return np.diag(np.pad(pairs, (0, length))[:length])
    apart = np.arange(length)[:, None] - np.arange(min(length, len(pairs)))
    adds = np.pad(extra, (0, 2 * length))[apart]  # a negative index finds a zero
    return adds * pairs[:length] @ adds.T
