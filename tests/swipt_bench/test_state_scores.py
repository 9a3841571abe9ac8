"""Schemes with a state or a metric, in the benchmark, sweeps, reports and training."""

from dataclasses import dataclass

import numpy as np
import pytest

import agents
from swipt_bench import benchmark, load_results, score, suite, sweep, write_report
from swipt_env import Metric, Task, draw_episodes, get_scenario, play
from swipt_env.scenarios.stream import episode_of
from tests.own_schemes import FLAT, Broadcast, Cart, Polling


def halfway(problem):
    return {"push": -0.5}


def test_a_minimised_metrics_share_is_the_references_over_the_policys(tmp_path):
    results = benchmark({"halfway": halfway}, scenarios="cart", blocks=10, out=tmp_path)
    # The cart is at 2.5, 2, 1.5, 1 and 0.5. At best it is at 2, 1, 0, 0 and 0.
    for opened in (results, load_results(tmp_path)):
        assert opened.summary("halfway").share.value == pytest.approx(5 / 13.75, 1e-3)
        assert "Squared error" in str(opened) and "2.750" in str(opened)
    assert "best known schedule" in results.to_latex()
    assert "Squared error" in write_report(results, tmp_path / "report").read_text(encoding="utf-8")


def test_shares_of_a_whole_state_are_of_the_optimal_policy():
    def first_user(problem):
        return {"sender": 0}

    results = benchmark({"first": first_user, "dp": "dynamic-programming"}, scenarios="polling")
    scenario = get_scenario("polling")
    episodes = [episode_of(scenario, draws) for draws in suite.episodes(scenario, 0, 400)]
    age = -np.mean([play(episode, first_user).value for episode in episodes])
    share = results.summary("first").share
    assert share.value == pytest.approx(-results.summary("dp").reward.value / age)
    assert share.low < share.value < share.high < 1
    assert results.summary("dp").share.value == pytest.approx(1)
    assert "sample of 256 channels" in " ".join(str(results).split())


def test_without_a_reference_there_are_no_shares():
    results = benchmark([], scenarios=get_scenario("polling", doppler=20), blocks=16)
    assert np.isnan(results.summary("greedy").share.value)
    assert "independent blocks" in " ".join(str(results).split())


def test_a_sweep_shows_the_metric_itself():
    swept = sweep({"halfway": halfway}, scenario="cart", vary={"episode_length": [2, 4]}, blocks=8)
    (axes,) = swept.plot(policies=["halfway"]).axes
    assert axes.get_ylabel() == "Squared error"
    assert axes.lines[0].get_ydata() == pytest.approx([10.25 / 2, 13.5 / 4])


@dataclass(frozen=True)
class Frugal(Broadcast):
    metrics = {"drawn": Metric("Power drawn", "W")}  # noqa: RUF012

    def physics(self, blocks, power, split):
        flows = super().physics(blocks, power, split)
        return flows._replace(metrics={"drawn": 1 + flows.transmit_power})


def test_on_single_blocks_a_miss_has_no_share_of_a_minimised_metric():
    scenario = get_scenario(FLAT, scheme=Frugal(), objective={"minimise": "drawn"}, min_energy=1e-9)
    policies = {
        "full": lambda problem: {"power": [0.5, 0.5], "split": [1, 1]},
        "off": lambda problem: {"power": [0, 0], "split": [1, 1]},
    }
    results = benchmark(policies, scenarios=scenario, blocks=3, baselines=False)
    assert results.summary("full").share.value == pytest.approx(0.5, 1e-3)
    assert results.summary("off").share.value == 0


def test_a_function_is_scored_on_a_task_with_discrete_actions():
    result = score(lambda observation: 0, Task(Polling(), action_mode="discrete"), quiet=True)
    assert result.reference == "optimal policy" and not result.beats_constant
    assert result.constant.share.value == pytest.approx(result.share.value, abs=0.03)


def test_the_gradient_through_time_looks_beyond_the_block(tmp_path):
    @dataclass(frozen=True)
    class Delayed(Cart):
        """A push shows only in later blocks' errors."""

        def physics(self, blocks, push):
            flows = super().physics(blocks, push)
            return flows._replace(metrics={"error": blocks.state["place"] ** 2})

    scenario = get_scenario("cart", scheme=Delayed())
    settings = {"algorithm": "gradient", "learning_rate": 0.02, "checkpoints": 1}
    agents.train(agents.TrainSettings(Delayed(), scenario, steps=12_800, **settings), tmp_path)
    played = play(*draw_episodes(scenario, 1), agents.load(tmp_path))
    assert played.value == pytest.approx(-(9 + 4 + 1) / 5, 0.05)


def test_a_run_with_a_state_resumes_as_if_it_had_not_stopped(tmp_path):
    task = Task(Polling(), action_mode="discrete", episode_length=7)
    for folder, stops in (("whole", [4096]), ("parts", [2048, 4096])):
        for steps in stops:
            settings = agents.TrainSettings(task=task, steps=steps, checkpoints=1)
            agents.train(settings, tmp_path / folder)
    whole, parts = (agents.load(tmp_path / folder) for folder in ("whole", "parts"))
    assert agents.agent.weights_digest(whole) == agents.agent.weights_digest(parts)
    assert np.isfinite(play(*draw_episodes(task.scenario, 1), whole).value)
