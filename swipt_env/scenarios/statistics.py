"""What may be known of a scenario in advance. It is estimated from draws that nothing else uses,
or from the training part of a recording or a trace."""

import math
from functools import lru_cache

import numpy as np

from ..base.arrays import FloatArray, IntArray
from ..channels.counters import EPISODE, SEED, STEP
from ..model.beams import matched_gains
from ..model.forecast import AHEAD, PAST, Forecaster, Memory, few_carriers
from .derived import trace_test_share
from .scenario import Scenario, size_in
from .stream import BlockStream, seed_key

_LENGTH = PAST + AHEAD


def _clocks(runs: int, recorded: int | None) -> list[IntArray]:
    """Through some stretches of blocks: the starts of episodes, or spread over a recording."""
    clock = np.zeros((runs, 4), np.int64)
    clock[:, SEED], clock[:, EPISODE] = seed_key(0, "statistics"), np.arange(runs)
    if recorded:
        starts = np.unique(np.linspace(0, max(recorded - _LENGTH, 0), runs).astype(int))
        clock = clock[:1].repeat(len(starts), axis=0)
        clock[:, STEP] = starts
    return [clock + step * (np.arange(4) == STEP) for step in range(_LENGTH)]


@lru_cache(maxsize=32)
def _forecaster(scenario: Scenario) -> Forecaster:
    stream, users = BlockStream(scenario), scenario.users
    runs = max(min(2**11 // users, 2**19 // math.prod(size_in(scenario)[:3])), 4)
    seen, true, mean = [], [], np.zeros((users, scenario.subcarriers))
    for clock in _clocks(runs, stream.snapshots):
        known, real = (a if a.ndim == 3 else matched_gains(a) for a in stream.channels(clock))
        seen.append(few_carriers(known).copy())
        true.append(few_carriers(real).copy())
        mean += real.mean(axis=0) / _LENGTH
    # Only a recording's subcarriers differ from each other in the long run.
    mean = mean if stream.snapshots else mean.mean(axis=1, keepdims=True)
    return Forecaster.fit(np.array(seen), np.array(true), mean * (not scenario.distance_range))


def next_blocks_error(scenario: Scenario) -> float:
    """That of the forecast with a full memory, as a share of the gains' spread."""
    return float(_forecaster(scenario).errors[0, -1, 0])


def memory_for(scenario: Scenario, compact: bool = True) -> Memory:
    if not scenario.sequential:
        raise ValueError(
            f"forecast needs batteries or queues, and scenario {scenario.name!r} has neither: no "
            "action there affects a later block."
        )
    return Memory(_forecaster(scenario), compact)


@lru_cache(maxsize=32)
def arrival_statistics(scenario: Scenario) -> tuple[FloatArray, FloatArray]:
    """Each user's mean, and the correlation with each of the next AHEAD blocks."""
    recorded = None
    if isinstance(scenario.arrivals, tuple):
        recorded = round(len(scenario.arrivals) * (1 - trace_test_share(scenario)))
        scenario = scenario.replace(arrivals_shuffle=False)
    stream = BlockStream(scenario)
    runs = np.array([stream.arrivals(clock) for clock in _clocks(512, recorded)])
    mean = runs.mean(axis=(0, 1))
    runs -= mean
    products = np.array([(runs[:PAST] * runs[lag:][:PAST]).mean() for lag in range(AHEAD + 1)])
    return mean, (products[1:] / max(products[0], 1e-100)).clip(-1, 1)
