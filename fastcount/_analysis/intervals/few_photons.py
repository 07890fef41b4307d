"""Intervals for light of a few photons, where smoothness means nothing.

The p[2] of a single-photon source has no neighbours from which a curve could predict it. Only the
coincidences tell it, so its interval is all that their counting limits allow.
"""

import numpy as np

from fastcount._base.statistics import mean_of
from fastcount._base.validation import Floats
from fastcount._solving.any_light.cells import cells_for, pointwise_limits
from fastcount._solving.any_light.region import Region, photons_needed
from fastcount._solving.cutoff import Occupied
from fastcount._solving.plan import Plan

_FEW = 4  # photons, and counts
_BULK = 0.99
_WIDENINGS = (1, 1e-1, 1e-3)  # of the risk, until some light lies within the limits


def counting_intervals(
    plan: Plan, histogram: Floats, p: Floats, level: float
) -> tuple[Floats, Floats] | None:
    """Return the ends for the first few n; None if the light `p` has more than a few photons."""
    highest = plan.survey(histogram, histogram.sum()).bulk_last
    # Few counts cannot confirm a smooth estimate, even one that reaches further.
    unconfirmed = highest < _FEW and mean_of(p) < _FEW - 1
    if not (p[: _FEW + 1].sum() > _BULK or unconfirmed):
        return None
    detector, occupied = (
        plan.detector,
        Occupied(int(np.flatnonzero(histogram)[0]), len(histogram) - 1, highest),
    )
    try:
        length = photons_needed(detector, highest, histogram.sum())
    except ValueError:  # the efficiency is below about 1e-4; go as far as p does
        length = len(p)
    cells = cells_for(histogram, occupied, detector, length)
    for widening in _WIDENINGS:
        region = Region(
            detector, plan.options, cells, pointwise_limits(cells, (1 - level) * widening), length
        )
        if not region.is_empty:
            return region.of_each(min(len(p), _FEW + 3))
    return None
