"""The Gymnasium environment."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ..actions import Codec
from ..base import checks as check
from ..base.arrays import Array, Arrays, Float32Array
from ..dynamics.stepping import Step
from ..model.blocks import Blocks
from ..model.problem import Problem
from ..scenarios.catalogue import ScenarioLike, with_scheme
from ..schemes.engine import public_form
from ..schemes.interface import SchemeLike
from ..schemes.view import BlockView
from ..systems.ofdm.allocations import Allocation
from .fixed import FixedSettings, refuse_options
from .lookahead import LookaheadSimulator
from .preview import Preview
from .simulator import Shown, row_of, seed_from, shown_of
from .spec import HasSpec, arguments_for, spec_for

if TYPE_CHECKING:  # It loads Matplotlib.
    from .rendering import Window


class SwiptEnv(FixedSettings, HasSpec, gymnasium.Env[Float32Array, Any]):
    """An access point that sends data and power to K users over N subcarriers, a block a step.

    ## Observation
    A flat float32 vector of the gains, SNRs, demands, weights and peak limit of the next block.
    With batteries or queues, also their state, the recent mean gains and the blocks left. With
    several antennas, also the channel. For a scheme with a state, also that and the positions.

    ## Action
    By default a flat float32 vector in [-1, 1] that sets the whole allocation. Every action
    obeys the power and time limits. docs/actions.md gives its layout and the other modes.

    ## Reward
    The weighted sum-rate in bit/s/Hz, less `penalty` times the cost: the sum of the users'
    shortfalls, each as a share of its demand. With queues, only delivered data counts; with
    batteries, only what they cannot cover is short.

    ## Start
    The seed fixes the blocks of this and every later episode, whatever the actions.
    `reset(options={"problem": problem})` puts a `Problem` of your own in the first block's place.

    ## End
    Truncation after the scenario's `episode_length` blocks. With batteries, queues or a state it
    is termination instead, since the blocks left are observed.

    ## Arguments
    - scheme: A name from `swipt list schemes`, a `Scheme`, or "MODULE:NAME". The id sets it, but
      for `SWIPT-v0`; there it is by default the scenario's, and the scenario the scheme's.
    - scenario: A name, the path of a TOML file, or a `Scenario`.
    - action_mode: "direct", "dict", "assisted", "prices" or "discrete".
    - penalty: Reward lost for each unit of cost. By default the scenario's, or else 100 times
      the objective's scale.
    - part: The part of a `Replay` to use, "train" or "test".
    - render_mode: "rgb_array" or "human".
    - forecast: With batteries or queues, end the observation in a forecast of the gains.
    - Any other keyword changes that field of the scenario.
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 4}  # noqa: RUF012
    _core = LookaheadSimulator

    def __init__(
        self,
        scheme: SchemeLike | None = None,
        scenario: ScenarioLike | None = "paper",
        *,
        action_mode: str = "direct",
        penalty: float | None = None,
        part: str = "train",
        render_mode: str | None = None,
        forecast: bool = False,
        **changes: object,
    ) -> None:
        if render_mode is not None:
            check.one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.scenario = with_scheme(scheme, scenario, **changes)
        self._simulator = self._core(self.scenario, action_mode, penalty, part, 1, forecast)
        self.scheme = public_form(self.scenario.scheme)
        self.origin = self._simulator.origin
        self.observation_space: gymnasium.Space[Any] = self._simulator.observation_space()
        self.action_space = self._simulator.action_space()
        self._played: tuple[Blocks, Arrays, Step] | None = None
        self._states: list[Mapping[str, Array]] = []  # the episode's so far, for pictures
        self._window: Window | None = None
        if type(self) is SwiptEnv:
            arguments = arguments_for(scenario, action_mode, penalty, part, forecast)
            self.spec = spec_for(self.scheme, arguments | changes)
        else:
            self.spec = self._spec_of_subclass()
        super().reset(seed=self._simulator.seeds[0])
        self._followed = self._np_random

    @property
    def _codec(self) -> Codec:
        return self._simulator.codec

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The observation's parts by name, such as "gains" or "levels"."""
        return dict(self._simulator.codec.slices)

    @property
    def problem(self) -> Problem:
        """The block that the next action is for, as the policy knows it."""
        return self._simulator.problem(0)

    @property
    def blocks(self) -> BlockView:
        """That block as a scheme's `physics` is given it: a batch of one."""
        return self._simulator.blocks

    def preview(self, actions: ArrayLike) -> Preview:
        """What `step` would give for each of a batch of NumPy or torch actions. Changes nothing."""
        return self._simulator.preview(actions)

    def encode(self, allocation: Allocation) -> Any:
        """The action that gives this allocation, within float32's rounding."""
        return self._codec.action(self.problem, allocation)

    def decode(self, action: object) -> Allocation:
        """The allocation that this action would give on the next step."""
        return self._simulator.allocation(0, action)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32Array, dict[str, Any]]:
        refuse_options(options, known=("problem",))
        problem = (options or {}).get("problem")
        chosen = None if problem is None else self._simulator.draw_of(problem)
        user_set_generator = seed is None and self._np_random is not self._followed
        self._simulator.reset([seed_from(self.np_random) if user_set_generator else seed])
        if chosen:
            self._simulator.start_with(chosen)
        super().reset(seed=None if seed is None else int(seed))
        self._followed = self._np_random
        self._played = None
        if self.render_mode and self._codec.states:
            self._states[:] = [self.problem.state or {}]
        if self.render_mode == "human":
            self.render()
        return self._simulator.observation(), self._simulator.scalar_block_info()

    def step(self, action: object) -> tuple[Float32Array, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        arrays, step = simulator.score(action, ())
        played = simulator.draw.true, arrays, step
        simulator.advance(step.stores, step.state)
        self._played = played
        if step.state and self.render_mode:
            self._states.append(self.problem.state or {})
        if self.render_mode == "human":
            self.render()
        has_ended = simulator.has_ended()
        terminated = has_ended and step.stores is not None
        truncated = has_ended and not terminated
        info = row_of(step.info(), 0) | simulator.scalar_block_info()
        return simulator.observation(), step.reward.item(), terminated, truncated, info

    def render(self) -> np.ndarray | None:
        """Draw the block just played and its allocation; after a reset, the coming block."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() needs a render_mode: pass one to gymnasium.make.")
            return None
        from . import rendering

        scheme = self._codec.scheme
        shown = shown_of(scheme, *self._played, 0) if self._played else Shown(self.problem)
        shown = shown._replace(states=self._states)
        if self.render_mode == "rgb_array":
            return rendering.frame(scheme, shown)
        self._window = self._window or rendering.Window()
        self._window.show(scheme, shown, 1 / self.metadata["render_fps"])
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}


def true_problem(env: SwiptEnv) -> Problem:
    """The next block as it really is. For scoring; a policy must not see it."""
    return env._simulator.draw.true.problem(0)
