"""One environment of a batch, for `call`, `get_attr` and their like."""

from typing import Any

import numpy as np

from ..model.problem import Problem
from ..systems.ofdm.allocations import Allocation
from .fixed import FixedSettings
from .simulator import Shown, Simulator


class Member(FixedSettings):
    """It has what a `SwiptEnv` has, but `step` and `reset`: the batch moves as one."""

    def __init__(self, simulator: Simulator, row: int, shared: dict[str, Any]) -> None:
        self._simulator = simulator
        self._row = row
        self._shared = shared
        self.played: Shown | None = None

    def __getattr__(self, name: str) -> Any:
        if name in ("step", "reset"):
            raise AttributeError(f"The batch moves as one: call {name} on the batch itself.")
        if name.startswith("_") or name not in self._shared:
            raise AttributeError(f"A SWIPT environment has no attribute {name!r}.")
        return self._shared[name]

    @property
    def unwrapped(self) -> "Member":
        return self

    @property
    def np_random_seed(self) -> int:
        return self._simulator.seeds[self._row]

    @property
    def problem(self) -> Problem:
        return self._simulator.problem(self._row)

    def encode(self, allocation: Allocation) -> Any:
        return self._simulator.codec.action(self.problem, allocation)

    def decode(self, action: object) -> Allocation:
        return self._simulator.allocation(self._row, action)

    def render(self) -> np.ndarray | None:
        if self._shared["render_mode"] is None:
            return None
        from .rendering import frame

        return frame(self._simulator.codec.scheme, self.played or Shown(self.problem))

    def close(self) -> None:
        pass

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        if name in self._shared or hasattr(Member, name):
            raise AttributeError(f"{name} is fixed for the batch. Make another batch to change it.")
        return super().set_wrapper_attr(name, value, force=force)
