import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.env_util import make_vec_env

from agents import EquivariantPolicy, LagrangianReward, SwiptVecEnv, pretrained
from agents.networks.features import graph_of, parts_of
from agents.ofdm.learners.l2o import assisted_rate
from agents.ofdm.networks.structured.carrier_layers import Block
from agents.ofdm.networks.structured.slot_layers import Slots, balanced
from baselines import controller, solve
from swipt_env import (
    SCENARIOS,
    ActorPolicy,
    SwiptEnv,
    draw_episodes,
    draw_problems,
    evaluate,
    get_scenario,
    play,
)
from swipt_env.actions import Form
from swipt_env.envs.simulator import Simulator
from tests.problems import KINDS, make_problem

pytestmark = pytest.mark.slow


def policy_for(env, mode):
    own = {"scheme": env.scheme, "users": env.scenario.users, "action_mode": mode}
    return EquivariantPolicy(env.observation_space, env.action_space, lambda _: 1e-3, **own)


@pytest.mark.parametrize("scheme", ["ts", "ps"])
@pytest.mark.parametrize("mode", ["direct", "assisted", "prices"])
def test_reordering_users_and_subcarriers_only_reorders_the_result(scheme, mode):
    torch.manual_seed(0)
    policy = policy_for(SwiptEnv(scheme, action_mode=mode), mode)
    for parameter in policy.network.heads.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    act = ActorPolicy(lambda x: policy.predict(x, deterministic=True)[0], scheme, mode)
    (problem,) = draw_problems("near-far", 1)
    users, carriers = [2, 0, 3, 1], np.random.default_rng(0).permutation(64)
    shuffled = problem.replace(
        gains=problem.gains[users][:, carriers],
        min_energy=problem.min_energy[users],
        weights=problem.weights[users],
    )
    first, second = (evaluate(p, act(p)) for p in (problem, shuffled))
    assert first.value > 0 and second.rates == pytest.approx(first.rates[users], abs=1e-3)
    assert second.harvested == pytest.approx(first.harvested[users], rel=1e-4, abs=0)


def test_one_set_of_weights_loads_at_any_size():
    small, large = (policy_for(SwiptEnv("ts", name), "direct") for name in ("paper", "large"))
    large.load_state_dict(small.state_dict())
    assert large.predict(SwiptEnv("ts", "large").reset()[0])[0].shape == (17 * 257,)


def test_repeated_observations_get_the_same_outputs_as_single_ones():
    env = SwiptVecEnv("ps", num_envs=4, action_mode="prices")
    policy, rows = pretrained("ts")._policy, torch.from_numpy(env.reset())
    mean = policy.get_distribution(rows.repeat(4, 1)).mode()
    assert torch.allclose(mean, policy.get_distribution(rows).mode().repeat(4, 1), atol=1e-5)


def test_settings_that_do_not_match_the_environment_are_refused():
    with pytest.raises(ValueError, match="do not fit scheme 'ps', action_mode 'prices'"):
        policy_for(SwiptEnv("ps"), "prices")


@pytest.mark.parametrize("algorithm", [PPO, SAC, TD3])
def test_stock_algorithms_run_with_no_wrapper(algorithm):
    options = {"n_steps": 64} if algorithm is PPO else {"buffer_size": 200, "learning_starts": 60}
    model = algorithm("MlpPolicy", gymnasium.make("SWIPT-TS-v0"), **options).learn(64)
    assert model.num_timesteps == 64 and model._n_updates > 0


@pytest.mark.parametrize("scenario", ["tight", "traffic"])
def test_the_adapter_matches_dummy_vec_env(scenario):
    options = {"scenario": scenario, "episode_length": 3}
    ours = SwiptVecEnv("ps", num_envs=2, **options)
    theirs = make_vec_env(lambda: SwiptEnv("ps", **options), 2)
    ours.seed(7), theirs.seed(7)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(7):
        actions = np.stack([ours.action_space.sample()] * 2)
        mine, other = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(mine[:3], other[:3])
        for left, right in zip(mine[3], other[3], strict=True):
            episodes = [info.pop("episode", {}) | {"t": 0} for info in (left, right)]
            assert episodes[0] == pytest.approx(episodes[1])
            np.testing.assert_equal(left, right)
        assert ours.reset_infos == theirs.reset_infos


@pytest.mark.parametrize(("split", "rises"), [(-1, True), (1, False)])
def test_the_multiplier_follows_the_cost(split, rises):
    env = LagrangianReward(SwiptVecEnv("ps"), multiplier=5.0)
    env.reset()
    _, reward, _, (info,) = env.step(np.r_[np.zeros(320), [split] * 4][None])
    assert reward[0] == pytest.approx(info["weighted_sum_rate"] - 5 * info["cost"])
    assert (env.multiplier > 5) == rises


@pytest.mark.parametrize("scenario", ["paper", "tight", "low-snr"])
def test_the_differentiable_rate_is_the_environments(scenario):
    simulator = Simulator(SCENARIOS[scenario], "assisted", 0, "train", 16)
    simulator.reset(range(16))
    actions = np.random.default_rng(0).uniform(-0.6, 0.6, (16, 64)).astype(np.float32)
    rate = assisted_rate(simulator.draw.known, torch.from_numpy(actions))
    assert rate.numpy() == pytest.approx(simulator.score(actions, (16,))[1].reward, abs=1e-5)


@pytest.mark.parametrize(("scheme", "least"), [("ps", 0.98), ("ts", 0.96)])
@pytest.mark.parametrize("scenario", ["paper", "tight", "near-far", "low-snr", "large"])
def test_the_shipped_agents_reach_their_targets(scheme, least, scenario):
    agent, problems = (
        pretrained(scheme),
        draw_problems(scenario, 20 if scenario == "large" else 100, seed=1),
    )
    outcomes = [evaluate(problem, agent(problem)) for problem in problems]
    assert all(outcome.feasible for outcome in outcomes)
    share = np.mean(
        [o.value / solve(p, scheme).value for o, p in zip(outcomes, problems, strict=True)]
    )
    assert share >= (0.9 if scenario == "large" else least)


@pytest.mark.parametrize("scheme", ["ts", "ps"])
def test_the_shipped_agents_are_feasible_on_every_kind_of_problem(scheme):
    for agent in (pretrained(scheme), pretrained(scheme, stale_csi=True)):
        for kind in KINDS:
            problem = make_problem(kind, 0)
            assert evaluate(problem, agent(problem)).feasible, kind


def test_balancing_the_times_evens_out_the_harvests_of_those_who_get_any():
    env = SwiptVecEnv("ts", "tight", num_envs=200)
    env.seed(0)
    rows = torch.from_numpy(env.reset())
    zero, shares = torch.zeros(200, 1, 1), torch.full((200, 4, 1), 0.25)
    slots = Slots(Block(graph_of(parts_of(rows, 4, Form()))), 0 * shares, zero, zero)
    for _ in range(6):
        shares = balanced(shares, *slots.harvest(shares))
    got = slots.harvest(shares)[0]
    spread = got.amax(1) - got.where(shares > 0.02, torch.inf).amin(1)
    assert spread.median() < 0.01 and spread.quantile(0.9) < 0.05


@pytest.mark.parametrize("scheme", ["ts", "ps"])
@pytest.mark.parametrize("scenario", ["battery", "traffic"])
@pytest.mark.parametrize("capacity", ["10 blocks", "20 blocks"])
def test_the_shipped_agents_for_storage_beat_a_tuned_controller(scheme, scenario, capacity):
    agent, rival = (
        pretrained(scheme, scenario=scenario),
        controller("concave-value", scheme, scenario),
    )
    episodes = draw_episodes(get_scenario(scenario, battery_capacity=capacity), 6, seed=1)
    assert sum(play(e, agent).value - play(e, rival).value for e in episodes) > 0
