"""Scoring blocks by another objective than the sum-rate, or with minimum rates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from swipt_env import Scenario, Scheme
from swipt_env.base.arrays import FloatArray
from swipt_env.base.units import PREFIXES, power_of
from swipt_env.model.objective import DIRECTIONS
from swipt_env.scenarios.stream import Draw

from ..statistics import Estimate, ObjectiveSummary, Shares, known_mean, ratio, share_of
from ..suite import PROOF_GAP
from .blocks import FLOOR, POWER, VALUE, OnBlocks, unscored
from .protocol import OK, STATUS, USELESS_GAP, Entering, Quantity, figure, wide_gap


def name_in(scenario: dict[str, Any]) -> str:
    """Of a recorded scenario's objective."""
    objective = scenario.get("objective", "sum-rate")
    if isinstance(objective, str):
        return objective
    return str(next(filter(objective.get, DIRECTIONS), objective.get("name", "own")))


def quantity_of(name: str, bandwidth: float) -> Quantity:
    """An objective's value as a paper gives it."""
    power = max(power_of(bandwidth), 0)
    return {
        "sum-rate": Quantity("Weighted sum-rate", "bit/s/Hz"),
        "max-min": Quantity("Smallest weighted rate", "bit/s/Hz"),
        "energy-efficiency": Quantity(
            "Energy efficiency", f"{PREFIXES[power]}bit/J", bandwidth / 1000**power
        ),
        "min-power": Quantity("Power saved", "%", 100),
        "harvested-power": Quantity("Harvested power", "mW", 1e3),
    }.get(name, Quantity("Objective", ""))


@dataclass
class OnObjective(OnBlocks):
    name: str = "own"
    total_power: float = 1.0

    @property
    def quantity(self) -> Quantity:
        return quantity_of(self.name, self.bandwidth)

    @property
    def _score_column(self) -> str:
        names = {
            "max-min": "least bit/s/Hz",
            "min-power": "saved %",
            "harvested-power": "harvest mW",
        }
        return names.get(self.name, self.quantity.unit or "objective")

    @property
    def zeroed_columns(self) -> tuple[str, ...]:
        if self.name == "own":  # A miss scores what the objective gives for sending nothing.
            return "bit/s/Hz", "Mbit/s"
        return *super().zeroed_columns, self._score_column

    def example(
        self, scenario: Scenario, scheme: Scheme, methods: list[Entering], draws: list[Draw]
    ) -> dict[str, Any]:
        return {}

    def scores(self, record: FloatArray) -> FloatArray:
        scores = np.where(record[:, STATUS] == OK, record[:, VALUE], record[:, FLOOR])
        # Full power saves nothing, whichever way its sum was rounded.
        return np.where(scores < 1e-12, 0.0, scores) if self.name == "min-power" else scores

    def _has_losses(self, reference: FloatArray) -> bool:
        """A share of a loss would rank the policies backwards. A solver's rounding is no loss."""
        return bool((reference[:, 0] < -PROOF_GAP * known_mean(abs(reference[:, 0]))).any())

    def has_shares(self, reference: FloatArray) -> bool:
        gains = (reference[:, 0] > 0).any() and not self._has_losses(reference)
        return bool(gains) and super().has_shares(reference)

    def _gaps(self, value: FloatArray, bound: FloatArray) -> tuple[str, FloatArray]:
        if self.name != "min-power":
            return super()._gaps(value, bound)
        return ", on the power,", (bound - value) / (1 - bound).clip(1e-12)

    def _mean_power(self, record: FloatArray, reference: FloatArray) -> float:
        """Over the blocks that the oracle serves, which are the same for every policy."""
        met = record[:, STATUS] == OK
        if not self.draws:  # As such a result was stored: over each policy's own blocks.
            return known_mean(record[met, POWER])
        watts = record[:, POWER]
        if self.name == "min-power":  # A miss saves nothing, as in its score.
            watts = np.where(met, watts, self.total_power)
        served = ~np.isnan(reference[:, 0])
        return known_mean(watts[served] if served.any() else watts)

    def summary(self, record: FloatArray, reference: FloatArray) -> Any:
        met = record[:, STATUS] == OK
        least = (1 - reference[met, 0]) * self.total_power
        with np.errstate(all="ignore"):
            dbm = 10 * np.log10(1e3 * self._mean_power(record, reference))
            excess = 10 * np.log10(record[met, POWER] / least)
        return ObjectiveSummary(
            value=share_of(self.score_terms(record, self.sample)),
            power_dbm=float(dbm) if np.isfinite(dbm) else math.nan,
            excess_db=known_mean(excess[np.isfinite(excess)])
            if self.name == "min-power"
            else math.nan,
            **super().summary(record, reference)._asdict(),
        )

    def mean(self, summary: Any) -> Estimate:
        value: Estimate = summary.value
        return value

    def cells(self, summary: Any) -> dict[str, str]:
        value, cells = summary.value.value * self.quantity.times, super().cells(summary)
        if self.name != "sum-rate":  # That has its column already.
            cells = {
                self._score_column: figure(value, ".1e" if 0 < abs(value) < 0.01 else "#.4g", 1)
            } | cells
        time, cells["power dBm"] = cells.pop("ms"), figure(summary.power_dbm, ".1f", 1)
        if self.name == "min-power":
            cells["excess dB"] = figure(summary.excess_db, "z.2f", 1)
        return cells | {"ms": time}

    def gap_notes(self, reference: FloatArray) -> tuple[list[str], list[str]]:
        value, bound = reference[~np.isnan(reference[:, 0])].T
        if not self._has_losses(reference):
            return super().gap_notes(reference)
        if not np.isfinite(bound).all():
            return [], ["The best known value is below zero on some blocks: compare the values."]
        remark = f"The oracle's value is {np.mean(bound - value):.3g} below its bound on average."
        caution = (
            "The optimum is below zero on some blocks, so there are no shares: compare the values."
        )
        return [remark], [caution, *wide_gap(float((bound - value).sum() / abs(value).sum()))]


@dataclass
class OnOwnObjective(OnObjective):
    """A user's objective can have optima near zero, whose ratios would swamp a mean. So a share
    is the sum of the scores over the sum of the optima."""

    def shares(self, record: FloatArray, reference: FloatArray) -> FloatArray:
        """Each block's score over the mean optimum."""
        whole = known_mean(reference[:, 0]) * self.has_shares(reference)
        return np.asarray(ratio(self.scores(record) + 0 * reference[:, 0], whole))

    def _is_loose(self, reference: FloatArray) -> bool:
        value, bound = reference[np.isfinite(reference).all(axis=1)].T
        return bool((bound - value).sum() > USELESS_GAP * abs(value).sum())

    def terms(self, record: FloatArray, reference: FloatArray) -> Shares:
        if not self.has_shares(reference):
            return super().terms(record, reference)
        scores = self.scores(record) + 0 * reference[:, 0]
        return Shares(self.by_sample(scores).parts, self.by_sample(reference[:, 0]).parts)

    def _share_of_bound(self, record: FloatArray, reference: FloatArray) -> float:
        bounds = reference[:, 1]
        proven = np.isfinite(bounds)
        return float(ratio(self.scores(record)[proven].sum(), bounds[proven].sum()))

    def nearness(self, record: FloatArray, reference: FloatArray) -> FloatArray:
        """One less each block's loss over the mean optimum."""
        return (
            self.shares(record, reference) + 1 - ratio(reference[:, 0], known_mean(reference[:, 0]))
        )

    def gap_notes(self, reference: FloatArray) -> tuple[list[str], list[str]]:
        if not self.has_shares(reference):
            return super().gap_notes(reference)
        value, bound = reference[~np.isnan(reference[:, 0])].sum(axis=0)
        left_out = unscored(reference[np.isnan(reference[:, 0])])
        if bound == math.inf:
            return ["Nothing is proven: shares are of the sum of the best known values."], left_out
        remark = (
            "Shares are of the sum of the oracle's values, whose proven gap is "
            f"{bound / value - 1:.3%}."
        )
        return [remark], wide_gap(float(bound / value - 1)) + left_out
