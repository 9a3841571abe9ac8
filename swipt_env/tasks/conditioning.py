"""The fixed figures by which a task rescales an environment's observation, action and reward."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from ..base.arrays import Float32Array, FloatArray, IntArray
from ..base.jit import kernel
from ..dynamics.stepping import value_in
from .overlaps import with_overlaps

OBSERVATION_LIMIT = 4.0  # Twelve standard deviations, which only a stray entry reaches.
# A block with a miss scores nothing, so its reward steps down. With the cost alone, an agent
# settles on the edge of its demands and misses a quarter of them.
LOST_ON_A_MISS = 0.2
COST_WEIGHT = 1.5


@kernel
def _standardised(
    observations: Float32Array, entries: IntArray, means: FloatArray, spreads: FloatArray
) -> Float32Array:
    result = np.empty((len(observations), len(entries)), np.float32)
    for b in range(len(observations)):
        for i in range(len(entries)):
            scaled = (observations[b, entries[i]] - means[i]) / spreads[i]
            result[b, i] = min(max(scaled, -OBSERVATION_LIMIT), OBSERVATION_LIMIT)
    return result


@dataclass(frozen=True, eq=False)
class Conditioning:
    """A trained model keeps its own, so that it is scored as it was trained.

    Attributes:
        length: That of the environment's observation.
        channel: For `with_overlaps`: where the channel starts, and its three sizes. None if the
            overlaps are not observed.
        entries: The places in the environment's observation that are kept.
        means, spreads: What is taken off each of those, and what it is then divided by.
        action_limit: The task's action is the mode's times this.
        reward_unit: The value that gives a reward of 1.
    """

    length: int
    channel: tuple[int, int, int, int] | None
    entries: IntArray
    means: FloatArray
    spreads: FloatArray
    action_limit: float
    reward_unit: float

    def __post_init__(self) -> None:
        """The kernels check no index, and a record may come from a damaged file."""
        start, users, carriers, antennas = self.channel or (0, 0, 0, 0)
        channel_end = start + 2 * users * carriers * antennas
        extended = self.length + users * (users + 1) // 2
        if not (
            min(start, users, carriers, antennas) >= 0
            and channel_end <= self.length
            and self.entries.shape == self.means.shape == self.spreads.shape
            and ((self.entries >= 0) & (self.entries < extended)).all()
        ):
            raise ValueError("A task's stored conditioning is damaged: its sizes disagree.")

    def record(self) -> dict[str, Any]:
        """As plain data."""
        return {
            field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Conditioning":
        return cls(
            length=record["length"],
            channel=record["channel"] and tuple(record["channel"]),
            entries=np.array(record["entries"], np.int64),
            means=np.array(record["means"], float),
            spreads=np.array(record["spreads"], float),
            action_limit=record["action_limit"],
            reward_unit=record["reward_unit"],
        )

    def observation_space(self) -> Box:
        return Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, self.entries.shape, np.float32)

    def action_space(self, of_mode: Space[Any]) -> Space[Any]:
        if isinstance(of_mode, Box):
            return Box(-self.action_limit, self.action_limit, of_mode.shape, np.float32)
        return copy.copy(of_mode)

    def observe(self, observations: Float32Array) -> Float32Array:
        """The task's observations, from a batch of the environment's."""
        if observations.shape[1] != self.length:
            raise ValueError(
                f"The task is for observations of {self.length} entries, and this scenario's have "
                f"{observations.shape[1]}."
            )
        if self.channel:
            observations = with_overlaps(observations, *self.channel)
        return _standardised(observations, self.entries, self.means, self.spreads)

    @cached_property
    def _to_mode(self) -> Float32Array:
        """An array, which NumPy multiplies by sooner than by a number."""
        return np.array(1 / self.action_limit, np.float32)

    def mode_action(self, action: ArrayLike) -> ArrayLike:
        """The environment's action or actions, from the task's."""
        if self.action_limit == 1:
            return action
        try:
            return np.multiply(action, self._to_mode)
        except (TypeError, ValueError):
            return action  # It is no array of numbers, which the environment will say.

    def block_reward(self, info: Mapping[str, Any]) -> Any:
        """For a block that stands alone, in numbers; or for a batch of them, in arrays."""
        earned = value_in(info) / self.reward_unit
        lost = LOST_ON_A_MISS * abs(earned) * (1 - info["demands_met"])
        return earned - lost - COST_WEIGHT * info["cost"]
