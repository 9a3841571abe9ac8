"""The default mode: the agent decides everything. An action holds the entries of each of the
scheme's variables in turn."""

from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, Arrays, Float32Array
from ..model.blocks import Blocks
from ..model.problem import Radio
from ..schemes.engine import Layout, layout_of
from ..schemes.errors import SchemeError, called
from ..schemes.variables import Parametrisation, Variable, Variables
from ..schemes.view import BlockView
from .codec import Codec


class Direct(Codec):
    @property
    def decided(self) -> Variables:
        return self.variables

    @property
    def layout(self) -> Layout:
        return self.engine.direct_layout(self.size)

    @cached_property
    def places(self) -> tuple[tuple[str, Variable, int], ...]:
        """Each variable, with the first of its entries."""
        places = []
        first = 0
        for name, variable in self.decided.items():
            places.append((name, variable, first))
            first += variable.entries
        return tuple(places)

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        arrays: Arrays = {}
        for name, variable, first in self.places:
            arrays[name] = variable.decode(actions, first, blocks.radio, arrays)
        return arrays

    def smooth(self, known: BlockView, radio: Radio, entries: Array) -> Arrays:
        """`decode` in NumPy or torch, with a gradient."""
        arrays: Arrays = {}
        for name, variable, first in self.places:
            arrays[name] = variable.of(entries[:, first : first + variable.entries], radio, arrays)
        return arrays

    def encode(self, blocks: Blocks, arrays: Arrays) -> Float32Array:
        action = np.zeros(self.length, np.float32)
        decoded = Arrays()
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
        prices = self.scheme.prices(self.size)
        assert prices is not None
        return prices

    @property
    def decided(self) -> Variables:
        return self._prices.variables

    @property
    def layout(self) -> Layout:
        return layout_of(self.decided)

    def _derived(self, known: BlockView, prices: Arrays) -> Arrays:
        derived = called(self.scheme, "its prices mode", self._prices.function, known, **prices)
        shapes = {name: (len(known), *variable.shape) for name, variable in self.variables.items()}
        if {name: tuple(values.shape) for name, values in derived.items()} != shapes:
            raise SchemeError(self.scheme, f"its prices mode must give arrays of shapes {shapes}.")
        return {name: derived[name] for name in shapes}

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        arrays = self._derived(BlockView(blocks), super().decode(blocks, actions))
        for name, variable in self.variables.items():  # No action may break a limit.
            arrays[name] = variable.within(variable.as_given(arrays[name]), blocks.radio, arrays)
        return arrays

    def smooth(self, known: BlockView, radio: Radio, entries: Array) -> Arrays:
        arrays = self._derived(known, super().smooth(known, radio, entries))
        for name, variable in self.variables.items():
            arrays[name] = variable.below_peak(arrays[name], radio, arrays)
        return arrays

    def encode(self, blocks: Blocks, arrays: Arrays) -> Any:
        return Codec.encode(self, blocks, arrays)
