"""What a header or a variable's name says about its values."""

import re
import unicodedata

_USER = r"users?|usr|ues?|u|links?|receivers?|rx|devices?|nodes?"
_CARRIER = r"subcarriers?|sub|carriers?|sc|tones?|subbands?|bins?|freq(uency)?|f"
_TIME = r"time(stamp)?|ts|t|date(time)?|snapshot|frame|packet|sample|slot|block|step|epoch"
_OTHER = r"id|index|idx|rows?|no|nr|num|number|seq|unnamed|label|name"
_UNITS = r"id|index|idx|no|nr|num|number|stamp|carrier|s|sec|ms|us|ns|hz|khz|mhz|ghz|k|m|g|utc"
_ANTENNA = r"ant(enna)?s?|tx|elements?"
_ROLES = {"k": f"{_USER}|k", "n": f"{_CARRIER}|n", "m": f"{_ANTENNA}|m", "t": _TIME, "": _OTHER}
_DRAWS = rf"({_TIME}|trial|draw|run|iter\w*|real\w*|mc)s?"
_COUNTED = _ROLES | {"m": f"{_ANTENNA}|m|t|bs", "t": _DRAWS}  # t, since Nt counts antennas
_PLACE = r"([xyz]|dist(ance)?s?|pos(ition)?s?|lat|lon|(lati|longi)tude|height|azimuth|speed)\b"


def words_of(text: str) -> list[str]:
    """In lower case, from camelCase and snake_case too, without the digits."""
    text = re.sub(r"dB(m?)(?![a-z])", r" db\1 ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def role_of(name: str) -> str | None:
    """For a column that only says which user ("k"), subcarrier ("n"), antenna ("m") or time ("t")
    a row is for, or only numbers it (""). None for a column of values."""
    words = words_of(re.sub(r"(?i)^(tx|bs|ap)[_ ]?(?=ant)", "", name))
    if name.strip() in ("", "#") or words[:1] == ["unnamed"]:
        return ""
    if not words or re.search(r"\d", name) or not all(re.fullmatch(_UNITS, w) for w in words[1:]):
        return None
    return next((role for role, known in _ROLES.items() if re.fullmatch(known, words[0])), None)


def axis_counted(name: str) -> str:
    """The axis whose length a scalar such as K, Nt or numUsers gives; or "" for none."""
    word = re.sub(r"^(num(berof)?|no?(?!$))", "", "".join(words_of(re.sub("^T$", "time", name))))
    return next((axis for axis, known in _COUNTED.items() if re.fullmatch(known, word)), "")


def series_in(names: list[str]) -> list[int]:
    """The columns of a series such as ue1, ue2, ..., without what stands beside it; or all but
    the positions. Text order, which puts ue10 before ue2, is undone."""
    kept = [at for at, name in enumerate(names) if re.search(r"\d", name)]
    if len(kept) < 2:
        kept = [at for at, own in enumerate(names) if not re.match(_PLACE, " ".join(words_of(own)))]
    own = [names[at] for at in kept]
    return [kept[at] for at in (by_number(own) if own == sorted(own) else range(len(own)))]


def by_number(names: list[str]) -> list[int]:
    """Their order by the numbers in them, as ue2 comes before ue10."""
    number = r"-?" * any("-" not in name for name in names) + r"\d+\.?\d*"
    keys = [[*map(float, re.findall(number, name))] for name in names]
    return sorted(range(len(names)), key=lambda at: keys[at] if {*map(len, keys)} == {1} else [])


def axis_named(names: list[str]) -> str:
    """What names such as user0, user1 run along: "k", "n", "m", or "" if they do not say."""
    for axis, known in (("k", _USER), ("n", _CARRIER), ("m", _ANTENNA)):
        said = (any(re.fullmatch(known, word) for word in words_of(name)) for name in names)
        numbers = {(*re.findall(rf"(?:{known})[\W_]*(\w)(\d*)", own.lower()),) for own in names}
        if all(said) and len(numbers) == len(names):
            return axis
    return ""


def part_of(name: str) -> str:
    """The part of a complex number that a column holds: re, im or phase. Empty for none."""
    words = set(words_of(name))
    parts = {"re": "re real i", "im": "im imag imaginary q", "phase": "phase angle arg"}
    return next((part for part, known in parts.items() if words & {*known.split()}), "")


def meanings_in(text: str) -> set[str]:
    """Which of amplitude, power, db, dbm and loss the text mentions."""
    words, found = set(words_of(text)), set()
    squared = words & {"sq", "sqr", "squared", "square"} or re.search(
        r"(\||\)|\^|\*\*|abs)\s*[2²]", text
    )
    sized = any(re.fullmatch(r"amp(l|litudes?|s)?|mag(nitudes?)?|abs|envelope", w) for w in words)
    if (sized or re.search(r"\|\w+\|", text)) and not squared:
        found.add("amplitude")
    if squared or words & {"power", "powers"}:
        found.add("power")
    if words & {"loss", "losses", "pathloss", "pl", "attenuation"}:
        found.add("loss")
    return found | (words & {"db", "dbm"}) | ({"db"} if words & {"decibel", "decibels"} else set())


def names_a_user(name: str) -> bool:
    return any(re.fullmatch(_USER, word) for word in words_of(name))


def without_users_number(name: str) -> tuple[str, int]:
    """user{2}.H and ue2.H without their 2, and that; -1 if the name numbers no user or cell."""
    found = [*re.finditer(rf"\{{(\d+)\}}|(?i:(?<![a-z])(?:{_USER}))_?(\d+)", name)]
    if not found:
        return name, -1
    at = found[-1].lastindex or 0
    start, stop = found[-1].span(0 if at == 1 else at)
    return name[:start].rstrip("_") + name[stop:], int(found[-1][at])
