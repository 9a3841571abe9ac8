"""Blocks and episodes for tuning, which neither training nor the benchmark sees."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..channels.counters import SEED, STEP
from ..model.episode import Episode
from ..model.problem import Problem
from ..schemes.rules import check_rules
from ..systems.ofdm import is_paper_scheme
from .scenario import Scenario
from .stream import BlockStream, Draw, episodes_for, seed_key
from .unused import refuse_links, refuse_unused


def _spread_over(stream: BlockStream, key: int, count: int, size: int) -> Iterator[Draw]:
    """In each of `count` equal stretches of a recording, the snapshots up to an attainable one."""
    edges = np.linspace(0, size, min(count, size) + 1).astype(int).tolist()
    for ends in itertools.pairwise(edges):
        for position in range(*ends):
            yield (draw := stream.snapshot(key, position))
            if draw.attainable[0]:
                break


def validation_blocks(scenario: Scenario, count: int) -> tuple[list[Draw], int]:
    """Blocks for tuning, from no training seed; and how many draws no policy could have served.

    Each is from its own episode; those of a recording are spread over its training part.
    """
    stream, key = BlockStream(scenario), seed_key(0, "validation")
    if stream.snapshots:
        draws = list(_spread_over(stream, key, count, stream.snapshots))
    else:
        draws = [next(stream.episode(key, episode, 1)) for episode in range(count)]
    skipped = sum(int(draw.redraws[0]) + (not draw.attainable[0]) for draw in draws)
    return [draw for draw in draws if draw.attainable[0]], skipped


def validation_pairs(scenario: Scenario, count: int) -> list[tuple[Problem, Problem]]:
    """Those blocks as known and true problems."""
    return [(d.known.problem(0), d.true.problem(0)) for d in validation_blocks(scenario, count)[0]]


def validation_episodes(scenario: Scenario, count: int) -> list[Episode]:
    return episodes_for(scenario, count, seed_key(0, "validation"))


def check_scheme(scenario: Scenario) -> None:
    """Try a scenario's scheme on a few of its blocks, before any long run."""
    if is_paper_scheme(scenario.scheme):
        refuse_links(scenario)
        return
    clock = np.zeros((3, 4), np.int64)
    clock[:, SEED] = seed_key(0, "validation")
    clock[:, STEP] = range(3)
    blocks = BlockStream(scenario).draw_once(clock).true
    check_rules(scenario.scheme, blocks)
    refuse_unused(scenario, blocks)
