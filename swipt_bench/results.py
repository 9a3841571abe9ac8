"""Stored benchmark results, and the questions that can be asked of them."""

import math
import os
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env import Scheme
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.base.files import read_json, refuse_overwrite
from swipt_env.scenarios.labels import changes
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems.records import record_of

from . import migrate, statistics
from .report import report_files, write_files
from .report.content import Pair, Picked, cautions, heading, skipped_caution
from .report.latex import results_latex
from .report.terminal import terminal_text
from .statistics import Estimate
from .tables import (
    BLOCKS_FILE,
    FORMAT,
    NEWEST_VERSION,
    RESULTS_FILE,
    Archive,
    ResultTable,
    lead_of,
    plain,
    score_matrix,
    tables_of,
)


def add_summaries(record: dict[str, Any], blocks: Path) -> None:
    """Complete a run's record with its figures and the checksum of its blocks."""
    archive = Archive(blocks.open("rb"))
    record["blocks_sha256"] = archive.checksum
    for table in tables_of(record, archive):
        for entry in table.entries:
            entry.about["summary"] = plain(entry.summary)


class Results:
    """What `benchmark` and `load_results` return. `print` it for the tables.

    `scenario` and `scheme` may be left out wherever only one experiment matches. A changed scenario
    is found by its label, such as "paper (total_power=0.5W)", or by its name if no other has it.
    """

    def __init__(self, boards: list[ResultTable]) -> None:
        self._tables = boards

    @property
    def policies(self) -> list[str]:
        """The names of all that were scored, the oracle first."""
        return [*dict.fromkeys(entry.name for table in self._tables for entry in table.shown)]

    @property
    def scenarios(self) -> list[str]:
        """Their labels."""
        return [*dict.fromkeys(table.scenario for table in self._tables)]

    @property
    def schemes(self) -> list[str]:
        """Those that were scored."""
        return [*dict.fromkeys(table.scheme for table in self._tables)]

    def _table(self, scenario: str | None, scheme: SchemeLike | None) -> ResultTable:
        name = getattr(scheme, "name", scheme)
        tables = [table for table in self._tables if name in (None, table.scheme)]
        if isinstance(scheme, Scheme):  # One scheme may have been scored with several parameters.
            own = record_of(scheme)
            tables = [t for t in tables if t.about["scenario"].get("scheme") == own] or tables
        found = [table for table in tables if scenario in (None, table.scenario)] or [
            table for table in tables if scenario == table.about["scenario"]["name"]
        ]
        if len(found) != 1:
            known = [(table.scenario, table.scheme) for table in self._tables]
            raise ValueError(f"scenario and scheme must pick one of {known}.")
        return found[0]

    def summary(
        self, policy: str, scenario: str | None = None, scheme: SchemeLike | None = None
    ) -> Any:
        """A `Summary`; with batteries or queues an `EpisodeSummary`; or, for another objective than
        the sum-rate or with minimum rates, an `ObjectiveSummary`."""
        return self._table(scenario, scheme).entry(policy).summary

    def shares(
        self, policy: str, scenario: str | None = None, scheme: SchemeLike | None = None
    ) -> FloatArray:
        """The policy's share of the oracle on each block.

        With batteries or queues: each episode's reward over the mean bound.
        """
        return self._table(scenario, scheme).entry(policy).shares

    def difference(
        self, policy: str, other: str, scenario: str | None = None, scheme: SchemeLike | None = None
    ) -> Estimate:
        """The first policy's share less the other's, paired on the same episodes. Where there
        are no shares, it is their mean scores."""
        table = self._table(scenario, scheme)
        return lead_of(table.entry(policy), table.entry(other))

    def interquartile_mean(
        self, policies: list[str], scenario: str | None = None, scheme: SchemeLike | None = None
    ) -> Estimate:
        """The IQM of these policies' shares, taken as the training seeds of one method."""
        table = self._table(scenario, scheme)
        return statistics.interquartile_mean([table.entry(name).terms for name in policies])

    def fingerprint(self, scenario: str | None = None, scheme: SchemeLike | None = None) -> str:
        """The same for two results only if they were scored on the same blocks."""
        return str(self._table(scenario, scheme).about["fingerprint"])

    def skipped(self, scenario: str | None = None, scheme: SchemeLike | None = None) -> float:
        """The share of the draws that cannot meet the demands, which no policy is given."""
        return self._table(scenario, scheme).skipped

    def score_matrix(self, scheme: SchemeLike) -> tuple[list[str], dict[str, FloatArray]]:
        """The scenarios, and rliable's input: each method's shares, shape (seeds, scenarios).

        A share is NaN where a policy or an agent was not scored. A baseline that applies only to
        some of the scenarios is left out.
        """
        return score_matrix(self._tables, scheme if isinstance(scheme, str) else scheme.name)

    def to_frame(self, per_user: bool = False) -> Any:
        """A pandas row for each policy and block, as in blocks.csv; with batteries or queues, for
        each episode. `per_user` adds rate_0, harvest_0 and so on, in bit/s/Hz and watts."""
        from .report.frames import frame_of

        return frame_of(self._tables, per_user)

    def plot(
        self,
        kind: str = "leaderboard",
        scenario: str | None = None,
        scheme: SchemeLike | None = None,
        *,
        width: float | None = None,
    ) -> Any:
        """A Figure: the "leaderboard"; or one experiment's "cdf", "curves", "block", "episode" or
        "positions". It is one IEEE column wide, or `width` inches."""
        from swipt_env.drawing.figures import for_user

        from .report import plots

        colours, whole = plots.colours_for(self._tables), scenario is None and scheme is None
        if kind == "leaderboard":
            tables = self._tables if whole else [self._table(scenario, scheme)]
            figure = plots.leaderboard(tables, colours)
        else:
            kinds = plots.kinds_for(table := self._table(scenario, scheme))
            figure = kinds[check.one_of("kind", kind, ("leaderboard", *kinds))][1](table, colours)
        if width is not None:
            figure.set_figwidth(check.number("width", width, check.POSITIVE))
        return for_user(figure)

    def to_latex(
        self,
        scenario: str | None = None,
        scheme: SchemeLike | None = None,
        *,
        policies: Picked = None,
        columns: Picked = None,
        caption: str | None = None,
    ) -> str:
        """A table for one column of IEEEtran: that of one experiment, or one for each.

        Args:
            policies, columns: Those to show, in order; or a dict from each to its name. The columns
                are those of the report's page.
            caption: In LaTeX.
        """
        whole = scenario is None and scheme is None
        tables = self._tables if whole else [self._table(scenario, scheme)]
        return results_latex(tables, policies, columns, caption)

    def __str__(self) -> str:
        return terminal_text(self._tables)

    def __repr__(self) -> str:
        scenarios = textwrap.shorten(", ".join(self.scenarios), 100)
        return f"Results({len(self.policies)} policies on {scenarios}; {', '.join(self.schemes)})"

    def _repr_html_(self) -> str:
        from .report.page import html_table

        return "".join(
            f"<h4>{escape(heading(table))}</h4>{html_table(table)}"
            + "".join(f"<p>{escape(line)}</p>" for line in cautions(table))
            for table in self._tables
        )


def _read(path: Path) -> list[ResultTable]:
    file = path / RESULTS_FILE if path.is_dir() else path
    if not file.exists():
        raise FileNotFoundError(
            f"{file} does not exist. If its run was interrupted, repeat it to resume."
        )
    record, blocks = read_json(file, FORMAT, NEWEST_VERSION), file.with_name(BLOCKS_FILE).resolve()
    archive = Archive(blocks.open("rb"))
    if archive.checksum != record.get("blocks_sha256"):
        raise ValueError(f"{blocks} is damaged, or belongs to another run than {file}.")
    try:
        return _intact_tables(file, record, archive)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{file} is damaged: it lacks {error}.") from None


def _intact_tables(file: Path, record: dict[str, Any], archive: Archive) -> list[ResultTable]:
    """From the record's copy beside the blocks, which their checksum covers."""
    stored = [p.pop("summary", None) for c in record["contests"] for p in c["policies"]]
    intact = migrate.checked_record(record, archive)
    tables = tables_of(*migrate.upgraded(intact, archive, record["format_version"]))
    for table in tables:
        blocks, length = table.about["blocks"], table.about["scenario"]["episode_length"]
        if len(table.reference) != blocks or (
            "episode_length" in table.settings and blocks % length
        ):
            raise ValueError(f"{file} is damaged: its sizes are not those of its blocks.")
    entries = (entry for table in tables for entry in table.entries)
    confirm = partial(migrate.confirm, intact)
    if intact["contests"] != record["contests"] or not all(map(confirm, entries, stored)):
        warnings.warn(
            f"{file} was changed after its run. The figures are taken from {BLOCKS_FILE}.",
            stacklevel=4,
        )
    return tables


def _merge(table: ResultTable, other: ResultTable, label: str) -> None:
    table.about["left_out"] = table.about.get("left_out", {}) | other.about.get("left_out", {})
    entries = table.entries
    if other.solver > table.solver:
        table.solver, entries[0] = other.solver, other.entries[0]
    for entry in other.entries[1:]:
        twin = next((known for known in entries if known.name == entry.name), None)
        if twin is None:
            entries.append(entry)
        elif not np.allclose(twin.scores, entry.scores, 1e-6, 0):
            entries.append(replace(entry, name=f"{entry.name} [{label}]"))
    table.entries = [replace(entry, table=table) for entry in entries]


def _tell_apart(tables: list[ResultTable]) -> None:
    """These experiments have one label. They get their differing settings added, or else their
    fingerprints."""
    for at, table in enumerate(tables):
        if changed := changes(table.settings, *(other.settings for other in tables)):
            table.scenario += f" ({changed})"
        if earlier := [b for b in tables[:at] if b.settings == table.settings]:
            same_blocks = any(b.about["fingerprint"] == table.about["fingerprint"] for b in earlier)
            what = f"values of the objective: {at + 1}" if same_blocks else "blocks: "
            table.scenario += f" (other {what}{table.about['fingerprint'] * (not same_blocks)})"


def _same_experiment(table: ResultTable, other: ResultTable) -> bool:
    first, second = (own.about for own in (table, other))
    return (
        first["fingerprint"] == second["fingerprint"]
        and table.settings == other.settings
        and math.isclose(first.get("own_values", 0), second.get("own_values", 0))
    )


def load_results(*paths: str | os.PathLike[str]) -> Results:
    """Open one or more result folders. Experiments are joined only if they were scored on the same
    blocks, and agree in every setting that affects a score."""
    if not paths:
        raise ValueError("Give at least one result folder.")
    tables: list[ResultTable] = []
    by_label: dict[tuple[str, str], list[ResultTable]] = {}
    for path in paths:
        for table in _read(Path(path)):
            alike = by_label.setdefault((table.scenario, table.scheme), [])
            if same := [other for other in alike if _same_experiment(table, other)]:
                _merge(same[0], table, str(path))
            else:
                alike.append(table)
                tables.append(table)
    for alike in by_label.values():
        _tell_apart(alike)
    for label, table in {table.scenario: table for table in tables}.items():
        if warning := skipped_caution(table):
            warnings.warn(f"{label}: {warning}", stacklevel=2)
    return Results(tables)


def refuse_report(folder: Path, overwrite: bool) -> None:
    """A benchmark's own folder takes a report, if it has none yet."""
    for path in report_files(folder) if (folder / RESULTS_FILE).exists() else [folder]:
        refuse_overwrite(path, overwrite)


def warn_of_unpaired(results: Results, pairs: Sequence[Pair]) -> None:
    for pair in pairs:
        if not any({*pair} <= table.names for table in results._tables):
            warnings.warn(
                f"{pair[0]} and {pair[1]} were not scored on the same blocks with the same "
                "settings, so they have no paired difference.",
                stacklevel=3,
            )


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
    refuse_report(Path(folder), overwrite)
    warn_of_unpaired(results, pairs)
    return write_files(results._tables, Path(folder), pairs, pdf, overwrite)
