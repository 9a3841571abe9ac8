"""Schemes as a user would write them."""

import math
from dataclasses import dataclass

from swipt_env import Flows, Scheme, get_scenario
from swipt_env.variables import Choice, Fraction, Power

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
