"""How the package runs a scheme. A system with compiled kernels has an engine of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array, Arrays, FloatArray
from ..model.blocks import Blocks
from ..model.problem import Radio, Size
from ..model.storage import CAPACITY
from .errors import SchemeError
from .interface import Flows, Scheme, SchemeLike
from .physics import physics_of
from .variables import SubcarrierCount, Variable, Variables
from .view import BlockView

# An action's parts in order. Each says what one entry belongs to ("one", "user", "carrier", "cell"
# or "beams") or else how many entries it has, and then how many such rows there are.
Layout = tuple[tuple[str | int, int], ...]
_USUAL_SPENDING = 0.1  # of a battery's capacity in one block, for a user without a demand


def layout_of(variables: Variables) -> Layout:
    return tuple((variable.entries, 1) for variable in variables.values())


class Engine:
    """Runs any scheme through its public methods, and checks what they return.

    Attributes:
        uses_phases: Whether the channel's phases are drawn and observed, even with one antenna.
        screens_draws: Whether the energy margin tells on which blocks the demands can be met.
    """

    uses_phases = True
    screens_draws = False

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme

    @property
    def public_form(self) -> SchemeLike:
        """What an environment's or a policy's attribute `scheme` holds."""
        return self.scheme

    @property
    def drawn_for(self) -> Scheme | None:
        """The scheme that its problems and its scenarios' records name."""
        return self.scheme

    def variables(self, size: Size) -> Variables:
        marked = size._replace(subcarriers=SubcarrierCount(size.subcarriers))
        try:
            variables = self.scheme.variables(marked)
        except (ValueError, NotImplementedError) as error:
            raise SchemeError(self.scheme, str(error)) from error
        declared = variables.values() if isinstance(variables, Mapping) else ()
        if not declared or not all(isinstance(variable, Variable) for variable in declared):
            rule = "variables must give a dict of names and variables, such as Power(size.users)"
            raise SchemeError(self.scheme, f"{rule}; got {variables!r:.80}.")
        return variables

    def flows(self, blocks: Blocks, arrays: Arrays, stores: FloatArray | None) -> Flows:
        return physics_of(self.scheme, BlockView(blocks, stores), arrays)

    def arrays_in(self, allocation: object, size: Size) -> Mapping[str, Array]:
        """A user's allocation as checked arrays by name."""
        variables = self.variables(size)
        # A variant of PS, say, takes the allocations of PS as well as dicts.
        given = getattr(allocation, "arrays", allocation)
        if not isinstance(given, Mapping) or set(given) != set(variables):
            got = [*given] if isinstance(given, Mapping) else type(given).__name__
            raise ValueError(
                f"{self.scheme.name} takes a dict with the keys {[*variables]}, got {got}."
            )
        return {name: variable.checked(name, given[name]) for name, variable in variables.items()}

    def allocation_of(self, arrays: Arrays) -> Any:
        """One block's arrays as the allocation that users see."""
        return arrays

    def direct_layout(self, size: Size) -> Layout:
        return layout_of(self.variables(size))

    def insertion_loss(self, radio: Radio) -> float:
        """The loss after which an observation shows the SNRs and the demands."""
        return 1.0

    def energy_unit(self, blocks: Blocks) -> FloatArray:
        """About what each user spends in a block. An observation shows the batteries in it."""
        without_demand = _USUAL_SPENDING * blocks.stored[:, CAPACITY]
        return np.where(blocks.demands > 0, blocks.demands, without_demand)


# By the exact class, since a subclass may have other equations than the kernels.
FAST_ENGINES: dict[type[Scheme], Engine] = {}


def engine_of(scheme: Scheme) -> Engine:
    return FAST_ENGINES.get(type(scheme)) or Engine(scheme)


def public_form(scheme: Scheme) -> SchemeLike:
    return engine_of(scheme).public_form


def variables_of(scheme: Scheme, size: Size) -> Variables:
    return engine_of(scheme).variables(size)


def flows_of(
    scheme: Scheme, blocks: Blocks, arrays: Arrays, stores: FloatArray | None = None
) -> Flows:
    return engine_of(scheme).flows(blocks, arrays, stores)
