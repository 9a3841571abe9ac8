"""`swipt train` and `swipt demos`."""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from swipt_env.base import checks as check
from swipt_env.scenarios.catalogue import Default
from swipt_env.scenarios.derived import goal_in
from swipt_env.systems import get_scheme
from swipt_env.systems.ofdm import is_paper_scheme

from ..demonstrations import export_demonstrations
from ..harness.workers import executor_for
from ..progress import narrated, progress_bar
from .options import (
    SCENARIO,
    SCHEMES,
    TASK,
    Channels,
    Harvester,
    Normalise,
    Overwrite,
    Seed,
    Settings,
    combinations,
    scenarios_from,
    task_from,
    usual,
    with_harvester,
)
from .scoring import JOBS, Cluster, Jobs

Scheme = Annotated[str | None, Option(help=f"{SCHEMES}. [default: the scenario's, or ps]")]


def _train(settings: Any, folder: Path) -> None:
    import agents

    agents.train(settings, folder)


def train(
    task: Annotated[str | None, Option(help=TASK)] = None,
    scheme: Scheme = None,
    scenario: Annotated[
        list[str] | None,
        Option(help=f"{SCENARIO} Repeat it to mix several. [default: tight, or the scheme's]"),
    ] = None,
    algorithm: Annotated[
        str | None,
        Option(
            help="ppo, sac, td3, gradient, or another from `swipt list algorithms`. [default: "
            "ppo-stock for a task; or ppo; or gradient for other schemes than ts, ps and ub, "
            "where it applies]"
        ),
    ] = None,
    action_mode: Annotated[
        str | None,
        Option(
            help="What the agent decides: direct (everything), assisted (the powers), "
            "prices (a few dual variables) or discrete (one of a menu). [default: prices, "
            "where that serves]"
        ),
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            help="How many actions to try in all. [default for ppo: 1,000,000, or 2,000,000 with "
            "batteries or queues; `swipt list algorithms` has the others]"
        ),
    ] = None,
    learning_rate: Annotated[
        float | None,
        Option(help="At the start; it then falls. [default for ppo: 0.003, or 0.001 with storage]"),
    ] = None,
    penalty: Annotated[
        float | None,
        Option(
            help="Reward lost for missing one whole demand. [default: 100; 10 on battery "
            "and traffic]"
        ),
    ] = None,
    budget: Annotated[
        float | None, Option(help="The mean cost to keep to, with ppo-lagrangian.")
    ] = None,
    discount: Annotated[
        float | None,
        Option(help="The discount, for batteries or queues. [default for ppo, sac and td3: 0.7]"),
    ] = None,
    misses_earn_nothing: Annotated[
        bool, Option("--misses-earn-nothing", help="Give no rate for a step that misses a demand.")
    ] = False,
    refine: Annotated[
        bool,
        Option(
            "--refine", help="For actor-critic: end with a policy gradient that its critic judges."
        ),
    ] = False,
    forecast: Annotated[
        bool,
        Option("--forecast", help="With batteries or queues: observe a forecast of the gains."),
    ] = False,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="FIELD=A,B",
            help="Train on a mix of these values, such as doppler=50,100. Repeatable.",
        ),
    ] = None,
    width: Annotated[int, Option(help="The size of the network's hidden layers.")] = 32,
    rounds: Annotated[int, Option(help="The depth of the network, unless it is an MLP.")] = 3,
    checkpoints: Annotated[
        int, Option(help="How often to score and save the run. It changes nothing that is learned.")
    ] = 20,
    seed: Seed = 0,
    seeds: Annotated[
        int | None, Option(help="Train this many seeds, from --seed on, each into a folder seed-N.")
    ] = None,
    jobs: Jobs = JOBS,
    cluster: Cluster = None,
    out: Annotated[Path | None, Option(help="The run's folder. [default: under runs/]")] = None,
    settings: Settings = None,
    harvester: Harvester = None,
    channels: Channels = None,
    normalise: Normalise = None,
) -> None:
    """Train an agent. Repeat the same command to resume an interrupted run, or with more
    --steps to extend a finished one.

    The run's folder gets the weights and a learning curve.

    \b
    Example:
      swipt train --task PowerSplitting --out runs/first
      swipt train --scheme ts --scenario battery --out runs/second
    """
    fixed = with_harvester(settings, harvester) or []
    names = scenario or [usual(scheme, "tight")]
    subject: dict[str, Any]
    if task:
        if scheme or scenario or vary:
            raise ValueError("--task takes the place of --scheme, --scenario and --vary.")
        subject = {"task": task_from(task, fixed, channels, normalise)}
    else:
        mix = [
            own
            for varied in combinations(vary or [])
            for own in scenarios_from(names, [*fixed, *varied], channels, normalise, scheme)
        ]
        subject = {"scheme": mix[0].scheme.name}
        subject["scenarios"] = mix
    import agents

    chosen = agents.TrainSettings(
        **subject,
        algorithm=algorithm or Default("ppo"),
        action_mode=action_mode,
        steps=steps,
        learning_rate=learning_rate,
        penalty=penalty,
        budget=budget,
        misses_earn_nothing=misses_earn_nothing,
        width=width,
        rounds=rounds,
        checkpoints=checkpoints,
        seed=seed,
        discount=discount,
        refine=refine,
        forecast=forecast,
    )
    scenarios = chosen.resolved_scenarios
    own_scheme, first = get_scheme(chosen.scheme).name, scenarios[0]
    plain = not (first.sequential or goal_in(first) or first.antennas > 1)
    suits_reinforce = plain and is_paper_scheme(first.scheme)
    if suits_reinforce and (chosen.algorithm, chosen.action_mode) == ("ppo", "direct"):
        print(
            "In the direct mode, --algorithm reinforce learns far more than ppo.", file=sys.stderr
        )
    where = "+".join(Path(s.name).name for s in scenarios[: len(names)])
    where = re.sub(r"[^\w.=]+", "-", first.name).strip("-") if task else where
    folder = out or Path(
        "runs",
        f"{own_scheme}-{where}-{chosen.algorithm}-{chosen.action_mode}"
        + f"-{seed}" * (seeds is None),
    )
    advice = "Repeat the command to resume from the last checkpoint."
    with narrated(), progress_bar("Training", advice) as update:
        if seeds is None:
            agents.train(chosen, folder, lambda done: update(done, chosen.steps or 1))
        else:
            runs = {
                own: partial(_train, replace(chosen, seed=own), folder.resolve() / f"seed-{own}")
                for own in range(seed, seed + check.whole("seeds", seeds))
            }
            with executor_for(min(jobs, seeds), cluster, isolate=False) as executor:
                for done, _ in enumerate(executor.run(runs), 1):
                    update(done, seeds)
    if seeds is None:
        print(f"The run is in {folder}; curve.png shows its progress.")
    else:
        print(f"The runs are in {folder}. Draw their curves: swipt report {folder}")
    # The scenarios as they were given, since a changed one has no name of its own.
    given = [("--scheme", scheme or own_scheme)]
    given += [("--scenario", name) for name in dict.fromkeys(names)]
    given = [("--task", task)] if task else given
    given += [("--set", setting) for setting in settings or ()]
    own = {"--harvester": harvester, "--channels": channels, "--normalise": normalise}
    given += [(flag, str(value)) for flag, value in own.items() if value]
    words = [str(folder), *(word for pair in given for word in pair)]
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    print(f"Score it: swipt benchmark {quoted(words)} --preset quick")


def demos(
    out: Annotated[Path, Argument(help="The .npz file to write.")],
    scheme: Scheme = None,
    scenario: Annotated[
        str | None, Option(help=f"{SCENARIO} [default: tight, or the scheme's]")
    ] = None,
    blocks: Annotated[int, Option(help="How many steps to export.")] = 10_000,
    seed: Seed = 0,
    minari: Annotated[
        str | None, Option(help="Also store a Minari dataset with this id, such as swipt/tight-v0.")
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings = None,
    harvester: Harvester = None,
    channels: Channels = None,
    normalise: Normalise = None,
) -> None:
    """Export the oracle's observations and actions, for imitation and offline RL.

    \b
    Example:
      swipt demos tight.npz --scheme ps --scenario tight --blocks 10000
    """
    names, settings = [scenario or usual(scheme, "tight")], with_harvester(settings, harvester)
    (chosen,) = scenarios_from(names, settings, channels, normalise, scheme)
    with progress_bar("Solving") as update:
        export_demonstrations(
            out,
            chosen.scheme,
            chosen,
            blocks=blocks,
            seed=seed,
            minari=minari,
            overwrite=overwrite,
            progress=update,
        )
    print(
        f"Wrote {blocks} steps to {out}"
        + (f" and to the Minari dataset {minari}." if minari else ".")
    )
