"""The single environment's core, which draws its coming blocks as one batch."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Arrays, Float32Array, FloatArray, IntArray
from ..channels.counters import STEP
from ..channels.geometry import Disc
from ..model.blocks import Blocks
from ..model.problem import Problem
from ..scenarios.stream import Draw
from ..schemes.physics import with_state
from .simulator import Simulator, begun

_CELLS_AHEAD = 2**14  # So many gains are drawn at once. More would save no time.


class LookaheadSimulator(Simulator):
    """A block depends only on its position, so drawing ahead changes nothing but the speed."""

    _ahead: Draw | None = None
    _observations: Float32Array
    _next = 0  # the row of `_ahead` that holds the next block

    def _move(
        self,
        clock: IntArray,
        rows: np.ndarray | None,
        stores: FloatArray | None,
        state: Arrays | None = None,
    ) -> None:
        super()._move(clock, rows, stores, state)
        self._ahead = None

    def draw_of(self, problem: Problem) -> Draw:
        """A user's block, if this environment's spaces suit it. The policy is told it as it is."""
        if not isinstance(problem, Problem):
            raise ValueError(f"The option problem must be a Problem, got {problem!r:.60}.")
        blocks = replace(Blocks.of(problem), stores=None)
        if blocks.size != self.codec.size:
            raise ValueError(
                f"The problem has {blocks.size}, and the environment {self.codec.size}."
            )
        if bool(blocks.radio.goal) != self.codec.form.goal:
            raise ValueError(
                "The problem and the scenario must both have another objective or minimum rates, "
                "or both have neither."
            )
        if self.codec.states:
            drawn = self.stream.scenario.positions
            if isinstance(drawn, Disc):
                raise ValueError(
                    "The users keep their places for an episode, and the later blocks would have "
                    "others than this problem. Give the scenario its positions instead."
                )
            blocks = with_state(self.codec.scheme, blocks)
        draw = Draw.of(problem, problem)._replace(known=blocks, true=blocks)
        if self.stream.screens:
            draw.attainable[:] = self.stream.attainable(blocks, blocks)
        return draw

    def start_with(self, draw: Draw) -> None:
        """In place of the block that a reset has just drawn. Its data arrives all the same."""
        self._draw = begun(draw._replace(arrivals=self.draw.arrivals), self._start)

    def _look_ahead(self) -> None:
        scenario = self.stream.scenario
        blocks_left = self.episode_length - self._clock.item(0, STEP) % self.episode_length
        true = self.draw.true
        cells = true.gains.size + sum(link.size for link in true.links.values())
        count = min(_CELLS_AHEAD // cells, blocks_left)
        # A user's sampler may keep state, so it is called only for blocks that are played.
        # After a redraw another is likely, and it would make the blocks behind it useless.
        if count > 1 and not callable(scenario.channels) and not self.draw.redraws[0]:
            clock = self._clock.repeat(count, axis=0)
            clock[:, STEP] += np.arange(1, count + 1)
            self._ahead = self.stream.draw_once(clock)
            self._next = 0
            self._observations = self.codec.observe_channels(self._ahead.known)

    def advance(
        self, stores: FloatArray | None, state: Arrays | None = None, rows: np.ndarray | None = None
    ) -> None:
        if self._ahead is None or self._next == len(self._observations):
            self._ahead = None
            self._look_ahead()
        kept = self.stream.scenario.on_infeasible == "keep"
        if self._ahead is None or not (kept or self._ahead.attainable[self._next]):
            super().advance(stores, state)
            return
        self._draw = begun(self._ahead.row(self._next), stores, state)
        self._clock[0, STEP] += 1
        self._next += 1

    def observation(self) -> Float32Array:
        if self._ahead is None:
            return self.observe()[0]
        row = self._next - 1
        if not self.codec.sees_more:
            return self._observations[row].copy()
        return self.codec.observe(self.draw.known, self.memory, self._observations[row : row + 1])[
            0
        ]

    def has_ended(self) -> bool:
        return self._clock.item(0, STEP) >= self.episode_length

    def scalar_block_info(self) -> dict[str, Any]:
        """`block_info`, as Python scalars."""
        draw = self.draw
        info = {"redraws": draw.redraws.item(), "demand_scale": draw.demand_scale.item()}
        if self.stream.screens:
            info["attainable"] = draw.attainable.item()
        return info
