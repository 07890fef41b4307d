"""The error for each histogram that cannot be solved."""

from typing import Any, NoReturn

import numpy as np

from fastcount._base.validation import Floats, NDArray
from fastcount._counts.screening import LIKE_SHOTS
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._kernels.report import Problem, Refusal, Screening
from fastcount._kernels.survey import HistogramSurvey

MOST_SHOTS = 1e30  # as in the kernels' survey
AS_COUNTED = f"and the limit is {MOST_SHOTS:g} in all; pass the shots as they were counted"


def has_silent_counts(counts: Floats, silent: NDArray[np.intp] | None) -> Any:
    """Tell, for each histogram, whether it has counts in the bins `silent`."""
    return silent is not None and (counts[..., silent[silent < counts.shape[-1]]] > 0).any(axis=-1)


def refuse(
    refusal: int, counts: Floats, shots: float, detector: BaseDetector, *, iterates: bool
) -> NoReturn:
    """Raise the error that a kernel's `Refusal` stands for."""
    if refusal == Refusal.NO_SHOTS:
        raise ValueError("counts is all zero; shots that gave no count belong in counts[0]")
    if refusal == Refusal.NOT_A_COUNT:
        bad = np.flatnonzero(~np.isfinite(counts) | (counts < 0))
        if not len(bad) and counts.max() > 1:
            raise ValueError(f"counts holds {counts.max():.3g} shots in a bin, {AS_COUNTED}")
        if not len(bad):
            raise ValueError("the sum of counts is outside the range of a float")
        raise ValueError(
            f"counts[{bad[0]}] is {counts[bad[0]]:g}; counts must be finite and not negative"
        )
    if refusal == Refusal.IMPOSSIBLE:
        seen = HistogramSurvey(counts, shots, False, Screening.FLAG, response_of(detector).limits)
        if seen.problem == Problem.SHOT_LIST:
            raise ValueError(f"counts has more bins than {detector!r}, and {LIKE_SHOTS}")
        m = np.flatnonzero(counts)[-1]
        silent = response_of(detector).silent_bins()
        if silent is not None and m <= (detector.max_counts or 0):
            m = next(m for m in silent if counts[m])
        has_strays = seen.problem == Problem.STRAY_SHOTS
        raise ValueError(
            f"counts has shots with {m} counts, which {detector!r} cannot produce;"
            " check the detector's description and that the histogram starts at 0 counts"
            + (", or pass drop_strays=True (--drop-strays)" if has_strays else "")
        )
    if refusal == Refusal.NO_NOISE_LEVEL:
        raise ValueError(
            "counts holds fractions, so its shot noise is unknown; pass the number of shots as"
            f" shots= (--shots){', or fix the steps with iterations=' if iterates else ''}"
        )
    raise ValueError(
        f"shots is {shots:,.0f}, but the whole numbers in counts sum to {counts.sum():,.0f};"
        " leave shots out, or divide counts by its sum if it holds proportions"
    )


def check_open_bin(last: int | None, counts: NDArray[Any], detector: BaseDetector) -> None:
    """Refuse shots in a bin that means "`last` or more", unless the detector says the same."""
    if last is not None and last != detector.max_counts and counts[..., last:].any():
        raise ValueError(
            f'the last bin of counts means "{last} or more", so the detector needs'
            f" max_counts={last} (--max-counts {last}, or in its saved file)"
        )
