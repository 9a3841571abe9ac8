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
from .networks.policy import EquivariantPolicy
from .runs.loading import load, load_sb3, pretrained
from .runs.settings import TrainSettings
from .runs.training import train
from .sb3.lagrangian import LagrangianReward
from .sb3.rewards import ShapedReward
from .sb3.vec_env import SwiptVecEnv

__all__ = [
    "Agent",
    "EquivariantPolicy",
    "LagrangianReward",
    "ShapedReward",
    "SwiptVecEnv",
    "TrainSettings",
    "load",
    "load_sb3",
    "pretrained",
    "train",
]
