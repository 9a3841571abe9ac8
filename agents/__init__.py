"""Learners for the SWIPT environments, and trained agents. Needs the `agents` extra."""

try:
    import stable_baselines3  # noqa: F401
    import tensorboard  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Agents need PyTorch, Stable-Baselines3 and TensorBoard. Install them with "
        'pip install ".[agents]" in the swipt-env folder.'
    ) from error

from .agent import Agent
from .policy import EquivariantPolicy
from .runs import load, load_sb3, pretrained
from .settings import TrainSettings
from .training import train
from .vec_env import SwiptVecEnv
from .wrappers import LagrangianReward

__all__ = [
    "Agent",
    "EquivariantPolicy",
    "LagrangianReward",
    "SwiptVecEnv",
    "TrainSettings",
    "load",
    "load_sb3",
    "pretrained",
    "train",
]
