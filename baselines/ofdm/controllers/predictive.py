"""Predictive control: plan the next blocks on a forecast, and act on the plan's prices.

The forecast keeps each user's frequency response, and scales it as its mean gain is expected to
change. The plan is the clairvoyant oracle's linear program. A concave reward for what is stored
keeps it wary of the forecast, and stands for the blocks beyond.
"""

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import ARRIVED, LEFT
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.utility import PRICE, PRICE_FALL, WEIGHT, WEIGHT_FALL

from ..episodes.clairvoyant import needs_of
from ..episodes.master import solve_master
from ..oracles.priced import Columns, Pool
from ..oracles.priced_beams import priced_blocks
from .forecast import HORIZON
from .rules import Parameters, Seen, concave_value, forecast, seen_in

_PARTS = 3


def _keeping(seen: Seen, blocks: Blocks, growth: FloatArray, p: Parameters) -> FloatArray:
    """Shape (B, 2, parts, HORIZON, K): a little in each block, and the whole value in the last."""
    fill = (np.arange(_PARTS)[:, None, None] + 0.5) / _PARTS
    share = np.append(np.full(HORIZON - 1, 0.05 * np.exp(p["caution"])), 1)[:, None]
    outlook = 0.3 * p["supply"] * (seen.supply[:, None] + np.log(growth))[:, None]
    steepness = 2.5 * np.exp(0.5 * p["steepness"])
    price = 0.4 * np.exp(0.5 * (p["price"] + p["end_price"]) - steepness * fill + outlook)
    waiting = 0.7 * np.exp(0.3 * p.get("end_weight", 0)) * (1 - fill) * (share == 1)
    going_on = (seen.left >= HORIZON)[:, None, None]
    energy = np.minimum(price, 1) * share * seen.dearest[:, None, None]
    return np.stack([energy * going_on, waiting * blocks.weights[:, None, None] * going_on], 1)


def predictive(scheme: OFDM, blocks: Blocks, p: Parameters) -> FloatArray:
    duals, seen, users = concave_value(scheme, blocks, p), seen_in(blocks), blocks.gains.shape[1]
    unit = np.where(blocks.demands > 0, blocks.demands, blocks.radio.total_power)
    prices = np.hstack([duals[:, PRICE], duals[:, WEIGHT], 0 * unit[:, :1]])
    pool = Pool(priced_blocks(scheme, blocks, unit), 2 * (users + 1), prices)
    growth = forecast(blocks, p)
    keeping = _keeping(seen, blocks, growth, p)
    persists = 0.8 ** np.arange(HORIZON)[:, None]
    for b, stores in enumerate(blocks.stored):
        length = int(min(HORIZON, stores[LEFT, 0]))
        if length == 1:
            continue
        now = blocks.view(slice(b, b + 1))
        needs = needs_of(scheme, now, stores[None, ARRIVED], stores)._replace(
            spending=now.demands.repeat(length, axis=0),
            weights=now.weights.repeat(length, axis=0),
            arrivals=(stores[ARRIVED] * persists + stores[ARRIVED].mean() * (1 - persists))[
                :length
            ],
        )
        harvest, rates, time, power = (field[b] for field in pool.columns)
        factor = growth[b, :length, None]
        faster = np.maximum(1 + np.log2(factor) / max(needs.rate_unit, 1.5), 0)
        columns = Columns(
            harvest * factor, rates * faster, *(np.tile(a, (length, 1)) for a in (time, power))
        )
        plan = solve_master(needs, columns, 3e-3 * needs.size, keeping[b, :, :, :length])
        # The plan's prices hold at the plan's harvest and rates. The rule's own temper them.
        trust = 1 / (1 + np.exp(1 - p["blend"]))
        price = plan.energy_prices[1] * np.exp(
            duals[b, PRICE_FALL] * (plan.amounts[0] @ harvest - 1).clip(-3, 3)
        )
        duals[b, PRICE] += trust * (price - duals[b, PRICE])
        if needs.queued:
            weight = np.maximum(now.weights[0] - plan.queue_prices[1], 0)
            weight *= np.exp(duals[b, WEIGHT_FALL] * (plan.amounts[0] @ rates))
            duals[b, WEIGHT] += trust * (weight - duals[b, WEIGHT])
    return duals
