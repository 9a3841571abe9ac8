"""No score is of other code than it says."""

import functools
import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
from swipt_bench import benchmark, load_results, sweep
from swipt_env import Objective, get_scenario
from swipt_env.base.identity import digest_of

SMALL = get_scenario(users=2, subcarriers=8, min_energy=1e-5, total_power=4)
QUICK = {"schemes": "ps", "blocks": 10, "baselines": False}
POLICY = """
import numpy as np
from swipt_env import PSAllocation
import {name}_helper as helper
def policy(problem):
    return PSAllocation(np.full(8, helper.WATTS), [0, 1] * 4, [0.5, 0.5])
def objective(rates, harvested, power):
    return rates.sum() + helper.WATTS
"""


@pytest.fixture
def mine(tmp_path, monkeypatch, request):
    """Writes a module whose policy sends the watts that its helper names; gives its name."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    name = f"mine_{request.node.originalname}"
    Path(f"{name}.py").write_text(POLICY.format(name=name))

    def write(watts):
        Path(f"{name}_helper.py").write_text(f"WATTS = {watts}\n")
        return name

    return write


def priced(cost):
    return Objective(lambda rates, _, power: rates.sum() - cost * max(0, power - 1))


def test_a_digest_follows_closures_partials_and_defaults_but_not_names():
    def scaled(factor):
        return lambda x: factor * x

    def first(x, factor=2):
        return factor * x

    def second(x, factor=2):
        # The same but for this comment.
        return factor * x

    assert digest_of(first) == digest_of(second)
    assert digest_of(scaled(np.ones(2))) == digest_of(scaled(np.ones(2)))
    unlike = [scaled(1), scaled(2), scaled(np.ones(2)), scaled(scaled(1)), scaled(scaled(2)), first]
    unlike += [functools.partial(first, factor=f) for f in (3, 4)]
    unlike += [functools.cache(scaled(f)) for f in (3, 4)]
    assert len({*map(digest_of, unlike)}) == len(unlike)


def test_a_digest_is_the_same_in_every_process():
    script = (
        "from swipt_env.base.identity import digest_of\n"
        "class A:\n  names = {'a', 'b', 'c'}\n  def f(self, x): return x in {'d', 'e', 'f'}\n"
        "print(digest_of(A().f))"
    )
    assert len({subprocess.check_output([sys.executable, "-c", script]) for _ in range(2)}) == 1


@pytest.mark.slow
@pytest.mark.parametrize("where", ["here", "cluster"])
def test_an_edited_policy_and_objective_are_scored_as_they_now_are(where, mine, request):
    options, found = dict(QUICK), []
    name = mine(0.1)
    if where == "cluster":
        address = options["cluster"] = request.getfixturevalue("cluster").scheduler_address
    for watts in (0.1, 0.2):
        scenario = get_scenario(SMALL, objective=f"{mine(watts)}.py:objective")
        run = functools.partial(
            benchmark, {"p": f"{name}.py:policy"}, scenarios=scenario, **options
        )
        if where == "cluster" and not found:
            with pytest.raises(ImportError, match=f"worker .* cannot import your module '{name}"):
                run()
            with importlib.import_module("distributed").Client(address) as client:
                client.run(exec, f"import sys; sys.path.append({str(Path.cwd())!r})", {})
        found.append(summary := run().summary("p"))
        assert summary.power_dbm == pytest.approx(10 * np.log10(8e3 * watts))
        assert summary.value.value == pytest.approx(summary.rate.value + watts)


def test_objectives_that_differ_only_at_high_power_are_not_joined(tmp_path):
    for name, cost in (("a", 1), ("b", 3), ("c", 1)):
        scenario = SMALL.replace(objective=priced(cost))
        benchmark(["uniform"], scenarios=scenario, out=tmp_path / name, **QUICK)
    assert len(load_results(*(tmp_path / name for name in "abc")).scenarios) == 2


def test_an_objective_that_reads_a_file_is_told_apart_on_its_blocks(tmp_path):
    def objective(rates, harvested, power):
        return rates.sum() - float(Path(file).read_text()) * max(0, power - 2)

    file = str(tmp_path / "cost")
    for cost in "13":
        Path(file).write_text(cost)
        scenario = SMALL.replace(objective=objective)
        benchmark(["uniform"], scenarios=scenario, out=tmp_path / cost, **QUICK)
    assert len(load_results(tmp_path / "1", tmp_path / "3").scenarios) == 2


@pytest.mark.slow
def test_a_training_run_stops_at_an_edit_but_one_of_an_earlier_release_goes_on(tmp_path):
    def train(cost, steps):
        small = {"steps": steps, "checkpoints": 1, "width": 2, "rounds": 1}
        agents.train(
            agents.TrainSettings("ps", SMALL.replace(objective=priced(cost)), **small), tmp_path
        )

    train(1, 512)
    with pytest.raises(FileExistsError, match="other settings"):
        train(3, 1024)
    record = json.loads((tmp_path / "run.json").read_text())
    del record["own_values"], record["settings"]["scenarios"][0]["objective"]["code"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="no record of its objective's code"):
        train(1, 1024)


def test_a_run_does_not_resume_with_an_oracle_whose_helper_was_edited(mine):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    options = QUICK | {"scenarios": SMALL, "blocks": 100, "out": "run"}
    with pytest.raises(KeyboardInterrupt):
        benchmark(oracle=f"{mine(0.1)}:policy", progress=stop, **options)
    with pytest.raises(FileExistsError, match="unfinished run"):
        benchmark(oracle=f"{mine(0.2)}:policy", **options)
    assert benchmark(oracle=f"{mine(0.1)}:policy", **options).policies == ["oracle"]


def test_samplers_that_differ_only_in_what_they_hold_can_be_swept():
    def sample(rng, mean):
        return rng.exponential(mean, (2, 8))

    samplers = [functools.partial(sample, mean=mean) for mean in (1e-3, 2e-3)]
    samplers += map(lambda mean: lambda rng: sample(rng, mean), (3e-3, 4e-3))
    values = sweep(vary={"channels": samplers}, scenario=SMALL, **QUICK).to_frame()["value"]
    assert len(values) == 4 and values.is_monotonic_increasing
