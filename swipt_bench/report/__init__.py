"""Every output that is built from stored results."""

from collections.abc import Sequence
from pathlib import Path

from swipt_env.base.files import write_json, write_text

from ..boards import FORMAT_VERSION, Board, plain, score_matrix
from .content import Pair
from .documents import latex, markdown, write_blocks_csv


def _scores(boards: list[Board]) -> dict[str, object]:
    scores: dict[str, object] = {}
    for scheme in dict.fromkeys(board.scheme for board in boards):
        scenarios, matrices = score_matrix(boards, scheme)
        lists = {name: [[*map(plain, row)] for row in m.tolist()] for name, m in matrices.items()}
        scores[scheme] = {"scenarios": scenarios, "scores": lists}
    return scores


def write_files(boards: list[Board], target: Path, pairs: Sequence[Pair], pdf: bool) -> Path:
    from .page import write_page

    write_text(target / "tables.md", markdown(boards, pairs))
    write_text(target / "tables.tex", latex(boards))
    write_json(target / "rliable.json", "swipt-scores", FORMAT_VERSION, _scores(boards))
    write_blocks_csv(boards, target / "blocks.csv")
    return write_page(boards, pairs, target, pdf)
