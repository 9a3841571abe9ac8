"""Build the manual as a site in build/site. A broken link fails the build.

The pages are written to be read in the repository. This lays them out for the generator, and adds
the tutorial, the examples and the reference as pages.
"""

import base64
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert

ROOT = Path(__file__).parents[1]
STAGE = ROOT / "build" / "pages"
PACKAGES = ("swipt_env", "baselines", "agents", "swipt_bench")


def linked(text: str) -> str:
    text = re.sub(r"(\]\(|src=\")(docs|\.\.)/", r"\1", text)
    text = re.sub(r"\]\((examples/\w+)\.py\)", r"](\1.md)", text)
    return text.replace("](tutorial.ipynb)", "](tutorial.md)").replace("](README.md", "](index.md")


def typeset(text: str) -> str:
    """Equations as MathML, which browsers draw with no script."""
    return re.sub(
        r"(?m)^\$\$(.+)\$\$$",
        lambda found: f"<div>{convert(found[1], display='block')}</div>",
        text,
    )


def shown(output: dict, name: str) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/png" in data:
        (STAGE / name).write_bytes(base64.b64decode("".join(data["image/png"])))
        return f"![This cell's figure]({name})"
    return f"```text\n{''.join(data['text/plain']).rstrip()}\n```"


def tutorial() -> str:
    cells, parts = json.loads((STAGE / "tutorial.ipynb").read_bytes())["cells"], []
    for number, cell in enumerate(cells):
        source = "".join(cell["source"])
        parts.append(
            linked(source) if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        )
        for place, output in enumerate(cell.get("outputs", ())):
            parts.append(shown(output, f"images/tutorial-{number}-{place}.png"))
    parts.insert(1, "[Download this page as a notebook.](tutorial.ipynb)")
    return "\n\n".join(parts)


def pages() -> dict[str, str]:
    sources = {"index.md": ROOT / "README.md"} | {p.name: p for p in (ROOT / "docs").glob("*.md")}
    sources["CHANGELOG.md"] = ROOT / "CHANGELOG.md"
    found = {name: linked(path.read_text(encoding="utf-8")) for name, path in sources.items()}
    for path in (ROOT / "examples").glob("*.py"):
        code = path.read_text(encoding="utf-8")
        found[f"examples/{path.stem}.md"] = f"# {path.name}\n\n```python\n{code}```\n"
    for name in PACKAGES:
        found[f"reference/{name}.md"] = f"# `{name}`\n\n::: {name}\n"
        found["reference.md"] = found["reference.md"].replace(
            f"| `{name}`", f"| [`{name}`](reference/{name}.md)"
        )
    return {name: typeset(text) for name, text in (found | {"tutorial.md": tutorial()}).items()}


def missing_files() -> list[str]:
    """The generator checks links to pages and anchors, but not those to pictures and files."""
    return [
        f"{page.name}: {target} does not exist."
        for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *STAGE.glob("*.md"))
        for target in re.findall(r'(?:\]\(|src=")([\w./-]+)[)"#]', page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists()
    ]


if __name__ == "__main__":
    shutil.rmtree(STAGE, ignore_errors=True)
    shutil.copytree(ROOT / "docs", STAGE, ignore=shutil.ignore_patterns(".*"))
    shutil.copy(ROOT / "CITATION.cff", STAGE)
    for name, text in pages().items():
        (STAGE / name).parent.mkdir(exist_ok=True)
        (STAGE / name).write_text(text, encoding="utf-8")
    if missing := missing_files():
        sys.exit("\n".join(missing))
    command = [sys.executable, "-m", "zensical", "build", "--strict", "--clean"]
    sys.exit(subprocess.run(command, cwd=ROOT).returncode)
