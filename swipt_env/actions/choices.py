"""The discrete mode of a scheme whose variables are all choices."""

import math

import numpy as np
from gymnasium import spaces

from ..base.arrays import Arrays, IntArray
from ..model.blocks import Blocks
from ..model.problem import Radio
from ..schemes.engine import Layout
from ..schemes.variables import Choice, Variables
from .codec import Codec, real_array

MAX_ACTIONS = 4096  # A network has an output for each.


def _option_counts(variables: Variables) -> list[int]:
    """The number of options at each place of each choice, in order."""
    choices = [variable for variable in variables.values() if isinstance(variable, Choice)]
    return [choice.options for choice in choices for _ in range(choice.count)]


def combinations_of(variables: Variables) -> int:
    """Of the values of those that are choices."""
    return math.prod(_option_counts(variables))


def are_all_choices(variables: Variables) -> bool:
    return all(isinstance(variable, Choice) for variable in variables.values())


def choices_numbered(variables: Variables, numbers: IntArray) -> Arrays:
    """The choices' values in the combinations with these numbers. The last place counts fastest."""
    arrays = {}
    left = numbers
    for name, variable in reversed(list(variables.items())):
        if not isinstance(variable, Choice):
            continue
        values = np.empty((len(numbers), variable.count), np.int64)
        for place in reversed(range(variable.count)):
            left, values[:, place] = np.divmod(left, variable.options)
        arrays[name] = values.reshape(-1, *variable.shape)
    return {name: arrays[name] for name in reversed(arrays)}


class Choices(Codec):
    """An action is the number of one combination. With a single `Choice`, it is that choice."""

    @property
    def layout(self) -> Layout:
        return ((combinations_of(self.variables), 1),)

    def action_space(self, radio: Radio) -> spaces.Discrete:
        return spaces.Discrete(self.length)

    def check(self, action: object, batch: tuple[int, ...]) -> IntArray:
        numbers = real_array("action", action, batch).reshape(-1)
        if numbers.min() < 0 or numbers.max() >= self.length or (numbers % 1).any():
            raise ValueError(
                f"action must be a whole number from 0 to {self.length - 1}, got {action!r:.60}."
            )
        return numbers.astype(np.int64)

    def decode(self, blocks: Blocks, actions: IntArray) -> Arrays:
        return choices_numbered(self.variables, actions)

    def encode(self, blocks: Blocks, arrays: Arrays) -> np.int64:
        digits = np.concatenate([arrays[name].ravel() for name in self.variables])
        number = 0
        for digit, options in zip(digits, _option_counts(self.variables), strict=True):
            number = number * options + digit
        return np.int64(number)
