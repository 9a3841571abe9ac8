import itertools
import math
import warnings

import numpy as np
import pytest

import baselines
from baselines import UnsolvedError, heuristic, solve, solve_episode, solve_ts
from baselines.ofdm.controllers.control import Controller
from baselines.ofdm.oracles import bursts
from swipt_bench import benchmark, write_report
from swipt_bench.speed.peer import solve_with_cvxpy
from swipt_env import (
    Harvester,
    InfeasibleError,
    Problem,
    PSAllocation,
    SwiptEnv,
    TSAllocation,
    draw_episodes,
    draw_problems,
    energy_margin,
    evaluate,
    get_scenario,
    load_harvester,
    play,
)
from swipt_env.systems.ofdm import OFDM_SCHEMES

RATIONAL = Harvester.rational(2.463e-3, 1.635e-6, 0.826e-3)
POINTS = np.array([0, 5e-5, 2e-4, 6e-4, 3e-3])
CURVES = {
    "P2110B": Harvester.named("P2110B"),
    "rational": RATIONAL,
    "concave table": Harvester.table(POINTS, RATIONAL(POINTS)),
    "logistic": Harvester.logistic(1.2e-4, 2.5e4, 1.5e-4),
    "jump": Harvester.table([1e-4, 4e-4], [4e-5, 1.5e-4]),
}
each_curve = pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)


def drawn(curve, count=1, seed=0, **changes):
    return draw_problems(get_scenario("rectenna", harvester=curve, **changes), count, seed)


def test_the_curves_follow_their_formulas():
    table = Harvester.table([1, 2, 4], [0.5, 1.5, 2])
    assert table([0, 0.99, 1, 1.5, 3, 9]).tolist() == [0, 0, 0.5, 1, 1.75, 2]
    assert CURVES["P2110B"](1e-4) == pytest.approx(35e-6) and CURVES["P2110B"](3e-5) == 0
    assert RATIONAL(1e-3) * 1e3 == pytest.approx((2.463 + 1.635) / 1.826 - 1.635 / 0.826)
    sigmoid, at_zero = (1 / (1 + math.exp(-150 * (x - 14e-3))) for x in (5e-3, 0))
    assert Harvester.logistic(24e-3, 150, 14e-3)(5e-3) == pytest.approx(
        24e-3 * (sigmoid - at_zero) / (1 - at_zero)
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: Harvester.logistic(20e-3, 6400, 3e-3),
            r"more than it takes.*0.00\d+ W \(5.\d dBm",
        ),
        (lambda: Harvester.table([1e-3, 2e-3], [5e-4, 4e-4]), r"must not fall.*0.002 W \(3.0 dBm"),
        (lambda: Harvester.table([1e-3, 2e-3], [2e-3, 2e-3]), "more than it takes.*0.001 W"),
        (lambda: Harvester.table([2, 1], [0.1, 0.2]), "input_power must rise"),
        (lambda: Harvester.rational(1, 2, 1), "must not fall"),
        (lambda: Problem([[1]], efficiency=0.5, harvester="P2110B"), "alternatives"),
        (lambda: baselines.solve_table_one(drawn(RATIONAL)[0]), "assumes a linear harvester"),
    ],
)
def test_what_cannot_be_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_ts_harvests_slot_by_slot_and_ps_from_the_sum():
    problem = Problem(
        [[1, 1], [2, 0]], harvester=Harvester.table([1, 2, 4], [0, 1, 2]), total_power=9
    )
    slots = TSAllocation([0.5, 0.25, 0.25], [[0.25, 1], [0.25, 0.25], [2, 0]])
    assert evaluate(problem, slots).harvested == pytest.approx(
        [0.25 * 1 + 0.25 * 2, 0.5 * 0 + 0.25 * 2]
    )
    assert not evaluate(problem, TSAllocation([1, 0, 0], [[0, 0], [0, 0], [5, 0]])).harvested.any()
    assert evaluate(problem, PSAllocation([2, 4], [0, 1], [0.5, 0.25])).harvested == pytest.approx(
        [1.5, 0]
    )


@pytest.mark.parametrize(
    "text",
    [
        "Efficiency (%),Pin (dBm)\n10,-10\n50,0\n20,10",
        "Pin (dBm);Efficiency (%)\n-10;10\n0;50\n10;20,0",
        "in_W,out_W\n1e-4,1e-5\n1e-3,5e-4\n1e-2,2e-3",
        "RF [mW]\tDC [µW]\n10\t2000\n1\t500\n0.1\t10",
    ],
)
def test_a_table_loads_in_its_own_units(tmp_path, swipt, text):
    (tmp_path / "c.csv").write_text(text, encoding="utf-8")
    (tmp_path / "s.toml").write_text('[harvester]\nfile = "c.csv"')
    curve = load_harvester(tmp_path / "c.csv")
    assert curve([1e-4, 1e-3, 1e-2]) == pytest.approx([1e-5, 5e-4, 2e-3])
    assert get_scenario(tmp_path / "s.toml").harvester == curve
    (tmp_path / "h.csv").write_text("0.001,0.0011\n")
    assert (
        "margin: 3.5 "
        in swipt(
            "solve",
            "h.csv",
            "--harvester",
            "c.csv",
            "--set",
            "peak_to_average=1",
            "--min-energy",
            "145.238095uW",
        )[1]
    )


def test_a_table_without_units_is_not_guessed_at(tmp_path):
    (tmp_path / "c.csv").write_text("-10,10\n0,50\n")
    with pytest.raises(ValueError, match="input has no unit"):
        load_harvester(tmp_path / "c.csv")
    assert load_harvester(tmp_path / "c.csv", input_unit="dBm", output_unit="%")(1e-3) == 5e-4


@each_curve
@pytest.mark.parametrize("scheme", ["ps", "ub"])
def test_ps_and_ub_are_the_linear_problems_of_the_inputs(curve, scheme):
    (problem,) = drawn(curve, subcarriers=16, splitter_loss_db=0.3)
    grid = np.linspace(0, 1e-3, 2_000_001)
    needed = grid[np.searchsorted(curve(grid), problem.min_energy)]
    best, twin = (
        solve(problem, scheme),
        solve(problem.replace(efficiency=1, min_energy=needed), scheme),
    )
    assert best.value == pytest.approx(twin.value, rel=1e-4)
    assert (evaluate(problem, best.allocation).harvested >= problem.min_energy * (1 - 1e-9)).all()


@each_curve
@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
def test_the_margin_is_where_the_demands_stop_being_met(curve, scheme):
    (problem,) = drawn(
        curve, users=2, subcarriers=8, normalise=False, demand_shape="proportional", distance=1.7
    )
    assert energy_margin(problem).factor == pytest.approx(1 / 0.6, rel=1e-6)
    limit = energy_margin(problem, scheme).factor * problem.min_energy
    inside = problem.replace(min_energy=0.999 * limit)
    assert evaluate(inside, solve(inside, scheme).allocation).feasible
    with pytest.raises(InfeasibleError) as error:
        solve(problem.replace(min_energy=(3 if scheme == "ts" else 1.01) * limit), scheme)
    assert error.value.factor == pytest.approx(1 / (3 if scheme == "ts" else 1.01), rel=1e-5)


@pytest.mark.parametrize("name", ["rational", "concave table"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"peak_to_average": math.inf},
        {"distance": 1, "tightness": 0.95},
        {"users": 1},
        {"users": 7},
        {"distance": 9},
        {"weight_range": (0, 2), "min_energy": [0, 1e-9, 2e-5, 3e-5]},
    ],
)
def test_a_concave_curve_agrees_with_cvxpy(name, changes):
    for problem in drawn(CURVES[name], 2, subcarriers=16, **changes):
        best = solve_ts(problem)
        assert best.converged and best.gap <= 1e-5 and evaluate(problem, best.allocation).feasible
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer = solve_with_cvxpy(problem, "ts")
        assert not peer.optimal or best.value == pytest.approx(peer.value, rel=3e-5)


def enumerated(problem):
    """The best of a grid of times and powers, for two users on one subcarrier."""
    curve, (near, far) = problem.harvester, problem.gains[:, 0]
    times = np.array([t for t in itertools.product(np.linspace(0, 1, 26), repeat=2) if sum(t) <= 1])
    times = np.column_stack([times, np.maximum(1 - times.sum(axis=1), 0)])
    powers = np.array([*itertools.product(np.linspace(0, 2, 21) ** 2, repeat=3)])
    rates = np.log2(1 + powers[:, :2] * [near, far] / (problem.noise_power * problem.snr_gap))
    first, second = curve(near * powers) * [0, 1, 1], curve(far * powers) * [1, 0, 1]
    allowed = (first @ times.T >= problem.min_energy[0]) & (
        second @ times.T >= problem.min_energy[1]
    )
    return np.where(allowed & (powers @ times.T <= 1), rates @ times[:, :2].T, -1).max()


@each_curve
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_against_enumeration(curve, seed):
    gains = np.random.default_rng(seed).uniform(0.6e-4, 2e-4, (2, 1))
    problem = Problem(gains, [1.5e-5, 0.6e-5], peak_power=4, harvester=curve)
    best, most = solve_ts(problem), enumerated(problem)
    assert best.converged and evaluate(problem, best.allocation).feasible
    assert 0.8 * best.value < most <= best.upper_bound


def test_rectenna_is_proven_and_more_users_get_a_true_gap():
    problems = draw_problems("rectenna", 20)
    solutions = baselines.solve_batch(problems, "ts", threads=1)
    assert sum(solution.gap <= 1e-3 for solution in solutions) >= 19
    (many,) = drawn("P2110B", users=9, peak_to_average=math.inf)
    best = solve_ts(many)
    assert evaluate(many, best.allocation).feasible and 0 <= best.gap < 0.2


def test_a_burst_meets_what_steady_power_cannot():
    problem = Problem([[3e-5]], 5e-6, harvester="P2110B")
    assert energy_margin(problem).factor == 0 and energy_margin(problem, "ts").factor > 3
    assert solve_ts(problem).value > 0
    with pytest.raises(InfeasibleError):
        solve(problem, "ps")


def test_a_search_that_merely_failed_says_so(monkeypatch):
    (problem,) = drawn("P2110B")
    monkeypatch.setattr(bursts._Search, "prove", lambda self, nodes: 1.0)
    with pytest.raises(UnsolvedError, match="has not proven"):
        solve_ts(problem.replace(min_energy=3 * problem.min_energy))


@each_curve
@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
def test_the_helping_modes_and_heuristics_meet_the_demands(curve, scheme):
    for mode, peak in itertools.product(("assisted", "prices", "discrete"), (4, math.inf)):
        env = SwiptEnv(
            scheme,
            "rectenna",
            action_mode=mode,
            harvester=curve,
            peak_to_average=peak,
            tightness=0.9,
        )
        env.reset(seed=0), env.action_space.seed(0)
        for _ in range(8):
            action = env.action_space.sample()
            assert evaluate(env.problem, env.decode(action)).feasible
            assert env.step(action)[0] in env.observation_space
    assert evaluate(env.problem, heuristic("blend", scheme)(env.problem)).feasible


@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
@pytest.mark.parametrize("name", ["P2110B", "rational"])
def test_episodes_get_a_schedule_and_a_true_bound(scheme, name):
    changes = {
        "harvester": CURVES[name],
        "distance": 2,
        "min_energy": 3e-5,
        "battery_capacity": 1e-4,
    }
    (episode,) = draw_episodes(
        get_scenario("traffic", subcarriers=16, episode_length=10, **changes), 1
    )
    best, causal = solve_episode(episode, scheme), play(episode, Controller("greedy", scheme, {}))
    assert causal.value - 0.05 <= best.value <= best.upper_bound
    # The bound replaces the curve by a line above it, which fits a threshold badly.
    assert best.gap < (0.3 if CURVES[name].concave else 0.7)


def test_the_benchmark_reports_what_the_linear_model_loses(tmp_path, monkeypatch):
    monkeypatch.setattr("baselines.ofdm.heuristics.linear_fit._BLOCKS", 20)
    results = benchmark(
        ["linear-fit"], scenarios="rectenna", schemes="ts", blocks=10, baselines=False
    )
    assert 0 < results.summary("linear-fit").share.value < 0.98
    assert "efficiency" in write_report(results, tmp_path).read_text(encoding="utf-8")
