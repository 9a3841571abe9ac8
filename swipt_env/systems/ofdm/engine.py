"""The fast path of TS, PS and UB: compiled physics, and allocations of their own types."""

from collections.abc import Mapping
from functools import lru_cache

from ...base import checks as check
from ...base.arrays import Array, Arrays, FloatArray
from ...model.blocks import Blocks
from ...model.problem import Radio, Size
from ...model.receivers import by_role
from ...schemes.engine import Engine, Layout
from ...schemes.interface import Flows
from ...schemes.variables import Variables
from .allocations import Allocation
from .downlink import OFDM


@lru_cache(maxsize=64)
def _variables(scheme: OFDM, size: Size) -> Variables:
    return scheme.variables(size)


class OfdmEngine(Engine):
    scheme: OFDM
    uses_phases = False
    screens_draws = True

    @property
    def public_form(self) -> str:
        return self.scheme.name

    @property
    def drawn_for(self) -> None:
        """The three share their blocks, so a problem names none of them."""
        return None

    def variables(self, size: Size) -> Variables:
        return _variables(self.scheme, size)

    def flows(self, blocks: Blocks, arrays: Arrays, stores: FloatArray | None) -> Flows:
        flows = self.scheme.compiled_physics(blocks, arrays)
        roles = blocks.radio.receivers
        if roles is None:
            return flows
        rates, harvested = by_role(roles, flows.rates, flows.harvested)
        return Flows(rates, harvested, flows.transmit_power)

    def arrays_in(self, allocation: object, size: Size) -> Mapping[str, Array]:
        scheme = self.scheme
        if isinstance(allocation, Mapping) and {*allocation} - {"beams"} == {*scheme.fields}:
            allocation = scheme.allocation(**allocation)
        if not isinstance(allocation, scheme.allocation):
            raise ValueError(
                f"{scheme.name.upper()} takes a {scheme.allocation.__name__}, "
                f"got {type(allocation).__name__}."
            )
        arrays: Mapping[str, Array] = allocation.arrays
        self._check_fit(arrays, size)
        return arrays

    def _check_fit(self, arrays: Mapping[str, Array], size: Size) -> None:
        """Check what the shapes of the variables do not tell."""
        if size.antennas > 1 and "beams" not in arrays:
            raise ValueError(
                f"With {size.antennas} antennas an allocation needs beams: complex unit vectors of "
                f"shape {self.scheme.beams_shape(size)}."
            )
        if size.antennas == 1 and "beams" in arrays:  # Their phases change nothing.
            check.shape("beams", arrays["beams"], self.scheme.beams_shape(size))
        if "owner" in arrays and (last := arrays["owner"].max()) >= size.users:
            raise ValueError(f"owner must be a user from 0 to {size.users - 1}, got {last}.")

    def allocation_of(self, arrays: Arrays) -> Allocation:
        allocation: Allocation = self.scheme.allocation(**arrays)
        return allocation

    def direct_layout(self, size: Size) -> Layout:
        if size.antennas == 1:
            return self.scheme.rows
        return *self.scheme.rows, ("beams", 1)

    def insertion_loss(self, radio: Radio) -> float:
        return self.scheme.loss(radio)

    def energy_unit(self, blocks: Blocks) -> FloatArray:
        return blocks.demands  # Their users spend nothing else.
