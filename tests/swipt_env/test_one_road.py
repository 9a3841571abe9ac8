"""TS, PS and UB are schemes like any other: they can be wrapped, and a subclass is obeyed."""

import inspect
import pickle
from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest

from baselines import heuristic, solve
from swipt_bench import benchmark
from swipt_env import (
    PS,
    RIS,
    SDMA,
    TS,
    UB,
    BlockView,
    Problem,
    Scenario,
    SwiptEnv,
    draw_problems,
    evaluate,
    get_scenario,
)

SMALL = get_scenario("near-far", users=2, subcarriers=2, tightness=0.4)


def halved(parent):
    @dataclass(frozen=True)
    class Halved(parent):
        def physics(self, blocks, **allocation):
            flows = super().physics(blocks, **allocation)
            return flows._replace(rates=flows.rates / 2)

    return Halved()


def test_a_scenario_always_holds_a_scheme():
    assert Scenario().scheme == get_scenario("tight").scheme == PS()
    scenario = gymnasium.make("SWIPT-TS-v0").unwrapped.scenario
    assert scenario.scheme == scenario.replace(users=2).scheme == TS()
    assert pickle.loads(pickle.dumps(scenario)).scheme == TS()
    assert SwiptEnv(None, scenario).scheme == "ts" and SwiptEnv(UB(), scenario).scheme == "ub"


@pytest.mark.parametrize("parent", [TS, PS, UB])
def test_a_subclass_plays_its_parents_blocks_by_its_own_physics(parent):
    rates = []
    for scheme in (parent(), halved(parent)):
        env = SwiptEnv(scheme, "near-far", subcarriers=8)
        env.reset(seed=0)
        env.action_space.seed(0)
        rates.append(env.step(env.action_space.sample())[4]["rates"])
    assert rates[1] == pytest.approx(rates[0] / 2) and rates[0].any()


@pytest.mark.parametrize("parent", [TS, PS, UB])
def test_a_subclass_is_solved_by_its_own_physics_and_not_by_its_parents_oracle(parent):
    variant = halved(parent)
    (problem,) = draw_problems(SMALL.replace(scheme=variant, peak_to_average=1.2), 1)
    optimum = solve(problem, parent())
    assert evaluate(problem, optimum.allocation).value == pytest.approx(optimum.value / 2)
    best = solve(problem)
    assert best.value == pytest.approx(optimum.value / 2, 1e-3) and best.upper_bound == np.inf
    assert evaluate(problem, best.allocation).feasible


def test_a_subclass_has_none_of_the_modes_that_assume_its_parents_physics():
    with pytest.raises(ValueError, match="does not apply to scheme halved"):
        SwiptEnv(halved(PS), "paper", action_mode="prices")


def test_a_subclass_keeps_a_proof_only_with_the_equations_that_it_is_for():
    @dataclass(frozen=True)
    class Renamed(SDMA):
        pass

    (problem,) = draw_problems(get_scenario("sdma-power", users=2, min_rate=0.5), 1)
    assert solve(problem, Renamed()).converged
    assert solve(problem, halved(SDMA), starts=0).upper_bound == np.inf


def surface(inner, **changes):
    nodes = {"surface": {"antennas": 4}}
    return get_scenario("ris", scheme=RIS(inner), users=2, nodes=nodes, min_energy=1e-8, **changes)


@pytest.mark.parametrize(("inner", "antennas"), [(PS(), 1), (TS(), 1), (PS(), 2)], ids=str)
def test_a_surface_wraps_the_papers_schemes(inner, antennas):
    (problem,) = draw_problems(surface(inner, antennas=antennas), 1)
    aligned = heuristic("aligned-phases", "ris")(problem)
    turned = problem.links["reflected"][:, 0] * np.exp(1j * aligned["phases"])
    channel = problem.channel + (turned @ problem.links["incident"][:, 0])[:, None]
    optimum = solve(problem.replace(channel=channel, links=None, scheme=None), inner)
    assert evaluate(problem, aligned).value == pytest.approx(optimum.value)
    best = solve(problem, starts=0)
    assert best.value >= optimum.value and evaluate(problem, best.allocation).feasible


@pytest.mark.slow
def test_the_benchmark_scores_a_surface_around_power_splitting():
    results = benchmark(scenarios=surface(PS(), antennas=1), blocks=2)
    shares = [results.summary(name).share.value for name in ("no-surface", "aligned-phases")]
    assert 0 < shares[0] < shares[1] <= 1


def test_a_view_declares_every_name_of_a_problems_that_physics_may_read():
    of_problem = set(inspect.signature(Problem).parameters) - {"storage", "scheme", "placement"}
    assert all(getattr(BlockView, name).__doc__ for name in of_problem)
