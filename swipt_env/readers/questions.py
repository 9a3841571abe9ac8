"""Refusing a file that leaves a doubt, with the options that would read it."""

import dataclasses
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ..base.text import printable

_MOST_ANSWERS = 12  # Each is tried on the file before it is offered.


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """The options that every reader has. docs/files.md describes them."""

    variable: str | None = None
    select: Mapping[str, object] | None = None
    header: bool | None = None
    decimal: str | None = None


Options = TypeVar("Options", bound=FileOptions)


class Answer:
    """Options that settle a doubt, and in a few words what they would mean."""

    def __init__(self, meaning: str = "", /, **options: Any) -> None:
        self.meaning = meaning
        self.options = options


class Unclear(ValueError):
    """The file can be read in more than one way."""

    def __init__(self, doubt: str, answers: Iterable[Answer]) -> None:
        super().__init__(doubt)
        self.answers = list(answers)


def open_questions(
    read: Callable[[Options], object], options: Options, doubt: Unclear
) -> list[Unclear]:
    """This doubt, and those that follow its first answer. Answers that fail are left out, and
    where all fail, the first one's error is raised."""
    working: list[Answer] = []
    later: list[Unclear] = []
    faults: list[ValueError] = []
    for answer in doubt.answers:
        answered = dataclasses.replace(options, **answer.options)
        if answered == options or len(working) == _MOST_ANSWERS:
            continue
        try:
            try:
                read(answered)
            except Unclear as next_doubt:
                if not working:
                    later = open_questions(read, answered, next_doubt)
        except ValueError as fault:
            faults.append(fault)
        else:
            working.append(answer)
    if not working:
        raise ValueError(" ".join(map(str, [doubt, *faults[:1]])))
    return [Unclear(str(doubt), working), *later]


def _flag_value(value: object) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={entry}" for key, entry in value.items())
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _flag(option: str, value: object, field: str | None) -> str:
    if field:
        return "--set " + shlex.quote(f"{field}.{option}={_flag_value(value)}")
    name = option.replace("_", "-")
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    return f"--{name} {shlex.quote(_flag_value(value))}"


def worded(questions: list[Unclear], field: str | None) -> str:
    """The questions, with each answer as Python's keywords and as the command's flags.

    Args:
        field: The scenario's field that names the file, or None for the flags of `swipt solve`.
    """
    lines: list[str] = []
    for question in questions:
        also = "With the first of those, also pass" if lines else "Pass"
        lines.append(f"{question} {also} one of these:")
        for answer in question.answers:
            options = answer.options.items()
            keywords = ", ".join(f"{option}={value!r}" for option, value in options)
            flags = " ".join(_flag(option, value, field) for option, value in options)
            lines.append(f"  {keywords}  ({flags})  {answer.meaning}".rstrip())
    return "\n".join(map(printable, lines))
