"""Handing a model to a function while it learns."""

from collections.abc import Callable

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback


class Every(BaseCallback):
    """At the start, every so many steps, and at the end."""

    def __init__(self, steps: int, function: Callable[[int, BaseAlgorithm], object]) -> None:
        super().__init__()
        self._steps, self._function, self._last = steps, function, -1

    def _call(self) -> None:
        if self.model.num_timesteps != self._last:
            self._last = self.model.num_timesteps
            self._function(self._last, self.model)

    def _on_training_start(self) -> None:
        self._call()

    def _on_rollout_start(self) -> None:
        # Here the last rollout has been learned from.
        if self.model.num_timesteps // self._steps > self._last // self._steps:
            self._call()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._call()
