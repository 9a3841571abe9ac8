"""`swipt benchmark` and `swipt report`."""

import contextlib
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from loky import cpu_count
from typer import Argument, Option

from swipt_env.base import checks as check
from swipt_env.base.files import atomic, locked, refuse_overwrite
from swipt_env.base.text import spreadsheet_cell

from ..harness.plan import Request, Wraps, make_plan
from ..harness.runner import free_folder, run_plan
from ..harness.workers import executor_for
from ..learning import curves_frame, curves_in, figure_of, is_training_run
from ..methods.sources import import_named
from ..methods.trained import has_agents
from ..progress import narrated, progress_bar
from ..report import write_files
from ..report.content import Pair
from ..report.terminal import terminal_text
from ..results import Results, load_results, refuse_report, warn_of_unpaired
from ..tables import FORMAT_VERSION
from .options import (
    SCENARIO,
    SCHEMES,
    TASK,
    Channels,
    Harvester,
    Normalise,
    Overwrite,
    Settings,
    only,
    scenarios_from,
    task_from,
    usual,
    with_harvester,
)

Pdf = Annotated[bool, Option("--pdf", help="Also write the plots as PDF.")]
Baselines = Annotated[bool, Option(help="Also score the heuristics and the shipped agents.")]
ActionMode = Annotated[
    str | None, Option(help="The action mode of obs: functions, and of SB3 models if unclear.")
]
Wrap = Annotated[
    list[str] | None,
    Option(
        metavar="[NAME=]MODULE:FUNCTION",
        help="A function that wraps an environment as in a model's training.",
    ),
]
TimeLimit = Annotated[
    float | None, Option(help="Seconds for one decision. A later one scores zero.")
]
Oracle = Annotated[
    str | None, Option(metavar="MODULE:FUNCTION", help="Your own solver, for the reference value.")
]
Out = Annotated[Path | None, Option(help="The result's folder. [default: under results/]")]
Jobs = Annotated[int, Option(help="How many processes to work in.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Cache = Annotated[
    Path | None, Option(help="The folder for oracle values. [default: your cache folder]")
]
JOBS = min(cpu_count(), 8)
POLICIES = (
    "Each is a name from `swipt list policies`, a run's folder, an SB3 .zip, "
    "MODULE:FUNCTION from a problem to an allocation, or obs:MODULE:FUNCTION "
    "from an observation to an action. NAME=... names it."
)


def named(specs: list[str] | None) -> dict[str, str]:
    policies = {}
    for spec in specs or ():
        name, equals, source = spec.rpartition("=")
        name, source = (
            (name, source) if equals and name and not os.path.exists(spec) else (spec, spec)
        )
        if name in policies:
            raise ValueError(f"The policy {name!r} is given twice.")
        policies[name] = source
    return policies


def wraps_from(specs: list[str] | None) -> Wraps:
    if not specs:
        return None
    if len(specs) == 1 and "=" not in specs[0]:
        return specs[0]
    if not all("=" in spec for spec in specs):
        raise ValueError(
            "Several --wrap options must each name their policy: NAME=MODULE:FUNCTION."
        )
    return dict(spec.rsplit("=", 1) for spec in specs)


def _present(results: Results, folder: Path, pairs: list[Pair], pdf: bool, overwrite: bool) -> None:
    print(terminal_text(results._tables, pairs), flush=True)
    page = write_files(results._tables, folder, pairs, pdf, overwrite)
    print(f"Report: {page}\nPlot:   {folder / 'leaderboard.png'}")


def run(
    request: Request,
    out: Path | None,
    overwrite: bool,
    jobs: int,
    cluster: str | None,
    cache: Path | None,
    present: Callable[[Results, Path], None],
) -> None:
    sources: Any = request.policies
    own_code = bool(request.wrap or request.oracle) or any(":" in own for own in sources.values())
    with (
        executor_for(jobs, cluster, isolate=own_code) as executor,
        narrated(),
        contextlib.ExitStack() as bar,
    ):
        experiments = make_plan(request, executor)
        folder = out or free_folder(Path("results"), experiments)

        def finish(results: Results) -> None:
            bar.close()
            present(results, folder)

        run_plan(
            experiments,
            folder,
            executor,
            cache=cache and cache.resolve(),
            overwrite=overwrite,
            progress=bar.enter_context(progress_bar("Scoring", "Repeat the command to resume.")),
            present=finish,
        )


def benchmark(
    policies: Annotated[list[str] | None, Argument(help=POLICIES)] = None,
    task: Annotated[list[str] | None, Option(help=f"{TASK} Repeatable.")] = None,
    scenario: Annotated[
        list[str] | None,
        Option(help=f"{SCENARIO} Repeatable. [default: the whole suite]"),
    ] = None,
    scheme: Annotated[
        list[str] | None,
        Option(help=f"{SCHEMES}. Repeatable. [default: the scenario's, or ts and ps]"),
    ] = None,
    suite: Annotated[
        int,
        Option(
            help="1; 2 adds batteries, queues and a real harvester; 3 adds objectives and "
            "antennas; 4 is sdma, ris and wpcn."
        ),
    ] = 1,
    preset: Annotated[
        str,
        Option(help="full (up to 1,000 blocks, or 50 episodes with storage) or quick (a tenth)."),
    ] = "full",
    blocks: Annotated[
        int | None, Option(help="Blocks for each scenario, in place of the preset's.")
    ] = None,
    part: Annotated[
        str, Option(help="Of a recording or a trace: test, which is held out, or train.")
    ] = "test",
    baselines: Baselines = True,
    action_mode: ActionMode = None,
    wrap: Wrap = None,
    time_limit: TimeLimit = None,
    oracle: Oracle = None,
    out: Out = None,
    jobs: Jobs = JOBS,
    cluster: Cluster = None,
    cache: Cache = None,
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
      swipt benchmark mine=runs/first --task PowerSplitting
      swipt benchmark mine=runs/first --scenario tight --preset quick
    """
    import_named([named(policies), wraps_from(wrap), oracle])
    settings = with_harvester(settings, harvester)
    names = scenario or [usual(only(scheme), "tight")]
    scenarios: list[Any] | None = scenario  # Several schemes may each have one of a name.
    tasks = [task_from(name, settings, channels, normalise) for name in task or ()]
    if not tasks and (settings or channels or normalise):
        scenarios = scenarios_from(names, settings, channels, normalise, only(scheme))
    if baselines and not has_agents():
        print("The shipped agents are left out: they need the agents extra.", file=sys.stderr)
    request = Request(
        named(policies),
        scenarios,
        scheme,
        preset,
        blocks,
        baselines,
        action_mode,
        wraps_from(wrap),
        time_limit,
        suite,
        oracle,
        tasks=tasks,
        part=part,
    )
    present = partial(_present, pairs=[], pdf=pdf, overwrite=overwrite)
    run(request, out, overwrite, jobs, cluster, cache, present)


def _report_curves(runs: dict[Any, str], out: Path, overwrite: bool) -> None:
    from swipt_env.drawing.figures import save

    methods, paths = curves_in(runs), [out / f"curves.{own}" for own in ("csv", "png", "pdf")]
    for path in paths:
        refuse_overwrite(path, overwrite)
    frame, figure = curves_frame(methods), figure_of(runs)
    with atomic(paths[0]) as scratch:
        cells = frame.map(spreadsheet_cell).assign(format_version=FORMAT_VERSION)
        cells.to_csv(scratch, index=False)
    for path in paths[1:]:
        save(figure, path)
    last = frame.groupby("method", sort=False).tail(1)[
        ["method", "seeds", "steps", "reward", "share"]
    ]
    print(last.to_string(index=False, float_format="{:.4g}".format, na_rep="-"))
    print(f"Curves: {paths[1]}, with .pdf and .csv beside it")


def report(
    results: Annotated[
        list[Path],
        Argument(help="Folders of results to compare, or [NAME=]RUN for learning curves."),
    ],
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
    """Build the tables, plots and page again from stored results; or draw learning curves.

    \b
    Example:
      swipt report results/run-1 results/run-2 --pdf --out comparison
    """
    given = named([*map(str, dict.fromkeys(results))]).items()
    runs = {Path(own): name * (name != own) for name, own in given if is_training_run(Path(own))}
    results = [Path(own) for _, own in given if Path(own) not in runs]
    if not results:
        _report_curves(runs, out, overwrite)
        return
    loaded, names = load_results(*results), pair or []
    if len(names) % 2:
        raise ValueError("--pair must be given twice: once for each policy.")
    for name in names:
        check.one_of("policy", name, sorted(set().union(*(b.names for b in loaded._tables))))
    with locked(out):
        refuse_report(out, overwrite)
        if runs:
            _report_curves(runs, out, overwrite)
        pairs = list(zip(names[::2], names[1::2], strict=True))
        warn_of_unpaired(loaded, pairs)
        _present(loaded, out, pairs, pdf, overwrite)
