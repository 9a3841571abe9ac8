"""Scoring by a scheme's own metric. One that is minimised has the value minus itself, and its
share is the reference's metric over the policy's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.model.objective import DIRECTIONS

from ..statistics import EpisodeSummary, Shares, known_mean, ratio
from .blocks import VALUE
from .episodes import REWARD, OnEpisodes
from .objectives import OnObjective, name_in
from .protocol import METRIC, OK, STATUS, Quantity, figure


def metric_in(scenario: dict[str, Any]) -> Quantity:
    """That of a recorded scenario's objective. Its factor is the sign of the value."""
    metric = scenario["metric"]
    return Quantity(metric["label"], metric["unit"], DIRECTIONS[name_in(scenario)])


@dataclass(kw_only=True)
class OnBlocksByMetric(OnObjective):
    metric: Quantity

    @property
    def quantity(self) -> Quantity:
        return self.metric

    @property
    def _score_column(self) -> str:
        return METRIC

    @property
    def zeroed_columns(self) -> tuple[str, ...]:
        columns = super().zeroed_columns
        return columns if self.metric.times > 0 else columns[:-1]

    def heading(self, column: str) -> str:
        heading = super().heading(column)
        return heading.replace(METRIC, self.metric.label) if column == METRIC else heading

    def scores(self, record: FloatArray) -> FloatArray:
        """A miss earns nothing of a metric that is maximised. No number could stand for it in one
        that is minimised, so that mean is over the blocks without a miss."""
        values = record[:, VALUE]
        if_missed = np.minimum(values, 0) if self.metric.times > 0 else math.nan
        return np.where(record[:, STATUS] == OK, values, if_missed)

    def score_terms(self, record: FloatArray, length: int) -> Shares:
        scores = self.scores(record)
        starts = np.arange(0, len(scores), length)
        counts = np.add.reduceat(~np.isnan(scores), starts).astype(float)
        return Shares(np.add.reduceat(np.nan_to_num(scores), starts), counts)

    def _gains(self, reference: FloatArray) -> FloatArray:
        """The reference with each value as its metric, and a bound as far above that."""
        if self.metric.times > 0:
            return reference
        value, bound = reference.T
        return np.column_stack([-value, bound - 2 * value])

    def has_shares(self, reference: FloatArray) -> bool:
        return super().has_shares(self._gains(reference))

    def shares(self, record: FloatArray, reference: FloatArray) -> FloatArray:
        if self.metric.times > 0:
            return super().shares(record, reference)
        least = -reference[:, 0] if self.has_shares(reference) else np.full(len(record), np.nan)
        return np.where(record[:, STATUS] == OK, ratio(least, -record[:, VALUE]), 0 * least)

    def _share_of_bound(self, record: FloatArray, reference: FloatArray) -> float:
        if self.metric.times > 0:
            return super()._share_of_bound(record, reference)
        bounds = np.where(np.isfinite(reference[:, 1]), reference[:, 1], np.nan)
        return known_mean(self.shares(record, reference) * bounds / reference[:, 0])

    def gap_notes(self, reference: FloatArray) -> tuple[list[str], list[str]]:
        if self.metric.times > 0:
            return super().gap_notes(reference)
        if not self.has_shares(reference):
            return [], ["The least value is not above zero, so there are no shares."]
        remarks, cautions = super().gap_notes(self._gains(reference))
        return [*remarks, "The metric is a mean over the blocks without a miss."], cautions


@dataclass(kw_only=True)
class OnEpisodesByMetric(OnEpisodes):
    """The score is the mean reward, which is the metric less the penalty for any miss."""

    metric: Quantity
    penalty: float
    has_demands: bool

    @property
    def quantity(self) -> Quantity:
        name = f"{self.metric.name}, with penalties" if self.has_demands else self.metric.name
        return self.metric._replace(name=name)

    def metric_of(self, summary: EpisodeSummary) -> float:
        return self.metric.times * (summary.reward.value + self.penalty * summary.cost.value)

    def has_shares(self, reference: FloatArray) -> bool:
        return bool(self.metric.times * self.wholes(reference).sum() > 0)

    def terms(self, record: FloatArray, reference: FloatArray) -> Shares:
        """A ratio with the policy below the line is made linear about its means, so that every
        policy's terms have the same wholes, and can be paired."""
        if self.metric.times > 0 or not self.has_shares(reference):
            return super().terms(record, reference)
        achieved = -self.means(record[:, REWARD])
        least = -self.wholes(reference)
        share = ratio(least.mean(), achieved.mean())
        parts = share + (least - share * achieved) / achieved.mean()
        return Shares(parts, np.ones(len(parts)))

    def shares(self, record: FloatArray, reference: FloatArray) -> FloatArray:
        if self.metric.times > 0:
            return super().shares(record, reference)
        least = -self.wholes(reference) if self.has_shares(reference) else math.nan
        return np.asarray(ratio(least, -self.means(record[:, REWARD])))

    def cells(self, summary: EpisodeSummary) -> dict[str, str]:
        return {METRIC: figure(self.metric_of(summary), "#.4g", 1)} | super().cells(summary)

    def heading(self, column: str) -> str:
        return self.metric.label if column == METRIC else column
