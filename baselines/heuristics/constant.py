"""The best action to take in every block: what a mode earns with tuning, but no policy."""

from functools import lru_cache

import numpy as np

from swipt_env import Scenario
from swipt_env.actions import Codec
from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import PREPARING
from swipt_env.dynamics.episode import Lockstep
from swipt_env.model.blocks import Blocks
from swipt_env.scenarios.scenario import codec_for, is_ofdm
from swipt_env.scenarios.validation import validation_episodes, validation_pairs
from swipt_env.schemes.interface import Scheme
from swipt_env.schemes.ofdm import OFDM

_BLOCKS, _EPISODE_BLOCKS = 200, 800
_STEPS = (0.6, 0.6, 0.3, 0.3, 0.3, 0.15, 0.15, 0.15, 0.07, 0.07)


def _parameters(codec: Codec, scenario: Scenario) -> IntArray:
    """The one that sets each entry. A row of the action has one, unless a few users differ."""
    each = (scenario.distance, scenario.weights, scenario.min_energy, scenario.arrival_rate)
    alike = scenario.channels is None and not any(isinstance(value, tuple) for value in each)
    rows = [kind == "user" for kind, count in codec.layout for _ in range(count)]
    general = not is_ofdm(scenario)  # Its users may have roles, and its entries any meaning.
    starts = [
        (np.arange(length) == 0) | (((of_users and not alike) or general) and length <= 8)
        for of_users, length in zip(rows, codec.row_lengths, strict=True)
    ]
    return np.concatenate(starts).cumsum() - 1


def _validation(scenario: Scenario) -> Lockstep | None:
    if scenario.sequential:
        shorter = scenario.replace(episode_length=min(scenario.episode_length, _BLOCKS))
        count = min(_EPISODE_BLOCKS // shorter.episode_length, 32)
        return Lockstep.of(*validation_episodes(shorter, count))
    known, true = [*zip(*validation_pairs(scenario, _BLOCKS), strict=True)] or ((), ())
    return Lockstep([Blocks.of(*known)], [Blocks.of(*true)]) if known else None


def best_constant_action(scenario: Scenario, scheme: Scheme, mode: str) -> FloatArray:
    """By a compass search on validation blocks, from the all-zero action."""
    return (remembered if isinstance(scheme, OFDM) else _tuned)(scenario, scheme, mode)


def _tuned(scenario: Scenario, scheme: Scheme, mode: str) -> FloatArray:
    codec = codec_for(scenario, scheme, mode)
    setter, batch = _parameters(codec, scenario), _validation(scenario)
    best = np.zeros(setter[-1] + 1)
    if batch is None:
        return best[setter]

    PREPARING.info(
        f"Tuning the {mode} mode's constant action for {scenario.name}, {scheme.name.upper()}"
    )

    def earned(values: FloatArray) -> float:
        actions = np.tile(values[setter].astype(np.float32), (len(batch.known[0].gains), 1))
        steps = batch.run(lambda _, known: (codec.scheme, codec.decode(known, actions)))
        # Where every block misses a demand, the cost alone shows the way.
        return float(np.mean([step.score - 1e-9 * step.cost for step in steps]))

    most = earned(best)
    for step in _STEPS:
        for move in step * np.eye(len(best)):
            for tried in ((best + move).clip(-1, 1), (best - move).clip(-1, 1)):
                if (score := earned(tried)) > most:
                    best, most = tried, score
                    break
    return best[setter]


remembered = lru_cache(maxsize=64)(_tuned)
