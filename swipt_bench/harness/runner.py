"""A benchmark run: plan it, do the tasks that are not yet done, and store the result."""

import itertools
import json
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env.base import checks as check
from swipt_env.base.files import atomic, read_json, write_json
from swipt_env.scenarios.catalogue import ScenarioLike

from .. import suite
from ..boards import BLOCKS_FILE, FORMAT, FORMAT_VERSION, RESULTS_FILE
from ..results import Results, add_summaries, detach, load_results
from . import workers
from .plan import Contest, Policies, make_plan, record_of
from .tasks import BLOCKS_PER_TASK, Task

_PLAN_FORMAT, _PLAN, _PARTS = "swipt-plan", "plan.json", "unfinished"
Progress = Callable[[int, int], object]


def _tasks(index: int, contest: Contest) -> list[Task]:
    return [Task(index, first) for first in (*range(0, contest.blocks, BLOCKS_PER_TASK), None)]


def _holds_plan(folder: Path, plan: dict[str, Any]) -> bool:
    try:
        return bool(
            read_json(folder / _PARTS / _PLAN, _PLAN_FORMAT, FORMAT_VERSION)["plan"] == plan
        )
    except (OSError, ValueError, KeyError):
        return False


def free_folder(parent: Path, contests: list[Contest]) -> Path:
    """The first numbered folder that is new, or that holds this very run unfinished."""
    plan = record_of(contests)
    folders = (parent / f"run-{number}" for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists() or _holds_plan(folder, plan))


def _prepare(folder: Path, plan: dict[str, Any], overwrite: bool) -> None:
    if _holds_plan(folder, plan):
        return
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        unfinished = (folder / _PARTS).exists()
        what = "an unfinished run with other settings or policies" if unfinished else "files"
        raise FileExistsError(
            f"{folder} already holds {what}. Choose another folder, or pass --overwrite."
        )
    shutil.rmtree(folder / _PARTS, ignore_errors=True)
    write_json(folder / _PARTS / _PLAN, _PLAN_FORMAT, FORMAT_VERSION, {"plan": plan})


def _store_part(folder: Path, task: Task, part: dict[str, Any]) -> None:
    with atomic(folder / _PARTS / f"{task.name}.npz") as scratch:
        np.savez(
            scratch, **({"example": json.dumps(part).encode()} if task.first is None else part)
        )


def _load_part(folder: Path, task: Task) -> dict[str, np.ndarray] | None:
    try:
        with np.load(folder / _PARTS / f"{task.name}.npz", allow_pickle=False) as file:
            return dict(file)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def _assemble(folder: Path, contests: list[Contest], plan: dict[str, Any]) -> None:
    """Join the parts, one contest at a time, and only then remove them."""
    with atomic(folder / BLOCKS_FILE) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for index, (contest, record) in enumerate(zip(contests, plan["contests"], strict=True)):
            *parts, example = (_load_part(folder, task) or {} for task in _tasks(index, contest))
            arrays = {f"{index}/yardstick": np.concatenate([part["yardstick"] for part in parts])}
            for place, policy in enumerate(record["policies"]):
                arrays[f"{index}/{place}"] = np.concatenate([p["records"][place] for p in parts])
                policy["error"] = next(
                    (str(p["errors"][place]) for p in parts if p["errors"][place]), ""
                )
            arrays[f"{index}/example"] = example["example"]
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
            record["fingerprint"] = suite.fingerprint(
                np.concatenate([p["signatures"] for p in parts])
            )
            handling = np.concatenate([part["handling"] for part in parts]).sum(axis=0)
            record["redraws"], record["scaled"] = handling.tolist()
    add_summaries(plan, folder / BLOCKS_FILE)
    write_json(folder / RESULTS_FILE, FORMAT, FORMAT_VERSION, plan)
    shutil.rmtree(folder / _PARTS)


def run_plan(
    contests: list[Contest],
    folder: Path,
    *,
    jobs: int,
    cluster: str | None,
    cache: Path | None,
    overwrite: bool,
    progress: Progress,
) -> Results:
    plan = record_of(contests)
    check.whole("jobs", jobs)
    _prepare(folder, plan, overwrite)
    tasks = [task for index, contest in enumerate(contests) for task in _tasks(index, contest)]
    left = [task for task in tasks if _load_part(folder, task) is None]
    if cluster:
        finished = workers.on_cluster(contests, left, cache, cluster)
    elif jobs > 1:
        finished = workers.on_cores(contests, left, cache, jobs)
    else:
        finished = workers.in_process(contests, left, cache)
    progress(len(tasks) - len(left), len(tasks))
    for done, (task, part) in enumerate(finished, len(tasks) - len(left) + 1):
        _store_part(folder, task, part)
        progress(done, len(tasks))
    _assemble(folder, contests, plan)
    return load_results(folder)


def blocks_of(preset: str, blocks: int | None) -> int:
    default = suite.PRESETS[check.one_of("preset", preset, suite.PRESETS)]
    return default if blocks is None else check.whole("blocks", blocks)


def benchmark(
    policies: Policies = (),
    *,
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None = None,
    schemes: str | Sequence[str] | None = None,
    preset: str = "full",
    blocks: int | None = None,
    baselines: bool = True,
    action_mode: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress = lambda done, total: None,
) -> Results:
    """Score policies against the oracle on the suite's fixed blocks.

    Args:
        policies: A list, or a dict by name, of: functions from a `Problem` to an allocation,
            `ActorPolicy`s, agents, SB3 models, or the strings that `swipt benchmark` takes.
        scenarios, schemes: By default the suite's six scenarios, for TS and PS.
        preset, blocks: "full" or "quick", or the number of blocks itself.
        baselines: Also score the heuristics and, with the `agents` extra, the shipped agents.
        action_mode: The mode of SB3 models and "obs:" functions, where it must be said.
        out: The folder to store the result in. An interrupted run resumes from it.
        jobs, cluster: The number of local processes, or a Dask scheduler's address.
        cache: The folder for oracle values; by default the user's cache folder.
        progress: Called with the number of tasks done, and their total.
    """
    contests = make_plan(
        policies, scenarios, schemes, blocks_of(preset, blocks), baselines, action_mode
    )
    with tempfile.TemporaryDirectory() as scratch:
        results = run_plan(
            contests,
            Path(scratch if out is None else out),
            jobs=jobs,
            cluster=cluster,
            cache=None if cache is None else Path(cache).resolve(),
            overwrite=overwrite,
            progress=progress,
        )
        return detach(results) if out is None else results
