"""The default mode: the agent decides everything.

An entry a sets a power or a time to ((a + 1) / 2)² of its cap, and totals above their limit are
scaled down. The square keeps small powers precise in float32.
"""

import numpy as np

from ..base.arrays import Arrays, Float32Array, FloatArray, IntArray
from ..base.jit import kernel
from ..model.blocks import Blocks, Link, total_of
from .codec import Codec, Layout


@kernel(allocates=False)
def _levels(actions: Float32Array, cap: float, out: FloatArray) -> float:
    """Fill `out` from the first entries, and return its total."""
    for i in range(len(out)):
        root = 0.5 + 0.5 * min(max(float(actions[i]), -1.0), 1.0)
        out[i] = cap * root * root
    return total_of(out)


@kernel(allocates=False)
def _limit(values: FloatArray, total: float, limit: float) -> None:
    if total > limit:
        factor = limit / total
        for i in range(len(values)):
            values[i] *= factor


@kernel
def _decode_slots(actions: Float32Array, users: int, link: Link) -> tuple[FloatArray, FloatArray]:
    batch, slots = len(actions), users + 1
    carriers = actions.shape[1] // slots - 1
    time, energy = np.empty((batch, slots)), np.empty((batch, slots, carriers))
    for b in range(batch):
        _limit(time[b], _levels(actions[b], 1.0, time[b]), 1.0)
        total = 0.0
        for k in range(slots):
            # Only the average power is limited to P, so a slot may spend all the energy.
            cap = 1.0 if link.peak == np.inf else min(link.peak * time[b, k], 1.0)
            first = slots + k * carriers
            total += _levels(actions[b, first:], cap * link.total_power, energy[b, k])
        for k in range(slots):
            _limit(energy[b, k], total, link.total_power)
    return time, energy


@kernel
def _decode_carriers(
    actions: Float32Array, users: int, carriers: int, link: Link
) -> tuple[FloatArray, IntArray]:
    power = np.empty((len(actions), carriers))
    owner = np.zeros((len(actions), carriers), np.int64)
    best = np.empty(carriers, np.float32)
    cap = min(link.peak, 1.0) * link.total_power
    low, high = np.float32(-1), np.float32(1)
    for b in range(len(actions)):
        _limit(power[b], _levels(actions[b], cap, power[b]), link.total_power)
        for n in range(carriers):
            best[n] = low
        for k in range(users):
            bids, owners = actions[b, (k + 1) * carriers :], owner[b]
            for n in range(carriers):
                bid = min(bids[n], high)
                owners[n] = k if bid > best[n] else owners[n]
                best[n] = max(bid, best[n])
    return power, owner


@kernel
def _decode_splits(actions: Float32Array, users: int) -> FloatArray:
    split = np.empty((len(actions), users))
    for b in range(len(actions)):
        for k in range(users):
            split[b, k] = min(max(0.5 + 0.5 * float(actions[b, k - users]), 0.0), 1.0)
    return split


def _round_up(exact: FloatArray) -> Float32Array:
    """Upwards, so that rounding never takes a small demand's energy away."""
    exact = np.clip(exact, -1, 1)
    near = exact.astype(np.float32)
    return np.where(near < exact, np.nextafter(near, np.float32(1)), near)


def _entries(values: FloatArray, cap: FloatArray | float) -> Float32Array:
    share = np.minimum(values, cap) / np.maximum(cap, 1e-300)
    return _round_up(2 * np.sqrt(share) - 1).ravel()


class DirectSlots(Codec):
    """TS: K + 1 times, then (K + 1) × N energies."""

    @property
    def layout(self) -> Layout:
        return ("user", 1), ("one", 1), ("cell", 1), ("carrier", 1)

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        return _decode_slots(actions, self.users, self.scheme.link(blocks.radio))

    def encode(self, blocks: Blocks, arrays: Arrays) -> Float32Array:
        action = np.zeros(self.size, np.float32)
        action[: self.users + 1] = _entries(arrays[0], 1.0)
        time = self.decode(blocks, action[None])[0][0]
        radio = blocks.radio
        cap = np.full((len(time), 1), radio.total_power)
        if radio.peak_power < np.inf:
            cap = np.minimum(cap, radio.peak_power * time[:, None])
        action[self.users + 1 :] = _entries(arrays[1][0], cap)
        return action


class DirectCarriers(Codec):
    """UB: N powers, then K × N bids. The highest bid owns the subcarrier."""

    @property
    def layout(self) -> Layout:
        return ("carrier", 1), ("cell", 1)

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        link = self.scheme.link(blocks.radio)
        return _decode_carriers(actions, self.users, self.subcarriers, link)

    def encode(self, blocks: Blocks, arrays: Arrays) -> Float32Array:
        cap = min(blocks.radio.peak_power, blocks.radio.total_power)
        bids = np.where(np.arange(self.users)[:, None] == arrays[1], 1.0, -1.0)
        return np.concatenate([_entries(arrays[0], cap), bids.ravel()], dtype=np.float32)


class DirectSplits(DirectCarriers):
    """PS: as UB, then K splits, ρ = (a + 1) / 2."""

    @property
    def layout(self) -> Layout:
        return *super().layout, ("user", 1)

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        return *super().decode(blocks, actions), _decode_splits(actions, self.users)

    def encode(self, blocks: Blocks, arrays: Arrays) -> Float32Array:
        split = arrays[2][0]
        # A split below float64's resolution at -1 must still not vanish.
        entries = _round_up(2 * np.where(split > 0, np.maximum(split, 1e-15), 0) - 1)
        return np.concatenate([super().encode(blocks, arrays), entries])
