"""What the discrete mode's menu earns without learning: its best single choice, and its ceiling."""

from typing import Any

import numpy as np

from swipt_env import Allocation, Problem, Scenario
from swipt_env.dynamics import stepping
from swipt_env.dynamics.lockstep import Lockstep
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import size_of
from swipt_env.scenarios.derived import codec_for
from swipt_env.scenarios.validation import validation_episodes, validation_pairs
from swipt_env.schemes.allocations import unbatch
from swipt_env.systems.modes import make_codec
from swipt_env.systems.ofdm.pricing.margin import margins_of

_BLOCKS = 200


def _scores(codec: Any, known: Problem, true: Problem) -> Any:
    """Every choice's score on one block, and the allocations."""
    count, blocks = len(codec.menu), Blocks.of(known)
    margins_of(blocks)  # Once, rather than for each copy.
    arrays, real = (
        codec.decode(blocks.copies(count), np.arange(count)),
        Blocks.of(true).copies(count),
    )
    return stepping.step(codec.scheme, real, arrays).score, arrays


def best_choice(scheme: str, problem: Problem) -> Allocation:
    codec = make_codec(scheme, "discrete", size_of(problem))
    scores, arrays = _scores(codec, problem, problem)
    return unbatch(codec.scheme, arrays, int(scores.argmax()))


def best_single_choice(scenario: Scenario, scheme: str) -> int:
    """The choice that scores best on validation blocks if it is taken in every one."""
    codec: Any = codec_for(scenario, scheme, "discrete")
    if not scenario.sequential:
        scores = np.array(
            [_scores(codec, *pair)[0] for pair in validation_pairs(scenario, _BLOCKS)]
        )
        return int((scores / scores.max(axis=1, keepdims=True).clip(1e-100)).sum(axis=0).argmax())
    totals, choices = np.zeros(len(codec.menu)), np.arange(len(codec.menu))
    shorter = scenario.replace(episode_length=min(scenario.episode_length, _BLOCKS))
    for episode in validation_episodes(shorter, 8):
        steps = Lockstep.of(*[episode] * len(choices)).run(
            lambda _, known: (codec.scheme, codec.decode(known, choices))
        )
        totals += np.sum([step.reward for step in steps], axis=0)
    return int(totals.argmax())
