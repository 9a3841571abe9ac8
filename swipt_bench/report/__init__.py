"""Every output that is built from stored results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from swipt_env.base.files import staged, write_json, write_text

from ..tables import FORMAT_VERSION, ResultTable, plain, score_matrix
from .content import Pair
from .documents import markdown, write_csv_files
from .latex import results_latex, settings_latex

SWEEP_FILES = "sweep.csv", "sweep.png", "sweep.pdf", "sweep.tex", "settings.tex"


def _scores(tables: list[ResultTable]) -> dict[str, Any]:
    scores: dict[str, Any] = {}
    for scheme in dict.fromkeys(table.scheme for table in tables):
        scenarios, matrices = score_matrix(tables, scheme)
        lists = {name: [[*map(plain, row)] for row in m.tolist()] for name, m in matrices.items()}
        scores[scheme] = {"scenarios": scenarios, "scores": lists}
        scores[scheme]["skipped_share"] = [b.skipped for b in tables if b.scheme == scheme]
        left_out = {b.scenario: b.about.get("left_out") for b in tables if b.scheme == scheme}
        scores[scheme]["left_out"] = {name: why for name, why in left_out.items() if why}
    return scores


def report_files(folder: Path) -> list[Path]:
    """All that an earlier report may have written there, and nothing else."""
    ours = ("tables.md", "tables.tex", "settings.tex", "rliable.json", "blocks.csv", "episodes.csv")
    kinds = "curves", "block", "episode", "cdf", "positions"
    figures = ("leaderboard", *(f"[0-9]*-{kind}" for kind in kinds))
    patterns = (*ours, "report.html", "leaderboard.png", *(f"figures/{n}.pdf" for n in figures))
    return [path for pattern in patterns for path in folder.glob(pattern)]


def write_files(
    tables: list[ResultTable], folder: Path, pairs: Sequence[Pair], pdf: bool, overwrite: bool
) -> Path:
    from .page import write_page

    with staged(folder, overwrite) as scratch:
        write_text(scratch / "settings.tex", settings_latex(tables))
        write_text(scratch / "tables.md", markdown(tables, pairs))
        write_text(scratch / "tables.tex", results_latex(tables))
        write_json(scratch / "rliable.json", "swipt-scores", FORMAT_VERSION, _scores(tables))
        write_csv_files(tables, scratch)
        page = write_page(tables, pairs, scratch, pdf)
        for path in report_files(folder) if overwrite else ():
            path.unlink()
    return folder / page.name
