"""A benchmark run: plan it, do the pieces that are not yet done, and store the result."""

import itertools
import json
import os
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from baselines.solvers import solver_for
from swipt_env.base.files import atomic, locked, write_json
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.schemes.interface import SchemeLike
from swipt_env.tasks.catalogue import TaskLike

from ..progress import Update, updates_for
from ..report import SWEEP_FILES, report_files
from ..results import Results, add_summaries, load_results
from ..suite import draws_behind, fingerprint
from ..tables import BLOCKS_FILE, FORMAT, NEWEST_VERSION, RECORD, RESULTS_FILE
from . import parts
from .pieces import perform, pieces_of
from .plan import Experiment, Policies, Request, Wraps, make_plan, record_of
from .workers import Executor, executor_for


def free_folder(parent: Path, experiments: list[Experiment]) -> Path:
    """The first numbered folder that is new, or that holds this very run unfinished."""
    plan = record_of(experiments)
    folders = (parent / f"run-{number}" for number in itertools.count(1))
    return next(f for f in folders if not f.exists() or parts.holds_plan(f, plan))


def _assemble(folder: Path, experiments: list[Experiment], plan: dict[str, Any]) -> None:
    """Join the parts, one experiment at a time."""
    with atomic(folder / BLOCKS_FILE) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for index, (experiment, record) in enumerate(
            zip(experiments, plan["contests"], strict=True)
        ):
            *done, example = (
                parts.load(folder, piece) or {} for piece in pieces_of(index, experiment)
            )
            arrays = {f"{index}/yardstick": np.concatenate([part["yardstick"] for part in done])}
            for place, policy in enumerate(record["policies"]):
                arrays[f"{index}/{place}"] = np.concatenate([p["records"][place] for p in done])
                policy["error"] = next(
                    (str(p["errors"][place]) for p in done if p["errors"][place]), ""
                )
                policy["wavering"] = any(p["wavering"][place] for p in done if "wavering" in p)
            arrays[f"{index}/example"] = example["example"]
            handling = np.concatenate([part["handling"] for part in done])
            draws = draws_behind(experiment.scenario, experiment.selection, handling[:, 0])
            arrays[f"{index}/draws"] = np.column_stack(draws)
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
            record["fingerprint"] = fingerprint(np.concatenate([p["signatures"] for p in done]))
            if own := float(sum(part["own"].sum() for part in done)):
                record["own_values"] = own
            record["redraws"], record["scaled"] = handling.sum(axis=0).tolist()
        # The checksum of the blocks then covers every setting that a figure depends on.
        with archive.open(f"{RECORD}.npy", "w") as member:
            np.lib.format.write_array(member, np.array(json.dumps(plan).encode()))
    add_summaries(plan, folder / BLOCKS_FILE)
    write_json(folder / RESULTS_FILE, FORMAT, NEWEST_VERSION, plan)


def run_plan(
    experiments: list[Experiment],
    folder: Path,
    executor: Executor,
    *,
    cache: Path | None,
    overwrite: bool,
    progress: Update,
    present: Callable[[Results], object] = lambda results: None,
) -> Results:
    """Until `present` has returned, the run counts as unfinished and can be resumed."""
    plan = record_of(experiments)
    with locked(folder):
        parts.prepare(folder, experiments, plan, overwrite, executor)
        if overwrite:  # An earlier run's report must not stand beside this one's figures.
            for path in (*report_files(folder), *(folder / name for name in SWEEP_FILES)):
                path.unlink(missing_ok=True)
        for experiment in experiments:  # Once, and with a notice, rather than in every worker.
            solver_for(experiment.scheme).prepare(experiment.scenario)
        pieces = [piece for index, c in enumerate(experiments) for piece in pieces_of(index, c)]
        left = {
            piece: partial(perform, experiments[piece.experiment], piece, cache)
            for piece in pieces
            if parts.load(folder, piece) is None
        }
        progress(len(pieces) - len(left), len(pieces))
        for done, (piece, part) in enumerate(executor.run(left), len(pieces) - len(left) + 1):
            parts.store(folder, piece, part)
            progress(done, len(pieces))
        _assemble(folder, experiments, plan)
        results = load_results(folder)
        present(results)
        parts.discard(folder)
    return results


def run_request(
    request: Request,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    jobs: int,
    cluster: str | None,
    cache: str | os.PathLike[str] | None,
    progress: Update | bool,
    present: Callable[[Results], object] = lambda results: None,
) -> Results:
    with (
        executor_for(jobs, cluster, isolate=False) as executor,
        tempfile.TemporaryDirectory() as scratch,
        updates_for(progress) as update,
    ):
        return run_plan(
            make_plan(request, executor),
            Path(scratch if out is None else out),
            executor,
            cache=None if cache is None else Path(cache).resolve(),
            overwrite=overwrite,
            progress=update,
            present=present,
        )


def benchmark(
    policies: Policies = (),
    *,
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None = None,
    schemes: SchemeLike | Sequence[SchemeLike] | None = None,
    suite: int = 1,
    preset: str = "full",
    blocks: int | None = None,
    baselines: bool = True,
    action_mode: str | None = None,
    wrap: Wraps = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: Update | bool = lambda done, total: None,
    oracle: Any = None,
    tasks: TaskLike | Sequence[TaskLike] | None = None,
    part: str = "test",
) -> Results:
    """Score policies against the oracle on the suite's fixed blocks.

    Args:
        policies: A list, or a dict by name, of: functions from a `Problem` to an allocation,
            `ActorPolicy`s, agents, SB3 models, or the strings that `swipt benchmark` takes.
        scenarios, schemes: By default the suite's six scenarios, for TS and PS. A scenario
            that has a scheme implies it, and another scheme implies its own scenario.
        suite: 2 adds batteries, queues and a real harvester to those six, and 3 objectives and
            antennas. 4 is SDMA, the reflecting surface and the uplink.
        preset, blocks: "full" or "quick", or the number of blocks itself.
        baselines: Also score the heuristics and, with the `agents` extra, the shipped agents.
        action_mode: The mode of SB3 models and "obs:" functions, where it must be said.
        wrap: For such policies that were trained behind wrappers: a function that wraps an
            environment the same way, or a dict of them by the policies' names.
        time_limit: Seconds for one decision. A later one scores zero.
        out: The folder to store the result in. An interrupted run resumes from it.
        jobs, cluster: The number of local processes, or a Dask scheduler's address.
        cache: The folder for oracle values; by default the user's cache folder.
        progress: True for a bar; or a function of the number of pieces done, and their total.
        oracle: Your own solver, as the reference value in place of ours: a function from a
            `Problem`, with the true channel, to an allocation.
        tasks: In place of `scenarios` and `schemes`: `Task`s, or their ids or names. Give a
            function of a task's observation as `task.policy(function)`.
        part: "train" scores the training part of a recording or a trace. Its lead over the
            held-out part's score shows how far a policy has fitted those blocks.
    """
    request = Request(
        policies,
        scenarios,
        schemes,
        preset,
        blocks,
        baselines,
        action_mode,
        wrap,
        time_limit,
        suite,
        oracle,
        tasks=tasks,
        part=part,
    )
    return run_request(request, out, overwrite, jobs, cluster, cache, progress)
