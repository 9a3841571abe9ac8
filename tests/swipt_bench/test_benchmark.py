import json
import math
import os
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import baselines
from swipt_bench import benchmark, load_results, statistics, suite
from swipt_bench.harness import runner
from swipt_bench.scoring import oracle_cache, scoring_for
from swipt_bench.scoring.blocks import OnBlocks
from swipt_bench.scoring.protocol import FAILED, MISSED, OK
from swipt_env import (
    SCENARIOS,
    ActorPolicy,
    PSAllocation,
    Replay,
    SwiptEnv,
    UBAllocation,
    draw_problems,
    get_scenario,
)
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.signature import signature

pytestmark = pytest.mark.slow

SMALL = get_scenario("tight", name="small", users=2, subcarriers=8)
blend = baselines.heuristic("blend", "ps")


def score(policies, **options):
    return benchmark(
        policies,
        **{"scenarios": SMALL, "schemes": "ps", "blocks": 20, "baselines": False} | options,
    )


def fingerprint(scenario, blocks=20, noise=0.0):
    draws = [draw for episode in suite.episodes(scenario, 0, blocks) for draw in episode]
    for draw in draws:
        draw.true.gains *= 1 + noise * np.random.default_rng(0).normal(size=draw.true.gains.shape)
    return suite.fingerprint(np.array([signature(draw, i) for i, draw in enumerate(draws)]))


FROZEN = json.loads((Path(__file__).parents[1] / "data/suite_v1.json").read_text())


@pytest.mark.parametrize("name", suite.SUITE_SCENARIOS)
def test_the_suite_is_frozen(name):
    assert fingerprint(SCENARIOS[name], 1000) == FROZEN[name]


@pytest.mark.parametrize("version", [2, 3, 4])
def test_what_a_later_suite_adds_is_frozen(version):
    added = json.loads((Path(__file__).parents[1] / f"data/suite_v{version}.json").read_text())
    assert suite.SUITES[version] == (*(suite.SUITES[version - 1] if version < 4 else ()), *added)
    for name, frozen in added.items():
        scenario = get_scenario(name)
        blocks = scoring_for(describe(scenario)).select(scenario, "full", None, "test").blocks
        assert fingerprint(scenario, blocks) == frozen


def test_a_collapsed_agent_is_named_with_its_remedy():
    # Full power, and everything harvested.
    harvests = ActorPolicy(lambda observation: np.ones(8 + 16 + 2), "ps", "direct")
    easy = SMALL.replace(min_energy=1e-5)
    text = " ".join(str(score({"idle": harvests, "blend": blend}, scenarios=easy)).split())
    assert (
        "idle: COLLAPSED" in text and "Train on a task" in text and "blend: COLLAPSED" not in text
    )


def test_the_discrete_mode_is_shown_with_its_best_single_choice_and_its_ceiling(monkeypatch):
    monkeypatch.setattr("baselines.ofdm.heuristics.menu._BLOCKS", 20)
    results = score({"mine": ActorPolicy(lambda observation: 7, "ps", "discrete")})
    ceiling = results.shares("best choice")
    for name in ("mine", "discrete mode alone"):
        assert (results.shares(name) <= ceiling + 1e-9).all()
        assert results.shares(name).mean() < ceiling.mean() <= 1


def test_the_fingerprint_ignores_rounding_but_not_a_change():
    tight = SCENARIOS["tight"]
    assert fingerprint(tight) == fingerprint(tight, noise=1e-12)
    others = [
        fingerprint(tight.replace(**change))
        for change in ({"tightness": 0.91}, {"snr_gap_db": 8.9}, {"tap_decay": 1.49})
    ]
    assert len({fingerprint(tight), fingerprint(tight, 19), *others}) == 5


def test_no_small_seed_trains_on_the_suites_blocks():
    first = next(suite.episodes(SCENARIOS["paper"], 0, 1))[0].true.problem(0)
    assert all(draw_problems("paper", 1, seed)[0] != first for seed in range(50))


def test_the_oracle_scores_one_and_its_own_allocation_as_much():
    results = score({"mine": lambda problem: baselines.solve_ps(problem, gap=1e-3)})
    assert results.shares("mine") == pytest.approx(results.shares("oracle")) == np.ones(20)


def tampered(problem):
    allocation = blend(problem)
    object.__setattr__(allocation, "split", allocation.split - 5)
    return allocation


def rewrites_the_problem(problem):
    problem.min_energy.flags.writeable = True
    problem.min_energy[:] = 0
    return blend(problem)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda p: 1 / 0, "ZeroDivisionError"),
        (lambda p: sys.exit(3), "SystemExit"),
        (lambda p: None, "takes a PSAllocation"),
        (lambda p: PSAllocation([math.nan] * 8, [0] * 8, [1, 1]), "power must be finite"),
        (lambda p: PSAllocation([0.4] * 8, [0] * 8, [0.9, 0.9]), "breaks a power or time limit"),
        (lambda p: UBAllocation([0.1] * 8, [0] * 8), "got UBAllocation"),
        (tampered, "split must be"),
        (ActorPolicy(lambda x: np.full(26, np.nan), "ps"), "action must be finite"),
    ],
)
def test_a_faulty_policy_scores_zero_and_is_reported(policy, message):
    results = score({"faulty": policy, "sound": blend})
    summary = results.summary("faulty")
    assert (summary.share.value, summary.failures, summary.missed.value) == (0, 20, 1)
    assert message in " ".join(str(results).split()) and results.summary("sound").share.value > 0.5


def test_a_missed_demand_scores_zero_even_if_the_policy_rewrites_it():
    summary = score([rewrites_the_problem]).summary("rewrites_the_problem")
    assert (summary.rate.value, summary.missed.value, summary.miss_size, summary.failures) == (
        0,
        1,
        1,
        0,
    )


def test_a_function_is_scored_only_in_its_own_scheme():
    results = score({"mine": blend}, schemes=["ts", "ps"])
    assert results.summary("mine", scheme="ps").failures == 0
    with pytest.raises(ValueError, match="Unknown policy"):
        results.summary("mine", scheme="ts")


def test_a_users_own_sb3_model_is_recognised(tmp_path):
    from stable_baselines3 import SAC

    model = SAC("MlpPolicy", SwiptEnv("ts", SMALL, action_mode="assisted"), buffer_size=10)
    model.save(tmp_path / "own.zip")
    results = score({"file": tmp_path / "own.zip", "object": model}, schemes=["ts", "ps"])
    assert (results.shares("file", scheme="ts") == results.shares("object", scheme="ts")).all()
    assert results.summary("file", scheme="ts").share.value > 0
    with pytest.raises(ValueError, match="does not fit"):
        score([model], scenarios="paper", schemes="ts")


def test_on_stale_csi_policies_get_the_estimate_and_the_oracle_the_truth():
    results = score(["oracle-estimate"], scenarios="stale-csi", schemes="ts")
    assert results.summary("oracle-estimate").missed.value > 0.8
    assert results.summary("oracle").missed.value == 0


def test_a_recording_is_scored_once_through_its_test_part():
    gains, seen = np.arange(1, 41).reshape(40, 1, 1) * np.full((2, 8), 1e-3), set()
    scenario = SMALL.replace(channels=Replay(gains, test_share=0.3))
    results = score({"spy": lambda p: seen.add(round(p.gains[0, 0] * 1e3))}, scenarios=scenario)
    assert seen == set(range(29, 41)) and len(results.shares("spy")) == 12


def mean_of(values):
    return statistics.share_of(OnBlocks(1).by_sample(values))


def test_intervals_widen_when_an_episodes_blocks_are_alike():
    values = np.random.default_rng(0).normal(size=1000)
    free, tied = mean_of(values), mean_of(values[:100].repeat(10))
    assert free.high - free.low == pytest.approx(2 * 1.96 / math.sqrt(1000), rel=0.2)
    assert tied.high - tied.low == pytest.approx(2 * 1.96 / math.sqrt(100), rel=0.2)
    assert mean_of(values) == free and math.isnan(mean_of(values[:10]).low)


def test_the_summary_by_hand():
    record = np.array(
        [[4.0, 0, 1, 0.1, OK]] * 37
        + [
            [9, 0.2, 0.5, 0.1, MISSED],
            [1, 0, 0.5, 9, OK],
            [0, math.nan, math.nan, 0.1, FAILED],
        ]
    )
    power, floor = np.ones(40), np.zeros(40)
    record = np.column_stack([record, power, record[:, 0], floor, np.zeros(40)])
    s = OnBlocks(1e7).summary(record, np.tile([5.0, 10.0], (40, 1)))
    assert (s.rate.value, s.mbit_s, s.share.value, s.share_of_bound) == pytest.approx(
        (3.725, 37.25, 0.745, 0.3725)
    )
    assert (
        s.worst_5,
        s.missed.value,
        s.miss_size,
        s.fairness,
        s.seconds,
        s.failures,
    ) == pytest.approx((0, 0.05, 0.2, 37.5 / 38, 0.1, 1))
    assert statistics.jain(np.array([3.0, 0, 0, 0])) == 0.25


def test_the_interquartile_mean_drops_the_outer_seeds():
    runs = [OnBlocks(1).by_sample(np.full(30, value)) for value in (0, 0.8, 0.9, 1)]
    estimate = statistics.interquartile_mean(runs)
    assert estimate.value == pytest.approx(0.85) and estimate.low < 0.8 < estimate.high


def test_seeds_form_the_rows_of_the_score_matrix():
    results = score(
        {"m@0": blend, "m@1": "price-search"}, scenarios=[SMALL, SMALL.replace(name="b", users=3)]
    )
    scenarios, matrices = results.score_matrix("ps")
    assert scenarios == ["small", "b"] and matrices["m"].shape == (2, 2)
    paired = results.difference("m@1", "m@0", "b")
    assert paired.low < paired.value == pytest.approx(matrices["m"][1, 1] - matrices["m"][0, 1])


def test_the_cache_is_used_and_rebuilt_when_damaged(tmp_path, monkeypatch):
    def oracle():
        return score([], blocks=3, schemes="ps", cache=tmp_path).to_frame()

    first = oracle()
    assert oracle().equals(first)  # The same timings: not solved again.
    (path,) = tmp_path.rglob("*.json")
    for damaged in ("{", path.read_text().replace(repr(float(first.value[0])), "1.0")):
        path.write_text(damaged)
        assert oracle().value.equals(first.value)
        assert path.read_text() != damaged
    monkeypatch.setattr(oracle_cache, "SOLVER_VERSION", -1)
    oracle()
    assert len(list(tmp_path.rglob("*.json"))) == 2


def test_an_interrupted_run_resumes_without_repeating_work(tmp_path, monkeypatch):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        score(["blend"], blocks=150, out=tmp_path, progress=stop)
    with pytest.raises(FileExistsError, match="other settings"):
        score(["uniform"], blocks=150, out=tmp_path)
    performed, perform = [], runner.perform
    monkeypatch.setattr(
        runner, "perform", lambda c, task, f: performed.append(task.first) or perform(c, task, f)
    )
    resumed = score(["blend"], blocks=150, out=tmp_path)
    assert performed == [100, None]
    assert (resumed.shares("blend") == score(["blend"], blocks=150).shares("blend")).all()
    with pytest.raises(FileExistsError, match="--overwrite"):
        score(["blend"], blocks=150, out=tmp_path)


def noisy_policy():
    return ActorPolicy(lambda x: np.random.uniform(-1, 1, 8), "ps", "assisted")  # noqa: NPY002


def test_scores_are_the_same_for_any_number_of_jobs():
    one, two = (score({"noisy": noisy_policy()}, blocks=120, jobs=jobs) for jobs in (1, 2))
    assert (
        one.shares("noisy") == two.shares("noisy")
    ).all() and one.fingerprint() == two.fingerprint()


def test_a_cluster_survives_a_killed_worker():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    killed = threading.Event()
    with distributed.LocalCluster(n_workers=2, **options) as cluster:

        def kill_one(done, total):
            if done == 2:
                os.kill(cluster.workers[0].pid, getattr(signal, "SIGKILL", signal.SIGTERM))
                killed.set()

        remote = score(
            {"noisy": noisy_policy()},
            blocks=500,
            cluster=cluster.scheduler_address,
            progress=kill_one,
        )
    assert killed.is_set()
    assert (
        remote.shares("noisy") == score({"noisy": noisy_policy()}, blocks=500).shares("noisy")
    ).all()


def test_results_are_joined_only_on_the_same_blocks(tmp_path):
    for name, policy, blocks in (("a", "blend", 20), ("b", "price-search", 20), ("c", "blend", 30)):
        score({"mine": policy}, blocks=blocks, out=tmp_path / name)
    results = load_results(*(tmp_path / name for name in "abc"))
    assert results.difference(f"mine [{tmp_path / 'b'}]", "mine", "small").value > 0
    assert "other blocks" in str(results)


def test_damaged_or_newer_results_are_refused(tmp_path):
    score([], out=tmp_path)
    (tmp_path / "blocks.npz").write_bytes(b"junk")
    with pytest.raises(ValueError, match="damaged"):
        load_results(tmp_path)
    (tmp_path / "results.json").write_text('{"format": "swipt-results", "format_version": 99}')
    with pytest.raises(ValueError, match="Upgrade"):
        load_results(tmp_path)


def test_a_run_with_nothing_to_score_is_refused():
    unsolved = SMALL.replace(objective=lambda rates, harvested, power: rates.sum(-1))
    with pytest.raises(ValueError, match="nothing to score"):
        benchmark(scenarios=unsolved, schemes="ts", blocks=2, baselines=False)
