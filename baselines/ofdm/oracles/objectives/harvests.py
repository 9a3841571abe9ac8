"""For objectives that reward harvested power: a concave bound on a harvester, and the plain
allocations that harvest all that the minimum rates leave."""

from collections.abc import Callable

import numpy as np

from swipt_env.base.arrays import Arrays, FloatArray, IntArray
from swipt_env.dynamics import stepping
from swipt_env.model.blocks import Blocks
from swipt_env.model.harvester import through
from swipt_env.model.receivers import harvesting
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.margin import margins_of

_BLENDS = np.array([0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98, 1.0])


def _on_the_best(merits: FloatArray, peak: float) -> FloatArray:
    """Shares of P that fill each row's best subcarriers to the peak."""
    ranks, cap = np.argsort(np.argsort(-merits, kind="stable")), min(peak, 1.0)
    return np.asarray((1 - cap * ranks).clip(0, cap))


def _upper_hull(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    hull: list[tuple[float, float]] = []
    for a, b in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (a - x0) > (b - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((a, b))
    xs, ys = np.array(hull).T
    return xs, ys


def concave_envelope(scheme: OFDM, blocks: Blocks) -> Callable[[FloatArray], FloatArray]:
    """From the users' steady inputs to no less than their outputs, wherever the inputs can be."""
    link, gains, hulls = scheme.link(blocks.radio), blocks.gains[0], []
    for most in (
        (gains * _on_the_best(gains, link.peak)).sum(1) * link.total_power * link.efficiency
    ):
        grid = max(most, 1e-100) * np.linspace(0, 1, 2001) ** 2
        # A curve never falls, so between two points it is at most what it is at the second.
        outputs = through(blocks.radio.harvester, np.append(grid[1:], grid[-1])[None])[0]
        hulls.append(_upper_hull(grid, outputs))
    return lambda inputs: np.array(
        [np.interp(x, *own) for x, own in zip(inputs, hulls, strict=True)]
    )


def _dealt(blocks: Blocks, rates: FloatArray) -> IntArray:
    """The user who is furthest behind its minimum takes its best subcarrier that is left."""
    least, owner = blocks.min_rates[0], np.full(rates.shape[1], -1)
    least, got = least if least.any() else blocks.weights[0], np.zeros(len(least))
    for _ in owner:
        user = np.where(least > 0, got / least.clip(1e-300), np.inf).argmin()
        owner[best := np.where(owner < 0, rates[user], -1).argmax()] = user
        got[user] += rates[user, best]
    return owner


def _largest_splits(scheme: OFDM, batch: Blocks, arrays: Arrays) -> FloatArray:
    low, high = np.zeros_like(batch.demands), np.ones_like(batch.demands)
    for _ in range(30):
        middle = (low + high) / 2
        met = scheme.compiled_physics(batch, arrays | {"split": middle}).rates >= batch.min_rates
        low, high = np.where(met, middle, low), np.where(met, high, middle)
    return np.where(batch.min_rates > 0, low, 1.0)


def plain_harvests(scheme: OFDM, blocks: Blocks) -> list[Arrays]:
    """For one block with one antenna. Each sends uniform power for the minimum rates, and the rest
    on the subcarriers that are best for all, for the demands, or for one user. The best is
    first."""
    link, gains, (users, carriers, *_) = scheme.link(blocks.radio), blocks.gains[0], blocks.size
    flat, counted = min(1 / carriers, link.peak), harvesting(blocks.radio.receivers, users)
    goal = blocks.radio.goal
    weights = counted * np.array((goal and goal.objective.weights) or 1.0)
    aims = _on_the_best(np.vstack([weights @ gains, gains[weights > 0]]), link.peak)
    aims = np.insert(aims, 1, margins_of(blocks.as_linear()).power[0], axis=0)
    rates = np.log2(1 + gains * flat * link.total_power * link.snr_per_watt) / carriers
    batch = blocks.copies(count := len(aims) * len(_BLENDS))
    if scheme.slotted:
        time = blocks.min_rates[0] * (1 + 1e-9) / rates.sum(1).clip(1e-100)
        time = np.tile(np.append(time / max(time.sum(), 1), max(1 - time.sum(), 0)), (count, 1))
        energy = time[..., None] * np.full(carriers, flat)
        energy[:, -1] = time[:, -1:] * aims.repeat(len(_BLENDS), axis=0)
        # A harvester may do better on a burst.
        shorter = time[:, -1] * np.tile(0.6 ** np.arange(len(_BLENDS)), len(aims))
        time[:, -1] = np.maximum(shorter, energy[:, -1].max(axis=1) / link.peak)
        arrays = {"time": time, "energy": link.total_power * energy}
    else:
        power = link.total_power * (flat + _BLENDS[:, None] * (aims[:, None] - flat))
        arrays = {
            "power": power.reshape(count, -1),
            "owner": np.tile(_dealt(blocks, rates), (count, 1)),
        }
        arrays |= {"split": _largest_splits(scheme, batch, arrays)} if scheme.splits else {}
    found = stepping.step(scheme, batch, arrays)
    order = np.lexsort((-found.value, found.cost * (found.cost > 1e-8)))
    firsts = np.sort(np.unique(order // len(_BLENDS), return_index=True)[1])
    return [{name: own[[row]] for name, own in arrays.items()} for row in order[firsts]]
