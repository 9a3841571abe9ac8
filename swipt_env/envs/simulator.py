"""The batched core that the single and the vector environment both drive."""

import math
import secrets
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import Array, Arrays, Float32Array, FloatArray, IntArray
from ..channels.counters import EPISODE, REDRAWS, SEED, STEP
from ..dynamics import stepping
from ..dynamics.kernels import begin_block
from ..model.blocks import Blocks, rows_of
from ..model.forecast import Memory
from ..model.problem import Problem
from ..model.storage import first_stores
from ..scenarios.derived import codec_for, penalty_of, rewards_harvest, storage_of
from ..scenarios.direct_link import sizes_in
from ..scenarios.scenario import Scenario, size_in
from ..scenarios.statistics import memory_for
from ..scenarios.stream import BlockStream, Draw, seed_key
from ..scenarios.validation import check_scheme
from ..schemes.allocations import unbatch
from ..schemes.interface import Flows, Scheme
from ..schemes.view import BlockView
from ..systems.ofdm.allocations import Allocation
from .origin import Origin, marked
from .preview import Preview, preview

_MOST_ENTRIES = 2**28  # of any one array of a batch, which is 4 GiB of complex numbers
# The clock, the stores, the memory and the scheme's state. The same observations follow from them.
Position = tuple[IntArray, FloatArray | None, Memory | None, Arrays | None]


class Shown(NamedTuple):
    """What a picture shows: a block, and the allocation that was played on it, if any."""

    problem: Problem
    allocation: Any = None  # of the scheme's own type
    flows: Flows | None = None
    states: Sequence[Mapping[str, Array]] = ()  # the scheme's own, from the episode's start on


def shown_of(scheme: Scheme, true: Blocks, arrays: Arrays, step: stepping.Step, row: int) -> Shown:
    """One row of a step, with the stores as it left them."""
    problem = replace(true, stores=step.stores, state=step.state).problem(row)
    flows = Flows(step.rates[row], step.harvested[row], step.transmit_power[row])
    return Shown(problem, unbatch(scheme, arrays, row), flows)


def begun(draw: Draw, stores: FloatArray | None, state: Arrays | None = None) -> Draw:
    """Without a `state`, a scheme that has one is at its start, as the draw holds it."""
    if stores is not None:
        draw.known.stores = begin_block(stores, draw.known.gains, draw.arrivals)
    if state:
        # A copy, since a reset of some rows writes to it.
        draw.known.state = draw.true.state = {name: state[name].copy() for name in state}
    return draw


def _check_memory(scenario: Scenario, runs: int) -> None:
    """Refuse a batch whose channels, links or taps would not fit."""
    sizes = sizes_in(scenario)
    link_entries = sum(map(math.prod, size_in(scenario).links.values()))
    check.together(_MOST_ENTRIES, num_envs=runs, **sizes)
    check.together(_MOST_ENTRIES, num_envs=runs, link_entries=link_entries)
    del sizes["subcarriers"]
    check.together(_MOST_ENTRIES, num_envs=runs, **sizes, taps=scenario.taps)


class Simulator:
    """`size` independent runs of one scenario, each at its own seed, episode and step."""

    def __init__(
        self,
        scenario: Scenario,
        action_mode: str,
        penalty: float | None,
        part: str,
        size: int,
        forecast: bool = False,
    ) -> None:
        self.penalty = penalty_of(scenario, penalty)
        self._mode = action_mode
        forecast = check.flag("forecast", forecast)
        self.codec = codec_for(scenario, scenario.scheme, action_mode, forecast)
        if self.codec.derives and rewards_harvest(scenario):
            warnings.warn(
                f"This objective rewards harvested power, but the {action_mode} mode is made to "
                "harvest no more than min_energy, so an agent in it cannot come near the optimum. "
                "Use action_mode 'direct'.",
                stacklevel=3,
            )
        _check_memory(scenario, size)
        self.stream = BlockStream(scenario, part)
        check_scheme(scenario)
        self.memory: Memory | None = memory_for(scenario) if self.codec.form.forecast else None
        self.size = size
        self.episode_length = scenario.episode_length
        self._clock: IntArray = np.zeros((size, 4), np.int64)
        self._draw: Draw | None = None
        self._start = None  # the stores with which an episode starts, where there are any
        if scenario.sequential:
            self._start = first_stores(
                size, *storage_of(scenario), self.episode_length, self.penalty
            )
        # What each row's episodes follow. Until the user gives seeds, they are drawn.
        first_seed = secrets.randbits(62)
        self.seeds = list(range(first_seed, first_seed + size))

    @property
    def draw(self) -> Draw:
        if self._draw is None:
            raise ResetNeeded("There is no block yet: call reset() before step().")
        return self._draw

    @property
    def origin(self) -> Origin:
        codec = self.codec
        origin = Origin(
            scheme=codec.scheme.name,
            action_mode=self._mode,
            users=codec.size.users,
            subcarriers=codec.size.subcarriers,
            safety=codec.form.safety,
            forecast=codec.form.forecast,
        )
        if codec.form.storage:
            origin["penalty"] = self.penalty
        return origin

    def observation_space(self) -> Box:
        return marked(self.codec.observation_space(), self.origin)

    def action_space(self) -> Space[Any]:
        return marked(self.codec.action_space(self.stream.radio), self.origin)

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Terminations and truncations. Only an episode with storage has an end of its own."""
        is_last = self._clock[:, STEP] >= self.stream.scenario.episode_length
        terminated = is_last & self.codec.form.storage
        return terminated, self.ended & ~terminated

    @property
    def ended(self) -> np.ndarray:
        return self._clock[:, STEP] >= self.episode_length

    def reset(self, seeds: Sequence[int | None] | None, rows: np.ndarray | None = None) -> None:
        """Start the next episode of some rows (default: all), or a seed's first episode."""
        if self._draw is None and rows is not None and not rows.all():
            raise ResetNeeded("The first reset() must reset every environment.")
        clock = self._clock.copy()
        clock[:, EPISODE] += 1
        clock[:, STEP] = clock[:, REDRAWS] = 0
        followed = self.seeds.copy()
        for row, seed in enumerate(seeds or [None] * self.size):
            if rows is not None and not rows[row]:
                continue
            if seed is not None:
                followed[row] = check.whole("seed", seed, 0)
            if seed is not None or self._draw is None:
                clock[row, SEED] = seed_key(followed[row])
                clock[row, EPISODE] = 0
        self._move(clock, rows, self._start)
        self.seeds = followed

    def start_for(self, purpose: str) -> None:
        """Start each row on an episode of its own, from seeds that no environment can be given."""
        clock = np.zeros((self.size, 4), np.int64)
        clock[:, SEED] = seed_key(0, purpose)
        clock[:, EPISODE] = np.arange(self.size)
        self._move(clock, None, self._start)

    def advance(
        self, stores: FloatArray | None, state: Arrays | None = None, rows: np.ndarray | None = None
    ) -> None:
        """On to the next block, with the stores and the scheme's state as `score` left them."""
        clock = self._clock.copy()
        clock[:, STEP] += 1
        self._move(clock, rows, stores, state)

    def _blocks_at(self, clock: IntArray) -> Draw:
        return self.stream.draw(clock)

    def _move(
        self,
        clock: IntArray,
        rows: np.ndarray | None,
        stores: FloatArray | None,
        state: Arrays | None = None,
    ) -> None:
        # Draw before anything is stored, so that an error leaves the state as it was.
        if rows is None or rows.all():
            self._draw = begun(self._blocks_at(clock), stores, state)
            self._clock = clock
        elif rows.any():
            clock = clock[rows]
            their_stores = None if stores is None else stores[rows]
            fresh = begun(self._blocks_at(clock), their_stores, rows_of(state, rows))
            self.draw.put(rows, fresh)
            self._clock[rows] = clock

    @property
    def position(self) -> Position:
        return self._clock, self.draw.known.stores, self.memory, self.draw.known.state

    def move_to(
        self,
        clock: IntArray,
        stores: FloatArray | None,
        memory: Memory | None = None,
        state: Arrays | None = None,
    ) -> None:
        self._move(clock, None, None, state)
        self.draw.known.stores = stores
        self.memory = memory

    def problem(self, row: int) -> Problem:
        """The block that a row's next action is for, as the policy knows it."""
        return self.draw.known.problem(row)

    def allocation(self, row: int, action: object) -> Allocation:
        return self.codec.allocation(self.draw.known.view(slice(row, row + 1)), action)

    @property
    def blocks(self) -> BlockView:
        return BlockView(self.draw.known)

    def preview(self, actions: ArrayLike) -> Preview:
        return preview(self.codec, self.draw.known, self.draw.true, self.penalty, actions)

    def observe(self) -> Float32Array:
        return self.codec.observe(self.draw.known, self.memory)

    def block_info(self) -> dict[str, np.ndarray]:
        """What was done to make the current blocks feasible."""
        draw = self.draw
        info: dict[str, np.ndarray] = {
            "redraws": draw.redraws.copy(),
            "demand_scale": draw.demand_scale.copy(),
        }
        if self.stream.screens:
            info["attainable"] = draw.attainable.copy()
        return info

    def score(self, action: object, batch: tuple[int, ...]) -> tuple[Arrays, stepping.Step]:
        """These actions' allocations, and what they earn on the current blocks. Changes nothing."""
        arrays = self.codec.decode(self.draw.known, self.codec.check(action, batch))
        return arrays, self.outcome(arrays)

    def outcome(self, arrays: Arrays) -> stepping.Step:
        draw = self.draw
        return stepping.step(self.codec.scheme, draw.true, arrays, draw.known.stores, self.penalty)


def row_of(info: dict[str, np.ndarray], row: int) -> dict[str, Any]:
    """One environment's share of a batched info, with Python scalars."""
    return {key: value[row] if value.ndim > 1 else value.item(row) for key, value in info.items()}


def seed_from(generator: np.random.Generator) -> int:
    """Blocks depend on a seed alone, so a generator that the user sets supplies one."""
    return int(generator.integers(2**62))
