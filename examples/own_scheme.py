"""A system of your own: two-user NOMA with power splitting, benchmarked and drawn.

The command line takes it too: swipt train --scheme own_scheme:NOMA
"""

import math
from dataclasses import dataclass

import numpy as np

from swipt_bench import sweep
from swipt_env import Flows, Scheme
from swipt_env.variables import Fraction, Power


@dataclass(frozen=True)
class NOMA(Scheme):
    """The near user, 0, decodes and cancels the far user's signal before its own."""

    residual: float = 0.0  # the share of that signal which cancelling leaves
    scenarios = {  # noqa: RUF012
        "noma": {"users": 2, "subcarriers": 1, "taps": 1, "normalise": False, "distance": (2, 4),
                 "weights": (1, 2), "min_energy": "0.1uW", "noise_power": "-50dBm"},
    }  # fmt: skip

    def variables(self, size):
        return {"power": Power(2), "split": Fraction(2)}

    def physics(self, blocks, power, split):
        xp, gains, near, far = blocks.xp, blocks.gains[:, :, 0], power[:, :1], power[:, 1:]
        snr = (1 - split) * gains / blocks.noise_power  # for each watt, at both users
        own = near * snr[:, :1] / (1 + self.residual * far * snr[:, :1])
        other = xp.min(far * snr / (1 + near * snr), axis=1, keepdims=True)  # Both decode it.
        rates = xp.log1p(xp.concat([own, other], axis=1) / blocks.snr_gap) / math.log(2)
        return Flows(rates, blocks.harvest(split * gains * (near + far)), power.sum(1))

    def heuristics(self, size):  # The search finds the best splits for it.
        return {"fixed-powers": lambda own: {"power": own.total_power * np.array([[0.2, 0.8]])}}


if __name__ == "__main__":
    powers = [f"{dbm}dBm" for dbm in range(20, 41, 5)]
    study = sweep(vary={"total_power": powers}, schemes=NOMA())
    print(study)
    study.plot().savefig("noma.pdf")
