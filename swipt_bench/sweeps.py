"""A benchmark at each value of a scenario's field, as a table and a paper's figure."""

import itertools
import math
import os
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env import Scenario, get_scenario
from swipt_env.base.files import atomic
from swipt_env.base.identity import digest_of
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.labels import label_of, shown
from swipt_env.scenarios.scenario import describe, goal_in
from swipt_env.scenarios.stream import BlockStream, seed_key

from .harness.plan import Policies, Request, Wraps
from .harness.runner import run_request
from .progress import Update
from .report.content import cautions, printable
from .report.documents import spreadsheet_text
from .results import Results
from .scoring.objectives import quantity_in
from .scoring.protocol import OK, STATUS
from .suite import PRESETS
from .tables import FORMAT_VERSION, ResultTable

Points = dict[str, tuple[Scenario, dict[str, Any]]]  # by name: the scenario, and what is varied


MAX_POINTS = 10_000


def combined(choices: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
    if (count := math.prod(map(len, choices))) > MAX_POINTS:
        raise ValueError(
            f"vary gives {count:,} points, and a sweep may have {MAX_POINTS:,}. Each is a "
            "benchmark: vary fewer fields, or give fewer values."
        )
    return itertools.product(*choices)


def _varied_in(scenario: Scenario, changes: dict[str, Any]) -> dict[str, Any]:
    """What a table shows for each field that is varied."""
    record, values = describe(scenario), dict[str, Any]()
    for field, given in changes.items():
        value = getattr(scenario, field)
        if isinstance(given, Keys) or (
            isinstance(given, dict) and len(given) == 1 and "file" not in given
        ):
            values |= {f"{field}.{key}": getattr(value, key, own) for key, own in given.items()}
        elif isinstance(value, int | float):
            values[field] = float(value) if isinstance(value, float) else value
        elif field == "channels" and callable(value):
            values[field] = f"{record[field]['sampler'].rpartition('.')[2]}#{digest_of(value)[:6]}"
        else:
            values[field] = given if isinstance(given, str) else shown(field, record.get(field))
    return values


class Keys(dict[str, Any]):
    """Some keys of a field's table, each of which is varied by itself."""


def points_of(base: Scenario, varied: Iterable[dict[str, Any]]) -> Points:
    """`varied` holds each point's changes, as `get_scenario` takes them."""
    points: Points = {}
    stem = label_of(describe(base))
    for changes in varied:
        # No draw is thrown away, so that every point has the same ones.
        scenario = get_scenario(base, **{"on_infeasible": "keep"} | changes)
        values = _varied_in(scenario, changes)
        label = ", ".join(f"{field}={shown(field, value)}" for field, value in values.items())
        if (name := f"{stem} at {label}") in points:
            raise ValueError(f"vary gives the point {label} twice.")
        points[name] = scenario.replace(name=name), values
    if not points or not values:
        raise ValueError("vary must give a field and its values, such as {'users': [2, 4]}.")
    return points


def _changes(names: Iterable[str], values: Sequence[Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for name, value in zip(names, values, strict=True):
        field, _, key = name.partition(".")
        if field in changes and not (key and isinstance(changes[field], Keys)):
            raise ValueError(f"vary sets {field} both as a whole and by its keys: do only one.")
        changes[field] = Keys(changes.get(field, {}) | {key: value}) if key else value
    return changes


def _demands_move(points: Points) -> bool:
    """Because of `tightness`, unless that is itself what is varied."""
    tied = [s for s, varied in points.values() if s.tightness and "tightness" not in varied]
    firsts = [
        next(BlockStream(s).episode(seed_key(0, "validation"), 0, 1)).true.demands[0, 0]
        for s in tied
    ]
    return bool(firsts) and not np.allclose(firsts, firsts[0], 1e-6, 0)


class Sweep:
    """What `sweep` returns. `print` it for the table.

    Attributes:
        results: Every point as an experiment of the benchmark.
        notes: What the figures must not be shown without.
    """

    def __init__(self, results: Results, points: Points) -> None:
        self.results, self._points = results, points
        self._fields = [*next(iter(points.values()))[1]]
        self.notes = []
        if not any(b.skipped or b.scoring.whole != "oracle" for b in self._tables):
            goals = ((goal_in(s), s.total_power) for s, _ in points.values())
            low, *_, high = sorted(
                [goal.floor(power) if goal else 0.0 for goal, power in goals] * 2
            )
            counts = f"{low:.3g}" + f" to {high:.3g}" * (high > low) if low else "zero"
            self.notes += [
                f"A draw that cannot meet its demands counts as {counts}, and as an outage."
            ]
        if _demands_move(points):
            self.notes.append(
                f"The demands are set by tightness, so they move with {', '.join(self._fields)}. "
                "Set min_energy to hold them still."
            )
        said: dict[str, list[str]] = {}
        for table in self._tables:
            for line in cautions(table):
                if "no policy can score" not in line:
                    said.setdefault(line, []).append(printable(table.title.rpartition(" at ")[2]))
        for line, where in said.items():
            self.notes.append(
                line if len(where) == len(self._tables) else f"At {'; '.join(where)}: {line}"
            )

    @property
    def _tables(self) -> list[ResultTable]:
        return self.results._tables

    def to_frame(self) -> Any:
        """A pandas row for each scheme, policy and point. `value` is the mean score, with its 95%
        interval; `outage` is the share of the blocks with a miss. Where a policy does not fit,
        they are NaN."""
        import pandas as pd

        rows = []
        for scheme in self.results.schemes:
            tables = [table for table in self._tables if table.scheme == scheme]
            found = [{entry.label: entry for entry in table.ranked()} for table in tables]
            for policy, (table, entries) in itertools.product(
                dict.fromkeys(itertools.chain(*found)), [*zip(tables, found, strict=True)]
            ):
                row = {
                    "scheme": scheme,
                    "policy": policy,
                    **self._points[table.about["scenario"]["name"]][1],
                }
                if entry := entries.get(policy):
                    row |= table.scoring.mean(entry.summary)._asdict()
                    row |= {
                        "outage": (entry.record[:, STATUS] != OK).mean(),
                        "share": entry.summary.share.value,
                    }
                rows.append(row)
        return pd.DataFrame(
            rows,
            columns=["scheme", "policy", *self._fields, "value", "low", "high", "outage", "share"],
        )

    def plot(self, ax: Any = None, policies: Sequence[str] | None = None) -> Any:
        """A matplotlib Figure, one IEEE column wide, with a panel for each scheme.

        Args:
            ax: Draw on these axes instead: one for each panel.
            policies: Those to draw. By default the oracle, yours, and the best baselines.
        """
        from .report.sweep_plot import featured, sweep_figure

        frame = self.to_frame()
        quantity, *others = {
            quantity_in(b.about["scenario"])
            if b.scoring.whole == "oracle"
            else "Mean reward for a block"
            for b in self._tables
        }
        quantity = "Each point's own objective" if others else quantity
        kinds = {
            entry.label: "own" if entry.is_users else entry.about["kind"]
            for table in self._tables
            for entry in table.ranked()
        }
        return sweep_figure(frame, self._fields, quantity, featured(frame, kinds, policies), ax)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write sweep.csv, sweep.pdf and sweep.png, in place of any that are there."""
        from swipt_env.envs.rendering import save

        frame, figure = self.to_frame(), self.plot()
        frame = frame.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
        with atomic(Path(folder, "sweep.csv")) as scratch:
            frame.assign(format_version=FORMAT_VERSION).to_csv(scratch, index=False)
        for name in ("sweep.png", "sweep.pdf"):
            with atomic(Path(folder, name)) as scratch:
                save(figure, scratch, dpi=300)

    def _table(self) -> Any:
        frame = self.to_frame()
        frame["policy"] = frame["policy"].map(printable)
        wide = frame.pivot(index=["scheme", "policy"], columns=self._fields, values="value")
        return wide.loc[[*dict.fromkeys(zip(frame["scheme"], frame["policy"], strict=True))]]

    def __str__(self) -> str:
        table = self._table().to_string(float_format="{:.4g}".format, na_rep="-")
        return "\n".join(
            [table, *(textwrap.fill(note, 80, subsequent_indent="  ") for note in self.notes)]
        )

    def __repr__(self) -> str:
        return f"Sweep({len(self._points)} points of {', '.join(self._fields)})"

    def _repr_html_(self) -> str:
        return str(self._table().to_html(float_format="{:.4g}".format, na_rep="-")) + "".join(
            f"<p>{escape(note)}</p>" for note in self.notes
        )


def request_for(
    points: Points, policies: Policies, schemes: Any, blocks: int | None, *rest: Any
) -> Request:
    """`rest` is: baselines, action_mode, wrap, time_limit, oracle."""
    scenarios = [scenario for scenario, _ in points.values()]
    baselines, mode, wrap, limit, oracle = rest
    if blocks is None and not any(scenario.sequential for scenario in scenarios):
        blocks = PRESETS["quick"]  # The same at every point, whatever its antennas.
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
    scenario: ScenarioLike = "paper",
    schemes: str | Sequence[str] | None = None,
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
        vary: A field and its values, which may have units. Several give every combination.
        blocks: For each point; by default 100, or 5 episodes with batteries or queues.
    """
    if not isinstance(vary, Mapping) or any(
        isinstance(own, str) or not np.iterable(own) for own in vary.values()
    ):
        raise ValueError(f"vary must map fields to lists of values, got {vary!r:.60}.")
    choices = [own if isinstance(own, Sequence | np.ndarray) else [*own] for own in vary.values()]
    varied = (_changes(vary, values) for values in combined(choices))
    points = points_of(get_scenario(scenario), varied)
    request = request_for(
        points, policies, schemes, blocks, baselines, action_mode, wrap, time_limit, oracle
    )
    study = Sweep(run_request(request, out, overwrite, jobs, cluster, cache, progress), points)
    for note in study.notes:
        if "tightness" in note or "SKIPPED" in note:
            warnings.warn(note, stacklevel=2)
    if out is not None:
        study.save(out)
    return study
