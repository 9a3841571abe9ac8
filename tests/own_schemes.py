"""Schemes as a user would write them."""

import math
from dataclasses import dataclass

from swipt_env import Flows, Metric, Scheme, get_scenario
from swipt_env.variables import Choice, Fraction, Power, Real, State

FLAT = get_scenario(
    users=2, subcarriers=1, taps=1, normalise=False, min_energy=1e-6, episode_length=4
)


@dataclass(frozen=True)
class Broadcast(Scheme):
    """Each user has a band of its own, into which a share of the others' power leaks."""

    leak: float = 0.0

    def variables(self, size):
        return {"power": Power(size.users), "split": Fraction(size.users)}

    def physics(self, blocks, power, split):
        gains, total = blocks.gains[:, :, 0], power.sum(1)[:, None]
        noise = blocks.noise_power + self.leak * (total - power) * gains * (1 - split)
        rates = blocks.xp.log1p((1 - split) * power * gains / noise) / math.log(2)
        return Flows(rates, blocks.harvest(split * gains * total), total[:, 0])


@dataclass(frozen=True)
class Scheduled(Scheme):
    """One user is served, with at most half of the power."""

    def variables(self, size):
        return {"user": Choice(size.users), "power": Power(1)}

    def physics(self, blocks, user, power):
        xp, heard = blocks.xp, blocks.gains[:, :, 0] * power
        served = user[:, None] == xp.arange(blocks.users)
        rates = served * xp.log1p(heard / blocks.noise_power) / math.log(2)
        slack = 0.5 - power / blocks.total_power
        return Flows(rates, blocks.harvest(~served * heard), power[:, 0], slack=slack)


@dataclass(frozen=True)
class Polling(Scheme):
    """One user is asked for an update in each block, which arrives unless its channel fades."""

    oldest: int = 6
    grows_by: float = 1
    metrics = {"age": Metric("Age", unit="blocks")}  # noqa: RUF012
    scenarios = {  # noqa: RUF012
        "polling": {"users": 2, "subcarriers": 1, "taps": 1, "min_energy": 0, "episode_length": 8,
                    "objective": {"minimise": "age"}},
    }  # fmt: skip

    def state(self, size):
        return {"age": State(size.users, low=1, high=6, start=1, whole=True)}

    def variables(self, size):
        return {"sender": Choice(size.users)}

    def physics(self, blocks, sender):
        xp = blocks.xp
        is_clear = abs(blocks.fading[:, :, 0, 0]) ** 2 > 0.5
        arrives = (sender[:, None] == xp.arange(blocks.users)) & is_clear
        age = xp.where(arrives, 1, (blocks.state["age"] + self.grows_by).clip(None, self.oldest))
        nothing = xp.zeros(age.shape)
        return Flows(
            1.0 * arrives, nothing, nothing[:, 0], state={"age": age}, metrics={"age": age.mean(1)}
        )


@dataclass(frozen=True)
class Cart(Scheme):
    """It starts 3 units from where it should be, and moves at most 1 in a block."""

    unit: float = 1.0
    metrics = {"error": Metric("Squared error")}  # noqa: RUF012
    scenarios = {  # noqa: RUF012
        "cart": {"users": 1, "subcarriers": 1, "taps": 1, "min_energy": 0, "episode_length": 5,
                 "objective": {"minimise": "error"}},
    }  # fmt: skip

    def state(self, size):
        return {"place": State(start=3 * self.unit)}

    def variables(self, size):
        return {"push": Real(low=-1, high=1)}

    def physics(self, blocks, push):
        place = blocks.state["place"] + self.unit * push
        nothing = 0 * blocks.min_energy
        error = (place / self.unit) ** 2
        return Flows(
            nothing, nothing, nothing[:, 0], state={"place": place}, metrics={"error": error}
        )
