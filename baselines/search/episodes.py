"""The best known schedule for a scheme with a state: one search over all its blocks' variables.

A schedule is a direct action for each block. Several starts climb side by side, and each gradient
is one batch of episodes. The steps have momentum and a set length. So they follow the ridge of a
minimum, such as the smallest harvest, on which a line search stalls. The worse starts are dropped
from round to round.
"""

from typing import NamedTuple

import numpy as np

from swipt_env import BlockView, Episode, Scheme, Size
from swipt_env.actions import Form
from swipt_env.actions.direct import Direct
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics.lockstep import Lockstep
from swipt_env.model.blocks import Blocks
from swipt_env.schemes.allocations import joined
from swipt_env.schemes.engine import variables_of
from swipt_env.schemes.physics import states_of, with_state
from swipt_env.schemes.variables import Choice, Parametrisation

from .block import Block
from .heuristics import at_its_best, starting_heuristics


class _Round(NamedTuple):
    """So many of the best starts take so many steps.

    Attributes:
        first_length, last_length: Of a step, as the root mean square over the entries.
        pull: Towards the all-zero action, as a share of a step. It frees an entry from where
            physics clips it, and so gives it no slope.
    """

    starts: int
    steps: int
    first_length: float
    last_length: float
    pull: float


MAX_ENTRIES = 600  # of all an episode's actions. A gradient plays the episode once for each.
_ROUNDS = (
    _Round(starts=24, steps=60, first_length=0.15, last_length=0.04, pull=0.08),
    _Round(starts=8, steps=100, first_length=0.08, last_length=0.02, pull=0.04),
    _Round(starts=2, steps=200, first_length=0.04, last_length=0.001, pull=0.01),
    _Round(starts=1, steps=40, first_length=0.003, last_length=0.0001, pull=0.0),
)
_MOMENTUM = 0.7
_MEMORY_OF_SIZE = 0.95  # how slowly the measure of a gradient's size changes
_STRETCHES = 2, 8  # A random start has at least the first and fewer than the second.
_DIFFERENCE = 1e-7  # the step of the one-sided differences
_TINY = 1e-300  # It stands for a divisor of zero.


def why_no_schedule(scheme: Scheme, size: Size, length: int) -> str:
    """Empty if the search takes episodes of this length."""
    states = states_of(scheme, size).values()
    variables = variables_of(scheme, size).values()
    if not states:
        return f"Scheme {scheme.name} has no optimum in hindsight for such episodes."
    count = length * sum(variable.entries for variable in variables)
    if any(state.whole for state in states) or any(isinstance(v, Choice) for v in variables):
        reason = "it needs real variables and a real state"
    elif count > MAX_ENTRIES:
        reason = f"it has {count:,} variables in all, and the limit is {MAX_ENTRIES}"
    else:
        return ""
    return f"The search declines a whole episode of {scheme.name}: {reason}."


class _Schedules:
    """An episode's mean reward, as a function of actions of shape (schedules, T, entries)."""

    def __init__(self, scheme: Scheme, episode: Episode) -> None:
        lockstep = Lockstep.of(episode.replace(estimates=None))
        self._first = with_state(scheme, lockstep.true[0])
        self.lockstep = lockstep._replace(start_state=self._first.state)
        self.codec = Direct(scheme, self._first.size, Form())
        self.shape = len(episode), self.codec.length
        self._copies: dict[int, Lockstep] = {}

    def arrays(self, actions: FloatArray) -> Arrays:
        """The variables for a batch of one block's actions."""
        return self.codec.smooth(BlockView(self._first), self._first.radio, actions)

    def values(self, actions: FloatArray) -> FloatArray:
        count = len(actions)
        if count not in self._copies:
            self._copies[count] = self.lockstep.copies(count)
        steps = self._copies[count].run(
            lambda block, _: (self.codec.scheme, self.arrays(actions[:, block]))
        )
        return np.asarray(np.mean([step.reward for step in steps], axis=0))

    def values_and_slopes(self, actions: FloatArray) -> tuple[FloatArray, FloatArray]:
        flat = actions.reshape(len(actions), -1)
        count = flat.shape[1]
        inwards = np.where(flat > 0, -_DIFFERENCE, _DIFFERENCE)  # No entry may leave its range.
        tried = flat[:, None].repeat(1 + count, axis=1)
        tried[:, 1 + np.arange(count), np.arange(count)] += inwards
        values = self.values(tried.reshape(-1, *self.shape)).reshape(len(flat), -1)
        slopes = (values[:, 1:] - values[:, :1]) / inwards
        return values[:, 0], slopes.reshape(actions.shape)


class _Played(NamedTuple):
    value: float
    arrays: Arrays
    actions: FloatArray


def _played(schedules: _Schedules, block: Block, name: str, heuristic: Parametrisation) -> _Played:
    chosen: list[Arrays] = []

    def decide(_: int, blocks: Blocks) -> tuple[Scheme, Arrays]:
        chosen.append(at_its_best(block._replace(blocks=blocks), name, heuristic, starts=0).arrays)
        return block.scheme, chosen[-1]

    steps = schedules.lockstep.run(decide)
    actions = np.array([schedules.codec.encode(block.blocks, arrays) for arrays in chosen], float)
    return _Played(float(np.mean([step.reward for step in steps])), joined(chosen), actions)


def _random_start(schedules: _Schedules, rng: np.random.Generator) -> FloatArray:
    """Each of a few stretches of the episode repeats one random action. Fresh ones in every block
    would cancel out, and all such starts would be alike."""
    blocks, entries = schedules.shape
    stretches = rng.integers(*_STRETCHES)
    actions = rng.uniform(-1, 1, (stretches, entries))
    return actions[np.sort(rng.integers(stretches, size=blocks))]


def _climbed(schedules: _Schedules, actions: FloatArray, plan: _Round) -> FloatArray:
    """The best point that each start passes, with the best of them first."""
    best_actions = actions.copy()
    best_values = np.full(len(actions), -np.inf)
    momentum = np.zeros_like(actions)
    mean_square = np.zeros((len(actions), 1, 1))
    for done, length in enumerate(np.geomspace(plan.first_length, plan.last_length, plan.steps), 1):
        values, slopes = schedules.values_and_slopes(actions)
        is_better = values > best_values
        best_actions[is_better] = actions[is_better]
        best_values[is_better] = values[is_better]

        momentum += (1 - _MOMENTUM) * (slopes - momentum)
        squares = (slopes**2).mean(axis=(1, 2), keepdims=True)
        mean_square += (1 - _MEMORY_OF_SIZE) * (squares - mean_square)
        size = np.sqrt(mean_square / (1 - _MEMORY_OF_SIZE**done)) + _TINY
        actions = (actions + length * (momentum / size - plan.pull * actions)).clip(-1, 1)
    return best_actions[np.argsort(-best_values, kind="stable")]


def best_schedule(block: Block, episode: Episode) -> Arrays:
    """A row of each variable for each block. `block` is any one of the episode's."""
    schedules = _Schedules(block.scheme, episode)
    heuristics = starting_heuristics(block).items()
    candidates = [_played(schedules, block, name, heuristic) for name, heuristic in heuristics]
    starts = [candidate.actions for candidate in candidates]
    rng = np.random.default_rng(0)
    while len(starts) < _ROUNDS[0].starts:
        starts.append(_random_start(schedules, rng))
    actions = np.array(starts)
    for plan in _ROUNDS:
        actions = _climbed(schedules, actions[: plan.starts], plan)
    value = float(schedules.values(actions)[0])
    candidates.append(_Played(value, schedules.arrays(actions[0]), actions[0]))
    return max(candidates, key=lambda candidate: candidate.value).arrays
