"""From dual variables to beams. They follow from prices, which are then moved towards what the
allocation that they gave is worth at the margin."""

import math
from collections.abc import Callable

import numpy as np

from ....base.arrays import Arrays, FloatArray, IntArray
from ....base.jit import kernel
from ....model.beams import Span
from ....model.blocks import Blocks, Link
from ....model.curves import Curve
from ....model.harvester import curve_of
from ....model.storage import BACKLOG
from ..downlink import OFDM
from .best_beams import steer, top_merits
from .best_slots import MAX_POWER
from .utility import block_and_utility, data_weight, input_for, likely_price, utility_of, yield_at


@kernel
def _at_the_margin(
    batch: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    link: Link,
    curve: Curve,
    rates: FloatArray,
    harvested: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The prices of a watt's input and of a bit/s/Hz at these amounts, and their utility."""
    gains, spending, stores, duals = batch
    size, users = rates.shape
    prices, total = np.zeros((size, 2 * users + 1)), np.zeros(size)
    for b in range(size):
        utility = block_and_utility(gains[b], spending[b], stores[b], duals[b], link, curve)[1]
        for k in range(users):
            energy, rate = harvested[b, k] / utility.unit[k], rates[b, k]
            heard = max(min(input_for(utility, k, energy), 1e6), input_for(utility, k, 0.5))
            prices[b, k] = (
                likely_price(utility, k, energy) * yield_at(utility, k, heard) / utility.unit[k]
            )
            weight = data_weight(utility, k, min(rate, utility.backlog[k]))
            prices[b, users + k] = weight * (0.3 if rate > 0.999 * utility.backlog[k] else 1.0)
            total[b] += utility_of(utility, k, energy, rate)
    return prices, total


def edge_of(merits: FloatArray, count: float) -> FloatArray:
    """The merit of the last of the `count` dearest subcarriers of each block."""
    return np.sort(merits)[:, -math.ceil(min(max(count - 1e-9, 1), merits.shape[1]))]


def _uniform_snr(blocks: Blocks, link: Link) -> FloatArray:
    per_gain = link.total_power * link.snr_per_watt / blocks.gains.shape[2]
    return np.asarray(blocks.gains.mean(axis=2) * per_gain)


def strongest(blocks: Blocks, link: Link, weights: FloatArray) -> tuple[IntArray, FloatArray]:
    """The best user at uniform power on matched beams, and its rate's slope in the power."""
    snr = _uniform_snr(blocks, link)
    user = (weights * np.log1p(snr)).argmax(axis=1)
    return user, (weights * snr / (1 + snr))[np.arange(len(user)), user] / math.log(2)


def decide_beams(
    scheme: OFDM, blocks: Blocks, duals: FloatArray, rounds: int, fixed: Callable[[Blocks], Arrays]
) -> Arrays:
    """`fixed` decides for blocks whose beams are part of their gains."""
    link, curve = scheme.link(blocks.radio), curve_of(blocks.radio.harvester)
    (size, users, carriers), decoded = blocks.gains.shape, np.ones(blocks.demands.shape)
    span, stored = Span.of(blocks.channel), (blocks.gains, blocks.demands, blocks.stored, duals)
    seen = span.channel, blocks.gains, np.ones(decoded.shape)
    rates = 0.5 * np.log2(1 + _uniform_snr(blocks, link))
    rates = np.minimum(rates, 0.9 * blocks.stored[:, BACKLOG])
    wanted = _at_the_margin(stored, link, curve, rates, blocks.demands)[0]
    owner = np.full((size, 0 if scheme.slotted else carriers), -1)
    capped = link._replace(peak=min(link.peak, MAX_POWER if scheme.slotted else 1.0))
    most, best = np.full(size, -np.inf), Arrays()
    for turn in range(rounds):
        prices = wanted.copy()
        prices[:, :users] *= 1 - decoded if scheme.splits and turn else 1
        edge = edge_of(top_merits(seen, link, prices), 1 / link.peak)
        prices[:, -1] = edge + strongest(blocks, link, prices[:, users:-1])[1]
        found = steer(seen, capped, prices, decoded.clip(0.02), owner)
        under = blocks.with_gains(found.gains)
        arrays = fixed(under)
        flows = scheme.compiled_physics(under, arrays)
        now, utility = _at_the_margin(stored, link, curve, flows.rates, flows.harvested)
        arrays["beams"] = span.lifted(found.beams if scheme.slotted else found.beams[:, 0])
        best, better = best or arrays, utility > most
        for kept, new in zip((*best.values(), most), (*arrays.values(), utility), strict=True):
            kept[better] = new[better]
        wanted += (now - wanted) / (turn + 2)
        decoded = 1 - arrays["split"] if scheme.splits else decoded
    return best
