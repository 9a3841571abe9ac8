import csv
import json

import numpy as np
import pytest
from stable_baselines3 import PPO

from baselines import controller, solve_episode
from swipt_bench import benchmark, load_results, suite, write_report
from swipt_env import ActorPolicy, SwiptEnv, draw_episodes, get_scenario, play
from swipt_env.scenarios.stream import episode_of

SHORT = get_scenario("traffic", name="short", users=2, subcarriers=8, episode_length=10)
rule = controller("drift-plus-penalty", "ts", "traffic")


def score(policies, **options):
    usual = {"scenarios": SHORT, "schemes": "ts", "blocks": 70, "baselines": False}
    return benchmark(policies, **usual | options)


def suites_episodes():
    return [episode_of(SHORT, draws) for draws in suite.episodes(SHORT, 0, 70)]


def test_the_figures_are_those_of_play_and_the_bound(tmp_path):
    score({"mine": rule}, out=tmp_path / "out")
    results, episodes = load_results(tmp_path / "out"), suites_episodes()
    played, summary = [play(episode, rule) for episode in episodes], results.summary("mine")
    solved = [solve_episode(episode, "ts") for episode in episodes]
    bounds, best = [own.upper_bound for own in solved], sum(own.value for own in solved)

    def total(name):
        return sum(np.sum(getattr(own, name)) for own in played)

    arrived = sum(episode.arrivals.sum() for episode in episodes)
    assert summary.share.low < summary.share.value < summary.share.high
    assert summary.share.value == pytest.approx(total("value") / sum(bounds))
    assert results.shares("mine").mean() == pytest.approx(summary.share.value)
    assert summary.rate.value == pytest.approx(total("delivered") / 70)
    assert summary.missed.value == pytest.approx(total("missed") / (70 * 2 * 160e-6))
    assert summary.dropped == pytest.approx(total("dropped") / arrived)
    assert summary.delay == pytest.approx(total("backlogs") / (arrived - total("dropped")))
    lead = results.difference("oracle", "mine")
    assert lead.value == pytest.approx((best - total("value")) / sum(bounds))
    # The rule is optimal in five of the seven episodes, so the interval includes a tie.
    assert lead.low < 0 < 0.01 < lead.value < lead.high
    assert max(map(len, str(results).splitlines())) <= 80 and "no causal" in " ".join(
        str(results).split()
    )
    write_report(results, tmp_path / "report", pdf=True)
    rows = list(csv.DictReader((tmp_path / "report/episodes.csv").read_text().splitlines()))
    assert [float(row["reward"]) for row in rows[7:]] == pytest.approx([p.value for p in played])
    assert (tmp_path / "report/figures/1-short-ts-episode.pdf").exists()
    assert json.loads((tmp_path / "out/results.json").read_text())["format_version"] == 5


def test_a_failed_decision_sends_nothing_and_the_episode_goes_on():
    def stumbles(problem):
        return rule(problem) if problem.blocks_left != 5 else None

    results = score([stumbles, rule])
    assert results.summary("stumbles").failures == 7
    assert results.difference("stumbles", "Controller").value < 0


def test_an_sb3_model_sees_the_batteries_that_the_harness_keeps():
    model = PPO("MlpPolicy", SwiptEnv("ts", SHORT, action_mode="prices"), seed=0)
    model.policy.action_net.weight.data *= 100
    actor = ActorPolicy(lambda x: model.predict(x, deterministic=True)[0], "ts", "prices")
    results = score({"model": model, "actor": actor})
    assert results.shares("model") == pytest.approx(results.shares("actor"))


def test_episodes_resume_and_run_on_several_cores(tmp_path):
    def stop(done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        score([rule], out=tmp_path, progress=stop)
    resumed = score([rule], out=tmp_path, jobs=2)
    assert (resumed.shares("Controller") == score([rule]).shares("Controller")).all()


def test_demonstrations_are_the_clairvoyant_schedule(swipt, tmp_path):
    options = "--scheme ts --scenario traffic --set episode_length=10 --blocks 20"
    assert swipt("demos", "d.npz", *options.split())[0] == 0
    episodes = draw_episodes(get_scenario("traffic", episode_length=10), 2)
    with np.load(tmp_path / "d.npz") as file:
        rewards, ends = file["rewards"].reshape(2, 10).mean(axis=1), file["terminations"]
    assert rewards == pytest.approx([solve_episode(e, "ts").value for e in episodes], abs=1e-3)
    assert np.flatnonzero(ends).tolist() == [9, 19]
