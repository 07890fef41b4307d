"""The entry point for the test of classical light."""

import itertools
import math
from typing import Any

import numpy as np

from fastcount._base.warn import Finding
from fastcount._calibration.tomography.result import FAINT, Tomography
from fastcount._counts.experiment import experiment_of
from fastcount._detectors.carried import distortions
from fastcount._detectors.parameters import narrowing, own_parameters
from fastcount._intervals.any_light.shapes import least_excess
from fastcount._intervals.batches import Run, for_each
from fastcount._intervals.results.bounds import Nonclassicality
from fastcount._reconstruction.diagnostics.goodness import ALARM, chi2_test

_STEPS_DOWN = (0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 25, 1e9)  # standard errors
_LIKELY = 4  # of them, within which the model need only fit somewhere


def nonclassicality(
    counts: Any,
    detector: Any,
    *,
    shots: float | None = None,
    drop_strays: bool = False,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
) -> Nonclassicality:
    """Test whether any mixture of lasers could give these counts on this detector.

    Such mixtures are all that classical light can be. The test is only as good as the model of the
    detector: dead time or unequal channels that the model lacks make a laser look nonclassical. So
    does too high a noise or crosstalk, so give their errors. A wrong efficiency is harmless.
    Crosstalk whose branching is not given may have any.

    Parameters
    ----------
    counts, detector
        As in `moments`. A `Tomography` brings the noise of its probes.
    shots, drop_strays
        As in `reconstruct`.
    noise_error, crosstalk_error : float, default 0
        Standard errors of the detector's parameters.

    Returns
    -------
    Nonclassicality

    Warns
    -----
    ReconstructionWarning
        If no light at all gives the counts, or a tomography lacks faint probes. Also if a spectrum
        lacks shots or its zero is unsure, which fakes nonclassical light; the p-value is then 1.

    Examples
    --------
    >>> import fastcount as fc
    >>> single_photons = [7000, 2999, 1]
    >>> print(fc.nonclassicality(single_photons, fc.Detector(0.5)).p_value < 1e-6)
    True
    """
    errors = 0.0, noise_error, crosstalk_error
    experiment = experiment_of(counts, detector, shots)._replace(errors=errors)
    unknown = Nonclassicality(math.nan, math.nan, 0)
    return for_each(_of_run, unknown, experiment, set(), drop_strays=drop_strays)


def _of_run(run: Run) -> tuple[Nonclassicality, list[Finding]]:
    histogram, seen, detector, axes, *_ = run
    if distortions(detector):
        return Nonclassicality(1.0, 0.0, 0), []
    findings = []
    if isinstance(detector, Tomography) and detector.means.min() > FAINT:
        cause = "the tomography has no faint probe, so it can make a faint laser look nonclassical"
        findings.append(Finding("no_faint_probe", cause))
    # Strays join the top group, which any bright enough laser fills.
    histogram = np.append(histogram[: seen.bulk_last + 1], histogram[seen.bulk_last + 1 :].sum())
    # The variances of the run and of a probe add.
    histogram /= 1 + histogram.sum() / _shots_behind(detector)
    chi2, dof, any_light = least_excess(detector, axes, histogram)

    # A detector that narrows the counts, by less noise or more dead time, can only help the
    # lasers. Moving all by t standard errors costs t^2. Each step is charged as if it were the
    # one before, since the true values may lie anywhere between the two.
    errors = np.linalg.norm(axes, axis=0) * narrowing(detector)
    moving = int(np.count_nonzero(errors)) + len(own_parameters(detector))
    for before, step in itertools.pairwise((0, *_STEPS_DOWN) if moving else ()):
        if before**2 >= chi2:
            break
        excess, _, fit = least_excess(detector, axes, histogram, step)
        chi2 = min(chi2, excess + before**2)
        if step <= _LIKELY and fit.p_value > any_light.p_value:
            any_light = fit
    if any_light.p_value < ALARM:
        cause = (
            f"no light gives these counts on {detector!r} ({any_light}), so the test of classical"
            " light cannot be trusted"
        )
        findings.append(
            Finding(
                "untrusted_test",
                cause,
                "run reconstruct on these counts: its warning names the likely cause",
            )
        )
    test = chi2_test(chi2, dof + moving)
    return Nonclassicality(test.p_value, test.chi2, test.dof), findings


def _shots_behind(detector: Any) -> float:
    """Return the shots of a run whose noise equals the error of the detector's response."""
    if not isinstance(detector, Tomography):
        return math.inf
    excess = max(1, detector.fit.chi2 / max(1, detector.fit.dof))
    return float(np.median(detector.counts.sum(axis=1))) / excess
