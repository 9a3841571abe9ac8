"""Intervals that cover, shares that mean something, and settings that stay as they were given."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from baselines import Solution, solve
from swipt_bench import benchmark, statistics, sweep, write_report
from swipt_bench.statistics import Shares
from swipt_env import SCENARIOS, Objective, Scenario, draw_problems, evaluate, get_scenario

SMALL = get_scenario(users=2, subcarriers=8, min_energy=1e-5)
QUICK = {"schemes": "ts", "blocks": 10, "baselines": False}


@pytest.mark.parametrize("episodes", [2, 3, 5, 10, 30, 100])
@pytest.mark.parametrize(("kind", "mean"), [(("normal", 1), 1), (("beta", 8, 1), 8 / 9)])
def test_an_interval_covers_for_any_number_of_episodes(episodes, kind, mean):
    runs = getattr(np.random.default_rng(0), kind[0])(*kind[1:], size=(2000, episodes))
    found = (statistics.share_of(Shares(run, np.ones(episodes))) for run in runs)
    assert 0.92 <= np.mean([own.low <= mean <= own.high for own in found]) < 0.995


@pytest.mark.parametrize("seeds", [2, 3, 4, 5, 10])
def test_an_interval_covers_for_any_number_of_seeds(seeds):
    rng, covered, alike = np.random.default_rng(0), [], []
    for _ in range(600):
        scores = rng.normal(0.8, 0.05, (2, seeds, 1)) + rng.normal(0, 0.01, (2, seeds, 10))
        first, second = ([Shares(run, np.ones(10)) for run in side] for side in scores)
        one, lead = (
            statistics.interquartile_mean(first),
            statistics.interquartile_difference(first, second),
        )
        covered.append(one.low <= 0.8 <= one.high)
        alike.append(lead.low <= 0 <= lead.high)
    assert min(np.mean(covered), np.mean(alike)) >= 0.92


def test_an_own_objectives_share_is_of_the_sum_of_the_optima():
    objective = Objective(lambda rates, _, power: rates.sum() - power, concave=True)
    scenario = get_scenario("low-snr", distance_range=(8, 25), min_energy=0, objective=objective)
    results = benchmark(["power-search"], scenarios=scenario, **QUICK | {"blocks": 40})
    ours, best = (results.summary(name) for name in ("power-search", "oracle"))
    assert ours.share.value == pytest.approx(ours.value.value / best.value.value)
    assert 0.7 < ours.share.value < 1 and best.worst_5 == pytest.approx(1)
    scoring = results._tables[0].scoring
    assert scoring.has_shares(np.array([[1.0, 1.0], [-3e-22, 0.0]]))
    assert not scoring.has_shares(np.array([[1.0, 1.0], [-0.1, -0.1]]))


def test_with_a_very_wide_gap_tables_give_values_and_the_bound(monkeypatch, tmp_path):
    def loose(problem, scheme, **options):
        best = solve(problem, scheme)
        return dataclasses.replace(best, upper_bound=3 * best.value)

    monkeypatch.setattr("swipt_bench.scoring.blocks.solve", loose)
    results = benchmark(["uniform"], scenarios=SMALL, cache=tmp_path / "cache", **QUICK)
    best = results.summary("oracle")
    assert np.isnan(best.share.value) and np.isnan(results.shares("uniform")).all()
    assert f"bound is {3 * best.rate.value:.4g}" in " ".join(str(results).split())
    assert write_report(results, tmp_path / "report").exists()


def test_the_gap_of_least_power_is_on_the_power():
    problem = draw_problems("low-power", 1)[0].replace(total_power=1e3, peak_power=np.inf)
    for scheme in ("ts", "ps"):
        best = solve(problem, scheme, max_boxes=50)
        sent, least = evaluate(problem, best.allocation).transmit_power, 1 - best.upper_bound
        assert isinstance(best, Solution) and best.gap == pytest.approx(sent / 1e3 / least - 1)
        assert best.converged == (best.gap <= (1e-4 if scheme == "ts" else 2e-2))


@pytest.mark.slow
def test_a_forecast_beats_the_oracle_on_the_stale_estimate():
    scenario = get_scenario("stale-csi", subcarriers=32)
    results = benchmark(
        ["forecast-margin", "oracle-margin"], scenarios=scenario, **QUICK | {"blocks": 60}
    )
    assert results.difference("forecast-margin", "oracle-margin").low > 0.1


def test_a_quantity_keeps_its_unit_when_what_it_depends_on_changes(tmp_path):
    said = {"min_rate": "3 Mbit/s", "arrival_rate": "8 Mbit/s", "buffer": "200 kbit"}
    said |= {"battery_capacity": "2uJ", "battery_start": "25%"}
    scenario = pickle.loads(pickle.dumps(get_scenario("traffic", **said)))
    changes = {"bandwidth": 40e6, "block_duration": 2e-3}
    for own in (get_scenario(scenario, **changes), dataclasses.replace(scenario, **changes)):
        assert [getattr(own, name) for name in said] == pytest.approx(
            [0.075, 0.2, 2.5, 1e-3, 25e-5]
        )
    assert scenario.replace(min_rate=0.3).replace(**changes).min_rate == 0.3
    (file := tmp_path / "trace.csv").write_text("a,b\n1e7,2e7\n2e7,1e7\n")
    traced = get_scenario(SMALL, arrivals={"file": file, "unit": "bit/s"}, buffer=9)
    assert traced.replace(bandwidth=20e6).arrivals == ((0.5, 1), (1, 0.5))


def test_a_sweep_varies_two_keys_of_one_field():
    vary = {"objective.circuit_power": [0.1, 1], "objective.amplifier_efficiency": [0.3, 0.6]}
    study = sweep(vary=vary, scenario=SMALL.replace(objective="energy-efficiency"), **QUICK)
    values = study.to_frame().set_index([*vary])["value"]
    assert values[0.1, 0.6] > values[0.1, 0.3] > values[1, 0.3]


def test_a_sweep_says_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    logs = Objective(lambda rates, *_: np.log(rates).sum(), concave=True)
    study = sweep(vary={"objective": ["sum-rate", logs]}, scenario=SMALL, **QUICK)
    assert f"counts as {2 * np.log(1e-6):.3g} to 0," in study.notes[0]
    assert "sum-rate" not in study.plot().axes[0].get_ylabel()
    Path("=cmd.csv").write_text("input (W),output (W)\n0,0\n1e-3,5e-4\n")
    sweep(vary={"harvester": ["=cmd.csv"]}, scenario=SMALL, out="out", **QUICK)
    assert ",'=cmd.csv," in Path("out/sweep.csv").read_text()


def test_a_sweep_of_too_many_points_is_refused_at_once(swipt):
    with pytest.raises(ValueError, match="100,000,000 points"):
        sweep(vary={"users": range(10**4), "taps": range(10**4)})
    code, _, error = swipt("sweep", *["--vary", "taps=" + ",".join(map(str, range(100)))] * 4)
    assert code == 1 and "100,000,000 points" in error


@pytest.mark.parametrize("changes", [{"subcarriers": 1}, {"taps": 1}])
def test_a_flat_channel_is_normalised_only_when_that_is_asked_for(changes):
    first, second = draw_problems(SMALL.replace(**changes), 2)
    assert first.gains != pytest.approx(second.gains)
    first, second = draw_problems(SMALL.replace(normalise=True, **changes), 2)
    assert first.gains == pytest.approx(second.gains)


@pytest.mark.parametrize(("profile", "factor"), [("exponential", "2.41"), ("TDL-A", "0.0121")])
def test_the_settings_give_the_channels_real_k_factor(profile, factor, tmp_path):
    results = benchmark(scenarios=SMALL.replace(rician_factor=10, profile=profile), **QUICK)
    write_report(results, tmp_path)
    assert f"Rician K-factor & {factor} " in (tmp_path / "settings.tex").read_text()


def test_a_tiny_minimum_rate_or_demand_costs_next_to_nothing():
    problem = draw_problems("near-far", 20)[3]
    for rate in (1e-12, 1e-7):
        best = solve(problem.replace(min_rate=rate), "ts")
        assert best.value == pytest.approx(solve(problem, "ts").value, rel=1e-4) and best.converged
    concave = Objective(lambda rates, got, _: np.log1p(rates).sum() + 1e3 * got.sum(), concave=True)
    problem = draw_problems("paper", 1)[0].replace(objective=concave)
    tiny, none = (solve(problem.replace(min_energy=e), "ps", max_boxes=1) for e in (1e-12, 0))
    assert tiny.upper_bound >= none.value == pytest.approx(tiny.value, rel=0.02)


def test_problems_and_scenarios_are_ordinary_dataclasses():
    (problem,) = draw_problems("paper", 1)
    fewer = {"gains": problem.gains[:2], "min_energy": 0, "weights": 1}
    assert problem.replace(**fewer) == dataclasses.replace(problem, **fewer)
    for name in ("paper", "traffic", "fair"):
        assert Scenario(**json.loads(json.dumps(vars(SCENARIOS[name])))) == SCENARIOS[name]
    assert SCENARIOS["fair"].objective.name == "max-min"


def test_an_allocation_comes_back_from_an_npz_file(tmp_path):
    best = solve(draw_problems(SMALL, 1)[0], "ts").allocation
    for fields, pickled in ((vars(best), False), (dataclasses.asdict(best), True)):
        np.savez(tmp_path / "a.npz", **fields)
        again = type(best)(**np.load(tmp_path / "a.npz", allow_pickle=pickled))
        assert np.array_equal(again.energy, best.energy) and again.beams is None
