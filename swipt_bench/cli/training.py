"""`swipt train` and `swipt demos`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..demonstrations import export_demonstrations
from .options import (
    Channels,
    Harvester,
    Normalise,
    Overwrite,
    Settings,
    progress_bar,
    scenarios_from,
    with_harvester,
)

Scheme = Annotated[str, Option(help="ts, ps or ub.")]


def train(
    scheme: Scheme = "ps",
    scenario: Annotated[
        list[str] | None,
        Option(help="A name or a TOML file; repeat to mix several. [default: tight]"),
    ] = None,
    algorithm: Annotated[
        str, Option(help="ppo, sac, td3, ppo-lagrangian, ppo-stock or l2o.")
    ] = "ppo",
    action_mode: Annotated[
        str | None, Option(help="direct, assisted or prices. [default: the algorithm's]")
    ] = None,
    steps: Annotated[int | None, Option(help="[default: the algorithm's]")] = None,
    learning_rate: Annotated[float | None, Option(help="[default: the algorithm's]")] = None,
    penalty: Annotated[
        float | None, Option(help="Reward lost for each unit of cost. [default: the scenario's]")
    ] = None,
    discount: Annotated[
        float | None,
        Option(help="γ, with batteries or queues. [default: 0.99; dqn 0.97; actor-critic 1]"),
    ] = None,
    misses_earn_nothing: Annotated[
        bool, Option("--misses-earn-nothing", help="Give no rate for a step that misses a demand.")
    ] = False,
    width: Annotated[int, Option(help="Of the equivariant network.")] = 32,
    checkpoints: Annotated[int, Option(help="How often to score and save the run.")] = 20,
    seed: int = 0,
    out: Annotated[Path | None, Option(help="The run's folder. [default: under runs/]")] = None,
    settings: Settings = None,
    harvester: Harvester = None,
    channels: Channels = None,
    normalise: Normalise = None,
) -> None:
    """Train an agent. Repeat the same command to resume an interrupted run."""
    scenarios = scenarios_from(
        scenario or ["tight"], with_harvester(settings, harvester), channels, normalise
    )
    import agents

    chosen = agents.TrainSettings(
        scheme=scheme,
        scenarios=scenarios,
        algorithm=algorithm,
        action_mode=action_mode,
        steps=steps,
        learning_rate=learning_rate,
        penalty=penalty,
        misses_earn_nothing=misses_earn_nothing,
        width=width,
        checkpoints=checkpoints,
        seed=seed,
        discount=discount,
    )
    where = "+".join(Path(s.name).name for s in scenarios)
    folder = out or Path("runs", f"{chosen.scheme}-{where}-{algorithm}-{chosen.action_mode}-{seed}")
    with progress_bar(
        "Training", "Repeat the command to resume from the last checkpoint."
    ) as update:
        agents.train(chosen, folder, lambda done: update(done, chosen.steps or 1))
    print(f"The run is in {folder}; curve.png shows its progress.")
    print(f"Score it with: swipt benchmark {folder} --scheme {chosen.scheme} --preset quick")


def demos(
    out: Annotated[Path, Argument(help="The .npz file to write.")],
    scheme: Scheme = "ps",
    scenario: Annotated[str, Option(help="A name or a TOML file.")] = "tight",
    blocks: int = 10_000,
    seed: int = 0,
    minari: Annotated[
        str | None, Option(help="Also store a Minari dataset with this id, such as swipt/tight-v0.")
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings = None,
    harvester: Harvester = None,
    channels: Channels = None,
    normalise: Normalise = None,
) -> None:
    """Export the oracle's observations and actions, for imitation and offline RL."""
    (chosen,) = scenarios_from([scenario], with_harvester(settings, harvester), channels, normalise)
    with progress_bar("Solving") as update:
        export_demonstrations(
            out,
            scheme,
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
