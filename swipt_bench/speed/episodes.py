"""Batteries and queues: steps beside those without them, and the clairvoyant oracle."""

import itertools
import tracemalloc
from collections.abc import Iterator
from functools import partial
from statistics import median

import gymnasium
import numpy as np

from baselines import controller, solve, solve_episode
from swipt_env import Episode, draw_episodes, draw_problems, get_scenario, play

from .environments import stepper
from .measure import Row, alternating_medians, in_new_process, versus

_RULES_SEEN = [*itertools.product(("TS", "PS"), ("battery", "traffic"))]
_DUALS = f"""
import time, gymnasium, swipt_env
times = []
for scheme, name in {_RULES_SEEN}:
    envs = gymnasium.make_vec(f"SWIPT-{{scheme}}-v0", 256, scenario=name, action_mode="prices")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    envs.step(actions := envs.action_space.sample())
    began = time.perf_counter()
    for _ in range(101):
        envs.step(actions)
    times.append((time.perf_counter() - began) / (101 * 256))
print(times)
"""


def _step_rows() -> Iterator[Row]:
    stored = get_scenario("traffic")
    plain = stored.replace(battery_capacity=None, arrivals=None, on_infeasible="keep")
    for scheme in ("TS", "PS"):
        for mode in ("direct", "assisted", "prices"):
            for label, make, steps in (
                ("", gymnasium.make, 500),
                (" x256", partial(gymnasium.make_vec, num_envs=256), 6),
            ):
                envs = [
                    make(f"SWIPT-{scheme}-v0", scenario=s, action_mode=mode)
                    for s in (stored, plain)
                ]
                ours, peer = alternating_medians(
                    9, *(stepper(env, steps, not label) for env in envs)
                )
                blocks = steps * (256 if label else 1)
                detail = versus(ours / blocks, peer / blocks, "us")
                yield Row(f"{scheme} {mode}{label} step / no storage", detail, ours / peer, 1.5)


def _moving_rows() -> Iterator[Row]:
    for scheme in ("TS", "PS"):
        for moving, still, limit in (("battery", "paper", 2.5), ("stale-csi", "tight", 3)):
            envs = [
                gymnasium.make_vec(f"SWIPT-{scheme}-v0", 256, scenario=s) for s in (moving, still)
            ]
            # A whole episode, with its reset.
            ours, peer = alternating_medians(7, *(stepper(env, 101, False) for env in envs))
            detail = versus(ours / 25856, peer / 25856, "us")
            yield Row(f"{scheme} {moving} x256 / {still}", detail, ours / peer, limit)


def _planner_rows() -> Iterator[Row]:
    for scheme, name in itertools.product(("ts", "ps"), ("battery", "traffic")):
        (episode,) = draw_episodes(name, 1)
        policies = (controller(own, scheme, name) for own in ("planner", "predictive"))
        ours, peer = alternating_medians(3, *(partial(play, episode, own) for own in policies))
        detail = versus(ours / len(episode), peer / len(episode), "ms")
        yield Row(f"{scheme.upper()} {name} planner / predictive", detail, ours / peer, 10)


def dual_rows(peer: str) -> Iterator[Row]:
    """The batched step of the prices mode with storage, beside another checkout's."""
    firsts = "", f"import sys; sys.path.insert(0, {peer!r})"
    runs = np.median([[in_new_process(first + _DUALS) for first in firsts] for _ in range(3)], 0)
    for (scheme, name), ours, theirs in zip(_RULES_SEEN, *runs, strict=True):
        yield Row(
            f"{scheme} {name} prices / the other's", versus(ours, theirs, "us"), ours / theirs, 0.5
        )


def _memory(episode: Episode, scheme: str) -> int:
    tracemalloc.start()
    solve_episode(episode, scheme)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def _oracle_rows(scheme: str, limit: float) -> Iterator[Row]:
    problems = draw_problems("tight", 100)

    def blocks_alone() -> None:
        for problem in problems:
            solve(problem, scheme, gap=1e-3)

    for name in ("battery", "traffic"):
        solves = [partial(solve_episode, episode, scheme) for episode in draw_episodes(name, 3)]
        peer, *each = alternating_medians(3 if scheme == "ts" else 1, blocks_alone, *solves)
        ours = median(each)
        yield Row(
            f"{scheme.upper()} {name} / 100 tight blocks",
            versus(ours, peer, "ms"),
            ours / peer,
            limit,
        )
    short, long = (
        draw_episodes(get_scenario("traffic", episode_length=n), 1)[0] for n in (100, 1000)
    )
    few, many = alternating_medians(5, *(partial(solve_episode, e, scheme) for e in (short, long)))
    if scheme == "ts":
        sizes = _memory(short, scheme), _memory(long, scheme)
        yield Row(
            "TS memory, 1000 / 100 blocks",
            f"{sizes[1] >> 20} / {sizes[0] >> 20} MB",
            sizes[1] / sizes[0],
            11,
        )
    yield Row(f"{scheme.upper()} time, 1000 / 100 blocks", versus(many, few, "s"), many / few, 15)


def episode_rows() -> Iterator[Row]:
    yield from _step_rows()
    yield from _moving_rows()
    yield from _planner_rows()
    yield from _oracle_rows("ts", 10)
    yield from _oracle_rows("ps", 1)
