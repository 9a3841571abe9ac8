"""The natively batched Gymnasium vector environment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..base import checks as check
from ..base.arrays import BoolArray, Float32Array, FloatArray
from ..model.problem import Problem
from ..scenarios.catalogue import ScenarioLike, paired
from ..schemes import SchemeLike, public_form
from .fixed import FixedSettings, refuse_options
from .member import Member
from .preview import Preview
from .simulator import Simulator, seed_from, shown_of
from .spec import HasSpec, spec_for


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
        **changes: Any,
    ) -> None:
        if render_mode is not None:
            check.one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.autoreset_mode = autoreset_mode_of(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = check.whole("num_envs", num_envs)
        own, self.scenario = paired(scheme, scenario, **changes)
        self._simulator = Simulator(
            own, self.scenario, action_mode, penalty, part, self.num_envs, forecast
        )
        if max_episode_steps is not None:
            # As TimeLimit does for a single environment: it can only shorten an episode.
            limit = check.whole("max_episode_steps", max_episode_steps)
            self._simulator.episode_length = min(limit, self.scenario.episode_length)
        self.scheme = public_form(own)
        self.single_observation_space = self._simulator.observation_space()
        self.single_action_space = self._simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        options = {"action_mode": action_mode, "penalty": penalty, "part": part}
        options |= {"forecast": True} if forecast else {}
        single = spec_for(self.scheme, {"scenario": scenario} | options | changes)
        shared = {
            "observation_space": self.single_observation_space,
            "action_space": self.single_action_space,
            "spec": replace(single, max_episode_steps=max_episode_steps),
            **{name: getattr(self, name) for name in ("scenario", "scheme", "render_mode")},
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

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each environment's attribute of this name, or what its method returns."""
        found = (getattr(env, name) for env in self.envs)
        return tuple(value(*args, **kwargs) if callable(value) else value for value in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each environment's attribute of this name."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """One value for all, or one for each. The settings of the batch are refused."""
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs:
            raise ValueError(f"values must have one entry for each of the {self.num_envs}.")
        for env, value in zip(self.envs, each, strict=True):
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
    def blocks(self) -> Any:
        """Those blocks as a scheme's `physics` is given them."""
        return self._simulator.blocks

    def preview(self, actions: Any) -> Preview:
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
        size = self.num_envs
        seeds: Sequence[int | None] | None
        replaced = seed is None and self._np_random is not self._followed
        seed = seed_from(self.np_random) if replaced else seed
        if seed is None or isinstance(seed, Sequence) or np.ndim(seed):
            seeds = None if seed is None else list(seed)  # type: ignore[arg-type]
        else:
            seeds = range(first := check.whole("seed", seed, 0), first + size)
        if seeds is not None and len(seeds) != size:
            raise ValueError(f"seed must have one entry for each of the {size} environments.")
        rows = np.asarray((options or {}).get("reset_mask", np.ones(size, dtype=bool)))
        if rows.shape != (size,) or rows.dtype != bool:
            raise ValueError(f"reset_mask must be a boolean array of shape ({size},).")
        self._simulator.reset(seeds, rows)
        if seeds and seeds[0] is not None and rows[0] and not replaced:
            super().reset(seed=int(seeds[0]))
        self._followed = self._np_random
        for env in self.envs if self.render_mode else ():
            env.played = None
        return self._simulator.observe(), _masked(self._simulator.block_info(), rows)

    def step(
        self, actions: Any
    ) -> tuple[Float32Array, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        simulator, everyone = self._simulator, np.ones(self.num_envs, dtype=bool)
        waiting = simulator.ended
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"Environments {np.flatnonzero(waiting).tolist()} have ended and autoreset is "
                "disabled: call reset(options={'reset_mask': terminated | truncated})."
            )
        arrays, step = simulator.score(actions, (self.num_envs,))
        reward, scores, stores = step.reward, step.info(), step.stores
        if self.render_mode:
            for row, env in enumerate(self.envs):
                env.played = shown_of(
                    simulator.codec.scheme, simulator.draw.true, arrays, step, row
                )
        simulator.advance(stores, ~waiting)
        if waiting.any():
            simulator.reset(None, waiting)
            reward[waiting] = 0
        observation, ended = simulator.observe(), simulator.ended
        info: dict[str, Any] = {}
        ends = simulator.ends()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            final = np.full(self.num_envs, None, dtype=object)
            for row in np.flatnonzero(ended).tolist():
                final[row] = observation[row]
            last = {key: value.copy() for key, value in scores.items()} | simulator.block_info()
            info = {"final_obs": final, "final_info": _masked(last, ended)}
            info |= {f"_{key}": ended.copy() for key in info}
            simulator.reset(None, ended)
            observation, waiting = simulator.observe(), ended
        info |= _masked(scores, ~waiting) | _masked(simulator.block_info(), everyone)
        return observation, reward, *ends, info

    def render(self) -> Any:
        """One frame for each environment, as `SwiptEnv.render` draws it."""
        return self.call("render") if self.render_mode else None


def simulator_of(batch: SwiptVectorEnv) -> Simulator:
    """For a learner that plays a block more than once, or saves its place."""
    return batch._simulator
