"""Running the protocol: every task with every seed, kept as each training ends."""

import contextlib
import inspect
import itertools
import os
import tempfile
from collections.abc import Sequence
from functools import partial
from importlib import metadata
from pathlib import Path

from swipt_env import Task, __version__
from swipt_env.base import checks as check
from swipt_env.base.files import locked, refuse_overwrite
from swipt_env.base.identity import digest_of
from swipt_env.base.importing import imported
from swipt_env.tasks.catalogue import TaskLike, get_task

from ..harness.workers import executor_for
from ..methods.acting import Wrap
from ..progress import Update, progress_bar
from .result import ProtocolResult
from .runs import FILE, PROTOCOL_TASKS, SEEDS, STEPS, Levels, Record, read_record, write_record
from .scores import Scores
from .training import Train, takes_report, train_once


def _task_names(given: TaskLike | Sequence[TaskLike] | None) -> list[str]:
    """In the protocol's order."""
    if given is None:
        return list(PROTOCOL_TASKS)
    tasks = [get_task(given)] if isinstance(given, str | Task) else [*map(get_task, given)]
    if not tasks or not all(task in PROTOCOL_TASKS.values() for task in tasks):
        raise ValueError(f"The protocol's tasks are {', '.join(PROTOCOL_TASKS)}; got {given!r}.")
    return [name for name, task in PROTOCOL_TASKS.items() if task in tasks]


def _stock(name: str, tasks: list[str]) -> tuple[Train, list[str]]:
    """Its training function, and those of the tasks whose actions it takes."""
    from agents.sb3.stock import Stock

    train = Stock(name.upper())
    suited = [task for task in tasks if train.takes(PROTOCOL_TASKS[task].action_mode)]
    if not suited:
        raise ValueError(f"{train.name} cannot take the actions of {', '.join(tasks)}.")
    return train, suited


def _checked_function(given: Train | str) -> Train:
    train = imported(given, "training function") if isinstance(given, str) else given
    try:
        report = {"report": None} if takes_report(train) else {}
        inspect.signature(train).bind("env", "steps", "seed", **report)
    except (TypeError, ValueError):
        is_function = False
    else:
        is_function = not isinstance(train, type)
    if not is_function:
        raise ValueError(
            'algorithm must be a name such as "PPO", or a function train(env, steps, seed) that '
            f"returns a policy; got {given!r:.80}."
        )
    return train


def _versions() -> dict[str, str]:
    versions = {"swipt-env": __version__}
    for package in ("stable-baselines3", "torch"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _resumed(folder: Path, fresh: Record, overwrite: bool) -> Record:
    """With the trainings that this folder holds of the very same algorithm."""
    if overwrite or not (folder / FILE).exists():
        refuse_overwrite(folder, overwrite)
        return fresh
    stored = read_record(folder / FILE)
    if not stored.runs:
        return fresh
    changes = {
        "another algorithm, or other code": stored.identity != fresh.identity,
        f"a budget of {stored.budget:,} steps": stored.budget != fresh.budget,
        "another release's tasks": stored.levels != fresh.levels,
    }
    if change := next(filter(changes.get, changes), None):
        raise FileExistsError(
            f"{folder} holds trainings with {change}. Choose another folder, or pass --overwrite "
            "(overwrite=True)."
        )
    return fresh._replace(runs=stored.runs)


def run_protocol(
    algorithm: Train | str,
    out: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    tasks: TaskLike | Sequence[TaskLike] | None = None,
    seeds: int = SEEDS,
    steps: int = STEPS,
    wrap: Wrap | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    overwrite: bool = False,
    progress: Update | bool = True,
) -> ProtocolResult:
    """Train an algorithm on the eight tasks with five seeds each, and score it.

    Args:
        algorithm: A name in Stable-Baselines3, such as "PPO", which is trained on those tasks
            whose actions it takes. Or a function `train(env, steps, seed)`, or "MODULE:FUNCTION",
            that returns what `score` takes. If it has a further argument `report`, it may call
            `report(policy)` as often as it likes, and so gets learning curves.
        out: The folder for the results, the tables and the figure. Repeat the call to resume. Each
            training that has ended is kept.
        name: What tables call it.
        tasks, seeds, steps: For a trial. The table then says that it is not the protocol's.
        wrap: As for `score`, if the function trains behind wrappers.
        jobs, cluster: The number of local processes, or a Dask scheduler's address.
        progress: True for a bar; or a function of the number of trainings done, and their total.
    """
    task_names = _task_names(tasks)
    if isinstance(algorithm, str) and ":" not in algorithm:
        train, task_names = _stock(algorithm, task_names)
        usual_name = identity = algorithm.upper()
    else:
        train = _checked_function(algorithm)
        usual_name = getattr(train, "__name__", "your algorithm")
        identity = digest_of([train, wrap])
    steps = check.whole("steps", steps)
    wanted = list(itertools.product(range(check.whole("seeds", seeds)), task_names))
    levels = {task_name: Levels.of(task) for task_name, task in PROTOCOL_TASKS.items()}
    fresh = Record(name or usual_name, steps, identity, _versions(), levels, [])

    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        stack.enter_context(locked(folder))
        record = _resumed(folder, fresh, overwrite)
        done = {(run.seed, run.task) for run in record.runs}
        calls = {
            (seed, task): partial(train_once, train, task, seed, steps, wrap)
            for seed, task in wanted
            if (seed, task) not in done
        }
        update = progress if callable(progress) else lambda done, total: None
        if progress is True:
            resuming = "Repeat the run to resume it." if out else ""
            update = stack.enter_context(progress_bar("Training", resuming))
        executor = stack.enter_context(executor_for(jobs, cluster, isolate=False))
        already = len(wanted) - len(calls)
        update(already, len(wanted))
        for count, (_, run) in enumerate(executor.run(calls), already + 1):
            record.runs.append(run)
            write_record(folder / FILE, record)
            update(count, len(wanted))

        asked_for = [run for run in record.runs if (run.seed, run.task) in wanted]
        result = ProtocolResult(Scores(record._replace(runs=asked_for)))
        if out is not None:
            result.save(folder, overwrite=True)
    return result
