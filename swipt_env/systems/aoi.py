"""The age of information of sensors that the access point powers.

After Abd-Elmagid, Dhillon and Pappas, "A reinforcement learning framework for optimizing age of
information in RF-powered communication systems" (arXiv 1908.06367). docs/aoi.md has more.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base import checks as check
from ..base.arrays import Array, Arrays
from ..model.problem import Size
from ..schemes.interface import Flows, Heuristic, Scheme
from ..schemes.state import Metric, State, States
from ..schemes.variables import Choice, Variables
from ..schemes.view import BlockView

_ACCESS_POINT = 0  # as the sender. Sensor k is k + 1.
_THRESHOLD = 3  # the age from which the threshold rule hears a sensor
_LEAST_GAIN = 1e-100  # It stands for a dead channel.


@dataclass(frozen=True)
class AoI(Scheme):
    """Its one variable is `sender`. With 0 the access point charges every sensor for the block.
    With k + 1, sensor k sends an update, if its battery holds enough for that.

    Its state is each sensor's `age` in blocks, and its `battery` in quanta.

    Args:
        quantum: The unit of stored energy, in watts × one block.
        capacity: The quanta that a battery holds.
        max_age: An age grows no further than this.
        update_size: In bit/s/Hz × one block.
    """

    name = "aoi"
    metrics = {"age": Metric("Age of information", unit="blocks")}  # noqa: RUF012
    scenarios = {  # noqa: RUF012
        "aoi": {
            "users": 2, "subcarriers": 1, "taps": 1, "normalise": False, "distance": (25, 35),
            "path_loss_exponent": 2, "total_power": 5, "efficiency": 0.5, "noise_power": 1e-12,
            "snr_gap_db": 0, "min_energy": 0, "objective": {"minimise": "age"},
        }
    }  # fmt: skip

    quantum: float = 1.5e-6
    capacity: int = 9
    max_age: int = 20
    update_size: float = 2.0

    def __post_init__(self) -> None:
        check.number("quantum", self.quantum, check.POSITIVE)
        check.whole("capacity", self.capacity)
        check.whole("max_age", self.max_age, 2)
        check.number("update_size", self.update_size, check.POSITIVE)

    def state(self, size: Size) -> States:
        return {
            "age": State(size.users, low=1, high=self.max_age, start=1, whole=True),
            "battery": State(size.users, low=0, high=self.capacity, start=0, whole=True),
        }

    def variables(self, size: Size) -> Variables:
        if (size.subcarriers, size.antennas) != (1, 1):
            raise ValueError("it is for one carrier and one antenna: set both to 1.")
        return {"sender": Choice(size.users + 1)}

    def _quanta_to_send(self, blocks: BlockView) -> Array:
        """What an update costs each sensor on this block's channel, shape (B, K)."""
        snr = blocks.snr_gap * (2**self.update_size - 1)
        energy = snr * blocks.noise_power / blocks.gains[:, :, 0].clip(_LEAST_GAIN)
        return blocks.xp.ceil(energy / self.quantum)

    def physics(self, blocks: BlockView, sender: Array) -> Flows:
        xp = blocks.xp
        battery = blocks.state["battery"]
        transmit_power = blocks.total_power * (sender == _ACCESS_POINT)
        harvested = blocks.harvest(transmit_power[:, None] * blocks.gains[:, :, 0])
        charged = (battery + xp.floor(harvested / self.quantum)).clip(None, self.capacity)

        needed = self._quanta_to_send(blocks)
        is_asked = sender[:, None] == 1 + xp.arange(blocks.users)
        sends = is_asked & (battery >= needed)
        age = xp.where(sends, 1, (blocks.state["age"] + 1).clip(None, self.max_age))
        return Flows(
            rates=self.update_size * sends,
            harvested=harvested,
            transmit_power=transmit_power,
            state={"age": age, "battery": xp.where(sends, battery - needed, charged)},
            metrics={"age": age.sum(1) / blocks.users},
        )

    def heuristics(self, size: Size) -> dict[str, Heuristic]:
        return {
            "oldest-first": partial(self._hear_the_oldest, 1),
            "age-threshold": partial(self._hear_the_oldest, _THRESHOLD),
        }

    def _hear_the_oldest(self, least_age: int, blocks: BlockView) -> Arrays:
        """Hear the oldest sensor that is old enough and can send. If there is none, charge."""
        age = blocks.state["age"]
        can_send = blocks.state["battery"] >= self._quanta_to_send(blocks)
        is_due = can_send & (age >= least_age)
        oldest = np.where(is_due, age, 0).argmax(axis=1)
        return {"sender": np.where(is_due.any(axis=1), oldest + 1, _ACCESS_POINT)}
