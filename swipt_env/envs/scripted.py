"""An environment that plays given blocks, so that a user's wrappers can act on the benchmark's."""

from collections import deque
from typing import Any

import numpy as np

from ..actions import make_codec
from ..base.arrays import Float32Array, IntArray
from ..channels.counters import STEP
from ..model.allocations import Allocation
from ..model.problem import Problem
from ..scenarios.scenario import Scenario
from ..scenarios.stream import Draw
from .env import SwiptEnv
from .lookahead import LookaheadSimulator

Pairs = list[tuple[Problem, Problem]]  # each block as it is known, and as it is


class _Script(LookaheadSimulator):
    pairs: Pairs

    def _blocks_at(self, clock: IntArray) -> Draw:
        return Draw.of(*self.pairs[min(clock[0, STEP], len(self.pairs) - 1)])

    def _look_ahead(self) -> None:
        pass


class ScriptedEnv(SwiptEnv):
    """`decided` collects the allocations. `reset` does not go back: each block is played once."""

    _core = _Script

    def __init__(
        self, scheme: str, scenario: Scenario, action_mode: str, safety: bool, pairs: Pairs
    ) -> None:
        super().__init__(scheme, scenario, action_mode=action_mode)
        simulator: Any = self._simulator
        simulator.pairs = pairs
        size = scenario.users, scenario.subcarriers
        simulator.codec = make_codec(scheme, action_mode, *size, safety)
        self.action_space = simulator.codec.action_space(simulator.stream.radio)
        self.safety = simulator.codec.safety
        self.decided: deque[Allocation] = deque()
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32Array, dict[str, Any]]:
        if not self._started:
            self._started = True
            return super().reset(seed=0)
        return self._simulator.observation(), self._simulator.status()[1]

    def step(self, action: Any) -> tuple[Float32Array, float, bool, bool, dict[str, Any]]:
        allocation = self.decode(action)
        observation, reward, terminated, _, info = super().step(action)
        self.decided.append(allocation)
        return observation, reward, terminated, False, info

    def skip(self) -> None:
        """Pass over a block on which the policy failed."""
        self.reset()
        self._simulator.advance(np.ones(1, bool))
