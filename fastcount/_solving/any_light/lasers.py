"""The mixture of lasers that best fits the counts."""

import math

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

from fastcount._base.validation import Floats
from fastcount._solving.diagnostics.goodness import likeliest

_FIRST_SPACING = 0.25  # of the lasers tried, in sqrt(mean); a Poisson law's width there is 0.5
_MOST_FIRST = 300
_REFINEMENT = 3  # by which each round narrows the spacing around the lasers in use
_FINEST = 1e-9


def best_mixture(response: Floats, seen: Floats) -> tuple[Floats, float]:
    """Return the shots that the likeliest mixture gives in each cell, and its deviance.

    `response` has a row for each cell and a column for each n. Light beyond its last column is
    taken to give that column, or to land in the top cell.
    """
    n = np.arange(response.shape[1])
    log_factorials, top = gammaln(n + 1), np.eye(len(seen))[:, [int(response[:, -1].argmax())]]

    def columns(amplitudes: Floats) -> Floats:
        means = amplitudes**2
        light = np.exp(xlogy(n[:, None], means) - means - log_factorials[:, None])
        light[-1] += pdtrc(n[-1], means)
        return np.hstack([response @ light, top])

    reach = math.sqrt(len(n)) + 3
    spacing = max(_FIRST_SPACING, reach / _MOST_FIRST)
    # Faint light needs small amplitudes, which an even grid would lump together.
    coarse = np.concatenate([np.arange(0, reach, spacing), spacing * 0.5 ** np.arange(1, 20)])
    tried, table = coarse, columns(coarse)
    on_coarse, best = table[:, :-1], (seen, math.inf)
    while True:
        weights, deviance = likeliest(table, seen)
        settled = (
            not best[1] - deviance > 0.01 * max(1, deviance)
            and spacing**2 * math.sqrt(seen.sum()) < 0.1
        )
        best = min(best, (table @ weights, deviance), key=lambda fit: fit[1])
        if settled or deviance < 0.01 or spacing < _FINEST:
            return best
        spacing /= _REFINEMENT
        steps = spacing * np.arange(-_REFINEMENT, _REFINEMENT + 1)
        near = np.unique(np.abs(tried[weights[:-1] > 0, None] + steps))
        tried, table = np.concatenate([coarse, near]), np.hstack([on_coarse, columns(near)])
