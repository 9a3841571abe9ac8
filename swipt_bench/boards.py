"""One stored result in memory: a board for each contest, with an entry for each policy."""

import io
import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray

from . import statistics
from .statistics import EpisodeSummary, Estimate, Shares, Summary

FORMAT, NEWEST_VERSION = "swipt-results", 2
FORMAT_VERSION = 1  # of the files that are made from a result
RESULTS_FILE, BLOCKS_FILE = "results.json", "blocks.npz"


def _figure(stored: Any) -> Any:
    """Undoes `plain` for one field of a summary."""
    if isinstance(stored, dict):
        return Estimate(**{name: _figure(value) for name, value in stored.items()})
    return math.nan if stored is None else stored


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
    scenario: dict[str, Any]
    name: str

    @property
    def label(self) -> str:
        """What tables and plots call it. Programs look it up by `name` too."""
        return self.name.replace("pretrained (untrained)", "untrained network")

    @property
    def is_users(self) -> bool:
        """Whether the user brought it, or gave a built-in policy a name."""
        built_in = self.name.startswith("pretrained") or self.name == self.about["identity"]
        return not built_in and self.about["kind"] not in ("oracle", "untrained", "mode", "ceiling")

    @property
    def record(self) -> FloatArray:
        return self.archive.read(f"{self.contest}/{self.place}")

    @property
    def yardstick(self) -> FloatArray:
        return self.archive.read(f"{self.contest}/yardstick")

    @property
    def shares(self) -> FloatArray:
        return statistics.shares(self.record, self.yardstick[:, 0])

    @property
    def scores(self) -> FloatArray:
        """On each block."""
        return statistics.scores(self.record)

    @property
    def terms(self) -> Shares:
        return Shares.of_blocks(self.shares)

    @property
    def merit(self) -> float:
        """What entries are ranked by."""
        return float(np.nan_to_num(self.summary.share.value))

    @cached_property
    def example(self) -> dict[str, Any]:
        example: dict[str, Any] = json.loads(self.archive.read(f"{self.contest}/example").item())
        return example

    @cached_property
    def summary(self) -> Any:
        if stored := self.about.get("summary"):
            return Summary(**{name: _figure(value) for name, value in stored.items()})
        return statistics.summarise(self.record, self.yardstick, self.scenario["bandwidth"])


class EpisodeEntry(Entry):
    """With batteries or queues. The yardstick repeats each episode's value and bound."""

    @property
    def length(self) -> int:
        return int(self.scenario["episode_length"])

    @property
    def scores(self) -> FloatArray:
        return self.record[:, statistics.RATE]

    @property
    def merit(self) -> float:
        return float(self.summary.reward.value)

    @property
    def terms(self) -> Shares:
        rewards = self.scores.reshape(-1, self.length).mean(axis=1)
        return Shares(rewards, self.yardstick[:: self.length, 1])

    @property
    def shares(self) -> FloatArray:
        """Each episode's reward over the mean bound, since one bound can be near zero."""
        rewards, bounds = self.terms
        return rewards / (bounds.mean() if bounds.mean() > 0 else np.nan)

    @cached_property
    def summary(self) -> Any:
        if stored := self.about.get("summary"):
            return EpisodeSummary(**{name: _figure(value) for name, value in stored.items()})
        bounds, bandwidth = self.terms.wholes, self.scenario["bandwidth"]
        return statistics.summarise_episodes(self.record, bounds, self.length, bandwidth)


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

    @property
    def sequential(self) -> bool:
        return isinstance(self.entries[0], EpisodeEntry)

    def entry(self, name: str) -> Entry:
        by_name = {name: entry for entry in self.entries for name in (entry.label, entry.name)}
        return by_name[check.one_of("policy", name, by_name)]

    def ranked(self, *kinds: str) -> list[Entry]:
        """Best first; of some kinds only, if any are given."""
        chosen = [entry for entry in self.entries if not kinds or entry.about["kind"] in kinds]
        return sorted(chosen, key=lambda entry: -entry.merit)

    def groups(self) -> dict[str, list[Entry]]:
        """The training seeds of each method that has several; any other policy by itself."""
        return _grouped(self.entries)


def _grouped(entries: list[Entry]) -> dict[str, list[Entry]]:
    names = [entry.about["group"] for entry in entries]
    groups: dict[str, list[Entry]] = {}
    for name, entry in zip(names, entries, strict=True):
        groups.setdefault(name if name and names.count(name) > 1 else entry.name, []).append(entry)
    return groups


def plain(value: Any) -> Any:
    """For JSON: named tuples as objects, and NaN as null."""
    if hasattr(value, "_asdict"):
        return {key: plain(item) for key, item in value._asdict().items()}
    return None if isinstance(value, float) and math.isnan(value) else value


def boards_of(record: dict[str, Any], archive: Archive) -> list[Board]:
    boards = []
    for index, contest in enumerate(record["contests"]):
        scenario = contest["scenario"]
        kind = EpisodeEntry if {"battery_capacity", "arrivals"} & set(scenario) else Entry
        entries = [
            kind(policy, archive, index, place, scenario, policy["name"])
            for place, policy in enumerate(contest["policies"])
        ]
        boards.append(Board(contest, scenario["name"], contest["scheme"], entries))
    return boards


def score_matrix(boards: list[Board], scheme: str) -> tuple[list[str], dict[str, FloatArray]]:
    check.one_of("scheme", scheme, dict.fromkeys(board.scheme for board in boards))
    boards = [board for board in boards if board.scheme == scheme]
    # A method's seeds are told from single policies over all the scenarios at once.
    everyone = {entry.name: entry for board in boards for entry in board.entries}
    shares = [{entry.name: entry.summary.share.value for entry in b.entries} for b in boards]
    matrices = {
        name: np.array([[share.get(seed.name, np.nan) for share in shares] for seed in seeds])
        for name, seeds in _grouped(list(everyone.values())).items()
        if seeds[0].about["kind"] in ("policy", "agent") or all(seeds[0].name in s for s in shares)
    }
    return [board.scenario for board in boards], matrices
