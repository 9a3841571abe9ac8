"""One stored result in memory: a result table for each experiment, with an entry for each
policy."""

import hashlib
import io
import json
import math
import re
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np

from baselines.interface import OPTIMAL_POLICY
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.scenarios.labels import label_of
from swipt_env.scenarios.skipping import skipped_share

from .scoring import Scoring, scoring_for
from .statistics import (
    Estimate,
    Shares,
    interquartile_difference,
    interquartile_mean,
    mean_over_seeds,
    share_of,
)
from .suite import PROOF_GAP, Draws

FORMAT, NEWEST_VERSION = "swipt-results", 5
FORMAT_VERSION = 1  # of the files that are made from a result
RESULTS_FILE, BLOCKS_FILE = "results.json", "blocks.npz"
_BYTES_IN_MEMORY = 2**24  # A larger copy of the blocks' file is kept on disk.
RECORD = "record"  # in the blocks' file: results.json without its summaries


def _figure(stored: Any) -> Any:
    """Undoes `plain` for one field of a summary."""
    if isinstance(stored, dict):
        return Estimate(**{name: _figure(value) for name, value in stored.items()})
    return math.nan if stored is None else stored


class Archive:
    """The per-block arrays, read one at a time so that memory does not grow with a run.

    It takes a copy of the file, and closes it. So a later run in the same folder changes nothing.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._copy = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._copy.close)
        with file:
            shutil.copyfileobj(file, self._copy)
        self._copy.seek(0)
        self.checksum = hashlib.file_digest(self._copy, "sha256").hexdigest()

    @cached_property
    def _arrays(self) -> Mapping[str, np.ndarray]:
        self._copy.seek(0)
        arrays: Mapping[str, np.ndarray] = np.load(self._copy, allow_pickle=False)
        return arrays

    def holds(self, name: str) -> bool:
        return name in self._arrays

    def read(self, name: str) -> np.ndarray:
        return self._arrays[name]

    def __reduce__(self) -> tuple[type, tuple[BinaryIO]]:
        self._copy.seek(0)
        return Archive, (io.BytesIO(self._copy.read()),)


@dataclass(eq=False)
class Entry:
    """One policy in one experiment."""

    about: dict[str, Any]
    archive: Archive
    experiment: int
    place: int
    table: "ResultTable" = field(repr=False)
    name: str

    @property
    def label(self) -> str:
        """What tables and plots call it. Programs look it up by `name` too."""
        if self.about["kind"] == "oracle":
            return self.table.reference_label
        return self.name.replace("pretrained (untrained)", "pretrained, before training")

    @property
    def is_users(self) -> bool:
        """Whether the user brought it, or gave a built-in policy a name."""
        built_in = self.name.startswith("pretrained") or self.name == self.about["identity"]
        return not built_in and self.about["kind"] not in ("oracle", "untrained", "mode", "ceiling")

    @property
    def record(self) -> FloatArray:
        return self.archive.read(f"{self.experiment}/{self.place}")

    @property
    def shares(self) -> FloatArray:
        return self.table.scoring.shares(self.record, self.table.reference)

    @property
    def nearness(self) -> FloatArray:
        """To the oracle, on each block that stands alone."""
        scoring: Any = self.table.scoring
        return np.asarray(scoring.nearness(self.record, self.table.reference))

    @property
    def scores(self) -> FloatArray:
        """On each block."""
        return self.table.scoring.scores(self.record)

    @property
    def terms(self) -> Shares:
        return self.table.scoring.terms(self.record, self.table.reference)

    @property
    def runs(self) -> list[Shares]:
        """The terms of each training seed."""
        return [self.terms]

    @cached_property
    def example(self) -> dict[str, Any]:
        example: dict[str, Any] = json.loads(self.archive.read(f"{self.experiment}/example").item())
        return example

    @cached_property
    def summary(self) -> Any:
        return self.table.scoring.summary(self.record, self.table.reference)


def stored_summary(entry: Entry, stored: Any) -> Any:
    """From its JSON. None if that is no summary of this entry's kind. A figure that it lacks is
    taken from the blocks."""
    try:
        return entry.summary._replace(**{name: _figure(value) for name, value in stored.items()})
    except (AttributeError, TypeError, ValueError):
        return None


def same_figures(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """To within rounding."""
    try:
        return np.allclose(np.hstack(first), np.hstack(second), 1e-13, 1e-15, equal_nan=True)
    except (TypeError, ValueError):
        return False


@dataclass(eq=False)
class Seeds(Entry):
    """The training seeds of one method, as one row. Its pictures are those of the first."""

    seeds: list[Entry]

    @property
    def is_users(self) -> bool:
        return self.seeds[0].is_users

    @property
    def record(self) -> FloatArray:
        return np.concatenate([seed.record for seed in self.seeds])

    @property
    def shares(self) -> FloatArray:
        return np.asarray(np.mean([seed.shares for seed in self.seeds], axis=0))

    @property
    def nearness(self) -> FloatArray:
        return np.asarray(np.mean([seed.nearness for seed in self.seeds], axis=0))

    @property
    def runs(self) -> list[Shares]:
        return [seed.terms for seed in self.seeds]

    @cached_property
    def summary(self) -> Any:
        """Of all the seeds' blocks. The share and the mean score are interquartile means."""
        scoring, count = self.table.scoring, len(self.seeds)
        pooled = scoring.summary(self.record, np.tile(self.table.reference, (count, 1)))
        means = [scoring.score_terms(seed.record, scoring.length) for seed in self.seeds]
        share = interquartile_mean(self.runs) if self.table.has_shares else pooled.share
        pooled = pooled._replace(**{pooled._fields[0]: interquartile_mean(means), "share": share})
        return pooled._replace(
            achieved_rate=mean_over_seeds([seed.summary.achieved_rate for seed in self.seeds]),
            cost=mean_over_seeds([seed.summary.cost for seed in self.seeds]),
        )


def lead_of(first: Entry, second: Entry) -> Estimate:
    """The paired difference. Over seeds it is one of interquartile means."""
    if len(first.runs) == len(second.runs) == 1:
        return share_of(first.terms.less(second.terms), paired=True)
    return interquartile_difference(first.runs, second.runs)


def plain_name(names: list[str]) -> str:
    """What the names of a method's seeds have in common."""
    stems = {re.sub(r"[-_@/\\ ]*(seed)?[-_ ]*\d+$", "", name) for name in names}
    return stems.pop() if len(names) > len(stems) == 1 and all(stems) else " + ".join(names)


@dataclass(eq=False)
class ResultTable:
    """The policies that were scored on one scenario and scheme. The oracle comes first."""

    about: dict[str, Any]
    scenario: str  # its label
    scheme: str
    solver: tuple[int, int]  # the versions for blocks and for episodes
    entries: list[Entry] = field(default_factory=list)

    @property
    def title(self) -> str:
        return f"{self.scenario}, {self.scheme.upper()}"

    @cached_property
    def draws(self) -> Draws | None:
        """None where the figures leave the skipped draws out."""
        if self.about.get("skipped_left_out"):
            return None
        oracle = self.entries[0]
        return Draws(*oracle.archive.read(f"{oracle.experiment}/draws").T)

    @cached_property
    def scoring(self) -> Scoring:
        return scoring_for(self.about["scenario"], self.draws, self.about.get("whole", ""))

    @property
    def oracle(self) -> str:
        """Empty for ours, "none", or the name of the user's own solver."""
        return str(self.about.get("oracle", ""))

    @cached_property
    def is_proven(self) -> bool:
        """False where the reference value is the search's, and its scheme's bound does not
        close."""
        if "scheme" not in self.about["scenario"] or self.oracle:
            return True
        value, bound = self.reference[~np.isnan(self.reference[:, 0])].T
        return bool(len(value) and (bound - value <= 2 * PROOF_GAP * abs(value).clip(1e-9)).all())

    @property
    def reference_label(self) -> str:
        """What its row is called."""
        if self.scoring.whole == OPTIMAL_POLICY:
            return OPTIMAL_POLICY
        return "oracle" if self.is_proven else "best known"

    @property
    def whole(self) -> str:
        """What a share is of."""
        return (
            "best known value"
            if self.scoring.whole == "oracle" and not self.is_proven
            else self.scoring.whole
        )

    @property
    def shown(self) -> list[Entry]:
        """Where there is no oracle, its entry only holds its place."""
        return self.entries[self.oracle == "none" :]

    @property
    def has_shares(self) -> bool:
        return self.scoring.has_shares(self.reference)

    @property
    def reference(self) -> FloatArray:
        """One for all the entries, whichever runs they come from."""
        oracle = self.entries[0]
        return oracle.archive.read(f"{oracle.experiment}/yardstick")

    @property
    def skipped(self) -> float:
        """The share of the draws that were thrown away, since they cannot meet the demands."""
        if self.draws:
            return self.draws.skipped_share
        about = self.about
        return skipped_share(about["blocks"], about["redraws"] + about.get("skipped_snapshots", 0))

    @property
    def settings(self) -> dict[str, Any]:
        """All that a score depends on, but the blocks themselves."""
        scenario, limit = self.about["scenario"], {"time_limit": self.about.get("time_limit")}
        limit |= {"oracle": self.oracle} if self.oracle else {}
        limit |= {"part": self.about["part"]} if "part" in self.about else {}
        limit |= {"skipped_draws": "left out"} if self.skipped and not self.draws else {}
        return {k: v for k, v in scenario.items() if k not in self.scoring.ignored} | limit

    @property
    def names(self) -> set[str]:
        return {name for entry in (*self.rows, *self.shown) for name in (entry.name, entry.label)}

    def entry(self, name: str) -> Entry:
        by_name = {
            name: entry for entry in (*self.rows, *self.shown) for name in (entry.label, entry.name)
        }
        return by_name[check.one_of("policy", name, by_name)]

    def ranked(self, *kinds: str) -> list[Entry]:
        """Those of some kinds, best first. Or, as a table has them, all with the user's first."""
        chosen = [entry for entry in self.rows if not kinds or entry.about["kind"] in kinds]
        chosen.sort(key=lambda entry: -self.scoring.merit(entry.summary))
        return chosen if kinds else sorted(chosen, key=lambda entry: not entry.is_users)

    @cached_property
    def rows(self) -> list[Entry]:
        """As in tables: a method's seeds are one row, and so are their untrained networks."""
        rows, by_name = self.shown.copy(), {entry.name: entry for entry in self.shown}
        for seeds in _grouped(self.shown).values():
            name = plain_name([seed.name for seed in seeds])
            for ending in ("", " (untrained)") if len(seeds) > 1 else ():
                if own := [by_name[s.name + ending] for s in seeds if s.name + ending in by_name]:
                    about = own[0].about | {
                        "error": next(filter(None, (seed.about["error"] for seed in own)), ""),
                        "wavering": any(seed.about.get("wavering") for seed in own),
                    }
                    label = name + " (seeds)" * (name in by_name) + ending
                    method = Seeds(
                        about, own[0].archive, own[0].experiment, own[0].place, self, label, own
                    )
                    rows = [method if row is own[0] else row for row in rows if row not in own[1:]]
        return rows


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


def tables_of(record: dict[str, Any], archive: Archive) -> list[ResultTable]:
    tables, solver = [], (record["solver_version"], record["episode_solver_version"])
    for index, experiment in enumerate(record["contests"]):
        label = label_of(experiment["scenario"])
        if experiment.get("part") == "train":
            label += " (training part)"
        table = ResultTable(experiment, label, experiment["scheme"], solver)
        table.entries += [
            Entry(policy, archive, index, place, table, policy["name"])
            for place, policy in enumerate(experiment["policies"])
        ]
        tables.append(table)
    return tables


def score_matrix(tables: list[ResultTable], scheme: str) -> tuple[list[str], dict[str, FloatArray]]:
    check.one_of("scheme", scheme, dict.fromkeys(table.scheme for table in tables))
    tables = [table for table in tables if table.scheme == scheme]
    # A method's seeds are told from single policies over all the scenarios at once.
    everyone = {entry.name: entry for table in tables for entry in table.entries}
    shares = [{entry.name: entry.summary.share.value for entry in b.entries} for b in tables]
    matrices = {
        name: np.array([[share.get(seed.name, np.nan) for share in shares] for seed in seeds])
        for name, seeds in _grouped(list(everyone.values())).items()
        if seeds[0].about["kind"] in ("policy", "agent") or all(seeds[0].name in s for s in shares)
    }
    return [table.scenario for table in tables], matrices
