"""The examples and every Python snippet of the docs run as written."""

import re
import runpy
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fenced(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    ("name", "arguments", "shown"),
    [
        ("train_with_sb3", ["1"], "my-ppo"),
        ("score_your_policy", [], "halfway"),
        ("score_your_controller", [], "top-up"),
        ("proportional_fairness", [], "equal-times"),
        ("own_learner", ["30"], "the best constant action"),
        ("own_channels", [], "my-lab, TS: 50 blocks"),
    ],
)
def test_an_example_runs(name, arguments, shown, monkeypatch, capsys):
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


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_a_pages_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_documented_commands_are_those_of_the_shipped_weights(swipt, monkeypatch):
    import agents
    from agents.runs.loading import SHIPPED
    from agents.runs.settings import record_of

    given = []
    monkeypatch.setattr(agents, "train", lambda settings, *_: given.append(record_of(settings)))
    page = (ROOT / "docs/agents.md").read_text(encoding="utf-8").replace("\\\n", "")
    commands = re.findall(r"^swipt (train .*) --out runs/shipped-(\S+)", page, re.MULTILINE)
    assert {name for _, name in commands} == {path.stem for path in SHIPPED.glob("*.npz")}
    for command, name in commands:
        assert swipt(*command.split())[0] == 0
        assert given[-1] == agents.load(SHIPPED / f"{name}.npz").settings | {"checkpoints": 20}
