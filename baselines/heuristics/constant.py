"""The best action to take in every block: what a mode earns with tuning, but no policy."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from swipt_env import Scenario
from swipt_env.actions import Codec
from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import PREPARING
from swipt_env.dynamics.lockstep import Lockstep
from swipt_env.dynamics.stepping import Step
from swipt_env.model.blocks import Blocks
from swipt_env.scenarios.derived import codec_for
from swipt_env.scenarios.validation import validation_episodes, validation_pairs
from swipt_env.schemes.interface import Scheme
from swipt_env.systems import is_built_in
from swipt_env.systems.records import parameters_of

from ..ofdm.heuristics.menu import best_single_choice

_BLOCKS, _EPISODE_BLOCKS = 200, 800
# The priced modes of TS, PS and UB search on every block, and have few entries. Any other mode is
# cheap to try and has many, so it is tuned on this many times the blocks.
_MORE_BLOCKS = 4
_MANY_GAINS = 1024  # A block with more, or with links, is not cheap to try in any mode.
_STEPS = (0.6, 0.6, 0.3, 0.3, 0.3, 0.15, 0.15, 0.15, 0.07, 0.07)
# A step of 2 takes an entry to either end, as it must to leave a user out.
_WIDE_STEPS = (2, 1, 2, 1, 0.5, 0.5, 0.25, 0.25, 0.12, 0.12, 0.06, 0.03)
_DRAWN, _DRAWN_STARTS = 100, 4  # random actions, and the best of them that are climbed from
_SHORT_ROW = 8  # Up to this length, each entry of a row is tuned by itself.
_MOST_USERS_APART = 16

Earned = Callable[[FloatArray], float]


def _by_rows(codec: Codec, scenario: Scenario) -> IntArray:
    """The parameter that sets each entry. A row has one, unless a few users differ."""
    per_user = (scenario.distance, scenario.weights, scenario.min_energy, scenario.arrival_rate)
    alike = scenario.channels is None and not any(isinstance(value, tuple) for value in per_user)
    kinds = [kind for kind, count in codec.layout for _ in range(count)]
    starts = []
    for kind, length in zip(kinds, codec.row_lengths, strict=True):
        # Of a row that gives only its length, each entry may have any meaning.
        entries_differ = isinstance(kind, int) or (kind == "user" and not alike)
        starts.append((np.arange(length) == 0) | (entries_differ and length <= _SHORT_ROW))
    return np.concatenate(starts).cumsum() - 1


def _by_users(codec: Codec) -> IntArray:
    """With a parameter for each user's part of a row. Even among users who are alike, it can pay
    to serve one and let the others harvest."""
    kinds = [kind for kind, count in codec.layout for _ in range(count)]
    users = codec.users
    starts = []
    for kind, length in zip(kinds, codec.row_lengths, strict=True):
        part = length
        if length <= _SHORT_ROW and kind != "carrier":
            part = 1
        elif kind != "carrier" and users <= _MOST_USERS_APART:
            part = max(length // users, 1)
        starts.append(np.arange(length) % part == 0)
    return np.concatenate(starts).cumsum() - 1


def _validation(scenario: Scenario, times: int) -> Lockstep | None:
    if scenario.sequential:
        shorter = scenario.replace(episode_length=min(scenario.episode_length, _BLOCKS))
        count = min(_EPISODE_BLOCKS // shorter.episode_length, 32)
        return Lockstep.of(*validation_episodes(shorter, times * count))
    known, true = [*zip(*validation_pairs(scenario, times * _BLOCKS), strict=True)] or ((), ())
    return Lockstep([Blocks.of(*known)], [Blocks.of(*true)]) if known else None


def _climbed(
    earned: Earned, action: FloatArray, parameters: IntArray, steps: tuple[float, ...]
) -> FloatArray:
    """A compass search: each parameter in turn takes a step up or down, if that earns more."""
    most = earned(action)
    for step in steps:
        for parameter in range(parameters[-1] + 1):
            move = step * (parameters == parameter)
            for tried in ((action + move).clip(-1, 1), (action - move).clip(-1, 1)):
                if (tried != action).any() and (score := earned(tried)) > most:
                    action, most = tried, score
                    break
    return action


def best_constant_action(
    scenario: Scenario, scheme: Scheme, mode: str, penalty: float | None = None
) -> FloatArray:
    """By compass searches on validation blocks: for the score, or for the reward at a `penalty`."""
    if is_built_in(scheme) and not parameters_of(scheme):
        return remembered(scenario, scheme, mode, penalty)
    return _tuned(scenario, scheme, mode, penalty)  # A user's code or parameter may have changed.


def best_constant_choice(scenario: Scenario, scheme: Scheme) -> int:
    """The discrete mode's best action on validation blocks, found by trying them all."""
    codec = codec_for(scenario, scheme, "discrete")
    if codec.searches:
        return best_single_choice(scenario, scheme.name)
    batch = _validation(scenario, _MORE_BLOCKS)
    if batch is None:
        return 0
    return max(range(codec.length), key=lambda choice: _score(_played(batch, codec, choice)))


def _played(batch: Lockstep, codec: Codec, action: ArrayLike) -> list[Step]:
    count = len(batch.known[0].gains)
    actions = codec.check(np.repeat([action], count, axis=0), (count,))
    return batch.run(lambda _, known: (codec.scheme, codec.decode(known, actions)))


def _score(steps: list[Step]) -> float:
    """Where every block misses a demand, the cost alone shows the way."""
    return float(np.mean([step.score - 1e-9 * step.cost for step in steps]))


def _tuned(scenario: Scenario, scheme: Scheme, mode: str, penalty: float | None) -> FloatArray:
    codec = codec_for(scenario, scheme, mode)
    is_large = bool(codec.size.links) or math.prod(codec.size[:3]) > _MANY_GAINS
    batch = _validation(scenario, 1 if codec.searches or is_large else _MORE_BLOCKS)
    zeros = np.zeros(codec.length)
    if batch is None:
        return zeros

    PREPARING.info(
        f"Tuning the {mode} mode's constant action for {scenario.name}, {scheme.name.upper()}"
    )

    def earned(action: FloatArray) -> float:
        steps = _played(batch, codec, action.astype(np.float32))
        if penalty is not None:
            return float(np.mean([step.value - penalty * step.cost for step in steps]))
        return _score(steps)

    rows = _by_rows(codec, scenario)
    best = _climbed(earned, zeros, rows, _STEPS)
    if codec.searches or (
        is_large and codec.derives
    ):  # More tuning would fit only these few blocks.
        return best
    users = _by_users(codec)
    # Equal parts at full power are often best, and no small step from zero may lead there.
    starts = [best, _climbed(earned, zeros + 1, rows, _STEPS)]
    if not (scenario.sequential or is_large):  # There a try takes too long for more starts.
        drawn = np.random.default_rng(0).uniform(-1, 1, (_DRAWN, users[-1] + 1))[:, users]
        starts += sorted(drawn, key=earned)[-_DRAWN_STARTS:]
    best = max((_climbed(earned, start, users, _WIDE_STEPS) for start in starts), key=earned)
    # Where one miss loses the block, the users must move together to gain anything.
    return _climbed(earned, best, rows, _WIDE_STEPS)


remembered = lru_cache(maxsize=64)(_tuned)
