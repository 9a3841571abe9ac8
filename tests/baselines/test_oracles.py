import itertools
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from baselines import solve, solve_batch, solve_ps, solve_ts, solve_ub
from baselines.ofdm import oracles
from baselines.ofdm.oracles import ps
from swipt_bench.speed.peer import solve_with_cvxpy
from swipt_env import InfeasibleError, Problem, draw_problems, energy_margin, evaluate
from swipt_env.model.blocks import Blocks
from swipt_env.systems.ofdm import OFDM_SCHEMES
from swipt_env.systems.ofdm.scaling import scale
from tests.problems import KINDS, at_share, load_of, make_problem

pytestmark = pytest.mark.slow


def cases(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def checked(problem, scheme, **options):
    solution = solve(problem, scheme, **options)
    outcome = evaluate(problem, solution.allocation)
    assert solution.value == outcome.value <= solution.upper_bound
    assert (outcome.harvested >= problem.min_energy * (1 - 1e-9)).all()
    assert load_of(solution.allocation, problem) <= 1 + 1e-9
    return solution


def check_case(case):
    problem = Problem(**case["problem"])
    assert energy_margin(problem).factor == pytest.approx(case["margin"] or np.inf, rel=1e-8)
    if case["kind"] == "infeasible":
        for scheme in OFDM_SCHEMES:
            with pytest.raises(InfeasibleError, match=r"at most 99\.9") as error:
                solve(problem, scheme)
            assert error.value.factor == pytest.approx(case["margin"])
        return
    ts, ps, ub = (checked(problem, scheme) for scheme in OFDM_SCHEMES)
    # The stored answers are themselves only within about 3e-8 bit/s/Hz.
    assert ts.value == pytest.approx(case["ts"], rel=1e-6, abs=5e-8)
    assert ub.upper_bound == pytest.approx(case["ub_bound"], rel=1e-6)
    assert ps.value >= case["ps_best_known"] * (1 - 1e-3)
    proven = checked(problem, "ps", gap=1e-3)
    assert proven.upper_bound >= case["ps_best_known"] * (1 - 1e-8)
    assert proven.converged == (proven.gap <= 1e-3) == (problem.users <= 8)


@pytest.mark.parametrize(
    "case", cases(Path(__file__).parents[1] / "data/solved_cases.jsonl"), ids=lambda c: c["kind"]
)
def test_the_oracles_agree_with_independent_answers(case):
    check_case(case)


def test_the_oracles_agree_on_measured_channels(measured):
    chosen = [case for case in cases(measured / "solved_cases.jsonl") if case["kind"] == "measured"]
    assert chosen
    for case in chosen:
        check_case(case)


@pytest.mark.parametrize("kind", KINDS)
def test_the_oracles_prove_their_answers(kind):
    for seed in range(12):
        problem = make_problem(kind, seed)
        ts, ps, ub = (checked(problem, scheme) for scheme in OFDM_SCHEMES)
        assert ts.converged and ts.gap <= 1e-6
        assert ub.converged and (ub.gap <= 1e-3 or problem.subcarriers < 64 or kind == "wild")
        assert max(ts.value, ps.value) <= ub.upper_bound * (1 + 1e-8)
        if seed < 3 and kind != "wild":
            assert ps.value >= checked(problem, "ps", gap=1e-3).value * (1 - 1e-3)


@pytest.mark.parametrize(
    "kind", [k for k in KINDS if k not in ("tiny-demand", "huge-peak", "wild")]
)
def test_ts_and_the_ub_bound_agree_with_cvxpy(kind):
    for scheme in ("ts", "ub"):
        compared = 0
        for seed in range(4):
            problem = make_problem(kind, seed, carriers=None if "carrier" in kind else 24)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                peer = solve_with_cvxpy(problem, scheme, tolerance=1e-10)
            if peer.optimal:  # Clarabel gives up on some problems at the edge.
                ours = solve(problem, scheme).upper_bound
                assert ours == pytest.approx(peer.value, rel=1e-6, abs=1e-7)
                compared += 1
        assert compared


def exhaustive(problem, splits):
    """The best over every assignment of owners, each by SLSQP from several starts."""
    users, carriers = problem.gains.shape
    snr = problem.gains / (problem.noise_power * problem.snr_gap)
    harvest = problem.efficiency * problem.gains / problem.min_energy[:, None]
    limits = [{"type": "ineq", "fun": lambda x: np.append(harvest @ x - 1, 1 - x.sum())}]
    max_min, best = energy_margin(problem).power, 0.0
    for owner in map(list, itertools.product(range(users), repeat=carriers)):

        def loss(x, owner=owner):
            share = (
                np.maximum(1 - 1 / np.maximum(harvest @ x, 1e-9), 0) if splits else np.ones(users)
            )
            return -np.mean(
                problem.weights[owner] * np.log2(1 + share[owner] * snr[owner, range(carriers)] * x)
            )

        for start in (max_min, 0.7 * max_min + 0.3 / carriers):
            bounds = [(0, min(problem.peak_power, 1))] * carriers
            found = minimize(
                loss, start, method="SLSQP", bounds=bounds, constraints=limits, tol=1e-12
            )
            if limits[0]["fun"](found.x).min() > -1e-9:
                best = max(best, -found.fun)
    return best


@pytest.mark.parametrize("kind", ["tight", "near-far", "low-snr", "near-far-no-peak"])
@pytest.mark.parametrize("seed", range(3))
def test_tiny_problems_match_exhaustive_search(kind, seed, monkeypatch):
    problem = make_problem(kind, seed, users=2 + seed % 2, carriers=4 - seed % 2)
    assert solve_ub(problem).value == pytest.approx(exhaustive(problem, False), rel=1e-6)
    proven, best = solve_ps(problem, gap=1e-4), exhaustive(problem, True)
    assert proven.converged and proven.upper_bound >= best * (1 - 1e-7)
    assert proven.value == pytest.approx(best, rel=2e-4)
    monkeypatch.setattr("baselines.ofdm.oracles.ps.MAX_PROOF_USERS", 0)
    assert solve_ps(problem, gap=1e-4, max_boxes=5000).upper_bound >= best * (1 - 1e-7)


def test_ub_finds_the_optimum_where_sharing_would_gain():
    gaps = []
    for weight in np.arange(4, 10, 0.5):
        problem = Problem(
            [[300, 270, 330], [3, 3.3, 2.7]], 1e-3, [1, weight], noise_power=1, snr_gap=1
        )
        solution = solve_ub(problem)
        assert solution.value == pytest.approx(exhaustive(problem, False), rel=1e-6)
        gaps.append(solution.gap)
    assert max(gaps) > 1e-3


@pytest.mark.parametrize("scenario", ["paper", "tight", "near-far", "low-snr"])
def test_ps_is_proven_on_nearly_every_draw(scenario):
    solutions = solve_batch(draw_problems(scenario, 20), "ps", gap=1e-3, threads=1)
    assert sum(solution.gap <= 1e-3 for solution in solutions) >= 19


@pytest.mark.parametrize("kind", ["tight", "near-far", "low-snr", "no-peak"])
def test_no_box_that_holds_the_optimum_is_bounded_below_it(kind):
    """The search is told of a poor allocation only, so it must keep the optimum's boxes open."""
    problem = make_problem(kind, 1)
    optimum, max_min, blocks = (
        solve_ps(problem).value,
        energy_margin(problem).power,
        Blocks.of(problem),
    )
    link = OFDM_SCHEMES["ps"].link(blocks.radio)._replace(peak=min(problem.peak_power, 1.0))
    scaled = scale(blocks.gains[0], blocks.demands[0], blocks.weights[0], link)
    poor = ps.Peak(*ps.search(scaled, max_min))._replace(value=0.99 * optimum)
    _, bound = ps.prove(scaled, lambda shares, best: best, poor, 1e3, 1e-3, 3000)
    assert optimum <= bound < 1.01 * optimum


def test_ps_reports_its_true_gap_when_the_work_runs_out():
    problem = make_problem("tight", 0)
    short, full = solve_ps(problem, gap=1e-3, max_boxes=4), solve_ps(problem, gap=1e-3)
    assert not short.converged and short.upper_bound > full.upper_bound * 1.001


def test_ts_says_when_it_did_not_converge(monkeypatch):
    optimise = oracles.all_slots
    monkeypatch.setattr(oracles, "all_slots", lambda *a: (*optimise(*a)[:3], np.array([100.0])))
    assert not solve_ts(make_problem("tight", 0)).converged


@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
def test_prices_are_the_slopes_of_the_optimum(scheme):
    problem = make_problem("tight", 2)
    problem = problem.replace(total_power=2, peak_power=1 / 8, min_energy=2 * problem.min_energy)
    solution, step = solve(problem, scheme), 1e-4

    def slope(name, change):
        up, down = (problem.replace(**{name: getattr(problem, name) + s * change}) for s in (1, -1))
        return (solve(up, scheme).value - solve(down, scheme).value) / 2 / np.sum(change)

    assert solution.power_price == pytest.approx(slope("total_power", step), rel=0.01)
    slopes = [-slope("min_energy", step * row * problem.min_energy) for row in np.eye(4)]
    assert solution.energy_prices == pytest.approx(slopes, abs=0.01 * max(slopes))


@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
@pytest.mark.parametrize("kind", ["tight", "no-peak", "one-carrier", "flat", "peak-only"])
def test_demands_at_exactly_the_limit_are_met(scheme, kind):
    assert checked(at_share(make_problem(kind, 0), 1), scheme).value >= 0


@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
@pytest.mark.parametrize("changes", [{"weights": 0}, {"gains": np.zeros((4, 64)), "min_energy": 0}])
def test_nothing_to_earn_gives_zero(scheme, changes):
    solution = checked(make_problem("tight", 0).replace(**changes), scheme, gap=1e-3)
    assert (solution.value, solution.upper_bound, solution.converged) == (0, 0, True)


def test_insertion_loss_is_a_weaker_channel_for_its_own_scheme():
    problem = make_problem("paper", 0)
    lossy = problem.replace(switch_loss=1.2, splitter_loss=1.4)
    for scheme, loss in (("ts", 1.2), ("ps", 1.4), ("ub", 1)):
        weaker = solve(problem.replace(gains=problem.gains / loss), scheme)
        assert checked(lossy, scheme).value == pytest.approx(weaker.value, rel=1e-6)


@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
def test_a_batch_gives_exactly_the_single_answers(scheme):
    problems = [*draw_problems("near-far", 20), *(make_problem(kind, 0) for kind in KINDS[:12])]
    assert [s.value for s in solve_batch(problems, scheme, threads=2)] == [
        solve(p, scheme).value for p in problems
    ]
