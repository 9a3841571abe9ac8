"""The protocol: its figures by hand, its rules, resuming, and the shipped results."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import t, trim_mean

from swipt_bench import load_protocol, run_protocol, score
from swipt_bench.ladders import ladder_of
from swipt_bench.protocol.runs import PROTOCOL_TASKS, Levels, Record, Run, write_record
from swipt_bench.protocol.scores import STOCK, interquartile_mean, stock_scores

TRIAL = {"tasks": "TimeSwitching", "seeds": 2, "steps": 10, "progress": False}


def constant(env, steps, seed):
    action = np.full(env.action_space.shape, seed / 10)
    return lambda observation: action


def other_constant(env, steps, seed):
    return lambda observation: np.ones(env.action_space.shape)


def stored(folder, shares, name="mine"):
    """A result with these shares, as seeds by tasks, where the constant action has 60%."""
    levels = dict.fromkeys(PROTOCOL_TASKS, Levels("direct", "", "optimum", 0.6, 0.9, "rule"))
    runs = [
        Run(task, seed, 100_000, 1.0, "RL", share, 0.0, 0, [(0, 0.1), (100_000, share)])
        for seed, row in enumerate(shares)
        for task, share in zip(PROTOCOL_TASKS, row, strict=False)
    ]
    write_record(folder / "protocol.json", Record(name, 100_000, "", {}, levels, runs))
    return load_protocol(folder)


def test_a_score_is_scaled_from_the_constant_action_to_the_reference(tmp_path):
    result = stored(tmp_path, [[0.6, 1.0, 0.8, 0.4]])
    assert result.scaled == pytest.approx(np.array([[0, 1, 0.5, -0.5]]))
    assert result.iqm.value == pytest.approx(0.25)
    assert np.isnan(result.iqm.low)


def test_the_interquartile_mean_is_scipys_trimmed_mean():
    scores = np.random.default_rng(0).normal(size=(5, 8))
    mean = interquartile_mean(scores)
    assert mean.value == pytest.approx(trim_mean(scores, 0.25, axis=None))
    assert mean.low < mean.value < mean.high


def test_the_bootstrap_draws_seeds_and_never_tasks():
    mean = interquartile_mean(np.tile(np.arange(8.0), (5, 1)))
    assert mean.low == mean.value == mean.high == 3.5


def test_a_tasks_interval_is_students_over_the_seeds(tmp_path):
    result = stored(tmp_path, [[0.76], [0.8], [0.84]])
    half = t.ppf(0.975, 2) * 0.1 / np.sqrt(3)
    assert f"{0.5 - half:.3f} to {0.5 + half:.3f}" in str(result)


def test_only_the_whole_protocol_is_called_its_figure(tmp_path):
    assert "NOT the protocol" not in str(stored(tmp_path, np.full((5, 8), 0.7)))
    for shape, departure in (((4, 8), "4 seeds"), ((5, 7), "7 of the 8 tasks")):
        text = " ".join(str(stored(tmp_path, np.full(shape, 0.7))).split())
        assert f"NOT the protocol's figure, since it has {departure}." in text


def test_a_seed_that_lacks_a_task_is_left_out(tmp_path):
    assert stored(tmp_path, [[0.7, 0.7], [0.9]]).scaled.shape == (1, 2)


def test_a_name_stays_text_in_every_file(tmp_path):
    result = stored(tmp_path, np.full((2, 2), 0.7), name=r"=50%_of $\x$")
    result.save(tmp_path / "files")
    assert r"=50\%\_of \$" in (tmp_path / "files/table.tex").read_text(encoding="utf-8")
    assert r"=50%_of $\x$" in json.loads((tmp_path / "files/rliable.json").read_bytes())["scores"]


def test_saving_keeps_a_file_that_was_edited(tmp_path):
    (tmp_path / "table.tex").write_text("mine")
    with pytest.raises(FileExistsError):
        stored(tmp_path, [[0.7]]).save(tmp_path)
    assert (tmp_path / "table.tex").read_text() == "mine"


def test_results_are_compared_only_under_different_names(tmp_path):
    first = stored(tmp_path, [[0.7]])
    assert [*first.compared_with(stored(tmp_path, [[0.8]], "new")).to_rliable()] == ["mine", "new"]
    with pytest.raises(ValueError, match="different names"):
        first.compared_with(stored(tmp_path, [[0.8]]))


def test_the_export_for_rliable_has_the_algorithms_with_all_the_tasks(tmp_path):
    scores = stored(tmp_path, np.full((5, 8), 0.7)).to_rliable()
    shapes = {name: matrix.shape for name, matrix in scores.items()}
    assert shapes == {"mine": (5, 8), "stock PPO": (5, 8), "stock A2C": (3, 8)}


def test_each_share_is_the_one_that_score_gives(tmp_path):
    result = run_protocol(constant, tmp_path, **TRIAL)
    floor = ladder_of(PROTOCOL_TASKS["TimeSwitching"]).constant.share.value
    share = score(lambda observation: np.full(45, 0.1), "TimeSwitching", quiet=True).share.value
    assert result.scaled[1, 0] == pytest.approx((share - floor) / (1 - floor))
    assert load_protocol(tmp_path).scaled == pytest.approx(result.scaled)
    assert (tmp_path / "curves.pdf").read_bytes().startswith(b"%PDF")


def killed_once(env, steps, seed):
    with Path("trained").open("a") as trained:
        trained.write(str(seed))
    if Path("trained").read_text() == "01":
        raise KeyboardInterrupt
    return constant(env, steps, seed)


def test_a_killed_run_resumes_and_other_code_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        run_protocol(killed_once, "out", **TRIAL)
    assert run_protocol(killed_once, "out", **TRIAL).scaled.shape == (2, 1)
    assert Path("trained").read_text() == "011"

    before = Path("out/protocol.json").read_bytes()
    with pytest.raises(FileExistsError, match="other code"):
        run_protocol(other_constant, "out", **TRIAL)
    with pytest.raises(FileExistsError, match="budget of 10 steps"):
        run_protocol(killed_once, "out", **TRIAL | {"steps": 20})
    assert Path("out/protocol.json").read_bytes() == before


def test_a_curve_has_a_point_after_each_fifth_and_the_learner_is_told_no_score():
    def reporting(env, steps, seed, report):
        policy = constant(env, steps, seed)
        for _ in range(steps):
            assert report(policy) is True
            env.reset()
            env.step(env.action_space.sample())
        return policy

    frame = run_protocol(reporting, **TRIAL | {"seeds": 1}).to_frame()
    assert list(frame.steps) == [0, 2, 4, 6, 8, 10]
    assert list(frame.final) == [False] * 5 + [True]


def test_a_training_cannot_go_on_past_its_budget():
    def endless(env, steps, seed):
        for _ in range(steps + 4097):
            env.reset()
            env.step(np.zeros(45))

    with pytest.raises(ValueError, match=r"(?s)budget of 10 steps.*TimeSwitching, with seed 0"):
        run_protocol(endless, **TRIAL)


@pytest.mark.parametrize(
    ("algorithm", "changes", "cause"),
    [
        (lambda env: None, {}, r"train\(env, steps, seed\)"),
        (lambda env, steps, seed: None, {}, "must return its policy"),
        ("PP0", {}, "PPO"),
        ("DQN", {}, "cannot take the actions"),
        (constant, {"tasks": "Constrained"}, "The protocol's tasks are"),
        (constant, {"seeds": 0}, "seeds"),
    ],
)
def test_a_wrong_call_names_its_cause(algorithm, changes, cause):
    with pytest.raises(ValueError, match=cause):
        run_protocol(algorithm, **TRIAL | changes)


@pytest.mark.slow
def test_the_command_trains_a_stock_algorithm_alike_on_any_number_of_workers(swipt):
    trial = "protocol", "a2c", "--task", "TimeSwitching", "--seeds", 2, "--steps", 5
    for jobs in (1, 2):
        code, output, _ = swipt(*trial, "--jobs", jobs, "--out", f"jobs-{jobs}")
        assert code == 0 and "A2C (RL)" in output
    assert load_protocol("jobs-1").scaled == pytest.approx(load_protocol("jobs-2").scaled)


@pytest.mark.parametrize("name", STOCK)
def test_a_shipped_result_was_scaled_by_todays_ladders(name):
    scores = stock_scores(name)
    assert scores.record.levels == {key: Levels.of(task) for key, task in PROTOCOL_TASKS.items()}
    size = len(scores.seeds), len(scores.tasks)
    assert size == {"PPO": (5, 8), "A2C": (3, 8), "SAC": (3, 7), "DQN": (3, 1)}[name]
