"""Figures count every draw, compare policies on the same blocks, and come from no stale value."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from baselines import solve
from swipt_bench import benchmark, load_results, sweep
from swipt_env import Flows, Replay, Scheme, TSAllocation, get_scenario
from swipt_env.variables import Power

pytestmark = pytest.mark.filterwarnings("ignore:.*of draws skipped")
HARD = get_scenario("paper", users=2, subcarriers=8, normalise=False, min_energy="200uW")


def oracle_on(scenario, blocks):
    return benchmark(scenarios=scenario, schemes="ts", blocks=blocks, baselines=False)


@pytest.mark.parametrize("changes", [{}, {"doppler": 20}], ids=["independent", "correlated"])
def test_rate_and_outage_are_those_of_all_the_draws(changes):
    scenario = HARD.replace(**changes)
    found = oracle_on(scenario, 300).summary("oracle")
    kept = oracle_on(scenario.replace(on_infeasible="keep"), 300).summary("oracle")
    assert 0.4 < kept.missed.value < 0.9
    assert found.missed.value == pytest.approx(kept.missed.value, abs=0.06)
    assert found.rate.value == pytest.approx(kept.rate.value, rel=0.2)
    assert found.share.value == 1


def test_a_recordings_skipped_snapshots_count_as_outages():
    gains = np.array([1e-9, 1e-3, 1e-9, 1e-3, 1e-9])[:, None, None] * np.ones((1, 2, 8))
    scenario = HARD.replace(channels=Replay(gains, test_share=0), min_energy=1e-5)
    results = oracle_on(scenario, 10)
    served = results.to_frame()["score"]
    assert len(served) == 2
    assert results.summary("oracle").missed.value == pytest.approx(3 / 5)
    assert results.summary("oracle").rate.value == pytest.approx(served.sum() / 5)


def test_a_stored_result_keeps_the_meaning_of_its_rate(recwarn):
    folder = Path(__file__).parents[1] / "data/stored_v4/results-with-skipped-draws"
    stored = json.loads((folder / "results.json").read_text())["contests"][0]["policies"][0]
    results = load_results(folder)
    assert results.summary("oracle").rate._asdict() == stored["summary"]["rate"]
    assert results.summary("oracle").missed.value == 0
    assert "would be about" in " ".join(str(results).split())
    assert not [w for w in recwarn if "changed after its run" in str(w.message)]


@dataclass(frozen=True)
class FromFile(Scheme):
    """Its rate is the power, with the file's bonus close to a power of 0.6 W."""

    file: str = ""

    def variables(self, size):
        return {"power": Power(1)}

    def physics(self, blocks, power):
        bonus = float(Path(self.file).read_text())
        rates = 1 - (power - 0.6) ** 2 + bonus * (abs(power - 0.6) < 1e-3)
        return Flows(rates, 0 * rates, power[:, 0])


def test_the_oracles_cached_value_follows_a_file_that_the_physics_reads(tmp_path):
    file = tmp_path / "bonus.txt"
    scenario = get_scenario(scheme=FromFile(str(file)), users=1, subcarriers=1, min_energy=0)
    for bonus in (0, 2):
        file.write_text(str(bonus))
        results = benchmark(scenarios=scenario, blocks=2, baselines=False)
        assert results.summary("oracle").rate.value == pytest.approx(1 + bonus, rel=1e-3)


def test_a_sweeps_frame_has_the_powers_of_a_miss():
    gains = np.full((10, 2, 8), 1e-3)
    scenario = HARD.replace(channels=Replay(gains))

    def half_each(problem):
        return TSAllocation(time=[0.5, 0.5, 0], energy=np.outer([0.5, 0.5, 0], np.full(8, 1 / 8)))

    vary = {"min_energy": ["1W"]}
    frame = sweep(
        [half_each], vary=vary, scenario=scenario, schemes="ts", baselines=False
    ).to_frame()
    row = frame.set_index("policy").loc["half_each"]
    assert row["outage"] == 1
    assert row["transmit_power"] == pytest.approx(1)
    assert row["harvested_power"] == pytest.approx(2 * 0.5 * 0.2 * 1e-3)


def test_a_policy_that_gives_up_on_hard_blocks_is_not_shown_below_the_least_power():
    gains = 1e-3 * np.resize([1, 1, 1, 0.1], 20)[:, None, None] * np.ones((1, 2, 8))
    scenario = HARD.replace(
        channels=Replay(gains, test_share=0), objective="min-power", min_energy=1e-5
    )

    def idle(problem):
        return TSAllocation(time=[0, 0, 0], energy=np.zeros((3, 8)))

    def gives_up(problem):
        return solve(problem, "ts") if problem.gains.mean() > 5e-4 else idle(problem)

    vary = {"total_power": [1.0]}
    study = sweep([gives_up, idle], vary=vary, scenario=scenario, schemes="ts", baselines=False)
    lines = study.plot(policies=["oracle", "gives_up", "idle"]).axes[0].lines
    dbm = {line.get_label().strip(): line.get_ydata()[0] for line in lines if len(line.get_ydata())}
    easy_block = 10 * np.log10(1e3 * 1e-5 / (0.2 * 1e-3))
    assert dbm["oracle"] == pytest.approx(easy_block, abs=0.01) == dbm["gives_up"]
    assert np.isnan(dbm["idle"])
    assert "the same 15 blocks" in " ".join(str(study).split())
    assert study.results.summary("gives_up").power_dbm > study.results.summary("oracle").power_dbm


def test_the_least_power_is_averaged_over_the_same_blocks_at_every_point():
    gains = 1e-3 * np.resize([1, 1, 1, 0.1], 20)[:, None, None] * np.ones((1, 2, 8))
    scenario = HARD.replace(channels=Replay(gains, test_share=0), objective="min-power")
    vary = {"min_energy": [1.5e-5, 2.5e-5]}  # The weak blocks cannot meet the second.
    study = sweep(vary=vary, scenario=scenario, schemes="ts", baselines=False)
    watts = np.array(vary["min_energy"]) / (0.2 * 1e-3)
    drawn = study.plot().axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx(10 * np.log10(1e3 * watts), abs=0.01)
