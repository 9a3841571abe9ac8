"""All that is known of runs which earlier releases stored."""

import contextlib
import copy
import io
import json
import pickle
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm

from swipt_env import Replay, Scenario
from swipt_env.channels.replay import played_with
from swipt_env.envs.origin import Origin, marked, origin_of
from swipt_env.model.forecast import Forecaster
from swipt_env.scenarios.derived import penalty_of
from swipt_env.scenarios.penalty import DEFAULT_PENALTY, RelativePenalty

from ..learners.learner import Learner
from ..learners.place import KINDS, PLACE_FILE, Place, read_place
from .settings import TrainSettings

Record = dict[str, Any]


def began_with_fixed_defaults(stored: Record) -> bool:
    """Before 0.5 nothing was held out, every channel was normalised, and no penalty was scaled."""
    return bool(stored.get("fixed_defaults")) or stored["versions"]["swipt-env"].startswith(
        ("0.1.", "0.2.", "0.3.", "0.4.")
    )


def _with_fixed_defaults(scenario: Scenario) -> Scenario:
    changes: Record = {}
    if isinstance(recording := scenario.channels, Replay) and recording.test_share is None:
        changes["channels"] = played_with(recording, recording.shuffle, test_share=0.0)
    if isinstance(scenario.arrivals, tuple) and scenario.arrivals_test_share is None:
        changes["arrivals_test_share"] = 0.0
    if scenario.normalise is None:
        changes["normalise"] = True
    if isinstance(scenario.penalty, RelativePenalty):
        changes["penalty"] = float(scenario.penalty)
    elif scenario.penalty is None and scenario.sequential:
        changes["penalty"] = float(DEFAULT_PENALTY)
    return scenario.replace(name=scenario.name, **changes)


def as_begun(settings: TrainSettings, stored: Record) -> TrainSettings:
    """The settings with which a stored run goes on: where they leave a default, it is the run's."""
    if not began_with_fixed_defaults(stored):
        return settings
    scenarios = settings.resolved_scenarios
    penalty = settings.penalty
    if penalty == penalty_of(scenarios[0]):
        penalty = float(DEFAULT_PENALTY if scenarios[0].penalty is None else scenarios[0].penalty)
    return replace(settings, scenarios=[*map(_with_fixed_defaults, scenarios)], penalty=penalty)


def comparable(given: Record, stored: Record, folder: Path) -> Record:
    """A record of settings, without what an earlier release did not store."""
    given = copy.deepcopy(given)
    for now, then in zip(given["scenarios"], stored["scenarios"], strict=False):
        if "code" in now.get("objective", ()) and "code" not in then.get("objective", ("code",)):
            del now["objective"]["code"]
            warnings.warn(
                f"{folder} has no record of its objective's code, so an edit may go unnoticed.",
                stacklevel=2,
            )
    return given


def upgrade_model(model: BaseAlgorithm, file: Path | None) -> None:
    """Before 0.5 a model's spaces had no origin. Its penalty stood on its action space or, earlier
    still, only in the record of its run."""
    if origin_of(model.action_space):
        return
    penalty = vars(model.action_space).get("swipt_penalty")
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if file and file.name == "model.zip":
            record = json.loads(file.with_name("run.json").read_text(encoding="utf-8"))
            penalty = float(record["settings"]["penalty"])
    if penalty is not None:
        marked(model.action_space, Origin(penalty=penalty))


class _OldPlace(pickle.Unpickler):
    """Before 0.5 a place was a pickle, which named our classes wherever they then stood."""

    def find_class(self, module: str, name: str) -> object:
        if not module.startswith(("agents.", "swipt_env.")):
            return super().find_class(module, name)
        if name == "Forecaster":
            return Forecaster
        if (kind := name.lstrip("_").lower()) not in KINDS:
            raise ImportError(name)
        return KINDS[kind]


def place_in(checkpoint: Path) -> Place | None:
    """None for a checkpoint of a release that kept no place, or one that no learner now has."""
    if (checkpoint / PLACE_FILE).exists():
        return read_place(checkpoint)
    with contextlib.suppress(FileNotFoundError, ImportError):
        return Place(*_OldPlace(io.BytesIO((checkpoint / "place.pkl").read_bytes())).load())
    warnings.warn(
        f"{checkpoint} is from another release, so it goes on with new episodes.", stacklevel=2
    )
    return None


def keep_stored_network(learner: Learner) -> None:
    """Some algorithms once trained the equivariant network, where they now take another."""
    if learner.model.policy_kwargs.get("network") == "equivariant":
        learner.blueprint = replace(learner.blueprint, network="equivariant")
