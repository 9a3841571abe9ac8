"""Finding a task's conditioning, from draws that neither training nor the benchmark uses."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from ..actions import Codec
from ..base.arrays import Float32Array, FloatArray
from ..envs.simulator import Simulator
from ..model.blocks import Blocks
from ..scenarios.scenario import Scenario
from ..scenarios.unused import CHANNEL_NAMES, names_read
from ..schemes.engine import engine_of, flows_of
from ..schemes.interface import Scheme, arrays_in
from ..schemes.rules import trial_allocations
from .conditioning import Conditioning
from .overlaps import with_overlaps

_BLOCKS = 4096  # They give each mean to a sixtieth of its spread.
_MOST_GAINS = 2**22  # in all those blocks, so that a large scenario takes fewer
_FEWEST_RUNS = 16
_LONGEST_RUN = 256
_TRIES = 16  # random actions on each block that stands alone
_STILL = 1e-4  # An entry whose spread is below this differs only by rounding.
# An entry is divided by so many of its standard deviations, so that nearly all lie within ±1. With
# larger inputs TD3's actor saturates before its critic has learned, and PPO learns a little less.
_DEVIATIONS = 3
_DEVIATIONS_IF_DISCRETE = 1  # No actor can saturate there, and a choice turns on finer differences.
# PPO starts with a deviation of 1 on every entry. Wider limits make that a smaller part of the
# range, so that it misses fewer demands. That matters the more, the more entries there are.
_ACTION_LIMIT = 2.0
_LIMIT_FOR_MANY = 4.0
_MANY_ENTRIES = 128


def _phases_matter(scheme: Scheme, scenario: Scenario, blocks: Blocks) -> bool:
    """Whether the physics uses more of the channel than its gains."""
    if scenario.antennas > 1:
        return True
    if not engine_of(scheme).uses_phases:
        return False
    blocks, arrays = trial_allocations(scheme, blocks)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(blocks.responses.shape))
    turned = Blocks.over(
        blocks.responses * turns, blocks.demands, blocks.weights, blocks.radio, blocks.links
    )
    turned.stores = blocks.stores
    turned.state = blocks.state
    turned.placement = blocks.placement
    before = arrays_in(flows_of(scheme, blocks, arrays))
    after = arrays_in(flows_of(scheme, turned, arrays))
    return not all(np.allclose(before[name], after[name], 1e-6, 0) for name in before)


def _useless_parts(simulator: Simulator, scenario: Scenario) -> set[str]:
    """Those of the observation that vary, and yet tell an agent nothing."""
    codec = simulator.codec
    parts = {"battery_room", "buffer_room"}  # The levels and the backlogs imply them.
    if scenario.doppler is None and scenario.channels is None:
        parts.add("gain_changes")  # The past says nothing of independent blocks.
    if _sees_overlaps(codec) or not _phases_matter(codec.scheme, scenario, simulator.draw.known):
        parts.add("channel")
    if codec.states and not names_read(scenario, simulator.draw.known) & CHANNEL_NAMES:
        parts |= {"gains", "snr", "load", "gain_changes"}
    return parts


def _sees_overlaps(codec: Codec) -> bool:
    """An agent that does not set the beams itself has no use for the channel's phases."""
    return codec.derives and codec.size.antennas > 1 and not codec.size.links


def _random_actions(simulator: Simulator, rng: np.random.Generator) -> Any:
    space = simulator.action_space()
    if isinstance(space, Discrete):
        return rng.integers(space.n, size=simulator.size)
    return rng.uniform(-1, 1, (simulator.size, simulator.codec.length))


def _of_blocks(simulator: Simulator) -> tuple[Float32Array, FloatArray]:
    """Their observations, and the best value of some random actions on each."""
    rng = np.random.default_rng(0)
    steps = [
        simulator.score(_random_actions(simulator, rng), (simulator.size,))[1]
        for _ in range(_TRIES)
    ]
    return simulator.observe(), np.max([step.value for step in steps], axis=0)


def _of_episodes(simulator: Simulator, length: int) -> tuple[Float32Array, FloatArray]:
    """Each run keeps one random action, so that some fill their stores and others empty them.
    That would drive a scheme's own state to its ends, so there the actions keep changing."""
    rng = np.random.default_rng(0)
    actions = _random_actions(simulator, rng)
    observations = []
    values = []
    for _ in range(length):
        observations.append(simulator.observe())
        step = simulator.score(actions, (simulator.size,))[1]
        values.append(step.value)
        simulator.advance(step.stores, step.state)
        if step.state:
            actions = _random_actions(simulator, rng)
    # A metric that is minimised can be next to zero at best, so its usual size serves.
    is_minimised = simulator.blocks.objective.sign < 0
    typical = np.mean(values, axis=1) if is_minimised else np.max(values, axis=1)
    return np.concatenate(observations), typical


def _action_limit(simulator: Simulator) -> float:
    blocks = simulator.draw.known
    can_miss = blocks.demands.any() or blocks.min_rates.any()
    if not can_miss or isinstance(simulator.action_space(), Discrete):
        return 1.0
    return _LIMIT_FOR_MANY if simulator.codec.length > _MANY_ENTRIES else _ACTION_LIMIT


def fit_conditioning(scenario: Scenario, action_mode: str) -> Conditioning:
    gains = scenario.users * scenario.subcarriers * scenario.antennas
    blocks = min(_BLOCKS, _MOST_GAINS // gains)
    steps = min(scenario.episode_length, _LONGEST_RUN) if scenario.sequential else 1
    runs = max(blocks // steps, _FEWEST_RUNS)
    # With episodes of one block, the runs cover a recording from its start.
    sampled = scenario.replace(episode_length=steps)
    simulator = Simulator(sampled, action_mode, None, "train", runs)
    simulator.start_for("statistics")
    if scenario.sequential:
        observations, values = _of_episodes(simulator, steps)
    else:
        observations, values = _of_blocks(simulator)

    codec = simulator.codec
    length = observations.shape[1]
    channel = None
    if _sees_overlaps(codec):
        channel = codec.slices["channel"].start, *codec.size[:3]
        observations = with_overlaps(observations, *channel)
    means = observations.mean(axis=0, dtype=float)
    spreads = observations.std(axis=0, dtype=float)
    least_spreads = np.full(len(spreads), _STILL)
    for name in codec.states:  # A state is kept however small its unit makes its spread.
        part = codec.slices[f"state.{name}"]
        varies = np.ptp(observations[:, part], axis=0) > 0
        spreads[part] = np.where(varies, spreads[part], 1.0)
        least_spreads[part] = 0
    is_kept = spreads > least_spreads
    for name in _useless_parts(simulator, scenario) & codec.slices.keys():
        is_kept[codec.slices[name]] = False
    is_kept[0] |= not is_kept.any()  # A space needs an entry, even if nothing varies.
    deviations = _DEVIATIONS_IF_DISCRETE if action_mode == "discrete" else _DEVIATIONS
    return Conditioning(
        length=length,
        channel=channel,
        entries=np.flatnonzero(is_kept),
        means=means[is_kept],
        spreads=deviations * np.maximum(spreads, least_spreads)[is_kept],
        action_limit=_action_limit(simulator),
        reward_unit=float(abs(values).mean()) or 1.0,
    )
