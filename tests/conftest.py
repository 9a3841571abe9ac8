import os
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_caches(tmp_path_factory):
    os.environ["SWIPT_CACHE_DIR"] = str(tmp_path_factory.mktemp("oracle-cache"))
    os.environ["MINARI_DATASETS_PATH"] = str(tmp_path_factory.mktemp("minari"))


@pytest.fixture
def measured():
    """Measured data that is not distributed with the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured data is not here")
    return folder


@pytest.fixture
def swipt(capsys, tmp_path, monkeypatch):
    """Run the command in a scratch folder; give its exit code, output and errors."""
    from swipt_bench.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)  # The command replaces it.

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as own:
        yield own


@pytest.fixture
def cheap_baselines(monkeypatch):
    """For tests of something else: a learning curve's baselines take longer than its training."""
    from baselines.heuristics import constant

    monkeypatch.setattr("baselines.validation.controllers_for", lambda _: ["greedy"])
    monkeypatch.setattr(constant, "_BLOCKS", 4)
    monkeypatch.setattr(constant, "remembered", cache(constant._tuned))  # No other test gets these.


@pytest.fixture(autouse=True)
def no_open_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
