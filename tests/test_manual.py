"""The examples, the tutorial and every Python snippet of the docs run as written.

`make docs` checks the links.
"""

import importlib
import inspect
import json
import re
import runpy
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("cheap_baselines")]

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fenced(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    ("name", "arguments", "shown"),
    [
        ("first_task", ["1"], "best constant action"),
        ("train_with_sb3", ["1"], "my-ppo"),
        ("score_your_policy", [], "halfway"),
        ("score_your_controller", [], "top-up"),
        ("proportional_fairness", [], "equal-times"),
        ("own_scheme", [], "best known"),
        ("binary_offloading", [], "all-offload"),
        ("train_by_gradient", ["20"], "my-module"),
        ("own_learner", ["30"], "the best constant action"),
        ("under_a_budget", ["1", "10"], "A share is of the frontier"),
        ("own_channels", [], "my-lab, TS: 50 blocks"),
    ],
)
def test_an_example_runs(name, arguments, shown, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert shown in output and "FAILED" not in output


@pytest.mark.parametrize("page", [p for p in PAGES if fenced(p, "python")], ids=lambda p: p.name)
def test_a_pages_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in fenced(page, "toml"):  # Its first line is a comment with its name.
        Path(text.split()[1]).write_text(text, encoding="utf-8")
    namespace = {}
    for snippet in fenced(page, "python"):
        exec(compile(snippet, str(page), "exec"), namespace)


def test_the_tutorial_runs_at_a_small_size(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, namespace = json.loads((ROOT / "docs/tutorial.ipynb").read_bytes())["cells"], {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), namespace)
        if "parameters" in cell["metadata"].get("tags", ()):
            namespace |= {"STEPS": 3072, "BLOCKS": 2, "JOBS": 1}
    assert Path("tutorial/sweep.pdf").read_bytes().startswith(b"%PDF")
    assert Path("tutorial/settings.tex").exists()


def test_the_scores_are_those_of_the_stored_summaries_on_the_suites_blocks():
    tool = runpy.run_path(str(ROOT / "tools/write_scores.py"))
    stored = json.loads(tool["STORED"].read_bytes())["scenarios"]
    assert tool["page"](stored) == (ROOT / "docs/scores.md").read_text(encoding="utf-8")
    for path in (ROOT / "tests/data").glob("suite_v*.json"):
        for name, fingerprint in json.loads(path.read_bytes()).items():
            assert {experiment["fingerprint"] for experiment in stored[name].values()} == {
                fingerprint
            }


@pytest.mark.parametrize("package", ["swipt_env", "baselines", "agents", "swipt_bench"])
def test_every_public_class_and_function_has_a_docstring(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        if inspect.isclass(own := getattr(module, name)) or inspect.isfunction(own):
            assert own.__doc__ and not own.__doc__.startswith(f"{name}("), name


def test_the_documented_commands_are_those_of_the_shipped_weights(swipt, monkeypatch):
    import agents
    from agents.runs.loading import SHIPPED
    from agents.runs.settings import record_of

    given = []
    monkeypatch.setattr(agents, "train", lambda settings, *_: given.append(record_of(settings)))
    page = (ROOT / "tools/train_shipped.sh").read_text(encoding="utf-8").replace("\\\n", "")
    commands = re.findall(r"^swipt (train .*) --out runs/shipped-(\S+)", page, re.MULTILINE)
    assert {name for _, name in commands} == {path.stem for path in SHIPPED.glob("*.npz")}
    for command, name in commands:
        assert swipt(*command.split())[0] == 0
        assert given[-1] == agents.load(SHIPPED / f"{name}.npz").settings | {"checkpoints": 20}


@pytest.mark.parametrize(
    ("page", "words"),
    {
        "sdma": "beamforming MISO SDMA SINR",
        "model": "OFDMA",
        "ris": "RIS",
        "wpcn": "WPCN uplink",
        "figures": "outage",
    }.items(),
)
def test_the_fields_words_are_in_the_right_pages_headings(page, words):
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    assert {*words.split()} <= {*re.findall(r"\w+", " ".join(re.findall(r"(?m)^#+ .*", text)))}


def test_the_manuals_scheme_is_the_examples():
    scheme = fenced(ROOT / "docs/own-scheme.md", "python")[0].partition("@dataclass")[2]
    assert scheme and scheme in (ROOT / "examples/own_scheme.py").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/tasks.md"])
def test_a_page_has_the_shipped_ladders_and_stock_ppo(page):
    from swipt_bench import load_protocol
    from swipt_bench.ladders import ladder_of
    from swipt_env import TASKS

    text = (ROOT / page).read_text(encoding="utf-8")
    frame = load_protocol("PPO").to_frame()
    stock = frame[frame.final].groupby("task").share.mean()
    for task in (task for task in TASKS.values() if task.budget is None):
        ladder = ladder_of(task)
        shares = ladder.constant.share.value, stock[task.name], ladder.rule.share.value
        figures = " | ".join(f"{100 * share:.1f}" for share in shares)
        names = f"`{ladder.rule.name}` | {ladder.reference_name}"
        assert f"| `{task.name}` | `{task.action_mode}` | {figures}, {names} |" in text


def test_the_protocols_page_has_the_stock_results():
    from swipt_bench import load_protocol

    text = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    results = [load_protocol(name) for name in ("PPO", "A2C", "SAC", "DQN")]
    means = [dict(zip(r.tasks, r.scaled.mean(axis=0), strict=True)) for r in results]
    for task in results[0].tasks:
        cells = (f"{mean[task]:z.2f}" if task in mean else "-" for mean in means)
        assert f"| `{task}` | {' | '.join(cells)} |" in text
    for result in results[:2]:
        assert "{:.2f} ({:.2f} to {:.2f})".format(*result.iqm) in text
