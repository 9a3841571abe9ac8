"""The search for any scheme, against closed forms, published optima and CVXPY."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from baselines import UnsolvedError, controller, heuristic, solve, solve_episode
from swipt_bench import suite
from swipt_bench.speed.schemes import least_power_by_cvxpy, uplink_by_cvxpy
from swipt_env import (
    RIS,
    SDMA,
    Flows,
    Problem,
    Scheme,
    draw_episodes,
    draw_problems,
    evaluate,
    get_scenario,
    play,
)
from swipt_env.variables import Fraction, Parametrisation
from tests.own_schemes import FLAT, Broadcast, Scheduled


def test_it_finds_water_filling():
    problem = Problem([[2.0], [0.8]], noise_power=1, snr_gap=1, total_power=3)
    best = solve(problem, Broadcast())
    assert best.allocation["power"] == pytest.approx([1.875, 1.125], abs=1e-3)
    assert best.upper_bound == math.inf and not best.converged


def test_it_tries_every_choice_and_holds_a_slack():
    best = solve(Problem([[1.0], [6.0], [2.0]], noise_power=1), Scheduled())
    assert best.allocation["user"] == 1 and best.value == pytest.approx(2, 1e-5)


@pytest.mark.parametrize(("users", "sinr"), [(2, "0dB"), (3, "20dB"), (4, "10dB")])
def test_least_power_is_the_semidefinite_relaxations_and_proven(users, sinr):
    scenario = get_scenario("sdma-power", users=users, min_rate=sinr, total_power=100)
    for problem in draw_problems(scenario, 2):
        best = solve(problem, scenario.scheme)
        outcome = evaluate(problem, best.allocation, scenario.scheme)
        assert outcome.feasible and best.converged and best.gap < 1e-3
        assert outcome.transmit_power == pytest.approx(least_power_by_cvxpy(problem, 1e-10), 1e-3)


@pytest.mark.parametrize(
    ("decibels", "charging", "rate"), [([10], 0.4177, 1.7649), ([22, 10], 0.2445, 4.3782)]
)
def test_the_uplink_has_the_published_optima(decibels, charging, rate):
    gains = 10 ** (np.array(decibels)[:, None] / 20)
    best = solve(Problem(gains, noise_power=1, snr_gap=1, efficiency=1), "wpcn", gap=1e-8)
    assert (best.allocation["time"][0], best.value) == pytest.approx((charging, rate), abs=3e-4)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_the_uplink_is_proven(objective):
    for problem in draw_problems(get_scenario("wpcn", objective=objective), 5):
        best, peer = solve(problem, "wpcn"), uplink_by_cvxpy(problem)
        assert best.gap <= 1e-4 and best.value == pytest.approx(peer, 2e-4, 1e-6)
        assert best.upper_bound >= peer - 1e-6


def test_the_far_user_suffers_twice():
    problem = Problem([[4e-5], [1e-5]], noise_power=1e-13, efficiency=0.5)
    near, far = evaluate(problem, solve(problem, "wpcn", gap=1e-8).allocation, "wpcn").rates
    assert near / far == pytest.approx(4**2, 0.01)


def test_the_uplinks_optimum_in_hindsight_is_proven_and_above_the_controllers():
    scenario = get_scenario("wpcn-battery", episode_length=12, min_energy=2e-7)
    (episode,) = draw_episodes(scenario, 1)
    best, greedy = solve_episode(episode, "wpcn"), controller("greedy", "wpcn", scenario)
    schedule = iter(best.allocations)
    assert play(episode, lambda _: next(schedule), "wpcn").value == pytest.approx(best.value)
    assert best.gap <= 1e-3 and play(episode, greedy, "wpcn").value < best.value


def test_a_surface_for_one_user_and_antenna_has_the_closed_form():
    (problem,) = draw_problems(get_scenario("ris", users=1, antennas=1, min_energy=0), 1)
    paths = problem.links["reflected"].ravel() * problem.links["incident"].ravel()
    gain = (abs(problem.channel).sum() + abs(paths).sum()) ** 2
    assert solve(problem, RIS()).value == pytest.approx(math.log2(1 + gain / 1e-8), 1e-6)


@pytest.mark.parametrize("name", ["sdma", "ris"])
def test_it_repeats_itself_and_is_never_below_a_heuristic(name):
    scenario = get_scenario(name, users=3, nodes={"surface": {"position": (6, 1.5), "antennas": 6}})
    (problem,), scheme = draw_problems(scenario, 1), scenario.scheme
    best = solve(problem, scheme)
    assert solve(problem, scheme).value == best.value
    for rule in {"sdma": ("mrt", "zero-forcing"), "ris": ("random-phases", "aligned-phases")}[name]:
        outcome = evaluate(problem, heuristic(rule, scheme)(problem), scheme)
        assert outcome.within_limits and 0 < outcome.value * outcome.demands_met <= best.value


def test_it_declines_at_once_past_its_size_and_says_when_it_finds_nothing():
    with pytest.raises(ValueError, match="declines"):
        solve(draw_problems(get_scenario("sdma", subcarriers=64), 1)[0], SDMA())
    with pytest.raises(UnsolvedError, match="There may be none"):
        solve(draw_problems(FLAT, 1)[0].replace(min_energy=1.0), Broadcast())


def test_the_least_power_is_proven_next_to_the_budget():
    scenario = get_scenario("sdma-power")
    problem = next(suite.episodes(scenario, 10, 20))[8].true.problem(0)
    best = solve(problem, scenario.scheme)
    assert best.converged and 10 * (1 - best.value) == pytest.approx(9.68628, rel=1e-4)  # CVXPY's


def test_the_least_power_is_proven_with_one_antenna():
    scenario = get_scenario("sdma-power", antennas=1, users=2, min_rate=0.1, min_energy=1e-7)
    assert all(solve(problem, scenario.scheme).converged for problem in draw_problems(scenario, 4))


def test_it_gives_each_user_its_weighted_share_for_max_min():
    problem = Problem([[2.0], [0.5]], weights=[2, 1], noise_power=1, objective="max-min")
    # With x = 2^value, the powers (x² − 1) / 2 and 2 (x − 1) add up to 1.
    assert solve(problem, Broadcast()).value == pytest.approx(math.log2(math.sqrt(11) - 2), 1e-6)


def test_it_meets_demands_and_rates_with_nothing_to_spare():
    fields = {"noise_power": 1, "efficiency": 0.5, "total_power": 4}
    problem = Problem([[2.0], [1.0]], [1, 0], [1, 0], min_rate=[0, 1], **fields)
    # The second user needs 1 W, and the first must harvest a quarter of the 8 W that it receives.
    assert solve(problem, Broadcast()).value == pytest.approx(math.log2(1 + 0.75 * 6), 1e-5)


def test_it_holds_each_subcarrier_to_the_peak():
    fields = {"noise_power": 1, "snr_gap": 1, "total_power": 3, "peak_power": 1.6}
    best = solve(Problem([[4.0, 0.5]], **fields), SDMA())
    assert best.value == pytest.approx(math.log2((1 + 4 * 1.6) * (1 + 0.5 * 1.4)) / 2, 1e-6)


@dataclass(frozen=True)
class Hills(Scheme):
    """A low hill at the middle, and a higher one whose slopes cover a third of the range."""

    def variables(self, size):
        return {"place": Fraction(1)}

    def physics(self, blocks, place):
        rates = np.exp(-((8 * (place - 0.5)) ** 2)) + 2 * np.exp(-((9 * (place - 0.05)) ** 2))
        return Flows(rates, 0 * rates, 0 * rates[:, 0])


@dataclass(frozen=True)
class Needle(Hills):
    """Only its heuristic knows of the highest hill."""

    def physics(self, blocks, place):
        flows = super().physics(blocks, place)
        return flows._replace(rates=flows.rates + 5 * np.exp(-((1e3 * (place - 0.9)) ** 2)))

    def heuristics(self, size):
        return {"near": lambda blocks: {"place": np.array([[0.9005]])}}


def test_random_starts_leave_a_local_optimum_and_a_heuristic_is_climbed_from():
    problem = Problem([[1.0]])
    assert solve(problem, Hills(), starts=0).value == pytest.approx(1, 1e-3)
    assert solve(problem, Hills()).value == pytest.approx(2, 1e-3)
    assert solve(problem, Needle(), starts=0).value == pytest.approx(5, 1e-3)


def test_it_is_never_below_its_price_search():
    @dataclass(frozen=True)
    class Priced(Needle):
        def heuristics(self, size):
            return {}

        def prices(self, size):
            return Parametrisation({"x": Fraction(1)}, lambda blocks, x: {"place": 0.899 + x / 900})

    assert solve(Problem([[1.0]]), Priced(), starts=1).value == pytest.approx(5, 1e-3)


def test_the_last_climb_is_accurate():
    problem = Problem([[2.0], [0.8]], noise_power=1, snr_gap=1, total_power=3)
    assert solve(problem, Broadcast(), starts=0).value == pytest.approx(math.log2(4.75 * 1.9), 1e-9)


def test_the_least_power_is_proven_behind_a_lossy_splitter_with_an_snr_gap():
    fields = {"noise_power": 0.1, "snr_gap": 2, "efficiency": 0.5, "splitter_loss": 3}
    problem = Problem([[4.0]], 0.2, total_power=9, objective="min-power", min_rate=2, **fields)
    # One user's input, after the loss, is what it must harvest and what it must decode.
    least = 3 * (0.2 / 0.5 + 6 * 0.1) / 4
    best = solve(problem, SDMA(), gap=1e-6)
    assert [9 * (1 - best.value), 9 * (1 - best.upper_bound)] == pytest.approx([least] * 2, 1e-5)
