"""The paper's inverse series."""

import math

import numpy as np

from ._detector_base import BaseDetector
from ._validate import Floats

_TOLERABLE = 0.05  # the relative error in p, beyond which the series is called unstable


def inverse_series(
    detector: BaseDetector, y: Floats, shots: float, cutoff: int
) -> tuple[Floats, str]:
    """Return p for the normalised counts `y`, and what makes it unreliable, if anything."""
    try:
        inverse = detector.inverse_response(len(y), cutoff)
        with np.errstate(over="raise"):
            p, squares = inverse @ y, np.square(inverse).sum(axis=0)
    except (OverflowError, FloatingPointError):
        raise OverflowError(
            'the inverse series diverges so fast that method="direct" overflows; use an iterative'
            " method"
        ) from None
    rounding = 1e-15 * float(np.sqrt(squares) @ y)
    noise = math.sqrt(max(0.0, float(squares @ y - p @ p)) / shots) if shots else 0.0
    input_noise = math.sqrt(max(0.0, 1 - float(y @ y)) / shots) if shots else 0.0
    tolerable = _TOLERABLE * min(1.0, float(np.linalg.norm(p)))
    amplified = rounding > tolerable or noise > max(tolerable, 2 * input_noise)
    negative = np.linalg.norm(np.minimum(p, 0)) > tolerable + 3 * noise
    terms = np.abs(inverse[0]) * y
    if (amplified or negative) and terms.max() > 1 and 3 * terms.argmax() >= 2 * (len(y) - 1):
        trouble = f"the inverse series diverges: its terms grow to {terms.max():.1g}"
    elif amplified:
        trouble = f"the inverse series amplifies the noise to {noise + rounding:.2g} in p"
    elif negative:
        trouble = f"the inverse series has not converged: it gives p[{p.argmin()}] = {p.min():.2g}"
    else:
        return p, ""
    return p, f'{trouble}; use method="landweber" or "adaptive"'
