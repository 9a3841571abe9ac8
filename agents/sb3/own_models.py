"""Users' own Stable-Baselines3 models: which algorithm each is, and what stood around it."""

import copy
import importlib
import json
import pickle
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.base_class import BaseAlgorithm

from swipt_env.base.files import DAMAGE
from swipt_env.base.randomness import repeatable
from swipt_env.envs.origin import Origin, origin_of

from ..networks.policy import EquivariantPolicy
from .layers import gymnasium_wrappers, is_harmless, is_open, vec_wrappers
from .statistics_files import statistics_for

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
_LEAST_STRETCH = 2  # Halfway between an observation as it is, and as VecNormalize stretches it.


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
        algorithm = getattr(importlib.import_module(package), family)
        with repeatable(0):  # Loading seeds the global generators with the model's own seed.
            model: BaseAlgorithm = algorithm.load(file, device="cpu")
    except ModuleNotFoundError as error:
        missing = str(error.name).partition(".")[0]
        raise ImportError(f"{file} was saved with {missing}: install it.") from None
    except (RuntimeError, TypeError, KeyError, AttributeError, pickle.UnpicklingError) as error:
        raise ValueError(f"{file} does not load as {family}: {error!s:.200}") from None
    return model


def untrained_ppo(env: gymnasium.Env) -> BaseAlgorithm:
    """With every default, to time what a user's model costs."""
    return PPO("MlpPolicy", env, device="cpu")


def algorithm_of(model: Any) -> str:
    # DDPG is TD3 without its delay and its target noise, and is stored as such.
    plain = getattr(model, "policy_delay", 0) == 1 and getattr(model, "target_noise_clip", 1) == 0
    return "DDPG" if plain else type(model).__name__


def trained_in(model: Any) -> Origin:
    """As far as the model, its spaces and its environment tell."""
    arguments = getattr(model, "policy_kwargs", None) or {}
    arguments = arguments.get("blueprint", arguments)
    origin = Origin()
    for name in ("scheme", "action_mode"):
        if name in arguments:
            origin[name] = arguments[name]
    origin |= origin_of(model.observation_space) | origin_of(model.action_space)
    env = getattr(model, "env", None)
    if env is None or not is_open(env) or not env.has_attr("origin"):
        return origin
    live: Origin = env.get_attr("origin", 0)[0]
    # A model that was only loaded into an environment has not been trained in that one.
    return live | origin if model._last_obs is None else origin | live


class UnknownWrapper(ValueError):
    """Something stood between the model and the environment that cannot be built again."""


@dataclass
class Wrappers:
    """Builds a model's VecEnv wrappers again, innermost first: pickled statistics, or frames."""

    layers: list[bytes | int]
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


def _of_live_model(env: vec_env.VecEnv) -> Wrappers | None:
    layers: list[bytes | int] = []
    names: list[str] = []
    unknown = [name for name in gymnasium_wrappers(env) if not is_harmless(name)]
    for wrapper in vec_wrappers(env):
        name = type(wrapper).__name__
        if isinstance(wrapper, vec_env.VecFrameStack):
            layers.insert(0, wrapper.stacked_obs.n_stack)
        elif isinstance(wrapper, vec_env.VecNormalize):
            layers.insert(0, pickle.dumps(wrapper))
        else:
            unknown += [] if is_harmless(name) else [name]
            continue
        names.insert(0, name)
    if unknown:
        raise UnknownWrapper(f"was trained behind {unknown[0]}.")
    return Wrappers(layers, " and ".join(names)) if layers else None


def _of_file(model: Any, file: Path) -> Wrappers | None:
    found = statistics_for(model, file)
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise UnknownWrapper(f"has several VecNormalize files beside it ({names}).")
    if not found:
        return None
    ((path, statistics),) = found.items()
    if statistics.observation_space.shape != model.observation_space.shape:
        raise UnknownWrapper(f"has observations of another shape than {path.name} beside it.")
    # `statistics_for` has seen that the file holds nothing but statistics.
    return Wrappers([path.read_bytes()], f"VecNormalize with the statistics in {path.name}")


def _has_forgotten(model: Any) -> bool:
    """Loading a model into an environment clears the last observation that it saw. In an
    off-policy model, nothing else shows whether it was trained behind VecNormalize."""
    is_off_policy = hasattr(model, "replay_buffer")
    return is_off_policy and model._last_obs is None and model._last_original_obs is not None


def training_wrappers(model: Any, file: Path | None, size: tuple[int, int]) -> Wrappers | None:
    """What the model acted through in training, where that can be found."""
    if getattr(model, "env", None) is not None:
        wrappers = _of_live_model(model.env)
        if _has_forgotten(model) and model.get_vec_normalize_env() is None:
            raise UnknownWrapper(
                "was loaded into a new environment, so it no longer shows whether it was trained "
                "behind VecNormalize. Pass its .zip instead."
            )
        return wrappers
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


def _is_stretched(seen: np.ndarray, original: np.ndarray) -> bool:
    """Whether a task's observation is the other one as VecNormalize gives it: three times as far
    from zero. Without that wrapper, an off-policy model's two are of successive steps."""
    return bool((seen * original).sum() > _LEAST_STRETCH * (original * original).sum())


def serves_any_size(model: Any, users: int, subcarriers: int) -> bool:
    """Whether it has the network that does, and was trained on plain observations of this size."""
    is_equivariant = type(getattr(model, "policy", None)) is EquivariantPolicy
    return is_equivariant and not saw_altered_observations(model, users, subcarriers)


def resized(model: BaseAlgorithm, env: gymnasium.Env, users: int) -> BaseAlgorithm:
    """A copy of a model that serves any size, for acting in this environment."""
    other = copy.copy(model)
    other.observation_space = env.observation_space
    other.action_space = env.action_space
    other._last_obs = None
    arguments: dict[str, Any] = model.policy_kwargs | {"users": users}
    with repeatable(0):
        other.policy = EquivariantPolicy(
            env.observation_space, env.action_space, lambda _: 0.0, **arguments
        )
    other.policy.load_state_dict(model.policy.state_dict())
    return other


def saw_altered_observations(model: Any, users: int, subcarriers: int) -> bool:
    """By the last observation of its training, which a model keeps."""
    seen = getattr(model, "_last_obs", None)
    original = getattr(model, "_last_original_obs", None)
    if isinstance(seen, np.ndarray) and "conditioning" not in trained_in(model):
        return not looks_raw(seen[0], users, subcarriers)
    if original is None:
        return False
    # An on-policy model keeps an original beside it only behind VecNormalize.
    if not hasattr(model, "replay_buffer"):
        return True
    return isinstance(seen, np.ndarray) and _is_stretched(seen, original)
