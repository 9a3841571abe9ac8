"""The optimal policy of a scheme whose state is whole and whose variables are choices.

Every state and action is run once against a fixed sample of channels. Backward induction on those
tables gives each state's value with so many blocks left. The policy then tries every action on the
channel at hand, and adds the value of the state that it leads to.
"""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from swipt_env import Problem, Scenario, Scheme
from swipt_env.actions.choices import are_all_choices, choices_numbered, combinations_of
from swipt_env.base.arrays import Arrays, Float32Array, FloatArray, IntArray
from swipt_env.base.identity import digest_of
from swipt_env.base.jit import PREPARING, kernel
from swipt_env.channels.counters import EPISODE, SEED
from swipt_env.channels.geometry import Disc
from swipt_env.dynamics.stepping import step
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import LEFT
from swipt_env.scenarios.derived import penalty_of
from swipt_env.scenarios.scenario import size_in, states_in
from swipt_env.scenarios.stream import BlockStream, seed_key
from swipt_env.scenarios.unused import names_read
from swipt_env.schemes.allocations import unbatch
from swipt_env.schemes.engine import variables_of
from swipt_env.schemes.errors import DeclinedError
from swipt_env.schemes.physics import with_state
from swipt_env.schemes.state import States

DYNAMIC_PROGRAMMING = "dynamic-programming"
CHANNELS = 256  # With so many, the policy of `aoi` is within 0.1% of the exact one.
MAX_PAIRS = 2**18  # of a state and an action. Their tables then take half a gigabyte.
MAX_VALUES = 2**26  # of a state with so many blocks left, which take as much again


def _places(states: States) -> list[tuple[int, int]]:
    """For each entry of the state in order: its lowest value, and how many it can take."""
    return [
        (math.ceil(state.low), math.floor(state.high) - math.ceil(state.low) + 1)
        for state in states.values()
        for _ in range(state.count)
    ]


def _numbers_of(states: States, arrays: Arrays) -> IntArray:
    """The number of each state of a batch. The last entry counts fastest."""
    columns = [
        column for name in states for column in arrays[name].reshape(-1, states[name].count).T
    ]
    numbers = np.zeros(len(columns[0]), np.int64)
    for column, (lowest, values) in zip(columns, _places(states), strict=True):
        numbers = numbers * values + (column - lowest)
    return numbers


def _every_state(states: States) -> Arrays:
    """A batch of them all, in the order of their numbers."""
    lowest, values = zip(*_places(states), strict=True)
    entries = np.indices(values).reshape(len(values), -1).T + lowest
    arrays = {}
    first = 0
    for name, state in states.items():
        arrays[name] = entries[:, first : first + state.count].reshape(-1, *state.shape)
        first += state.count
    return arrays


def _sample(scenario: Scenario, count: int) -> Blocks:
    """Blocks that neither training nor the benchmark sees."""
    clock = np.zeros((count, 4), np.int64)
    clock[:, SEED] = seed_key(0, "statistics")
    clock[:, EPISODE] = np.arange(count)
    return BlockStream(scenario).draw(clock).true


def _unmet_need(scenario: Scenario) -> str:
    states = states_in(scenario)
    variables = variables_of(scenario.scheme, size_in(scenario))
    if not states or not all(state.whole and state.is_bounded for state in states.values()):
        return "a state whose arrays are all whole, with a low and a high"
    if not are_all_choices(variables):
        return "variables that are all choices"
    if scenario.battery_capacity is not None or scenario.arrivals is not None:
        return "a scenario without batteries or queues, which are not whole"
    links = (scenario.links or {}).values()
    is_recorded = scenario.channels is not None or any(link.channels for link in links)
    is_dropped = isinstance(scenario.positions, Disc) and scenario.positions.radius > 0
    if scenario.doppler is not None or is_recorded or is_dropped:
        return (
            "independent blocks, and they are correlated with a doppler, with own channels, or "
            "with users who are dropped for an episode"
        )
    if not scenario.perfect_knowledge:
        return "perfect knowledge of the channel"
    count = math.prod(values for _, values in _places(states))
    actions = combinations_of(variables)
    if count * actions > MAX_PAIRS:
        return f"at most {MAX_PAIRS:,} states times actions, and here are {count:,} × {actions:,}"
    if count * scenario.episode_length > MAX_VALUES:
        return f"at most {MAX_VALUES:,} states times blocks in an episode"
    if "blocks_left" in names_read(scenario, _sample(scenario, 1)):
        return "physics that does not read blocks_left"
    return ""


def why_no_policy(scenario: Scenario) -> str:
    """Empty if dynamic programming takes this scenario."""
    need = _unmet_need(scenario)
    return need and f"Dynamic programming declines {scenario.scheme.name}: it needs {need}."


def _tables(scenario: Scenario) -> tuple[Float32Array, NDArray[np.int32]]:
    """The rewards, and the next states' numbers. Each has shape (channels, states, actions)."""
    states = states_in(scenario)
    variables = variables_of(scenario.scheme, size_in(scenario))
    actions = combinations_of(variables)
    every_state = _every_state(states)
    count = len(next(iter(every_state.values())))
    state = {name: values.repeat(actions, axis=0) for name, values in every_state.items()}
    choices = choices_numbered(variables, np.tile(np.arange(actions), count))

    sample = replace(_sample(scenario, CHANNELS), state=None)
    penalty = penalty_of(scenario)
    rewards = np.empty((CHANNELS, count, actions), np.float32)
    following = np.empty((CHANNELS, count, actions), np.int32)
    for channel in range(CHANNELS):
        blocks = sample.view(slice(channel, channel + 1)).copies(count * actions)
        blocks.state = state
        result = step(scenario.scheme, blocks, choices, penalty=penalty)
        assert result.state
        rewards[channel] = result.reward.reshape(count, actions)
        following[channel] = _numbers_of(states, result.state).reshape(count, actions)
    return rewards, following


@kernel
def _one_block_more(
    values: FloatArray, rewards: Float32Array, following: NDArray[np.int32]
) -> FloatArray:
    """Bellman's equation: the mean over the channels of the best reward and next value."""
    channels, count, actions = rewards.shape
    longer = np.zeros(count)
    for channel in range(channels):
        for state in range(count):
            best = -np.inf
            for action in range(actions):
                after = values[following[channel, state, action]]
                best = max(best, rewards[channel, state, action] + after)
            longer[state] += best / channels
    return longer


@lru_cache(maxsize=2)
def _values(scenario: Scenario, code: str) -> FloatArray:
    """Row t has each state's value with t blocks left. `code` is the scheme's digest, so that an
    edit is solved afresh."""
    PREPARING.info(f"Solving {scenario.name} by dynamic programming")
    rewards, following = _tables(scenario)
    values = np.zeros((scenario.episode_length, rewards.shape[1]))
    for blocks_left in range(1, len(values)):
        values[blocks_left] = _one_block_more(values[blocks_left - 1], rewards, following)
    return values


@dataclass(frozen=True, eq=False)
class OptimalPolicy:
    """It is optimal for the sample of channels that its `values` rest on."""

    scheme: Scheme
    states: States
    penalty: float
    values: FloatArray = field(repr=False)

    def on_batch(self, block: int, blocks: Blocks) -> tuple[Scheme, Arrays]:
        variables = variables_of(self.scheme, blocks.size)
        actions = combinations_of(variables)
        tried = with_state(self.scheme, blocks).copies(actions)
        choices = choices_numbered(variables, np.tile(np.arange(actions), len(blocks.gains)))
        result = step(self.scheme, tried, choices, tried.stores, self.penalty)
        assert result.state
        longest = len(self.values) - 1
        # A block that is not of an episode is taken to have a long future.
        later = longest if tried.stores is None else tried.stores[:, LEFT, 0].astype(int) - 1
        future = self.values[np.clip(later, 0, longest), _numbers_of(self.states, result.state)]
        best = (result.reward + future).reshape(-1, actions).argmax(axis=1)
        return self.scheme, choices_numbered(variables, best)

    def __call__(self, problem: Problem) -> object:
        return unbatch(*self.on_batch(0, Blocks.of(problem)))


def optimal_policy(scenario: Scenario) -> OptimalPolicy:
    if reason := why_no_policy(scenario):
        raise DeclinedError(reason)
    scheme = scenario.scheme
    values = _values(scenario.replace(name=scheme.name), digest_of(scheme))
    return OptimalPolicy(scheme, states_in(scenario), penalty_of(scenario), values)
