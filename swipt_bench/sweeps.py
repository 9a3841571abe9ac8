"""A benchmark at each value of a scenario's field, as a table and a paper's figure."""

import itertools
import math
import os
import textwrap
import warnings
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from baselines.solvers import solver_for
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.base.files import checksum_of, staged, write_text
from swipt_env.base.text import printable, spreadsheet_cell
from swipt_env.scenarios.catalogue import Default, ScenarioLike
from swipt_env.scenarios.derived import goal_in
from swipt_env.scenarios.labels import shown
from swipt_env.scenarios.scenario import chosen_scheme, has_tightness
from swipt_env.scenarios.stream import BlockStream, seed_key
from swipt_env.schemes.interface import SchemeLike

from .harness.plan import Policies, Request, Wraps
from .harness.runner import run_request
from .methods.sources import import_named
from .points import Point, Points, base_for, changes_of, combined, points_of
from .progress import Update
from .report import SWEEP_FILES
from .report.common_blocks import common_means
from .report.content import Picked, cautions, left_out, legend_names, picked
from .report.latex import provenance, settings_latex, sweep_latex
from .report.varied import Shown, varied
from .results import Results
from .scoring.objectives import name_in
from .scoring.protocol import OK, STATUS, Outage, Quantity
from .statistics import known_mean
from .suite import PRESETS, blocks_for
from .tables import FORMAT_VERSION, Entry, ResultTable

FIGURES = "value", "share", "outage", "transmit_power", "harvested_power", "achieved_rate", "cost"
_TIGHTNESS = {"tightness", "tightness_range"}
_TRADE_OFF = (
    "achieved_rate", "achieved_rate_low", "achieved_rate_high", "cost", "cost_low", "cost_high",
)  # fmt: skip


def _demands_move(points: Points) -> bool:
    """Because of `tightness`, unless that is itself what is varied."""
    tied = [
        s for s, varied, _ in points.values() if has_tightness(s) and not _TIGHTNESS & {*varied}
    ]
    firsts = [
        next(BlockStream(s).episode(seed_key(0, "validation"), 0, 1)).true.demands[0, 0]
        for s in tied
    ]
    return bool(firsts) and not np.allclose(firsts, firsts[0], 1e-6, 0)


def _outage(entry: Entry) -> float:
    missed = float((entry.record[:, STATUS] != OK).mean())
    return missed + entry.table.skipped * (1 - missed)


def _powers(entry: Entry, column: str) -> FloatArray:
    """The watts sent or harvested, shape (seeds, blocks). NaN where a figure must not count."""
    scoring = entry.table.scoring
    record = entry.record
    watts = scoring.power(record) if column == "transmit_power" else scoring.harvest(record)
    if column == "transmit_power" and _minimises_power(entry.table):
        watts = np.where(record[:, STATUS] == OK, watts, np.nan)  # A miss can take less power.
    return watts.reshape(len(entry.runs), -1)


def _minimises_power(table: ResultTable) -> bool:
    return name_in(table.about["scenario"]) == "min-power"


class Sweep:
    """What `sweep` returns. `print` it for the table.

    Attributes:
        results: Every point as an experiment of the benchmark.
        notes: What the figures must not be shown without.
    """

    def __init__(self, results: Results, points: Points) -> None:
        self.results, self._points = results, points
        self._fields = [*next(iter(points.values()))[1]]
        self.notes, self._warnings = list[str](), list[str]()
        self._saved: set[str] = set()  # the checksums of the files that `save` has written
        is_minimised = any(table.scoring.quantity.times < 0 for table in self._tables)
        if not is_minimised and not any(
            b.skipped or b.scoring.whole != "oracle" for b in self._tables
        ):
            goals = ((goal_in(s), s.total_power) for s, *_ in points.values())
            low, *_, high = sorted(
                [goal.floor(power) if goal else 0.0 for goal, power in goals] * 2
            )
            counts = f"{low:.3g}" + f" to {high:.3g}" * (high > low) if low else "zero"
            self.notes += [
                f"A draw that cannot meet its demands counts as {counts}, and as an outage."
            ]
        if _demands_move(points):
            self._warnings.append(
                f"The demands are set by tightness, so they move with {', '.join(self._fields)}. "
                "Set min_energy to hold them still."
            )
        self.notes += self._warnings + self._gathered(cautions)
        self._warnings += self._gathered(left_out)

    def _where(self, table: ResultTable) -> str:
        _, values, given = self._point(table)
        each = (f"{f}={v if isinstance(v, str) else shown(f, values[f])}" for f, v in given.items())
        return printable(", ".join([*each, table.scheme.upper()]))

    def _gathered(self, lines_of: Callable[[ResultTable], list[str]]) -> list[str]:
        """Each line once, with the points at which it holds."""
        said: dict[str, list[str]] = {}
        for table in self._tables:
            for line in (own for own in lines_of(table) if not isinstance(own, Outage)):
                said.setdefault(line, []).append(self._where(table))
        return [
            line if len(where) == len(self._tables) else f"At {'; '.join(where)}: {line}"
            for line, where in said.items()
        ]

    @property
    def _tables(self) -> list[ResultTable]:
        return self.results._tables

    def _entries(self) -> Iterator[tuple[str, ResultTable, Entry | None]]:
        """For each scheme, policy and point. The reference is an oracle only if it is so at all."""
        for scheme in self.results.schemes:
            tables = [table for table in self._tables if table.scheme == scheme]
            labels = {table.reference_label for table in tables}
            best = labels.pop() if len(labels) == 1 else "best known"
            found = [
                {best if e.about["kind"] == "oracle" else e.label: e for e in t.ranked()}
                for t in tables
            ]
            for policy in dict.fromkeys(itertools.chain(*found)):
                yield from (
                    (policy, t, own.get(policy)) for t, own in zip(tables, found, strict=True)
                )

    def to_frame(self) -> Any:
        """A pandas row for each scheme, policy and point. `value` is the mean score, with its 95%
        interval; `outage` is the share of the blocks with a miss. `transmit_power` and all users'
        `harvested_power` are in watts, and are means over the blocks on which the policy gave an
        allocation, the missed ones too. `achieved_rate` and `cost` are over all the blocks, with
        their intervals. Where a policy does not fit, its figures are NaN."""
        import pandas as pd

        rows = []
        for policy, table, entry in self._entries():
            rows.append({"scheme": table.scheme, "policy": policy} | self._point(table).values)
            if entry:
                scoring = table.scoring
                record = entry.record
                rows[-1] |= scoring.mean(entry.summary)._asdict() | {
                    "outage": _outage(entry),
                    "share": entry.summary.share.value,
                    "transmit_power": known_mean(scoring.power(record)),
                    "harvested_power": known_mean(scoring.harvest(record)),
                }
                trade_off = *entry.summary.achieved_rate, *entry.summary.cost
                rows[-1] |= dict(zip(_TRADE_OFF, trade_off, strict=True))
        figures = "value", "low", "high", "outage", "share", "transmit_power", "harvested_power"
        return pd.DataFrame(
            rows, columns=["scheme", "policy", *self._fields, *figures, *_TRADE_OFF]
        )

    def _point(self, table: ResultTable) -> Point:
        return self._points[table.about["scenario"]["name"]]

    def _quantity(self, y: str) -> tuple[str, Quantity]:
        """The column, and how it is shown."""
        own, *others = {table.scoring.quantity for table in self._tables}
        if y == "value" and all(map(_minimises_power, self._tables)):
            y = "transmit_power"
        if y == "transmit_power" and any(t.scoring.whole != "oracle" for t in self._tables):
            raise ValueError("The transmit power is not recorded with batteries or queues.")
        wholes = {table.whole for table in self._tables}
        known = {
            "value": own
            if {own.name} >= {q.name for q in others}
            else Quantity("Each point's own objective", ""),
            "share": Quantity(f"Share of the {min(wholes)}", "%", 100),
            "outage": Quantity("Outage probability", ""),
            "transmit_power": Quantity("Transmit power", "dBm"),
            "harvested_power": Quantity("Harvested power", "mW", 1e3),
            "achieved_rate": Quantity("Achieved sum-rate", "bit/s/Hz"),
            "cost": Quantity("Mean cost", ""),
        }
        return y, known[check.one_of("y", y, known)]

    def _common_powers(self, column: str, policies: Container[str]) -> tuple[FloatArray, list[str]]:
        """A mean for each row of the frame, all over the same blocks. It comes with a note if any
        block is left out."""
        entries = [entry if name in policies else None for name, _, entry in self._entries()]
        powers = {row: _powers(entry, column) for row, entry in enumerate(entries) if entry}
        means = np.full(len(entries), np.nan)
        means[[*powers]], count = common_means([*powers.values()])
        if not any(np.isnan(watts).any() for watts in powers.values()):
            return means, []
        note = (
            f"The powers are means over the same {count} blocks, for every policy and point. A "
            "policy has no mean at a point where it does not serve them all."
        )
        return means, [note]

    def _shown(self, y: str, policies: Picked) -> Shown:
        (column, quantity), frame, entries = self._quantity(y), self.to_frame(), [*self._entries()]
        kinds = {n: "own" if e.is_users else e.about["kind"] for n, _, e in entries if e}
        usual = legend_names(self._tables)
        names = {name: usual.get(name, name) for name in kinds}
        chosen = names if policies is None else picked("policy", policies, names)
        label = quantity.label
        notes: list[str] = []
        if column in ("transmit_power", "harvested_power"):
            frame[column], notes = self._common_powers(column, chosen)
            label += ", on common blocks" if notes else ""
        frame["y"] = quantity.times * frame[column]
        if column == "value":  # Energy efficiency is in bit/J at each point's own bandwidth.
            each = (table.scoring.quantity for _, table, _ in entries)
            times = [
                q.times * _thousands(q.unit) / _thousands(quantity.unit)
                if q.name == quantity.name
                else 1
                for q in each
            ]
            frame[["y", "low", "high"]] = frame[["value", "low", "high"]].mul(times, axis=0)
            frame[["low", "high"]] = np.sort(frame[["low", "high"]])  # A factor may be negative.
        elif column == "share":
            ends = [e.summary.share[1:] if e else (math.nan,) * 2 for *_, e in entries]
            frame[["low", "high"]] = 100 * np.array(ends)
        elif column in _TRADE_OFF:
            frame[["low", "high"]] = frame[[f"{column}_low", f"{column}_high"]]
        else:
            frame[["low", "high"]] = math.nan
        if column == "transmit_power":
            frame["y"] = 10 * np.log10(frame["y"].where(frame["y"] > 0)) + 30
        fields = []
        for field in self._fields:
            given = {point.values[field]: point.given[field] for point in self._points.values()}
            fields.append(varied(field, [*given], [*given.values()]))
            places = {value: at for at, value in enumerate(given)}
            frame[field] = [places[self._point(table).values[field]] for _, table, _ in entries]
        return Shown(frame, fields, label, kinds, chosen, policies is not None, notes)

    def plot(
        self,
        ax: Any = None,
        policies: Picked = None,
        *,
        y: str = "value",
        one_panel: bool = False,
        width: float = 3.5,
    ) -> Any:
        """A matplotlib Figure, with a panel for each scheme.

        Args:
            ax: Draw on these axes instead: one for each panel, or one for all.
            policies: Those to draw; or a dict from each to its name. By default the oracle, yours,
                `uniform`, and the best baselines whose curves differ from those.
            y: "value", "share", "outage", "transmit_power", "harvested_power", "achieved_rate" or
                "cost".
            one_panel: Draw all the schemes together.
            width: In inches; by default one IEEE column.
        """
        from swipt_env.drawing.figures import for_user

        from .report.sweep_plot import sweep_figure

        width = check.number("width", width, check.POSITIVE)
        figure = sweep_figure(self._shown(y, policies), ax, width, one_panel)
        return for_user(figure) if ax is None else figure

    def to_latex(
        self,
        policies: Picked = None,
        points: Sequence[int] | None = None,
        *,
        y: str = "value",
        caption: str | None = None,
    ) -> str:
        """One table, for one column of IEEEtran. `policies` are its rows, and `y` is as for `plot`.

        Args:
            points: Its columns: places in the first varied field's list of values, from 0.
            caption: In LaTeX.
        """
        shown = self._shown(y, policies)
        notes = [*provenance(self._tables, shown.names), *shown.notes, *self.notes]
        return sweep_latex(shown, points, caption, notes)

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, **options: Any
    ) -> None:
        """Write sweep.csv, .png, .pdf and .tex, and settings.tex.

        Args:
            overwrite: Also replace files that this sweep did not write, or that were edited since.
            options: Those of `plot`.
        """
        from swipt_env.drawing.figures import save, withdraw

        folder = Path(folder)
        present = (name for name in SWEEP_FILES if (folder / name).is_file())
        unedited = [name for name in present if checksum_of(folder / name) in self._saved]
        cells = self.to_frame().map(spreadsheet_cell).assign(format_version=FORMAT_VERSION)
        figure = self.plot(**options)
        if options.get("ax") is None:
            withdraw(figure)
        table = self.to_latex(options.get("policies"), y=options.get("y", "value"))
        texts = {
            f.field: f"{', '.join(f.texts)} {f.unit}".strip()
            for f in self._shown("value", None).fields
        }
        with staged(folder, overwrite, unedited) as scratch:
            cells.to_csv(scratch / "sweep.csv", index=False)
            save(figure, scratch / "sweep.png")
            save(figure, scratch / "sweep.pdf")
            write_text(scratch / "sweep.tex", table)
            write_text(scratch / "settings.tex", settings_latex(self._tables[:1], texts))
        self._saved |= {checksum_of(folder / name) for name in SWEEP_FILES}

    def _table(self) -> tuple[str, Any, list[str]]:
        """Its title, its figures and its notes."""
        frame, fields, label, *_, notes = self._shown("value", None)
        frame["policy"] = frame["policy"].map(printable)
        wide = frame.pivot(index=["scheme", "policy"], columns=self._fields, values="y")
        for at, own in enumerate(fields):
            wide = wide.rename(columns=dict(enumerate(own.texts)), level=at)
        wide.columns.names = [
            f"{own.field} ({own.unit})" if own.unit else own.field for own in fields
        ]
        rows = dict.fromkeys(zip(frame["scheme"], frame["policy"], strict=True))
        return label, wide.loc[[*rows]], notes + self.notes

    def __str__(self) -> str:
        label, table, remarks = self._table()
        notes = (textwrap.fill(note, 80, subsequent_indent="  ") for note in remarks)
        return "\n".join([label, table.to_string(float_format="{:.4g}".format, na_rep="-"), *notes])

    def __repr__(self) -> str:
        return f"Sweep({len(self._points)} points of {', '.join(self._fields)})"

    def _repr_html_(self) -> str:
        label, table, remarks = self._table()
        first, *notes = (f"<p>{escape(line)}</p>" for line in (label, *remarks))
        return "".join([first, table.to_html(float_format="{:.4g}".format, na_rep="-"), *notes])


def _thousands(unit: str) -> float:
    return {"k": 1e3, "M": 1e6, "G": 1e9}.get(unit[:1], 1.0)


def request_for(
    points: Points, policies: Policies, schemes: Any, blocks: int | None, *rest: Any
) -> Request:
    """`rest` is: baselines, action_mode, wrap, time_limit, oracle."""
    scenarios = [scenario for scenario, *_ in points.values()]
    baselines, mode, wrap, limit, oracle = rest
    if all(map(chosen_scheme, scenarios)) and np.size(np.array(schemes, object)) == 1:
        schemes = None  # Each point holds its own, with its parameters.
    if blocks is None and not any(scenario.sequential for scenario in scenarios):
        # The same at every point, whatever its antennas.
        is_slow = solver_for(scenarios[0].scheme).is_slow
        blocks = blocks_for(scenarios[0], "quick") if is_slow else PRESETS["quick"]
    return Request(
        policies,
        scenarios,
        schemes,
        "quick",
        blocks,
        baselines,
        mode,
        wrap,
        limit,
        1,
        oracle,
        swept=True,
    )


def sweep(
    policies: Policies = (),
    *,
    vary: Mapping[str, Sequence[Any]],
    scenario: ScenarioLike = Default("paper"),
    schemes: SchemeLike | Sequence[SchemeLike] | None = None,
    blocks: int | None = None,
    baselines: bool = True,
    action_mode: str | None = None,
    wrap: Wraps = None,
    time_limit: float | None = None,
    oracle: Any = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: Update | bool = False,
) -> Sweep:
    """Score policies at each value of a scenario's field. The rest is as for `benchmark`.

    Args:
        vary: A field and its values, which may have units. Several give every combination. A
            key such as "scheme.leak" or "nodes.surface.antennas" varies a part of a field.
        blocks: For each point; by default 100, or 5 episodes with batteries or queues. Other
            schemes than TS, PS and UB have 20 blocks.
    """
    if not isinstance(vary, Mapping) or any(
        isinstance(own, str) or not np.iterable(own) for own in vary.values()
    ):
        raise ValueError(f"vary must map fields to lists of values, got {vary!r:.60}.")
    import_named([policies, wrap, oracle])
    choices = [own if isinstance(own, Sequence | np.ndarray) else [*own] for own in vary.values()]
    varied = (changes_of(vary, values) for values in combined(choices))
    points = points_of(base_for(scenario, schemes), varied)
    request = request_for(
        points, policies, schemes, blocks, baselines, action_mode, wrap, time_limit, oracle
    )
    studies = []

    def present(results: Results) -> None:
        studies.append(Sweep(results, points))
        if out is not None:
            studies[0].save(out, overwrite=overwrite)

    run_request(request, out, overwrite, jobs, cluster, cache, progress, present)
    for note in studies[0]._warnings:
        warnings.warn(note, stacklevel=2)
    return studies[0]
