"""Under default settings a scenario gives the right physics, or is refused with the cause."""

import json
import math
from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from baselines import solve
from swipt_env import (
    SDMA,
    Flows,
    Replay,
    Scheme,
    SwiptEnv,
    SwiptVectorEnv,
    draw_problems,
    evaluate,
    get_scenario,
)
from swipt_env.envs.vector import simulator_of
from swipt_env.variables import Power


def known_and_true(scenario, count, **changes):
    envs = SwiptVectorEnv(get_scenario(scenario).scheme, scenario, num_envs=count, **changes)
    envs.reset(seed=0)
    draw = simulator_of(envs).draw
    return draw.known, draw.true


def log_correlation(first, second):
    return np.corrcoef(np.log(first), np.log(second))[0, 1]


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [("wpcn", {}), ("battery", {}), ("ris", {"positions": [[10, 1], [9, 3]], "users": 2})],
)
def test_an_estimate_that_is_all_noise_tells_nothing_of_the_fade(scenario, changes):
    known, true = known_and_true(scenario, 2000, csi_error=1, **changes)
    estimate, gain = (blocks.gains[:, 0].mean(axis=1) for blocks in (known, true))
    assert abs(log_correlation(estimate, gain)) < 0.07  # three standard errors
    assert estimate.mean() == pytest.approx(gain.mean(), rel=0.1)


def test_a_fifth_of_a_recording_is_held_out():
    gains = 1e-3 * np.arange(1, 21)[:, None, None] * np.ones((1, 2, 4))

    def snapshots(part, **options):
        scenario = get_scenario(channels=Replay(gains, **options), min_energy=0)
        env = SwiptEnv("ts", scenario, part=part)
        env.reset(seed=0)
        seen = set()
        for _ in range(40):
            seen.add(round(1e3 * env.problem.gains[0, 0]))
            env.step(np.zeros(env.action_space.shape))
        return seen

    assert snapshots("train") == {*range(1, 17)}
    assert snapshots("test") == {17, 18, 19, 20}
    assert snapshots("test", test_share=0) == {*range(1, 21)}


def test_a_fifth_of_a_trace_is_held_out():
    trace = np.repeat([[1.0, 1.0], [2.0, 2.0]], [40, 10], axis=0)
    scenario = get_scenario("traffic", users=2, subcarriers=4, episode_length=10, arrivals=trace)
    for part, amount in (("train", 1), ("test", 2)):
        envs = SwiptVectorEnv("ts", scenario, part=part)
        for _ in range(6):
            envs.reset()
            assert (simulator_of(envs).draw.arrivals == amount).all()


def test_a_drawn_problem_knows_its_schemes_parameters():
    scenario = get_scenario("sdma-power")
    (problem,) = draw_problems(scenario, 1)
    assert problem.scheme == scenario.scheme != SDMA()
    assert evaluate(problem, solve(problem, "sdma").allocation, scenario.scheme).demands_met


def test_a_minimum_rate_in_decibels_is_an_sinr_whatever_the_gap():
    scenario = get_scenario("sdma", snr_gap_db=3, min_rate="10dB")
    assert scenario.min_rate == pytest.approx(math.log2(1 + 10 / 10**0.3))


@pytest.mark.parametrize(
    "changes",
    [
        {"channels": Replay(np.full((5, 4, 8), 900.0))},
        {"channels": lambda rng: rng.exponential(80, (4, 64))},
        {"distance": 0.05},
    ],
    ids=["recording", "sampler", "distance"],
)
def test_users_cannot_harvest_more_than_is_sent(changes):
    with pytest.raises(ValueError, match="of each watt that is sent"):
        SwiptEnv("ts", **changes).reset(seed=0)


def test_one_subcarrier_keeps_its_rayleigh_fading():
    gains = np.array(
        [p.gains for p in draw_problems(get_scenario(subcarriers=1, min_energy=0), 500)]
    )
    assert gains.std() / gains.mean() == pytest.approx(1, abs=0.1)


def test_the_default_penalty_follows_the_weights():
    rewards = []
    for weights in (1, 100):
        env = SwiptEnv("ts", "tight", weights=weights)
        env.reset(seed=0)
        _, reward, _, _, info = env.step(np.ones(env.action_space.shape))
        assert info["cost"] > 0
        rewards.append(reward)
    assert rewards[1] == pytest.approx(100 * rewards[0])


@dataclass(frozen=True)
class Multicast(Scheme):
    def variables(self, size):
        return {"power": Power(size.subcarriers)}

    def physics(self, blocks, power):
        heard = blocks.gains * power[:, None]
        rates = blocks.xp.log1p(heard / blocks.noise_power).mean(2)
        return Flows(rates, blocks.harvest(heard.sum(2)), power.sum(1))


def test_the_peak_limit_holds_in_a_users_scheme():
    scenario = get_scenario(scheme=Multicast(), subcarriers=8, peak_to_average=2, min_energy=0)
    env = SwiptEnv(None, scenario)
    env.reset(seed=0)
    assert not evaluate(env.problem, {"power": np.eye(8)[0]}).within_limits
    assert env.decode(2 * np.eye(8)[0] - 1)["power"].max() <= 2 / 8 + 1e-9


@pytest.mark.parametrize(
    ("scheme", "scenario", "changes", "cause"),
    [
        ("wpcn", "wpcn", {"switch_loss_db": 3}, "no use of switch_loss_db"),
        ("wpcn", "wpcn", {"splitter_loss_db": 3}, "no use of splitter_loss_db"),
        ("ps", "ris", {}, "no use of the links"),
        ("sdma", "ris", {}, "no use of links"),
        ("wpcn", "ris", {}, "no use of links"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(scheme, scenario, changes, cause):
    with pytest.raises(ValueError, match=cause):
        SwiptEnv(scheme, scenario, **changes)


@pytest.mark.parametrize("kind", [SwiptEnv, SwiptVectorEnv])
def test_reset_refuses_options(kind):
    with pytest.raises(ValueError, match="no option 'min_energy'"):
        kind("ts").reset(options={"min_energy": 1e-4})


def test_energy_prices_have_an_effect_without_a_penalty():
    env = SwiptEnv("ts", "battery", action_mode="prices", penalty=0, battery_start=0)
    env.reset(seed=0)
    cheap, dear = np.zeros((2, *env.action_space.shape))
    cheap[:4], dear[:4] = -1, 1
    harvests = [evaluate(env.problem, env.decode(own)).harvested.sum() for own in (cheap, dear)]
    assert harvests[1] > 1.05 * harvests[0]


def test_attainable_is_given_only_where_it_is_known():
    assert "attainable" not in SwiptEnv("sdma", "sdma", min_energy=1.0).reset(seed=0)[1]
    assert not SwiptEnv("ts", min_energy=1.0, on_infeasible="keep").reset(seed=0)[1]["attainable"]


def test_two_schemes_each_keep_their_scenario_of_one_name():
    @dataclass(frozen=True)
    class First(Multicast):
        scenarios = {"twins": {"users": 2}}  # noqa: RUF012

    @dataclass(frozen=True)
    class Second(Multicast):
        scenarios = {"twins": {"users": 3}}  # noqa: RUF012

    assert SwiptEnv(First(), "twins").scenario.users == 2
    assert SwiptEnv(Second(), "twins").scenario.users == 3
    with pytest.raises(ValueError, match="each have a scenario called 'twins'"):
        get_scenario("twins")


@dataclass(frozen=True)
class NumPyOnly(Multicast):
    def physics(self, blocks, power):
        heard = blocks.gains * power[:, None]
        strongest = heard.max(2)
        return Flows(strongest / blocks.noise_power, heard.sum(2), power.sum(1))


def test_a_spelling_that_fails_in_torch_is_named_with_its_line():
    torch = pytest.importorskip("torch")
    env = SwiptEnv(NumPyOnly(), subcarriers=4)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"(?s)heard\.max\(2\).*blocks\.xp\.max\(x, axis=2\)"):
        env.preview(torch.zeros(1, 4))


class Mine(SwiptEnv):
    def __init__(self, users=2):
        super().__init__("ts", users=users)


def test_a_spec_makes_the_same_environment_again():
    spec = EnvSpec.from_json(gymnasium.make("SWIPT-TS-v0").spec.to_json())
    assert spec.max_episode_steps is None
    again = gymnasium.make(Mine(3).spec).unwrapped
    assert (type(again), again.scenario.users) == (Mine, 3)
    envs = gymnasium.make_vec("SWIPT-TS-v0", 2, autoreset_mode=AutoresetMode.SAME_STEP)
    assert json.loads(envs.spec.to_json())["kwargs"]["autoreset_mode"] == "SameStep"
