"""The dict mode: a scheme's variables by name, in watts, shares, radians and whole numbers."""

from collections.abc import Mapping

import numpy as np
from gymnasium import spaces

from ..base.arrays import Arrays
from ..model.blocks import Blocks
from ..model.problem import Radio
from ..schemes.engine import Layout
from ..schemes.variables import Choice, Complex, Phase, as_parts
from .codec import Codec, real_array


class Physical(Codec):
    """A complex variable has a last axis for its real and its imaginary part."""

    @property
    def layout(self) -> Layout:
        return ()

    def action_space(self, radio: Radio) -> spaces.Dict:
        parts = [(name, variable.space(radio)) for name, variable in self.variables.items()]
        # The order in which the released ids flatten and sample them.
        return spaces.Dict(parts if len(parts) < 3 else sorted(parts, key=lambda part: part[0]))

    def check(self, action: object, batch: tuple[int, ...]) -> Arrays:
        if not isinstance(action, Mapping) or set(action) != set(self.variables):
            found = list(action) if isinstance(action, Mapping) else type(action).__name__
            keys = list(self.variables)
            raise ValueError(f"action must be a dict with the keys {keys}, got {found}.")
        checked = {}
        for key, variable in self.variables.items():
            value = action[key]
            shape = variable.shape
            if isinstance(variable, Complex):
                value = as_parts(np.asarray(value)) if np.iscomplexobj(value) else value
                shape = *shape, 2
            value = real_array(f"action[{key!r}]", value, (*batch, *shape))
            checked[key] = np.array(value, np.float64, order="C").reshape(-1, *shape)
            if isinstance(variable, Choice) and not variable.rule.holds(checked[key]).all():
                what = "users" if key == "owner" else "whole numbers"
                raise ValueError(
                    f"action[{key!r}] must hold {what} from 0 to {variable.options - 1}."
                )
        return checked

    def decode(self, blocks: Blocks, actions: Arrays) -> Arrays:
        arrays: Arrays = {}
        for name, variable in self.variables.items():
            arrays[name] = variable.within(actions[name], blocks.radio, arrays)
        return arrays

    def encode(self, blocks: Blocks, arrays: Arrays) -> Arrays:
        action = {}
        for name, variable in self.variables.items():
            space = variable.space(blocks.radio)
            values = arrays[name][0]
            if isinstance(variable, Phase):
                values = variable.wrapped(values)
            action[name] = np.array(variable.as_given(values), space.dtype)
            if isinstance(space, spaces.Box):
                action[name].clip(space.low, space.high, out=action[name])
        return action
