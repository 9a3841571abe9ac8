"""A wireless powered communication network (WPCN): harvest, then transmit on the uplink.

After Ju and Zhang, "Throughput maximization in wireless powered communication networks" (2014).
docs/wpcn.md has the equations.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .interface import Flows, Scheme
from .variables import Fraction, Precoder, Shares

_DISTANCES = (8, 9, 10, 11)
_WPCN = {
    "subcarriers": 1, "taps": 1, "normalise": False, "efficiency": 0.5, "distance": _DISTANCES,
    "path_loss_exponent": 2.5, "noise_power": 1e-13, "snr_gap_db": 9.8, "min_energy": 0,
}  # fmt: skip


def _snr_per_watt(blocks: Any) -> Any:
    gains = blocks.gains[:, :, 0]
    if "uplink" in blocks.links:
        uplink = blocks.links["uplink"][:, :, 0]
        gains = (uplink.real**2 + uplink.imag**2).sum(1)
    return gains / (blocks.snr_gap * blocks.noise_power)


def _dual(blocks: Any, weights: Any, prices: Any) -> Any:
    """The most that each block can earn from its weighted rates and its energy at these prices.
    The Lagrangian is linear in the times, so the whole block goes to its best use."""
    channel, prices = blocks.channel[:, :, 0], np.maximum(prices, 1e-300)
    if blocks.harvester:  # Each user is granted a beam of its own.
        charging = (prices * blocks.harvest(blocks.total_power * blocks.gains[:, :, 0])).sum(1)
    else:
        merits = np.einsum("bk,bkm,bkn->bmn", prices, channel.conj(), channel)
        charging = blocks.harvest(blocks.total_power * np.linalg.eigvalsh(merits)[:, -1])
    level = np.maximum(weights * _snr_per_watt(blocks) / (prices * math.log(2)), 1)  # 1 + SNR
    sending = weights * (np.log(level) - 1 + 1 / level) / math.log(2)
    return np.maximum(charging, sending.max(1))


def _equal_times(blocks: Any) -> dict[str, Any]:
    time = np.full((1, blocks.users + 1), 1 / (blocks.users + 1))
    own = {"time": time, "spend": np.ones((1, blocks.users))}
    return (
        own
        if blocks.antennas > 1
        else own | {"beam": np.full((1, 1), blocks.total_power**0.5 + 0j)}
    )


@dataclass(frozen=True)
class WPCN(Scheme):
    """Its variables are `time` (K + 1, the power transfer's share first), `beam` (M), and `spend`
    (K), the fraction of its free energy that each user sends with. A link "uplink", from the
    users to the access point, replaces the channel on the way up."""

    name = "wpcn"
    scenarios = {  # noqa: RUF012
        "wpcn": _WPCN,
        "wpcn-battery": _WPCN
        | {"battery_capacity": [1.5e-3 * d**-2.5 for d in _DISTANCES], "battery_start": 0},
    }

    def variables(self, size: Any) -> dict[str, Any]:
        if size.subcarriers > 1:
            raise ValueError(f"it is for one carrier, got {size.subcarriers}: set subcarriers=1.")
        if size.links.get("uplink", (0, 0, size.users))[2] != size.users:
            raise ValueError("the link uplink must go from the users to their receiver.")
        users = size.users
        return {
            "time": Shares(users + 1),
            "beam": Precoder(size.antennas),
            "spend": Fraction(users),
        }

    def physics(self, blocks: Any, time: Any, beam: Any, spend: Any) -> Flows:
        heard, slots = (blocks.channel[:, :, 0] * beam[:, None]).sum(2), time[:, 1:]
        harvested = time[:, :1] * blocks.harvest((heard * heard.conj()).real)
        spent = spend * (blocks.levels + harvested - blocks.min_energy).clip(0)
        nats = slots * blocks.xp.log1p(spent * _snr_per_watt(blocks) / (slots + 1e-15))
        rates = nats / math.log(2)
        return Flows(rates, harvested, time[:, 0] * (beam * beam.conj()).real.sum(1), spent)

    def heuristics(self, size: Any) -> dict[str, Any]:
        return {"equal-times": _equal_times}

    def bound(self, blocks: Any, **allocation: Any) -> float:
        """By weak duality, at the prices at which this allocation's time has one marginal value."""
        from scipy.special import lambertw  # Slow to import.

        flows, weights, goal = (
            self.physics(blocks, **allocation),
            blocks.weights,
            blocks.objective.name,
        )
        per_watt, slots = _snr_per_watt(blocks), allocation["time"][:, 1:]
        snr = np.maximum(flows.spent * per_watt / (slots + 1e-15), 1e-9)
        marginal = np.log1p(snr) - snr / (1 + snr)
        if goal == "max-min" and weights.any():  # Weights that make a mean of rate / weight.
            weights = (weights > 0) / marginal.clip(1e-300)
            weights = weights / (weights * blocks.weights).sum()
        elif goal != "sum-rate":
            return math.inf
        # A user with next to no time has no telling SNR, so each is set by the mean marginal value.
        shared = (weights * marginal * slots).sum() / slots.sum().clip(1e-300)
        inverse = -lambertw(-np.exp(-1 - (shared / weights.clip(1e-300)).clip(1e-15, 600))).real
        prices = weights * per_watt * inverse / math.log(2)
        return float(_dual(blocks, weights, prices)[0] - (prices * blocks.min_energy).sum())

    def hindsight(self, blocks: Any, episode: Any) -> Any:
        """With one antenna an episode is a convex program. Its multipliers give the bound."""
        plain = blocks.objective.name == "sum-rate" and not blocks.min_rate.any()
        if blocks.antennas > 1 or episode.arrivals is not None or not plain:
            return None
        import cvxpy as cp  # Slow to import.

        full, (count, users) = (
            blocks.harvest(blocks.total_power * blocks.gains[:, :, 0]),
            blocks.weights.shape,
        )
        unit = np.maximum(full.mean(0), 1e-30)  # Each user's energy is counted in this.
        demand, capacity = blocks.min_energy / unit, episode.battery_capacity / unit
        start, gain = episode.battery_start / unit, _snr_per_watt(blocks) * unit
        time, (spent, left, missed) = cp.Variable((count, users + 1), nonneg=True), (
            cp.Variable((count, users), nonneg=True) for _ in range(3)
        )  # fmt: skip
        slots, scale = time[:, 1:], np.maximum(gain, 1)  # Logarithms of numbers near 1 solve best.
        inside = cp.multiply(1 / scale, slots) + cp.multiply(gain / scale, spent)
        nats = cp.multiply(np.log(scale), slots) - cp.rel_entr(slots, inside)
        before = np.eye(count, k=-1) @ left + np.eye(count, 1) * start
        charged = cp.multiply(full / unit, time[:, :1] @ np.ones((1, users)))
        energy = left + spent + cp.multiply(demand, 1 - missed) <= before + charged
        reward = cp.sum(cp.multiply(blocks.weights, nats)) / math.log(2) - episode.penalty * cp.sum(
            missed
        )
        limits = [
            energy,
            cp.sum(time, axis=1) <= 1,
            left <= np.tile(capacity, (count, 1)),
            missed <= 1,
        ]
        cp.Problem(cp.Maximize(reward), limits).solve(solver=cp.CLARABEL, max_step_fraction=0.8)
        prices = energy.dual_value.clip(1e-12)
        bound = _dual(blocks, blocks.weights, prices / unit).sum() + prices[0] @ start
        bound += (np.diff(prices, axis=0).clip(0) * capacity).sum()
        bound -= np.minimum(prices * demand, episode.penalty).sum()
        times, level, spend = time.value.clip(0), start, np.empty((count, users))
        times /= times.sum(1, keepdims=True).clip(1)
        for t in range(count):  # All goes that is not to be left, however the solver has rounded.
            free = (level + times[t, 0] * full[t] / unit - demand[t]).clip(0)
            level = np.minimum(
                left.value[t].clip(0, capacity), (free - spent.value[t]).clip(0, free)
            )
            spend[t] = 1 - level / free.clip(1e-300)
        beam = np.full((count, 1), blocks.total_power**0.5 + 0j)
        return {"time": times, "beam": beam, "spend": spend.clip(0, 1)}, bound / count
