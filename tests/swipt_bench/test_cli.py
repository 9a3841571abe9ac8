import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import agents
from baselines import solve, solve_ts
from baselines.search.heuristics import own_heuristics
from swipt_bench.cli import listing
from swipt_bench.methods.built_in import BUILT_IN
from swipt_bench.ofdm.paper import comparison, curves
from swipt_bench.speed.measure import Row
from swipt_bench.suite import SUITES
from swipt_env import (
    SCENARIOS,
    Problem,
    Replay,
    SwiptEnv,
    draw_problems,
    evaluate,
    get_scenario,
    load_channels,
)
from swipt_env.actions import ACTION_MODES
from swipt_env.scenarios.scenario import size_in

pytestmark = pytest.mark.slow

CAPTURES = ["atheros_csiread.npz", "intel5300_walk_csikit.npz"]


def test_train_then_benchmark_then_report(swipt, tmp_path):
    sizes = "--steps", 1000, "--checkpoints", 1, "--rounds", 2
    code, _, progress = swipt("train", "--scheme", "ts", *sizes, "--out", "run")
    assert code == 0 and "Training: 100%" in progress
    assert agents.load("run").settings["rounds"] == 2
    options = "--scenario", "tight", "--blocks", 20, "--jobs", 1
    code, table, _ = swipt("benchmark", "mine=run", "--scheme", "ts", *options)
    assert code == 0 and all(
        name in table for name in ("mine (untrained)", "pretrained", "price-search")
    )
    code, again, _ = swipt("report", "results/run-1", "--pair", "blend", "--pair", "uniform")
    assert code == 0 and table.split("Report:")[0].strip() in again and "against uniform" in again
    code, _, error = swipt("benchmark", "run", "--scheme", "ps", *options)
    assert code == 1 and "trained for scheme ts, not ps" in error


def test_functions_are_loaded_from_the_current_folder(swipt, tmp_path):
    source = (
        "import baselines\nrule = baselines.heuristic('blend', 'ps')\nact = lambda x: [0.0] * 64\n"
    )
    (tmp_path / "own_rules.py").write_text(source)
    options = (
        "--scenario tight --scheme ps --action-mode assisted --blocks 10 --jobs 1 --no-baselines"
    )
    code, table, _ = swipt("benchmark", "own_rules:rule", "obs:own_rules:act", *options.split())
    assert code == 0 and "FAILED" not in table
    assert "obs:own_rules:act assisted" in " ".join(table.split())


def test_solve_prints_plots_and_stores_the_optima(swipt, tmp_path):
    gains = draw_problems("paper", 1)[0].gains
    np.savetxt(tmp_path / "h.csv", 10 * np.log10(gains.T), delimiter=",")
    options = (
        "--kind db --axes nk --min-energy -8.2dBm --bandwidth 20MHz --json out.json --plot out.png"
    )
    code, text, _ = swipt("solve", "h.csv", *options.split())
    stored = json.loads((tmp_path / "out.json").read_text())
    problem = Problem(**stored["problem"])
    assert code == 0 and "margin" in text and (tmp_path / "out.png").exists()
    assert problem.gains == pytest.approx(gains) and problem.min_energy == pytest.approx(
        151.356e-6, rel=1e-5
    )
    assert stored["solutions"]["ts"]["value"] == solve_ts(problem).value
    assert "--overwrite" in swipt("solve", "h.csv", *options.split())[2]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve missing.csv", "missing.csv: No such file"),
        ("solve h.csv --min-energy 5W", "cannot be met"),
        ("solve h.csv --min-energy 5kg", "min_energy must be a number"),
        ("solve h.csv --users 0,7", "users must list numbers from 0 to 1"),
        ("solve h.csv --snapshot 3", "snapshot must be"),
        ("solve h.csv --set efficiency=7", "efficiency must be in"),
        ("train --scenario nope", "Unknown scenario"),
        ("train --set users", "FIELD=VALUE"),
        ("benchmark blnd", "Did you mean 'blend'"),
        ("benchmark nowhere:rule", "Cannot load the policy"),
        ("benchmark --blocks 0", "blocks must be"),
        ("benchmark .", "policy.npz does not exist"),
        ("report .", "results.json does not exist"),
        ("demos out.txt", ".npz"),
        ("speed --only all", "Unknown section"),
    ],
)
def test_a_users_mistake_gets_one_line_and_no_traceback(swipt, tmp_path, command, message):
    (tmp_path / "h.csv").write_text("0.001,0.002\n0.002,0.0015\n")
    code, _, error = swipt(*command.split())
    assert code == 1 and message in error.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["h.csv"]


def test_without_the_agents_extra_training_says_what_to_install(tmp_path):
    script = (
        "import sys; sys.modules.update(torch=None, stable_baselines3=None)\n"
        "import baselines, swipt_bench.cli as cli; cli.main(['train'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 1 and "[agents]" in done.stderr and "Traceback" not in done.stderr


def test_ctrl_c_inside_a_c_callback_stops_without_a_traceback():
    script = (
        "import ctypes, signal, swipt_bench.cli as cli\n"
        "callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "cli.app = lambda *args, **options: callback()\n"
        "cli.main([])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


def test_demonstrations_earn_the_optimum_and_load_in_minari(swipt, tmp_path):
    minari = pytest.importorskip("minari")
    assert (
        swipt("demos", "d.npz", "--scheme", "ts", "--blocks", 105, "--minari", "swipt/test-v0")[0]
        == 0
    )
    with np.load(tmp_path / "d.npz") as file:
        data = dict(file)
    optima = [solve_ts(problem).value for problem in draw_problems("tight", 105)]
    assert data["rewards"] == pytest.approx(optima, rel=1e-4)
    dataset = minari.load_dataset("swipt/test-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (2, 105)
    assert (dataset[0].actions == data["actions"][:100]).all()
    assert (dataset.recover_environment().reset(seed=0)[0] == data["observations"][0]).all()


@pytest.mark.parametrize("capture", CAPTURES)
def test_the_captures_run_everywhere(swipt, measured, capture):
    path = measured / capture
    assert swipt("solve", path, "--normalise", "block")[0] == 0
    options = "--normalise block --scheme ts --blocks 20 --jobs 1"
    assert swipt("benchmark", "--channels", path, *options.split())[0] == 0
    scenario = get_scenario("tight", channels=Replay(load_channels(path), normalise="block"))
    for scheme in ("ts", "ps"):
        env, agent, shares = SwiptEnv(scheme, scenario), agents.pretrained(scheme), []
        env.reset(seed=0)
        for _ in range(30):
            best, outcome = solve(env.problem, scheme), evaluate(env.problem, agent(env.problem))
            shares.append(outcome.value * outcome.feasible / best.value)
            assert env.step(env.encode(best.allocation))[4]["demands_met"]
        assert np.mean(shares) > 0.9


def test_paper_writes_every_figure_and_fig_5_matches(swipt, tmp_path):
    assert swipt("paper", "--draws", 2, "--out", "paper")[0] == 0
    assert all((tmp_path / f"paper/fig{number}.png").exists() for number in range(4, 10))
    rows = [
        r
        for r in csv.DictReader((tmp_path / "paper/fig5.csv").read_text().splitlines())
        if r["published"]
    ]
    assert len(rows) == 45
    assert max(abs(float(row["median"]) - float(row["published"])) for row in rows) <= 0.05


def test_crossings_are_interpolated():
    x, none = np.array([0.0, 100, 200, 300]), np.zeros(0)
    lines = {"ts": [[9.0, 9, 7, 1]], "ps": [[12.0, 8, 6, 4]]}
    result = curves.Reproduction(
        {
            curves.Key(7, s, "4P/N"): curves.Curve(x, np.array(y), none, none)
            for s, y in lines.items()
        },
        none,
    )
    assert [comparison._crossings(result, 7, "4P/N", up).item() for up in (True, False)] == [
        75,
        225,
    ]


def test_a_speed_row_says_whether_its_target_was_met():
    assert str(Row("a", "", 99, 100, at_least=True)).endswith("MISSED")
    assert str(Row("a", "", 2.9, 3)).endswith("met")


@pytest.mark.parametrize(
    "command",
    ["", "list", "train", "benchmark", "report", "solve", "demos", "paper", "speed", "compile"],
)
def test_each_commands_help_has_an_example_and_nothing_cut_off(swipt, command):
    code, text, _ = swipt(*command.split(), "-h")
    assert code == 0 and "Example" in text and "...\n" not in text.partition("\n\n")[2]


def test_the_list_is_complete(swipt):
    assert set(listing.SCENARIOS) == {*SCENARIOS, *SUITES[4], "aoi", "uav"}
    own = [*map(get_scenario, (*SUITES[4], "aoi", "uav")), get_scenario("sdma", users=8)]
    heuristics = {name for s in own for name in own_heuristics(s.scheme, size_in(s))}
    assert set(listing.POLICIES) == {*BUILT_IN, *heuristics}
    assert set(listing.FIELDS) == set(vars(get_scenario())) and set(listing.MODES) == set(
        ACTION_MODES
    )
    code, overview, _ = swipt("list")
    assert code == 0 and "PowerSplitting" in overview and len(overview.splitlines()) <= 23
    topics = "tasks", "schemes", "scenarios", "policies", "modes", "algorithms", "fields"
    text = "".join(swipt("list", topic)[1] for topic in topics)
    assert "Time switching" in text and "actor-critic" in text
    assert all(topic in overview for topic in topics)
    assert max(map(len, (overview + text).splitlines())) <= 80
