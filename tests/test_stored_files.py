"""Files in format version 1, as its first release wrote them. Never regenerate these."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

import agents
from baselines import solve
from swipt_bench import load_results, write_report
from swipt_env import Problem, evaluate, get_scenario

STORED = Path(__file__).parent / "data" / "stored_v1"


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


def test_pickles_open_from_the_modules_that_they_name():
    stored = pickle.loads((STORED / "objects.pickle").read_bytes())
    problem = stored["problem"]
    assert problem == Problem([[1e-3, 2e-3, 5e-4], [2e-3, 4e-4, 1e-3]], 2e-4)
    assert stored["scenario"] == get_scenario("near-far", users=3)
    assert vars(stored["scenario"].replace(users=4)) == vars(get_scenario("near-far"))
    assert stored["replayed"].channels.part("test").shape == (1, 2, 3)
    for scheme in ("ts", "ps", "ub"):
        value = evaluate(problem, stored[scheme].allocation).value
        assert value == pytest.approx(stored[scheme].value) == solve(problem, scheme).value
    assert stored["outcome"].feasible and stored["margin"].feasible
    assert stored["functions"][0] is evaluate and stored["functions"][-1](problem).power.any()
    assert stored["settings"] == agents.TrainSettings("ts", "tight")


def test_a_stored_checkpoint_is_an_sb3_model_and_resumes(tmp_path):
    folder = shutil.copytree(STORED / "unfinished-run", tmp_path / "run")
    model = agents.load_sb3(next(folder.glob("checkpoints/step-*")))
    assert isinstance(model.policy, agents.EquivariantPolicy)
    scenario, done = get_scenario("tight", users=2, subcarriers=8), []
    settings = agents.TrainSettings("ts", scenario, steps=2048, checkpoints=2, width=4, rounds=1)
    agents.train(settings, folder, done.append)
    assert min(done) > 1024 and max(done) == 2048
