"""The entry point for the test of classical light."""

from typing import Any

import numpy as np

from fastcount._analysis.arguments import as_detector
from fastcount._base.warn import warn
from fastcount._counts.histogram import one_histogram
from fastcount._detectors.base import BaseDetector
from fastcount._results.bounds import Nonclassicality
from fastcount._results.calibration import Calibration
from fastcount._solving.any_light.lasers import best_mixture
from fastcount._solving.any_light.region import photons_needed, pooled_response
from fastcount._solving.diagnostics.goodness import ALARM, chi2_test, fit_test, groups_of


def nonclassicality(
    counts: Any,
    detector: BaseDetector | Calibration,
    *,
    shots: float | None = None,
    drop_strays: bool = False,
) -> Nonclassicality:
    """Test whether any mixture of lasers could give these counts on this detector.

    Such mixtures are all that classical light can be. The test is only as good as the model of the
    detector: dead time or unequal channels that the model lacks make a laser look nonclassical. A
    wrong efficiency does no harm. Too high a `noise_counts` can, so give its lowest likely value.

    Parameters
    ----------
    counts : histogram
        As in `reconstruct`, but not a batch.
    detector : detector or Calibration
        Its parameters are taken as exact.
    shots, drop_strays
        As in `reconstruct`.

    Returns
    -------
    Nonclassicality

    Warns
    -----
    ReconstructionWarning
        If no light at all gives the counts.
    """
    detector = as_detector(detector)
    histogram, seen = one_histogram(counts, shots, detector, drop_strays)
    # Strays join the top group, which any bright enough laser fills.
    top = seen.bulk_last + 1
    histogram = np.append(histogram[:top], histogram[top:].sum())
    groups = groups_of(histogram, top + 1)
    cells = int(groups.max()) + 1

    def cell_of(m: Any) -> Any:
        return groups[np.minimum(m, top)]

    length = photons_needed(detector, seen.bulk_last, seen.shots)
    response = pooled_response(detector, cell_of, cells, length)
    pooled = np.bincount(groups, histogram, cells).astype(float)
    any_light = fit_test(response, pooled)
    if any_light.p_value < ALARM:
        warn(
            f"no light gives these counts on {detector!r} ({any_light}), so the test of classical"
            " light cannot be trusted; reconstruct names the likely cause"
        )
    fitted, deviance = best_mixture(response, pooled)
    # The truth, if classical, fits no better than the best mixture, and its own deviance has one
    # degree of freedom for each cell but one. So the chance errs on the side of classical light.
    dof = int(np.count_nonzero(fitted + pooled > 1e-3)) - 1
    test = chi2_test(max(0.0, deviance - any_light.chi2), dof)
    return Nonclassicality(test.p_value, test.chi2, test.dof)
