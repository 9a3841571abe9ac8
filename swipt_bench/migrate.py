"""All that is known of results and curves which earlier releases stored. It is applied once, as
they are read, and their files are left as they are."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.scenarios.describing import has_episodes
from swipt_env.scenarios.labels import mix_label

from .scoring import episodes
from .scoring.blocks import COST, FLOOR, RATE, VALUE
from .scoring.protocol import OK, STATUS
from .statistics import INTERVALS_VERSION
from .tables import RECORD, Archive, Entry, same_figures, stored_summary

Record = dict[str, Any]
_SHARES = {"share", "share_of_bound", "worst_5"}


def _with_power_and_users(record: FloatArray, scenario: Record) -> FloatArray:
    """Before format version 3 a record had no power, and no user's own figures."""
    users = np.full((len(record), 2 * scenario["users"]), np.nan)
    if has_episodes(scenario):
        return np.hstack([record, users])
    whole = np.full((len(record), FLOOR + 1), np.nan)
    whole[:, : record.shape[1]] = record
    whole[:, RATE] = record[:, VALUE]
    whole[:, FLOOR] = 0
    return np.hstack([whole, users])


def _with_cost(record: FloatArray, scenario: Record) -> FloatArray:
    """Before format version 5 a record had no cost. It is known only of a block without a miss."""
    if has_episodes(scenario):
        return np.insert(record, episodes.COST, np.nan, axis=1)
    return np.insert(record, COST, np.where(record[:, STATUS] == OK, 0, np.nan), axis=1)


def _reference_of(record: Record, experiment: Record, stored: FloatArray) -> FloatArray:
    is_bursts = experiment["scheme"] == "ts" and "harvester" in experiment["scenario"]
    if record["solver_version"] < 2 and is_bursts:
        # That solver's search gave up in the same way as it proved a block infeasible.
        stored[np.isnan(stored[:, 1]), 1] = np.inf
    return stored


def _with_every_column(record: Record, archive: Archive, version: int) -> Archive:
    arrays: dict[str, Any] = {}
    for index, experiment in enumerate(record["contests"]):
        scenario = experiment["scenario"]
        for name in (f"{index}/yardstick", f"{index}/example", f"{index}/draws"):
            if archive.holds(name):
                arrays[name] = archive.read(name)
        arrays[f"{index}/yardstick"] = _reference_of(
            record, experiment, arrays[f"{index}/yardstick"]
        )
        for place in range(len(experiment["policies"])):
            rows = archive.read(f"{index}/{place}")
            if version < 3:
                rows = _with_power_and_users(rows, scenario)
            arrays[f"{index}/{place}"] = _with_cost(rows, scenario)
    np.savez(file := io.BytesIO(), **arrays)
    file.seek(0)
    return Archive(file)


def checked_record(record: Record, archive: Archive) -> Record:
    """The copy beside the blocks, which their checksum covers. The first results had none."""
    return json.loads(archive.read(RECORD).item()) if archive.holds(RECORD) else record


def upgraded(record: Record, archive: Archive, version: int) -> tuple[Record, Archive]:
    """In today's format, and with the meaning that they were stored with."""
    if version < 5:
        archive = _with_every_column(record, archive, version)
    experiments = record["contests"]
    if version < 4:  # Its figures left the skipped draws out.
        experiments = [experiment | {"skipped_left_out": True} for experiment in experiments]
    return {"episode_solver_version": 0} | record | {"contests": experiments}, archive


def confirm(record: Record, entry: Entry, stored: Record) -> bool:
    """Give the entry its stored summary, but only if its blocks give the same.

    Intervals that an earlier method gave cannot be made again, and stay as they were stored.
    """
    if (summary := stored_summary(entry, stored)) is None:
        return False
    if record.get("intervals_version") == INTERVALS_VERSION:
        is_same = same_figures(summary, entry.summary)
    else:
        if not entry.table.has_shares:  # Such a release gave shares where now there are none.
            summary = summary._replace(
                **{n: getattr(entry.summary, n) for n in _SHARES & {*stored}}
            )
        values = ([getattr(x, "value", x) for x in side] for side in (summary, entry.summary))
        is_same = same_figures(*values)
    if is_same:
        entry.summary = summary
    return is_same


def curve_setting(folder: Path) -> Record:
    """For a curve.csv that does not yet say what it is of: that, from the record of its run."""
    if not (folder / "run.json").exists():
        return {}
    settings = json.loads((folder / "run.json").read_text(encoding="utf-8"))["settings"]
    return {
        "task": f"{mix_label(settings['scenarios'])}, {settings['scheme'].upper()}",
        "whole": "clairvoyant bound" if "discount" in settings else "oracle",
    }
