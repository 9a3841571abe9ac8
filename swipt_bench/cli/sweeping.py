"""`swipt sweep`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..results import Results
from ..sweeps import Keys, Sweep, points_of, request_for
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
    scenarios_from,
    with_harvester,
)


def _keyed(value: Any) -> Any:
    return Keys(value) if isinstance(value, dict) and "file" not in value else value


def sweep(
    vary: Annotated[
        list[str],
        Option(
            metavar="FIELD=A,B", help="A scenario field and its values, with commas. Repeatable."
        ),
    ],
    policies: Annotated[list[str] | None, Argument(help=scoring.POLICIES)] = None,
    scenario: Annotated[str, Option(help=SCENARIO)] = "paper",
    scheme: Annotated[
        list[str] | None, Option(help=f"{SCHEMES}. Repeatable. [default: ts and ps]")
    ] = None,
    blocks: Annotated[
        int | None, Option(help="For each point. [default: 100, or 5 episodes with storage]")
    ] = None,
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
    (base,) = scenarios_from([scenario], with_harvester(settings, harvester), channels, normalise)
    varied = (changes_from([*own]).items() for own in combinations(vary))
    points = points_of(base, ({k: _keyed(v) for k, v in own} for own in varied))
    options = baselines, action_mode, scoring.wraps_from(wrap), time_limit, oracle
    request = request_for(points, scoring.named(policies), scheme, blocks, *options)

    def present(results: Results, folder: Path) -> None:
        study = Sweep(results, points)
        study.save(folder)
        print(f"{study}\nTable:  {folder / 'sweep.csv'}\nFigure: {folder / 'sweep.pdf'}")

    scoring.run(request, out, overwrite, jobs, cluster, cache, present)
