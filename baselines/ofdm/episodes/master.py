"""The linear program that ties an episode's blocks together through the batteries and queues.

Each block has columns: slots or whole allocations, with what they harvest, deliver and use. The
program mixes them. It may throw energy and data away, and miss spending at the penalty, so it
allows all that the dynamics do. Its prices on energy and data give the bound.
"""

from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.model.storage import BACKLOG, BUFFER, CAPACITY, LEVEL, PENALTY

from ..kernels.staircase import solve_staircase
from ..oracles.priced import Columns

_PLENTY = 1e6


class Needs(NamedTuple):
    """What the blocks ask for and bring, each of shape (T, K), from a start in `stores`."""

    spending: FloatArray  # in watts
    weights: FloatArray
    arrivals: FloatArray  # those of the first block are in `stores` already
    stores: FloatArray  # (ROWS, K)
    unit: FloatArray  # (K,): the watts in which each user's energy is counted
    rate_unit: float  # the size of a block's rate

    @property
    def queued(self) -> bool:
        return bool(self.stores[BACKLOG, 0] < np.inf)

    @property
    def size(self) -> float:
        """That of a block's reward."""
        return float(self.rate_unit * max(self.weights.max(), 1e-9))

    def window(self, first: int, length: int, stores: FloatArray) -> "Needs":
        at = slice(first, first + length)
        return Needs(self.spending[at], self.weights[at], self.arrivals[at], stores, *self[4:])

    def flows(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The energy that each block takes and the most that it can pass on; likewise for data,
        which it is given. Data that the next block would drop is as well dropped before."""
        stores, left = self.stores, np.cumsum(self.spending[::-1], axis=0)[::-1]
        taken = self.spending / self.unit
        taken[0] -= stores[LEVEL] / self.unit
        given = np.minimum(self.arrivals, stores[BUFFER])
        given[0] = stores[BACKLOG] if self.queued else 0
        room = stores[BUFFER] - np.vstack([given[1:], 0 * given[:1]])
        capacity = np.minimum(stores[CAPACITY], left[0] + _PLENTY * self.unit) / self.unit
        return (
            taken,
            np.broadcast_to(capacity, taken.shape),
            given,
            np.minimum(room, given.cumsum(0)),
        )


class Plan(NamedTuple):
    """The program's answer. Prices are in reward for a unit of energy, data or power."""

    value: float  # the total over the blocks
    amounts: FloatArray  # (T, M)
    energy_prices: FloatArray  # (T, K)
    data_prices: FloatArray  # (T, K): what a user's rate is worth
    queue_prices: FloatArray  # (T, K): what waiting data is worth
    power_prices: FloatArray  # (T,)
    delivered: FloatArray  # (T, K)

    @property
    def prices(self) -> FloatArray:
        """As priced blocks take them."""
        return np.column_stack([self.energy_prices, self.data_prices, self.power_prices])


def solve_master(
    needs: Needs, columns: Columns, accuracy: float, keeping: FloatArray | None = None
) -> Plan:
    """The best mix. `accuracy` is in reward for each block.

    Args:
        keeping: Shape (2, S, T, K): a reward for the energy and the data that a block passes on,
            for each of S equal parts of the battery and of the buffer.
    """
    (stages, count, users), unit, queued = columns.harvest.shape, needs.rate_unit, needs.queued
    keeping = np.zeros((2, 1, stages, users)) if keeping is None else keeping
    taken, capacity, given, room = needs.flows()
    energy, data, queue = (2 + part * users + np.arange(users) for part in range(3))
    parts, spending = keeping.shape[1], needs.spending / needs.unit
    miss_gain = -needs.stores[PENALTY] / np.maximum(spending, 1e-12)
    # Each kind of variable: its rows and their coefficient, whether it is carried, gain, bound.
    kinds: list[tuple[list[np.ndarray], float, bool, FloatArray | float, FloatArray | float]] = [
        ([np.arange(2)], 1.0, False, 0.0, 2.0),
        ([energy], -1.0, False, miss_gain, spending),
        ([energy], 1.0, False, 0.0, 2 + 2 * (capacity + columns.harvest.max(axis=1) * 2)),
        *(([energy], 1.0, True, gain, capacity / parts) for gain in keeping[0]),
    ]
    if queued:
        most = 2 + 2 * columns.rates.max(axis=1) / unit
        kinds += [
            ([data], 1.0, False, 0.0, most),
            ([queue], 1.0, False, 0.0, 2 + 2 * (given + room.max(axis=0)) / unit),
            *(
                ([queue], 1.0, True, gain * unit, (room - part * step).clip(0, step) / unit)
                for step in [room.max(axis=0) / parts]
                for part, gain in enumerate(keeping[1])
            ),
            ([data, queue], 1.0, False, needs.weights * unit, most),
        ]
    size = count + sum(len(kind[0][0]) for kind in kinds)
    matrix = np.zeros((stages, size, 2 + users * (3 if queued else 1)))
    gain, upper, carry = np.zeros((stages, size)), np.full((stages, size), 2.0), np.full(size, -1)
    matrix[:, :count, 0], matrix[:, :count, 1] = columns.time, columns.power
    matrix[:, :count, 2 : 2 + users] = -columns.harvest
    if queued:
        matrix[:, :count, 2 + users : 2 + 2 * users] = columns.rates / -unit
    else:
        gain[:, :count] = np.einsum("tmk,tk->tm", columns.rates, needs.weights)
    upper[:, :count] *= columns.time + columns.power > 0
    first = count
    for rows, coefficient, carried, own_gain, bound in kinds:
        at = slice(first, first := first + len(rows[0]))
        for row in rows:
            matrix[:, np.arange(at.start, at.stop), row] = coefficient
        gain[:, at], upper[:, at], carry[at] = own_gain, bound, rows[0] if carried else -1
    limits = np.hstack([np.ones((stages, 2)), -taken, *[0 * given, given / unit] * queued])
    penalty = needs.stores[PENALTY, 0]
    utility = max(unit * needs.weights.max(), 1e-3 * penalty, 1e-30)
    # An error in a user's energy can cost the penalty.
    allowed = (
        accuracy / utility,
        accuracy / max(utility, -0.1 * miss_gain[spending > 0].min(initial=0)),
    )
    x, prices = solve_staircase(matrix, carry, gain / utility, upper, limits, allowed)
    prices = np.maximum(prices * utility, 0)
    waiting = prices[:, queue] / unit if queued else 0 * needs.weights
    return Plan(
        float((gain * x).sum()),
        x[:, :count],
        prices[:, energy],
        np.maximum(needs.weights - waiting, 0),
        waiting,
        prices[:, 1],
        x[:, -users:] * unit,
    )


def storage_bound(needs: Needs, plan: Plan) -> float:
    """The most that batteries and queues can earn by trading at these prices. With the most that
    each block can earn at them, that bounds every schedule (weak duality)."""
    taken, capacity, given, room = needs.flows()
    energy, spending = plan.energy_prices, needs.spending / needs.unit
    total = np.maximum(energy * spending - needs.stores[PENALTY], 0).sum() - (energy * taken).sum()
    total += (capacity[:-1] * np.maximum(np.diff(energy, axis=0), 0)).sum()
    if needs.queued:
        total += (plan.queue_prices * given).sum()
        total += (room[:-1] * np.maximum(np.diff(plan.queue_prices, axis=0), 0)).sum()
    return float(total + 1e-13 * (energy * (spending + capacity)).sum())
