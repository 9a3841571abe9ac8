"""An environment that plays given blocks, so that a user's wrappers can act on the benchmark's."""

import copy
from collections import deque
from typing import Any, cast

from gymnasium.envs.registration import EnvSpec

from ..base.arrays import Float32Array, IntArray
from ..channels.counters import STEP
from ..scenarios.derived import codec_for
from ..scenarios.scenario import Scenario
from ..scenarios.stream import Draw
from ..schemes.allocations import idle
from ..schemes.interface import SchemeLike
from ..systems.ofdm.allocations import Allocation
from .env import SwiptEnv
from .lookahead import LookaheadSimulator


class _Script(LookaheadSimulator):
    draws: list[Draw]

    def _blocks_at(self, clock: IntArray) -> Draw:
        # A copy, since the user's wrappers can reach it.
        return copy.deepcopy(self.draws[min(clock[0, STEP], len(self.draws) - 1)])

    def _look_ahead(self) -> None:
        pass


class ScriptedEnv(SwiptEnv):
    """`decided` collects the allocations. `reset` does not go back: each block is played once."""

    _core = _Script

    def __init__(
        self,
        scenario: Scenario,
        draws: list[Draw],
        scheme: SchemeLike,
        action_mode: str,
        safety: bool,
        penalty: float | None,
        forecast: bool,
    ) -> None:
        super().__init__(
            scheme, scenario, action_mode=action_mode, penalty=penalty, forecast=forecast
        )
        # It has no arguments, since wrappers would copy the blocks with them.
        self.spec = EnvSpec("Scripted-v0", max_episode_steps=scenario.episode_length)
        simulator = cast(_Script, self._simulator)
        simulator.draws = draws
        simulator.codec = codec_for(
            self.scenario, simulator.codec.scheme, action_mode, forecast, safety
        )
        self.action_space = simulator.action_space()
        self.safety = simulator.codec.form.safety
        self.decided: deque[Allocation] = deque()
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32Array, dict[str, Any]]:
        if not self._started:
            self._started = True
            return super().reset(seed=0)
        return self._simulator.observation(), self._simulator.scalar_block_info()

    def step(self, action: object) -> tuple[Float32Array, float, bool, bool, dict[str, Any]]:
        allocation = self.decode(action)
        observation, reward, terminated, _, info = super().step(action)
        self.decided.append(allocation)
        return observation, reward, terminated, False, info

    def skip(self) -> None:
        """Pass over a block on which the policy failed."""
        self.reset()
        simulator = self._simulator
        codec = self._codec
        nothing = idle(codec.scheme, codec.size, simulator.stream.radio)
        step = simulator.outcome(nothing)
        simulator.advance(step.stores, step.state)
