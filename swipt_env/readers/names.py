"""What the name of a column or a variable says, in any letter case."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..base.arrays import IntArray

AXES = {"t": "snapshots", "k": "users", "n": "subcarriers", "m": "antennas"}
UNNAMED = "?"  # It stands for an axis that no name explains.

USER = (
    r"users?|usr|ues?|u|links?|receivers?|rx|devices?|nodes?|flows?|sensors?|rnti|imsi|stations?"
    r"|sta|clients?|terminals?|dst|dest|destination"
)
SLOT = r"ttis?|(?:time)?slots?|blocks?|(?:time)?steps?|subframes?"
TIME = rf"{SLOT}|time|timestamps?|ts|t|date|datetime|epoch|snapshots?|frames?|samples?|packets?"
CHANNEL = (
    r"[hg]|hf|csi|cfr|chan|channels?|gains?|resp|response|amp|ampl|amplitudes?|mag|magnitudes?"
    r"|abs|(?:path)?loss|pl|attenuation"
)
_SUBCARRIER = r"subcarriers?|sub|carriers?|sc|tones?|subbands?|bins?|freq|frequency|f"
_ANTENNA = r"ant|antennas?|tx|elements?"
_NUMBERED = {"k": USER, "n": _SUBCARRIER, "m": _ANTENNA}
_INDEX = r"id|index|idx|no|nr|num|number|name|label"
_ROW_NUMBER = rf"{_INDEX}|rows?|seq|unnamed"
# These may follow an axis in the name of its column, as in "user id" or "frequency (MHz)".
_AFTER_AXIS = rf"{_INDEX}|ip|stamp|carrier|utc|s|sec|seconds|[munμ]s|[kmg]?hz|[kmg]"
_BRACKETS = re.compile(r"\s*[(\[][^\d)\]]*[)\]]")
_FACTOR = re.compile(
    r"[(\[]\s*[\d.]+\W*[^\W\d]|(?<![a-z])[x×*] ?10|10\^|1e-?\d|thousand|million", re.IGNORECASE
)
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def spaced(name: str) -> str:
    """In lower case, with a space where camelCase starts a word."""
    name = unicodedata.normalize("NFKC", name)
    name = re.sub(r"dB(m|W)?(?![a-z])", lambda unit: f" {unit[0].lower()} ", name)
    name = re.sub(r"(?<!i)[munpμ]W(?![a-z])", lambda unit: f" {unit[0].lower()} ", name)
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def words_of(name: str) -> list[str]:
    """In lower case, from camelCase and snake_case too, without the digits."""
    return re.findall(r"[^\W\d_]+", spaced(name))


def says(name: str, pattern: str) -> bool:
    """Whether any word of the name matches."""
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def says_only(name: str, pattern: str) -> bool:
    """Whether every word of the name matches."""
    return all(re.fullmatch(pattern, word) for word in words_of(name))


def is_scaled(name: str) -> bool:
    """Whether a factor stands beside its unit, as in "(10 ms)" or "bytes x 1000"."""
    return bool(_FACTOR.search(name))


def without_unit(name: str) -> str:
    return _BRACKETS.sub("", name).strip()


def is_row_number(name: str) -> bool:
    """Whether a column of this name only numbers the rows, as pandas' "Unnamed: 0" does."""
    if re.search(r"\d", name):
        return says(name, "unnamed")
    return says_only(name, _ROW_NUMBER)


def axis_labelled_by(name: str) -> str | None:
    """The axis, if a column of this name says which user, subcarrier, antenna or time a row is
    for."""
    if re.search(r"\d", name):
        return None
    text = re.sub(r"^(tx|bs|ap) ?(?=ant)", "", " ".join(words_of(name)))
    for axis, pattern in (_NUMBERED | {"t": TIME}).items():
        if re.fullmatch(rf"({pattern}|{axis})( ?({_INDEX}))?( ({_AFTER_AXIS}))*", text):
            return axis
    return None


def _label_pattern(words: str) -> str:
    """An axis's word, and after it a number or a single letter."""
    return rf"(?<![a-z])(?:{words})[\s_#.(\[]*(-?\d+(?:\.\d+)?|(?<=[\s_])[a-z](?![a-z]))"


def series_of(name: str) -> tuple[str, dict[str, str]]:
    """What a column's name shares with the others of its series, and its own place on each axis.

    "UE2_sc10 (dB)" gives "ue*_sc*" and {"k": "2", "n": "10"}, and "h3" gives "h*" and {"?": "3"}.
    """
    pattern = spaced(without_unit(name))
    labels = {}
    for axis, words in _NUMBERED.items():
        if match := re.search(_label_pattern(words), pattern):
            labels[axis] = match[1]
            pattern = pattern[: match.start(1)] + "*" + pattern[match.end(1) :]
    if not labels and len(numbers := _NUMBER.findall(pattern)) == 1:
        labels[UNNAMED] = numbers[0]
        pattern = _NUMBER.sub("*", pattern)
    return " ".join(pattern.split()), labels


def ranks_of(labels: Sequence[str]) -> IntArray:
    """Each label's rank by the numbers in it, so that ue2 comes before ue10. Labels without
    numbers rank as they first appear, and single letters by the alphabet."""
    distinct = list(dict.fromkeys(labels))
    # A hyphen that every label has, as in ue-1, is no minus sign.
    number = r"\d+(?:\.\d+)?" if all("-" in label for label in distinct) else _NUMBER.pattern
    numbers = {label: [*map(float, re.findall(number, label))] for label in distinct}
    if all(numbers.values()):
        distinct.sort(key=numbers.__getitem__)
    elif all(len(label) == 1 for label in distinct):
        distinct.sort()
    ranks = {label: rank for rank, label in enumerate(distinct)}
    return np.array([ranks[label] for label in labels])


def axis_counted_by(name: str) -> str | None:
    """The axis whose length a scalar such as K, Nt or numUsers gives."""
    if name == "T":
        return "t"
    word = re.sub(r"^(num(berof)?|no?(?!$))", "", "".join(words_of(name)))
    counted = {
        "k": f"{USER}|k",
        "n": f"{_SUBCARRIER}|n",
        "m": f"{_ANTENNA}|m|t|bs",  # Nt counts the transmitting antennas.
        "t": rf"{TIME}|(trial|draw|run|iter\w*|real\w*|mc)s?",
    }
    return next((axis for axis, pattern in counted.items() if re.fullmatch(pattern, word)), None)
