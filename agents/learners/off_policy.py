"""SAC and TD3, which learn from a replay buffer."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from .learner import Learner


class OffPolicy(Learner):
    network, blocks, tries = "mlp", 16, 4
    model: OffPolicyAlgorithm

    def arguments(self) -> dict[str, Any]:
        return {"gamma": 0.0, "buffer_size": 50_000, "batch_size": 256, "learning_starts": 4096}

    def save(self, folder: Path) -> None:
        super().save(folder)
        self.model.save_replay_buffer(folder / "replay_buffer.pkl")

    def restore(self, folder: Path, penalty: float) -> None:
        super().restore(folder, penalty)
        self.model.load_replay_buffer(folder / "replay_buffer.pkl")


class Sac(OffPolicy):
    summary = "SAC with a small MLP."
    family = SAC
    defaults: ClassVar = {"action_mode": "prices", "steps": 300_000, "learning_rate": 1e-3}

    def arguments(self) -> dict[str, Any]:
        # A narrow target: the default would keep far more noise than these actions can bear.
        entropy = -1.5 * int(np.prod(self.env.action_space.shape or ()))
        own = {"gradient_steps": 2, "ent_coef": "auto_0.1", "target_entropy": entropy}
        return super().arguments() | own


class Td3(OffPolicy):
    summary = "TD3 with a small MLP."
    family = TD3
    defaults: ClassVar = {"action_mode": "prices", "steps": 300_000, "learning_rate": 2e-3}

    def arguments(self) -> dict[str, Any]:
        shape = self.env.action_space.shape or ()
        # Wide noise and a slow actor: otherwise it runs to a corner before the critic has learned.
        noise = NormalActionNoise(np.zeros(shape), np.full(shape, 0.5))
        own = {"gradient_steps": 3, "action_noise": noise, "policy_delay": 16}
        return super().arguments() | own
