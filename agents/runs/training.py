"""A training run, from settings to a folder."""

import math
import os
import platform
import shutil
import time
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from swipt_env import __version__
from swipt_env.base.files import atomic, contents, locked, read_json, write_json
from swipt_env.scenarios.stream import BlockStream, seed_key, signature

from ..agent import Agent, save_weights
from ..learners import Learner
from .curve import Point, Validation, validation_for, write_curve
from .loading import FORMAT_VERSION, MODEL, RUN_FORMAT, RUN_RECORD, WEIGHTS, load
from .settings import TrainSettings, job_of, learner_of, record_of

_CHECKPOINT_FORMAT = "swipt-checkpoint"


def _drawn(settings: TrainSettings) -> list[float]:
    """Figures of a few blocks of each sampler, whose name says nothing of what it draws."""
    key = seed_key(0, "validation")
    return [
        float(figure)
        for scenario in settings.resolved_scenarios
        if callable(scenario.channels)
        for figure in np.sum([signature(d, 0) for d in BlockStream(scenario).episode(key, 0, 8)], 0)
    ]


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


def _is_resumable(folder: Path, settings: TrainSettings, drawn: list[float]) -> bool:
    """True for this run's own folder, False for an empty one; anything else is refused."""
    if not (folder / RUN_RECORD).exists():
        if contents(folder):
            raise FileExistsError(f"{folder} already holds other files. Choose another folder.")
        return False
    stored = read_json(folder / RUN_RECORD, RUN_FORMAT, FORMAT_VERSION)
    differing = [
        k for k, value in record_of(settings).items() if stored["settings"].get(k) != value
    ]
    if differing:
        raise FileExistsError(
            f"{folder} holds a run with other settings ({', '.join(differing)}). Repeat its "
            "command to resume it, or choose another folder."
        )
    if drawn:
        _check_same_draws(folder, stored.get("drawn"), drawn, _drawn(settings))
    return True


def _write_record(folder: Path, settings: TrainSettings, drawn: list[float]) -> None:
    packages = ("stable-baselines3", "torch", "pytorch-optimizer", "gymnasium", "numpy", "numba")
    versions = {"swipt-env": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in packages}
    content = {"settings": record_of(settings), "versions": versions, "drawn": drawn}
    write_json(folder / RUN_RECORD, RUN_FORMAT, FORMAT_VERSION, content)


def _checkpoints(folder: Path) -> list[Path]:
    return sorted((folder / "checkpoints").glob("step-*"))


def _checkpoint(folder: Path, learner: Learner, curve: list[Point]) -> None:
    """Write under another name and rename, so that a checkpoint is whole or absent."""
    scratch = folder / "checkpoints" / "partial"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    learner.save(scratch)
    write_json(scratch / "curve.json", _CHECKPOINT_FORMAT, FORMAT_VERSION, {"curve": curve})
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
    names = ", ".join(scenario.name for scenario in settings.resolved_scenarios)
    title = f"{settings.algorithm}, {settings.scheme.upper()}, {settings.action_mode}: {names}"
    write_curve(folder, curve, title, validation)


def _run(settings: TrainSettings, folder: Path, report: Callable[[int], object]) -> None:
    drawn = _drawn(settings)
    resuming = _is_resumable(folder, settings, drawn)
    job, validation = job_of(settings), validation_for(settings)
    learner = learner_of(settings)(job)

    def agent() -> Agent:
        # Runs on different samplers must not pass for seeds of one method.
        sampled = {"drawn": [round(figure, 3) for figure in drawn]} if drawn else {}
        return Agent(learner.blueprint, learner.model.policy, record_of(settings) | sampled)

    if not resuming:
        _write_record(folder, settings, drawn)
    if saved := _checkpoints(folder):
        stored = read_json(saved[-1] / "curve.json", _CHECKPOINT_FORMAT, FORMAT_VERSION)
        curve = [Point(*point) for point in stored["curve"]]
        learner.restore(saved[-1], curve[-1].penalty)
        _publish(folder, agent(), settings, curve, validation)
    else:
        curve = [Point(0, *validation.score(agent()), learner.penalty, 0.0)]
    logger = Logger(None, [TensorBoardOutputFormat(str(folder / "tensorboard"))])
    try:
        for stretch in range(settings.checkpoints):
            until = math.ceil(job.steps * (stretch + 1) / settings.checkpoints)
            if until <= learner.model.num_timesteps:
                continue
            began = time.time()
            learner.learn(until, stretch / job.checkpoints, logger, report)
            steps, scores = learner.model.num_timesteps, validation.score(agent())
            seconds = curve[-1].seconds + time.time() - began
            curve.append(Point(steps, *scores, learner.penalty, round(seconds, 1)))
            for name in ("share", "missed", "penalty"):
                logger.record(f"validation/{name}", getattr(curve[-1], name))
            logger.dump(steps)
            _checkpoint(folder, learner, curve)
            _publish(folder, agent(), settings, curve, validation)
    finally:
        logger.close()


def train(
    settings: TrainSettings,
    folder: str | os.PathLike[str],
    report: Callable[[int], object] = lambda steps: None,
) -> Agent:
    """Train into `folder`, or resume the same run from its last checkpoint there.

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
