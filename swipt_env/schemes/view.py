"""The blocks as a scheme's physics is given them."""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from ..base.arrays import Array, FloatArray, namespace_of
from ..model.blocks import DIRECT, Blocks
from ..model.harvester import Harvester, inputs_for, outputs_of
from ..model.objective import SUM_RATE, Objective
from ..model.placement import Placement
from ..model.problem import Links, Size
from ..model.receivers import Receivers
from ..model.storage import BACKLOG, CAPACITY, LEFT, LEVEL

Value = TypeVar("Value")


class _Lazy(Generic[Value]):
    """As `cached_property`, whose lock costs more than most of these arrays."""

    def __init__(self, make: Callable[["BlockView"], Value]) -> None:
        self._make = make
        self.__doc__ = make.__doc__

    def __get__(self, view: "BlockView", kind: type) -> Value:
        if view is None:  # It is looked up on the class, as `help` does.
            return self
        value = vars(view)[self._make.__name__] = self._make(view)
        return value


class BlockView:
    """A read-only batch of B blocks, with the names that `Problem` has.

    There are K users, N subcarriers and M antennas. Each array is made when it is first used. It
    is a NumPy array, or a torch tensor where gradients are wanted.
    """

    xp: ModuleType
    """NumPy or torch, whichever the arrays belong to."""
    _blocks: Blocks
    _stores: FloatArray | None
    _like: Array | None
    _leak: float
    _gains_follow_channel = False

    def __init__(
        self,
        blocks: Blocks,
        stores: FloatArray | None = None,
        like: Array | None = None,
        leak: float = 0.0,
    ) -> None:
        """The package makes these, and a scheme has no need to.

        Args:
            stores: The batteries and queues, if they are not those that `blocks` carries.
            like: An array whose library, precision and device all the arrays get.
            leak: The least share of its input that a harvester gives. With it a search has a
                slope to follow below the harvester's threshold.
        """
        vars(self).update(  # Past `__setattr__`, which keeps the view read-only.
            _blocks=blocks,
            _stores=blocks.stores if stores is None else stores,
            _like=like,
            _leak=leak,
            xp=namespace_of(like),
        )

    if not TYPE_CHECKING:  # With these two in sight, a type checker would let any name pass.

        def __setattr__(self, name: str, value: object) -> None:
            raise AttributeError(f"blocks is read-only. Use blocks.replace({name}=...).")

        def __getattr__(self, name: str) -> None:
            raise AttributeError(f"blocks has no {name!r}. It has the names that Problem has.")

    def __len__(self) -> int:
        return len(self._blocks.gains)

    def __repr__(self) -> str:
        return f"<{len(self)} blocks of {self.users} x {self.subcarriers} x {self.antennas}>"

    def _converted(self, array: Array) -> Array:
        if self._like is None:
            view = array.view()
            view.setflags(write=False)
            return view
        dtype = self._like.dtype
        if np.iscomplexobj(array):
            dtype = self.xp.result_type(dtype, self.xp.complex64)
        elif array.dtype.kind == "i":
            dtype = self.xp.int64
        return self.xp.asarray(np.array(array), dtype=dtype, device=self._like.device)

    def _stored(self, row: int, without_storage: float) -> Array:
        if self._stores is None:
            return self._converted(np.full(self._blocks.demands.shape, without_storage))
        return self._converted(self._stores[:, row])

    def _placement(self, name: str) -> Placement:
        if self._blocks.placement is None:
            raise ValueError(f"blocks.{name} needs a problem that a scenario with positions drew.")
        return self._blocks.placement

    def replace(self, **arrays: Array | float | Mapping[str, Array]) -> "BlockView":
        """A copy with other arrays. The gains follow a new channel."""
        for name in arrays:
            getattr(self, name)  # It refuses an unknown name.
        copy = object.__new__(type(self))
        vars(copy).update(vars(self) | arrays)
        if "channel" in arrays and "gains" not in arrays:
            vars(copy).pop("gains", None)
            vars(copy)["_gains_follow_channel"] = True
        return copy

    def as_blocks(self) -> Blocks:
        """The batch as the solvers take it, with the arrays that `replace` has changed."""
        blocks = Blocks.over(
            np.array(self.channel, order="C"),
            np.array(self.min_energy, order="C"),
            np.array(self.weights, order="C"),
            self._blocks.radio,
            Links(sorted((name, np.array(link)) for name, link in self.links.items())),
        )
        blocks.stores = self._stores
        blocks.state = self._blocks.state
        blocks.placement = self._blocks.placement
        return blocks

    def harvest(self, received: Array) -> Array:
        """The power that is harvested of this steady input: by the efficiency, or the curve."""
        radio = self._blocks.radio
        if radio.harvester is None:
            return radio.efficiency * received
        harvested: Array = outputs_of(radio.harvester, received)
        return self.xp.maximum(harvested, self._leak * received) if self._leak else harvested

    def path_gain(self, distance: Array) -> Array:
        """The power gain over so many metres, by the scenario's law. It is at most 1."""
        placement = self._placement("path_gain")
        return (placement.reference_gain * distance**-placement.exponent).clip(None, 1.0)

    @property
    def size(self) -> Size:
        """As the scheme's `variables` and `state` are given it."""
        return self._blocks.size

    @property
    def users(self) -> int:
        """K."""
        return self._blocks.demands.shape[1]

    @property
    def subcarriers(self) -> int:
        """N."""
        return self._blocks.gains.shape[2]

    @property
    def antennas(self) -> int:
        """M."""
        return 1 if self._blocks.channel is None else self._blocks.channel.shape[3]

    @property
    def receivers(self) -> Receivers:
        """Each user's role, or None where all both decode and harvest."""
        return self._blocks.radio.receivers

    @property
    def objective(self) -> Objective:
        """What is to be maximised."""
        goal = self._blocks.radio.goal
        return goal.objective if goal else SUM_RATE

    @_Lazy
    def total_power(self) -> float:
        """P, the limit on the mean transmit power, in watts."""
        return self._blocks.radio.total_power

    @_Lazy
    def peak_power(self) -> float:
        """The limit on one subcarrier's power, in watts."""
        return self._blocks.radio.peak_power

    @_Lazy
    def noise_power(self) -> float:
        """σ² on one subcarrier, in watts."""
        return self._blocks.radio.noise_power

    @_Lazy
    def snr_gap(self) -> float:
        """Γ, as a ratio."""
        return self._blocks.radio.snr_gap

    @_Lazy
    def efficiency(self) -> float:
        """ζ of a linear harvester. It is 1 with a real one, so prefer `harvest`."""
        return self._blocks.radio.efficiency

    @_Lazy
    def switch_loss(self) -> float:
        """The insertion loss of a time switch, as input over output power."""
        return self._blocks.radio.switch_loss

    @_Lazy
    def splitter_loss(self) -> float:
        """The insertion loss of a power splitter, as input over output power."""
        return self._blocks.radio.splitter_loss

    @_Lazy
    def harvester(self) -> Harvester | None:
        """The real harvester, or None for a linear one."""
        return self._blocks.radio.harvester

    @_Lazy
    def channel(self) -> Array:
        """The complex responses, shape (B, K, N, M)."""
        return self._converted(self._blocks.responses)

    @_Lazy
    def gains(self) -> Array:
        """The power gains, on a matched beam if there are several antennas. Shape (B, K, N)."""
        if self._gains_follow_channel:
            return (self.channel.real**2 + self.channel.imag**2).sum(-1)
        return self._converted(self._blocks.gains)

    @_Lazy
    def links(self) -> Links:
        """Further complex channels by name, each of shape (B, receivers, N, antennas)."""
        links = self._blocks.links
        return Links((name, self._converted(links[name])) for name in links if name != DIRECT)

    @_Lazy
    def min_energy(self) -> Array:
        """The demands in watts, shape (B, K)."""
        return self._converted(self._blocks.demands)

    @_Lazy
    def min_input(self) -> Array:
        """The steady input that meets each demand, with what the batteries hold. Shape (B, K)."""
        radio = self._blocks.radio
        due = self._blocks.demands
        if self._stores is not None:
            due = (due - self._stores[:, LEVEL]).clip(0)
        return self._converted(inputs_for(radio.harvester, due) / radio.efficiency)

    @_Lazy
    def min_rate(self) -> Array:
        """The rates that must be met, in bit/s/Hz. Shape (B, K)."""
        return self._converted(self._blocks.min_rates)

    @_Lazy
    def weights(self) -> Array:
        """The weights of the rates, shape (B, K)."""
        return self._converted(self._blocks.weights)

    @_Lazy
    def levels(self) -> Array:
        """The energy in each battery, or 0 without batteries. Shape (B, K)."""
        return self._stored(LEVEL, 0.0)

    @_Lazy
    def capacity(self) -> Array:
        """Each battery's capacity, or 0 without batteries. Shape (B, K)."""
        return self._stored(CAPACITY, 0.0)

    @_Lazy
    def backlogs(self) -> Array:
        """The data that waits for each user, or inf without queues. Shape (B, K)."""
        return self._stored(BACKLOG, np.inf)

    @_Lazy
    def blocks_left(self) -> Array:
        """In the episode, this one included. Shape (B,)."""
        return self._stored(LEFT, 1.0)[:, 0]

    @_Lazy
    def state(self) -> Mapping[str, Array]:
        """The scheme's own state before the block, by name."""
        state = self._blocks.state or {}
        return {name: self._converted(values) for name, values in state.items()}

    @_Lazy
    def positions(self) -> Array:
        """The users' (x, y, z) in metres, shape (B, K, 3)."""
        positions = self._placement("positions").positions
        if positions is None:
            raise ValueError("blocks.positions needs a scenario with positions, not distances.")
        return self._converted(positions)

    @_Lazy
    def fading(self) -> Array:
        """The channel without its path gain, so of unit mean power. Shape (B, K, N, M)."""
        mean_gains = self._placement("fading").mean_gains
        amplitudes = np.sqrt(np.where(mean_gains > 0, mean_gains, 1.0))
        return self.channel / self._converted(amplitudes[:, :, None, None])
