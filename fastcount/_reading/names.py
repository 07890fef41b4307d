"""What the name of a column or an array says about its content."""

import re
from enum import Enum, auto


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
    UNKNOWN = auto()


BIN_ROLES = (Role.M, Role.BIN)
HEIGHT_ROLES = (Role.COUNT, Role.FREQUENCY, Role.PROBABILITY)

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
    Role.INDEX: r"|index|idx|row|unnamed\d+",
    Role.SHOT: f"(shot|pulse|trigger|trial){_NUMBER}",
    Role.TIME: "t|time|timestamp|date|datetime",
}
_DERIVED_WORDS = re.compile(
    r"\b(err|errors?|sigma|std|stdev|stddev|stderr|sd|unc|uncertainty|variance"
    r"|cum|cumsum|cumulative|cdf|fit|fitted|theory|model|expected|residuals?|total|sum)\b"
)
_TOTAL = re.compile(r"((grand )?totals?|sum|all|summe|gesamt|somme|σ)( counts| shots)?")  # noqa: RUF001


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


def is_percentage(name: str) -> bool:
    """Tell whether `name` gives per cent as the unit."""
    return bool(re.search(r"(?<![\d\s])\s*%|^%|percent", name, re.IGNORECASE))


def is_total(label: str) -> bool:
    """Tell whether `label` marks a row of sums."""
    return bool(_TOTAL.fullmatch(_words(label)))


def is_more(label: str) -> bool:
    """Tell whether `label` is that of Excel's row for everything above the last bin."""
    return label.casefold() == "more"


def mentions_counts(name: str) -> bool:
    """Tell whether `name` is like "counts_2" or "dark counts"."""
    return "count" in name.casefold()


def _words(name: str) -> str:
    if not _DERIVED_WORDS.search(name.casefold()):  # "counts (error)" has no unit
        name = re.sub(r"(?<=.)[(\[].*[)\]]", "", name)
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))
