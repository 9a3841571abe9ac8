"""A user's scheme gets the whole benchmark."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from baselines import OracleRegret, solve
from swipt_bench import benchmark, export_demonstrations, sweep
from swipt_env import SwiptEnv, get_scenario
from tests.own_schemes import FLAT, Broadcast

MODULE = """
from dataclasses import dataclass
import numpy as np
from swipt_env import Flows, Scheme
from swipt_env.variables import Power
@dataclass(frozen=True)
class Mine(Scheme):
    gain: float = 1.0
    scenarios = {{"mine": {{"users": 1, "min_energy": 0}}}}
    def variables(self, size):
        return {{"power": Power(1)}}
    def physics(self, blocks, power):
        return Flows({factor} * self.gain * power, 0 * power, power[:, 0])
"""


def command(folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "swipt_bench", *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_nothing_is_called_an_optimum_without_a_proof_and_a_better_policy_is_told():
    def halved(problem):
        best = solve(problem, Broadcast()).allocation
        return best | {"split": (1 + best["split"]) / 2}

    results = benchmark({"halved": halved}, scenarios=FLAT, schemes=Broadcast(), blocks=6)
    assert "best known" in str(results) and "oracle" not in str(results)
    assert 0.8 < results.summary("halved").share.value < 0.99
    best = {"best": lambda problem: solve(problem, Broadcast()).allocation}
    assert "best: passes" in str(
        benchmark(best, scenarios=FLAT, schemes=Broadcast(), blocks=2, oracle=halved)
    )


def test_past_the_searchs_size_there_are_absolute_values():
    results = benchmark(
        ["random"], scenarios=get_scenario("sdma", subcarriers=64), blocks=3, baselines=False
    )
    assert "declines" in str(results) and np.isnan(results.summary("random").share.value)


def test_a_parameter_is_swept():
    study = sweep(vary={"scheme.leak": [0.0, 0.5]}, scenario=FLAT, schemes=Broadcast(), blocks=3)
    frame = study.to_frame().query("policy == 'best known'")
    assert frame["scheme.leak"].tolist() == [0, 0.5] and frame["value"].is_monotonic_decreasing


def test_regret_and_demonstrations_are_of_the_search(tmp_path):
    env = OracleRegret(SwiptEnv(None, "wpcn"))
    env.reset(seed=0)
    export_demonstrations(tmp_path / "d.npz", "wpcn", "wpcn", blocks=2)
    for action in np.load(tmp_path / "d.npz")["actions"]:
        assert env.step(action)[4]["regret"] == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
def test_a_module_runs_on_workers_and_an_edit_takes_effect(tmp_path):
    for factor in (2, 3):
        (tmp_path / "mine.py").write_text(MODULE.format(factor=factor))
        command(
            tmp_path, *f"benchmark --scheme mine:Mine --blocks 12 --jobs 2 --out {factor}".split()
        )
        (contest,) = json.loads(Path(tmp_path, str(factor), "results.json").read_text())["contests"]
        assert contest["policies"][0]["summary"]["rate"]["value"] == pytest.approx(factor, 1e-4)
    (tmp_path / "mine.py").unlink()
    assert command(tmp_path, "report", "2", "3").count("MINE: 12 blocks") == 2


@pytest.mark.slow
def test_a_notebooks_scheme_runs_on_a_cluster(cluster):
    for factor in (2, 3):
        exec(MODULE.format(factor=factor), notebook := {"__name__": "__main__"})
        results = benchmark(schemes=notebook["Mine"](), blocks=2, cluster=cluster.scheduler_address)
        assert results.summary("best known").rate.value == pytest.approx(factor, 1e-4)
