"""The search on problems that trap a local search, against independent references."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from baselines import heuristic, solve
from swipt_bench import benchmark
from swipt_bench.speed import hard_problems as hard
from swipt_bench.speed.search import TRAPS, best_of_random_starts
from swipt_env import SDMA, Flows, Problem, Scheme, draw_problems, evaluate, get_scenario
from swipt_env.variables import Choice, Fraction
from tests.own_schemes import FLAT


@pytest.mark.parametrize("name", TRAPS)
def test_it_reaches_the_reference_on_every_block(name):
    make, reference, target = TRAPS[name]
    rng = np.random.default_rng(1)
    for _ in range(2 if "users" in name else 6):
        problem = make(rng)
        share = solve(problem).value / reference(problem)
        assert share >= target / 100
        is_exact = name not in ("8 users, 4 antennas", "10 pairs")
        assert share <= 1 + 1e-6 or not is_exact


def test_offloading_has_the_public_optima(measured):
    public = np.load(measured / "droo/offloading.npz")
    for gains, bits in zip(public["gains"][::20], public["bits"][::20], strict=True):
        problem = hard.offloading_over(gains)
        assert solve(problem).value == pytest.approx(bits, 1e-4)


def test_user_selection_is_the_best_zero_forcing_set_with_water_filling():
    problem = hard.crowded_problem(np.random.default_rng(2))
    allocation = heuristic("user-selection", "sdma")(problem)
    expected = hard.zero_forcing_with_selection(problem)
    assert evaluate(problem, allocation).value == pytest.approx(expected, 1e-5)


def test_a_scheme_without_heuristics_still_finds_the_users_to_serve():
    @dataclass(frozen=True)
    class Bare(Scheme):
        variables = SDMA.variables

        def physics(self, blocks, **allocation):
            return SDMA().physics(blocks, **allocation)

    problem = hard.crowded_problem(np.random.default_rng(3))
    assert solve(problem, Bare()).value >= 0.98 * hard.zero_forcing_with_selection(problem)


@pytest.mark.parametrize("block", [7, 12])  # One climb from the middle is far too low on these.
def test_a_baseline_is_as_good_as_the_best_of_twelve_starts(block):
    problem = draw_problems("sdma", block + 1, seed=3)[block]
    for name in ("mrt", "regularised-zero-forcing"):
        outcome = evaluate(problem, heuristic(name, "sdma")(problem))
        assert outcome.feasible and outcome.value >= 0.995 * best_of_random_starts(name, problem)


def test_a_large_surface_for_one_user_has_the_closed_form_and_meets_its_demand():
    nodes = {"surface.antennas": 120}
    (problem,) = draw_problems(get_scenario("ris", users=1, antennas=1, nodes=nodes), 1)
    paths = problem.links["reflected"].ravel() * problem.links["incident"].ravel()
    received = (abs(problem.channel).sum() + abs(paths).sum()) ** 2
    decoded = received - problem.min_energy[0] / 0.5
    best = solve(problem, starts=2)
    assert evaluate(problem, best.allocation).feasible
    assert best.value == pytest.approx(math.log2(1 + decoded / 1e-8), 1e-4)


@dataclass(frozen=True)
class Lamps(Scheme):
    """Each lamp that is on earns 1."""

    count: int

    def variables(self, size):
        return {"on": Choice(2, self.count), "level": Fraction(1)}

    def physics(self, blocks, on, level):
        rates = on.sum(1)[:, None] + level
        return Flows(rates, 0 * rates, 0 * rates[:, 0])

    def bound(self, blocks, on, level):
        return self.count + 1.0


def test_a_value_is_optimal_only_where_all_choices_were_tried():
    few, many = (solve(Problem([[1.0]]), Lamps(count)) for count in (4, 12))
    assert (few.value, many.value) == pytest.approx((5, 13), 1e-4)
    assert few.converged and "proven within" in repr(few)
    assert not many.converged and "nothing is proven" in repr(many)


@dataclass(frozen=True)
class Haystack(Scheme):
    def variables(self, size):
        return {"place": Fraction(size.users, 3)}

    def physics(self, blocks, place):
        rates = 1 + 9.0 * (abs(place - 0.3) < 1e-3).all(2)
        return Flows(rates, 0 * rates, 0 * rates[:, 0])


def test_on_a_flat_it_says_so_and_there_are_no_shares():
    scenario = get_scenario(FLAT, scheme=Haystack(), min_energy=0)
    with pytest.warns(UserWarning, match="nothing better than a flat start"):
        assert solve(*draw_problems(scenario, 1)).is_flat
    results = benchmark(scenarios=scenario, blocks=2)
    assert math.isnan(results.summary("random").share.value)
    assert "flat start" in " ".join(str(results).split())


def test_the_limit_is_the_variables_times_the_channels_entries():
    # 32 × 2,048 entries. Times 64 variables that is 2²², and times 160 it is over 2²³.
    problem = Problem(np.ones((32, 2048)))

    @dataclass(frozen=True)
    class Wide(Scheme):
        count: int

        def variables(self, size):
            return {"level": Fraction(size.users, self.count)}

        def physics(self, blocks, level):
            return Flows(level.sum(2), 0 * level[:, :, 0], 0 * level[:, 0, 0])

    assert solve(problem, Wide(2), starts=0).value == pytest.approx(64, 1e-3)
    with pytest.raises(ValueError, match="over 8,388,608"):
        solve(problem, Wide(5))
