"""`swipt paper`, `swipt speed` and `swipt compile`."""

import itertools
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from loky import cpu_count
from typer import Option

from swipt_env.base import checks as check
from swipt_env.base.files import refuse_overwrite

from ..compiling import cache_place, compile_all
from ..progress import progress_bar
from .options import Overwrite, Seed

_DEFAULT_SECTIONS = (
    "oracles",
    "environments",
    "tasks",
    "episodes",
    "harvesters",
    "objectives",
    "antennas",
    "schemes",
    "search",
    "sweep",
    "compile",
)


def paper(
    out: Annotated[Path, Option(help="The folder to write to.")] = Path("results/paper"),
    draws: Annotated[int, Option(help="Channel draws for each curve.")] = 200,
    seed: Seed = 0,
    pdf: Annotated[bool, Option("--pdf", help="Write PDF instead of PNG.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Draw the paper's Figs. 4 to 9 again, with its published points on top.

    The paper is Zhou, Zhang and Ho, "Wireless Information and Power Transfer in Multiuser OFDM
    Systems" (2014).

    \b
    Example:
      swipt paper --pdf --out figures
    """
    from ..ofdm.paper.comparison import comparison_text
    from ..ofdm.paper.curves import reproduce
    from ..ofdm.paper.figures import write_figures

    refuse_overwrite(out, overwrite)
    with progress_bar("Solving") as update:
        result = reproduce(check.whole("draws", draws), seed, update)
    write_figures(result, out, "pdf" if pdf else "png")
    print(f"{comparison_text(result)}\nThe figures and their CSV files are in {out}.")


def _section(name: str, against: Path | None) -> Iterator[object]:
    if name == "environments":
        from ..speed.environments import environment_rows

        return environment_rows()
    if name == "tasks":
        from ..speed.tasks import task_rows

        return task_rows()
    if name == "episodes":
        from ..speed.episodes import dual_rows, episode_rows

        return itertools.chain(episode_rows(), dual_rows(str(against)) if against else ())
    if name == "antennas":
        from ..speed.antennas import antenna_rows

        return antenna_rows()
    if name == "schemes":
        from ..speed.schemes import scheme_rows

        return scheme_rows()
    if name == "search":
        from ..speed.search import search_rows

        return search_rows()
    from ..speed import oracles

    if name == "harvesters":
        return oracles.harvester_rows()
    if name == "sweep":
        return oracles.sweep_rows()
    if name == "objectives":
        return oracles.objective_rows()
    if name == "table-two":
        return oracles.table_two_lines()
    return (
        oracles.oracle_rows()
        if name == "oracles"
        else oracles.compile_rows(str(against) if against else None)
    )


def speed(
    only: Annotated[
        list[str] | None,
        Option(
            help="oracles, environments, tasks, episodes, harvesters, objectives, antennas, "
            "schemes, search, sweep, compile or table-two. "
            "Repeatable. [default: all but the last]"
        ),
    ] = None,
    against: Annotated[
        Path | None,
        Option(
            exists=True,
            help="A checkout of another release, for compile times and the prices mode.",
        ),
    ] = None,
) -> None:
    """Measure speed and memory beside their peers. Run it on an otherwise idle machine.

    \b
    Example:
      swipt speed --only environments
    """
    from threadpoolctl import threadpool_limits

    known = (*_DEFAULT_SECTIONS, "table-two")
    sections = [
        _section(check.one_of("section", name, known), against)
        for name in only or _DEFAULT_SECTIONS
    ]
    print(f"{platform.machine()}, Python {platform.python_version()}")
    print(f"{'':<35}{'ours / peer':>20}{'figure':>9} target")
    with threadpool_limits(1):
        for section in sections:
            for row in section:
                print(row, flush=True)


def compile_kernels() -> None:
    """Compile every kernel now, so that no later run waits for it.

    \b
    Example, in a Dockerfile:
      RUN swipt compile
    """
    place = cache_place()
    for group in compile_all(min(cpu_count(), 2)):
        print(f"Ready: {group}", flush=True)
    print("The kernels are in", place)
