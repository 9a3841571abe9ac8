"""Showing that work goes on: a bar, and a line for each slow preparation."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from swipt_env.base.jit import PREPARING

Update = Callable[[int, int], object]


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextlib.contextmanager
def narrated() -> Iterator[None]:
    """Say what is being tuned or compiled."""
    handler, level = _ToStderr(), PREPARING.level
    PREPARING.addHandler(handler)
    PREPARING.setLevel(logging.INFO)
    try:
        yield
    finally:
        PREPARING.removeHandler(handler)
        PREPARING.setLevel(level)


@contextlib.contextmanager
def updates_for(progress: Update | bool) -> Iterator[Update]:
    if callable(progress) or not progress:
        yield progress or (lambda done, total: None)
        return
    with narrated(), progress_bar("Scoring") as update:
        yield update


@contextlib.contextmanager
def progress_bar(label: str, if_interrupted: str = "") -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; elsewhere, a line at every tenth of the work."""
    console, tenths = Console(stderr=True), 0
    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)

        def update(done: int, total: int) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and min(10 * done // total, 10) > tenths:
                tenths = min(10 * done // total, 10)
                print(f"{label}: {10 * tenths}%", file=sys.stderr, flush=True)

        try:
            yield update
        except KeyboardInterrupt:
            print(f"Interrupted. {if_interrupted}", file=sys.stderr)
            raise
