"""The planner: forecast every gain from memory, solve the coming blocks, act on their prices.

The plan is the clairvoyant oracle's, by a few rounds of column generation from the last block's
prices. Where the forecast is unsure, it is shaded, a concave reward for what is stored makes the
plan wary, and the prices lean towards those of `concave_value`.
"""

import numpy as np

from swipt_env import Scenario
from swipt_env.base.arrays import FloatArray
from swipt_env.model.blocks import Blocks
from swipt_env.model.forecast import AHEAD
from swipt_env.model.problem import require_one_antenna
from swipt_env.model.storage import ARRIVED, LEFT, PENALTY
from swipt_env.scenarios.statistics import arrival_statistics, memory_for
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.utility import PRICE, PRICE_FALL, RESERVE, WEIGHT, WEIGHT_FALL

from ..episodes.clairvoyant import first_prices, needs_of
from ..episodes.master import Needs, Plan, solve_master
from ..oracles.priced import Pool, PricedBlocks
from .rules import Parameters

_PARTS = 4


def _keeping(needs: Needs, errors: FloatArray, going_on: bool, p: Parameters) -> FloatArray:
    """Shape (2, parts, T, K): a reward for what each block passes on. It grows with the doubt
    about the next block. In the last block it stands for all that is beyond."""
    fill = (np.arange(_PARTS)[:, None, None] + 0.5) / _PARTS
    doubt, last = errors[:, None], np.arange(len(errors))[:, None] == len(errors) - 1
    dearest = np.minimum(needs.stores[PENALTY], 20 * needs.weights.max())
    wary = 0.05 * np.exp(0.7 * p["caution"] - 4 * np.exp(0.4 * p["wariness"]) * fill) * doubt
    beyond = 0.4 * np.exp(0.4 * p["end_price"] - 1.5 * fill) * going_on
    hurry = 0.05 * np.exp(0.7 * p.get("overflow", 0)) * fill * doubt
    waiting = np.where(last, 0.7 * (1 - fill) * going_on, -hurry) * needs.weights
    return np.stack([np.where(last, beyond, wary) * dearest, waiting])


def _duals_of(
    plan: Plan, pool: Pool, needs: Needs, keeping: FloatArray, p: Parameters
) -> FloatArray:
    """The plan's prices hold at its first block's harvest and rates, and fall beyond them."""
    harvest, rates = (plan.amounts[0] @ field[0] for field in pool.columns[:2])
    duals, weights = np.zeros((RESERVE, len(harvest))), needs.weights[0]
    duals[PRICE_FALL] = 0.3 * np.exp(0.7 * p["firmness"])
    duals[WEIGHT_FALL] = needs.queued * 0.3 * np.exp(0.7 * p.get("haste", 0)) / needs.rate_unit
    duals[PRICE] = plan.energy_prices[1] + keeping[0, :, 0].mean(0) + 1e-4 * needs.size
    duals[PRICE] *= np.exp(duals[PRICE_FALL] * (harvest - 1).clip(-3, 3))
    duals[WEIGHT] = np.maximum(weights - plan.queue_prices[1], 0.02 * weights)
    duals[WEIGHT] *= np.exp(np.minimum(duals[WEIGHT_FALL] * rates, 3))
    return duals


class Planning:
    """It must be handed each episode's blocks in order."""

    def __init__(self, scenario: Scenario) -> None:
        self._memory = memory_for(scenario, compact=False)
        self._arrivals = arrival_statistics(scenario)
        self._prices: dict[int, FloatArray] = {}

    def forget(self) -> None:
        self._memory.forget()
        self._prices.clear()

    def _needs(self, scheme: OFDM, window: Blocks, stores: FloatArray) -> Needs:
        mean, persists = self._arrivals
        mean = mean if len(mean) == stores.shape[1] else mean.mean()
        expected = mean + np.append(1, persists)[:, None] * (stores[ARRIVED] - mean)
        return needs_of(scheme, window, expected[: len(window.gains)].clip(0), stores)

    def _plan(
        self, scheme: OFDM, row: int, window: Blocks, needs: Needs, keeping: FloatArray
    ) -> tuple[Plan, Pool]:
        prices, last = first_prices(needs), self._prices.get(row)
        warm = last is not None and len(last) >= len(prices) and last.shape[1] == prices.shape[1]
        if last is not None and warm:
            prices = np.vstack([last[1:], last[-1:]])[: len(prices)]
        users = len(needs.unit)
        pool = Pool(PricedBlocks(scheme, window, needs.unit), 5 * (users + 1), prices)
        for _ in range((2 if pool.priced.convex else 3) * (2 - warm)):
            pool.add(pool.priced.best(prices))
            plan = solve_master(needs, pool.columns, 3e-3 * needs.size, keeping)
            pool.note(plan.amounts)
            prices = self._prices[row] = plan.prices
        return plan, pool

    def revise(self, scheme: OFDM, blocks: Blocks, duals: FloatArray, p: Parameters) -> FloatArray:
        require_one_antenna("planner", blocks.size[2], "It forecasts no phases: use predictive.")
        coming, errors = self._memory.forecast(blocks)
        coming *= (1 - (0.2 + 0.2 * p["shade"]) * errors).clip(0.1)[:, :, None, None]
        for b, stores in enumerate(blocks.stored):
            length = int(min(AHEAD, stores[LEFT, 0]))
            if length <= 1:
                self._prices.pop(b, None)
                continue
            gains = np.concatenate([blocks.gains[b, None], coming[b, : length - 1]])
            spent, weights = (np.tile(a[b], (length, 1)) for a in (blocks.demands, blocks.weights))
            window = Blocks(gains, spent, weights, blocks.radio)
            needs = self._needs(scheme, window, stores)
            keeping = _keeping(needs, errors[b, :length], length < stores[LEFT, 0], p)
            plan, pool = self._plan(scheme, b, window, needs, keeping)
            own, doubt = _duals_of(plan, pool, needs, keeping, p), errors[b, :4].mean()
            trust = 1 / (
                1 + doubt * np.exp(1 - p["blend"]) + needs.queued * np.exp(p.get("unsure", 0) - 1)
            )
            duals[b, :RESERVE] += trust * (own - duals[b, :RESERVE])
        return duals
