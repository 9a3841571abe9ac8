"""Filling the kernel cache ahead of time, by using every kernel once on a tiny problem."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import baselines
from baselines.ofdm.kernels.boxes import contested_carrier
from baselines.ofdm.solver import SHARED, warm_up
from swipt_env import (
    TASKS,
    Harvester,
    Problem,
    Replay,
    SwiptEnv,
    draw_problems,
    get_scenario,
)
from swipt_env.actions import ACTION_MODES
from swipt_env.base.jit import own_cache
from swipt_env.model.blocks import Blocks
from swipt_env.scenarios.scenario import size_in
from swipt_env.systems import BUILT_IN
from swipt_env.systems.modes import modes_of
from swipt_env.systems.ofdm import OFDM_SCHEMES
from swipt_env.systems.ofdm.scaling import scale


def _oracles() -> str:
    for scheme in OFDM_SCHEMES:
        warm_up(scheme)
    baselines.solve(SHARED, "ts", penalty=1)
    # A proof branches on an owner only late in a rare search, so that kernel is called directly.
    blocks, everyone = Blocks.of(SHARED), np.ones(SHARED.gains.shape, bool)
    link = OFDM_SCHEMES["ps"].link(blocks.radio)
    problem = scale(blocks.gains[0], blocks.demands[0], blocks.weights[0], link)
    contested_carrier(problem, np.zeros((2, 3)), everyone, np.ones(3))
    return "the TS, PS and UB oracles"


def _environments() -> str:
    drawn = get_scenario("near-far", users=2, subcarriers=4, doppler=10, csi_error=0.1)
    replayed = drawn.replace(channels=Replay(np.full((3, 2, 4), 1e-3), shuffle=True))
    for scheme in OFDM_SCHEMES:
        for mode in ACTION_MODES:
            for scenario in (drawn, replayed):
                env = SwiptEnv(scheme, scenario, action_mode=mode)
                env.reset(seed=0)
                env.step(env.action_space.sample())
        for name in baselines.HEURISTICS:
            baselines.heuristic(name, scheme)(env.problem)
    return "the environments and heuristics"


def _episodes() -> str:
    for arrivals in ("bursts", "poisson"):
        scenario = get_scenario("traffic", users=2, subcarriers=4, arrivals=arrivals)
        for scheme in OFDM_SCHEMES:
            env = SwiptEnv(scheme, scenario, action_mode="prices")
            env.reset(seed=0)
            env.step(env.action_space.sample())
            warm_up(scheme, episodes=True)
    return "batteries and queues"


def _harvesters() -> str:
    Harvester.rational(1, 0, 2)
    for scheme in OFDM_SCHEMES:
        for episodes in (False, True):
            warm_up(scheme, episodes, curved=True)
    (problem,) = draw_problems(get_scenario("rectenna", users=2, subcarriers=4), 1)
    baselines.heuristic("blend", "ts")(problem)
    baselines.solve_ts(problem)
    return "real harvesters"


def _objectives() -> str:
    for scheme in OFDM_SCHEMES:
        warm_up(scheme, goal=True)
    draw_problems("markov", 1)
    return "other objectives"


def _antennas() -> str:
    scenario = get_scenario("antennas", users=2, subcarriers=4, min_energy=1e-4, csi_error=0.1)
    for scheme in OFDM_SCHEMES:
        for own in (scenario.replace(battery_capacity=1e-3), scenario):
            env = SwiptEnv(scheme, own, action_mode="prices")
            env.reset(seed=0)
            env.step(env.action_space.sample())
        warm_up(scheme, beams=True)
    return "several antennas"


def _other_schemes() -> str:
    for name in (name for scheme in BUILT_IN.values() for name in scheme.scenarios):
        for mode in modes_of((scenario := get_scenario(name)).scheme, size_in(scenario)):
            env = SwiptEnv(None, scenario, action_mode=mode)
            env.reset(seed=0)
            env.step(env.action_space.sample())
    return "the other schemes"


def _tasks() -> str:
    env = TASKS["swipt/Beamforming-v0"].make()
    env.reset(seed=0)
    return "the tasks"


def _paper() -> str:
    problem = Problem([[1e-3, 2e-3], [2e-3, 1e-3]], 2e-4)
    baselines.solve_table_one(problem)
    baselines.solve_table_two(problem, starts=1)
    return "the paper's algorithms"


def cache_place() -> str:
    if own_cache is None:
        return "Numba's own cache"
    return " and ".join(str(own_cache.writable_folder(name)) for name in ("swipt_env", "baselines"))


def compile_all(jobs: int) -> Iterator[str]:
    """Yield the name of each group of kernels once it is in the cache."""
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        for future in [
            pool.submit(g)
            for g in (
                _environments,
                _oracles,
                _episodes,
                _harvesters,
                _objectives,
                _antennas,
                _other_schemes,
                _tasks,
                _paper,
            )
        ]:
            yield future.result()
