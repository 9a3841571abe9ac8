"""The blocks as a scheme's physics is given them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import namespace_of
from ..model.blocks import DIRECT, RADIO_SCALARS, Blocks
from ..model.harvester import inputs_for, outputs_of
from ..model.objective import SUM_RATE
from ..model.problem import Links
from ..model.storage import BACKLOG, CAPACITY, LEVEL


class _Lazy:
    """As `cached_property`, whose lock costs more than most of these arrays."""

    def __init__(self, make: Callable[[Any], Any]) -> None:
        self._make = make

    def __get__(self, view: Any, kind: type) -> Any:
        return (
            self if view is None else vars(view).setdefault(self._make.__name__, self._make(view))
        )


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
        scalars = zip(RADIO_SCALARS, blocks.radio, strict=False)
        vars(self).update(scalars, _blocks=blocks, _stores=stores, _like=like, _leak=leak)
        vars(self)["xp"] = namespace_of(like)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"blocks is read-only. Use blocks.replace({name}=...).")

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"blocks has no {name!r}. It has the names that Problem has.")

    def __len__(self) -> int:
        return len(self._blocks.gains)

    def __repr__(self) -> str:
        return f"<{len(self)} blocks of {self.users} x {self.subcarriers} x {self.antennas}>"

    def _array(self, array: np.ndarray) -> Any:
        if (like := self._like) is None:
            array = array.view()
            array.setflags(write=False)
            return array
        kind = (
            self.xp.result_type(like.dtype, self.xp.complex64)
            if np.iscomplexobj(array)
            else like.dtype
        )
        return self.xp.asarray(np.array(array), dtype=kind, device=like.device)

    def _stored(self, row: int, otherwise: float) -> Any:
        stores, shape = self._stores, self._blocks.demands.shape
        return self._array(np.zeros(shape) + otherwise if stores is None else stores[:, row])

    def replace(self, **arrays: Any) -> "BlockView":
        """A copy with other arrays. The gains follow a new channel."""
        for name in arrays:
            getattr(self, name)
        copy = object.__new__(type(self))
        vars(copy).update(vars(self) | arrays)
        if "channel" in arrays and "gains" not in arrays:
            vars(copy).pop("gains", None)
            vars(copy)["_derived"] = True
        return copy

    def as_blocks(self) -> Blocks:
        """With what `replace` has changed."""
        links = Links(sorted((name, np.array(own)) for name, own in self.links.items()))
        arrays = (np.array(own, order="C") for own in (self.channel, self.min_energy, self.weights))
        blocks = Blocks.over(next(arrays), next(arrays), next(arrays), self._blocks.radio, links)
        blocks.stores = self._stores
        return blocks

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
    def receivers(self) -> Any:
        return self._blocks.radio.receivers

    @property
    def objective(self) -> Any:
        goal = self._blocks.radio.goal
        return goal.objective if goal else SUM_RATE

    @_Lazy
    def channel(self) -> Any:
        return self._array(self._blocks.responses)

    @_Lazy
    def gains(self) -> Any:
        if vars(self).get("_derived"):
            return (self.channel.real**2 + self.channel.imag**2).sum(-1)
        return self._array(self._blocks.gains)

    @_Lazy
    def links(self) -> Links:
        return Links((n, self._array(own)) for n, own in self._blocks.links.items() if n != DIRECT)

    @_Lazy
    def min_energy(self) -> Any:
        return self._array(self._blocks.demands)

    @_Lazy
    def min_input(self) -> Any:
        """The steady input that meets each demand, with what the batteries hold."""
        own = self._blocks
        due = (
            own.demands if self._stores is None else (own.demands - self._stores[:, LEVEL]).clip(0)
        )
        return self._array(inputs_for(own.radio.harvester, due) / own.radio.efficiency)

    @_Lazy
    def min_rate(self) -> Any:
        return self._array(self._blocks.min_rates)

    @_Lazy
    def weights(self) -> Any:
        return self._array(self._blocks.weights)

    @_Lazy
    def levels(self) -> Any:
        return self._stored(LEVEL, 0.0)

    @_Lazy
    def capacity(self) -> Any:
        return self._stored(CAPACITY, 0.0)

    @_Lazy
    def backlogs(self) -> Any:
        return self._stored(BACKLOG, np.inf)

    def harvest(self, received: Any) -> Any:
        """The power that is harvested of this steady input: by the efficiency, or the curve."""
        if (harvester := self._blocks.radio.harvester) is None:
            return self._blocks.radio.efficiency * received
        outputs = outputs_of(harvester, received)
        return self.xp.maximum(outputs, self._leak * received) if self._leak else outputs
