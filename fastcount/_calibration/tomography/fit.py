"""The entry point for detector tomography."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastcount._base.labelled import by_index
from fastcount._base.statistics import poisson_reach
from fastcount._base.validation import Floats, numeric_array
from fastcount._base.warn import Finding, warn
from fastcount._calibration.tomography.interior import solved
from fastcount._calibration.tomography.probes import (
    Probes,
    likeliest_strength,
    on_every_number,
    probes_of,
    roughness_of,
)
from fastcount._calibration.tomography.result import FAINT, Tomography
from fastcount._counts.experiment import as_inputs
from fastcount._counts.histogram import as_counts, is_measurement, stacked
from fastcount._counts.refusals import AS_COUNTED, MOST_SHOTS
from fastcount._detectors.linear import Detector
from fastcount._output.saved import with_source
from fastcount._output.source import Source
from fastcount._reconstruction.diagnostics.goodness import chi2_test, deviances

_FEWEST_PROBES, _MOST_OUTCOMES, _MOST_ENTRIES = 3, 300, 2**25
# A photon number is determined if so many shots held it, and no entry of its column has a larger
# standard deviation than this.
_LEAST_EXPOSURE, _MOST_DEVIATION = 100, 0.1
_POOR_FIT = 0.01  # the mean total variation beyond shot noise; power meters drift by less


def tomography(means: Any, counts: Any) -> Tomography:
    """Find a detector's whole response from laser probes, with no model of it.

    Parameters
    ----------
    means : array_like
        The mean photon number of each probe. They should run from about 0 to beyond the brightest
        light to be measured, and their square roots should lie at most about 0.5 apart.
    counts : array_like or list of histograms
        A row for each probe, with the shots that gave 0, 1, 2, ... counts. The highest count that
        occurs becomes "this many or more".
        ``tomography(*read_probes(path))`` takes both from a file.

    Returns
    -------
    Tomography
        A `MeasuredDetector` that also holds its fit.

    Warns
    -----
    ReconstructionWarning
        If the probes do not determine the response to a few photons, or no response fits them.

    Examples
    --------
    >>> import numpy as np
    >>> import fastcount as fc
    >>> unknown = fc.ClickDetector(channels=2, efficiency=0.5)
    >>> means = np.linspace(0, 5, 20) ** 2
    >>> counts = [fc.simulate(fc.states.coherent(x), unknown, 100_000, rng=0) for x in means]
    >>> fc.tomography(means, counts).response(bins=3, cutoff=2).round(1)[:2]
    array([[1. , 0.5],
           [0. , 0.5]])
    """
    means, table = _checked(means, counts)
    probes = probes_of(means, table)
    roughness = roughness_of(probes)
    strength, excess = likeliest_strength(probes, roughness)
    roughness *= strength
    x, parameters, deviations = solved(probes, roughness)

    expected = probes.light @ x * probes.shots[:, None]
    informative = np.minimum(np.maximum(expected, table), 1).sum() - len(means)
    fit = chi2_test(float(deviances(table, expected + 1e-3).sum()), round(informative - parameters))
    limit = _determined(probes, deviations * excess**0.5)
    matrix = on_every_number(probes.knots, x, int(poisson_reach(means.max())))
    found = Tomography(matrix, max(limit, 0), means, table, fit, strength)
    findings = tuple(_findings(found, limit))
    warn(*findings)
    read = counts.description if is_measurement(counts) else None
    return with_source(found, Source(read, inputs=as_inputs(counts), findings=findings))


def _findings(found: Tomography, limit: int) -> Iterator[Finding]:
    if limit < 2:
        yield Finding(
            "undetermined",
            f"these probes do not determine the response to {max(limit + 1, 0)} photons",
            "add probes with means from 0 to 2, or more shots",
        )
    elif (faintest := found.means.min()) > FAINT:
        yield Finding(
            "no_faint_probe",
            f"the faintest probe has a mean of {faintest:.3g}, so the response to fewer photons is"
            " partly a guess",
            "add probes with means from 0 to 1",
        )
    if found.total_variation > found.shot_noise * 2 + _POOR_FIT:
        yield Finding(
            "poor_fit",
            "no response fits these probes: their total variation distance from the fit is"
            f" {found.total_variation:.2g}, where shot noise gives {found.shot_noise:.2g}",
            "check the means, and that the laser and the detector were stable",
        )


def _checked(means: Any, counts: Any) -> tuple[Floats, Floats]:
    means = np.array(numeric_array("means", means), float)
    if isinstance(counts, list | tuple):  # each by its own m, and of any length
        counts = stacked([as_counts(row, None, Detector(1))[0] for row in counts]) if counts else []
    elif hasattr(counts, "coords"):
        counts = by_index("counts", counts)
    table = np.array(numeric_array("counts", counts), float)
    if means.ndim != 1 or table.ndim != 2 or len(table) != len(means):
        raise ValueError(
            f"counts needs a row for each mean, but the shapes are {table.shape} and {means.shape}"
        )
    if not (np.isfinite(means).all() and means.min(initial=0) >= 0):
        raise ValueError("means must be finite and not negative")
    if len(np.unique(means)) < _FEWEST_PROBES:
        raise ValueError(f"tomography needs probes of {_FEWEST_PROBES} different means or more")
    if len(bad := np.argwhere(~np.isfinite(table) | (table < 0) | (table != np.floor(table)))):
        i, m = bad[0]
        raise ValueError(f"counts[{i}, {m}] is {table[i, m]:g}; give whole numbers of shots")
    if table.max(initial=0) > MOST_SHOTS:
        raise ValueError(f"counts holds {table.max():.3g} shots in a bin, {AS_COUNTED}")
    if not table.any(axis=1).all():
        raise ValueError(f"row {table.any(axis=1).argmin()} of counts has no shots")
    outcomes = int(np.flatnonzero(table.any(axis=0))[-1]) + 1
    if outcomes < 2:
        raise ValueError("no probe gave any count")
    if outcomes > _MOST_OUTCOMES or outcomes * poisson_reach(means.max()) > _MOST_ENTRIES:
        raise ValueError(
            f"{outcomes:,} outcomes up to a mean of {means.max():g} are past the limit of"
            f" {_MOST_OUTCOMES} outcomes or {_MOST_ENTRIES:,} entries; pool the highest counts"
        )
    return means, table[:, :outcomes]


def _determined(probes: Probes, deviations: Floats) -> int:
    """Return the photon number before the first that is not determined."""
    n = np.arange(len(probes.exposure))
    is_known = (probes.exposure >= _LEAST_EXPOSURE) & (
        np.interp(n, probes.knots, deviations) <= _MOST_DEVIATION
    )
    return int(np.append(is_known, False).argmin()) - 1
