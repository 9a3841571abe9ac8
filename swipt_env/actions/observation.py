"""What an agent sees. docs/environment.md gives the layout."""

import itertools
import math
from collections.abc import Mapping
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, Float32Array, FloatArray
from ..base.jit import kernel
from ..model.blocks import Blocks, Link, dot, total_of
from ..model.forecast import SPANS
from ..model.problem import Size
from ..model.storage import ARRIVED, BACKLOG, BUFFER, CAPACITY, LEFT, LEVEL, MEAN_GAIN, REMEMBERED

BOUND = 10.0
LARGEST_AMOUNT = 999.0  # of energy or data that is told apart, in a block's usual amount
_FLOOR = 1e-9
_USUAL_DISTANCE = 10.0  # in metres. Up to here, a coordinate is observed nearly in proportion.
Slices = Mapping[str, slice]
_Starts = tuple[int, ...]


class Form(NamedTuple):
    """What settles the parts of an observation and an action, but for their sizes."""

    hints: bool = False  # LP (4)'s answer. A codec sets it.
    storage: bool = False
    forecast: bool = False
    goal: bool = False  # another objective than the sum-rate, or minimum rates
    safety: bool = False  # whether the action ends in a margin on each demand, if its mode has any
    phases: bool = False  # of the channel, even with one antenna. A codec sets it.
    positions: bool = False  # of the users. Only a scheme with a state observes them.
    state: tuple[tuple[str, int], ...] = ()  # the scheme's names and entries. A codec sets it.


def _laid_out(lengths: dict[str, int]) -> Slices:
    ends = itertools.accumulate(lengths.values())
    pairs = zip(lengths.items(), ends, strict=True)
    return MappingProxyType({name: slice(end - length, end) for (name, length), end in pairs})


def _storage_lengths(users: int) -> dict[str, int]:
    amounts = dict.fromkeys(
        ("levels", "battery_room", "backlogs", "buffer_room", "arrivals"), users
    )
    return amounts | {"gain_changes": (REMEMBERED - 1) * users, "blocks_left": 1}


@cache
def storage_slices(users: int) -> Slices:
    """Within the part of an observation that tells of the stores."""
    return _laid_out(_storage_lengths(users))


@cache
def observation_slices(size: Size, form: Form) -> Slices:
    """The observation's parts by name. This is the layout's only home."""
    users, subcarriers, antennas, links = size
    lengths = {
        "gains": users * subcarriers,
        "snr": users,
        "load": users,
        "weights": users,
        "peak": 1,
    }
    if form.hints:
        lengths |= {"margin_prices": users, "margin_powers": subcarriers, "tightness": 1}
    if form.storage:
        lengths |= _storage_lengths(users)
    if form.goal:
        lengths["min_rate"] = users
    if form.forecast:
        each = SPANS * users
        lengths |= {"forecast": each, "forecast_aimed": each, "forecast_error": SPANS}
    if antennas > 1 or form.phases:  # Last, so that a network can leave it out.
        lengths["channel"] = 2 * users * subcarriers * antennas
    for name, shape in links.items():
        lengths |= {f"links.{name}": 2 * math.prod(shape), f"links.{name}.gain": shape[0]}
    lengths |= {f"state.{name}": count for name, count in form.state}
    if form.positions:
        lengths["positions"] = 3 * users
    return _laid_out(lengths)


def length_of(slices: Slices) -> int:
    return int(max(part.stop for part in slices.values()))


@cache
def subcarriers_in(length: int, size: Size, form: Form) -> int:
    """For an observation of this length; 0 if none has it."""
    none, one = (length_of(observation_slices(size._replace(subcarriers=n), form)) for n in (0, 1))
    carriers, left_over = divmod(length - none, one - none)
    return 0 if left_over else max(carriers, 0)


@cache
def _starts(users: int, subcarriers: int) -> tuple[_Starts, _Starts]:
    """For the kernels: where the block's parts and the stores' parts begin, and where each ends."""
    both = observation_slices(Size(users, subcarriers), Form()), storage_slices(users)
    block, stores = ((*(part.start for part in own.values()), length_of(own)) for own in both)
    return block, stores


@kernel(allocates=False)
def _features(
    gains: FloatArray,
    demands: FloatArray,
    weights: FloatArray,
    link: Link,
    starts: _Starts,
    out: Float32Array,
) -> None:
    """Each entry before its logarithm, which NumPy takes faster for the whole batch."""
    batch, users, carriers = gains.shape
    _, snr_at, load_at, weights_at, peak_at, _ = starts
    for b in range(batch):
        row = out[b]
        for k in range(users):
            mean = max(total_of(gains[b, k]) / carriers, 1e-200)
            source, target, per_mean = gains[b, k], row[k * carriers :], 1 / mean
            for n in range(carriers):
                target[n] = max(source[n] * per_mean, _FLOOR)
            snr = mean * link.total_power * link.snr_per_watt / carriers
            load = demands[b, k] / (mean * link.total_power * link.efficiency)
            row[snr_at + k] = math.pow(snr, 1 / 3)
            row[load_at + k] = (1 + min(load, 1e3)) ** 3
            row[weights_at + k] = (1 + min(weights[b, k], 1e3)) ** 3
        row[peak_at] = 1 + 9 * min(1 / (carriers * link.peak), 1e8)
        for i in range(snr_at, peak_at):
            row[i] = min(max(row[i], _FLOOR), 1 / _FLOOR)


def observe(blocks: Blocks, link: Link) -> Float32Array:
    """The gains, SNRs, demands, weights and peak limit."""
    batch, users, carriers = blocks.gains.shape
    starts = _starts(users, carriers)[0]
    out = np.empty((batch, starts[-1]), dtype=np.float32)
    _features(blocks.gains, blocks.needs, blocks.weights, link, starts, out)
    return np.log10(out, out=out)


@kernel
def _parts_and_gains(parts: FloatArray) -> tuple[Float32Array, Float32Array]:
    batch, receivers, count = parts.shape
    scaled, gains = np.empty(parts.shape, np.float32), np.empty((batch, receivers), np.float32)
    for b in range(batch):
        for k in range(receivers):
            gain = max(2 * dot(parts[b, k], parts[b, k]) / count, 1e-200)
            gains[b, k], per_root = max(gain, 1e-33), 1 / math.sqrt(gain)
            for i in range(count):
                scaled[b, k, i] = min(max(parts[b, k, i] * per_root, -BOUND), BOUND)
    return scaled.reshape(batch, -1), gains


def observe_responses(channel: ComplexArray, levels: bool = True) -> tuple[np.ndarray, ...]:
    """The real and imaginary parts in turn, over each receiver's root mean square; and, as
    `levels`, each receiver's mean gain, as (dB + 30) / 30."""
    parts, gains = _parts_and_gains(channel.view(np.float64).reshape(*channel.shape[:2], -1))
    return (parts, np.log10(gains) / 3 + 1) if levels else (parts,)


def observe_positions(blocks: Blocks) -> FloatArray:
    placement = blocks.placement
    if placement is None or placement.positions is None:
        raise ValueError("This policy observes the users' positions, and the problem has none.")
    return np.arcsinh(placement.positions.reshape(len(blocks.gains), -1) / _USUAL_DISTANCE)


@kernel(allocates=False)
def _amount(value: float) -> float:
    return math.log10(1 + min(value, LARGEST_AMOUNT))


@kernel
def _with_storage(
    blocks_seen: Float32Array, stores: FloatArray, spending: FloatArray, starts: _Starts
) -> Float32Array:
    (batch, first), users = blocks_seen.shape, spending.shape[1]
    levels, battery_room, backlogs, buffer_room, arrivals, changes, left, size = starts
    out = np.empty((batch, first + size), np.float32)
    for b in range(batch):
        own, row = stores[b], out[b, first:]
        for i in range(first):
            out[b, i] = blocks_seen[b, i]
        for k in range(users):
            per_block, queued = 1 / max(spending[b, k], 1e-100), own[BACKLOG, k] < np.inf
            row[levels + k] = _amount(own[LEVEL, k] * per_block)
            row[battery_room + k] = _amount((own[CAPACITY, k] - own[LEVEL, k]) * per_block)
            row[backlogs + k] = _amount(own[BACKLOG, k])
            row[buffer_room + k] = _amount(own[BUFFER, k] - own[BACKLOG, k]) if queued else 0.0
            row[arrivals + k] = _amount(own[ARRIVED, k])
            for ago in range(REMEMBERED - 1):
                now, then = own[MEAN_GAIN + ago, k], own[MEAN_GAIN + ago + 1, k]
                change = math.log10(max(now, 1e-200) / max(then, 1e-200))
                row[changes + ago * users + k] = min(max(3 * change, -BOUND), BOUND)
        row[left] = math.log10(1 + min(own[LEFT, 0], 1e9))
    return out


def with_storage(
    blocks_seen: Float32Array, stores: FloatArray, spending: FloatArray
) -> Float32Array:
    """The observations of the blocks, followed by the batteries, the queues and the recent past."""
    return _with_storage(blocks_seen, stores, spending, _starts(spending.shape[1], 0)[1])
