"""`swipt protocol`: one algorithm on the eight tasks."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swipt_env.base.importing import imported

from ..protocol.result import load_protocol
from ..protocol.runner import run_protocol
from ..protocol.runs import SEEDS, STEPS
from .options import Overwrite
from .scoring import JOBS, Jobs


def protocol(
    algorithm: Annotated[
        str | None,
        Argument(
            help="PPO, A2C, SAC, TD3, DDPG or DQN; or MODULE:FUNCTION, for train(env, steps, "
            "seed). [default: show the shipped results]"
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(help="The folder for the results. [default: protocol/ALGORITHM]")
    ] = None,
    name: Annotated[str | None, Option(help="What tables call it.")] = None,
    task: Annotated[
        list[str] | None, Option(help="For a trial: only this task. Repeatable.")
    ] = None,
    seeds: Annotated[int, Option(help="For a trial: so many seeds.")] = SEEDS,
    steps: Annotated[int, Option(help="For a trial: so many steps.")] = STEPS,
    wrap: Annotated[
        str | None, Option(metavar="MODULE:FUNCTION", help="The wrappers that it trains behind.")
    ] = None,
    jobs: Jobs = JOBS,
    cluster: Annotated[str | None, Option(help="A Dask scheduler's address.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Train an algorithm on the eight tasks with five seeds each, and give one score.

    Repeat the command to resume it. Each training that has ended is kept.

    \b
    Example:
      swipt protocol my_module:train --out protocol/mine
    """
    if algorithm is None:
        print(load_protocol("PPO"))
        return
    folder = out or Path("protocol", algorithm.rpartition(":")[2])
    result = run_protocol(
        algorithm,
        folder,
        name=name,
        tasks=task or None,
        seeds=seeds,
        steps=steps,
        wrap=imported(wrap, "wrap function") if wrap else None,
        jobs=jobs,
        cluster=cluster,
        overwrite=overwrite,
    )
    print(f"{result}\n\nThe tables, the curves and rliable.json are in {folder}.")
