"""Scoring blocks by another objective than the sum-rate, or with minimum rates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from swipt_env import Scenario
from swipt_env.base.arrays import FloatArray
from swipt_env.scenarios.stream import Draw

from ..statistics import Estimate, ObjectiveSummary, Shares, known_mean, share_of
from .blocks import FLOOR, POWER, VALUE, OnBlocks, by_episode
from .protocol import OK, STATUS, Entering, figure, interval, wide_gap

_UNITS = {
    "sum-rate": "Weighted sum-rate (bit/s/Hz)",
    "max-min": "Smallest weighted rate (bit/s/Hz)",
    "energy-efficiency": "Energy efficiency (bit/s/Hz per W)",
    "min-power": "Share of the power that is saved",
}


def name_in(scenario: dict[str, Any]) -> str:
    """Of a recorded scenario's objective."""
    objective = scenario.get("objective", "sum-rate")
    return str(objective if isinstance(objective, str) else objective.get("name", "own"))


def quantity_in(scenario: dict[str, Any]) -> str:
    return _UNITS.get(name_in(scenario), "Objective")


@dataclass
class OnObjective(OnBlocks):
    name: str = "own"
    total_power: float = 1.0

    def example(
        self, scenario: Scenario, scheme: str, entrants: list[Entering], draws: list[Draw]
    ) -> dict[str, Any]:
        return {}

    def scores(self, record: FloatArray) -> FloatArray:
        scores = np.where(record[:, STATUS] == OK, record[:, VALUE], record[:, FLOOR])
        # Full power saves nothing, whichever way its sum was rounded.
        return np.where(scores < 1e-12, 0.0, scores) if self.name == "min-power" else scores

    def has_shares(self, yardstick: FloatArray) -> bool:
        """A share of a loss would rank the policies backwards."""
        return bool((yardstick[:, 0] > 0).any() and not (yardstick[:, 0] < 0).any())

    def shares(self, record: FloatArray, yardstick: FloatArray) -> FloatArray:
        return super().shares(record, yardstick) * (1 if self.has_shares(yardstick) else np.nan)

    def terms(self, record: FloatArray, yardstick: FloatArray) -> Shares:
        if self.has_shares(yardstick):
            return super().terms(record, yardstick)
        return by_episode(self.scores(record))

    def summary(self, record: FloatArray, yardstick: FloatArray) -> Any:
        usual, met = super().summary(record, yardstick), record[:, STATUS] == OK
        watts, least = record[met, POWER], (1 - yardstick[met, 0]) * self.total_power
        with np.errstate(all="ignore"):
            dbm, excess = 10 * np.log10(1e3 * known_mean(watts)), 10 * np.log10(watts / least)
        figures = (
            share_of(by_episode(self.scores(record))),
            *usual._replace(share_of_bound=usual.share_of_bound + 0 * usual.share.value),
            float(dbm) if np.isfinite(dbm) else math.nan,
            known_mean(excess[np.isfinite(excess)]) if self.name == "min-power" else math.nan,
        )
        return ObjectiveSummary._make(figures)

    def mean(self, summary: Any) -> Estimate:
        value: Estimate = summary.value
        return value

    def merit(self, summary: Any) -> float:
        return float(
            summary.value.value if math.isnan(summary.share.value) else summary.share.value
        )

    def cells(self, summary: Any) -> dict[str, str]:
        value = summary.value.value
        cells = {"value": figure(value, ".1e" if 0 < abs(value) < 0.01 else "#.4g", 1)}
        cells |= super().cells(summary)
        if math.isnan(summary.share.value):
            cells["95% interval"] = interval(summary.value, ".3g", 1)
        time, cells["power dBm"] = cells.pop("ms"), figure(summary.power_dbm, ".1f", 1)
        if self.name == "min-power":
            cells["excess dB"] = figure(summary.excess_db, ".2f", 1)
        return cells | {"ms": time}

    def gap_notes(self, yardstick: FloatArray) -> tuple[list[str], list[str]]:
        value, bound = yardstick[~np.isnan(yardstick[:, 0])].T
        if not (value < 0).any():
            return super().gap_notes(yardstick)
        remark = f"The oracle's value is {np.mean(bound - value):.3g} below its bound on average."
        caution = (
            "The optimum is below zero on some blocks, so there are no shares: compare the values."
        )
        return [remark], [caution, *wide_gap(float((bound - value).sum() / abs(value).sum()))]
