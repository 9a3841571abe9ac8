"""Users' own Stable-Baselines3 models: which algorithm each is, and what stood around it."""

import contextlib
import importlib
import json
import pickle
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common import vec_env
from stable_baselines3.common.base_class import BaseAlgorithm

from swipt_env.base.files import DAMAGE
from swipt_env.schemes import get_scheme

from .vec_env import SwiptVecEnv

# A file does not name its algorithm. Each is known by a stored setting, or by its policy's module.
# Those that extend another come before it.
_MARKS = (
    ("sb3_contrib.RecurrentPPO", "sb3_contrib.common.recurrent.policies"),
    ("sb3_contrib.RecurrentPPO", "_last_lstm_states"),
    ("sb3_contrib.MaskablePPO", "sb3_contrib.common.maskable.policies"),
    ("sb3_contrib.CrossQ", "sb3_contrib.crossq.policies"),
    ("sb3_contrib.TQC", "top_quantiles_to_drop_per_net"),
    ("sb3_contrib.TRPO", "cg_max_steps"),
    ("sb3_contrib.ARS", "n_delta"),
    ("sb3_contrib.QRDQN", "n_quantiles"),
    ("stable_baselines3.DQN", "exploration_fraction"),
    ("stable_baselines3.PPO", "clip_range"),
    ("stable_baselines3.SAC", "target_entropy"),
    ("stable_baselines3.TD3", "policy_delay"),
    ("stable_baselines3.A2C", "vf_coef"),
)


def load_model(file: Path) -> BaseAlgorithm:
    try:
        with zipfile.ZipFile(file) as archive:
            if archive.testzip():
                raise zipfile.BadZipFile
            data = json.loads(archive.read("data"))
        marks = {*data, data["policy_class"].get("__module__")}
    except (KeyError, TypeError, AttributeError, *DAMAGE):
        raise ValueError(f"{file} is damaged or is not a Stable-Baselines3 model.") from None
    found = next((name for name, mark in _MARKS if mark in marks), None)
    if found is None:
        raise ValueError(
            f"{file} is not a model of Stable-Baselines3 or sb3-contrib. Load it yourself, and "
            "pass the model or a function of the observation."
        )
    package, _, family = found.partition(".")
    try:
        model: BaseAlgorithm = getattr(importlib.import_module(package), family).load(
            file, device="cpu"
        )
    except ModuleNotFoundError as error:
        missing = str(error.name).partition(".")[0]
        raise ImportError(f"{file} was saved with {missing}: install it.") from None
    except (RuntimeError, TypeError, KeyError, AttributeError, pickle.UnpicklingError) as error:
        raise ValueError(f"{file} does not load as {family}: {error!s:.200}") from None
    return model


def algorithm_of(model: Any) -> str:
    # DDPG is TD3 without its delay and its target noise, and is stored as such.
    plain = getattr(model, "policy_delay", 0) == 1 and getattr(model, "target_noise_clip", 1) == 0
    return "DDPG" if plain else type(model).__name__


def trained_for(model: Any) -> dict[str, str]:
    """The scheme and the action mode, as far as the model knows them."""
    arguments = getattr(model, "policy_kwargs", None) or {}
    arguments = arguments.get("blueprint", arguments)
    known = {name: arguments[name] for name in ("scheme", "action_mode") if name in arguments}
    env = getattr(getattr(model, "env", None), "unwrapped", None)
    if isinstance(env, vec_env.DummyVecEnv | SwiptVecEnv) and env.has_attr("scheme"):
        known["scheme"] = get_scheme(env.get_attr("scheme", 0)[0]).name
    return known


def training_penalty(model: Any, file: Path | None) -> float | None:
    """From its action space or, for a run of an earlier release, from the record beside it."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if file and file.name == "model.zip":
            record = json.loads(file.with_name("run.json").read_text(encoding="utf-8"))
            return float(record["settings"]["penalty"])
    return getattr(model.action_space, "swipt_penalty", None)


class UnknownWrapper(ValueError):
    """Something stood between the model and the environment that cannot be built again."""


@dataclass
class Wrappers:
    """Builds a model's VecEnv wrappers again, innermost first: pickled statistics, or frames."""

    layers: list[Any]
    description: str

    def __call__(self, env: gymnasium.Env) -> vec_env.VecEnv:
        outer: Any = vec_env.DummyVecEnv([lambda: env])
        for layer in self.layers:
            if isinstance(layer, int):
                outer = vec_env.VecFrameStack(outer, layer)
                continue
            statistics = pickle.loads(layer)
            try:
                statistics.set_venv(outer)
            except (AssertionError, ValueError):
                continue  # Not this mode's or size's; the model will not fit it either.
            outer = statistics
        return outer


def _of_live_model(env: Any) -> Wrappers | None:
    layers: list[Any] = []
    names: list[str] = []
    while isinstance(env, vec_env.VecEnvWrapper):
        if isinstance(env, vec_env.VecNormalize | vec_env.VecFrameStack):
            frames = getattr(vars(env).get("stacked_obs"), "n_stack", None)
            layers.insert(0, frames or pickle.dumps(env))
            names.insert(0, type(env).__name__)
        elif env.observation_space != env.venv.observation_space:
            raise UnknownWrapper(f"was trained behind {type(env).__name__}.")
        env = env.venv
    inner = next(iter(getattr(env, "envs", ())), None)
    while isinstance(inner, gymnasium.Wrapper):
        if isinstance(inner, gymnasium.ActionWrapper | gymnasium.ObservationWrapper):
            raise UnknownWrapper(f"was trained behind {type(inner).__name__}.")
        inner = inner.env
    return Wrappers(layers, " and ".join(names)) if layers else None


def _statistics_beside(file: Path) -> list[Path]:
    """In its folder or, as RL Zoo keeps them, one below. A name that matches settles it."""

    def is_statistics(path: Path) -> bool:
        with path.open("rb") as content:
            return b"VecNormalize" in content.read(200)

    nearby = [*file.parent.glob("*.pkl"), *file.parent.glob("*/vecnormalize.pkl")]
    found = sorted(filter(is_statistics, nearby))

    def bare(name: str) -> str:
        return re.sub(r"vec.?norm(alize)?|stats|[^a-z0-9]", "", name.lower())

    named = [path for path in found if bare(file.stem) in (bare(path.stem), bare(path.parent.name))]
    return named or found


def _of_file(model: Any, file: Path) -> Wrappers | None:
    found = _statistics_beside(file)
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise UnknownWrapper(f"has several VecNormalize files beside it ({names}).")
    if not found:
        return None
    statistics = found[0].read_bytes()
    try:
        shape = pickle.loads(statistics).observation_space.shape
    except Exception:
        raise ValueError(f"{found[0]} is damaged: it does not load as VecNormalize.") from None
    if shape != model.observation_space.shape:
        raise UnknownWrapper(f"has observations of another shape than {found[0].name} beside it.")
    return Wrappers([statistics], f"VecNormalize with the statistics in {found[0].name}")


def training_wrappers(model: Any, file: Path | None, size: tuple[int, int]) -> Wrappers | None:
    """What the model acted through in training, where that can be found."""
    if getattr(model, "env", None) is not None:
        return _of_live_model(model.env)
    # Statistics beside a model that saw raw observations belong to another model.
    if file and (model._last_obs is None or saw_altered_observations(model, *size)):
        return _of_file(model, file)
    return None


def looks_raw(observation: np.ndarray, users: int, subcarriers: int) -> bool:
    """As the environment gives it, an observation starts with gains whose mean is exactly 1."""
    logs = observation.ravel()[: users * subcarriers].astype(float)
    if len(logs) < users * subcarriers:
        return False
    means = (10 ** np.clip(logs, -30, 30)).reshape(users, subcarriers).mean(axis=1)
    return bool((np.isclose(means, 1, atol=1e-4) | (means < 1e-8)).all())


def saw_altered_observations(model: Any, users: int, subcarriers: int) -> bool:
    """By the last observation of its training, which a model keeps."""
    seen = getattr(model, "_last_obs", None)
    if isinstance(seen, np.ndarray):
        return not looks_raw(seen[0], users, subcarriers)
    # An on-policy model keeps an original beside it only behind VecNormalize.
    original = getattr(model, "_last_original_obs", None)
    return original is not None and not hasattr(model, "replay_buffer")
