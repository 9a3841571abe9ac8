"""Options and displays that several commands share."""

import contextlib
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from swipt_env import Scenario, Task, get_scenario
from swipt_env.scenarios.catalogue import Default, implied_scenario, with_scheme
from swipt_env.systems import get_scheme
from swipt_env.tasks.catalogue import get_task

from ..points import MAX_POINTS, combined

Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="FIELD=VALUE",
        help="Change a scenario field, such as min_energy=100uW or channels.kind=db. Repeatable. "
        "`swipt list fields` shows them all.",
    ),
]
Channels = Annotated[
    Path | None, Option(help="Replay the channels in this file, in place of drawn fading.")
]
Normalise = Annotated[
    str | None,
    Option(
        help="For own channels without an absolute scale: make the path gain the mean of each "
        "block, of each user, or of all. [default: none]"
    ),
]
Harvester = Annotated[
    str | None,
    Option(metavar="NAME|FILE", help="A real harvester: P2110B, or a file of its curve."),
]
SCHEMES = (
    "ts (time switching), ps (power splitting), ub (the ideal receiver), sdma, ris, wpcn, aoi, "
    "uav, or your own as MODULE:NAME"
)
SCENARIO = "A name from `swipt list scenarios`, or a TOML file."
TASK = "A name from `swipt list tasks`, in place of --scheme, --scenario and --action-mode."
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing output.")]

_TABLES = (
    "channels",
    "harvester",
    "arrivals",
    "objective",
    "scheme",
    "positions",
    "nodes",
    "links",
)
_TEXTS = ("file", "decimal", "normalise", "variable", "unit")


def _items(text: str) -> list[str]:
    """Split at the commas that stand outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "[({") - (character in "])}")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


def _value(text: str) -> Any:
    """As TOML reads it, or else as text. Commas make a list."""
    if len(items := _items(text)) > 1:
        return [_value(item) for item in items if item]
    if text.startswith(("[", "(")) and text.endswith(("]", ")")):
        return [_value(item) for item in _items(text[1:-1]) if item]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        with contextlib.suppress(ValueError):
            return float(text)
        return {"none": None, "true": True, "false": False}.get(text.lower(), text)


def numbers(text: str | None) -> Any:
    return None if text is None else _value(text)


def ranges(name: str, text: str | None) -> list[int] | None:
    """Such as 1-7,9,12."""
    if text is None:
        return None
    parts = [
        re.fullmatch(r"(\d{1,7})(?:-(\d{1,7}))?", part.strip())
        for part in text.strip("[], ").split(",")
    ]
    if not all(parts):
        raise ValueError(
            f"{name} must be numbers or ranges with commas, such as 1-7,9; got {text!r}."
        )
    return [n for part in parts if part for n in range(int(part[1]), int(part[2] or part[1]) + 1)]


def entries(texts: list[str]) -> dict[int, int]:
    """Such as 2=0."""
    pairs = [re.fullmatch(r"(\d+)[=:](\d+)", text.strip()) for text in texts]
    if not all(pairs):
        raise ValueError(f"index must be AXIS=ENTRY, such as 2=0; got {', '.join(texts)}.")
    return {int(pair[1]): int(pair[2]) for pair in pairs if pair}


def column_named(text: str | None) -> str | int | None:
    """A name, which may hold commas; a number from 0; or true or false."""
    if text is None:
        return None
    value = _value(text)
    return value if isinstance(value, int) else text


def selection(text: str) -> dict[str, object]:
    """Such as freq=915,load=50."""
    pairs = (pair.rpartition("=") for pair in text.split(","))
    return {column: _value(wanted) for column, _, wanted in pairs}


def _main_key(table: str, value: Any) -> str:
    if table == "objective" and ":" in str(value):
        return "function"
    return "name" if table in ("objective", "scheme") else "file"


def changes_from(settings: list[str] | None) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or name == "channels":
            raise ValueError(
                f"--set takes FIELD=VALUE (for channels: channels.KEY=VALUE), got {setting!r}."
            )
        table, dot, key = name.replace("-", "_").partition(".")
        key = key if table in _TABLES else dot + key
        last = "" if table == "scheme" else key.rpartition(".")[2]  # As of "links.NAME.file".
        value = text if last in _TEXTS or table == "name" else _value(text)
        if last.endswith("_column"):
            value = column_named(text)
        if last in ("users", "subcarriers"):
            value = ranges(last, text)
        elif last == "index":
            value = entries(text.split(","))
        elif last == "select":
            value = selection(text)
        if table not in _TABLES or not (dot or isinstance(changes.get(table), dict)):
            changes[table + key] = value
            continue
        # A file may be named before or after the options for reading it.
        if not isinstance(known := changes.get(table, {}), dict):
            known = {_main_key(table, known): known}
        if key == "select":
            value = known.get(key, {}) | value
        changes[table] = known | {key or _main_key(table, value): value}
    return changes


def with_harvester(settings: list[str] | None, harvester: str | None) -> list[str]:
    return [*(settings or ()), *([f"harvester={harvester}"] if harvester else ())]


def _changes(
    settings: list[str] | None, channels: Path | None, normalise: str | None
) -> dict[str, Any]:
    changes = changes_from(settings)
    for key, value in (("file", channels), ("normalise", normalise)):
        if value is not None:
            changes.setdefault("channels", {})[key] = str(value)
    return changes


def task_from(
    name: str, settings: list[str] | None, channels: Path | None, normalise: str | None
) -> Task:
    """With any change, it is a variant."""
    return get_task(name).variant(**_changes(settings, channels, normalise))


def scenarios_from(
    names: list[str],
    settings: list[str] | None,
    channels: Path | None,
    normalise: str | None,
    scheme: str | None = None,
) -> list[Scenario]:
    """A changed scenario gets another name, so that its scores cannot pass for the suite's."""
    changes = _changes(settings, channels, normalise)
    scenarios = [
        with_scheme(scheme, name, **changes) if scheme else get_scenario(name, **changes)
        for name in names
    ]
    if not changes or "name" in changes:
        return scenarios
    return [
        s.replace(name=f"{s.name}-{channels.stem if channels else 'changed'}") for s in scenarios
    ]


def _spread(item: str) -> list[str]:
    """2:8 is each whole number from 2 to 8; 10:30:5dBm goes in steps of 5, in that unit."""
    number = r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)"
    if not (found := re.fullmatch(rf"{number}(\D*?):{number}(\D*?)(?::{number}(\D*))?", item)):
        return [item]
    first, last, step = (Decimal(own or 1) for own in found.groups()[::2])
    units = {*filter(None, found.groups()[1::2])} or {""}
    if len(units) > 1 or not step or not 0 <= (last - first) / step < MAX_POINTS:
        raise ValueError(
            f"A range is FIRST:LAST or FIRST:LAST:STEP, in one unit and with at most "
            f"{MAX_POINTS:,} values; got {item!r}."
        )
    return [f"{first + n * step:f}{min(units)}" for n in range(int((last - first) / step) + 1)]


def combinations(varied: list[str]) -> list[tuple[str, ...]]:
    """From `--vary`s to each combination's `--set`s."""
    choices = []
    for text in varied:
        name, _, values = text.partition("=")
        if not values:
            raise ValueError(f"--vary takes FIELD=A,B, such as doppler=50,100; got {text!r}.")
        choices.append([f"{name}={own}" for item in _items(values) for own in _spread(item)])
    return [*combined(choices)]


def only(schemes: list[str] | None) -> str | None:
    """The one that a scenario can be given. Each is loaded, since it may define scenarios."""
    loaded = [*map(get_scheme, schemes or ())]
    return schemes[0] if schemes and len(loaded) == 1 else None


def usual(scheme: str | None, otherwise: str) -> str:
    """The scenario of a command that names none."""
    return str(implied_scenario(scheme, Default(otherwise)))
