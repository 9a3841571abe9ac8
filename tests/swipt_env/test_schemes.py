"""The interface for schemes, and the equations of those that are built on it."""

import math
from dataclasses import dataclass

import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import solve
from swipt_env import Problem, SwiptEnv, draw_problems, evaluate, get_scenario
from tests.own_schemes import FLAT, Broadcast, Scheduled

NAMED = "sdma", "sdma-power", "ris", "wpcn", "wpcn-battery"
FEATURES = [
    {"objective": "max-min", "min_rate": 0.1},
    {"harvester": "P2110B"},
    {"battery_capacity": 1e-5, "arrivals": "poisson", "arrival_rate": 2, "buffer": 9},
    {"doppler": 50, "csi_delay": 1, "csi_error": 0.1},
    {"receivers": ["information", "energy"]},
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("mode", ["direct", "dict"])
@pytest.mark.parametrize(
    ("scheme", "scenario"),
    [
        *((None, name) for name in NAMED),
        (Scheduled(), FLAT),
        *((Broadcast(), FLAT.replace(**own)) for own in FEATURES),
    ],
)
def test_gymnasiums_checker_passes(scheme, scenario, mode):
    env = gymnasium.make("swipt_env:SWIPT-v0", scheme=scheme, scenario=scenario, action_mode=mode)
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("name", NAMED)
def test_a_batch_steps_as_single_environments_do_and_as_evaluate_says(name):
    batch, single = gymnasium.make_vec("SWIPT-v0", 3, scenario=name), SwiptEnv(None, name)
    seen, first = batch.reset(seed=4)[0], single.reset(seed=5)[0]
    batch.action_space.seed(0)
    actions, problem = batch.action_space.sample(), single.problem
    outcome = evaluate(problem, single.decode(actions[1]), single.scheme)
    _, reward, *_, info = single.step(actions[1])
    assert seen[1] == pytest.approx(first) and batch.step(actions)[1][1] == pytest.approx(reward)
    assert outcome.within_limits and outcome.rates == pytest.approx(info["rates"])


def test_any_scheme_is_rendered():
    env = SwiptEnv(Broadcast(), FLAT, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(env.action_space.sample())
    assert before.shape[2] == 3 and (env.render() != before).any()


def test_a_negative_slack_is_a_miss_and_a_cost():
    found = evaluate(Problem([[1.0], [1.0]]), {"user": 0, "power": [0.75]}, Scheduled())
    assert not found.demands_met and found.cost == pytest.approx(0.25)


MISTAKES = {
    "shape": lambda flows: flows._replace(rates=flows.rates.sum(1)),
    "NaN": lambda flows: flows._replace(rates=flows.rates / flows.rates),
    "must not be negative": lambda flows: flows._replace(rates=flows.rates - 1),
    "affect one another": lambda flows: flows._replace(rates=flows.rates / (1 + flows.rates.max())),
    "must return Flows": tuple,
}


@pytest.mark.parametrize("rule", MISTAKES)
def test_a_mistake_names_the_scheme_and_the_rule(rule):
    @dataclass(frozen=True)
    class Faulty(Broadcast):
        def physics(self, blocks, **allocation):
            return MISTAKES[rule](super().physics(blocks, **allocation))

    with pytest.raises(ValueError, match=f"faulty.*{rule}"):
        SwiptEnv(Faulty(), FLAT)


def test_a_bound_below_a_feasible_value_is_refused():
    @dataclass(frozen=True)
    class Boasting(Broadcast):
        def bound(self, blocks, **allocation):
            return 1.0

    with pytest.raises(ValueError, match=r"boasting.*no bound"):
        solve(draw_problems(FLAT, 1)[0], Boasting())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tightness": 0.5}, "tightness does not apply"),
        ({"action_mode": "assisted"}, "does not apply"),
    ],
)
def test_what_only_the_papers_model_has_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        SwiptEnv("sdma", "sdma", **options)


@pytest.mark.parametrize(
    ("scheme", "base"), [("ts", "tight"), ("ps", "near-far"), ("sdma", "sdma")]
)
def test_a_receiver_does_only_what_its_role_says(scheme, base):
    roles = ["information", "both", "energy", "energy"]
    env = SwiptEnv(scheme, base, receivers=roles, min_rate=0.1, objective="max-min")
    env.reset(seed=0)
    env.action_space.seed(0)
    problem, info = env.problem, env.step(env.action_space.sample())[4]
    assert (problem.min_energy > 0).tolist() == (info["harvested"] > 0).tolist() == [0, 1, 1, 1]
    assert (problem.min_rate > 0).tolist() == (info["rates"] > 0).tolist() == [1, 1, 0, 0]
    assert info["value"] == pytest.approx(min(info["rates"][:2] / problem.weights[:2]))
    with pytest.raises(ValueError, match="one for each of the 4 users"):
        get_scenario(base, receivers=roles[:3])


def test_quantities_are_taken_in_a_papers_units():
    said = {"noise_power": "-70dBm", "reference_gain": "-40 dB", "rician_factor": "10dB"}
    scenario = get_scenario("sdma", min_rate="20dB", scheme={"antenna_noise": "-80dBm"}, **said)
    (problem,) = draw_problems(scenario, 1)
    found = (
        problem.noise_power,
        scenario.reference_gain,
        scenario.rician_factor,
        problem.min_rate[0],
    )
    assert found == pytest.approx((1e-10, 1e-4, 10, math.log2(101)), rel=1e-12, abs=0)
    assert scenario.scheme.antenna_noise == pytest.approx(1e-11, abs=0)


def test_a_mode_that_cannot_harvest_more_warns():
    with pytest.warns(UserWarning, match="rewards harvested power"):
        SwiptEnv("ps", "paper", objective="harvested-power", action_mode="prices")
