"""One algorithm's scaled scores, and their interquartile mean."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from swipt_env.base.arrays import FloatArray

from ..statistics import Estimate, mean_over_seeds
from .runs import PROTOCOL_TASKS, SEEDS, STEPS, Record, Run, read_record

STOCK_FOLDER = Path(__file__).parent / "stock"
STOCK = "PPO", "A2C", "SAC", "DQN"
_RESAMPLES = 10_000


def _trimmed_means(scores: FloatArray) -> FloatArray:
    """Of the middle half of each row."""
    cut = scores.shape[1] // 4
    return np.asarray(np.sort(scores)[:, cut : scores.shape[1] - cut].mean(axis=1))


def interquartile_mean(scores: FloatArray) -> Estimate:
    """Of scores of shape (seeds, tasks). The interval is by the stratified bootstrap of Agarwal and
    others (2021): each task's seeds are drawn again by themselves."""
    seeds, tasks = scores.shape
    value = float(_trimmed_means(scores.reshape(1, -1))[0])
    if seeds < 2:
        return Estimate(value, math.nan, math.nan)
    drawn = np.random.default_rng(0).integers(seeds, size=(_RESAMPLES, seeds, tasks))
    resampled = scores[drawn, np.arange(tasks)].reshape(_RESAMPLES, -1)
    low, high = np.quantile(_trimmed_means(resampled), [0.025, 0.975])
    return Estimate(value, float(low), float(high))


class Scores:
    """A record's runs, for those seeds that every one of its tasks has."""

    def __init__(self, record: Record, name: str | None = None) -> None:
        self.record = record
        self.name = name or record.name
        self._runs = {(run.task, run.seed): run for run in record.runs}
        self.tasks = [task for task in record.levels if any(r.task == task for r in record.runs)]
        seeds = sorted({run.seed for run in record.runs})
        self.seeds = [s for s in seeds if all((task, s) in self._runs for task in self.tasks)]
        if not self.seeds:
            raise ValueError(
                f"No seed of {self.name} is finished on all its tasks. Repeat the run to resume it."
            )

    def runs_on(self, task: str) -> list[Run]:
        return [self._runs[task, seed] for seed in self.seeds]

    def shares(self, task: str) -> FloatArray:
        return np.array([run.share for run in self.runs_on(task)])

    def scaled(self, tasks: list[str]) -> FloatArray:
        """Shape (seeds, tasks)."""
        columns = [[*map(self.record.levels[task].scaled, self.shares(task))] for task in tasks]
        return np.array(columns).T

    def mean_on(self, task: str) -> Estimate:
        """Of the scaled score. The interval is Student's, over the seeds."""
        scaled = self.scaled([task])[:, 0]
        if len(scaled) < 2:
            return Estimate(float(scaled[0]), math.nan, math.nan)
        return mean_over_seeds([Estimate(score, score, score) for score in scaled])

    def departures(self) -> list[str]:
        """How it differs from the protocol."""
        departures = []
        if len(self.tasks) != len(PROTOCOL_TASKS):
            departures.append(f"{len(self.tasks)} of the {len(PROTOCOL_TASKS)} tasks")
        if self.record.budget != STEPS:
            departures.append(f"{self.record.budget:,} steps")
        if len(self.seeds) != SEEDS:
            departures.append("1 seed" if len(self.seeds) == 1 else f"{len(self.seeds)} seeds")
        return departures


@cache
def stock_scores(name: str) -> Scores:
    return Scores(read_record(STOCK_FOLDER / f"{name}.json"), f"stock {name}")
