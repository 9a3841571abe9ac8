"""Figures and tables that go into a paper as they are."""

import io
import itertools
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.text import Text

from baselines import heuristic, solve
from swipt_bench import benchmark, plot_block, plot_positions, plot_rate_energy, sweep, write_report
from swipt_env import Harvester, draw_problems, get_scenario
from swipt_env.drawing.figures import without_folders

SMALL = get_scenario(users=2, subcarriers=8, min_energy=1e-4)
NAME = "ε-greedy_5% (Müller)"


@pytest.fixture(scope="module")
def study():
    powers = ["25dBm", "27.5dBm", "30dBm"]
    return sweep(
        ["blend", "uniform", "price-search"],
        vary={"total_power": powers},
        scenario=SMALL,
        blocks=10,
        baselines=False,
    )


@pytest.fixture(scope="module")
def results():
    scenario = SMALL.replace(
        objective="harvested-power", harvester=Harvester.logistic(24e-3, 150, 0.014), min_rate=3.5
    )
    return benchmark({NAME: heuristic("uniform", "ps")}, scenarios=scenario, schemes="ps", blocks=6)


def test_every_figure_fits_a_column_in_legible_truetype(study, results):
    (problem,) = draw_problems(SMALL, 1)
    figures = [study.plot(), plot_positions("ris"), plot_rate_energy(SMALL, "ts", draws=2)]
    figures += [*map(results.plot, ("leaderboard", "cdf", "curves"))]
    for figure in [*figures, plot_block(problem, {"best": solve(problem, "ps").allocation})]:
        figure.savefig(file := io.BytesIO(), format="pdf")
        assert figure.get_figwidth() == 3.5 and b"/Type3" not in file.getvalue()
        assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 7


@pytest.mark.parametrize(
    ("y", "shown"),
    [
        ("outage", lambda x: x),
        ("share", lambda x: 100 * x),
        ("harvested_power", lambda x: 1e3 * x),
        ("transmit_power", lambda x: 10 * np.log10(x) + 30),
    ],
)
def test_a_sweep_draws_any_figure_against_the_users_unit(study, y, shown):
    (axes,) = study.plot(policies={"blend": "Mine"}, y=y, one_panel=True).axes
    line = next(line for line in axes.lines if line.get_label().strip() == "PS: Mine")
    expected = study.to_frame().query("policy == 'blend' and scheme == 'ps'")[y]
    assert axes.get_xlabel().endswith("(dBm)") and line.get_xdata().tolist() == [25, 27.5, 30]
    np.testing.assert_allclose(line.get_ydata(), shown(expected))


def test_the_default_curves_differ_and_have_uniform():
    study = sweep(
        ["uniform", "blend", "price-search"],
        vary={"total_power": [1, 8]},
        scenario=SMALL.replace(min_energy=0),
        schemes="ps",
        blocks=2,
        baselines=False,
    )
    assert [text.get_text() for text in study.plot().legends[0].texts] == ["oracle", "uniform"]


def test_a_curve_of_one_point_hides_no_other(cheap_baselines):
    hard = SMALL.replace(min_energy=5e-4, normalise=False, subcarriers=4)
    study = sweep(vary={"antennas": [1, 8]}, scenario=hard, schemes="ts", blocks=2)
    drawn = {text.get_text() for text in study.plot().legends[0].texts}
    assert {"oracle", "uniform"} < drawn


def test_ticks_do_not_overlap():
    ranges = [[1.125, 2.125 + far] for far in range(12)]
    study = sweep(
        vary={"distance_range": ranges}, scenario=SMALL, schemes="ts", blocks=1, baselines=False
    )
    (figure := study.plot()).draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) == 12 and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_the_ticks_of_microwatts_do_not_overlap():
    figure = benchmark(["mrt"], scenarios="sdma", blocks=3, baselines=False).plot("cdf")
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[2].get_xticklabels()]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_a_cdf_gives_a_miss_no_value_but_its_harvest(results):
    figure = results.plot("cdf")
    at = [text.get_text() for text in figure.legends[0].texts].index(NAME)
    missed = results.summary(NAME).missed.value
    values, _, harvests = (axes.lines[at].get_xdata()[1:] for axes in figure.axes)
    assert np.mean(values == 0) == pytest.approx(missed)
    assert missed > 0 and (harvests > 0).all()


def test_values_are_in_a_papers_units(results):
    assert f"{1e3 * results.summary('oracle').value.value:#.4g}" in str(results) and "mW" in str(
        results
    )
    efficient = benchmark(
        scenarios=SMALL.replace(objective="energy-efficiency"),
        schemes="ts",
        blocks=2,
        baselines=False,
    )
    assert f"{10 * efficient.summary('oracle').value.value:#.4g}" in str(efficient)
    assert "Mbit/J" in str(efficient)


def test_the_user_picks_rows_columns_and_names(study, results):
    table = study.to_latex({"blend": "Mine"}, [0, 2])
    assert table.count(r"\begin{table}") == 1 and table.count("Mine") == 2 and "27.5" not in table
    table = results.to_latex(policies={"oracle": "Best"}, columns={"missed %": "outage"})
    assert f"Best & {100 * results.summary('oracle').missed.value:.1f} " in table
    assert results.fingerprint() not in table.split(r"\caption")[1] and "share" not in table


def test_the_tables_compile_within_a_column(study, results, tmp_path):
    write_report(results, tmp_path / "report")
    study.save(tmp_path)
    assert "logistic, 24 mW" in (tmp_path / "report/settings.tex").read_text()
    assert (tmp_path / "report/tables.tex").read_bytes().isascii()
    if not shutil.which("pdflatex"):
        pytest.skip("TeX is not installed")
    body = r"\input{sweep}\input{settings}\input{report/tables}\input{report/settings}"
    head = r"\documentclass{IEEEtran}\usepackage{booktabs}"
    (tmp_path / "a.tex").write_text(rf"{head}\begin{{document}}x{body}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True)
    if b"IEEEtran.cls' not found" not in done.stdout:
        assert done.returncode == 0 and b"Overfull" not in done.stdout


def test_vary_takes_lists_and_ranges(swipt, tmp_path):
    options = "--vary users=2:3 --vary distance_range=[1,2],[1,3] --scheme ts --blocks 1 --jobs 1"
    assert swipt("sweep", *options.split(), "--no-baselines", "--out", "s")[0] == 0
    assert len((tmp_path / "s/sweep.csv").read_text().splitlines()) == 5


def test_a_legend_has_no_folder():
    paths = "/home/a/runs/ppo", "runs/sac/seed-0", "x/a/final.zip", "x/b/final.zip"
    assert [*without_folders(paths).values()] == ["ppo", "sac seed-0", "a final", "b final"]
