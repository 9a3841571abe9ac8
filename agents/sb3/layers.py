"""The wrappers that stand between a Stable-Baselines3 model and its environments."""

import itertools
import re
from collections.abc import Iterator

import gymnasium
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv, VecEnvWrapper

from swipt_env import SwiptEnv, TaskEnv

# These change neither observations nor actions.
_HARMLESS = {
    "Autoreset", "HumanRendering", "Monitor", "NormalizeReward", "OrderEnforcing",
    "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit",
    "VecCheckNan", "VecMonitor", "VecVideoRecorder",
    "LagrangianEnv", "LagrangianVecEnv", "RelativeReward", "ScaledReward", "ShapedReward",
    "StepBudget",
}  # fmt: skip


def names_of_kind(kind: type) -> set[str]:
    """Its own, and those of all its subclasses that are defined."""
    return {kind.__name__}.union(*map(names_of_kind, kind.__subclasses__()))


def is_harmless(wrapper_name: str) -> bool:
    return wrapper_name in _HARMLESS | names_of_kind(gymnasium.RewardWrapper)


def vec_wrappers(env: VecEnv) -> Iterator[VecEnvWrapper]:
    """Outermost first."""
    while isinstance(env, VecEnvWrapper):
        yield env
        env = env.venv


def is_open(env: VecEnv) -> bool:
    return not vars(env.unwrapped).get("closed", False)


def gymnasium_wrappers(env: VecEnv) -> list[str]:
    """The names of those round the first environment, which may be in another process."""
    if not isinstance(env.unwrapped, DummyVecEnv | SubprocVecEnv) or not is_open(env):
        return []
    # Gymnasium writes them as <Outer<Inner<SwiptEnv<SWIPT-v0>>>>, or <Outer<SwiptEnv instance>>.
    (text,) = env.env_method("__str__", indices=0)
    names = re.findall(r"<(\w+)", text)
    ours = names_of_kind(SwiptEnv) | names_of_kind(TaskEnv)
    return list(itertools.takewhile(lambda name: name not in ours, names))
