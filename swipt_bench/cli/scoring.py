"""`swipt benchmark` and `swipt report`."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swipt_env.base import checks as check
from swipt_env.base.files import locked, refuse_overwrite
from swipt_env.base.machine import usable_cores

from ..entrants.built_in import has_agents
from ..harness.plan import Request, Wraps, make_plan
from ..harness.runner import free_folder, run_plan
from ..harness.workers import crew_for
from ..report.content import Pair
from ..report.terminal import terminal_text
from ..results import Results, load_results, write_report
from .options import (
    SCENARIO,
    SCHEMES,
    Channels,
    Harvester,
    Normalise,
    Overwrite,
    Settings,
    progress_bar,
    scenarios_from,
    with_harvester,
)

Pdf = Annotated[bool, Option("--pdf", help="Also write the plots as PDF.")]
_POLICIES = (
    "Each is a name from `swipt list policies`, a run's folder, an SB3 .zip, "
    "MODULE:FUNCTION from a problem to an allocation, or obs:MODULE:FUNCTION "
    "from an observation to an action. NAME=... names it."
)


def _named(specs: list[str]) -> dict[str, str]:
    policies = {}
    for spec in specs:
        name, equals, source = spec.rpartition("=")
        name, source = (
            (name, source) if equals and name and not os.path.exists(spec) else (spec, spec)
        )
        if name in policies:
            raise ValueError(f"The policy {name!r} is given twice.")
        policies[name] = source
    return policies


def _wraps(specs: list[str]) -> Wraps:
    if len(specs) == 1 and "=" not in specs[0]:
        return specs[0]
    if not all("=" in spec for spec in specs):
        raise ValueError(
            "Several --wrap options must each name their policy: NAME=MODULE:FUNCTION."
        )
    return dict(spec.rsplit("=", 1) for spec in specs) or None


def _present(results: Results, folder: Path, pairs: list[Pair], pdf: bool) -> None:
    print(terminal_text(results._boards, pairs), flush=True)
    page = write_report(results, folder, pairs=pairs, pdf=pdf, overwrite=True)
    print(f"Report: {page}\nPlot:   {folder / 'leaderboard.png'}")


def benchmark(
    policies: Annotated[list[str] | None, Argument(help=_POLICIES)] = None,
    scenario: Annotated[
        list[str] | None,
        Option(help=f"{SCENARIO} Repeatable. [default: the whole suite]"),
    ] = None,
    scheme: Annotated[
        list[str] | None, Option(help=f"{SCHEMES}. Repeatable. [default: ts and ps]")
    ] = None,
    suite: Annotated[
        int, Option(help="1, or 2, which adds batteries, queues and a real harvester.")
    ] = 1,
    preset: Annotated[
        str, Option(help="full (1,000 blocks, or 50 episodes with storage) or quick (a tenth).")
    ] = "full",
    blocks: Annotated[
        int | None, Option(help="Blocks for each scenario, in place of the preset's.")
    ] = None,
    baselines: Annotated[
        bool, Option(help="Also score the heuristics and the shipped agents.")
    ] = True,
    action_mode: Annotated[
        str | None, Option(help="The action mode of obs: functions, and of SB3 models if unclear.")
    ] = None,
    wrap: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]MODULE:FUNCTION",
            help="A function that wraps an environment as in a model's training.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds for one decision. A later one scores zero.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="The result's folder. [default: under results/]")
    ] = None,
    jobs: Annotated[int, Option(help="How many processes to score in.")] = min(usable_cores(), 8),
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    cache: Annotated[
        Path | None, Option(help="The folder for oracle values. [default: your cache folder]")
    ] = None,
    pdf: Pdf = False,
    overwrite: Overwrite = False,
    settings: Settings = None,
    harvester: Harvester = None,
    channels: Channels = None,
    normalise: Normalise = None,
) -> None:
    """Score policies against the oracle. Repeat the same command to resume an interrupted run.

    It prints a table, and writes a page, plots and LaTeX tables to the result's folder.

    \b
    Example:
      swipt benchmark mine=runs/first --scenario tight --preset quick
    """
    settings = with_harvester(settings, harvester)
    custom = scenario or settings or channels or normalise
    scenarios = (
        scenarios_from(scenario or ["tight"], settings, channels, normalise) if custom else None
    )
    if baselines and not has_agents():
        print("The shipped agents are left out: they need the agents extra.", file=sys.stderr)
    named = _named(policies or [])
    request = Request(
        named,
        scenarios,
        scheme,
        preset,
        blocks,
        baselines,
        action_mode,
        _wraps(wrap or []),
        time_limit,
        suite,
    )
    own_code = bool(wrap) or any(":" in source for source in named.values())
    with crew_for(jobs, cluster, isolate=own_code) as crew, contextlib.ExitStack() as bar:
        contests = make_plan(request, crew)
        folder = out or free_folder(Path("results"), contests)

        def present(results: Results) -> None:
            bar.close()
            _present(results, folder, [], pdf)

        run_plan(
            contests,
            folder,
            crew,
            cache=cache and cache.resolve(),
            overwrite=overwrite,
            progress=bar.enter_context(progress_bar("Scoring", "Repeat the command to resume.")),
            present=present,
        )


def report(
    results: Annotated[list[Path], Argument(help="One result folder, or several to compare.")],
    out: Annotated[Path, Option(help="The folder to write to.")] = Path("report"),
    pair: Annotated[
        list[str] | None,
        Option(
            metavar="POLICY",
            help="Give it twice, for the first policy's paired difference from the second.",
        ),
    ] = None,
    pdf: Pdf = False,
    overwrite: Overwrite = False,
) -> None:
    """Build the tables, plots and page again from stored results.

    \b
    Example:
      swipt report results/run-1 results/run-2 --pdf --out comparison
    """
    loaded, names = load_results(*results), pair or []
    if len(names) % 2:
        raise ValueError("--pair must be given twice: once for each policy.")
    for name in names:
        check.one_of("policy", name, sorted(set().union(*(b.names for b in loaded._boards))))
    with locked(out):
        refuse_overwrite(out, overwrite)
        _present(loaded, out, list(zip(names[::2], names[1::2], strict=True)), pdf)
