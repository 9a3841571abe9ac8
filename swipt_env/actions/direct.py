"""The default mode: the agent decides everything. An action holds the entries of each of the
scheme's variables in turn."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Arrays, Float32Array
from ..model.blocks import Blocks
from ..model.problem import Radio
from ..schemes.allocations import SchemeError
from ..schemes.flows import called
from ..schemes.ofdm import OFDM
from ..schemes.variables import Parametrisation, Variable, Variables, as_given
from ..schemes.view import BlockView
from .codec import Codec, Layout


class Direct(Codec):
    @property
    def decided(self) -> Variables:
        return self.variables

    @property
    def layout(self) -> Layout:
        if isinstance(self.scheme, OFDM):
            return *self.scheme.rows, *[("beams", 1)] * (self.size.antennas > 1)
        return tuple((variable.entries, 1) for variable in self.decided.values())

    @cached_property
    def places(self) -> tuple[tuple[str, Variable, int], ...]:
        """Each variable, with the first of its entries."""
        firsts = itertools.accumulate((own.entries for own in self.decided.values()), initial=0)
        return (*zip(self.decided, self.decided.values(), firsts, strict=False),)

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        arrays: Arrays = {}
        for name, variable, first in self.places:
            arrays[name] = variable.decode(actions, first, blocks.radio, arrays)
        return arrays

    def smooth(self, known: BlockView, radio: Radio, entries: Any) -> Arrays:
        """`decode` in NumPy or torch, with a gradient."""
        arrays: Arrays = {}
        for name, variable, first in self.places:
            arrays[name] = variable.of(entries[:, first : first + variable.entries], radio, arrays)
        return arrays

    def encode(self, blocks: Blocks, arrays: Arrays) -> Float32Array:
        action, decoded = np.zeros(self.length, np.float32), Arrays()
        for name, variable, first in self.places:
            entries = variable.encode(arrays[name], blocks.radio, decoded)
            action[first : first + variable.entries] = entries
            decoded[name] = variable.decode(action[None], first, blocks.radio, decoded)
        return action


class OwnPrices(Direct):
    """A scheme's own prices mode: a direct action for the variables of its `prices`."""

    derives = True

    @cached_property
    def _prices(self) -> Parametrisation:
        found = self.scheme.prices(self.size)
        assert found is not None
        return found

    @property
    def decided(self) -> Variables:
        return self._prices.variables

    def _derived(self, known: BlockView, prices: Arrays) -> Arrays:
        found = called(self.scheme, "its prices mode", self._prices.function, known, **prices)
        shapes = {name: (len(known), *own.shape) for name, own in self.variables.items()}
        if {name: tuple(own.shape) for name, own in found.items()} != shapes:
            raise SchemeError(self.scheme, f"its prices mode must give arrays of shapes {shapes}.")
        return {name: found[name] for name in shapes}

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        arrays = self._derived(BlockView(blocks), super().decode(blocks, actions))
        for name, variable in self.variables.items():  # No action may break a limit.
            given = as_given(variable, arrays[name])
            arrays[name] = variable.within(given, blocks.radio, arrays)
        return arrays

    def smooth(self, known: BlockView, radio: Radio, entries: Any) -> Arrays:
        arrays = self._derived(known, super().smooth(known, radio, entries))
        return {name: self.variables[name].below_peak(arrays[name], radio) for name in arrays}

    def encode(self, blocks: Blocks, arrays: Arrays) -> Any:
        return Codec.encode(self, blocks, arrays)
