import numpy as np
import pytest
from scipy.optimize import minimize

from baselines import (
    controller,
    heuristic,
    solve,
    solve_episode,
    solve_ps,
    solve_table_one,
    solve_table_two,
)
from swipt_env import (
    Harvester,
    InfeasibleError,
    Objective,
    Problem,
    PSAllocation,
    SwiptEnv,
    draw_episodes,
    draw_problems,
    energy_margin,
    evaluate,
    get_scenario,
    play,
)
from tests.several_antennas import by_hand, random_problem, semidefinite

SCHEMES = ["ts", "ps", "ub"]


def at_tightness(problem, share):
    return problem.replace(min_energy=problem.min_energy * energy_margin(problem).factor * share)


def small_problem(seed):
    size = [(3, 3, 2), (2, 2, 5), (4, 2, 3), (3, 1, 3)][seed % 4]
    problem = random_problem(seed, *size)
    if seed == 4:  # No beam for one user reaches another.
        problem = problem.replace(channel=np.eye(3)[:, None].repeat(2, axis=1), peak_power=np.inf)
    return at_tightness(problem, [0.5, 0.9][seed % 2])


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_are_those_of_the_semidefinite_programs(seed):
    problem = small_problem(seed)
    margin = energy_margin(problem)
    assert margin.upper_bound == pytest.approx(semidefinite(problem, "margin"), rel=1e-4)
    heard = abs(np.einsum("knm,nm->kn", problem.channel, margin.beams)) ** 2 @ margin.power
    assert (0.5 * heard / problem.min_energy).min() == pytest.approx(margin.factor)
    for scheme in ("ts", "ub"):
        best = solve(problem, scheme)
        assert best.upper_bound == pytest.approx(semidefinite(problem, scheme), rel=3e-4)
        rates, harvests = by_hand(problem, best.allocation)
        assert problem.weights @ rates == pytest.approx(best.value)
        assert (harvests >= problem.min_energy * (1 - 1e-7)).all()


@pytest.mark.parametrize(
    "fields", [{"objective": "max-min"}, {"objective": "min-power", "min_rate": 0.3}]
)
def test_ts_solves_another_objective_as_cvxpy_does(fields):
    problem = small_problem(0).replace(**fields)
    best, wanted = solve(problem, "ts"), semidefinite(problem, "ts")
    assert (best.value, best.upper_bound) == pytest.approx((wanted, wanted), rel=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_one_user_gets_matched_beams(scheme):
    problem = at_tightness(random_problem(0, 1, 4, 6), 0.6)
    matched = solve(problem.replace(gains=problem.gains), scheme).value
    assert solve(problem, scheme).value == pytest.approx(matched, rel=1e-4)


@pytest.mark.parametrize("fields", [{}, {"antennas": 64}, {"taps": 1, "tightness": 0.9}])
def test_the_margin_ts_and_ub_are_within_a_thousandth_of_their_bounds(fields):
    for problem in draw_problems(get_scenario("antennas", **fields), 4):
        margin = energy_margin(problem)
        assert margin.factor <= margin.upper_bound <= 1.001 * margin.factor
        for best in (solve(problem, "ts"), solve(problem, "ub")):
            assert best.gap < 1e-3 and evaluate(problem, best.allocation).feasible


@pytest.mark.parametrize(
    "objective",
    ["max-min", "energy-efficiency", "min-power", Objective(lambda r, *_: np.sqrt(r).sum(), True)],
)
def test_ts_is_within_a_thousandth_for_any_objective(objective):
    (problem,) = draw_problems(get_scenario("antennas", objective=objective, min_rate=0.5), 1)
    best = solve(problem, "ts")
    assert best.gap < 1e-3 and evaluate(problem, best.allocation).feasible


def test_ps_is_proven_within_a_hundredth():
    # Among these is a draw whose boxes reach a decoded share of next to nothing.
    for problem in draw_problems("antennas", 9)[6:]:
        best = solve_ps(problem, gap=0.01)
        assert best.converged and best.gap <= 0.01 and evaluate(problem, best.allocation).feasible


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_local_search_over_beams_and_splits_passes_the_ps_bound(seed):
    problem = at_tightness(random_problem(seed, 2, 2, 2, peak_power=1), 0.6)
    best, rng, found = solve_ps(problem, gap=1e-3), np.random.default_rng(0), []
    for owner in np.ndindex(2, 2):

        def amounts(x, owner=owner):
            sent = x[:8].copy().view(complex).reshape(2, 2)
            length = np.linalg.norm(sent, axis=1)
            beams = sent / length[:, None]
            return by_hand(problem, PSAllocation(length**2, owner, x[8:].clip(0, 1), beams))

        limits = {
            "type": "ineq",
            "fun": lambda x: np.append(amounts(x)[1] - problem.min_energy, 1 - x[:8] @ x[:8]),
        }
        for start in np.c_[rng.normal(0, 0.35, (2, 8)), np.full((2, 2), 0.7)]:
            own = minimize(
                lambda x: -problem.weights @ amounts(x)[0],
                start,
                bounds=[(-1, 1)] * 8 + [(0, 1)] * 2,
                constraints=limits,
            )
            found += [-own.fun] * bool(limits["fun"](own.x).min() > -1e-6)
    assert max(found) <= best.upper_bound * (1 + 1e-4) and best.value >= 0.99 * max(found)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "fields",
    [{}, {"objective": "max-min"}, {"harvester": Harvester.logistic(1e-3, 2e3, 8e-4)}],
    ids=["plain", "max-min", "curve"],
)
def test_the_heuristics_meet_the_demands_and_stay_under_the_bound(scheme, fields):
    own = get_scenario("antennas", users=3, subcarriers=8, tightness=0.7, **fields)
    (problem,) = draw_problems(own, 1)
    best = solve(problem, scheme, max_boxes=2000)
    for name in ("matched-beams", "price-search"):
        outcome = evaluate(problem, heuristic(name, scheme)(problem))
        assert outcome.feasible and 0.3 * best.value < outcome.value <= best.upper_bound


def test_matched_beams_are_matched():
    (problem,) = draw_problems("antennas", 1)
    beams = heuristic("matched-beams", "ts")(problem).beams
    assert np.allclose(abs((problem.channel * beams[:4]).sum(axis=2)) ** 2, problem.gains)


@pytest.mark.slow
def test_the_prices_mode_can_express_the_ts_optimum():
    env = SwiptEnv("ts", "antennas", action_mode="prices")
    for seed in range(2):
        env.reset(seed=seed)
        problem, action = env.problem, np.zeros(6)
        for size in (0.4, -0.2):
            simplex = action + np.vstack([np.zeros(6), size * np.eye(6)])
            found = minimize(
                lambda a, problem=problem: -evaluate(problem, env.decode(a)).value,
                action,
                method="Nelder-Mead",
                options={"maxfev": 300, "initial_simplex": simplex},
            )
            action = found.x
        assert env.step(action)[1] > 0.99 * solve(problem, "ts").upper_bound


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_episode_has_a_schedule_and_a_bound_that_holds(scheme):
    fields = {"antennas": 3, "users": 2, "subcarriers": 16, "episode_length": 8, "min_energy": 5e-4}
    own = get_scenario("traffic", battery_capacity=1e-3, arrival_rate=5, **fields)
    (episode,) = draw_episodes(own, 1)
    best = solve_episode(episode, scheme)
    assert scheme != "ts" or best.gap < 1e-3
    assert play(episode, controller("greedy", scheme, own)).value <= best.value <= best.upper_bound


@pytest.mark.parametrize("users", [2, 4])
def test_orthogonal_users_on_one_subcarrier_have_the_closed_form(users):
    """One beam gives each of the others just its demand, and the decoder all the rest."""
    problem = Problem(channel=0.03 * np.eye(users)[:, None], min_energy=0.2 * 9e-4 * 0.5 / users)
    rate = np.log2(1 + 0.5 * 9e-4 / (problem.noise_power * problem.snr_gap))
    best = solve_ps(problem)
    assert energy_margin(problem).factor == pytest.approx(2, rel=1e-4)
    assert best.value == pytest.approx(rate, rel=1e-4) and best.gap < 0.07


def test_demands_beyond_every_covariance_are_infeasible():
    problem = Problem(channel=np.eye(2)[:, None], min_energy=0.11)  # Each can get half of 0.2 W.
    for scheme in SCHEMES:
        with pytest.raises(InfeasibleError) as error:
            solve(problem, scheme)
        assert error.value.factor == pytest.approx(0.1 / 0.11, rel=1e-4)


@pytest.mark.parametrize(
    "refusing",
    [
        solve_table_one,
        solve_table_two,
        heuristic("uniform", "ts"),
        heuristic("blend", "ps"),
        heuristic("equal-rates", "ub"),
        lambda _: controller("planner", "ts", get_scenario("battery", antennas=2)),
    ],
)
def test_what_is_for_one_antenna_says_so(refusing):
    with pytest.raises(ValueError, match="for one antenna, and there are 2"):
        refusing(small_problem(0))


@pytest.mark.parametrize("rank", [0, 1, 5])
def test_the_eigenvalues_are_lapacks_and_never_below_them(rank):
    from swipt_env.model.blocks import Link
    from swipt_env.systems.ofdm.pricing.best_beams import top_merits

    channel, prices = random_problem(rank, 5, 16, 4).channel.copy(), 1.0 * (np.arange(5) < rank)
    batch = channel[None], (abs(channel[None]) ** 2).sum(axis=3), np.ones((1, 5))
    ours = top_merits(batch, Link(1.0, 1.0, 1.0, 1.0), prices[None])[0]
    matrices = np.einsum("k,knp,knq->npq", prices, channel.conj(), channel)
    theirs = np.linalg.eigvalsh(matrices)[:, -1]
    assert (ours >= theirs).all() and np.allclose(ours, theirs, rtol=1e-7)
