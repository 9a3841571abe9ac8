"""Finding the line of a user's scheme that works in NumPy and fails in torch."""

import contextlib
import linecache
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any

from ..base.importing import is_users_code

# Spellings that only NumPy takes, or that mean something else in torch, and what works in both.
_SPELLINGS = {
    r"(?<!\bxp)(?<!\bnp)\.(max|min|sort|median)\(\s*(?:axis=)?(-?\d)": r"blocks.xp.\1(x, axis=\2)",
    r"\b(?:np|numpy)\.(\w+)\(": r"blocks.xp.\1(...)",
    r"(?<!\bxp)\.astype\(": "blocks.xp.astype(x, dtype)",
    r"\.copy\(\)": "1 * x",
    r"\.transpose\(": "x.swapaxes(a, b)",
    r"::-1": "blocks.xp.flip(x, axis=...)",
}


def _lines_run(call: Callable[[], object]) -> list[tuple[str, int]]:
    """The file and the number of each line of the user's that the call runs, in order."""
    lines: list[tuple[str, int]] = []

    def trace(frame: FrameType, event: str, argument: object) -> Any:
        if not is_users_code(frame.f_code.co_filename):
            return None
        if event == "line":
            lines.append((frame.f_code.co_filename, frame.f_lineno))
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        with contextlib.suppress(Exception):
            call()
    finally:
        sys.settrace(earlier)
    return lines


def _quoted(file: str, number: int) -> str:
    return f"{Path(file).name}, line {number}: `{linecache.getline(file, number).strip()}`"


def torch_advice(failing_call: Callable[[], object]) -> str:
    """Run the call again, and say which of the user's lines to change, and how.

    The line that raises is often not the cause: in torch `x.max(2)` gives a pair, which fails
    only where it is used.
    """
    lines = _lines_run(failing_call)
    advice = []
    for file, number in dict.fromkeys(lines):
        for pattern, spelling in _SPELLINGS.items():
            if match := re.search(pattern, linecache.getline(file, number)):
                advice.append(f"In {_quoted(file, number)}, write {match.expand(spelling)}.")
    general = "The functions of blocks.xp work in both NumPy and torch."
    last = [f"The last line of yours that ran is in {_quoted(*lines[-1])}."] if lines else []
    return " ".join([*advice, *last, general])
