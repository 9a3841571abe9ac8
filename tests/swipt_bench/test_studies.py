"""Objectives in the benchmark; sweeps, learning curves, seeds, and results in a notebook."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

import agents
import baselines
import swipt_env
from swipt_bench import (
    LearningCurve,
    benchmark,
    load_results,
    plot_block,
    plot_curves,
    plot_paper,
    sweep,
    write_report,
)
from swipt_bench.cli import main
from swipt_bench.report.settings import ROWS
from swipt_env import Objective, PSAllocation, Scenario, draw_episodes, get_scenario

pytestmark = pytest.mark.slow

SMALL = get_scenario("paper", users=2, subcarriers=8)
FEW = {"schemes": "ts", "blocks": 20, "baselines": False}


def text_of(results):
    return " ".join(str(results).split())


def swipt(*words):
    with pytest.raises(SystemExit) as ending:
        main([*map(str, words)])
    assert not ending.value.code


def test_the_least_power_is_ranked_first_and_given_in_decibels(tmp_path):
    results = benchmark(["least-power", "blend"], scenarios="low-power", out=tmp_path, **FEW)
    best, frugal = results.summary("oracle"), results.summary("least-power")
    assert results.summary("blend").share.value < 0.01 < 0.9 < frugal.share.value < 1
    assert best.power_dbm == pytest.approx(30 + 10 * np.log10(1 - best.value.value))
    assert best.excess_db == pytest.approx(0, abs=1e-9) and 0 < frugal.excess_db < 0.5
    write_report(results, tmp_path)
    assert "Minimum rate & 0.25 bit/s/Hz" in (tmp_path / "settings.tex").read_text()
    assert pd.read_csv(tmp_path / "blocks.csv")["transmit_power"].max() == pytest.approx(1)
    with pytest.raises(FileExistsError):
        write_report(results, tmp_path)


@pytest.mark.parametrize(
    "scenario",
    [
        SMALL.replace(objective=lambda r, h, p: r @ r),
        get_scenario("battery", users=2, subcarriers=4, episode_length=10, objective="max-min"),
    ],
)
def test_without_an_oracle_there_are_values_and_differences(scenario, tmp_path):
    results = benchmark(["uniform", "random"], scenarios=scenario, **FEW)
    scores = (
        results.to_frame().groupby("policy")["reward" if scenario.sequential else "score"].mean()
    )
    assert [*scores.index] == sorted(results.policies) == ["random", "uniform"]
    assert results.difference("uniform", "random").value == pytest.approx(scores.diff().iloc[1])
    assert np.isnan(results.summary("uniform").share.value) and "has no oracle" in text_of(results)
    write_report(results, tmp_path)
    point = LearningCurve("ts", scenario).record(0, "uniform")
    assert np.isnan(point.share) and np.isfinite(point.reward)


def test_a_miss_never_pays_where_the_objective_is_negative():
    def greedy(problem):
        return PSAllocation(np.full(8, 1 / 8), np.arange(8) % 2, [0, 0])

    scenario = SMALL.replace(objective=Objective(lambda r, h, p: np.log(r / 100).sum(), True))
    results = benchmark(
        [greedy, "equal-rates"], scenarios=scenario, **FEW | {"schemes": "ps", "blocks": 4}
    )
    assert results.difference("equal-rates", "greedy").value > 0
    assert "no shares" in text_of(results)


def test_objectives_and_yardsticks_are_never_mixed(tmp_path):
    def scored(folder, power, **more):
        scenario = SMALL.replace(objective=lambda r, h, p: r.sum() ** power)
        return benchmark(["uniform"], scenarios=scenario, out=tmp_path / folder, **FEW | more)

    scored("a", 2), scored("b", 3)
    own = scored("c", 2, oracle=baselines.heuristic("uniform", "ts"))
    assert own.summary("uniform").share.value == pytest.approx(1) and "your own solver" in text_of(
        own
    )
    assert len(load_results(*tmp_path.iterdir()).scenarios) == 3


def test_a_sweep_counts_infeasible_draws_as_zero_on_the_same_draws(tmp_path):
    study = sweep(
        ["blend"], vary={"total_power": ["1mW", 0.7, "2W"]}, scenario=SMALL, out=tmp_path, **FEW
    )
    frame = study.to_frame()
    assert [*frame][:10] == [
        "scheme",
        "policy",
        "total_power",
        "value",
        "low",
        "high",
        "outage",
        "share",
        "transmit_power",
        "harvested_power",
    ]
    oracle = frame[frame.policy == "oracle"]
    assert [*oracle.total_power] == [0.001, 0.7, 2] and oracle.value.is_monotonic_increasing
    assert (oracle.value.iloc[0], oracle.outage.iloc[0], oracle.outage.iloc[2]) == (0, 1, 0)
    alone = benchmark(scenarios=SMALL.replace(total_power=0.7, on_infeasible="keep"), **FEW)
    assert oracle.value.iloc[1] == alone.summary("oracle").rate.value
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 6 and (tmp_path / "sweep.pdf").exists()
    figure = study.plot()
    assert figure.get_figwidth() == 3.5 and figure.axes[0].get_xlabel() == "Transmit power P (W)"


@pytest.mark.parametrize("base", ["stale-csi", "rectenna", "efficient"])
def test_a_point_where_nothing_is_feasible_is_a_point(base):
    scenario = get_scenario(base, users=2, subcarriers=4)
    frame = sweep(vary={"min_energy": [1.0]}, scenario=scenario, blocks=4).to_frame()
    assert (frame.value == 0).all() and (frame.outage == 1).all()


def test_a_policy_that_does_not_fit_leaves_a_gap_and_moving_demands_a_note():
    scenario = SMALL.replace(tightness=0.5)
    model = PPO("MlpPolicy", agents.SwiptVecEnv("ts", scenario))
    with pytest.warns(UserWarning) as caught:
        frame = sweep({"mlp": model}, vary={"users": [2, 3]}, scenario=scenario, **FEW).to_frame()
    assert [*frame[frame.policy == "mlp"].value.isna()] == [False, True]
    moving, gap = (str(warning.message) for warning in caught)
    assert "move with users" in moving and "At users=3, TS: mlp: SKIPPED" in gap


def test_seeds_are_trained_extended_drawn_and_shown_as_one_row(tmp_path, capsys):
    runs, own = (
        tmp_path / "mine",
        ["--scheme", "ts", "--scenario", "fair", "--set", "subcarriers=4"],
    )
    train = [
        "train",
        *own,
        "--width",
        4,
        "--checkpoints",
        1,
        "--seeds",
        2,
        "--jobs",
        1,
        "--out",
        runs,
    ]
    swipt(*train, "--steps", 512)
    swipt(*train, "--steps", 1024)
    curve = pd.read_csv(runs / "seed-1" / "curve.csv")
    assert [*curve.steps] == [0, 512, 1024] and (curve.reward <= curve.oracle_reward).all()
    assert json.loads((runs / "seed-1" / "run.json").read_text())["extended_from"] == [512]
    assert agents.load(runs / "seed-1" / "policy-512.npz").settings["steps"] == 512
    swipt("report", runs, "--out", tmp_path / "report")
    assert [*pd.read_csv(tmp_path / "report" / "curves.csv").seeds] == [2] * 3
    assert len(plot_curves(runs).axes) == 4
    results = benchmark({"mine": runs}, scenarios=get_scenario("fair", subcarriers=4), **FEW)
    rows = [
        line[:18].strip()
        for line in str(results).splitlines()
        if line.startswith("mine") and ":" not in line
    ]
    assert sorted(rows) == ["mine", "mine (untrained)"]
    each = [results.summary(f"mine@{seed}").share.value for seed in (0, 1)]
    assert results.summary("mine").share.value == pytest.approx(np.mean(each))
    swipt(
        "sweep",
        runs,
        *own,
        "--vary",
        "users=2,3",
        "--blocks",
        4,
        "--jobs",
        1,
        "--out",
        tmp_path / "sweep",
    )
    assert (pd.read_csv(tmp_path / "sweep" / "sweep.csv").policy == str(runs)).sum() == 2


def test_ones_own_loop_gets_the_curve_of_swipt_train(tmp_path):
    agent = agents.train(agents.TrainSettings("ts", SMALL, steps=512, checkpoints=1), tmp_path)
    last, curve = pd.read_csv(tmp_path / "curve.csv").iloc[-1], LearningCurve("ts", SMALL)
    point = curve.record(512, agent)
    assert (point.share, point.reward) == pytest.approx((last.share, last.reward), rel=1e-5)
    curve = LearningCurve("ts", SMALL, tmp_path / "own")
    PPO("MlpPolicy", agents.SwiptVecEnv("ts", SMALL), n_steps=64).learn(192, curve.callback(128))
    assert [*curve.to_frame().steps] == [0, 128, 192] and plot_curves(tmp_path / "own", tmp_path)


def test_results_suit_a_notebook(capsys):
    results = benchmark(["blend"], scenarios=SMALL, progress=True, **FEW)
    frame = results.to_frame(per_user=True)
    np.testing.assert_allclose(frame.rate_0 + frame.rate_1, frame.rate)
    assert (frame.harvest_1 > 149e-6).all() and "100%" in capsys.readouterr().err
    assert results.policies == ["oracle", "blend"] and "<table>" in results._repr_html_()
    assert all(results.plot(kind)._repr_png_() for kind in ("leaderboard", "curves", "block"))


def test_reprs_are_a_line_or_two():
    (episode,) = draw_episodes(get_scenario("traffic", episode_length=20), 1)
    problem, planner = (
        episode.problems[0].replace(min_energy=1e-6),
        baselines.controller("planner", "ts", "traffic"),
    )
    solution, replay = baselines.solve_ts(problem), swipt_env.Replay(np.ones((99, 4, 64)))
    scenario = get_scenario(
        "traffic", channels=replay, arrivals=np.ones((999, 4)), harvester="P2110B"
    )
    for own in (
        episode,
        problem,
        planner,
        solution,
        solution.allocation,
        replay,
        scenario,
        scenario.harvester,
        swipt_env.play(episode, planner),
        baselines.solve_episode(episode, "ts"),
        swipt_env.energy_margin(problem),
        swipt_env.evaluate(problem, solution.allocation),
        agents.TrainSettings("ts", scenario),
        agents.pretrained("ts"),
    ):
        assert len(repr(own)) <= 2000 and " at 0x" not in repr(own)  # No large array is shown.


def test_the_settings_table_has_a_row_for_every_field():
    each_on_its_own = {"nodes", "links"}
    assert {*ROWS, *each_on_its_own, "name"} == {
        field.name for field in dataclasses.fields(Scenario)
    }


def test_the_commands_pictures_are_functions_too():
    (problem,) = swipt_env.draw_problems(SMALL, 1)
    assert plot_block(problem, {"TS": baselines.solve_ts(problem).allocation})._repr_png_()
    figures = plot_paper(draws=1)
    assert [*figures] == [4, 5, 6, 7, 8, 9] and all(own.axes[0].lines for own in figures.values())
