"""The entry point for the correlations of two modes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastcount._base.tables import MOST_MODES, summed_onto, two_modes
from fastcount._base.validation import Floats
from fastcount._base.warn import Finding, warn
from fastcount._counts.experiment import as_inputs
from fastcount._counts.histogram import as_it_stands, one_histogram
from fastcount._counts.scores import photon_scores, tail_of
from fastcount._detectors.base import BaseDetector, adjustable, full_count, is_on_off, response_of
from fastcount._detectors.calibrated import as_detector
from fastcount._detectors.carried import NO_EMPTY_SHOTS, carried_by, distorting, distortions
from fastcount._detectors.linear import Detector
from fastcount._detectors.parameters import parameter_values
from fastcount._intervals.distorted import reaching
from fastcount._intervals.fitted_scores import fitted_scores
from fastcount._intervals.several_detectors import moves_of
from fastcount._joint.correlations import JointMoments, ModeScores, moments_of, no_moments
from fastcount._joint.counts import (
    as_joint_counts,
    findings_about,
    marginals_of,
    without_strays,
)
from fastcount._joint.order import joint_widening
from fastcount._output.saved import with_source
from fastcount._output.source import Source
from fastcount._reconstruction.diagnostics.review import SATURATION_ALARM
from fastcount._reconstruction.methods.registry import PILOT
from fastcount._reconstruction.solving import solve_quietly


def joint_moments(
    counts: Any,
    detectors: Sequence[Any] | None = None,
    *,
    modes: tuple[int, int] = (0, 1),
    shots: float | None = None,
    drop_strays: bool = False,
) -> JointMoments:
    """Return g11, the noise reduction factor and the Klyshko efficiencies, with no reconstruction.

    Parameters
    ----------
    counts : table
        As in `reconstruct_joint`.
    detectors : sequence of detector or Calibration, optional
        Their noise, crosstalk and saturation are allowed for. A `Calibration` brings its errors.
        By default the counts are taken as they are.
    modes : pair of int, default (0, 1)
        The two axes to compare.
    shots, drop_strays
        As in `reconstruct_joint`.

    Returns
    -------
    JointMoments

    Warns
    -----
    ReconstructionWarning
        If a mode has stray shots, or saturates its detector.

    Examples
    --------
    >>> import fastcount as fc
    >>> detectors = [fc.Detector(0.6), fc.Detector(0.5)]
    >>> counts = fc.simulate(fc.states.twin_beam(1), detectors, shots=1_000_000, rng=0)
    >>> print(f"{fc.joint_moments(counts, detectors).g11:.1f}")
    3.0
    """
    given = None if detectors is None else checked_detectors(detectors)
    counts = as_it_stands(counts)
    table, shots = as_joint_counts(counts, shots, given)
    if table.ndim < 2:
        raise ValueError(f"counts needs an axis for each of two modes, got shape {table.shape}")
    if not shots:
        raise ValueError("counts holds fractions, so its shot noise is unknown; pass shots= too")
    pair = two_modes(modes, table.ndim)
    findings = findings_about(counts, table, shots, given or [])
    plain = given or [Detector(1)] * table.ndim
    kept = without_strays(table, shots, plain, drop_strays)
    table = summed_onto(kept, *pair) * (shots / table.sum())
    shots = float(table.sum())
    scores = []
    for mode, histogram in zip(pair, marginals_of(table), strict=True):
        detector = plain[mode]
        findings += [x.about(f"mode {mode}") for x in one_histogram(histogram, shots, detector)[1]]
        alarm = SATURATION_ALARM * (10 if is_on_off(detector) else 1)
        if histogram[full_count(detector) or len(histogram) :].sum() > alarm * shots:
            cause = (
                f"mode {mode} saturates its detector, so its moments rest on a guess of how many"
                " photons the saturated shots held"
            )
            findings.append(Finding("saturation", cause, "attenuate it"))
        scores.append(scores_of(histogram, detector))
    widening = joint_widening(counts, pair)
    findings += widening.findings
    carried = carried_by_modes(plain)
    warn(*distorting(carried), *findings)
    findings = carried + findings
    of_pair = [(detectors or plain)[i] for i in pair]
    found = moments_with_errors(table, shots, scores, of_pair, widening.of_moments)
    return with_source(found, Source(inputs=as_inputs([counts, plain]), findings=tuple(findings)))


def moments_with_errors(
    table: Floats,
    shots: float,
    scores: list[ModeScores],
    detectors: Sequence[Any],
    widening: Any,
    errors: Floats | None = None,
) -> JointMoments:
    """Return the moments of two modes, with the errors of any calibration and those stated."""

    def scores_with(moved: list[BaseDetector], places: list[int]) -> list[ModeScores]:
        histograms = marginals_of(table * (shots / table.sum()))
        return [scores_of(histograms[i], moved[i]) if i in places else scores[i] for i in (0, 1)]

    moves = [
        [scores_with(up, places), scores_with(down, places)]
        for places, up, down in moves_of(detectors, errors)
    ]
    found = moments_of(table, shots, scores, moves, widening)
    if not (codes := [code for detector in detectors for code in distortions(detector)]):
        return found
    if NO_EMPTY_SHOTS in codes:
        return no_moments()
    error = reaching(1, found.noise_reduction, found.noise_reduction_error)
    return replace(found, noise_reduction_error=error, significance=math.nan)


def carried_by_modes(detectors: Sequence[BaseDetector]) -> list[Finding]:
    """Return the findings of the spectra behind the detectors."""
    return [x.about(f"mode {i}") for i, each in enumerate(detectors) for x in carried_by(each)]


def checked_detectors(detectors: Any) -> list[BaseDetector]:
    """Validate a detector for each mode."""
    if not isinstance(detectors, list | tuple):
        raise TypeError("detectors must be a list with one for each mode, such as [first, second]")
    if not 1 <= len(detectors) <= MOST_MODES:
        raise ValueError(f"there can be 1 to {MOST_MODES} modes, got {len(detectors)} detectors")
    return list(map(as_detector, detectors))


def scores_of(histogram: Floats, detector: BaseDetector) -> ModeScores:
    """Return the scores of one mode. Its histogram sums to its shots."""
    bins = len(histogram)
    hidden = np.zeros(3)
    if (scores := photon_scores(detector, 2, bins)) is not None:
        hidden = tail_of(histogram, detector, 2).likely
        scores[:, -1] += hidden
    else:
        pilot = solve_quietly(histogram, histogram.sum(), detector, PILOT)
        m = np.minimum(np.arange(bins), full_count(detector) or bins)
        options = PILOT._replace(cutoff=len(pilot.p))
        scores = fitted_scores(
            np.bincount(m, histogram).astype(float), m[-1] + 1, detector, options, pilot.p
        )[0][:, m]
    efficiency, noise = parameter_values(detector)[:2]
    if not adjustable(detector):
        dark, one = response_of(detector).dense(1, 2)[0].clip(1e-9)
        efficiency, noise = max(1 - one / dark, 1e-9), -math.log(dark)
    single, pairs = scores[1] * efficiency, scores[2] * efficiency**2
    guessed = hidden[1] * efficiency, hidden[2] * efficiency**2
    return ModeScores(single, pairs, efficiency, noise, not is_on_off(detector), guessed)
