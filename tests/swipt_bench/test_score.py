"""`score` is the benchmark's figure, beside a ladder that the benchmark confirms."""

import gymnasium
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from gymnasium.wrappers import FrameStackObservation
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import agents
from baselines import solve
from swipt_bench import LearningCurve, benchmark, plot_scores, score, suite
from swipt_bench.harness.pieces import signatures_of
from swipt_bench.harness.plan import Request
from swipt_bench.harness.runner import run_request
from swipt_bench.ladders import ladder_of
from swipt_env import TASKS, SwiptEnv, Task, get_scenario
from swipt_env.envs.scripted import ScriptedEnv

pytestmark = pytest.mark.slow
SPLITTING = "swipt/PowerSplitting-v0"
SMALL = Task("ts", "near-far", users=2, subcarriers=4, tightness=0.4)


@pytest.fixture
def few_blocks(monkeypatch):
    monkeypatch.setitem(suite.PRESETS, "full", 40)


def opinionated(env):
    model = sb3.PPO("MlpPolicy", env, seed=0)
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.3)
    return model


@pytest.mark.parametrize("task", TASKS.values(), ids=repr)
def test_a_shipped_ladder_is_what_the_benchmark_measures(task):
    ladder = ladder_of(task)
    blocks = [
        draw for draws in suite.episodes(task.scenario, 0, len(ladder.reference)) for draw in draws
    ]
    assert suite.fingerprint(np.array(signatures_of(blocks, 0))) == ladder.fingerprint
    count = suite.episode_length(task.scenario)
    # These two take too long to tune for a test. Their references are checked.
    rungs = [] if task.name in ("Uplink", "Drone") else [ladder.constant, ladder.rule]
    rules = [rung.name for rung in rungs[1:]]
    request = Request(rules, blocks=count, baselines=False, tasks=task, constants=bool(rungs))
    (table,) = run_request(request, None, False, 1, None, None, False)._tables
    assert table.reference == pytest.approx(ladder.reference[:count], rel=2e-3, nan_ok=True)
    for rung in rungs:
        if task.scenario.objective.sign < 0:  # Its terms depend on which episodes are scored.
            assert table.entry(rung.name).summary.share.value == pytest.approx(
                rung.share.value, 0.2
            )
            continue
        measured = table.entry(rung.name).terms.parts
        assert measured.sum() == pytest.approx(rung.terms.parts[: len(measured)].sum(), rel=0.02)
        assert rung.share.value == pytest.approx(rung.terms.parts.sum() / rung.terms.wholes.sum())


def test_a_short_stock_training_beats_the_constant(capsys, monkeypatch):
    monkeypatch.setattr("swipt_bench.ladders.measure_ladder", None)  # Nothing is solved.
    model = sb3.PPO("MlpPolicy", gymnasium.make(SPLITTING), seed=0)
    before = score(model, SPLITTING)
    assert "significantly worse" in " ".join(capsys.readouterr().out.split())
    after = score(model.learn(8_000), SPLITTING)
    assert after.beats_constant and not before.beats_constant
    assert after.lead.value == pytest.approx(after.share.value - after.constant.share.value)
    assert "PPO (RL)" in capsys.readouterr().out
    levels = [line.get_ydata()[-1] for line in plot_scores({0: before, 1: after}).axes[0].lines]
    expected = [after.share.value, 1, after.rule.share.value, after.constant.share.value]
    assert levels == pytest.approx(100 * np.array(expected))


@pytest.mark.usefixtures("few_blocks")
def test_a_model_its_file_and_its_function_score_what_they_earn_in_the_task(tmp_path):
    model = opinionated(SMALL.make())
    model.save(tmp_path / "m.zip")

    def act(observation):
        return model.predict(observation, deterministic=True)[0]

    # The task's own environment, on the benchmark's blocks.
    shares = []
    for draws in suite.episodes(SMALL.scenario, 0, 40):
        for draw in draws:
            problem = draw.true.problem(0)
            env = SMALL.make()
            env.env = ScriptedEnv(SMALL.scenario, [draw], "ts", "direct", False, None, False)
            info = env.step(act(env.reset()[0]))[4]
            shares.append(
                info["weighted_sum_rate"] * info["demands_met"] / solve(problem, "ts").value
            )
    for policy in (model, tmp_path / "m.zip", act):
        assert score(policy, SMALL, quiet=True).share.value == pytest.approx(np.mean(shares))
    results = benchmark({"m": model, "f": SMALL.policy(act)}, tasks=SMALL, baselines=False)
    assert results.shares("m") == pytest.approx(shares) == results.shares("f")
    assert results.fingerprint() == score(act, SMALL, quiet=True).fingerprint
    names = [entry.name for entry in results._tables[0].ranked()]
    assert {*names[:2]} == {"m", "f"} and names[2:] == ["oracle", "direct best constant"]


@pytest.mark.usefixtures("few_blocks")
def test_wrappers_go_round_the_task(tmp_path):
    def wrap(env):
        return FrameStackObservation(env, 1)

    model = opinionated(wrap(SMALL.make()))
    with pytest.raises(ValueError, match="behind FrameStackObservation"):
        score(model, SMALL)
    by_hand = score(lambda seen: model.predict(seen[None], deterministic=True)[0], SMALL)
    assert score(model, SMALL, wrap=wrap).share == pytest.approx(by_hand.share)


@pytest.mark.usefixtures("few_blocks")
def test_what_would_mislead_is_refused():
    with pytest.raises(ValueError, match="must have shape"):
        score(lambda seen: np.zeros(3), SMALL)
    with pytest.raises(ValueError, match="trained for 3 users"):
        score(opinionated(SMALL.variant(users=3).make()), SMALL)
    with pytest.raises(ValueError, match="acts in the prices mode"):
        score(opinionated(SwiptEnv("ts", SMALL.scenario, action_mode="prices")), SMALL)


def test_the_constant_for_the_papers_ts_is_as_good_as_equal_times_and_powers():
    results = benchmark(
        ["uniform"], tasks=Task("ts", get_scenario("paper")), blocks=100, baselines=False
    )
    assert results.summary("direct best constant").share.value > 0.99


@pytest.mark.parametrize("name", ["SAC", "TD3", "A2C", "DQN"])
def test_other_stock_algorithms_run_on_every_task_whose_actions_they_take(name):
    options = {} if name == "A2C" else {"buffer_size": 200}
    for task in TASKS:
        if name != "A2C" and (name == "DQN") != (TASKS[task].action_mode == "discrete"):
            continue
        model = getattr(sb3, name)("MlpPolicy", gymnasium.make(task), **options).learn(103)
        assert all(weights.isfinite().all() for weights in model.policy.parameters())


@pytest.mark.usefixtures("few_blocks", "cheap_baselines")
def test_the_commands_take_a_task(swipt, tmp_path):
    task = "--task", "TimeSwitching", "--set", "users=2"
    code, output, _ = swipt("train", *task, "--steps", 2048, "--checkpoints", 1, "--out", "run")
    assert not code and "swipt benchmark run --task TimeSwitching --set users=2" in output
    code, output, _ = swipt(
        "benchmark", "run", "run/model.zip", *task, "--no-baselines", "--jobs", 1
    )
    assert not code and "TimeSwitching (users=2), TS" in output
    variant = TASKS["swipt/TimeSwitching-v0"].variant(users=2)
    shares = [score(tmp_path / name, variant).share for name in ("run", "run/model.zip")]
    assert shares[0] == pytest.approx(shares[1], rel=1e-5)
    assert LearningCurve(variant).record(0, agents.load_sb3("run")).share > 0.1
    assert "swipt/Uplink-v0" in swipt("list", "tasks")[1]


@pytest.mark.usefixtures("few_blocks")
@pytest.mark.parametrize(
    ("algorithm", "options"),
    [(sb3.PPO, {"n_steps": 64}), (sb3.SAC, {"buffer_size": 99})],
    ids=["PPO", "SAC"],
)
def test_a_tasks_model_is_not_scored_without_its_statistics(tmp_path, algorithm, options):
    algorithm("MlpPolicy", SMALL.make(), seed=0, **options).learn(64).save(tmp_path / "plain.zip")
    score(tmp_path / "plain.zip", SMALL)
    envs = VecNormalize(DummyVecEnv([SMALL.make]))
    model = algorithm("MlpPolicy", envs, seed=0, **options).learn(64)
    model.save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match="scored on raw ones"):
        score(tmp_path / "m.zip", SMALL)
    envs.save(tmp_path / "m_vecnormalize.pkl")
    assert score(tmp_path / "m.zip", SMALL).share == pytest.approx(score(model, SMALL).share)
