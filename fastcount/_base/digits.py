"""Numbers as text: with as many digits as their errors call for, or with their noun."""

import math
from collections.abc import Sequence

_PLAIN = 1e-5, 1e10  # the sizes within which no exponent is used


def rounded(value: float, error: float, beside: float = 0.0) -> str:
    """Spell `value` to the second digit of `error`, in the notation of a larger one `beside`."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.5g}"
    place = int(f"{error:.1e}"[4:]) - 1  # the error's own second digit, once it is rounded to two
    if place < 0 and _PLAIN[0] <= error and abs(value) + abs(beside) < _PLAIN[1] / 2:
        return f"{value:z.{-place}f}"  # the usual case, which needs no rounding beforehand
    value = round(float(value), -place) + 0.0  # the sum turns -0 into 0
    largest = max(abs(value), error)
    if _PLAIN[0] <= (abs(beside) if abs(beside) > error else largest) < _PLAIN[1]:
        return f"{value:.{max(0, -place)}f}"
    size = math.floor(math.log10(largest))
    return f"{value:.{max(0, size - place)}e}" if value else "0"


def with_error(value: float, error: float) -> str:
    """Spell "value +- error"."""
    if not math.isfinite(value):
        return "undefined"
    return f"{rounded(value, error)} +- {rounded(error, error, value)}"


def interval(low: float, high: float) -> str:
    """Spell "low to high"."""
    error = (high - low) / 2
    return f"{rounded(low, error)} to {rounded(high, error)}"


def counted(number: float, noun: str) -> str:
    """Spell "1 shot" or "1,200 shots", to the nearest whole number."""
    digits = f"{number:,.0f}"
    return f"{digits} {noun}" if digits == "1" else f"{digits} {noun}s"


def in_words(names: Sequence[str], last: str = "and") -> str:
    """Spell "a, b and c"."""
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if names[1:] else names[0]
