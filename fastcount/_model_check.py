"""Settles a doubt about the model, and says what to do about it."""

import contextlib

import numpy as np

from ._detector_base import BaseDetector
from ._detectors import ChainDetector
from ._goodness import ALARM, GoodnessOfFit, goodness_of_fit
from ._options import Options, ample_cutoff, automatic_cutoff, build_band
from ._report import BELOW_NOISE, CUTOFF, NARROW, NO_DOUBT, POOR_FIT, PRIOR, SATURATION, STALLED
from ._validate import Floats
from .states import fock

_CUTOFF_ALARM = 14.0  # the gain in chi-squared from a longer cutoff that rejects the shorter


def model_fit(detector: BaseDetector, options: Options, counts: Floats) -> GoodnessOfFit:
    """Test the detector, prior and cutoff together on counts scaled to their shots."""
    occupied = np.flatnonzero(counts)
    first, last = int(occupied[0]), int(occupied[-1])
    return goodness_of_fit(build_band(detector, options, (first, last)), counts[: last + 1])


def find_cause(detector: BaseDetector, options: Options, counts: Floats) -> int:
    """Lift the cutoff, then the prior, to find which of them the counts reject, if any."""
    assert options.cutoff is not None
    given = fit = model_fit(detector, options, counts)
    highest, short = int(np.flatnonzero(counts)[-1]), CUTOFF
    free = options._replace(parity=None, support=None)
    with contextlib.suppress(ValueError):  # a longer cutoff may be past the limits
        if options.cutoff >= automatic_cutoff(detector, highest):
            short = SATURATION
        elif counts.sum() * detector.forward(fock(options.cutoff - 1))[highest:].sum() < 1e-4:
            return CUTOFF
        cutoff = max(options.cutoff, ample_cutoff(detector, highest))
        if cutoff > options.cutoff or highest == detector.max_counts:
            everything = np.ones(cutoff, bool)
            mask = everything.copy()
            mask[: options.cutoff] = True if options.support is None else options.support
            fit = model_fit(detector, options._replace(cutoff=cutoff, support=mask), counts)
            free = free._replace(cutoff=cutoff, support=everything)
    truncated = given.chi2 - fit.chi2 > _CUTOFF_ALARM
    if fit.p_value >= ALARM:
        return short if truncated else NO_DOUBT
    if options.parity is not None or options.support is not None:
        unbound = model_fit(detector, free, counts)
        if unbound.p_value >= ALARM or unbound.chi2 < fit.chi2 / 2:
            return PRIOR
    return short if truncated and fit.chi2 < given.chi2 / 2 else POOR_FIT


def explain(problem: int, detector: BaseDetector, options: Options, counts: Floats) -> str:
    """Return the warning for a problem: the figure, the limit and the remedy."""
    m, y = np.flatnonzero(counts), counts[counts > 0] / counts.sum()
    mean = float(m @ y)
    _, dark_mean, dark_variance, slope = detector._limits()
    if problem == SATURATION:
        return (
            f"the detector saturates: {100 * y[-1]:.3g}% of the shots are in its last bin, so p is"
            f" undetermined from n = {undetermined_from(detector)} on, and the mean may be far"
            " higher; attenuate the light"
        )
    if problem == BELOW_NOISE:
        return (
            f"the mean count, {mean:.4g}, is below the {dark_mean:.4g} that the noise alone gives;"
            " noise_counts is probably too high, so measure a dark run with the same gate"
        )
    if problem == NARROW:
        return (
            f"the counts are narrower than the loss allows: their variance is"
            f" {(m - mean) ** 2 @ y:.4g}, and any light gives at least"
            f" {dark_variance + slope * (mean - dark_mean):.4g}; the efficiency is probably too"
            " low, or the detector saturates or has dead time"
        )
    if problem == STALLED:
        return (
            "p does not fit the counts, though some light might: the method stopped early; try"
            ' method="em" or "adaptive", and check any prior'
        )
    if problem == CUTOFF:
        return (
            f"probability piles up at the cutoff: the counts need more than {options.cutoff}"
            f" photon numbers; raise cutoff, or leave it out"
        )
    fit = model_fit(detector, options, counts)
    if problem == PRIOR:
        prior = f'parity="{options.parity}"' if options.support is None else "the support"
        return (
            f"the counts contradict {prior} ({fit}); drop the prior, or check that efficiency"
            " includes every loss and noise_counts all background"
        )
    if not isinstance(detector, ChainDetector):
        return (
            f"no light gives these counts on {detector!r} ({fit}); check the matrix, and that its"
            " columns reach the light's highest photon number"
        )
    return (
        f"no light gives these counts on this detector ({fit}); check efficiency and"
        " noise_counts, and whether the detector saturates or has crosstalk"
    )


def undetermined_from(detector: BaseDetector) -> int:
    """Return the photon number from which most shots land in the last bin."""
    assert detector.max_counts is not None
    return detector._too_many_photons(detector.max_counts - 1, 0.5)
