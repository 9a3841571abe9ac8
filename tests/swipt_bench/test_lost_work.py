"""Nothing of a user's is lost unasked, and no file of data runs code."""

import csv
import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
from baselines.validation.curves import Curve, Point, Setting, read_curve, write_curve
from swipt_bench import benchmark, sweep, write_report
from swipt_env import get_scenario
from tests.own_schemes import FLAT, Broadcast

SMALL = get_scenario("tight", users=2, subcarriers=8)
QUICKLY = {"schemes": "ts", "blocks": 10, "baselines": False}
STORED = Path(__file__).parents[1] / "data" / "stored_v1"


@pytest.mark.usefixtures("cheap_baselines")
def test_a_run_without_its_checkpoints_keeps_its_weights(tmp_path):
    def train(steps):
        settings = agents.TrainSettings("ts", SMALL, steps=steps, checkpoints=1, width=2, rounds=1)
        done = []
        agents.train(settings, tmp_path, done.append)
        return done

    assert train(1024)
    shutil.rmtree(tmp_path / "checkpoints")
    before = {name: (tmp_path / name).read_bytes() for name in ("policy.npz", "run.json")}
    assert not train(1024)
    with pytest.raises(FileExistsError, match="no checkpoint to go on from"):
        train(2048)
    assert before == {name: (tmp_path / name).read_bytes() for name in before}


def test_a_sweep_replaces_only_its_own_files(tmp_path):
    study = sweep(
        ["blend"], vary={"total_power": [1, 2]}, scenario=SMALL.replace(min_energy=1e-5), **QUICKLY
    )
    study.save(tmp_path)
    study.save(tmp_path, y="outage")
    (tmp_path / "settings.tex").write_text("mine")
    with pytest.raises(FileExistsError, match=r"settings\.tex"):
        study.save(tmp_path)
    assert (tmp_path / "settings.tex").read_text() == "mine"
    assert "Outage" in (tmp_path / "sweep.tex").read_text()
    study.save(tmp_path, overwrite=True)
    assert "Simulation settings" in (tmp_path / "settings.tex").read_text()


def test_a_resumed_benchmark_keeps_a_table_that_the_user_added(tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        benchmark(["blend"], scenarios=SMALL, out=tmp_path, progress=interrupt, **QUICKLY)
    (tmp_path / "tables.tex").write_text("mine")
    benchmark(["blend"], scenarios=SMALL, out=tmp_path, **QUICKLY)
    assert (tmp_path / "tables.tex").read_text() == "mine"


def test_results_keep_their_figures_when_their_folder_is_overwritten(tmp_path):
    first = benchmark({"mine": "blend"}, scenarios=SMALL, out=tmp_path, **QUICKLY)
    shares = first.shares("mine")
    benchmark({"mine": "random"}, scenarios=SMALL, out=tmp_path, overwrite=True, **QUICKLY)
    assert (first.shares("mine") == shares).all()
    assert (pickle.loads(pickle.dumps(first)).shares("mine") == shares).all()


def formulas_in(path):
    with path.open(encoding="utf-8", newline="") as file:
        return [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]


def test_names_stay_text_in_every_csv_file(swipt, tmp_path):
    setting = Setting(task="=2+2, TS", baseline="=3+3")
    write_curve(tmp_path / "run", Curve([Point(0, 0.5, 0, 1, 0, 1)], setting))
    assert read_curve(tmp_path / "run").setting.task == "=2+2, TS"
    assert not swipt("report", "run", "--out", "curves")[0]

    class Named(Broadcast):
        name = "=4+4"

    results = benchmark(scenarios=FLAT, schemes=Named(), blocks=1, baselines=False)
    write_report(results, tmp_path / "report")
    for name in ("run/curve.csv", "curves/curves.csv", "report/blocks.csv"):
        assert "=" in (tmp_path / name).read_text()
        assert not formulas_in(tmp_path / name)


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """A module that leaves a file when it is imported."""
    code = (
        "open('ran', 'w').close()\ndef total(rates, harvested, power):\n    return rates.sum(-1)\n"
    )
    (tmp_path / "planted.py").write_text(code)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "ran"
    sys.modules.pop("planted", None)


@pytest.mark.parametrize("key", ["objective", "scheme"])
def test_a_scenarios_file_imports_nothing(planted, key):
    Path("lab.toml").write_text(f'{key} = "planted:total"')
    with pytest.raises(ValueError, match=r"`import planted`.*--import planted"):
        get_scenario("lab.toml")
    assert not planted.exists()


def test_a_scenarios_file_may_use_what_the_user_has_imported(planted):
    Path("lab.toml").write_text('objective = "planted:total"')
    module = __import__("planted")
    assert get_scenario("lab.toml").objective.function is module.total


def test_stored_weights_import_nothing(planted):
    with np.load(STORED / "run" / "policy.npz") as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].item())
    header["blueprint"]["scheme"] = "planted:total"
    np.savez("policy.npz", **arrays | {"header": json.dumps(header)})
    with pytest.raises(ValueError, match="names code"):
        agents.load("policy.npz")
    assert not planted.exists()
