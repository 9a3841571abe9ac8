"""Files in format version 1, as its first release wrote them. Never regenerate these."""

import json
from pathlib import Path

import pytest

import agents
from swipt_bench import load_results, write_report
from swipt_env import Problem, get_scenario

STORED = Path(__file__).parent / "data" / "stored_v1"


def test_a_stored_result_opens_with_the_figures_that_it_was_stored_with(tmp_path):
    results = load_results(STORED / "results")
    stored = json.loads((STORED / "results/results.json").read_text())["contests"][0]["policies"][1]
    assert results.summary("blend").share.value == pytest.approx(
        stored["summary"]["share"]["value"]
    )
    assert "blend" in write_report(results, tmp_path).read_text(encoding="utf-8")


def test_stored_weights_decide_as_they_did():
    problem = Problem([[1e-3, 2e-3, 5e-4], [2e-3, 4e-4, 1e-3]], 2e-4)
    expected = [0.481618, 0.417838, 0.100543]
    assert agents.load(STORED / "run")(problem).power == pytest.approx(expected, abs=1e-5)


def test_a_stored_scenario_opens():
    scenario = get_scenario(STORED / "scenario.toml")
    assert (scenario.users, scenario.min_energy, scenario.weight_range) == (6, 1e-6, (0.5, 1.5))
