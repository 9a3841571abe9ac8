"""Runs that are interrupted, doubled or resumed, and policies that hang or die."""

import importlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import baselines
from swipt_bench import benchmark, load_results
from swipt_env import Replay, get_scenario

pytestmark = pytest.mark.slow

SMALL = get_scenario("tight", name="small", users=2, subcarriers=8)
OPTIONS = ["--scenario", "tight", "--scheme", "ts", "--blocks", "10", "--no-baselines"]
blend = baselines.heuristic("blend", "ts")


def score(policies, **options):
    usual = {"scenarios": SMALL, "schemes": "ts", "blocks": 100, "baselines": False}
    return benchmark(policies, **usual | options)


def interrupted(policies, **options):
    def stop(done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        score(policies, progress=stop, **options)


def test_a_second_run_in_a_busy_folder_is_refused(tmp_path):
    def intrude(done, total):
        with pytest.raises(FileExistsError, match="in use by another run"):
            score(["uniform"], out=tmp_path, overwrite=True)

    assert score(["blend"], out=tmp_path, progress=intrude).summary("blend").share.value > 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["blocks.npz", "results.json"]


def test_resuming_notices_an_edit_to_a_module_that_the_policy_imports(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "chosen.py").write_text("NAME = 'blend'")
    (tmp_path / "importer.py").write_text(
        "import baselines, chosen\ndef rule(p): return baselines.heuristic(chosen.NAME, 'ts')(p)"
    )
    interrupted(["importer:rule"], out=tmp_path / "out")
    importlib.import_module("chosen").NAME = "price-search"
    with pytest.raises(FileExistsError, match="importer:rule now decides otherwise"):
        score(["importer:rule"], out=tmp_path / "out")
    again = score(["importer:rule"], out=tmp_path / "out", overwrite=True)
    assert (again.shares("importer:rule") == score(["price-search"]).shares("price-search")).all()


def test_resuming_notices_another_sampler(tmp_path):
    def drawn(mean):
        return SMALL.replace(channels=lambda rng: mean * rng.exponential(size=(2, 8)))

    interrupted(["blend"], scenarios=drawn(1e-3), out=tmp_path)
    with pytest.raises(FileExistsError, match="draws other blocks"):
        score(["blend"], scenarios=drawn(2e-3), out=tmp_path)
    score(["blend"], scenarios=drawn(1e-3), out=tmp_path)


def test_a_run_that_dies_in_its_report_resumes(swipt, tmp_path, monkeypatch):
    command = "benchmark", "blend", *OPTIONS, "--jobs", 1
    with monkeypatch.context() as patch:
        patch.setattr("swipt_bench.report.results_latex", lambda tables: sys.exit(9))
        assert swipt(*command)[0] == 9
    assert swipt(*command)[0] == 0 and (tmp_path / "results/run-1/report.html").exists()
    assert not (tmp_path / "results/run-1/unfinished").exists()


@pytest.mark.parametrize("busy", [False, True])
def test_a_late_decision_scores_zero(busy):
    asked = []

    def sometimes_hangs(problem):
        asked.append(problem)
        while len(asked) == 3 and busy:
            pass
        time.sleep(60 * (len(asked) == 3))
        return blend(problem)

    expected = score([blend], blocks=10).shares("partial") * (np.arange(10) != 2)
    results = score([sometimes_hangs], blocks=10, time_limit=1)
    assert results.shares("sometimes_hangs") == pytest.approx(expected)
    assert "time limit of 1 s" in " ".join(str(results).split())


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_one_ctrl_c_stops_a_hanging_policy_and_a_kill_leaves_no_lock(tmp_path):
    (tmp_path / "stuck.py").write_text(
        "import pathlib, time\ndef rule(p):\n    pathlib.Path('asked').touch()\n    time.sleep(600)"
    )
    command = [sys.executable, "-m", "swipt_bench", "benchmark", "stuck:rule", "--out", "o"]
    for ending, code in ((signal.SIGKILL, -9), (signal.SIGINT, 130)):
        run = subprocess.Popen(
            [*command, *OPTIONS, "--jobs", "1"],
            cwd=tmp_path,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        while not (tmp_path / "asked").exists():
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(ending)
        assert run.wait(60) == code
        (tmp_path / "asked").unlink()


def test_a_policy_that_ends_its_process_gets_a_message(swipt, tmp_path):
    (tmp_path / "fatal.py").write_text("import os\ndef rule(p): os._exit(0)")
    code, _, error = swipt(
        "benchmark", "fatal:rule", "--scenario", "tight", "--no-baselines", "--jobs", 1
    )
    assert code == 1 and "A policy may have ended it" in error


def test_a_scheduler_without_workers_gets_a_message():
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, **options) as cluster,
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        pytest.warns(UserWarning, match="no workers"),
        pytest.raises(ConnectionError, match="no workers"),
    ):
        score(["blend"], cluster=cluster.scheduler_address)


@pytest.mark.parametrize("shuffle", [False, True])
def test_infeasible_snapshots_are_skipped_once_and_counted(tmp_path, shuffle):
    levels = np.where(np.arange(90) % 3, 1e-3, 1e-5) * (1 + np.arange(90) / 1e3)
    replay = Replay(levels[:, None, None] * np.ones((2, 8)), shuffle=shuffle, test_share=0)
    scenario = SMALL.replace(channels=replay, min_energy=1e-4)
    score([], scenarios=scenario, out=tmp_path)
    results = load_results(tmp_path)
    values = results._tables[0].reference[:, 0]
    assert len(values) == len(set(values.round(5))) == 60 and "30 snapshots" in str(results)
