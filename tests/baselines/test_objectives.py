"""Other objectives than the sum-rate, and minimum rates: the model, the modes and the oracles."""

import itertools

import gymnasium
import numpy as np
import pytest

from baselines import heuristic, solve, solve_episode, solve_table_one
from swipt_bench.speed.peer import solve_with_cvxpy
from swipt_env import (
    InfeasibleError,
    Objective,
    Problem,
    PSAllocation,
    draw_episodes,
    draw_problems,
    evaluate,
    get_scenario,
)
from swipt_env.actions import Form
from swipt_env.dynamics import stepping
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import Size
from swipt_env.scenarios.stream import BlockStream
from swipt_env.systems.modes import make_codec
from swipt_env.systems.ofdm import OFDM_SCHEMES
from swipt_env.systems.ofdm.pricing.margin import margins_of

NAMED = ["fair", "efficient", "low-power"]
ROOTS = Objective(lambda rates, harvested, power: np.sqrt(rates).sum() - power, concave=True)


def test_each_objective_has_its_value_and_a_missed_rate_its_cost():
    problem = Problem([[3.0, 0], [0, 15]], weights=[1, 4], total_power=4, noise_power=1, snr_gap=1)
    allocation = PSAllocation([1, 1], [0, 1], [0, 0])  # rates of 1 and 2, for 2 W
    values = {
        "sum-rate": 9,
        "max-min": 0.5,
        "min-power": 0.5,
        Objective.energy_efficiency(0.5, 0.5): 2,
        ROOTS: 2**0.5 - 1,
    }
    for objective, value in values.items():
        outcome = evaluate(problem.replace(objective=objective), allocation)
        assert (outcome.value, outcome.transmit_power, outcome.weighted_sum_rate) == pytest.approx(
            (value, 2, 9)
        )
    short = evaluate(problem.replace(min_rate=[4, 2]), allocation)
    assert short.cost == pytest.approx(0.75) and not short.demands_met


def test_the_fields_take_units(tmp_path):
    (tmp_path / "own.toml").write_text(
        'min_rate = "5 Mbit/s"\nobjective = {name = "energy-efficiency", circuit_power = "200mW"}'
    )
    scenario = get_scenario(tmp_path / "own.toml", objective={"amplifier_efficiency": 0.3})
    assert (scenario.min_rate, scenario.objective) == (0.5, Objective.energy_efficiency(0.2, 0.3))


@pytest.mark.parametrize("scheme", ["TS", "PS", "UB"])
@pytest.mark.parametrize("mode", ["direct", "assisted", "prices", "discrete"])
@pytest.mark.parametrize("base", ["efficient", "stale-csi", "rectenna", "traffic"])
def test_the_reward_is_the_objective_less_the_penalty(scheme, mode, base):
    options = {
        "scenario": base,
        "subcarriers": 8,
        "objective": "energy-efficiency",
        "min_rate": 0.5,
        "penalty": 3,
        "action_mode": mode,
    }
    single, batch = (
        gymnasium.make(f"SWIPT-{scheme}-v0", **options),
        gymnasium.make_vec(f"SWIPT-{scheme}-v0", 2, **options),
    )
    seen = single.reset(seed=1)[0]
    batch.reset(seed=1), batch.action_space.seed(0)
    assert seen[single.unwrapped.observation_slices["min_rate"]] == pytest.approx(np.log10(1.5))
    for _ in range(4):
        actions = batch.action_space.sample()
        assert evaluate(single.unwrapped.problem, single.unwrapped.decode(actions[0])).within_limits
        seen, reward, *_, info = single.step(actions[0])
        value = info["weighted_sum_rate"] / (info["transmit_power"] / 0.4 + 0.5)
        assert reward == pytest.approx(value - 3 * info["cost"])
        batched = batch.step(actions)
        assert batched[1][0] == pytest.approx(reward) and np.allclose(
            batched[0][0], seen, atol=1e-5
        )


@pytest.mark.parametrize("name", [*NAMED, "tight"])
@pytest.mark.parametrize("changes", [{}, {"peak_to_average": np.inf, "switch_loss_db": 0.3}])
def test_ts_agrees_with_cvxpy(name, changes):
    changes = changes | ({"min_rate": 0.3} if name == "tight" else {})
    for problem in draw_problems(get_scenario(name, subcarriers=16, **changes), 3):
        solution, peer = solve(problem, "ts"), solve_with_cvxpy(problem, "ts").value
        assert evaluate(problem, solution.allocation).feasible and solution.converged
        assert solution.value * (1 - 1e-6) <= peer <= solution.upper_bound * (1 + 1e-6)
        assert solution.gap <= 1e-4


def test_a_users_function_with_kinks_gets_the_built_in_ones_optimum():
    for problem in draw_problems("fair", 3):
        own = Objective(lambda rates, _, __, w=problem.weights: (rates / w).min(), concave=True)
        ours, known = solve(problem.replace(objective=own), "ts"), solve(problem, "ts")
        assert (
            ours.gap <= 1e-3 and ours.value <= known.upper_bound and known.value <= ours.upper_bound
        )


def enumerated(problem, scheme):
    """The best of all owners and a grid of powers, with the tightest splits."""
    levels = np.linspace(0, 1, 21)
    power = np.array([p for p in itertools.product(levels, repeat=3) if sum(p) <= 1])
    split = (problem.min_energy / (0.2 * power @ problem.gains.T + 1e-30)).clip(0, 1)
    blocks, best = Blocks.of(problem).copies(len(power)), -np.inf
    for owner in itertools.product(range(2), repeat=3):
        arrays = OFDM_SCHEMES[scheme].named((power, np.tile(owner, (len(power), 1)), split))
        step = stepping.step(OFDM_SCHEMES[scheme], blocks, arrays)
        best = max(best, step.value[step.cost < 1e-12].max(initial=-np.inf))
    return best


@pytest.mark.parametrize("scheme", ["ps", "ub"])
@pytest.mark.parametrize(
    "objective", ["sum-rate", "max-min", "energy-efficiency", "min-power", ROOTS], ids=repr
)
def test_the_bound_holds_against_enumeration(scheme, objective):
    scenario = get_scenario("low-power", users=2, subcarriers=3, objective=objective)
    for problem in draw_problems(scenario, 3):
        solution, best = solve(problem, scheme, max_boxes=4000), enumerated(problem, scheme)
        assert evaluate(problem, solution.allocation).feasible
        assert 0.9 * best <= solution.value <= solution.upper_bound and best <= solution.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMED)
def test_ps_is_near_its_bound(name):
    assert np.mean([solve(problem, "ps").gap for problem in draw_problems(name, 5)]) < 0.02


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
def test_no_heuristic_passes_the_bound_with_a_real_harvester(scheme):
    for problem in draw_problems(get_scenario("rectenna", subcarriers=16, objective="max-min"), 2):
        solution = solve(problem, scheme, max_boxes=1000)
        outcome = evaluate(problem, heuristic("price-search", scheme)(problem))
        assert evaluate(problem, solution.allocation).feasible
        assert outcome.feasible and outcome.value <= solution.upper_bound


@pytest.mark.parametrize("name", NAMED)
def test_the_prices_mode_can_express_the_ts_optimum(name):
    codec = make_codec("ts", "prices", Size(4, 64), Form(goal=True))
    for problem in draw_problems(name, 3):
        blocks, best = Blocks.of(problem), solve(problem, "ts")
        outcome = evaluate(problem, best.allocation)
        shares = outcome.rates / problem.weights
        profile = np.append(
            2 * np.cbrt(shares / shares.max()) - 1, outcome.transmit_power**0.5 / 0.55 - 1
        )

        hint = margins_of(blocks).prices[0]
        prices = best.energy_prices * np.maximum(problem.min_energy / 0.2, problem.gains.mean(1))
        prices = (prices + 1e-30) * ((2 * hint + 0.25) / (prices + 1e-30)).min()
        tilt, batch = (prices - hint) / (hint + 0.25), blocks.copies(81)
        actions = np.array(
            [[*tilt, utility, *profile] for utility in np.linspace(-1, 1, 81)], np.float32
        )
        found = stepping.step(codec.scheme, batch, codec.decode(batch, actions)).score
        assert found.max() >= 0.99 * best.value


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
def test_rates_out_of_reach_are_named(scheme):
    with pytest.raises(InfeasibleError, match="min_rate cannot be met"):
        solve(draw_problems("efficient", 1)[0].replace(min_rate=4), scheme)


@pytest.mark.parametrize(
    ("function", "concave", "message"),
    [
        (lambda r, h, p: r @ r, True, "declared concave, but is not"),
        (lambda r, h, p: r.sum() / (p + 0.1), True, "declared concave, but is not"),
        (lambda r, h, p: np.nan, True, "must return one real number"),
        (lambda r, h, p: r, True, "must return one real number"),
        (lambda r, h, p: r.sum(), False, "has no oracle"),
    ],
)
def test_a_function_that_cannot_be_solved_is_refused(function, concave, message):
    with pytest.raises(ValueError, match=message):
        solve(draw_problems("tight", 1)[0].replace(objective=Objective(function, concave)), "ts")


def test_nothing_falls_back_on_the_sum_rate():
    with pytest.raises(ValueError, match="only for the weighted sum-rate"):
        solve_table_one(draw_problems("fair", 1)[0])
    with pytest.raises(ValueError, match="only for the weighted sum-rate"):
        solve_episode(draw_episodes(get_scenario("battery", objective="max-min"), 1)[0], "ts")


def test_a_tiny_demand_is_not_taken_for_a_larger_one():
    free = draw_problems("low-power", 1)[0].replace(min_energy=0, min_rate=0.05)
    best, asked = solve(free, "ps"), solve(free.replace(min_energy=1e-18), "ps")
    assert asked.upper_bound >= best.value - 1e-9
    assert asked.value == pytest.approx(best.value, abs=1e-3)


@pytest.mark.parametrize(("episode", "step"), [(28, 6), (47, 1), (430, 2)])
def test_digits_lost_in_the_master_do_not_cost_the_optimum(episode, step):
    stream = BlockStream(get_scenario("low-power").replace(episode_length=10))
    blocks = list(stream.episode(12345, episode, 10))[step][0]
    solution = solve(blocks.problem(0), "ts")
    assert solution.value == pytest.approx(solution.upper_bound, rel=1e-4)
