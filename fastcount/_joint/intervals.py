"""Intervals for a joint distribution, and for what is left of it given one detector's count."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.progress import Poll, StepLine
from fastcount._base.statistics import resized
from fastcount._base.tables import corner, summed_onto
from fastcount._base.validation import Floats, NDArray
from fastcount._base.warn import SILENCED, Finding
from fastcount._counts.experiment import Experiment
from fastcount._detectors.base import BaseDetector, full_count
from fastcount._detectors.calibrated import as_detector
from fastcount._detectors.carried import NO_EMPTY_SHOTS, distortions
from fastcount._intervals.estimates import about_shots
from fastcount._intervals.hidden_structure import (
    MOST_GROUPS,
    HiddenStructure,
    blurred,
    group_starts,
    grouped_counts,
    grouped_response,
    unresolved,
    unseen,
)
from fastcount._intervals.several_detectors import moves_of
from fastcount._intervals.uncertainty import uncertainty_of
from fastcount._joint.correlations import photon_covariance
from fastcount._joint.counts import marginals_of, without_strays
from fastcount._joint.moments import scores_of
from fastcount._joint.solving.iteration import Outcome
from fastcount._joint.solving.marginals import modes_alone
from fastcount._joint.solving.solve import JointOptions, JointSolve
from fastcount._reconstruction.cutoff import undetermined_from
from fastcount._reconstruction.methods.registry import checked_options

_EMPTY = 0.05  # the weight of the neighbours, which tells only where a mode's own p[n] is near 0
_REMEDY = "quote the moments, the marginals or a heralded distribution, which the counts fix better"


class Ends(NamedTuple):
    """The interval of each entry of a distribution, and what was found on the way."""

    low: Floats
    high: Floats
    findings: Sequence[Finding]


class Modes(NamedTuple):
    """The shots of some modes, and all that their intervals allow for."""

    counts: Floats  # which sum to the shots
    detectors: Sequence[Any]  # or calibrations
    errors: Floats  # as stated, in a row for each mode
    support: NDArray[np.bool_] | None
    level: float

    def only(self, modes: Sequence[int], counts: Floats) -> "Modes":
        """Return some of the modes, with these counts of theirs."""
        support = None if self.support is None else summed_onto(self.support, *modes) > 0
        detectors = [self.detectors[mode] for mode in modes]
        return Modes(counts, detectors, self.errors[list(modes)], support, self.level)

    def around(self, p: Floats, progress: bool | None = False) -> Ends:
        """Return the intervals, widened to hold `p`."""
        if not self.counts.any():
            cause = "no shot had that count, so nothing is known of the other modes"
            return Ends(np.zeros(p.shape), np.ones(p.shape), [Finding("few_shots", cause)])
        with StepLine(progress) as poll:
            low, high, findings = self._of_one(p) if p.ndim == 1 else self._of_several(p, poll)
        return Ends(np.minimum(low, p), np.maximum(high, p), findings)

    def _of_one(self, p: Floats) -> Ends:
        mask = None if self.support is None or self.support.all() else self.support
        shots = float(self.counts.sum())
        errors = tuple(self.errors[0].tolist())
        experiment = Experiment(self.counts / shots, shots, self.detectors[0], errors=errors)
        options = checked_options("adaptive", len(p), support=mask)
        found = uncertainty_of(experiment, options, self.level, SILENCED)
        # Where the joint estimate lies outside, the two disagree by that much, in either direction.
        gap = np.maximum(np.maximum(found.low - p, p - found.high), 0)
        low, high = np.maximum(found.low - gap, 0), np.minimum(found.high + gap, 1)
        return Ends(low, high, [x for x in found.findings if x.code != "stalled"])

    def _of_several(self, p: Floats, poll: Poll) -> Ends:
        detectors = list(map(as_detector, self.detectors))
        counts = without_strays(self.counts, self.counts.sum(), detectors, True)
        options = JointOptions("em", p.shape, self.support, None, None, False, False)
        solve = functools.partial(_solved, counts, options, poll)
        outcome = solve(detectors)
        hidden = _hidden(counts, detectors, p.shape)
        # Two more photon numbers than were solved for, as the tail may be heavier.
        reach = np.minimum(np.add(outcome.p.shape, 2), p.shape)
        shape = p.shape if hidden.any() else tuple(reach.tolist())
        allowed: Floats = np.ones(p.shape) if self.support is None else self.support.astype(float)
        estimate, start = resized(outcome.p, *shape), resized(outcome.start, *shape)
        structure, roughness = _structure(
            counts, detectors, estimate, start, allowed[corner(shape)]
        )
        moved = [
            [resized(solve(x).p, *shape) for x in (move.up, move.down)]
            for move in moves_of(self.detectors, self.errors)
        ]
        of_modes = [self._doubt_of_mode(mode, estimate, p.shape[mode]) for mode in range(p.ndim)]
        ends = structure.ends(roughness, moved, self.level, hidden[corner(shape)], of_modes)
        findings = about_shots(counts.sum()) + unresolved(estimate, *ends, _REMEDY)
        low, high = (resized(end, *p.shape) for end in ends)
        high = np.maximum(high, unseen(counts.sum(), self.level) * allowed)
        if any(NO_EMPTY_SHOTS in distortions(x) for x in detectors):
            low, high = np.zeros(p.shape), allowed
        return Ends(low, high, findings)

    def _doubt_of_mode(self, mode: int, p: Floats, cutoff: int) -> tuple[Floats, Floats]:
        """Share out the interval of a mode's own p[n] among the entries with that n."""
        alone = self.only([mode], summed_onto(self.counts, mode))
        exact = alone._replace(detectors=[as_detector(alone.detectors[0])], errors=0 * alone.errors)
        own = summed_onto(p, mode)
        low, high, _ = exact.around(resized(own, cutoff))
        others = tuple(axis for axis in range(p.ndim) if axis != mode)
        like = p + _EMPTY * blurred(p) + 1e-300
        shares = like / like.sum(axis=others, keepdims=True)
        down, up = own - low[: len(own)], high[: len(own)] - own
        return shares * np.expand_dims(down, others), shares * np.expand_dims(up, others)


def _solved(
    counts: Floats, options: JointOptions, poll: Poll, detectors: Sequence[BaseDetector]
) -> Outcome:
    """Solve by the default method, which the intervals surround whichever was asked for."""
    shots, histograms = float(counts.sum()), marginals_of(counts)
    scores = list(map(scores_of, histograms, detectors))
    marginals = [mode.p for mode in modes_alone(histograms, shots, detectors, scores, options)]
    covariance = photon_covariance(counts, scores, marginals)
    solve = JointSolve(counts, shots, detectors, options)
    return solve.by_accelerated_em(marginals, covariance, poll)


def _structure(
    counts: Floats, detectors: Sequence[BaseDetector], p: Floats, start: Floats, allowed: Floats
) -> tuple[HiddenStructure, float]:
    """Return what the counts leave open about `p`, and the roughness that they allow `start`."""
    most = int(MOST_GROUPS ** (1 / p.ndim))
    starts = list(map(group_starts, marginals_of(counts), detectors, itertools.repeat(most)))
    matrices = list(map(grouped_response, detectors, starts, p.shape))
    structure = HiddenStructure(matrices, grouped_counts(counts, starts), p, allowed)
    # The start was fitted to each mode's own counts, and to the covariance of each pair.
    groups = np.indices(structure.expected.shape)
    patterns = [own == i for own in groups for i in range(own.max() + 1)]
    lowest = [own_starts[own] for own_starts, own in zip(starts, groups, strict=True)]
    patterns += [a * b for a, b in itertools.combinations(lowest, 2)]
    fitted = [structure.expected * pattern for pattern in patterns]
    return structure, structure.roughness(start, fitted)


def _hidden(counts: Floats, detectors: Sequence[BaseDetector], shape: tuple[int, ...]) -> Floats:
    """Return the share of shots in a last bin, at the photon numbers that all fill it alike."""
    hidden = np.zeros(shape)
    for mode, (histogram, detector) in enumerate(zip(marginals_of(counts), detectors, strict=True)):
        if (full := full_count(detector)) is not None:
            alike = np.moveaxis(hidden, mode, 0)[max(full + 1, undetermined_from(detector)) :]
            np.maximum(alike, histogram[full:].sum() / histogram.sum(), out=alike)
    return hidden
