"""Intervals for each p[n] of one light from several runs."""

import numpy as np

from fastcount._base.validation import Floats
from fastcount._intervals.hidden_structure import MOST_GROUPS, HiddenStructure
from fastcount._intervals.pooled.agreement import Agreement
from fastcount._intervals.pooled.runs import Stack
from fastcount._reconstruction.options import Options

_FITTED_POWERS = 3  # of n, which any smooth estimate has matched to the counts


def pooled_intervals(
    stack: Stack, agreement: Agreement, options: Options, level: float
) -> tuple[Floats, Floats, Floats]:
    """Return the estimate of the adaptive method, whose `options` these are, and its intervals."""
    runs, shots = stack.runs, agreement.weights
    assert options.cutoff is not None
    p = stack.solved(shots, options).p
    allowed = np.isin(np.arange(len(p)), options.photons(0, len(p))).astype(float)
    coarse = Stack(runs, stack.cutoff, max(3, MOST_GROUPS // len(shots)))
    matrix, counts = coarse.as_one(shots)
    matrix = matrix[:, : len(p)]
    structure = HiddenStructure([matrix], counts, p, allowed)
    fitted = [structure.expected * (coarse.run_of == run) for run in range(len(shots))]
    fitted += [matrix @ (p * np.arange(len(p)) ** (k + 1.0)) for k in range(_FITTED_POWERS)]
    # The errors of single runs have lowered their weights already.
    moved = [
        [stack.solved(shots, options, stack.moved(x, move.places)).p for x in (move.up, move.down)]
        for move in runs.moves
        if runs.is_common(move)
    ]
    return p, *structure.ends(structure.roughness(p, fitted), moved, level)
