"""Scoring a scenario with batteries or queues, a whole episode at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from baselines import solve_episode
from swipt_env import Allocation, Episode, Played, Problem, play
from swipt_env.base.arrays import FloatArray
from swipt_env.model.schemes import SCHEMES
from swipt_env.scenarios.stream import Draw, episode_of

from ..harness.plan import Contest
from ..statistics import RATE, episode_record
from .oracle_cache import clairvoyant
from .referee import Decision, Referee, repeatable

EPISODES_PER_TASK = 5


def oracle(contest: Contest, draws: list[Draw], cache: Path) -> tuple[FloatArray, FloatArray]:
    """Its record; and for each block, the episode's value and bound."""
    own, bound = clairvoyant(episode_of(contest.scenario, draws), contest.scheme, cache)
    return own, np.tile([own[:, RATE].mean(), bound], (len(own), 1))


def _played(contest: Contest, referee: Referee, episode: Episode) -> tuple[Played, list[Decision]]:
    """In a block on which the policy fails, nothing is sent."""
    decisions: list[Decision] = []

    def guarded(known: Problem) -> Allocation:
        decisions.append(referee.decide(known, episode.problems[len(decisions)]))
        return decisions[-1].allocation or SCHEMES[contest.scheme].idle(*known.gains.shape)

    return play(episode, guarded), decisions


def record(contest: Contest, referee: Referee, draws: list[Draw]) -> FloatArray:
    episode = episode_of(contest.scenario, draws)
    played, decisions = _played(contest, referee, episode)
    failed = [decision.allocation is None for decision in decisions]
    return episode_record(episode, played, [decision.seconds for decision in decisions], failed)


def example(contest: Contest, draws: list[Draw]) -> dict[str, Any]:
    """Everyone's levels, in blocks of spending, and backlogs through the first episode."""
    episode = episode_of(contest.scenario, draws)
    schedule = iter(solve_episode(episode, contest.scheme).allocations)
    everyone = [play(episode, lambda _: next(schedule))]
    for entrant in contest.entrants:
        with repeatable(0):
            referee = Referee(entrant.policy, contest.scheme, contest.time_limit, draws)
            everyone.append(_played(contest, referee, episode)[0])
    unit = np.where(episode.problems[0].min_energy > 0, episode.problems[0].min_energy, np.inf)
    return {
        "played": [
            {
                "value": played.value,
                "levels": (played.levels / unit).round(3).tolist(),
                "backlogs": played.backlogs.round(3).tolist(),
            }
            for played in everyone
        ]
    }
