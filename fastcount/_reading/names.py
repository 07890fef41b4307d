"""What the name of a column or an array says about its content."""

import functools
import re
from collections.abc import Sequence
from enum import Enum, auto

from fastcount._reading.numerals import is_number


class Role(Enum):
    """The kinds of column that a name can announce."""

    M = auto()
    BIN = auto()  # m, unless it numbers the shots
    COUNT = auto()  # shots in a bin, or counts in a shot
    FREQUENCY = auto()  # shots in a bin
    PROBABILITY = auto()
    DERIVED = auto()  # errors, fits and the like
    INDEX = auto()
    SHOT = auto()
    TIME = auto()
    CHANNEL = auto()
    UNKNOWN = auto()


BIN_ROLES = (Role.M, Role.BIN)
HEIGHT_ROLES = (Role.COUNT, Role.FREQUENCY, Role.PROBABILITY)
NUMBERING_ROLES = (Role.INDEX, Role.SHOT, Role.TIME)

# Whole names, in lower case and without spaces, punctuation or units.
_NUMBER_OF = "(n|no|nr|num|number)?(of)?"
_NUMBER = "(n|no|nr|num|number|id|index)?"
_NAMES = {
    Role.M: f"m|{_NUMBER_OF}(detected)?(photon|photocount|click|photoelectron)s?"
    "(number|count|detected)?[mnk]?|(count|photon)spershot",
    Role.BIN: f"n|k|bin{_NUMBER}",
    Role.COUNT: f"{_NUMBER_OF}(counts?|cts)",
    Role.FREQUENCY: f"{_NUMBER_OF}(shots|events|pulses|trials|entries|occurr?ences?)"
    "|freq|frequency|frequencies|hist|histogram",
    Role.PROBABILITY: "p[mnk]?|probs?|probability|probabilities|fraction|proportion"
    "|percent(age)?|rel(ative)?freq(uency)?|normali[sz]ed(counts?)?",
    Role.INDEX: r"|index|idx|row|(unnamed|dim)\d+",
    Role.SHOT: f"(shot|pulse|trigger|trial){_NUMBER}",
    Role.TIME: "(t|times?|(time)?(stamp|tag)s?)(in)?([pnuµμm]?s)?|date|datetime",
    Role.CHANNEL: f"(ch|chan|channels?|detectors?){_NUMBER}",
}
_DERIVED_WORDS = re.compile(
    r"\b(err|errors?|sigma|std|stdev|stddev|stderr|sd|unc|uncertainty|variance"
    r"|cum|cumsum|cumulative|cdf|fit|fitted|theory|model|expected|residuals?|total|sum)\b"
)
_TOTAL = re.compile(r"((grand )?totals?|sum|all|summe|gesamt|somme|σ)( counts| shots)?")  # noqa: RUF001
_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0}
_SPELT_OUT = {"pico": "ps", "nano": "ns", "micro": "us", "milli": "ms", "": "s"}
# Headings like "t (ns)", "count (x1000)" and "log(count)", under which are no plain counts.
PHYSICAL_UNIT = re.compile(r"(^|[(\[/_ ])([pnuµμm]?s|[muµμk]?V|[pn]?V ?s|[kM]?eV|nm|pC)[)\]]?$")
FACTOR = re.compile(
    r"(?<![a-z\d])[x\N{MULTIPLICATION SIGN}*/\N{DIVISION SIGN}] ?10"
    r"|\b10 ?(\^|\*\*|[²³⁴⁵⁶⁹])|\b1e[+-]?\d|thousand|million"
    r"|(?<!^.)[(\[]k[)\]]|\b[km](counts|cts)\b",
    re.IGNORECASE,
)
TRANSFORMED = re.compile(r"cumul|cumsum|\bcdf\b|\blog_?(10|2)|\b(log|ln) ?\(", re.IGNORECASE)
_RUN = re.compile(rf"(run|file|scan|pixel|sample|label|id){_NUMBER}")
# With a number of its own, as in "laser (10 kHz)", a rate describes the run.
RATE = re.compile(r"/ ?(s|sec|ms|min)\b|per second|(?<!\d )\b[km]?(cps|hz)\b", re.IGNORECASE)


@functools.lru_cache(4096)
def role_of(name: str) -> Role:
    """Classify `name`, whatever its letter case, spacing and units."""
    words = _words(name)
    if is_percentage(name) and not _DERIVED_WORDS.search(words):
        return Role.PROBABILITY
    for role, pattern in _NAMES.items():
        if re.fullmatch(pattern, words.replace(" ", "")):
            return role
    return Role.DERIVED if _DERIVED_WORDS.search(words) else Role.UNKNOWN


def is_telling(name: str) -> bool:
    """Tell whether `name` is one that marks its row as a header."""
    return role_of(name) in (*BIN_ROLES, *HEIGHT_ROLES, Role.SHOT)


def numbered_head(name: str) -> tuple[str, str]:
    """Split a name like "N3" or "P(3+)" into what surrounds its number, and the number if any."""
    found = re.fullmatch(r"([^\d>≥]*)([>≥]?=?\d{1,9}\+?)(\D*)", name)
    return (found[1] + found[3].rstrip("s"), found[2]) if found else (name, "")


def numbers_a_bin(name: str) -> bool:
    """Tell whether `name` is like "N3", "P(3)" or "3 photons"."""
    around, number = numbered_head(name)
    return bool(number) and role_of(re.sub(r"\W", "", around)) in (*BIN_ROLES, Role.PROBABILITY)


def numbers_in_series(names: Sequence[str]) -> list[str]:
    """Return the numbers in names like "N0", "N1" and "N2+", if they differ in nothing else."""
    arounds, numbers = zip(*map(numbered_head, names), strict=True)
    return list(numbers) if all(numbers) and len(set(arounds)) == 1 else []


def first_bin(names: list[str]) -> int:
    """Return how many `names` come before the first like 7 or N0, or the series that holds it."""
    is_bin: list[object] = [*map(is_number, names)]
    if not any(is_bin):  # beside plain numbers, "row_0" is no bin
        is_bin = [re.fullmatch(r"\D+0\D?", name) or numbers_a_bin(name) for name in names]
    start = next((i for i, found in enumerate(is_bin) if found), len(names))
    while 0 < start < len(names) and numbers_in_series(names[start - 1 : start + 1]):
        start -= 1  # it may count down to its 0
    return start


def word_for_bins(name: str) -> str:
    """Return the word that means m in a name like "m", "m2" or "photons A", if there is one."""
    words = re.findall(r"[^\W\d_]+", name)
    found = [word for word in words if role_of(word) in BIN_ROLES]
    if (role := role_of(name)) is not Role.UNKNOWN:
        return next(iter(found), name) if role in BIN_ROLES else ""
    # "n=5", "2 photons", "N_dark" and "counts of m" name runs.
    if re.search(r"=|^\d|\d\.\d|^N(?![a-z])", name):
        return ""
    return "" if any(role_of(word) in HEIGHT_ROLES for word in words) else next(iter(found), "")


def is_percentage(name: str) -> bool:
    """Tell whether `name` gives per cent as the unit."""
    return bool(re.search(r"(?<![\d\s])\s*%|^%|percent", name, re.IGNORECASE))


def unit_of_time(name: str) -> float | None:
    """Return the seconds in the unit that a name like "time (ps)" or "t_ns" states."""
    text = re.sub(
        r"(pico|nano|micro|milli|)sec(ond)?s?", lambda found: _SPELT_OUT[found[1]], name.casefold()
    )
    found = re.search(r"(\d*\.?\d+(?:e[+-]?\d+)?)? ?(?<![^\W\d_])([pnuμm]?s)(?![^\W_])", text)
    if found is None or not found[1]:
        return found and _SECONDS[found[2]]
    # In "10 ps" the number is a factor. In "time2 ps" and "1/64 ns" it is something else.
    is_factor = re.search(r"(^|[(\[_ x*])$", text[: found.start()]) and float(found[1]) > 0
    return float(found[1]) * _SECONDS[found[2]] if is_factor else None


def labels_runs(name: str) -> bool:
    """Tell whether `name` is like "run" or "pixel_id"."""
    return bool(_RUN.fullmatch(_words(name).replace(" ", "")))


def is_total(label: str) -> bool:
    """Tell whether `label` marks a row of sums."""
    return bool(_TOTAL.fullmatch(_words(label)))


def mentions_total(name: str) -> bool:
    """Tell whether `name` is like "All" or "n_total"."""
    return is_total(name) or bool(re.search(r"\b(total|sum)\b", _words(name)))


def _words(name: str) -> str:
    if not _DERIVED_WORDS.search(name.casefold()):  # "counts (error)" has no unit
        name = re.sub(r"(?<=.)[(\[].*[)\]]", "", name)
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))
