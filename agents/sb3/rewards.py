"""Reward wrappers for Stable-Baselines3's VecEnvs."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from swipt_env import Scenario, draw_problems
from swipt_env.dynamics.stepping import value_in
from swipt_env.envs.simulator import Simulator
from swipt_env.systems.ofdm import is_paper_scheme

from .layers import gymnasium_wrappers, is_harmless, names_of_kind, vec_wrappers


class _Rewarding(VecEnvWrapper):
    def reset(self) -> VecEnvObs:
        return self.venv.reset()


class RelativeReward(_Rewarding):
    """Each try's reward less the mean of the tries at the same block, over their mean value.

    That takes the luck of the draw out of the advantage, and puts scenarios on one scale.
    """

    def __init__(self, venv: VecEnv, tries: int) -> None:
        super().__init__(venv)
        self._tries = tries

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        rewards = rewards.reshape(self._tries, -1)
        rates = np.array([abs(value_in(info)) for info in infos]).reshape(rewards.shape)
        relative = (rewards - rewards.mean(axis=0)) / np.maximum(rates.mean(axis=0), 1e-12)
        # A try that misses a demand by far must not drown the rest of the batch.
        relative /= np.maximum(relative.std(axis=0), 1.0)
        return observations, 10 * relative.ravel(), dones, infos


class ScaledReward(_Rewarding):
    """Rewards less a typical block's rate, in units of it, so that values are near 1.

    Episodes have a fixed length, so the shift changes no policy's rank.
    """

    def __init__(self, venv: VecEnv, scenario: Scenario) -> None:
        super().__init__(venv)
        rates = []
        for p in draw_problems(scenario.replace(episode_length=1), 16):
            snr = p.gains.mean(axis=1) * p.total_power / (p.subcarriers * p.noise_power * p.snr_gap)
            rates.append((p.weights * np.log2(1 + snr)).max())
        # Another scheme's rates can be anything, so take a good random action's.
        if not is_paper_scheme(scenario.scheme):
            tried = Simulator(scenario, "direct", None, "train", 256)
            tried.reset(range(256))
            actions = np.random.default_rng(0).uniform(-1, 1, (256, tried.codec.length))
            rates = [1.5 * np.quantile(abs(tried.score(actions, (256,))[1].value), 0.95)]
        self.unit = max(float(np.mean(rates)), 1e-9)

    def scaled(self, rewards: np.ndarray) -> np.ndarray:
        return rewards / self.unit - 0.6

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, self.scaled(rewards), dones, infos


def _altering_observations(venv: VecEnv) -> list[str]:
    """The wrappers after which an observation is no longer the environment's."""
    names = [type(wrapper).__name__ for wrapper in vec_wrappers(venv)]
    altering = [name for name in names if not is_harmless(name)]
    of_observations = names_of_kind(gymnasium.ObservationWrapper)
    inner = gymnasium_wrappers(venv)
    return altering + [name for name in inner if name in of_observations or "Observation" in name]


class ShapedReward(VecEnvWrapper):
    """Adds each step's change in a rough utility of the batteries.

    Over an episode the changes add up to a constant, so no policy's rank moves. But a learner is
    paid for storing energy when it stores it, and need not look tens of blocks ahead.
    """

    def __init__(self, venv: VecEnv, price: float = 7.0) -> None:
        """`price` is the utility of one block's spending to an empty battery. Our learners take 0.7
        times the penalty, and at most 14."""
        if "levels" not in venv.get_attr("observation_slices", 0)[0]:
            raise ValueError("ShapedReward needs a scenario with batteries or queues.")
        if altering := _altering_observations(venv):
            raise ValueError(
                f"ShapedReward reads the batteries from the environment's own observation, which "
                f"{altering[0]} changes. Put ShapedReward inside it, as in "
                "VecNormalize(ShapedReward(env))."
            )
        super().__init__(venv)
        self._slices, self._price = venv.get_attr("observation_slices", 0)[0], price
        self.before = np.zeros(self.num_envs)

    def _utility(self, observations: Any) -> np.ndarray:
        names = ("levels", "battery_room", "blocks_left")
        level, room, left = (10.0 ** observations[:, self._slices[name]] - 1 for name in names)
        span, useful = (level + room).clip(1e-6, 25), np.minimum(level, left)
        return np.asarray(self._price * (span * -np.expm1(-useful / span)).sum(axis=1))

    def reset(self) -> VecEnvObs:
        observations = self.venv.reset()
        self.before = self._utility(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        before, self.before = self.before, self._utility(observations)
        return observations, rewards + self.before * ~dones - before, dones, infos
