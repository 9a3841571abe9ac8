"""A bound on a WPCN block's value, by weak duality.

Each user's rate gets a weight, and its energy a price. Any such figures give a true bound. Those
of the optimum give the optimum, and they are found from a good allocation.
"""

import math

import numpy as np

from swipt_env.base.arrays import Array, FloatArray
from swipt_env.model.receivers import harvesting
from swipt_env.schemes.interface import Flows
from swipt_env.schemes.view import BlockView
from swipt_env.systems.wpcn import SHORTEST_SLOT, WPCN, harvest_of, harvest_rates, snr_per_watt

_TINY = 1e-300
_LOWEST_SNR = 1e-7  # Below it, the marginal value of time is lost in rounding.
_BINDING = 1e-3  # A rate that is within this share of its minimum is held there by it.
# The price of time is sought within these factors of the largest weight. At the upper end, the
# SNRs would leave float64.
_TIME_PRICES = 1e-14, 800.0


def _charging_value(blocks: BlockView, prices: FloatArray) -> FloatArray:
    """What a whole block of power transfer is worth, on the best beam. Shape (B,)."""
    if blocks.harvester or blocks.antennas == 1:  # Each user is granted a beam of its own.
        most = harvest_of(blocks, blocks.total_power * blocks.gains[:, :, 0])
        return np.asarray((prices * most).sum(1))
    channel = blocks.channel[:, :, 0]
    prices = prices * harvesting(blocks.receivers, blocks.users)
    merits = np.einsum("bk,bkm,bkn->bmn", prices, channel.conj(), channel)
    return np.asarray(blocks.harvest(blocks.total_power * np.linalg.eigvalsh(merits)[:, -1]))


def _marginal_value(snr: FloatArray) -> FloatArray:
    """The bit/s/Hz that more time adds to a user who sends a fixed energy at this SNR."""
    return np.asarray((np.log1p(snr) - snr / (1 + snr)) / math.log(2))


def priced_value(blocks: BlockView, weights: FloatArray, prices: FloatArray) -> FloatArray:
    """The most that each block can earn from its weighted rates and its energy at these prices.

    The Lagrangian is linear in the times, so the whole block goes to its best use.
    """
    water_level = weights * snr_per_watt(blocks) / (np.maximum(prices, _TINY) * math.log(2))
    sending = weights * _marginal_value((water_level - 1).clip(0, 1 / _TINY))
    return np.maximum(_charging_value(blocks, prices), sending.max(1))


def _rate_weights(
    blocks: BlockView, slots: FloatArray, flows: Flows
) -> tuple[FloatArray, FloatArray]:
    """The weights at which all who send gain alike from more time; and their part that is the
    multiplier of a minimum rate."""
    assert flows.spent is not None
    snr = flows.spent * snr_per_watt(blocks) / (slots + SHORTEST_SLOT)
    marginal = _marginal_value(np.maximum(snr, _LOWEST_SNR))
    is_held = (blocks.min_rate > 0) & (flows.rates <= blocks.min_rate * (1 + _BINDING))
    is_free = (blocks.weights > 0) & ~is_held
    if not is_free.any():
        is_free = blocks.weights > 0
        is_held = np.zeros_like(is_held)
    if blocks.objective.name == "max-min":
        # The free users' weights make a mean of rate over weight, which the least cannot exceed.
        weights = (is_free | is_held) / marginal
        weights = weights / (is_free * weights * blocks.weights).sum()
        return weights, is_held * weights
    # A user with next to no time has no telling SNR, so each counts by its time.
    free_time = np.maximum(is_free * slots, _TINY)
    time_price = np.average(blocks.weights * marginal, weights=free_time)
    multipliers = is_held * (time_price / marginal - blocks.weights).clip(0)
    return blocks.weights + multipliers, multipliers


def _energy_prices(blocks: BlockView, weights: FloatArray, harvests: FloatArray) -> FloatArray:
    """Those of the best allocation for these weights, if the users harvest so many watts.

    A price of time settles each user's SNR, and with it the price of its energy. It is the lowest
    at which neither more charging pays, nor the users ask for more time than the demands leave.
    """
    from scipy.optimize import brentq  # Slow to import.
    from scipy.special import lambertw

    per_watt = snr_per_watt(blocks)
    charging_needed = blocks.min_energy / harvests.clip(_TINY)
    least_charging = charging_needed.max()
    free_energy = (harvests * least_charging - blocks.min_energy).clip(0)

    def prices_and_slots(time_price: float) -> tuple[FloatArray, FloatArray]:
        nats = (time_price * math.log(2) / weights.clip(1e-30)).clip(1e-15, 600)
        inverse = -lambertw(-np.exp(-1 - nats)).real  # 1 / (1 + SNR)
        prices = weights * per_watt * inverse / math.log(2)
        return prices, (weights > 0) * free_energy * per_watt * inverse / (1 - inverse)

    def excess(log_time_price: float) -> float:
        time_price = math.exp(log_time_price)
        prices, slots = prices_and_slots(time_price)
        charging_gain = (prices * harvests).sum() / time_price
        return float(max(charging_gain, least_charging + slots.sum()) - 1)

    low, high = np.log(weights.max() * np.array(_TIME_PRICES))
    is_bracketed = excess(low) > 0 > excess(high)
    time_price = math.exp(brentq(excess, low, high) if is_bracketed else low)
    prices = prices_and_slots(time_price)[0]
    if least_charging > 0:  # The demand that sets the charging time pays for the rest of it.
        neediest = charging_needed.argmax()
        unpaid = max(time_price - (prices * harvests).sum(), 0)
        prices[0, neediest] += unpaid / harvests[0, neediest].clip(_TINY)
    return prices


def bound(scheme: WPCN, blocks: BlockView, **allocation: Array) -> float:
    """For a batch of one block, from a good allocation. It is inf for any other objective than the
    sum-rate and max-min."""
    if blocks.objective.name not in ("sum-rate", "max-min"):
        return math.inf
    most_harvest = harvest_of(blocks, blocks.total_power * blocks.gains[:, :, 0])
    can_send = (most_harvest > 0) & (snr_per_watt(blocks) > 0)
    counted = can_send[blocks.weights > 0]
    if not counted.any() or (blocks.objective.name == "max-min" and not counted.all()):
        return 0.0
    flows = scheme.physics(blocks, **allocation)
    weights, multipliers = _rate_weights(blocks, allocation["time"][:, 1:], flows)
    harvests = most_harvest if blocks.antennas == 1 else harvest_rates(blocks, allocation["beam"])
    prices = _energy_prices(blocks, weights, harvests)
    owed = (prices * blocks.min_energy).sum() + (multipliers * blocks.min_rate).sum()
    return float(priced_value(blocks, weights, prices)[0] - owed)
