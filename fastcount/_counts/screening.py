"""The warnings for counts that are not what they seem. `_kernels/screening.pxd` finds them."""

import numpy as np

from fastcount._base.validation import Floats
from fastcount._kernels.report import Problem, Screening
from fastcount._kernels.survey import HistogramSurvey

_UNSCREENED, _FLAG, _DROP_STRAYS = map(int, Screening)  # members are slow to look up
_NAMED = 5  # stray counts in one message
SHOT_LIST_HINT = "looks like one number for each shot; if it is, pass numpy.bincount(counts)"


def screening_for(check: bool, drop_strays: bool) -> int:
    """Return the kernels' code for a user's two options."""
    return _DROP_STRAYS if drop_strays else _FLAG if check else _UNSCREENED


def screening_warnings(seen: HistogramSurvey, counts: Floats) -> dict[str, str]:
    """Return the warning about `counts`, if there is one, by its kind."""
    if seen.problem == Problem.SHOT_LIST:
        return {"shot_list": f"counts is level over {len(counts):,} bins, and {SHOT_LIST_HINT}"}
    if seen.problem != Problem.STRAY_SHOTS:
        return {}
    places = seen.bulk_last + 1 + np.flatnonzero(counts[seen.bulk_last + 1 :])
    shots = round(counts[places].sum() * seen.shots / seen.total)
    listed = ", ".join(map(str, places[:_NAMED])) + ", ..." * (len(places) > _NAMED)
    return {
        "stray_shots": (
            f"{shots} stray shot{'s' * (shots != 1)} at m = {listed}, far above the rest, which end"
            f" at m = {seen.bulk_last}. Strays can dominate the mean and g2 of the counts, and the"
            " default cutoff of p does not reach them. Leave glitches out with drop_strays=True"
            " (--drop-strays); for real light, give a cutoff that covers it"
        )
    }
