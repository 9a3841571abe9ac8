"""Files as earlier releases wrote them, in format versions 1 to 4. Never regenerate these."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import agents
from swipt_bench import load_results, write_report
from swipt_env import (
    Problem,
    Replay,
    SwiptEnv,
    draw_problems,
    evaluate,
    get_scenario,
)

STORED = Path(__file__).parent / "data" / "stored_v1"
SECOND = STORED.with_name("stored_v2")
THIRD = STORED.with_name("stored_v3")
EXPECTED = json.loads((SECOND / "runs/expected.json").read_text())
QUEUED = get_scenario("traffic", users=2, subcarriers=8, episode_length=6)


def test_a_stored_result_opens_with_the_figures_that_it_was_stored_with(tmp_path):
    results = load_results(STORED / "results")
    stored = json.loads((STORED / "results/results.json").read_text())["contests"][0]["policies"][1]
    share = stored["summary"]["share"]["value"]
    assert (
        results.summary("blend").share.value
        == share
        == pytest.approx(results.shares("blend").mean())
    )
    assert "blend" in write_report(results, tmp_path).read_text(encoding="utf-8")


def test_stored_weights_decide_as_they_did():
    problem = Problem([[1e-3, 2e-3, 5e-4], [2e-3, 4e-4, 1e-3]], 2e-4)
    expected = [0.481618, 0.417838, 0.100543]
    assert agents.load(STORED / "run")(problem).power == pytest.approx(expected, abs=1e-5)


def test_a_stored_scenario_opens():
    scenario = get_scenario(STORED / "scenario.toml")
    assert (scenario.users, scenario.min_energy, scenario.weight_range) == (6, 1e-6, (0.5, 1.5))


def test_a_stored_checkpoint_is_an_sb3_model_and_resumes(tmp_path):
    folder = shutil.copytree(STORED / "unfinished-run", tmp_path / "run")
    model = agents.load_sb3(next(folder.glob("checkpoints/step-*")))
    assert isinstance(model.policy, agents.EquivariantPolicy)
    scenario, done = get_scenario("tight", users=2, subcarriers=8), []
    settings = agents.TrainSettings("ts", scenario, steps=2048, checkpoints=2, width=4, rounds=1)
    agents.train(settings, folder, done.append)
    assert min(done) > 1024 and max(done) == 2048


def test_stored_episodes_open_with_the_figures_that_they_were_stored_with(tmp_path):
    results = load_results(SECOND / "results/traffic")
    (experiment,) = json.loads((SECOND / "results/traffic/results.json").read_text())["contests"]
    for policy in experiment["policies"]:
        summary, stored = results.summary(policy["name"], "traffic"), policy["summary"]
        assert summary.share._asdict() == pytest.approx(stored["share"])
        assert (summary.delay, summary.dropped) == pytest.approx(
            (stored["delay"], stored["dropped"])
        )
    assert "greedy" in write_report(results, tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("network", EXPECTED)
def test_each_stored_kind_of_network_decides_as_it_did(network):
    agent, model = (load(SECOND / "runs" / network) for load in (agents.load, agents.load_sb3))
    plain = network in ("structured", "probing")
    scenario = get_scenario("tight", users=2, subcarriers=8) if plain else QUEUED
    env = SwiptEnv("ts", scenario, action_mode=agent.action_mode)
    seen = env.reset(seed=0)[0]
    if agent.action_mode == "discrete":
        outputs = model.policy.q_net(torch.from_numpy(seen[None]))[0].detach().numpy()
    else:
        outputs = model.predict(seen, deterministic=True)[0]
    assert outputs[:6] == pytest.approx(EXPECTED[network]["outputs"], abs=1e-5)
    assert agent(env.problem).time == pytest.approx(EXPECTED[network]["time"], abs=1e-4)


def test_a_stored_actor_critic_resumes(tmp_path):
    folder, done = shutil.copytree(SECOND / "unfinished-run", tmp_path / "run"), []
    small = {"steps": 2400, "checkpoints": 2, "width": 2, "rounds": 2}
    agents.train(agents.TrainSettings("ts", QUEUED, "actor-critic", **small), folder, done.append)
    assert min(done) > 1200 and max(done) >= 2400


SMALL = {"users": 2, "subcarriers": 8}
OF_THIRD = {
    "antennas": get_scenario("antennas", antennas=2, min_energy=1e-4, **SMALL),
    "fair": get_scenario("fair", **SMALL),
    "battery": get_scenario("battery", episode_length=6, **SMALL),
}


def test_results_for_antennas_and_objectives_open_with_their_figures(tmp_path, recwarn):
    results = load_results(THIRD / "results")
    experiments = json.loads((THIRD / "results/results.json").read_text())["contests"]
    for scenario, experiment in zip(results.scenarios, experiments, strict=True):
        for policy in experiment["policies"]:
            share = results.summary(policy["name"], scenario).share
            assert share._asdict() == pytest.approx(policy["summary"]["share"])
    assert not [w for w in recwarn if "changed after its run" in str(w.message)]
    assert results.to_frame(per_user=True)["rate_1"].notna().all()
    assert "matched-beams" in write_report(results, tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", OF_THIRD)
def test_agents_for_antennas_objectives_and_forecasts_decide_as_they_did(name):
    agent, model = (load(THIRD / "runs" / name) for load in (agents.load, agents.load_sb3))
    env = SwiptEnv(agent.scheme, OF_THIRD[name], action_mode="prices", forecast=name == "battery")
    action = model.predict(env.reset(seed=0)[0], deterministic=True)[0]
    expected = json.loads((THIRD / "runs/expected.json").read_text())[name]
    for allocation in (agent(env.problem), env.decode(action)):
        assert evaluate(env.problem, allocation).rates == pytest.approx(expected, abs=1e-3)


FOURTH = STORED.with_name("stored_v4")
OF_FOURTH = {
    "ris": get_scenario("ris", nodes={"surface": {"antennas": 2}}, users=2, antennas=2),
    "wpcn": get_scenario("wpcn", users=2, distance=8),
}


@pytest.mark.parametrize("name", OF_FOURTH)
def test_agents_for_other_schemes_decide_as_they_did(name):
    (problem,) = draw_problems(OF_FOURTH[name], 1)
    allocation = agents.load(FOURTH / "runs" / name)(problem)
    expected = json.loads((FOURTH / "runs/expected.json").read_text())[name]
    assert evaluate(problem, allocation, scheme=name).rates == pytest.approx(expected, abs=1e-3)


def test_a_result_for_another_scheme_opens_with_its_figures():
    results = load_results(FOURTH / "results")
    (experiment,) = json.loads((FOURTH / "results/results.json").read_text())["contests"]
    for policy in experiment["policies"]:
        share = results.summary(policy["name"]).share
        assert share._asdict() == pytest.approx(policy["summary"]["share"])
    assert "best known" in str(results)


RECORDING = (1 + np.arange(320) ** 2 % 37).reshape(20, 2, 8) / 2**14  # exact on every machine
UNFINISHED = {
    "ppo": (
        get_scenario("tight", weights=3, channels=Replay(RECORDING), **SMALL),
        {"steps": 2048, "rounds": 1},
    ),
    "actor-critic": (QUEUED, {"steps": 2400, "rounds": 2, "forecast": True}),
    "dqn": (QUEUED, {"steps": 1200, "rounds": 1}),
}


@pytest.mark.usefixtures("cheap_baselines")
@pytest.mark.parametrize("algorithm", UNFINISHED)
def test_a_checkpoint_resumes_from_its_place_to_the_weights_of_an_unbroken_run(
    algorithm, tmp_path, recwarn
):
    folder = shutil.copytree(FOURTH / "unfinished-runs" / algorithm, tmp_path / "run")
    scenario, options = UNFINISHED[algorithm]
    settings = agents.TrainSettings("ts", scenario, algorithm, checkpoints=2, width=2, **options)
    done = []
    agents.train(settings, folder, done.append)
    assert min(done) > options["steps"] / 2
    assert not [w for w in recwarn if "new episodes" in str(w.message)]
    with np.load(folder / "policy.npz") as weights:
        sizes = [abs(weights[name]).sum() for name in weights if name != "header"]
    expected = json.loads((FOURTH / "unfinished-runs/expected.json").read_text())[algorithm]
    assert sizes == pytest.approx(expected, rel=1e-3, abs=1e-4)
