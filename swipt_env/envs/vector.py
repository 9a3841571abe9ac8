"""The natively batched Gymnasium vector environment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import Arrays, BoolArray, Float32Array, FloatArray
from ..dynamics.stepping import Step
from ..model.problem import Problem
from ..scenarios.catalogue import ScenarioLike, with_scheme
from ..schemes.engine import public_form
from ..schemes.interface import SchemeLike
from ..schemes.view import BlockView
from .fixed import FixedSettings, refuse_options
from .member import Member
from .preview import Preview
from .simulator import Simulator, seed_from, shown_of
from .spec import HasSpec, arguments_for, spec_for


def _masked(info: dict[str, np.ndarray], rows: BoolArray) -> dict[str, Any]:
    """Gymnasium's form: beside each key, `_key` marks the environments that have it."""
    if not rows.all():
        if not rows.any():
            return {}
        for value in info.values():
            value[~rows] = 0
    return info | {f"_{key}": rows.copy() for key in info}


def autoreset_mode_of(given: AutoresetMode | str) -> AutoresetMode:
    if not isinstance(given, AutoresetMode):
        check.one_of("autoreset_mode", given, [mode.value for mode in AutoresetMode])
    return AutoresetMode(given)


class SwiptVectorEnv(FixedSettings, HasSpec, VectorEnv):
    """`num_envs` copies of `SwiptEnv`, stepped as arrays, with the same blocks for the same seeds.

    It takes `SwiptEnv`'s arguments, and `autoreset_mode`: any of Gymnasium's three.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scheme: SchemeLike | None = None,
        scenario: ScenarioLike | None = "paper",
        *,
        num_envs: int = 1,
        action_mode: str = "direct",
        penalty: float | None = None,
        part: str = "train",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        forecast: bool = False,
        **changes: object,
    ) -> None:
        if render_mode is not None:
            check.one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.autoreset_mode = autoreset_mode_of(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = check.whole("num_envs", num_envs)
        self.scenario = with_scheme(scheme, scenario, **changes)
        self._simulator = Simulator(
            self.scenario, action_mode, penalty, part, self.num_envs, forecast
        )
        if max_episode_steps is not None:
            # As TimeLimit does for a single environment: it can only shorten an episode.
            limit = check.whole("max_episode_steps", max_episode_steps)
            self._simulator.episode_length = min(limit, self.scenario.episode_length)
        self.scheme = public_form(self.scenario.scheme)
        self.single_observation_space = self._simulator.observation_space()
        self.single_action_space = self._simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        arguments = arguments_for(scenario, action_mode, penalty, part, forecast)
        single = spec_for(self.scheme, arguments | changes)
        shared = {
            "observation_space": self.single_observation_space,
            "action_space": self.single_action_space,
            "spec": replace(single, max_episode_steps=max_episode_steps),
            "scenario": self.scenario,
            "scheme": self.scheme,
            "render_mode": self.render_mode,
            "observation_slices": self.observation_slices,
            "origin": self._simulator.origin,
            "metadata": SwiptVectorEnv.metadata,
        }
        self.envs = [Member(self._simulator, row, shared) for row in range(self.num_envs)]
        super().reset(seed=self._simulator.seeds[0])
        self._followed = self._np_random

    @property
    def np_random_seed(self) -> Any:
        """What to give `reset` to start again: one seed or, if they are not a run, one for each."""
        seeds = self._simulator.seeds
        if self._np_random_seed == -1 or seeds == list(range(seeds[0], seeds[0] + len(seeds))):
            return self._np_random_seed
        return tuple(seeds)

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[Any, ...]:
        """Each environment's attribute of this name, or what its method returns."""
        members = (getattr(env, name) for env in self.envs)
        return tuple(member(*args, **kwargs) if callable(member) else member for member in members)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each environment's attribute of this name."""
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """One value for all, or one for each. The settings of the batch are refused."""
        per_env = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(per_env) != self.num_envs:
            raise ValueError(f"values must have one entry for each of the {self.num_envs}.")
        for env, value in zip(self.envs, per_env, strict=True):
            env.set_wrapper_attr(name, value)

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The observation's parts by name, such as "gains" or "levels"."""
        return dict(self._simulator.codec.slices)

    @property
    def problems(self) -> list[Problem]:
        """The blocks that the next actions are for, as the policy knows them."""
        return [env.problem for env in self.envs]

    @property
    def blocks(self) -> BlockView:
        """Those blocks as a scheme's `physics` is given them."""
        return self._simulator.blocks

    def preview(self, actions: ArrayLike) -> Preview:
        """What `step` would give for these NumPy or torch actions, in their precision and on their
        device, with gradients. Changes nothing."""
        return self._simulator.preview(actions)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Float32Array, dict[str, Any]]:
        refuse_options(options, known=("reset_mask",))
        user_set_generator = seed is None and self._np_random is not self._followed
        seeds = self._seeds_for(seed_from(self.np_random) if user_set_generator else seed)
        rows = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if rows.shape != (self.num_envs,) or rows.dtype != bool:
            raise ValueError(f"reset_mask must be a boolean array of shape ({self.num_envs},).")
        self._simulator.reset(seeds, rows)
        if seeds and seeds[0] is not None and rows[0] and not user_set_generator:
            super().reset(seed=int(seeds[0]))
        self._followed = self._np_random
        if self.render_mode:
            for row in np.flatnonzero(rows):
                self.envs[row].played = None
        return self._simulator.observe(), _masked(self._simulator.block_info(), rows)

    def _seeds_for(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None] | None:
        """One for each environment. A single seed starts a run of them."""
        if seed is None:
            return None
        if not isinstance(seed, Sequence) and not np.ndim(seed):
            first = check.whole("seed", seed, 0)
            return range(first, first + self.num_envs)
        seeds = list(cast(Sequence[int | None], seed))
        if len(seeds) != self.num_envs:
            raise ValueError(
                f"seed must have one entry for each of the {self.num_envs} environments."
            )
        return seeds

    def step(
        self, actions: object
    ) -> tuple[Float32Array, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        simulator = self._simulator
        # Those that ended on the last step only reset on this one, and their actions do nothing.
        resetting = simulator.ended
        if self.autoreset_mode is AutoresetMode.DISABLED and resetting.any():
            raise ResetNeeded(
                f"Environments {np.flatnonzero(resetting).tolist()} have ended and autoreset is "
                "disabled: call reset(options={'reset_mask': terminated | truncated})."
            )
        arrays, step = simulator.score(actions, (self.num_envs,))
        if self.render_mode:
            self._keep_for_render(arrays, step)
        simulator.advance(step.stores, step.state, ~resetting)
        if resetting.any():
            simulator.reset(None, resetting)
            step.reward[resetting] = 0

        observation = simulator.observe()
        terminated, truncated = simulator.ends()
        ended = terminated | truncated
        info: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            info = self._final_info(observation, step, ended)
            simulator.reset(None, ended)
            observation = simulator.observe()
            resetting = ended
        info |= _masked(step.info(), ~resetting)
        info |= _masked(simulator.block_info(), np.ones(self.num_envs, dtype=bool))
        return observation, step.reward, terminated, truncated, info

    def _keep_for_render(self, arrays: Arrays, step: Step) -> None:
        true = self._simulator.draw.true
        for row, env in enumerate(self.envs):
            shown = shown_of(self.scenario.scheme, true, arrays, step, row)
            if shown.problem.state:
                before = env.problem
                is_first = before.blocks_left == self.scenario.episode_length
                earlier = env.played.states if env.played and not is_first else [before.state or {}]
                shown = shown._replace(states=[*earlier, shown.problem.state])
            env.played = shown

    def _final_info(
        self, observation: Float32Array, step: Step, ended: BoolArray
    ) -> dict[str, Any]:
        """The last observation and info of the episodes that a reset in the same step follows."""
        observations = np.full(self.num_envs, None, dtype=object)
        for row in np.flatnonzero(ended).tolist():
            observations[row] = observation[row]
        info = {key: values.copy() for key, values in step.info().items()}
        return {
            "final_obs": observations,
            "final_info": _masked(info | self._simulator.block_info(), ended),
            "_final_obs": ended.copy(),
            "_final_info": ended.copy(),
        }

    def render(self) -> Any:
        """One frame for each environment, as `SwiptEnv.render` draws it."""
        return self.call("render") if self.render_mode else None


def simulator_of(batch: SwiptVectorEnv) -> Simulator:
    """For a learner that plays a block more than once, or saves its place."""
    return batch._simulator
