import math
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from baselines import heuristic
from swipt_env import (
    ActorPolicy,
    Episode,
    Problem,
    SwiptEnv,
    SwiptVectorEnv,
    UBAllocation,
    draw_episodes,
    draw_problems,
    evaluate,
    get_scenario,
    play,
)
from swipt_env.actions import ACTION_MODES
from swipt_env.systems.ofdm import OFDM_SCHEMES
from tests.problems import load_of

SHORT = get_scenario("traffic", subcarriers=8, episode_length=12)
seeds, schemes = st.integers(0, 10**6), st.sampled_from(list(OFDM_SCHEMES))


def test_four_blocks_by_hand():
    # With all the power, a gain g gives the rate log2(1 + g) and harvests g / 2.
    problems = [
        Problem([[g]], 4, 2, noise_power=1, snr_gap=1, efficiency=0.5) for g in (31, 1, 3, 7)
    ]
    episode = Episode(problems, 5, 1, arrivals=[[3], [9], [0], [1]], buffer=6, penalty=8)
    seen = []

    def everything(problem):
        seen.append((*problem.levels, *problem.backlogs, problem.blocks_left))
        return UBAllocation([1], [0])

    played = play(episode, everything)
    assert np.array(seen) == pytest.approx(np.array([(1, 3, 4), (5, 6, 3), (1.5, 5, 2), (0, 4, 1)]))
    assert played.delivered[:, 0] == pytest.approx([3, 1, 2, 3])
    assert played.dropped[:, 0].tolist() == [0, 3, 0, 0]
    assert played.missed[:, 0] == pytest.approx([0, 0, 1, 0.5])
    assert played.value == pytest.approx((2 * 9 - 8 * 1.5 / 4) / 4)


@given(seeds, schemes)
def test_without_storage_the_reward_is_that_of_single_blocks(seed, scheme):
    problems, rule = draw_problems("near-far", 3, seed), heuristic("random", scheme)
    outcomes = [evaluate(problem, rule(problem)) for problem in problems]
    played = play(Episode(problems, penalty=100), rule)
    assert played.rewards == pytest.approx([o.value - 100 * o.cost for o in outcomes], rel=1e-12)
    plain, empty = (
        SwiptEnv(scheme, min_energy=1e-4),
        SwiptEnv(scheme, min_energy=1e-4, battery_capacity=0),
    )
    plain.reset(seed=seed), empty.reset(seed=seed), plain.action_space.seed(seed)
    action = plain.action_space.sample()
    assert plain.step(action)[1] == pytest.approx(empty.step(action)[1], rel=1e-14, abs=1e-12)


@given(seeds, schemes, st.floats(0, 5e-4), st.floats(0, 30))
def test_energy_and_data_are_conserved(seed, scheme, capacity, buffer):
    (episode,) = draw_episodes(SHORT.replace(battery_capacity=capacity, buffer=buffer), 1, seed)
    played = play(episode, heuristic("random", scheme))
    gone = (played.delivered + played.dropped).cumsum(axis=0)
    assert episode.arrivals.cumsum(axis=0) == pytest.approx(gone + played.backlogs)
    before = np.vstack([episode.battery_start, played.levels[:-1]])
    spilled = before + played.harvested - (160e-6 - played.missed) - played.levels
    assert (spilled > -1e-18).all() and (spilled[played.levels < capacity] < 1e-18).all()
    assert (played.levels[played.missed > 0] == 0).all() and played.backlogs.max() <= buffer


@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
@pytest.mark.parametrize("mode", ACTION_MODES)
@pytest.mark.parametrize(
    "changes",
    [{}, {"csi_delay": 1}, {"channels": np.random.default_rng(0).exponential(1e-3, (30, 4, 8))}],
    ids=["drawn", "stale", "recorded"],
)
def test_the_environment_and_play_agree_in_every_mode(scheme, mode, changes):
    scenario = SHORT.replace(**changes)
    env, steps, actions = SwiptEnv(scheme, scenario, action_mode=mode), [], []
    env.action_space.seed(0), env.reset(seed=5), env.step(env.action_space.sample())
    observations = [env.reset()[0]]
    for _ in range(12):
        actions.append(env.action_space.sample())
        steps.append(env.step(actions[-1]))
    assert [step[2:4] for step in steps] == [(False, False)] * 11 + [(True, False)]
    observations += [step[0] for step in steps]

    def act(observation):
        assert observation in env.observation_space
        assert observation == pytest.approx(observations.pop(0), abs=1e-6)
        return actions.pop(0)

    policy = ActorPolicy(act, scheme, mode, safety=not scenario.perfect_knowledge)
    played = play(draw_episodes(scenario, 2, seed=5)[1], policy)
    assert played.rewards == pytest.approx([step[1] for step in steps])
    for name in ("levels", "backlogs", "delivered", "dropped", "missed"):
        assert getattr(played, name) == pytest.approx(
            np.array([s[4][name] for s in steps]), abs=1e-15
        )


@pytest.mark.parametrize("mode", ["assisted", "prices", "discrete"])
@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
@pytest.mark.parametrize(
    "changes",
    [{"peak_to_average": math.inf}, {"peak_to_average": 0.5}, {"users": 1, "subcarriers": 1},
     {"users": 11}, {"distance": 60, "min_energy": [0, 1e-12, 1e-9, 1]},
     {"weights": 0, "penalty": 0}, {"channels": np.zeros((4, 8)), "buffer": math.inf}],
)  # fmt: skip
def test_every_action_obeys_the_limits_in_odd_scenarios(mode, scheme, changes):
    env = SwiptEnv(scheme, SHORT.replace(**changes), action_mode=mode)
    env.reset(seed=0), env.action_space.seed(0)
    for step in range(12):
        action = env.action_space.sample()
        action = np.sign(action) if step % 2 else action
        assert load_of(env.decode(action), env.problem) <= 1 + 1e-9
        observation, reward, *_ = env.step(action)
        assert observation in env.observation_space and np.isfinite(reward)


@pytest.mark.parametrize(("users", "choices"), [(1, 4), (4, 256), (5, 243), (6, 64), (11, 256)])
def test_the_menu_prices_each_users_energy(users, choices):
    scenario = get_scenario("battery", users=users)
    menu, priced = (SwiptEnv("ps", scenario, action_mode=mode) for mode in ("discrete", "prices"))
    menu.reset(seed=0), priced.reset(seed=0)
    assert menu.action_space.n == choices
    if users == 4:
        action = np.array([0.9, -0.1, 0.35, 0.65, 0, 0, 0, 0, -0.4, -1], np.float32)
        assert menu.step(64 * 3 + 16 * 0 + 4 * 1 + 2)[1] == priced.step(action)[1]


def test_the_checker_passes_and_the_frame_shows_the_levels():
    env = gymnasium.make("swipt_env:SWIPT-PS-v0", scenario=SHORT, render_mode="rgb_array")
    check_env(env.unwrapped, skip_render_check=True)
    assert gymnasium.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.scenario == SHORT
    env.reset(seed=0)
    other = SwiptEnv("ps", SHORT, render_mode="rgb_array", battery_start=0)
    other.reset(seed=0)
    assert (env.render() != other.render()).any()
    assert pickle.loads(pickle.dumps(other.problem)) == other.problem != env.unwrapped.problem


def arrivals(**changes):
    envs = SwiptVectorEnv("ub", SHORT.replace(subcarriers=1, taps=1, **changes), num_envs=1500)
    envs.reset(seed=0)
    action = np.zeros(envs.action_space.shape, np.float32)
    return np.array([envs.step(action)[4]["arrivals"].ravel() for _ in range(12)])


@pytest.mark.parametrize(("share", "length"), [(0.25, 5), (0.4, 1.2)])
def test_bursts_have_their_share_size_and_length(share, length):
    drawn = arrivals(burst_share=share, burst_length=length)
    on = drawn > 0
    assert set(drawn.ravel()) == {0, 2.2 / share}
    assert on.mean(axis=1) == pytest.approx([share] * 12, abs=0.025)
    assert on[1:][on[:-1]].mean() == pytest.approx(1 - 1 / length, abs=0.015)


def test_poisson_arrivals_are_whole_packets_with_their_variance():
    packets = arrivals(arrivals="poisson", packet_size=0.5) / 0.5
    assert (packets % 1 == 0).all() and (packets.mean(), packets.var()) == pytest.approx(
        (4.4, 4.4), rel=0.03
    )


def test_a_toml_file_takes_units_and_a_trace(tmp_path):
    (tmp_path / "data.csv").write_text(
        "ue1 (bit/s/Hz),ue2 (bit/s/Hz)\n1.5,0.5\n0.25,2.5\n4.5,0.75\n"
    )
    (tmp_path / "s.toml").write_text(
        'users = 2\nepisode_length = 2\nmin_energy = "100uW"\n'
        'battery_capacity = ["2uJ", "8 blocks"]\n'
        'battery_start = "25%"\narrivals = "data.csv"\nbuffer = "200 kbit"\n'
    )
    _, episode = draw_episodes(tmp_path / "s.toml", 2)
    assert episode.battery_capacity.tolist() == [2e-3, 8e-4] and episode.buffer.tolist() == [20, 20]
    assert episode.battery_start.tolist() == [5e-4, 2e-4]
    assert episode.arrivals.tolist() == [[4.5, 0.75], [1.5, 0.5]]
    assert get_scenario("traffic", arrival_rate="22 Mbit/s") == get_scenario("traffic")


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        ("battery", {"battery_start": 1}, "battery_start must be at most battery_capacity"),
        ("battery", {"battery_capacity": -1}, "battery_capacity must be finite and not negative"),
        ("tight", {"battery_capacity": 1e-3}, "battery_capacity cannot go with tightness"),
        ("paper", {"battery_start": 0}, "battery_start needs a battery"),
        ("paper", {"buffer": 3}, "buffer needs a queue"),
        ("paper", {"arrivals": "poisson", "buffer": 3}, "needs arrival_rate"),
        ("traffic", {"arrivals": "burst"}, "Did you mean 'bursts'"),
        ("traffic", {"arrivals": [[1, 2, 3, -4]]}, "arrivals must be finite and not negative"),
        ("traffic", {"arrivals": [[1, 2]]}, r"arrivals must be .* shape \(blocks, 4 users\)"),
        ("traffic", {"packet_size": 1}, "packet_size does not apply"),
        ("traffic", {"burst_share": 0.9}, "burst_length must be at least 9"),
        ("traffic", {"buffer": "3 W"}, "buffer must be a number"),
        ("battery", {"on_infeasible": "scale"}, "on_infeasible cannot"),
    ],
)
def test_a_bad_scenario_names_the_field_and_the_rule(base, changes, message):
    with pytest.raises(ValueError, match=message):
        get_scenario(base, **changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"battery_start": 1}, "battery_start must be at most"),
        ({"arrivals": np.ones((3, 4))}, r"arrivals .* must have shape \(12, 4\)"),
        ({"arrivals": -np.ones((12, 4))}, "arrivals must be finite and not negative"),
        ({"buffer": [1, 2]}, "buffer must be one number or one for each"),
        ({"problems": []}, "problems must be one or more"),
        ({"problems": [Problem([[1]]), Problem([[1, 1]])]}, "number 1 has another size"),
    ],
)
def test_a_bad_episode_names_the_field_and_the_rule(changes, message):
    (episode,) = draw_episodes(SHORT, 1)
    assert pickle.loads(pickle.dumps(episode)) == episode
    with pytest.raises(ValueError, match=message):
        episode.replace(**changes)


def test_play_refuses_an_allocation_that_breaks_a_limit():
    with pytest.raises(ValueError, match="block 0 breaks a power"):
        play(draw_episodes(SHORT, 1)[0], lambda p: UBAllocation(np.ones(8), np.zeros(8)))


@pytest.mark.parametrize("capacity", [2e-3 / 3, 1e-3 / 7, [2e-3 / 3, 1e-3 / 9, 0, 1]])
def test_a_full_battery_is_not_refused_for_rounding(capacity):
    scenario = get_scenario("battery", battery_capacity=capacity, battery_start="100%")
    assert scenario.battery_start == pytest.approx(scenario.battery_capacity, rel=1e-14)


def test_a_buffer_without_arrivals_gets_a_warning():
    with pytest.warns(UserWarning, match="buffer does nothing without arrivals"):
        Episode([Problem([[1e-3]])], buffer=5)
