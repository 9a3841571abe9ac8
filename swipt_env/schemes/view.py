"""The blocks as a scheme's physics is given them."""

from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import namespace_of
from ..model.blocks import DIRECT, Blocks
from ..model.harvester import outputs_of
from ..model.objective import SUM_RATE
from ..model.problem import Links, Radio
from ..model.storage import BACKLOG, LEVEL


class BlockView:
    """A batch of blocks, read-only, with the names that `Problem` has. Each array is made when it
    is first used."""

    _blocks: Blocks
    _stores: Any
    _like: Any
    _leak: float

    def __init__(
        self, blocks: Blocks, stores: Any = None, like: Any = None, leak: float = 0.0
    ) -> None:
        """Arrays get the library, precision and device of `like`. A harvester gives at least
        `leak` of its input, so that a search can find its threshold."""
        stores = blocks.stores if stores is None else stores
        vars(self).update(_blocks=blocks, _stores=stores, _like=like, _leak=leak)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"blocks is read-only. Use blocks.replace({name}=...).")

    def __getattr__(self, name: str) -> Any:
        if name not in Radio._fields[:-1]:
            raise AttributeError(f"blocks has no {name!r}. It has the names that Problem has.")
        return getattr(self._blocks.radio, name)

    def __len__(self) -> int:
        return len(self._blocks.gains)

    def __repr__(self) -> str:
        return f"<{len(self)} blocks of {self.users} x {self.subcarriers} x {self.antennas}>"

    def _array(self, array: np.ndarray) -> Any:
        if (like := self._like) is None:
            array = array.view()
            array.flags.writeable = False
            return array
        kind = (
            self.xp.result_type(like.dtype, self.xp.complex64)
            if np.iscomplexobj(array)
            else like.dtype
        )
        return self.xp.asarray(np.array(array), dtype=kind, device=like.device)

    def _stored(self, row: int, otherwise: float) -> Any:
        stores, shape = self._stores, self._blocks.demands.shape
        return self._array(np.full(shape, otherwise) if stores is None else stores[:, row])

    def replace(self, **arrays: Any) -> "BlockView":
        """A copy with other arrays. The gains follow a new channel."""
        for name in arrays:
            getattr(self, name)
        copy = object.__new__(BlockView)
        vars(copy).update(vars(self) | arrays)
        if "channel" in arrays and "gains" not in arrays:
            vars(copy).pop("gains", None)
            vars(copy)["_derived"] = True
        return copy

    @cached_property
    def xp(self) -> Any:
        return namespace_of(self._like)

    @property
    def users(self) -> int:
        return self._blocks.demands.shape[1]

    @property
    def subcarriers(self) -> int:
        return self._blocks.gains.shape[2]

    @property
    def antennas(self) -> int:
        return 1 if self._blocks.channel is None else self._blocks.channel.shape[3]

    @property
    def objective(self) -> Any:
        goal = self._blocks.radio.goal
        return goal.objective if goal else SUM_RATE

    @cached_property
    def channel(self) -> Any:
        return self._array(self._blocks.responses)

    @cached_property
    def gains(self) -> Any:
        if vars(self).get("_derived"):
            return (self.channel.real**2 + self.channel.imag**2).sum(-1)
        return self._array(self._blocks.gains)

    @cached_property
    def links(self) -> Links:
        return Links((n, self._array(own)) for n, own in self._blocks.links.items() if n != DIRECT)

    @cached_property
    def min_energy(self) -> Any:
        return self._array(self._blocks.demands)

    @cached_property
    def min_rate(self) -> Any:
        return self._array(self._blocks.min_rates)

    @cached_property
    def weights(self) -> Any:
        return self._array(self._blocks.weights)

    @cached_property
    def levels(self) -> Any:
        return self._stored(LEVEL, 0.0)

    @cached_property
    def backlogs(self) -> Any:
        return self._stored(BACKLOG, np.inf)

    def harvest(self, received: Any) -> Any:
        """The power that is harvested of this steady input: by the efficiency, or the curve."""
        if (harvester := self._blocks.radio.harvester) is None:
            return self._blocks.radio.efficiency * received
        outputs = outputs_of(harvester, received)
        return self.xp.maximum(outputs, self._leak * received) if self._leak else outputs
