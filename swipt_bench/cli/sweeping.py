"""`swipt sweep`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from swipt_env.base import checks as check

from ..methods.sources import import_named
from ..points import Keys, points_of
from ..results import Results
from ..sweeps import FIGURES, Sweep, request_for
from . import scoring
from .options import (
    SCENARIO,
    SCHEMES,
    Channels,
    Harvester,
    Normalise,
    Overwrite,
    Settings,
    changes_from,
    combinations,
    only,
    scenarios_from,
    usual,
    with_harvester,
)


def _keyed(value: Any) -> Any:
    return Keys(value) if isinstance(value, dict) and "file" not in value else value


def sweep(
    vary: Annotated[
        list[str],
        Option(
            metavar="FIELD=A,B",
            help="A field and its values: 1W,2W or [1,2],[1,3] or 2:8 or 20:40:5dBm. Repeatable.",
        ),
    ],
    policies: Annotated[list[str] | None, Argument(help=scoring.POLICIES)] = None,
    scenario: Annotated[
        str | None, Option(help=f"{SCENARIO} [default: paper, or the scheme's]")
    ] = None,
    scheme: Annotated[
        list[str] | None,
        Option(help=f"{SCHEMES}. Repeatable. [default: the scenario's, or ts and ps]"),
    ] = None,
    blocks: Annotated[
        int | None, Option(help="For each point. [default: 100 for ts, ps and ub; else 20]")
    ] = None,
    y: Annotated[str, Option(help=f"What to draw: {', '.join(FIGURES)}.")] = "value",
    one_panel: Annotated[bool, Option("--one-panel", help="Draw the schemes together.")] = False,
    width: Annotated[float, Option(help="Of the figure, in inches.")] = 3.5,
    baselines: scoring.Baselines = True,
    action_mode: scoring.ActionMode = None,
    wrap: scoring.Wrap = None,
    time_limit: scoring.TimeLimit = None,
    oracle: scoring.Oracle = None,
    out: scoring.Out = None,
    jobs: scoring.Jobs = scoring.JOBS,
    cluster: scoring.Cluster = None,
    cache: scoring.Cache = None,
    overwrite: Overwrite = False,
    settings: Settings = None,
    harvester: Harvester = None,
    channels: Channels = None,
    normalise: Normalise = None,
) -> None:
    """Score policies at each value of a field, and draw a paper's figure.

    Every point has the same draws, and one that cannot meet its demands counts as zero. Repeat
    the same command to resume an interrupted run.

    \b
    Example:
      swipt sweep runs/first --vary total_power=0.5W,1W,2W --scheme ts
    """
    import_named([scoring.named(policies), scoring.wraps_from(wrap), oracle])
    check.one_of("y", y, FIGURES)
    check.number("width", width, check.POSITIVE)
    names, settings = (
        [scenario or usual(only(scheme), "paper")],
        with_harvester(settings, harvester),
    )
    (base,) = scenarios_from(names, settings, channels, normalise, only(scheme))
    varied = (changes_from([*own]).items() for own in combinations(vary))
    points = points_of(base, ({k: _keyed(v) for k, v in own} for own in varied))
    options = baselines, action_mode, scoring.wraps_from(wrap), time_limit, oracle
    request = request_for(points, scoring.named(policies), scheme, blocks, *options)

    def present(results: Results, folder: Path) -> None:
        study = Sweep(results, points)
        study.save(folder, overwrite=overwrite, y=y, one_panel=one_panel, width=width)
        print(f"{study}\nTable:  {folder / 'sweep.csv'} and .tex\nFigure: {folder / 'sweep.pdf'}")

    scoring.run(request, out, overwrite, jobs, cluster, cache, present)
