"""Binary offloading as a scheme of your own: a choice for each user, and shares of the time.

After Huang, Bi and Zhang, "Deep reinforcement learning for online computation offloading in
wireless powered mobile-edge computing networks" (2020).
"""

import math
from dataclasses import dataclass

import numpy as np

from swipt_bench import benchmark
from swipt_env import BlockView, Flows, Scheme, Size
from swipt_env.variables import Choice, Shares

SHORTEST_SLOT = 1e-15  # Added to each slot's length, so that an empty one has a finite SNR.


@dataclass(frozen=True)
class Offloading(Scheme):
    """Users are charged. Each then computes by itself, or sends its task in a slot of its own.

    Its rates are the bits computed in a second, for each hertz of the bandwidth.
    """

    chip: float = 1e-26  # the energy of a cycle, over the square of the clock's rate
    cycles_per_bit: float = 100
    overhead: float = 1.1  # bits sent for each bit of the task
    bandwidth: float = 2e6
    scenarios = {  # noqa: RUF012
        "offloading": {"users": 10, "subcarriers": 1, "taps": 1, "weights": (1, 1.5) * 5,
                       "distance": np.linspace(2.5, 5.2, 10), "reference_gain": 1.5e-4,
                       "path_loss_exponent": 2.8, "total_power": 3, "efficiency": 0.7,
                       "noise_power": 1e-10, "min_energy": 0},
    }  # fmt: skip

    def variables(self, size: Size):
        return {"offloads": Choice(2, size.users), "time": Shares(size.users + 1)}

    def physics(self, blocks: BlockView, offloads, time):
        gains = blocks.gains[:, :, 0]
        charging = time[:, :1]
        slots = time[:, 1:] + SHORTEST_SLOT
        energy = charging * blocks.harvest(blocks.total_power * gains)
        computed = (energy / self.chip) ** (1 / 3) / (self.cycles_per_bit * self.bandwidth)
        snr = energy * gains / (slots * blocks.noise_power)
        sent = slots * blocks.xp.log1p(snr) / (math.log(2) * self.overhead)
        rates = blocks.xp.where(offloads == 1, sent, computed)
        return Flows(rates, energy, blocks.total_power * charging[:, 0])

    def heuristics(self, size: Size):
        """The search finds the best times for each."""
        everyone = np.ones((1, size.users), int)
        return {
            "all-offload": lambda blocks: {"offloads": everyone},
            "all-local": lambda blocks: {"offloads": 0 * everyone},
        }


if __name__ == "__main__":
    print(benchmark(schemes=Offloading(), blocks=10))
