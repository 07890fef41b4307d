"""The choices that define a solver: method, prior, cutoff and stopping."""

from typing import Any, NamedTuple

import numpy as np

from ._detector_base import BaseDetector
from ._kernels.band import Band
from ._validate import MAX_LENGTH, NDArray, real_number, whole_number

_APPLIES = {
    "landweber": {"parity", "support", "step", "iterations", "max_iterations"},
    "em": {"parity", "support", "entropy", "iterations", "max_iterations"},
    "adaptive": {"parity", "support"},
    "direct": set(),
}
METHODS = tuple(_APPLIES)
# The cutoff is the first photon number this unlikely to give as few counts as the highest seen.
_CUTOFF_CHANCE = 1e-3
_SATURATED_CHANCE = 0.05


class Options(NamedTuple):
    """Validated options, named as `reconstruct` names them. None means not given."""

    method: str
    cutoff: int | None
    parity: str | None
    support: NDArray[np.bool_] | None
    step: float | None
    entropy: float | None
    iterations: int | None
    max_iterations: int | None
    check: bool

    def photons(self, low: int, high: int) -> NDArray[np.intp]:
        """Return the photon numbers in [low, high) that the prior allows."""
        if self.parity is None:
            photons = np.arange(low, high)
        else:
            photons = np.arange(low + (low + (self.parity == "odd")) % 2, high, 2)
        return photons if self.support is None else photons[self.support[photons]]


_FOREIGN = {
    method: [i for i, name in enumerate(Options._fields[2:-1], 2) if name not in applies]
    for method, applies in _APPLIES.items()
}


def checked_options(
    method: Any,
    cutoff: Any,
    parity: Any,
    support: Any,
    step: Any,
    entropy: Any,
    iterations: Any,
    max_iterations: Any,
    check: Any,
) -> Options:
    """Validate each option, and refuse those that the method would ignore."""
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}; got {method!r}")
    if cutoff is not None:
        cutoff = whole_number("cutoff", cutoff, 1, MAX_LENGTH)
    if parity is not None and (not isinstance(parity, str) or parity not in ("even", "odd")):
        raise ValueError(f'parity must be "even", "odd" or None, got {parity!r}')
    if support is not None:
        support = _checked_support(support, cutoff)
        cutoff = len(support)
    if step is not None:
        step = real_number("step", step)
        if step <= 0:
            raise ValueError(f"step must be positive, got {step:g}")
    if entropy is not None:
        entropy = real_number("entropy", entropy, 0, 0.1)
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 0, 10**15)
    if max_iterations is not None:
        max_iterations = whole_number("max_iterations", max_iterations, 1, 10**9)
        if iterations is not None:
            raise ValueError("max_iterations caps the automatic stop; leave it out with iterations")
    options = Options(
        method, cutoff, parity, support, step, entropy, iterations, max_iterations, bool(check)
    )
    for i in _FOREIGN[method]:
        if options[i] is not None:
            raise ValueError(f'{Options._fields[i]} does not apply to method="{method}"')
    return options


def _checked_support(support: Any, cutoff: int | None) -> NDArray[np.bool_]:
    mask = np.asarray(support)
    # [0, 1] could as well be a list of photon numbers.
    zeros_and_ones = mask.dtype.kind in "iuf" and mask.size > 2 and np.isin(mask, (0, 1)).all()
    if not mask.size:
        raise ValueError("support is empty")
    if mask.ndim != 1 or not (mask.dtype == bool or zeros_and_ones):
        raise TypeError(
            "support must be a boolean mask over the photon numbers, such as"
            " np.isin(np.arange(cutoff), allowed)"
        )
    whole_number("the length of support", len(mask), 1, MAX_LENGTH)
    if cutoff is not None and cutoff != len(mask):
        raise ValueError(f"support has length {len(mask)}, but cutoff is {cutoff}")
    mask = mask.astype(bool)
    mask.flags.writeable = False
    return mask


def automatic_cutoff(detector: BaseDetector, highest: int) -> int:
    """Return a cutoff that covers the light behind counts up to `highest`."""
    last = detector.max_counts
    if last is None:
        cutoff = detector._too_many_photons(highest, _CUTOFF_CHANCE) + 1
    else:  # any brighter light fills the last bin alike, so more columns would invent a tail
        cutoff = detector._too_many_photons(min(highest, last - 1), _SATURATED_CHANCE) + 1
    if cutoff > MAX_LENGTH:
        raise ValueError(
            f"counts up to {highest:,} on {detector!r} need a cutoff past the limit of"
            f" {MAX_LENGTH:,}"
        )
    return max(cutoff, 2)


def _saturated_cutoff(detector: BaseDetector, cutoff: int) -> int:
    """Return where the columns become all alike; a solver would spread weight over them evenly."""
    assert detector.max_counts is not None
    return max(
        2, detector._too_many_photons(detector.max_counts - 1, _SATURATED_CHANCE, cutoff) + 1
    )


def ample_cutoff(detector: BaseDetector, highest: int) -> int:
    """Return `automatic_cutoff`, but with room for light that only fills a saturated bin."""
    if highest != detector.max_counts:
        return automatic_cutoff(detector, highest)
    return min(MAX_LENGTH, detector._too_many_photons(highest - 1, 1e-9) + 1)


def build_band(detector: BaseDetector, options: Options, occupied: tuple[int, int] | None) -> Band:
    """Return the response under the prior; with `occupied`, only what those counts allow."""
    cutoff = options.cutoff
    assert cutoff is not None
    low, high = detector._photon_range(*occupied, cutoff) if occupied else (0, cutoff)
    if detector.max_counts is not None and options.support is None and options.iterations is None:
        high = min(high, _saturated_cutoff(detector, cutoff))
    photons = options.photons(low, high)
    if not len(photons):
        photons = options.photons(0, cutoff)
    if not len(photons):
        raise ValueError(f"the support is empty: support and parity allow no n below {cutoff}")
    return detector._band(photons, cutoff)
