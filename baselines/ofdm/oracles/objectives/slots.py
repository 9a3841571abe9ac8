"""TS for any objective: column generation, with a slot in each column."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from swipt_env.base.arrays import Arrays, ComplexArray, FloatArray, IntArray
from swipt_env.systems.ofdm.pricing.margin import margins_of

from ..priced import Columns, Generated, Pool, PricedBlocks
from ..priced_beams import PricedBeamBlocks
from .master import Found, Mix, best_mix
from .planes import Planes


def _columns(
    priced: PricedBlocks, slots: IntArray, time: FloatArray, energy: FloatArray
) -> Columns:
    """For these slots, each with its time and its energies in shares of P."""
    blocks, own = priced.blocks, np.eye(priced.unit.shape[1] + 1)[slots]
    watts = own[:, :, None] * energy[:, None] * blocks.radio.total_power
    alone = {"time": own * time[:, None], "energy": watts}
    rates, harvested, *_ = priced.scheme.compiled_physics(blocks.copies(len(slots)), alone)
    return Columns(np.minimum(harvested / priced.unit, 1e5), rates, time, energy.sum(axis=1))


def _generated(
    priced: PricedBlocks, slots: IntArray, time: FloatArray, energy: FloatArray
) -> Generated:
    columns = Columns(*(field[None] for field in _columns(priced, slots, time, energy)))
    return columns, {"slot": slots[None], "energy": energy[None]}


def _first_pool(priced: PricedBlocks) -> Pool:
    """Among its columns are LP (4)'s powers, which meet the demands if any do."""
    blocks, users = priced.blocks, priced.unit.shape[1]
    margins, peak = margins_of(blocks), priced.scheme.link(blocks.radio).peak
    pool = Pool(priced, 7 * (users + 1), np.hstack([margins.prices, np.ones((1, users)), [[0.0]]]))
    slots, energy = np.full(1, users), margins.power
    time = np.ones(1) if blocks.radio.harvester else energy.max(axis=1) / min(peak, 1e8)
    if isinstance(priced, PricedBeamBlocks):
        fixed = priced.under(margins.beams[:, None].repeat(users + 1, axis=1))
        columns, fields = _generated(fixed, slots, time, energy)
        pool.add((columns, fields | {"beams": priced.span.lowered(margins.beams[:, None])}))
    else:
        pool.add(_generated(priced, slots, time, energy))
    return pool


def _mix(pool: Pool, planes: Planes) -> Mix:
    return best_mix(Columns(*(field[0] for field in pool.columns)), planes)


def _asking_for_more(pool: Pool, planes: Planes, mix: Mix) -> Iterator[Arrays]:
    """Mixes for demands that are raised by what the last one lacked."""
    priced, least, users = pool.priced, planes.box[0].copy(), pool.priced.unit.shape[1]
    for _ in range(12):
        yield (arrays := priced.merged((pool.columns, pool.fields), mix.amounts[None]))
        lack = (
            least[:users]
            - priced.scheme.compiled_physics(priced.blocks, arrays).harvested[0] / priced.unit[0]
        )
        if lack.max() < 1e-9:
            break
        raised = planes.box[0, :users] + 1.2 * lack.clip(0)
        planes.box[0, :users] = np.minimum(raised, planes.box[1, :users])
        for _ in range(3):
            pool.add(priced.best(mix.prices[None]))
            pool.note((mix := _mix(pool, planes)).amounts[None])
    planes.box[0] = least


def _with_times_anew(pool: Pool, planes: Planes, mix: Mix) -> Iterator[Arrays]:
    """With the merged powers in the data slots, and each of some powers in the power slot."""
    priced, users = pool.priced, pool.priced.unit.shape[1]
    merged = priced.merged((pool.columns, pool.fields), mix.amounts[None])
    time, energy = merged["time"][0], merged["energy"][0]
    total_power, slots, sent = (
        priced.blocks.radio.total_power,
        pool.fields["slot"][0],
        pool.fields["energy"][0],
    )
    powers = energy / (total_power * time[:, None].clip(1e-100))
    used = (slots == users) & (mix.amounts > 0)
    beams = sent[used] / pool.columns.time[0, used, None].clip(1e-100)
    for beam in (powers[-1].copy(), *beams, margins_of(priced.blocks).power[0]):
        powers[-1] = beam
        most = 1 / np.maximum(powers.sum(axis=1), 1)
        own = best_mix(_columns(priced, np.arange(users + 1), most, most[:, None] * powers), planes)
        time = most * own.amounts / max((most * own.amounts).sum(), own.point[-1], 1)
        yield {"time": time[None], "energy": (total_power * time[:, None] * powers)[None]}


def _merit(priced: PricedBlocks, planes: Planes, arrays: Arrays) -> tuple[float, float]:
    """Less what it lacks, and its value."""
    rates, harvested, watts, *_ = priced.scheme.compiled_physics(priced.blocks, arrays)
    power, least = watts[0] / priced.blocks.radio.total_power, planes.box[0, :-1]
    point = np.append([harvested / priced.unit, rates], power)
    short = (1 - point[:-1] / least.clip(1e-200))[least > 0].clip(0).sum()
    return -short * (short > 1e-8), planes.value(point)


def _allocation(pool: Pool, planes: Planes, mix: Mix) -> Arrays:
    if pool.priced.convex:
        return pool.priced.merged((pool.columns, pool.fields), mix.amounts[None])
    # Through a curve, merged slots can deliver less than their columns did. There are two remedies.
    tried = [*_with_times_anew(pool, planes, mix), *_asking_for_more(pool, planes, mix)]
    return max(tried, key=partial(_merit, pool.priced, planes))


def _promised(priced: PricedBlocks, prices: FloatArray) -> float:
    """What the best of the next columns would earn. It proves nothing, but tells when to stop."""
    (harvest, rates, time, power), price = (
        (field[0] for field in priced.best(prices)[0]),
        prices[0, -1],
    )
    earned = np.hstack([harvest, rates]) @ prices[0, :-1] - price * power
    return float(price + (earned / time).max())


def _generate(
    pool: Pool, planes: Planes, gap: float, rounds: int, bound: float | None = None
) -> tuple[Mix, float]:
    """The last mix, and a bound. With fixed beams a `bound` is given, and none is proven."""
    priced, none, proving = pool.priced, np.zeros(1), bound is None
    bound = math.inf if bound is None else bound
    for turn in range(rounds if priced.convex else 40):
        mix = _mix(pool, planes)
        prices, value = (
            mix.prices[None],
            planes.value(mix.point) if mix.missed < 1e-10 else -math.inf,
        )
        if priced.convex or (proving and turn % 13 == 0):
            earned = priced.bounds(prices, none, 0.0)[0] if proving else _promised(priced, prices)
            bound = min(bound, planes.bound(mix.excess + earned))
        if value > -math.inf and bound <= value + planes.slack(value, gap):
            return mix, bound
        planes.refine(mix.point, mix.weights)
        pool.note(mix.amounts[None])
        pool.add(priced.best(prices))
    return _mix(pool, planes), bound


def with_beams(
    priced: PricedBeamBlocks,
    planes: Planes,
    beams: ComplexArray,
    gap: float,
    bound: float = math.inf,
    near: Arrays | None = None,
) -> Arrays:
    """The best times and energies for these beams. `near` is a first guess at them."""
    pool, users = _first_pool(priced.under(beams)), priced.unit.shape[1]
    if near:
        time, energy = near["time"][0], near["energy"][0] / priced.blocks.radio.total_power
        most = 1 / np.maximum(time, energy.sum(axis=1)).clip(1e-100)
        pool.add(_generated(pool.priced, np.arange(users + 1), most * time, most[:, None] * energy))
    mix, _ = _generate(pool, planes, gap, 60 + 15 * users, bound)
    return _allocation(pool, planes, mix) | {"beams": beams}


def _with_single_beams(
    priced: PricedBeamBlocks, columns: Generated, mix: Mix, planes: Planes, gap: float, bound: float
) -> Arrays:
    """A mix sends several beams on a subcarrier. If those that stand for them fall short, others
    are tried, and the margin's in the power slot, since they meet the demands if any do."""
    tried = []
    for start in range(4 if priced.convex else 2):
        near = priced.merged(columns, mix.amounts[None], start)
        beams = near["beams"]
        if start == 1:
            beams[:, -1] = margins_of(priced.blocks).beams
        arrays = with_beams(priced, planes, beams, gap, bound, near)
        tried.append((_merit(priced, planes, arrays), arrays))
        lack, value = tried[-1][0]
        if not lack and bound <= value + planes.slack(value, 5 * gap):
            break
    return max(tried, key=lambda own: own[0])[1]


def search_slots(priced: PricedBlocks, planes: Planes, gap: float, rounds: int) -> Found:
    pool = _first_pool(priced)
    if not isinstance(priced, PricedBeamBlocks):
        mix, bound = _generate(pool, planes, gap, rounds)
        return Found(_allocation(pool, planes, mix), mix.prices, bound)
    mix, bound = _generate(pool, planes, 0.6 * gap, rounds)
    columns = pool.columns, pool.fields
    return Found(_with_single_beams(priced, columns, mix, planes, gap, bound), mix.prices, bound)
