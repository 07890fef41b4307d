"""Photon-number distributions of common states of light.

Each function returns ``p`` with ``p[n]`` the probability of n photons, or ``p[n_a, n_b]`` for two
modes. By default ``p`` is long enough to miss less than 1e-15. A shorter ``cutoff`` truncates it
without renormalising.
"""

import math
from typing import Any

import numpy as np

from fastcount._base.distribution import as_distribution, as_joint_distribution
from fastcount._base.statistics import cut_off, from_ratios, length_for, poisson, poisson_reach
from fastcount._base.validation import MAX_LENGTH, Floats, real_number, whole_number
from fastcount._detectors.chain import MAX_NOISE, MIN_EFFICIENCY
from fastcount._detectors.linear import Detector

__all__ = [
    "after_loss",
    "cat",
    "coherent",
    "emitters",
    "fock",
    "laser_plus_thermal",
    "photon_added_thermal",
    "squeezed_vacuum",
    "thermal",
    "twin_beam",
]

_LONGEST_OF_TWO = 2**13


def _share_of(modes: Any) -> float:
    """Return the share of the light in each mode, which is 0 for infinitely many."""
    is_infinite = isinstance(modes, float) and modes == math.inf
    return 0.0 if is_infinite else 1 / real_number("modes", modes, 1)


def _reach(mean: float, each: float) -> float:
    """Return an n that light hardly passes, if each of its thermal modes holds `each` photons."""
    return mean + 10 * math.sqrt(mean * (1 + each)) + 29 * each + 35


def _mandel_rice(mean: float, share: float, cutoff: int | None, stride: int = 1) -> Floats:
    each = mean * share
    reach = stride * _reach(mean, each)
    return from_ratios(
        lambda k: (mean + each * (k - 1)) / (k * (1 + each)), reach, cutoff, stride=stride
    )


def thermal(mean: float, cutoff: int | None = None, *, modes: float = 1) -> Floats:
    """Return the distribution of thermal light.

    In one mode ``p[n] = mean**n / (1 + mean)**(n + 1)``, the paper's Eq. (12). Several modes give
    the Mandel-Rice law, with ``g2 = 1 + 1 / modes``.

    Parameters
    ----------
    mean : float
        The mean photon number, of all modes together.
    cutoff : int, optional
        The length of the result.
    modes : float, default 1
        The number of equally filled modes: any real number from 1 to infinity.

    Examples
    --------
    >>> from fastcount import states
    >>> states.thermal(1, cutoff=3).round(3)
    array([0.5  , 0.25 , 0.125])
    """
    return _mandel_rice(real_number("mean", mean, 0), _share_of(modes), cutoff)


def laser_plus_thermal(
    laser_mean: float, thermal_mean: float, cutoff: int | None = None, *, modes: float = 1
) -> Floats:
    """Return the distribution of a laser that interferes with thermal light.

    In one mode this is the displaced thermal state. For a laser that does not interfere, add it to
    `thermal` as the background of `after_loss`.

    Parameters
    ----------
    laser_mean, thermal_mean : float
        The mean photon number of each part.
    cutoff : int, optional
        The length of the result.
    modes : float, default 1
        The number of modes that the thermal part fills equally, at least 1.

    Examples
    --------
    >>> laser_plus_thermal(1, 1, cutoff=3).round(3)
    array([0.303, 0.227, 0.161])
    """
    from fastcount._kernels.fitting.laws import laser_and_thermal_law

    laser = real_number("laser_mean", laser_mean, 0)
    thermal, share = real_number("thermal_mean", thermal_mean, 0), _share_of(modes)
    length = length_for(_reach(2 * laser + thermal, thermal * share), cutoff)
    return cut_off(laser_and_thermal_law(laser, thermal, share, length), cutoff)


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


def emitters(emitters: int, brightness: float = 1.0, cutoff: int | None = None) -> Floats:
    """Return the distribution of several equal, independent single-photon emitters.

    It is binomial, with ``g2 = 1 - 1 / emitters``. `after_loss` adds a background.

    Parameters
    ----------
    emitters : int
        Their number.
    brightness : float, default 1
        The probability that each gives a photon in a shot.
    cutoff : int, optional
        The length of the result.

    Examples
    --------
    >>> emitters(2, 0.1)
    array([0.81, 0.18, 0.01])
    """
    number = whole_number("emitters", emitters, 1, MAX_LENGTH - 1)
    if (brightness := real_number("brightness", brightness, 0, 1)) == 1:
        return fock(number, cutoff)
    odds = brightness / (1 - brightness)
    return from_ratios(lambda k: odds * np.maximum(number + 1 - k, 0) / k, number + 1, cutoff)


def squeezed_vacuum(r: float, cutoff: int | None = None, *, modes: float = 1) -> Floats:
    """Return the distribution of squeezed vacuum.

    In one mode ``p[2k] = binomial(2k, k) * (tanh(r) / 2)**(2k) / cosh(r)``. Odd n do not occur.

    Parameters
    ----------
    r : float
        The squeezing parameter of each mode. The mean photon number is ``modes * sinh(r) ** 2``.
    cutoff : int, optional
        The length of the result.
    modes : float, default 1
        The number of equally squeezed modes: any real number from 1.

    Examples
    --------
    >>> from fastcount import states
    >>> states.squeezed_vacuum(1, cutoff=3).round(3)
    array([0.648, 0.   , 0.188])
    """
    r, modes = real_number("r", r, 0, 20), real_number("modes", modes, 1)
    return _mandel_rice(modes * math.sinh(r) ** 2 / 2, 2 / modes, cutoff, stride=2)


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
    pairs = thermal(mean, modes=modes)
    extra = thermal(real_number("background", background, 0))
    length = whole_number(
        "cutoff", len(pairs) + len(extra) - 1 if cutoff is None else cutoff, 1, _LONGEST_OF_TWO
    )
    if len(extra) == 1:
        return np.diag(np.pad(pairs, (0, length))[:length])
    apart = np.arange(length)[:, None] - np.arange(min(length, len(pairs)))
    adds = np.pad(extra, (0, 2 * length))[apart]  # a negative index finds a zero
    return adds * pairs[:length] @ adds.T


def after_loss(p: Any, transmission: Any = 1.0, background: Any = 0.0) -> Floats:
    """Return the distribution of light that has lost photons, and then gained a background.

    Parameters
    ----------
    p : array_like
        The light of one beam, or with an axis for each of two.
    transmission : float or pair of float, default 1
        The probability that a photon survives, for all beams or for each.
    background : float or pair of float, default 0
        The mean of independent Poisson light that is added, for all beams or for each.

    Examples
    --------
    >>> after_loss([0, 0, 1], 0.9)
    array([0.01, 0.18, 0.81])
    """
    is_joint = np.ndim(p) == 2
    p = as_joint_distribution("p", p, 2) if is_joint else as_distribution("p", p, batch=False)
    channels = [
        Detector(
            max(real_number("transmission", kept, 0, 1), MIN_EFFICIENCY),
            real_number("background", added, 0, MAX_NOISE),
        )
        for kept, added in zip(
            _for_each_beam("transmission", transmission, p.ndim),
            _for_each_beam("background", background, p.ndim),
            strict=True,
        )
    ]
    if not is_joint:
        return channels[0].forward(p)
    for channel in channels:  # along the first axis, which then comes last
        p = (channel.response(len(channel.forward(p.sum(axis=1))), len(p)) @ p).T
    return p


def _for_each_beam(name: str, value: Any, beams: int) -> list[Any]:
    if np.shape(value) not in ((), (beams,)):
        raise ValueError(f"{name} must be one number, or one for each axis of p")
    return list(value) if np.ndim(value) else [value] * beams
