"""The oracles beside CVXPY, and how they scale."""

import math
import tempfile
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

from baselines import solve, solve_batch, solve_ps, solve_table_two
from baselines.heuristics.constant import remembered
from swipt_env import TASKS, Harvester, Problem, draw_problems, get_scenario
from swipt_env.model.blocks import Blocks

from ..harness.runner import benchmark
from ..sweeps import sweep
from .measure import PEAK_MEMORY, Row, alternating_medians, in_new_process, timed, versus
from .peer import solve_with_cvxpy

_BIG = """
import baselines, swipt_env
scenario = swipt_env.get_scenario("tight", users=64, subcarriers=4096)
(problem,) = swipt_env.draw_problems(scenario, 1)
for scheme in ("ts", "ps", "ub"):
    baselines.solve(problem, scheme)
print(peak())
"""
_FIRST_CALL = """
import time, baselines, swipt_env
began = time.perf_counter()
problem = swipt_env.Problem([[1e-3, 2e-3], [2e-3, 1e-3]], 2e-4)
for scheme in ("ts", "ub", "ps"):
    baselines.solve(problem, scheme)
print(time.perf_counter() - began)
"""


def _ours(problem: Problem, scheme: str, gap: float | None = None) -> float:
    return alternating_medians(1 if gap else 3, partial(solve, problem, scheme, gap=gap))[0]


def _against_cvxpy(scenario: str, count: int) -> Iterator[Row]:
    problems = draw_problems(scenario, count)
    size = "{}x{}".format(*problems[0].gains.shape)
    for scheme in ("ts", "ub"):
        ours, whole, inner = [], [], []
        for problem in problems:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                took, result = timed(solve_with_cvxpy, problem, scheme)
            if math.isnan(result.value):  # A failed solve is no fair peer.
                continue
            whole.append(took)
            inner.append(result.solver_seconds)
            ours.append(_ours(problem, scheme))
        mine = median(ours)
        for name, peer, target in (("CVXPY", median(whole), 100), ("Clarabel", median(inner), 20)):
            yield Row(
                f"{scheme.upper()} {size}, speed-up on {name}",
                versus(mine, peer, "ms"),
                peer / mine,
                target,
                True,
            )
        if scheme == "ts" and problems[0].users == 4:
            for name, gap, limit in (("default", None, 0.1), ("proven", 1e-3, 5)):
                mine = median(_ours(problem, "ps", gap) for problem in problems)
                yield Row(
                    f"PS {size} {name} / CVXPY's TS",
                    versus(mine, median(whole), "ms"),
                    mine / median(whole),
                    limit,
                )


def _with_a_penalty() -> Iterator[Row]:
    """On the blocks of the task for constrained RL."""
    ours, peers, errors = [], [], []
    for problem in draw_problems(TASKS["swipt/Constrained-v0"].scenario, 10):
        for penalty in (0.3, 1, 3, 10):
            seconds, peer = timed(partial(solve_with_cvxpy, problem, "ts", penalty=penalty))
            soft = partial(solve, problem, "ts", penalty=penalty)
            peers.append(seconds)
            ours.append(alternating_medians(3, soft)[0])
            errors.append(abs(soft().value / peer.value - 1))
    detail = versus(median(ours), median(peers), "ms")
    yield Row(
        "TS with a penalty, speed-up on CVXPY", detail, median(peers) / median(ours), 10, True
    )
    yield Row("its largest difference, percent", "", 100 * max(errors), 0.1)


def _memory(problem: Problem, scheme: str) -> int:
    tracemalloc.start()
    solve(problem, scheme)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def _scaling() -> Iterator[Row]:
    small, large = (draw_problems(get_scenario("tight", subcarriers=n), 9) for n in (256, 2560))
    for scheme in ("ts", "ps", "ub"):
        few, many = (median(_ours(p, scheme) for p in problems) for problems in (small, large))
        yield Row(f"{scheme.upper()} time, N = 2560 / 256", versus(many, few, "ms"), many / few, 15)
        few, many = _memory(small[0], scheme), _memory(large[0], scheme)
        yield Row(
            f"{scheme.upper()} memory, N = 2560 / 256",
            f"{many / 1e3:.0f} / {few / 1e3:.0f} kB",
            many / few,
            11,
        )
    yield Row("64x4096, all schemes: peak MB", "", in_new_process(PEAK_MEMORY + _BIG), 1000)
    for scheme, count in (("ts", 2000), ("ps", 300), ("ub", 3000)):
        problems = draw_problems("tight", count)
        one, two = alternating_medians(
            5, *(partial(solve_batch, problems, scheme, threads=n) for n in (1, 2))
        )
        yield Row(
            f"{scheme.upper()} batch, speed-up on 2 cores",
            versus(two, one, "ms"),
            one / two,
            1.7,
            True,
        )


def harvester_rows() -> Iterator[Row]:
    rational = Harvester.rational(2.463e-3, 1.635e-6, 0.826e-3)
    problems = draw_problems(get_scenario("rectenna", harvester=rational), 21)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = median(timed(solve_with_cvxpy, problem, "ts")[0] for problem in problems)
    ours = median(_ours(problem, "ts") for problem in problems)
    yield Row("TS, concave: speed-up on CVXPY", versus(ours, peer, "ms"), peer / ours, 20, True)
    problems = draw_problems("rectenna", 41)
    ours, peer = (median(_ours(problem, s, 1e-3) for problem in problems) for s in ("ts", "ps"))
    yield Row("TS on rectenna / PS's proof", versus(ours, peer, "ms"), ours / peer, 5)
    # The same problems for a linear harvester: those of the inputs that the demands need.
    twins = [p.replace(efficiency=1.0, min_energy=Blocks.of(p).needs[0]) for p in problems]
    for scheme in ("ps", "ub"):
        ours, peer = alternating_medians(
            15, *(partial(_one_by_one, chosen, scheme) for chosen in (problems, twins))
        )
        yield Row(
            f"{scheme.upper()} on rectenna / linear",
            versus(ours / 41, peer / 41, "ms"),
            ours / peer,
            1.2,
        )


def _one_by_one(problems: list[Problem], scheme: str) -> None:
    for problem in problems:
        solve(problem, scheme)


def _many_users() -> Iterator[Row]:
    large, tight = (draw_problems(name, count) for name, count in (("large", 12), ("tight", 41)))
    solve_ps(large[0], gap=1e-3)
    times, found = zip(*(timed(solve_ps, problem, 1e-3) for problem in large), strict=True)
    ours, peer = median(times), median(_ours(problem, "ps", 1e-3) for problem in tight)
    yield Row("PS 16x256 bound / 4x64 proof", versus(ours, peer, "ms"), ours / peer, 5)
    yield Row("PS 16x256 mean gap, percent", "", 100 * sum(s.gap for s in found) / len(found), 8)


def objective_rows() -> Iterator[Row]:
    proof = median(_ours(problem, "ps", 1e-3) for problem in draw_problems("tight", 41))
    for name in ("fair", "efficient", "low-power"):
        problems = draw_problems(name, 15)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer = median(timed(solve_with_cvxpy, problem, "ts")[0] for problem in problems)
        ours = median(_ours(problem, "ts") for problem in problems)
        yield Row(f"TS {name}, speed-up on CVXPY", versus(ours, peer, "ms"), peer / ours, 10, True)
        solve_ps(problems[0])
        times, found = zip(*(timed(solve_ps, problem) for problem in problems), strict=True)
        yield Row(
            f"PS {name} / proof on tight",
            versus(median(times), proof, "ms"),
            median(times) / proof,
            10,
        )
        yield Row(
            f"PS {name} mean gap, percent", "", 100 * sum(s.gap for s in found) / len(found), 2
        )


def sweep_rows() -> Iterator[Row]:
    def run(function: Any, **options: Any) -> None:
        with tempfile.TemporaryDirectory() as cache, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            remembered.cache_clear()
            function(schemes="ts", cache=cache, **options)

    run(benchmark, scenarios="paper", blocks=10)
    vary = {"total_power": [1, 1.5, 2, 2.5, 3]}
    ours = timed(partial(run, sweep, vary=vary, blocks=200))[0]
    peer = timed(partial(run, benchmark, scenarios="paper", blocks=1000))[0]
    yield Row("5 x 200 swept / 1000 benchmarked", versus(ours, peer, "s"), ours / peer, 1.2)


def oracle_rows() -> Iterator[Row]:
    yield from _against_cvxpy("tight", 41)
    yield from _against_cvxpy("large", 7)
    yield from _with_a_penalty()
    yield from _many_users()
    yield from _scaling()


def compile_rows(peer: str | None) -> Iterator[Row]:
    """The first solves with an empty cache; against those of another checkout, if one is given."""
    seconds = []
    for first in ("", f"import sys; sys.path.insert(0, {peer!r})")[: 2 if peer else 1]:
        with tempfile.TemporaryDirectory() as cache:
            seconds.append(in_new_process(first + _FIRST_CALL, NUMBA_CACHE_DIR=cache))
    yield Row("first TS, UB and PS solves, seconds", "", seconds[0], 60)
    if peer:
        ratio = seconds[0] / seconds[1]
        yield Row(
            "the same / the other checkout's", versus(seconds[0], seconds[1], "s"), ratio, 0.5
        )


def table_two_lines(draws: int = 8) -> Iterator[str]:
    """How far the paper's Table II, at M = 100, falls below the proven optimum."""
    for scenario in ("paper", "tight", "near-far", "low-snr"):
        losses, times = [], []
        for problem in draw_problems(scenario, draws):
            took, found = timed(solve_table_two, problem)
            times.append(took)
            losses.append(1 - found.value / solve_ps(problem, gap=1e-3).value)
        yield (
            f"Table II, {scenario}: median {median(losses):.2%} below, worst {max(losses):.2%}, "
            f"{median(times):.1f} s ({draws} draws)"
        )
