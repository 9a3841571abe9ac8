"""A training run, from settings to a folder."""

import math
import os
import pickle
import platform
import shutil
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from baselines.validation import Cases, Validation
from baselines.validation.curves import (
    CURVE_FILE,
    Curve,
    Point,
    Setting,
    curves_figure,
    read_curve,
    write_curve,
)
from swipt_env import Scenario, __version__
from swipt_env.base.files import (
    DAMAGE,
    atomic,
    checksum_of,
    contents,
    locked,
    read_json,
    write_json,
)
from swipt_env.drawing.figures import save
from swipt_env.dynamics.lockstep import Decide
from swipt_env.model.objective import objective_from
from swipt_env.scenarios.labels import mix_label
from swipt_env.scenarios.signature import own_values, signature
from swipt_env.scenarios.skipping import skipped_warning
from swipt_env.scenarios.stream import BlockStream, Draw, seed_key

from ..agent import Agent, on_batch, save_weights
from ..learners.learner import Learner
from . import migrate
from .loading import FORMAT_VERSION, MODEL, RUN_FORMAT, RUN_RECORD, WEIGHTS, load
from .settings import TrainSettings, learner_for, record_of

_CHECKPOINT_FORMAT, _CURVE = "swipt-checkpoint", "curve.json"
_BUDGET_TOLERANCE = 0.02  # A multiplier holds the cost about so near to its budget.


def _drawn(settings: TrainSettings) -> list[float]:
    """Figures of a few blocks of each sampler, whose name says nothing of what it draws."""
    return [
        float(figure)
        for scenario in settings.resolved_scenarios
        if callable(scenario.channels)
        for figure in np.sum([signature(draw, 0) for draw in _first_blocks(scenario)], 0)
    ]


def _first_blocks(scenario: Scenario) -> Iterator[Draw]:
    return BlockStream(scenario).episode(seed_key(0, "validation"), 0, 8)


def _own_values(settings: TrainSettings) -> float:
    own = (s for s in settings.resolved_scenarios if objective_from(s.objective).function)
    return sum(own_values(draw.true) for scenario in own for draw in _first_blocks(scenario))


def _check_same_draws(folder: Path, stored: Any, drawn: list[float], again: list[float]) -> None:
    if stored is None or drawn != again:
        warnings.warn(
            f"Cannot check that the sampler is the one that {folder} was trained with: "
            + ("the run has no record of it." if stored is None else "its draws do not repeat."),
            stacklevel=2,
        )
    elif not np.allclose(stored, drawn, rtol=0, atol=1e-6):
        raise FileExistsError(
            f"{folder} holds a run with other settings (its sampler drew other channels). Use "
            "that sampler to resume it, or choose another folder."
        )


def _stored_record(folder: Path) -> dict[str, Any] | None:
    """None for an empty folder. One that holds anything but a run is refused."""
    if (folder / RUN_RECORD).exists():
        return read_json(folder / RUN_RECORD, RUN_FORMAT, FORMAT_VERSION)
    if contents(folder):
        raise FileExistsError(f"{folder} already holds other files. Choose another folder.")
    return None


def _require_same_run(
    folder: Path, settings: TrainSettings, now: dict[str, Any], stored: dict[str, Any]
) -> None:
    given = migrate.comparable(now["settings"], stored["settings"], folder)
    given["checkpoints"] = stored["settings"].get("checkpoints")
    names = given | stored["settings"]
    differing = [name for name in names if stored["settings"].get(name) != given.get(name)]
    if not math.isclose(stored.get("own_values", now["own_values"]), now["own_values"]):
        differing.append("the objective's values")
    longer = given["steps"] > stored["settings"]["steps"] and "refined" not in settings.algorithm
    if differing and not (longer and differing == ["steps"]):
        raise FileExistsError(
            f"{folder} holds a run with other settings ({', '.join(differing)}). Repeat its "
            "command to resume it, or choose another folder."
        )
    if now["drawn"]:
        _check_same_draws(folder, stored.get("drawn"), now["drawn"], _drawn(settings))


def _require_finished(folder: Path, settings: TrainSettings) -> None:
    """For a run that has weights and no checkpoints. Training again would overwrite them."""
    steps = read_curve(folder).points[-1].steps if (folder / CURVE_FILE).exists() else 0
    if steps < (settings.steps or 0):
        raise FileExistsError(
            f"{folder} holds trained weights, but no checkpoint to go on from. Training again "
            "would start from 0 and overwrite them. Choose another folder."
        )


def _write_record(folder: Path, now: dict[str, Any], extended: list[int]) -> None:
    packages = ("stable-baselines3", "torch", "pytorch-optimizer", "gymnasium", "numpy", "numba")
    versions = {"swipt-env": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in packages}
    content = now | {"versions": versions}
    content |= {"extended_from": extended} if extended else {}
    write_json(folder / RUN_RECORD, RUN_FORMAT, FORMAT_VERSION, content)


def _checkpoints(folder: Path) -> list[Path]:
    return sorted((folder / "checkpoints").glob("step-*"))


def _digests(checkpoint: Path) -> dict[str, str]:
    files = (path for path in checkpoint.iterdir() if path.suffix in (".zip", ".pkl", ".npz"))
    return {path.name: checksum_of(path) for path in files}


def _resume(folder: Path, learner: Learner) -> list[Point]:
    """From the newest checkpoint that is whole. Gives its curve, or none if there is none yet."""
    saved, errors = _checkpoints(folder), []
    for checkpoint in reversed(saved):
        try:
            stored = read_json(checkpoint / _CURVE, _CHECKPOINT_FORMAT, FORMAT_VERSION)
            if stored.get("sha256") not in (None, _digests(checkpoint)):
                raise ValueError("its files are not those that were written")
            rows: Any = ([math.nan if v is None else v for v in own] for own in stored["curve"])
            curve = [Point(*row) for row in rows]
            learner.restore(checkpoint, migrate.place_in(checkpoint), curve[-1].penalty)
            migrate.keep_stored_network(learner)
        except (KeyError, TypeError, AssertionError, pickle.UnpicklingError, *DAMAGE) as error:
            errors.append(f"{checkpoint} is damaged: {error!s:.200}".rstrip(".") + ".")
            continue
        for error_text, damaged in zip(errors, saved[::-1], strict=False):
            warnings.warn(f"{error_text} Resuming from {checkpoint.name}.", stacklevel=2)
            shutil.rmtree(aside := damaged.with_name(f"damaged-{damaged.name}"), ignore_errors=True)
            damaged.rename(aside)
        return curve
    if errors:
        raise ValueError(f"{' '.join(errors)} To train again, choose another folder.")
    return []


def _checkpoint(folder: Path, learner: Learner, curve: list[Point]) -> None:
    """Write under another name and rename, so that a checkpoint is whole or absent."""
    scratch = folder / "checkpoints" / "partial"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    learner.save(scratch)
    content = {
        "curve": [[v if v == v else None for v in point] for point in curve],
        "sha256": _digests(scratch),
    }
    write_json(scratch / _CURVE, _CHECKPOINT_FORMAT, FORMAT_VERSION, content)
    for path in scratch.iterdir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    scratch.rename(scratch.with_name(f"step-{curve[-1].steps:012d}"))
    for old in _checkpoints(folder)[:-2]:
        shutil.rmtree(old)


def _publish(
    folder: Path, agent: Agent, settings: TrainSettings, curve: list[Point], validation: Validation
) -> None:
    """Bring the folder's top-level files up to the newest checkpoint."""
    save_weights(agent, folder / WEIGHTS)
    with atomic(folder / MODEL) as scratch:
        shutil.copyfile(_checkpoints(folder)[-1] / MODEL, scratch)
    task = f"{mix_label(agent.settings['scenarios'])}, {agent.settings['scheme'].upper()}"
    write_curve(folder, whole := Curve(curve, Setting.of(task, validation)))
    name = f"{settings.algorithm}, {settings.action_mode} mode"
    save(curves_figure({name: [whole]}), folder / "curve.png")


def _run(settings: TrainSettings, folder: Path, report: Callable[[int], object]) -> None:
    stored = _stored_record(folder)
    if stored:
        settings = migrate.as_begun(settings, stored)
    record, drawn = record_of(settings), _drawn(settings)
    now = {"settings": record, "drawn": drawn, "own_values": _own_values(settings)}
    if stored:
        _require_same_run(folder, settings, now, stored)
        now |= {"fixed_defaults": True} if migrate.began_with_fixed_defaults(stored) else {}
        if (folder / WEIGHTS).exists() and not _checkpoints(folder):
            _require_finished(folder, settings)
            return
    validation = Validation(settings.resolved_scenarios, settings.action_mode)
    if warning := skipped_warning(validation.skipped):
        warnings.warn(warning, stacklevel=3)
    learner = learner_for(settings)

    def agent() -> Agent:
        # Runs on different samplers must not pass for seeds of one method.
        sampled = {"drawn": [round(figure, 3) for figure in drawn]} if drawn else {}
        sampled |= {"extended_from": extended} if extended else {}
        return Agent(learner.blueprint, learner.model.policy, record | sampled)

    def deciding(cases: Cases) -> Decide:
        return partial(on_batch, agent().acting_in(cases.scenario))

    def point(seconds: float) -> Point:
        scores = validation.score(deciding)
        return Point.of(learner.model.num_timesteps, scores, learner.penalty, seconds)

    extended = [] if stored is None else stored.get("extended_from", [])
    if stored is None or stored["settings"]["steps"] != settings.steps:
        if stored is not None and (folder / WEIGHTS).exists():
            extended = [*extended, stored["settings"]["steps"]]
            with atomic(folder / f"policy-{extended[-1]}.npz") as scratch:
                shutil.copyfile(folder / WEIGHTS, scratch)
        _write_record(folder, now, extended)
    if curve := _resume(folder, learner):
        _publish(folder, agent(), settings, curve, validation)
    else:
        curve = [point(0.0)]
    logger = Logger(None, [TensorBoardOutputFormat(str(folder / "tensorboard"))])
    learner.model.set_logger(logger)
    try:
        for stretch in range(1, settings.checkpoints + 1):
            until = math.ceil(learner.job.steps * stretch / settings.checkpoints)
            if until <= learner.model.num_timesteps:
                continue
            began = time.time()
            learner.learn(until, report)
            curve.append(point(curve[-1].seconds + time.time() - began))
            for name in ("reward", "share", "missed", "penalty", "achieved_rate", "cost"):
                logger.record(f"validation/{name}", getattr(curve[-1], name))
            logger.dump(curve[-1].steps)
            _checkpoint(folder, learner, curve)
            _publish(folder, agent(), settings, curve, validation)
    finally:
        logger.close()
    if settings.budget is not None and curve[-1].cost_low > settings.budget + _BUDGET_TOLERANCE:
        warnings.warn(
            f"The run ends with a cost of {curve[-1].cost:.3g}, above its budget of "
            f"{settings.budget:g}. Train it for longer; or no policy may have so low a cost.",
            stacklevel=3,
        )


def train(
    settings: TrainSettings,
    folder: str | os.PathLike[str],
    report: Callable[[int], object] = lambda steps: None,
) -> Agent:
    """Train into `folder`, or resume the same run from its last checkpoint there.

    With more `steps`, a run there is extended, and its weights so far are kept as policy-STEPS.npz.

    Resuming loads Stable-Baselines3's own files, which can run code: resume only your own runs.

    Args:
        report: Called with the number of steps done.
    """
    threads = torch.get_num_threads()
    # The networks are too small to gain from threads, and the result then depends on no core count.
    torch.set_num_threads(1)
    try:
        with locked(Path(folder)):
            _run(settings, Path(folder), report)
    finally:
        torch.set_num_threads(threads)
    return load(folder)
