"""Stored benchmark results, and the questions that can be asked of them."""

import hashlib
import io
import json
import math
import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.base.files import read_json

from . import statistics
from .statistics import Estimate, Summary

FORMAT, FORMAT_VERSION = "swipt-results", 1
RESULTS_FILE, BLOCKS_FILE = "results.json", "blocks.npz"


@dataclass
class Archive:
    """The per-block arrays, read one at a time so that memory does not grow with a run."""

    source: Path | bytes

    def read(self, name: str) -> np.ndarray:
        source = io.BytesIO(self.source) if isinstance(self.source, bytes) else self.source
        with np.load(source, allow_pickle=False) as file:
            return np.asarray(file[name])


@dataclass
class Entry:
    """One policy in one contest."""

    about: dict[str, Any]
    archive: Archive
    contest: int
    place: int
    bandwidth: float
    name: str

    @property
    def record(self) -> FloatArray:
        return self.archive.read(f"{self.contest}/{self.place}")

    @property
    def yardstick(self) -> FloatArray:
        return self.archive.read(f"{self.contest}/yardstick")

    @property
    def shares(self) -> FloatArray:
        return statistics.shares(self.record, self.yardstick[:, 0])

    @cached_property
    def example(self) -> dict[str, Any]:
        example: dict[str, Any] = json.loads(self.archive.read(f"{self.contest}/example").item())
        return example

    @cached_property
    def summary(self) -> Summary:
        return statistics.summarise(self.record, self.yardstick, self.bandwidth)


@dataclass
class Board:
    """The policies that were scored on one scenario and scheme. The oracle comes first."""

    about: dict[str, Any]
    scenario: str
    scheme: str
    entries: list[Entry] = field(default_factory=list)

    @property
    def title(self) -> str:
        return f"{self.scenario}, {self.scheme.upper()}"

    def entry(self, name: str) -> Entry:
        by_name = {entry.name: entry for entry in self.entries}
        return by_name[check.one_of("policy", name, by_name)]

    def ranked(self, *kinds: str) -> list[Entry]:
        """Best first; of some kinds only, if any are given."""
        chosen = [entry for entry in self.entries if not kinds or entry.about["kind"] in kinds]
        return sorted(chosen, key=lambda entry: -np.nan_to_num(entry.summary.share.value))

    def groups(self) -> dict[str, list[Entry]]:
        """The training seeds of each method that has several; any other policy by itself."""
        names = [entry.about["group"] for entry in self.entries]
        groups: dict[str, list[Entry]] = {}
        for name, entry in zip(names, self.entries, strict=True):
            groups.setdefault(name if name and names.count(name) > 1 else entry.name, []).append(
                entry
            )
        return groups


def plain(value: Any) -> Any:
    """For JSON: named tuples as objects, and NaN as null."""
    if hasattr(value, "_asdict"):
        return {key: plain(item) for key, item in value._asdict().items()}
    return None if isinstance(value, float) and math.isnan(value) else value


def _boards(record: dict[str, Any], archive: Archive) -> list[Board]:
    boards = []
    for index, contest in enumerate(record["contests"]):
        scenario = contest["scenario"]
        entries = [
            Entry(policy, archive, index, place, scenario["bandwidth"], policy["name"])
            for place, policy in enumerate(contest["policies"])
        ]
        boards.append(Board(contest, scenario["name"], contest["scheme"], entries))
    return boards


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def add_summaries(record: dict[str, Any], blocks: Path) -> None:
    """Complete a run's record with its figures and the checksum of its blocks."""
    record["blocks_sha256"] = _checksum(blocks)
    for board in _boards(record, Archive(blocks)):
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

    def summary(
        self, policy: str, scenario: str | None = None, scheme: str | None = None
    ) -> Summary:
        return self._board(scenario, scheme).entry(policy).summary

    def shares(
        self, policy: str, scenario: str | None = None, scheme: str | None = None
    ) -> FloatArray:
        """The policy's share of the oracle on each block."""
        return self._board(scenario, scheme).entry(policy).shares

    def difference(
        self, policy: str, other: str, scenario: str | None = None, scheme: str | None = None
    ) -> Estimate:
        """The first policy's share less the other's, paired block by block."""
        board = self._board(scenario, scheme)
        return statistics.mean_of(board.entry(policy).shares - board.entry(other).shares)

    def interquartile_mean(
        self, policies: list[str], scenario: str | None = None, scheme: str | None = None
    ) -> Estimate:
        """The IQM of these policies' shares, taken as the training seeds of one method."""
        board = self._board(scenario, scheme)
        return statistics.interquartile_mean([board.entry(name).shares for name in policies])

    def fingerprint(self, scenario: str | None = None, scheme: str | None = None) -> str:
        return str(self._board(scenario, scheme).about["fingerprint"])

    def score_matrix(self, scheme: str) -> tuple[list[str], dict[str, FloatArray]]:
        """The scenarios, and rliable's input: each method's shares, shape (seeds, scenarios).

        A method that was not scored on every scenario is left out.
        """
        check.one_of("scheme", scheme, dict.fromkeys(board.scheme for board in self._boards))
        boards = [board for board in self._boards if board.scheme == scheme]
        groups = [board.groups() for board in boards]
        matrices = {
            name: np.array([[e.summary.share.value for e in group[name]] for group in groups]).T
            for name, seeds in groups[0].items()
            if all(len(group.get(name, ())) == len(seeds) for group in groups)
        }
        return [board.scenario for board in boards], matrices

    def __str__(self) -> str:
        from .report.terminal import terminal_text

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
    record, blocks = read_json(file, FORMAT, FORMAT_VERSION), file.with_name(BLOCKS_FILE).resolve()
    if _checksum(blocks) != record.get("blocks_sha256"):
        raise ValueError(f"{blocks} is damaged, or belongs to another run than {file}.")
    try:
        return _boards(record, Archive(blocks))
    except (KeyError, TypeError) as error:
        raise ValueError(f"{file} is damaged: it lacks {error}.") from None


def _merge(board: Board, other: Board, label: str) -> None:
    for entry in other.entries:
        twin = next((known for known in board.entries if known.name == entry.name), None)
        if twin is None:
            board.entries.append(entry)
        elif not np.allclose(
            statistics.scores(twin.record), statistics.scores(entry.record), 1e-6, 0
        ):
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
