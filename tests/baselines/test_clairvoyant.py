import itertools
import math
import warnings

import cvxpy as cp
import numpy as np
import pytest

from baselines import CONTROLLERS, controller, solve, solve_episode
from baselines.ofdm.controllers.forecast import growth_of
from baselines.ofdm.kernels.logarithm import log1p
from baselines.ofdm.kernels.split_bound import carriers_bounds
from swipt_env import Episode, PSAllocation, draw_episodes, draw_problems, get_scenario, play
from swipt_env.actions import Form
from swipt_env.dynamics.lockstep import Lockstep
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import Size
from swipt_env.model.storage import MEAN_GAIN
from swipt_env.systems.modes import make_codec
from swipt_env.systems.ofdm import OFDM_SCHEMES
from swipt_env.systems.ofdm.modes import storage
from swipt_env.systems.ofdm.pricing.utility import PRICE, PRICE_FALL, WEIGHT, WEIGHT_FALL

ODD = {
    "battery": {"arrivals": None},
    "traffic": {},
    "starved": {"min_energy": 300e-6, "battery_start": 0},
    "no peak": {"peak_to_average": math.inf},
    "only a peak": {"peak_to_average": 0.6, "min_energy": 1e-4},
    "no battery": {"battery_capacity": None},
    "unlike users": {"distance": [1, 2, 5], "min_energy": [2e-4, 0, 1e-6], "weights": [1, 0, 3]},
    "low snr": {"distance": 15, "min_energy": 5e-8, "battery_capacity": 2e-7, "arrival_rate": 0.2},
    "changing weights": {"doppler": None, "weight_range": (0.2, 2), "buffer": math.inf},
    "one user": {"users": 1, "switch_loss_db": 1, "splitter_loss_db": 1},
    "idle": {"arrival_rate": 0},
}


def short(kind, seed=0, **more):
    changes = {"users": 3, "subcarriers": 8, "episode_length": 6, "battery_capacity": 4e-4}
    return draw_episodes(get_scenario("traffic", **changes | ODD[kind] | more), 1, seed)[0]


def by_cvxpy(episode):
    """The clairvoyant TS problem. Powers are in units of P/N, and energies in 100 µW."""
    first, total, constraints = episode.problems[0], 0, []
    (users, carriers), unit = first.gains.shape, first.total_power / first.subcarriers
    scale = np.where(first.min_energy > 0, first.min_energy, 1e-4)
    level, backlog = episode.battery_start / scale, 0
    for block, problem in enumerate(episode.problems):
        gains = problem.gains / problem.switch_loss
        snr = gains * unit / (problem.noise_power * problem.snr_gap)
        energy, time = (
            cp.Variable((users + 1, carriers), nonneg=True),
            cp.Variable((users + 1, 1), nonneg=True),
        )
        after, missed, sent = (cp.Variable(users, nonneg=True) for _ in range(3))
        share, tall = time @ np.ones((1, carriers)), np.maximum(snr, 1)
        argument = cp.multiply(1 / tall, share[:users]) + cp.multiply(snr / tall, energy[:users])
        nats = cp.multiply(np.log(tall), share[:users]) - cp.rel_entr(share[:users], argument)
        heard = gains @ cp.sum(energy, axis=0) - cp.sum(cp.multiply(gains, energy[:users]), axis=1)
        harvest, spending = (
            cp.multiply(problem.efficiency * unit / scale, heard),
            problem.min_energy / scale,
        )
        constraints += [
            cp.sum(time) <= 1,
            cp.sum(energy) <= carriers,
            sent <= cp.sum(nats, axis=1) / (carriers * math.log(2)),
            after <= level + harvest - spending + missed,
            after <= episode.battery_capacity / scale,
        ]
        if problem.peak_power < math.inf:
            constraints.append(energy <= share * (problem.peak_power / unit))
        if episode.arrivals is not None:
            waiting = cp.Variable(users)
            constraints += [waiting <= backlog + episode.arrivals[block], sent <= waiting]
            constraints.append(waiting <= np.minimum(episode.buffer, 1e3))
            backlog = waiting - sent
        total, level = total + problem.weights @ sent - episode.penalty * cp.sum(missed), after
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cp.Problem(cp.Maximize(total), constraints).solve(cp.CLARABEL) / len(episode)


def confirmed(episode, scheme):
    best = solve_episode(episode, scheme)
    schedule = iter(best.allocations)
    assert play(episode, lambda _: next(schedule)).value == best.value <= best.upper_bound
    return best


@pytest.mark.parametrize("kind", ODD)
def test_ts_agrees_with_cvxpy_and_lies_below_ub(kind):
    episode = short(kind)
    best, peer = confirmed(episode, "ts"), by_cvxpy(episode)
    assert best.converged and best.value - 1e-5 <= peer <= best.upper_bound + 1e-5
    ps, ub = confirmed(episode, "ps"), confirmed(episode, "ub")
    assert max(peer, ps.value) <= ub.upper_bound + 1e-5


@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
def test_without_storage_the_bound_holds_each_blocks_optimum(scheme):
    problems = draw_problems(get_scenario("near-far", subcarriers=16), 5)
    optimum = np.mean([solve(problem, scheme, gap=1e-3).value for problem in problems])
    best = confirmed(Episode(problems, penalty=100), scheme)
    assert optimum <= best.upper_bound < 1.15 * optimum


@pytest.mark.parametrize("seed", range(4))
def test_no_ps_schedule_on_a_grid_passes_the_bound(seed):
    episode = short(
        "traffic",
        seed,
        users=2,
        subcarriers=1,
        episode_length=2,
        arrival_rate=4,
        burst_share=1,
        battery_start=0,
    )
    splits = [0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.997, 1]
    choices = [
        PSAllocation([1], [k], np.where(np.arange(2) == k, s, 1)) for k in (0, 1) for s in splits
    ]
    plans = [iter(plan) for plan in itertools.product(choices, repeat=2)]
    most = max(play(episode, lambda _, plan=plan: next(plan)).value for plan in plans)
    best = confirmed(episode, "ps")
    assert most <= best.upper_bound and best.value > most - 0.1


@pytest.mark.parametrize("name", ["near-far", "low-snr"])
def test_the_boxes_close_in_on_what_a_priced_block_can_earn_and_never_pass_it(name):
    """With one subcarrier at full power, only its owner's split is left to choose."""
    blocks = Blocks.of(*draw_problems(get_scenario(name, subcarriers=1), 60))
    link, rng = OFDM_SCHEMES["ps"].link(blocks.radio), np.random.default_rng(0)
    energy, data = rng.exponential(size=(2, 60, 4)) * (rng.random((2, 60, 4)) < 0.8)
    gains, decoded = blocks.gains[:, :, 0], np.append(0, np.logspace(-8, 0, 4000))[:, None, None]
    earned = data * np.log2(1 + decoded * gains * link.total_power * link.snr_per_watt)
    best = energy.sum(axis=1) + (earned - energy * decoded).max(axis=(0, 2))
    unit, prices = gains * link.total_power * link.efficiency, np.c_[energy, data, np.zeros(60)]
    bounds = carriers_bounds(blocks.gains, unit, link, prices, 0 * best, 1e-3, 400)
    assert (bounds >= best - 1e-9).all() and np.mean(bounds - best) < 0.02


def test_the_plain_logarithm_is_the_librarys():
    values = np.concatenate([[0], np.logspace(-300, 300, 2001), np.linspace(0, 4, 2001)])
    assert [log1p(x) for x in values] == pytest.approx(np.log1p(values), rel=2e-15, abs=0)


@pytest.mark.parametrize("kind", ["traffic", "no battery", "unlike users", "low snr", "idle"])
def test_a_long_ts_episode_converges(kind):
    assert confirmed(short(kind, 2, episode_length=300), "ts").converged


def test_the_forecast_errs_far_less_than_the_present_gain():
    episodes = Lockstep.of(*draw_episodes("battery", 8, seed=1))
    gains = np.array([blocks.gains.mean(axis=2) for blocks in episodes.true])
    stores = np.zeros((8 * 90, MEAN_GAIN + 4, 4))
    for ago in range(4):
        stores[:, MEAN_GAIN + ago] = gains[3 - ago : 93 - ago].reshape(-1, 4)
    now, later = stores[:, MEAN_GAIN], gains[6:96].reshape(-1, 4)
    assert np.std(now * growth_of(stores, 0.05, 1e-6)[:, 3] - later) < 0.25 * np.std(now - later)


@pytest.mark.parametrize("scenario", ["battery", "traffic"])
@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
def test_the_gap_is_small_on_the_named_scenarios(scenario, scheme):
    (episode,) = draw_episodes(get_scenario(scenario, episode_length=40), 1, seed=3)
    assert confirmed(episode, scheme).gap < (1e-3 if scheme == "ts" else 0.04)


@pytest.mark.parametrize(("scenario", "least"), [("battery", 0.84), ("traffic", 0.8)])
def test_the_controllers_rank_as_they_should_and_stay_below_the_bound(scenario, least):
    episodes = draw_episodes(scenario, 8, seed=1)
    bound, batch = (
        np.mean([solve_episode(e, "ts").upper_bound for e in episodes]),
        Lockstep.of(*episodes),
    )
    steps = {name: batch.run(controller(name, "ts", scenario).on_batch) for name in CONTROLLERS}
    share = {name: np.mean([s.reward for s in own]) / bound for name, own in steps.items()}
    assert share["greedy"] < share["drift-plus-penalty"] < share["concave-value"] < 0.95
    assert min(share["concave-value"], share["predictive"]) > least
    alone = play(episodes[0], controller("concave-value", "ts", scenario))
    assert alone.rewards == pytest.approx([s.reward[0] for s in steps["concave-value"]])


def entries_for(blocks, duals):
    """The prices mode's nearest action."""
    shares = [duals[:, PRICE] / storage.dearest_price(blocks), duals[:, WEIGHT] / blocks.weights]
    prices, weights = np.log(np.maximum(shares, 1e-100)) / storage.RANGE
    falls = duals[:, [PRICE_FALL, WEIGHT_FALL]].mean(2) / storage.STEEPEST
    return np.hstack([1 + prices, weights, 2 * np.sqrt(falls) - 1]).clip(-1, 1)


@pytest.mark.parametrize("scenario", ["battery", "traffic"])
@pytest.mark.parametrize("scheme", ["ts", "ps"])
@pytest.mark.parametrize("mode", ["prices", "assisted"])
def test_the_best_controller_can_be_expressed_to_within_a_point(scenario, scheme, mode):
    best, codec = (
        controller("predictive", scheme, scenario),
        make_codec(scheme, mode, Size(4, 64), Form(storage=True)),
    )

    def through_the_mode(block, blocks):
        duals, powers = best.duals(blocks), np.empty((len(blocks.gains), 0))
        if mode == "assisted":
            own = best.allocate(blocks, duals)
            powers = (
                own["power"]
                if scheme == "ps"
                else own["energy"] / own["time"][:, :, None].clip(1e-12)
            )
            powers = np.log(64 * powers.clip(1e-9)).reshape(len(duals), -1) / 5
        actions = np.hstack([powers, entries_for(blocks, duals)])
        return codec.scheme, codec.decode(blocks, codec.check(actions, (len(duals),)))

    episodes = Lockstep.of(*draw_episodes(scenario, 8, seed=2))
    direct, expressed = (
        np.mean([s.reward for s in episodes.run(way)]) for way in (best.on_batch, through_the_mode)
    )
    assert expressed > direct * (1 - 0.01 / 0.92)  # It earns under 92% of the bound.


def test_a_controller_is_tuned_for_a_scenario_of_ones_own():
    scenario = get_scenario("battery", users=2, subcarriers=4, csi_delay=1, min_energy=1e-4)
    tuned, stored = (controller("drift-plus-penalty", "ps", s) for s in (scenario, "battery"))
    episodes = draw_episodes(scenario, 6, seed=1)
    assert np.mean([play(e, tuned).value - play(e, stored).value for e in episodes]) > 0
    with pytest.raises(ValueError, match="'tight' has neither"):
        controller("greedy", "ts", "tight")
    with pytest.raises(ValueError, match="carries none"):
        tuned(episodes[0].problems[0])
