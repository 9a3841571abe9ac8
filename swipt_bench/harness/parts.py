"""A run's unfinished work on disk, and whether it may be resumed."""

import json
import shutil
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env.base.files import DAMAGE, atomic, contents, read_json, write_json

from ..scoring.protocol import EARNED, FAILED, STATUS
from ..tables import FORMAT_VERSION
from .pieces import Piece, pieces_of, rehearse
from .plan import Experiment
from .workers import Executor

_FORMAT, _PLAN, _FOLDER = "swipt-plan", "plan.json", "unfinished"


def _stored_plan(folder: Path) -> Any:
    try:
        return read_json(folder / _FOLDER / _PLAN, _FORMAT, FORMAT_VERSION)["plan"]
    except (OSError, ValueError, KeyError):
        return None


def holds_plan(folder: Path, plan: dict[str, Any]) -> bool:
    return bool(_stored_plan(folder) == plan)


def _edited(folder: Path, plan: dict[str, Any]) -> str | None:
    """The policy whose code has changed, if the run is the same in all else."""
    stored, names = _stored_plan(folder) or {"contests": []}, []
    for then, now in zip(stored["contests"], plan["contests"], strict=False):
        for old, new in zip(then["policies"], now["policies"], strict=False):
            names += [new["name"]] * (old["identity"] != new["identity"])
            old["identity"] = new["identity"]
    return names[0] if names and stored == plan else None


def store(folder: Path, piece: Piece, part: dict[str, Any]) -> None:
    arrays: Any = {"example": json.dumps(part).encode()} if piece.first is None else part
    with atomic(folder / _FOLDER / f"{piece.name}.npz") as scratch:
        np.savez(scratch, **arrays)


def load(folder: Path, piece: Piece) -> dict[str, np.ndarray] | None:
    try:
        with np.load(folder / _FOLDER / f"{piece.name}.npz", allow_pickle=False) as file:
            return dict(file)
    except DAMAGE:
        return None


def discard(folder: Path) -> None:
    """The plan goes first and at once, so that a kill cannot leave half of the parts."""
    gone = folder / f".partial-{_FOLDER}"
    shutil.rmtree(gone, ignore_errors=True)
    if (folder / _FOLDER).exists():
        shutil.rmtree((folder / _FOLDER).rename(gone))


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    columns = [EARNED, STATUS]
    return np.allclose(first[:, columns], second[: len(first), columns], rtol=1e-5, atol=1e-9)


def _change(
    folder: Path, experiment: Experiment, piece: Piece, fresh: Any, executor: Executor
) -> str | None:
    stored = load(folder, piece) or {}
    if not np.allclose(
        fresh["signatures"], stored["signatures"][: len(fresh["signatures"])], 0, 1e-6
    ):
        return f"scenario {experiment.scenario.name} now draws other blocks"
    if not np.isclose(fresh["own"][0], stored["own"][0], 1e-9, 0):
        return f"the objective of {experiment.scenario.name} now has other values"
    again, everyone = None, [experiment.solver, *experiment.methods]
    for place, now in fresh["records"].items():
        method: Any = everyone[place]
        then = stored["records"][place]
        late = experiment.time_limit and FAILED in (*now[:, STATUS], *then[: len(now), STATUS])
        if late or _alike(now, then):
            continue
        again = again or executor.ask(partial(rehearse, experiment, piece.first or 0))
        if _alike(now, again["records"][place]):
            return f"{method.name} now decides otherwise"
        warnings.warn(
            f"{method.name} does not repeat its decisions, so it cannot be checked that it is "
            "the policy that the resumed run began with.",
            stacklevel=2,
        )
    return None


def _first_change(folder: Path, experiments: list[Experiment], executor: Executor) -> str | None:
    """Names and files say little of what a policy imports, so stored episodes are played again."""
    calls = {}
    for index, experiment in enumerate(experiments):
        done = [piece for piece in pieces_of(index, experiment)[:-1] if load(folder, piece)]
        for piece in done[:1] + done[len(done) // 2 :][:1] + done[-1:]:
            calls[piece] = partial(rehearse, experiment, piece.first or 0)
    rehearsed = list(executor.run(calls))
    changes = (
        _change(folder, experiments[t.experiment], t, fresh, executor) for t, fresh in rehearsed
    )
    return next(filter(None, changes), None)


def prepare(
    folder: Path,
    experiments: list[Experiment],
    plan: dict[str, Any],
    overwrite: bool,
    executor: Executor,
) -> None:
    """Keep the parts of this very run, or start afresh if the folder may be used."""
    if holds_plan(folder, plan):
        if not (change := _first_change(folder, experiments, executor)):
            # An example cannot be checked, and is quick to make again if nothing else was done.
            for index, experiment in enumerate(experiments):
                *scored, example = pieces_of(index, experiment)
                if not any(load(folder, piece) for piece in scored):
                    (folder / _FOLDER / f"{example.name}.npz").unlink(missing_ok=True)
            return
        what = f"an unfinished run, but {change}"
    elif name := _edited(folder, plan):
        change = _first_change(folder, experiments, executor) or f"{name} was edited"
        what = f"an unfinished run with other settings or policies: {change}"
    else:
        unfinished = (folder / _FOLDER).exists()
        what = "an unfinished run with other settings or policies" if unfinished else "files"
    if contents(folder) and not overwrite:
        raise FileExistsError(
            f"{folder} already holds {what}. Choose another folder, or pass --overwrite."
        )
    discard(folder)
    write_json(folder / _FOLDER / _PLAN, _FORMAT, FORMAT_VERSION, {"plan": plan})
