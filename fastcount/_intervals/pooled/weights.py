"""The weight of each group of bins in the moments of pooled runs.

A detector that counts gives each run exact scores. An on/off detector has none: higher moments leak
in, the more so the brighter the light. Its weights minimise shot noise plus the bias that any p
within an envelope could cause, and that bias counts as an error.
"""

import math

import numpy as np

from fastcount._base.statistics import resized
from fastcount._base.validation import Floats
from fastcount._counts.scores import photon_scores
from fastcount._intervals.pooled.runs import Stack

ORDER = 4
_FACTORIALS = np.cumprod(np.arange(1, ORDER + 1))[:, None]
_FREE = 1e3  # by how many times its size a moment may differ from the pilot's: in effect freely
_TAIL = 25  # lengths of its fall, for which the envelope is followed
_LONGEST = 8  # times the pilot's cutoff
_FAR_ABOVE, _RARE = 10, 0.1  # times the pilot's shots in a bin; the fewest that it stands for


def exact_weights(
    stack: Stack, shots: Floats, p: Floats, mean: float, pairs: float
) -> Floats | None:
    """Return a row for each order, if the runs have exact scores. The moments are those of `p`."""
    runs = stack.runs
    if any(runs.saturated):
        return None
    parts, variances = [], []
    for histogram, detector, starts in zip(
        runs.histograms, runs.detectors, stack.starts, strict=True
    ):
        expected = detector.forward(p)
        bins = max(len(histogram) + 1, len(expected), 3)
        if (scores := photon_scores(detector, ORDER, bins)) is None:
            return None
        scores = scores[1:] / _FACTORIALS
        counts = resized(histogram, bins)
        counts[starts] += 1e-100  # so that an empty group has an average too
        parts.append(np.add.reduceat(scores * counts, starts, 1) / np.add.reduceat(counts, starts))
        variances.append(_variance(scores, resized(expected, bins), mean, pairs))
    shares = shots / np.array(variances)
    return np.hstack(parts) * (shares / shares.sum())[stack.run_of]


def _variance(scores: Floats, expected: Floats, mean: float, pairs: float) -> float:
    """Return what one shot leaves open of the mean and g2 together.

    The run's own counts play no part, or the runs that chance left low would count for more.
    """
    of_mean = scores[0] / mean - 1
    of_g2 = 2 * (scores[1] - pairs - 2 * pairs * of_mean) / mean**2
    # Where no pair is expected, a run still counts by how many it could have seen.
    of_laser = 2 * scores[1, 2] / mean**2
    return float(expected @ (of_mean**2 + of_g2**2) + _RARE * abs(of_laser)) + 1e-100


def chaotic(mean: float, g2: float, length: int, most_photons: int) -> Floats:
    """Return multimode thermal light, in at least `length` entries."""
    modes = 1 / (g2 - 1)
    reach = math.ceil(ORDER + 4 + mean + _TAIL * mean / modes)
    n = np.arange(1, min(max(length, min(reach, _LONGEST * length)), most_photons + 1))
    logs = np.cumsum(np.log((n - 1 + modes) / n * mean / (mean + modes)))
    return np.exp(np.append(0, logs) - modes * math.log1p(mean / modes))


def fitted_weights(
    stack: Stack, shots: Floats, p: Floats, envelope: Floats, wanted: Floats, changes: Floats
) -> tuple[Floats, Floats]:
    """Return for each order the weight of each group's share of its run, and independent biases."""
    expected, own_shots = stack.response @ p, shots[stack.run_of]
    seen = stack.counts / stack.runs.shots[stack.run_of]
    # Weights that followed the counts would favour the bins that chance left low.
    noise = np.sqrt(own_shots * np.maximum(expected, seen / _FAR_ABOVE) + _RARE) / own_shots
    # p stays normalised, so a change of it acts through the distance from these averages.
    response = stack.response - expected[:, None]
    targets = wanted - (wanted @ p)[:, None]
    # Neighbouring entries may err together, over the width of the light.
    n = np.arange(len(p))
    width = 1 + math.sqrt(envelope @ (n - n @ p) ** 2 / envelope.sum())
    errors = envelope * math.sqrt(width) / 2  # so that two of them span the envelope
    shapes = _shapes(envelope, wanted)
    weights, biases = [], []
    for order, target in enumerate(targets, 1):
        free = shapes[:, :order]
        effects = np.hstack([response * errors, response @ free, changes.T]) / noise[:, None]
        aims = np.concatenate([target * errors, target @ free, np.zeros(len(changes))])
        left, sizes, right = np.linalg.svd(effects, full_matrices=False)
        weight = left @ (sizes / (1 + sizes**2) * (right @ aims)) / noise
        bias = weight @ response - target
        weights.append(weight)
        biases.append(np.append(bias * errors, (bias @ free) @ np.eye(order, ORDER)))
    return np.array(weights), np.array(biases)


def _shapes(envelope: Floats, wanted: Floats) -> Floats:
    """Return a smooth change of p for each order, which leaves the moments below it alone."""
    root = np.sqrt(envelope)[:, None]
    polynomials = np.linalg.qr(root * np.vstack([np.ones(len(envelope)), wanted]).T)[0]
    shapes = root * np.pad(polynomials, ((0, 0), (0, ORDER)))[:, 1 : ORDER + 1]
    return shapes * _FREE * (wanted @ envelope) / (np.abs(shapes * wanted.T).sum(axis=0) + 1e-300)
