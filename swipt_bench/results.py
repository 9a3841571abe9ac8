"""Stored benchmark results, and the questions that can be asked of them."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.files import read_json, refuse_overwrite

from . import statistics
from .boards import (
    BLOCKS_FILE,
    FORMAT,
    NEWEST_VERSION,
    RESULTS_FILE,
    Archive,
    Board,
    boards_of,
    plain,
    score_matrix,
)
from .report import write_files
from .report.content import Pair
from .report.terminal import terminal_text
from .statistics import Estimate


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def add_summaries(record: dict[str, Any], blocks: Path) -> None:
    """Complete a run's record with its figures and the checksum of its blocks."""
    record["blocks_sha256"] = _checksum(blocks)
    for board in boards_of(record, Archive(blocks)):
        for entry in board.entries:
            entry.about["summary"] = plain(entry.summary)


class Results:
    """What `benchmark` and `load_results` return. `print` it for the tables.

    `scenario` and `scheme` may be left out wherever only one contest matches.
    """

    def __init__(self, boards: list[Board]) -> None:
        self._boards = boards

    def _board(self, scenario: str | None, scheme: str | None) -> Board:
        found = [
            b for b in self._boards if scenario in (None, b.scenario) and scheme in (None, b.scheme)
        ]
        if len(found) != 1:
            known = [(board.scenario, board.scheme) for board in self._boards]
            raise ValueError(f"scenario and scheme must pick one of {known}.")
        return found[0]

    def summary(self, policy: str, scenario: str | None = None, scheme: str | None = None) -> Any:
        """A `Summary`; or, with batteries or queues, an `EpisodeSummary`."""
        return self._board(scenario, scheme).entry(policy).summary

    def shares(
        self, policy: str, scenario: str | None = None, scheme: str | None = None
    ) -> FloatArray:
        """The policy's share of the oracle on each block.

        With batteries or queues: each episode's reward over the mean bound.
        """
        return self._board(scenario, scheme).entry(policy).shares

    def difference(
        self, policy: str, other: str, scenario: str | None = None, scheme: str | None = None
    ) -> Estimate:
        """The first policy's share less the other's, paired on the same episodes."""
        board = self._board(scenario, scheme)
        return statistics.share_of(board.entry(policy).terms.less(board.entry(other).terms))

    def interquartile_mean(
        self, policies: list[str], scenario: str | None = None, scheme: str | None = None
    ) -> Estimate:
        """The IQM of these policies' shares, taken as the training seeds of one method."""
        board = self._board(scenario, scheme)
        return statistics.interquartile_mean([board.entry(name).terms for name in policies])

    def fingerprint(self, scenario: str | None = None, scheme: str | None = None) -> str:
        return str(self._board(scenario, scheme).about["fingerprint"])

    def score_matrix(self, scheme: str) -> tuple[list[str], dict[str, FloatArray]]:
        """The scenarios, and rliable's input: each method's shares, shape (seeds, scenarios).

        A share is NaN where a policy or an agent was not scored. A baseline that applies only to
        some of the scenarios is left out.
        """
        return score_matrix(self._boards, scheme)

    def __str__(self) -> str:
        return terminal_text(self._boards)


def detach(results: Results) -> Results:
    """Read a single run's arrays into memory, so that its folder can go."""
    archive = results._boards[0].entries[0].archive
    if isinstance(archive.source, Path):
        archive.source = archive.source.read_bytes()
    return results


def _read(path: Path) -> list[Board]:
    file = path / RESULTS_FILE if path.is_dir() else path
    if not file.exists():
        raise FileNotFoundError(
            f"{file} does not exist. If its run was interrupted, repeat it to resume."
        )
    record, blocks = read_json(file, FORMAT, NEWEST_VERSION), file.with_name(BLOCKS_FILE).resolve()
    if _checksum(blocks) != record.get("blocks_sha256"):
        raise ValueError(f"{blocks} is damaged, or belongs to another run than {file}.")
    try:
        return boards_of(record, Archive(blocks))
    except (KeyError, TypeError) as error:
        raise ValueError(f"{file} is damaged: it lacks {error}.") from None


def _merge(board: Board, other: Board, label: str) -> None:
    board.about["left_out"] = board.about.get("left_out", {}) | other.about.get("left_out", {})
    for entry in other.entries:
        twin = next((known for known in board.entries if known.name == entry.name), None)
        if twin is None:
            board.entries.append(entry)
        elif not np.allclose(twin.scores, entry.scores, 1e-6, 0):
            board.entries.append(replace(entry, name=f"{entry.name} [{label}]"))


def load_results(*paths: str | os.PathLike[str]) -> Results:
    """Open one or more result folders. Contests are joined only if their fingerprints match."""
    if not paths:
        raise ValueError("Give at least one result folder.")
    boards: list[Board] = []
    for path in paths:
        for board in _read(Path(path)):
            alike = [
                b
                for b in boards
                if (b.about["scenario"]["name"], b.scheme) == (board.scenario, board.scheme)
            ]
            same = [b for b in alike if b.about["fingerprint"] == board.about["fingerprint"]]
            if same:
                _merge(same[0], board, str(path))
                continue
            if alike:
                board.scenario += f" (other blocks: {board.about['fingerprint']})"
            boards.append(board)
    return Results(boards)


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
    refuse_overwrite(Path(folder), overwrite)
    return write_files(results._boards, Path(folder), pairs, pdf)
