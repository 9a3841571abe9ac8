"""The environment that the tuned learners train on: each block, tried several times."""

from collections.abc import Sequence

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from swipt_env import Replay, Scenario
from swipt_env.channels.replay import played_with
from swipt_env.envs.simulator import Simulator

from .vec_env import BatchedVecEnv


def _shuffled(scenario: Scenario) -> Scenario:
    if not isinstance(scenario.channels, Replay):
        return scenario
    shuffled = played_with(scenario.channels, shuffle=True, test_share=scenario.channels.test_share)
    return scenario.replace(channels=shuffled)


class TriesVecEnv(BatchedVecEnv):
    """As `tries` copies of some environments with the same seeds, drawing each block only once.

    Environment i plays block i modulo the number of blocks. Actions do not affect later blocks,
    so every step starts new episodes: correlated channels then teach as much as independent ones.
    """

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        action_mode: str,
        penalty: float,
        blocks: int,
        tries: int,
        misses_earn_nothing: bool,
    ) -> None:
        self.tries, self._misses_earn_nothing = tries, misses_earn_nothing
        each = max(1, blocks // len(scenarios))
        self.simulators = [
            Simulator(_shuffled(scenario), action_mode, penalty, "train", each)
            for scenario in scenarios
        ]
        self._blocks = each * len(scenarios)
        first, self.users = self.simulators[0], scenarios[0].users
        spaces = first.codec.observation_space(), first.codec.action_space(first.stream.radio)
        super().__init__(self._blocks * tries, *spaces)

    def draw_again(self) -> None:
        for index, simulator in enumerate(self.simulators):
            simulator.reset(self._seeds[index * simulator.size : (index + 1) * simulator.size])
        self._reset_seeds()

    def reset(self) -> np.ndarray:
        self.draw_again()
        return np.tile(self.observe(), (self.tries, 1))

    def observe(self) -> np.ndarray:
        """Each block once."""
        return np.concatenate([simulator.observe() for simulator in self.simulators])

    def score(self, actions: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each try's reward, objective and cost."""
        figures = []
        for one_try in actions.reshape(self.tries, len(self.simulators), -1, *actions.shape[1:]):
            for simulator, part in zip(self.simulators, one_try, strict=True):
                step = simulator.score(part, (simulator.size,))[1]
                lost = (step.value - step.score) * self._misses_earn_nothing
                figures.append((step.reward - lost, step.value, step.cost))
        return tuple(np.concatenate(figures, axis=1))

    def try_out(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rewards and rates of actions laid out as (tries, blocks). Moves on to new blocks."""
        rewards, rates, _ = self.score(actions.reshape(-1, *actions.shape[2:]))
        self.draw_again()
        return rewards.reshape(self.tries, -1), rates.reshape(self.tries, -1)

    def step_wait(self) -> VecEnvStepReturn:
        rewards, rates, costs = self.score(self._actions)
        pairs = zip(rates.tolist(), costs.tolist(), strict=True)
        infos = [{"value": rate, "cost": cost} for rate, cost in pairs]
        return self.reset(), rewards, np.zeros(self.num_envs, bool), infos
