"""Loading trained agents: a run's folder, the shipped weights, or a user's own SB3 model."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm

from swipt_env import get_scenario
from swipt_env.base import checks as check
from swipt_env.model.problem import require_one_antenna
from swipt_env.scenarios.catalogue import ScenarioLike, with_scheme
from swipt_env.schemes.interface import SchemeLike

from ..agent import Agent, load_weights
from ..sb3.own_models import load_model

RUN_FORMAT, FORMAT_VERSION = "swipt-run", 1
RUN_RECORD, WEIGHTS, MODEL = "run.json", "policy.npz", "model.zip"
SHIPPED: Any = resources.files("agents") / "weights"
_OTHERS = {"sdma": "sdma", "ris": "ris", "wpcn": "wpcn-battery"}  # the scenario of each scheme's


def _inside(path: str | os.PathLike[str], name: str) -> Path:
    file = Path(path) / name if Path(path).is_dir() else Path(path)
    if not file.exists():
        raise FileNotFoundError(
            f"{file} does not exist. Give the folder of a run that has reached a checkpoint."
        )
    return file


def load(run: str | os.PathLike[str]) -> Agent:
    """The policy of a run's folder (or of its policy.npz). Nothing is unpickled."""
    return load_weights(_inside(run, WEIGHTS))


def pretrained(
    scheme: SchemeLike, stale_csi: bool = False, *, scenario: ScenarioLike | None = None
) -> Agent:
    """The shipped agent for "ts" or "ps", for any K and N; or for the scenarios "sdma", "ris" and
    "wpcn-battery", by their schemes. Nothing is unpickled.

    Args:
        stale_csi: Take the agent that was trained to keep a margin against an outdated channel.
        scenario: Take the agent that suits it: the one for `antennas`, for `traffic` or, with
            only batteries, for `battery`. Its forecast uses that scenario's statistics.
    """
    name = str(getattr(scheme, "name", scheme)).lower()
    if check.one_of("pretrained scheme", name, ("ts", "ps", *_OTHERS)) in _OTHERS:
        chosen = with_scheme(scheme, scenario or _OTHERS[name])
        if chosen.sequential != get_scenario(_OTHERS[name]).sequential:
            raise ValueError(f"The shipped agent for {name} is for scenarios like {_OTHERS[name]}.")
        return load_weights(SHIPPED / f"{_OTHERS[name]}.npz").acting_in(chosen)
    chosen = get_scenario(scenario or "paper")
    if chosen.sequential or stale_csi or not chosen.perfect_knowledge:
        what = "The shipped agent for storage or stale channels"
        require_one_antenna(what, chosen.antennas, "Train one with swipt train.")
    if chosen.antennas > 1:
        name += "-antennas"
    elif chosen.sequential:
        name += "-battery" if chosen.arrivals is None else "-traffic"
    elif stale_csi or not chosen.perfect_knowledge:
        name += "-stale-csi"
    return load_weights(SHIPPED / f"{name}.npz").acting_in(chosen)


def load_sb3(path: str | os.PathLike[str]) -> BaseAlgorithm:
    """A run's folder, or any .zip of Stable-Baselines3 or sb3-contrib, as a model of its class.

    Stable-Baselines3 unpickles its files, so they can run code. Load only files that you trust.
    """
    return load_model(_inside(path, MODEL))
