"""The warnings for counts that are not what they seem. `_kernels/screening.pxd` finds them."""

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._kernels.report import Problem, Screening
from fastcount._kernels.survey import HistogramSurvey

_UNSCREENED, _FLAG, _DROP_STRAYS = map(int, Screening)  # members are slow to look up
_NAMED = 5  # stray counts in one message
LIKE_SHOTS = Finding(
    "shot_list", "looks like one number for each shot", "if it is, pass numpy.bincount(counts)"
)


def screening_for(check: bool, drop_strays: bool) -> int:
    """Return the kernels' code for a user's two options."""
    return _DROP_STRAYS if drop_strays else _FLAG if check else _UNSCREENED


def screening_findings(seen: HistogramSurvey, counts: Floats) -> list[Finding]:
    """Return what is odd about `counts`, if anything is."""
    if seen.problem == Problem.SHOT_LIST:
        cause = (
            f"counts is level over {len(counts):,} bins, unlike a histogram, and {LIKE_SHOTS.cause}"
        )
        return [LIKE_SHOTS._replace(cause=cause)]
    if seen.problem != Problem.STRAY_SHOTS:
        return []
    places = seen.bulk_last + 1 + np.flatnonzero(counts[seen.bulk_last + 1 :])
    shots = counted(counts[places].sum() * seen.shots / seen.total, "stray shot")
    listed = ", ".join(map(str, places[:_NAMED])) + (", ..." if len(places) > _NAMED else "")
    cause = (
        f"{shots} at m = {listed}, far above the rest, which end at m = {seen.bulk_last}. Such"
        " shots can dominate the mean and g2, although by default p is cut off below them"
    )
    remedy = (
        "if they are glitches, pass drop_strays=True (--drop-strays); if they are real light,"
        " give a cutoff that covers them"
    )
    return [Finding("stray_shots", cause, remedy)]
