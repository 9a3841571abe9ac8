"""A policy is any callable from a `Problem` to an allocation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..actions import ACTION_MODES, Form
from ..base import checks as check
from ..base.arrays import Float32Array
from ..model.blocks import Blocks
from ..model.forecast import Memory
from ..model.problem import Problem
from ..scenarios.catalogue import ScenarioLike, get_scenario
from ..scenarios.statistics import memory_for
from ..schemes.engine import public_form
from ..schemes.interface import SchemeLike
from ..systems import get_scheme
from ..systems.modes import make_codec
from ..systems.ofdm.allocations import Allocation

Policy = Callable[[Problem], Allocation]
"""Any callable from a `Problem` to an allocation. With memory, it should have a `reset()`."""


@dataclass(frozen=True)
class ActorPolicy:
    """Makes a policy of a function from an observation to an action.

    Args:
        act: Takes and returns what the environment of this scheme and action mode would.
        safety: Whether the assisted or prices action ends in K safety margins, as it does in
            scenarios with imperfect channel knowledge.
        penalty: That of its training, if not the scenario's. With batteries it scales the prices.
        forecast: If it was trained with `forecast=True`, the scenario that it is to act in.
    """

    act: Callable[[Float32Array], Any]
    scheme: SchemeLike
    action_mode: str = "direct"
    safety: bool = False
    penalty: float | None = None
    forecast: ScenarioLike | None = None
    _memory: Memory | None = field(default=None, init=False, repr=False, compare=False)
    # A scheme that is only named takes its parameters from each problem.
    _by_name: bool = field(default=False, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_by_name", isinstance(self.scheme, str))
        object.__setattr__(self, "scheme", public_form(get_scheme(self.scheme)))
        check.one_of("action_mode", self.action_mode, ACTION_MODES)
        if self.penalty is not None:
            check.number("penalty", self.penalty, check.NON_NEGATIVE)
        if self.forecast is not None:
            object.__setattr__(self, "_memory", memory_for(get_scenario(self.forecast)))

    def reset(self) -> None:
        """Pass the start of an episode on to `act`, if that has a `reset` of its own."""
        if self._memory:
            self._memory.forget()
        getattr(self.act, "reset", lambda: None)()

    def __call__(self, problem: Problem) -> Allocation:
        blocks = Blocks.of(problem).under(self.penalty)
        form = Form(
            storage=bool(problem.storage),
            goal=bool(blocks.radio.goal),
            safety=self.safety,
            positions=problem.positions is not None,
        )
        same_kind = type(problem.scheme) is type(self.scheme)
        scheme: SchemeLike = problem.scheme if self._by_name and same_kind else self.scheme
        codec = make_codec(scheme, self.action_mode, blocks.size, form)
        return codec.allocation(blocks, self.act(codec.observe(blocks, self._memory)[0]))
