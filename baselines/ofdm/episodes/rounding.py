"""From a mix of PS or UB allocations to one for each block.

Receivers cannot share a block between allocations. So the blocks are settled in order: each takes
the candidate after which the master program, solved again, promises most.
"""

import numpy as np

from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics import stepping
from swipt_env.dynamics.kernels import begin_block
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import BACKLOG, LEVEL
from swipt_env.schemes.allocations import joined
from swipt_env.systems.ofdm.pricing.duals import THOROUGH, decide
from swipt_env.systems.ofdm.pricing.utility import DUAL_ROWS, PRICE, PRICE_FALL, WEIGHT, WEIGHT_FALL

from ..oracles.priced import Columns, Pool
from .master import Needs, Plan, solve_master

_WINDOW = 30
# How firmly a candidate holds to the mix's energy and to its rates.
_FALLS = np.array([(1.0, 0.05), (4.0, 0.5), (0.3, 0.01)])


def _tracking(pool: Pool, needs: Needs, block: int, plan: Plan, now: Blocks) -> Arrays:
    """Allocations for prices that are the plan's at the plan's harvest and rates."""
    amounts, columns, spending = plan.amounts[0], pool.columns, needs.spending[block]
    per_unit = np.where(spending > 0, spending / needs.unit, 1.0)
    energy, rates = amounts @ columns.harvest[block] / per_unit, amounts @ columns.rates[block]
    # What is left after this block has the next one's prices.
    later = min(1, len(plan.energy_prices) - 1)
    price = (plan.energy_prices[later] + 2e-3 * needs.rate_unit * needs.weights.max()) * per_unit
    weight = np.maximum(needs.weights[block] - later * plan.queue_prices[later], 0)
    weight += 0.02 * needs.weights[block]
    duals = np.zeros((len(_FALLS), DUAL_ROWS, len(spending)))
    duals[:, PRICE_FALL], duals[:, WEIGHT_FALL] = _FALLS.T[:, :, None]
    duals[:, WEIGHT_FALL] *= needs.queued * 10 / needs.rate_unit
    duals[:, PRICE] = price * np.exp(np.minimum(duals[:, PRICE_FALL] * (energy - 1), 30))
    duals[:, WEIGHT] = weight * np.exp(np.minimum(duals[:, WEIGHT_FALL] * rates, 30))
    return decide(pool.priced.scheme, now.copies(len(duals)), duals, THOROUGH)


def _replan(pool: Pool, needs: Needs, whole: Plan, first: int, stores: FloatArray) -> Plan:
    """For a window of blocks. What it passes on is worth what the whole plan says."""
    window, end = needs.window(first, _WINDOW, stores), first + _WINDOW
    keeping = np.zeros((2, 1, *window.spending.shape))
    if end < len(needs.spending):
        keeping[:, 0, -1] = whole.energy_prices[end], whole.queue_prices[end]
    return solve_master(
        window, Columns(*(a[first:end] for a in pool.columns)), 1e-4 * needs.size, keeping
    )


def _utility(needs: Needs, plan: Plan, block: int, stores: FloatArray) -> FloatArray:
    """Of each of these stores, at the prices that the plan has for one of its blocks."""
    utility = stores[:, LEVEL] / needs.unit @ plan.energy_prices[block]
    return utility + stores[:, BACKLOG] @ plan.queue_prices[block] if needs.queued else utility


def round_plan(pool: Pool, needs: Needs, whole: Plan) -> Arrays:
    blocks, stages, chosen = pool.priced.blocks, len(needs.spending), []
    stores = needs.stores
    plan = _replan(pool, needs, whole, 0, stores)
    for block in range(stages):
        now = blocks.view(slice(block, block + 1))
        now.stores = stores[None]
        used = np.argsort(-plan.amounts[0])[:2]
        used = used[: 1 + (plan.amounts[0, used[1]] > 0.15)]
        tracked = _tracking(pool, needs, block, plan, now)
        arrays = joined([tracked, {name: kept[block, used] for name, kept in pool.fields.items()}])
        copies = now.copies(len(_FALLS) + len(used))
        step = stepping.step(pool.priced.scheme, copies, arrays, copies.stored)
        totals, plans, after = step.reward.copy(), {}, step.stored
        if block + 1 < stages:
            arrivals = np.tile(needs.arrivals[block + 1], (len(totals), 1))
            after = begin_block(after, copies.gains, arrivals)
            # The program is concave in the stores, so one plan's prices bound the others.
            hopes, known = np.full(len(totals), np.inf), np.full(len(totals), -np.inf)
            row = int((totals + _utility(needs, plan, 1, after)).argmax())
            while hopes.max() > known.max() + 1e-3 * needs.rate_unit * needs.weights.max():
                plans[row] = own = _replan(pool, needs, whole, block + 1, after[row])
                utility = _utility(needs, own, 0, after)
                promise = own.value + totals + utility - utility[row]
                hopes, known[row] = np.minimum(hopes, promise), promise[row]
                row = int(hopes.argmax())
            totals = known
        row = int(totals.argmax())
        chosen.append({name: field[row : row + 1] for name, field in arrays.items()})
        stores, plan = after[row], plans.get(row, plan)
    return joined(chosen)
