"""The `swipt` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from baselines import UnsolvedError
from swipt_env import __version__

from ..report.content import printable
from . import scoring, solving, studies, training

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    training.train,
    scoring.benchmark,
    scoring.report,
    solving.solve,
    training.demos,
    studies.paper,
    studies.speed,
):
    app.command()(_command)
app.command("compile")(studies.compile_kernels)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"swipt-env {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")
    ] = False,
) -> None:
    """Train agents for wireless information and power transfer; score them against the optimum."""


def _on_swallowed(error: Any) -> None:
    """Ctrl-C inside a callback of the compiler is swallowed, and leaves the compiler broken.

    Every file is written atomically, so stopping at once loses nothing.
    """
    if issubclass(error.exc_type, KeyboardInterrupt):
        print("Interrupted.", file=sys.stderr, flush=True)
        os._exit(130)
    sys.__unraisablehook__(error)


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal that cannot show µ is no error.
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.unraisablehook = _on_swallowed
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            app(arguments, prog_name="swipt")
        except (ValueError, OSError, ImportError, UnsolvedError) as error:
            named = isinstance(error, OSError) and error.filename and error.strerror
            message = f"{error.filename}: {error.strerror}." if named else str(error)  # type: ignore[union-attr]
            print(f"Error: {printable(message)}", file=sys.stderr)
            raise SystemExit(1) from None
