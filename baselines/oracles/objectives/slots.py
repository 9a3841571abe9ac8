"""TS for any objective: column generation, with a slot in each column."""

import math
from collections.abc import Iterator

import numpy as np

from swipt_env.base.arrays import Arrays, FloatArray, IntArray
from swipt_env.model.margin import margins_of

from ..priced import Columns, Pool, PricedBlocks
from .master import Found, Mix, best_mix
from .planes import Planes


def _columns(
    priced: PricedBlocks, slots: IntArray, time: FloatArray, energy: FloatArray
) -> Columns:
    """For these slots, each with its time and its energies in shares of P."""
    blocks, own = priced.blocks, np.eye(priced.unit.shape[1] + 1)[slots]
    alone = own * time[:, None], own[:, :, None] * energy[:, None] * blocks.radio.total_power
    rates, harvested = priced.scheme.physics(blocks.copies(len(slots)), alone)
    return Columns(np.minimum(harvested / priced.unit, 1e5), rates, time, energy.sum(axis=1))


def _first_pool(priced: PricedBlocks) -> Pool:
    """Among its columns are LP (4)'s powers, which meet the demands if any do."""
    blocks, users = priced.blocks, priced.unit.shape[1]
    margins, peak = margins_of(blocks), priced.scheme.link(blocks.radio).peak
    pool = Pool(priced, 7 * (users + 1), np.hstack([margins.prices, np.ones((1, users)), [[0.0]]]))
    slots, energy = np.full(1, users), margins.power
    time = np.ones(1) if blocks.radio.harvester else energy.max(axis=1) / min(peak, 1e8)
    columns = Columns(*(field[None] for field in _columns(priced, slots, time, energy)))
    pool.add((columns, (slots[None], energy[None])))
    return pool


def _mix(pool: Pool, planes: Planes) -> Mix:
    return best_mix(Columns(*(field[0] for field in pool.columns)), planes)


def _asking_for_more(pool: Pool, planes: Planes, mix: Mix) -> Iterator[Arrays]:
    """Mixes for demands that are raised by what the last one lacked."""
    priced, least, users = pool.priced, planes.box[0].copy(), pool.priced.unit.shape[1]
    for _ in range(12):
        yield (arrays := priced.merged((pool.columns, pool.fields), mix.amounts[None]))
        lack = least[:users] - priced.scheme.physics(priced.blocks, arrays)[1][0] / priced.unit[0]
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
    time, energy = (a[0] for a in priced.merged((pool.columns, pool.fields), mix.amounts[None]))
    total_power, (slots, offered) = priced.blocks.radio.total_power, (a[0] for a in pool.fields)
    powers = energy / (total_power * time[:, None].clip(1e-100))
    used = (slots == users) & (mix.amounts > 0)
    beams = offered[used] / pool.columns.time[0, used, None].clip(1e-100)
    for beam in (powers[-1].copy(), *beams, margins_of(priced.blocks).power[0]):
        powers[-1] = beam
        most = 1 / np.maximum(powers.sum(axis=1), 1)
        own = best_mix(_columns(priced, np.arange(users + 1), most, most[:, None] * powers), planes)
        time = most * own.amounts / max((most * own.amounts).sum(), own.point[-1], 1)
        yield time[None], (total_power * time[:, None] * powers)[None]


def _through_a_curve(pool: Pool, planes: Planes, mix: Mix) -> Arrays:
    """Merged slots can deliver less than their columns did. The best of two remedies."""
    priced = pool.priced

    def merit(arrays: Arrays) -> tuple[float, float]:
        rates, harvested = priced.scheme.physics(priced.blocks, arrays)
        point = np.append(
            [harvested / priced.unit, rates], arrays[1].sum() / priced.blocks.radio.total_power
        )
        short = (
            (1 - point[:-1] / planes.box[0, :-1].clip(1e-200))[planes.box[0, :-1] > 0].clip(0).sum()
        )
        return -short * (short > 1e-8), planes.value(point)

    return max(
        [*_with_times_anew(pool, planes, mix), *_asking_for_more(pool, planes, mix)], key=merit
    )


def search_slots(priced: PricedBlocks, planes: Planes, gap: float, rounds: int) -> Found:
    pool, bound, none = _first_pool(priced), math.inf, np.zeros(1)
    for turn in range(rounds if priced.convex else 40):
        mix = _mix(pool, planes)
        prices, value = (
            mix.prices[None],
            planes.value(mix.point) if mix.missed < 1e-10 else -math.inf,
        )
        if priced.convex or turn % 13 == 0:
            bound = min(bound, planes.bound(mix.excess + priced.bounds(prices, none, 0.0)[0]))
        if value > -math.inf and bound <= value + planes.slack(value, gap):
            break
        planes.refine(mix.point, mix.weights)
        pool.note(mix.amounts[None])
        pool.add(priced.best(prices))
    else:
        mix = _mix(pool, planes)
    if priced.convex:
        return Found(
            priced.merged((pool.columns, pool.fields), mix.amounts[None]), mix.prices, bound
        )
    return Found(_through_a_curve(pool, planes, mix), mix.prices, bound)
