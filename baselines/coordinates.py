"""A scheme's variables as one unconstrained vector, for the search.

A budget is a direction and one coordinate u, which spends exp(−u²) of it. Powers and shares are
squares, and a fraction is a squared sine. So the ends of every range are smooth optima.
"""

import math
from typing import Any

import numpy as np

from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.model.problem import Radio
from swipt_env.schemes.variables import (
    Fraction,
    Phase,
    Power,
    Precoder,
    Shares,
    Variable,
    Variables,
    as_parts,
)

_NUDGE = 0.02  # A search could not leave an end that it starts on, since there is no slope there.


def has_coordinates(variable: Variable) -> bool:
    return type(variable) in (Power, Shares, Precoder, Fraction, Phase)


def _length(variable: Variable) -> int:
    return variable.entries + isinstance(variable, Shares)


class Coordinates:
    def __init__(self, variables: Variables, radio: Radio) -> None:
        ends = np.cumsum([0, *map(_length, variables.values())]).tolist()
        self._parts = [*zip(variables, variables.values(), map(slice, ends, ends[1:]), strict=True)]
        self._radio, self.length = radio, ends[-1]

    def _budget(self, variable: Variable) -> float:
        return 1.0 if type(variable) is Shares else self._radio.total_power

    def arrays(self, points: FloatArray) -> Arrays:
        arrays = {}
        for name, variable, at in self._parts:
            own: Any = points[:, at]
            if isinstance(variable, Fraction):
                own = np.sin(own) ** 2
            elif not isinstance(variable, Phase):
                spent, own = self._budget(variable) * np.exp(-(own[:, -1] ** 2)), own[:, :-1]
                own = own * np.sqrt(spent / (np.einsum("ij,ij->i", own, own) + 1e-300))[:, None]
                own = own.view(np.complex128) if isinstance(variable, Precoder) else own * own
            arrays[name] = own.reshape(len(points), *variable.shape)
        return arrays

    def point_of(self, arrays: Arrays) -> FloatArray:
        point = self.middle()
        for name, variable, at in self._parts:
            value = arrays[name].ravel()
            if isinstance(variable, Phase):
                point[at] = value
            elif isinstance(variable, Fraction):
                point[at] = np.arcsin(np.sqrt(value.clip(0, 1))).clip(_NUDGE, math.pi / 2 - _NUDGE)
            else:
                own = as_parts(value).ravel() if isinstance(variable, Precoder) else np.sqrt(value)
                spent = max(own @ own, 1e-30)
                own = own / math.sqrt(spent)
                own += _NUDGE * point[at][:-1] * (abs(own) < _NUDGE / math.sqrt(len(own)))
                level = math.sqrt(max(math.log(self._budget(variable) / spent), _NUDGE**2))
                point[at] = np.append(own, level)
        return point

    def random(self, rng: np.random.Generator) -> FloatArray:
        """A budget's rows, which are often users, get very unequal parts of it."""
        point = rng.uniform(0.1, math.pi / 2 - 0.1, self.length)
        for _, variable, at in self._parts:
            if isinstance(variable, Phase):
                point[at] = rng.uniform(-math.pi, math.pi, variable.count)
            elif not isinstance(variable, Fraction):
                own = rng.normal(size=at.stop - at.start - 1).reshape((*variable.shape, 1)[0], -1)
                own = (own * rng.uniform(0.05, 1, (len(own), 1)) ** 2).ravel()
                point[at] = np.append(own / np.linalg.norm(own), rng.uniform(0.1, 0.7))
        return point

    def middle(self) -> FloatArray:
        """Equal parts of nearly all of each budget, and half of each fraction."""
        point = np.full(self.length, math.pi / 4)
        for _, variable, at in self._parts:
            if not isinstance(variable, Fraction | Phase):
                count = at.stop - at.start - 1
                own = (
                    np.cos(np.arange(count) ** 1.5)
                    if isinstance(variable, Precoder)
                    else np.ones(count)
                )
                point[at] = np.append(own / np.linalg.norm(own), 0.3)
        return point
