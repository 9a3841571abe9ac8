"""The `swipt` command."""

import contextlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from baselines import UnsolvedError
from swipt_env import __version__
from swipt_env.base.importing import imported
from swipt_env.base.text import printable
from swipt_env.readers.content import LOG

from . import listing, protocol, scoring, solving, studies, sweeping, training

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# Each command with its summary, which would otherwise be cut at its first full stop.
for _name, _command, _summary in (
    ("list", listing.names, "List the tasks, and the other names that commands take."),
    ("protocol", protocol.protocol, "Train an algorithm on the eight tasks, and give one score."),
    ("train", training.train, "Train an agent."),
    ("benchmark", scoring.benchmark, "Score policies against the optimum."),
    ("sweep", sweeping.sweep, "Score policies at each value of a field, and draw the figure."),
    ("report", scoring.report, "Compare stored results, or draw learning curves."),
    ("solve", solving.solve, "Find the optimum for the channel in a file."),
    ("demos", training.demos, "Export the oracle's actions for offline RL."),
    ("paper", studies.paper, "Reproduce the figures of Zhou, Zhang and Ho."),
    ("speed", studies.speed, "Measure speed and memory on this machine."),
    ("compile", studies.compile_kernels, "Compile the kernels ahead of time."),
):
    app.command(_name, short_help=_summary)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"swipt-env {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    modules: Annotated[
        list[str] | None,
        typer.Option(
            "--import",
            metavar="MODULE",
            help="Import your module first, so that a scenario's file may refer to it. Repeatable.",
        ),
    ] = None,
) -> None:
    """Train agents for wireless information and power transfer; score them against the optimum.

    A scheme is a system. On OFDM, ts switches in time between decoding and harvesting, ps splits
    the received power, and ub is an ideal receiver. sdma shares a carrier by beams, ris adds a
    reflecting surface, wpcn is the uplink, and MODULE:NAME is your own.

    \b
    Example:
      swipt train --task PowerSplitting --out runs/first
      swipt benchmark runs/first --task PowerSplitting
    """
    for module in modules or ():
        imported(f"{module}:__name__", "module")


def _on_swallowed(error: Any) -> None:
    """Ctrl-C inside a callback of the compiler is swallowed, and leaves the compiler broken.

    Every file is written atomically, so stopping at once loses nothing.
    """
    if issubclass(error.exc_type, KeyboardInterrupt):
        print("Interrupted.", file=sys.stderr, flush=True)
        os._exit(130)
    sys.__unraisablehook__(error)


class _SayOnce(logging.Handler):
    """Prints what each file was read as. Several scenarios may read the same one."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (line := record.getMessage()) not in self._said:
            self._said.add(line)
            print(printable(line), flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal that cannot show µ is no error.
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.unraisablehook = _on_swallowed
    with warnings.catch_warnings(), contextlib.ExitStack() as undo:
        LOG.setLevel(logging.INFO)
        LOG.addHandler(handler := _SayOnce())
        undo.callback(LOG.removeHandler, handler)
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            app(arguments, prog_name="swipt")
        except (ValueError, OSError, ImportError, UnsolvedError) as error:
            named = isinstance(error, OSError) and error.filename and error.strerror
            message = f"{error.filename}: {error.strerror}." if named else str(error)  # type: ignore[union-attr]
            lines = [*f"Error: {message}".split("\n"), *getattr(error, "__notes__", ())]
            print(*map(printable, lines), sep="\n", file=sys.stderr)
            raise SystemExit(1) from None
