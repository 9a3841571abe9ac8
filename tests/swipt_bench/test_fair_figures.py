"""Figures must not mislead: what is joined, what is left out, and what the reference value is
worth."""

import csv
import json
import math
import shlex
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

import agents
import baselines
from swipt_bench import benchmark, export_demonstrations, load_results, write_report
from swipt_env import (
    ActorPolicy,
    InfeasibleError,
    SwiptEnv,
    draw_episodes,
    get_scenario,
    play,
)
from swipt_env.base import jit

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "data" / "stored_v2" / "results"
SMALL = get_scenario("tight", name="small", users=2, subcarriers=8)
STORING = get_scenario("traffic", name="lab", users=2, subcarriers=8, episode_length=6)


def score(policies, scenario, **options):
    options = {"schemes": "ts", "blocks": 12, "baselines": False} | options
    return benchmark(policies, scenarios=scenario, **options)


def text_of(results):
    return " ".join(str(results).split())


def test_stored_results_with_other_batteries_are_kept_apart_and_labelled(swipt):
    code, output, errors = swipt("report", STORED / "5-blocks", STORED / "50-blocks")
    assert code == 0 and not errors and "greedy [" not in output
    assert "battery_capacity=0.0009" in output and "battery_capacity=0.009" in output


@pytest.mark.parametrize(
    "change", [{"battery_capacity": 1e-3}, {"battery_start": 0}, {"buffer": 3}, {"penalty": 1}]
)
def test_no_setting_that_affects_a_score_is_joined_over(tmp_path, change):
    score({"a": "greedy"}, STORING, out=tmp_path / "a")
    score({"b": "greedy"}, STORING.replace(**change), out=tmp_path / "b")
    results = load_results(tmp_path / "a", tmp_path / "b")
    labels = results.score_matrix("ts")[0]
    assert len(labels) == 2 and all(next(iter(change)) in label for label in labels)
    assert len({results.fingerprint(label) for label in labels}) == 1
    with pytest.warns(UserWarning, match="no paired difference"):
        write_report(results, tmp_path / "report", pairs=[("a", "b")])


def test_a_time_limit_keeps_results_apart_but_a_blocks_penalty_does_not(tmp_path):
    score({"a": "blend"}, SMALL, out=tmp_path / "a")
    score({"b": "blend"}, SMALL.replace(penalty=3), out=tmp_path / "b")
    score({"c": "blend"}, SMALL, out=tmp_path / "c", time_limit=50)
    results = load_results(*(tmp_path / name for name in "abc"))
    assert results.score_matrix("ts")[0] == ["small (time_limit=none)", "small (time_limit=50)"]
    assert results.difference("a", "b", "small (time_limit=none)").value == 0


def test_results_of_two_solver_versions_share_the_newer_yardstick(tmp_path):
    new = score({"again": "greedy"}, STORING.replace(name="traffic"), out=tmp_path)
    joined = load_results(STORED / "traffic", tmp_path)
    assert joined.summary("greedy").share == pytest.approx(new.summary("again").share, rel=1e-9)


def test_a_variant_never_passes_for_the_named_scenario(tmp_path):
    score([], get_scenario("paper", total_power=2), out=tmp_path / "variant")
    real = score([], "paper", out=tmp_path / "real")
    both = load_results(tmp_path / "variant", tmp_path / "real")
    assert both.score_matrix("ts")[0] == ["paper (total_power=2W)", "paper"]
    assert both.fingerprint("paper") == real.fingerprint()
    assert load_results(tmp_path / "variant").summary("oracle", "paper").share.value == 1


def test_every_output_gives_the_share_of_draws_that_were_skipped(tmp_path):
    scenario = get_scenario("paper", total_power=0.55)
    with pytest.warns(UserWarning, match="of draws skipped"):
        results = score([], scenario, blocks=100)
    kept = score([], scenario.replace(on_infeasible="keep"), blocks=400)
    assert results.skipped() == pytest.approx(kept.summary("oracle").missed.value, abs=0.07)
    assert results.skipped() > 0.5 and kept.skipped() == 0
    folder, shown = write_report(results, tmp_path).parent, f"{100 * results.skipped():.1f}"
    for name in ("tables.md", "tables.tex", "report.html"):
        text = (folder / name).read_text(encoding="utf-8").replace("\\%", "%")
        assert f"WARNING: {shown}% of draws skipped" in text
    with (folder / "blocks.csv").open() as file:
        assert float(next(csv.DictReader(file))["skipped_share"]) == pytest.approx(
            results.skipped()
        )
    assert json.loads((folder / "rliable.json").read_text())["ts"]["skipped_share"] == [
        results.skipped()
    ]
    with pytest.warns(UserWarning, match="of draws skipped"):
        export_demonstrations(tmp_path / "demos.npz", "ts", scenario, blocks=20)
    assert json.loads(np.load(tmp_path / "demos.npz")["about"].item())["skipped_share"] > 0.5


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (baselines.UnsolvedError("", 9.0), "on 12 blocks the oracle found no rate, but has not"),
        (InfeasibleError(""), "On 12 blocks no policy can score"),
    ],
)
def test_only_a_proof_says_that_no_policy_can_score(monkeypatch, tmp_path, error, said):
    def give_up(*_, **__):
        raise error

    monkeypatch.setattr("swipt_bench.scoring.blocks.solve", give_up)
    monkeypatch.setattr("swipt_bench.scoring.blocks.OnBlocks.example", lambda *_: {})
    text = text_of(score(["blend"], SMALL, cache=tmp_path))
    assert said in text and ("no policy can score" in text) == isinstance(error, InfeasibleError)
    assert "blend: passes the oracle, which is not the optimum, on 12 blocks" in text


def test_a_wide_gap_is_said_in_latex_too(tmp_path):
    assert "too wide" not in text_of(score([], SMALL))
    wide = score([], get_scenario("large", users=48), schemes="ps", blocks=2)
    assert "too wide to rank" in (write_report(wide, tmp_path).parent / "tables.tex").read_text()


@pytest.mark.parametrize("stored", [False, True])
def test_a_changed_digit_changes_no_figure(tmp_path, stored):
    folder = tmp_path / "result"
    shutil.copytree(STORED / "traffic", folder) if stored else score(
        ["greedy"], STORING, out=folder
    )
    before, record = load_results(folder).summary("greedy"), (folder / "results.json").read_text()
    record = json.loads(record)
    record["contests"][0]["policies"][1]["summary"]["share"]["value"] += 0.1
    record["contests"][0]["scenario"]["bandwidth"] *= 1 if stored else 2
    (folder / "results.json").write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="was changed after its run"):
        after = load_results(folder).summary("greedy")
    assert (after.share.value, after.mbit_s) == pytest.approx((before.share.value, before.mbit_s))


def test_waiting_for_a_kernel_is_not_timed():
    waits = [0.0, 0.3]

    def call():
        jit._busy.starts += waits[-1] > 0
        time.sleep(waits.pop())

    assert jit.timed_warm(call)[1] < 0.3 and not waits


def earned(env, act):
    """The first training episode's harvests."""
    seen, total = env.reset(seed=0)[0], 0.0
    for _ in range(env.scenario.episode_length):
        seen, *_, info = env.step(act(seen))
        total += info["harvested"]
    return total


def test_a_policy_is_scored_with_the_prices_of_its_training(tmp_path):
    settings = agents.TrainSettings("ts", STORING, steps=1, penalty=40, width=4, checkpoints=1)
    agent, model = agents.train(settings, tmp_path / "run"), agents.load_sb3(tmp_path / "run")

    def act(seen):
        return model.predict(seen, deterministic=True)[0]

    (episode,) = draw_episodes(STORING, 1)
    trained, other = (SwiptEnv("ts", STORING, action_mode="prices", penalty=p) for p in (40, 10))
    assert play(episode, agent).harvested.sum(0) == pytest.approx(earned(trained, act), rel=1e-4)
    assert earned(trained, act) != pytest.approx(earned(other, act), rel=1e-3)
    own = PPO("MlpPolicy", trained, seed=0)
    own.save(tmp_path / "own.zip")
    policies = {
        "run": tmp_path / "run",
        "zip": tmp_path / "run/model.zip",
        "own": tmp_path / "own.zip",
    }
    policies["said"] = ActorPolicy(
        lambda x: own.predict(x, deterministic=True)[0], "ts", "prices", penalty=40
    )
    results = score(policies, STORING)
    assert results.shares("zip") == pytest.approx(results.shares("run"), rel=1e-4)
    assert results.shares("own") == pytest.approx(results.shares("said"), rel=1e-4)


def test_the_suggested_command_scores_the_scenario_that_was_trained_on(swipt):
    Path("my lab.toml").write_text('base = "tight"\nusers = 2\nsubcarriers = 4\n')
    given = "--scheme ts --steps 1 --checkpoints 1 --width 4 --set total_power=2W"
    output = swipt("train", "--scenario", "my lab.toml", *given.split())[1]
    command = shlex.split(output.partition("Score it: swipt ")[2])
    assert swipt(*command, "--no-baselines", "--blocks", 2, "--jobs", 1, "--out", "result")[0] == 0
    (experiment,) = json.loads(Path("result/results.json").read_text())["contests"]
    assert (experiment["scenario"]["subcarriers"], experiment["scenario"]["total_power"]) == (4, 2)


def test_episodes_with_a_harvester_and_no_peak_limit_are_scored():
    scenario = STORING.replace(harvester="P2110B", peak_to_average=math.inf)
    assert 0 < score(["greedy"], scenario).summary("greedy").share.value <= 1


def test_an_episode_past_the_size_limit_is_refused_before_any_work():
    with pytest.raises(ValueError, match="256 users on 64 subcarriers it takes no episode"):
        benchmark(scenarios=get_scenario("battery", users=256))
