import json

import numpy as np
import pytest

import agents
from swipt_bench import benchmark, load_results, sweep
from swipt_env import Objective, Problem, TSAllocation, draw_problems, evaluate, get_scenario

pytestmark = pytest.mark.slow

SIZE = ["--set", "users=2", "--set", "subcarriers=4", "--set", "min_energy=2e-4"]
SMALL = get_scenario("antennas", users=2, subcarriers=4, min_energy=2e-4)


@pytest.mark.usefixtures("cheap_baselines")
def test_an_agent_trains_with_its_defaults_and_is_scored_beside_the_baselines(swipt, monkeypatch):
    monkeypatch.setattr("baselines.validation.BLOCKS", 8)
    where = ["--scheme", "ts", "--scenario", "antennas", *SIZE]
    assert swipt("train", *where, "--steps", 1024, "--checkpoints", 1, "--out", "run")[0] == 0
    code, out, _ = swipt(
        "benchmark", "run", "sb3=run/model.zip", *where, "--blocks", 4, "--jobs", 1, "--out", "r"
    )
    assert code == 0 and "FAILED" not in out
    results = load_results("r")
    assert {"matched-beams", "price-search", "prices best constant"} <= {*results.policies}
    assert results.summary("sb3").share.value == pytest.approx(results.summary("run").share.value)
    for antennas in (1, 8):  # Its network sees only angles, and so serves any number.
        (problem,) = draw_problems(SMALL.replace(antennas=antennas, min_energy=5e-5), 1)
        assert evaluate(problem, agents.load("run")(problem)).feasible


def test_what_cannot_work_with_antennas_refuses():
    (problem,) = draw_problems(SMALL, 1)
    for refusing in (
        lambda: agents.pretrained("ts")(problem),
        lambda: agents.pretrained("ts", scenario=SMALL.replace(csi_error=0.1)),
        lambda: agents.TrainSettings(scenarios=SMALL, algorithm="dqn"),
        *(
            lambda name=name: benchmark([name], scenarios=SMALL, schemes="ts", blocks=1)
            for name in ("table-one", "uniform")
        ),
    ):
        with pytest.raises(ValueError, match="for one antenna"):
            refusing()


def test_without_an_oracle_the_benchmark_says_so():
    own = SMALL.replace(min_energy=1e-4, objective=Objective(lambda rates, *_: rates.max() ** 2))
    results = benchmark(scenarios=own, schemes="ps", blocks=2)
    assert "no oracle" in str(results) and results.summary("matched-beams").value.value > 0


def test_more_antennas_give_more_rate_in_a_sweep():
    vary = {"antennas": [1, 2, 8]}
    study = sweep(
        ["matched-beams"], vary=vary, scenario=SMALL, schemes="ts", blocks=4, baselines=False
    )
    values = study.to_frame().pivot(index="antennas", columns="policy", values="value")
    assert (values.diff()[1:] > 0).all(axis=None)
    assert (values["oracle"] >= values["matched-beams"] * (1 - 1e-4)).all()


def test_a_file_with_antennas_is_solved_and_its_beams_are_written(swipt):
    np.save("h.npy", draw_problems(SMALL, 1)[0].channel)
    code, out, _ = swipt("solve", "h.npy", "--axes", "knm", "--scheme", "ts", "--json", "best.json")
    assert code == 0 and "4 antennas" in out
    with open("best.json") as file:
        stored = json.load(file)
    best = stored["solutions"]["ts"]
    outcome = evaluate(Problem(**stored["problem"]), TSAllocation(**best["allocation"]))
    assert outcome.feasible and outcome.value == pytest.approx(best["value"])


@pytest.mark.parametrize("scheme", ["ts", "ps"])
def test_the_shipped_agent_for_antennas_beats_its_untrained_network(scheme):
    agent, problems = agents.pretrained(scheme, scenario="antennas"), draw_problems("antennas", 6)
    ours, theirs = (
        [evaluate(p, own(p)).value for p in problems] for own in (agent, agent.untrained())
    )
    assert np.mean(ours) > 1.05 * np.mean(theirs)
