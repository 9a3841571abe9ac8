"""A system of your own: two-user NOMA with power splitting, benchmarked and drawn.

The command line takes it too: swipt train --scheme own_scheme:NOMA
"""

import math
from dataclasses import dataclass

import numpy as np

from swipt_bench import sweep
from swipt_env import BlockView, Flows, Scheme, Size
from swipt_env.variables import Fraction, Power


@dataclass(frozen=True)
class NOMA(Scheme):
    """The near user, 0, decodes and cancels the far user's signal before its own."""

    residual: float = 0.0  # the share of that signal which cancelling leaves
    scenarios = {  # noqa: RUF012
        "noma": {"users": 2, "subcarriers": 1, "taps": 1, "normalise": False, "distance": (2, 4),
                 "weights": (1, 2), "min_energy": "0.1uW", "noise_power": "-50dBm"},
    }  # fmt: skip

    def variables(self, size: Size):
        return {"power": Power(2), "split": Fraction(2)}

    def physics(self, blocks: BlockView, power, split):
        xp = blocks.xp  # NumPy or torch
        gains = blocks.gains[:, :, 0]
        near_power = power[:, :1]
        far_power = power[:, 1:]
        snr_per_watt = (1 - split) * gains / blocks.noise_power
        near_signal = near_power * snr_per_watt  # at both users
        far_signal = far_power * snr_per_watt

        near_sinr = near_signal[:, :1] / (1 + self.residual * far_signal[:, :1])
        # Both users must decode the far user's signal.
        far_sinr = xp.min(far_signal / (1 + near_signal), axis=1, keepdims=True)
        sinr = xp.concat([near_sinr, far_sinr], axis=1)
        rates = xp.log1p(sinr / blocks.snr_gap) / math.log(2)
        harvested = blocks.harvest(split * gains * (near_power + far_power))
        return Flows(rates, harvested, power.sum(1))

    def heuristics(self, size: Size):
        def fixed_powers(blocks: BlockView):  # The search finds the best splits for them.
            return {"power": blocks.total_power * np.array([[0.2, 0.8]])}

        return {"fixed-powers": fixed_powers}


if __name__ == "__main__":
    powers = [f"{dbm}dBm" for dbm in range(20, 41, 5)]
    study = sweep(vary={"total_power": powers}, schemes=NOMA())
    print(study)
    study.plot().savefig("noma.pdf")
