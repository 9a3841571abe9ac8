"""Every output that is built from stored results."""

import os
from collections.abc import Sequence
from pathlib import Path

from swipt_env.base.files import refuse_overwrite, write_json, write_text

from ..results import FORMAT_VERSION, Results, plain
from .content import Pair
from .documents import latex, markdown, write_blocks_csv


def _scores(results: Results) -> dict[str, object]:
    scores: dict[str, object] = {}
    for scheme in dict.fromkeys(board.scheme for board in results._boards):
        scenarios, matrices = results.score_matrix(scheme)
        lists = {name: [[*map(plain, row)] for row in m.tolist()] for name, m in matrices.items()}
        scores[scheme] = {"scenarios": scenarios, "scores": lists}
    return scores


def write_report(
    results: Results,
    folder: str | os.PathLike[str],
    *,
    pairs: Sequence[Pair] = (),
    pdf: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write the HTML page, the Markdown, LaTeX and CSV tables and the plots; return the page.

    Args:
        pairs: Pairs of policies whose paired difference is to be given.
        pdf: Also write every plot as a PDF file.
    """
    from .page import write_page

    target, boards = Path(folder), results._boards
    refuse_overwrite(target, overwrite)
    write_text(target / "tables.md", markdown(boards, pairs))
    write_text(target / "tables.tex", latex(boards))
    write_json(target / "rliable.json", "swipt-scores", FORMAT_VERSION, _scores(results))
    write_blocks_csv(boards, target / "blocks.csv")
    return write_page(boards, pairs, target, pdf)
