"""The arrays that a binary file holds, under the names that MATLAB would use."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..names import USER

_PARTS = {"real": 1, "re": 1, "r": 1, "imaginary": 1j, "imag": 1j, "im": 1j, "i": 1j}
# A name's word for the real part, and what the imaginary part's may then be.
_REAL = re.compile(r"(?i:real)|(?<![a-z])re(?![a-z])|R[Ee](?![a-z])|(?<=[._])[rI]$|^I$")
_IMAGINARY = {"real": ("imag", "imaginary"), "re": ("im",), "r": ("i",), "i": ("q",)}
# The number of a cell's item, as in H{2}, or of a user, as in ue2.H.
_NUMBERED = re.compile(rf"\{{(\d+)\}}|(?i:(?<![a-z])(?:{USER}))_?(\d+)")


class Array(NamedTuple):
    """Numbers whose shape is known before they are loaded."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]
    pieces: tuple[str, ...] = ()  # the variables that it was put together from

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def long_axes(self) -> int:
        return sum(length > 1 for length in self.shape)


class Cell(NamedTuple):
    """A MATLAB cell array, or one field of an array of structs. Items are in MATLAB's order."""

    shape: tuple[int, ...]
    items: list["Node"]


class Other(NamedTuple):
    """Not numbers. `hides_numbers` if the channel could be inside it all the same."""

    what: str
    hides_numbers: bool = False


# A format's parser gives these by name. A dict is a struct or a group.
Node: TypeAlias = "Array | Cell | Other | dict[str, Node]"
Variables = dict[str, Array | Other]


def array_of(values: np.ndarray) -> Array:
    return Array(values.shape, lambda: values)


def as_numbers(values: np.ndarray) -> np.ndarray:
    """Pairs of fields become complex numbers."""
    parts = {_PARTS[name.lower()]: values[name] for name in values.dtype.names or ()}
    return parts[1] + 1j * parts[1j] if parts else values


def is_numeric(dtype: np.dtype) -> bool:
    parts = [_PARTS.get(name.lower()) for name in dtype.names or ()]
    return dtype.kind in "fiuc" or parts in ([1, 1j], [1j, 1])


def _stacked(cell: Cell) -> Node:
    """Like items as one array or struct, with the cell's axes first. Unlike ones stay a cell."""
    structs = [item for item in cell.items if isinstance(item, dict)]
    if len(structs) == len(cell.items) and len({frozenset(item) for item in structs}) == 1:
        return {key: Cell(cell.shape, [item[key] for item in structs]) for key in structs[0]}
    arrays = [item for item in cell.items if isinstance(item, Array)]
    if len(arrays) < len(cell.items) or len({item.shape for item in arrays}) != 1:
        return cell
    outer = [length for length in cell.shape if length != 1]
    inner = [length for length in arrays[0].shape if length != 1]

    def load() -> np.ndarray:
        items = np.array([np.reshape(item.load(), inner) for item in arrays])
        return np.asarray(items[np.arange(len(items)).reshape(outer, order="F")])

    return Array((*outer, *inner), load)


def _flattened(node: Node, name: str = "") -> Iterator[tuple[str, Array | Other]]:
    if isinstance(node, Cell):
        node = node.items[0] if len(node.items) == 1 else _stacked(node)
    if isinstance(node, dict):
        for key, item in node.items():
            yield from _flattened(item, f"{name}.{key}" if name else key)
    elif isinstance(node, Cell):
        for number, item in enumerate(node.items, 1):
            yield from _flattened(item, f"{name}{{{number}}}")
    else:
        yield name, node


def _complex(real: Array, imaginary: Array) -> np.ndarray:
    return np.asarray(real.load() + 1j * imaginary.load())


def _joined_parts(arrays: dict[str, Array]) -> dict[str, Array]:
    """A complex array for each pair such as H_real and H_imag."""
    lowered = {name.lower(): name for name in arrays}
    joined = {}
    for name, real in arrays.items():
        for match in _REAL.finditer(name):
            before, after = name[: match.start()], name[match.end() :]
            for word in _IMAGINARY[match[0].lower()]:
                other = lowered.get(f"{before}{word}{after}".lower())
                if other and arrays[other].shape == real.shape:
                    whole = (before.rstrip("._") + after).strip("._") or "H"
                    load = partial(_complex, real, arrays[other])
                    joined[whole] = Array(real.shape, load, (name, other))
    return joined


def _stacked_users(arrays: dict[str, Array]) -> dict[str, Array]:
    """One array for each series such as ue1.H and ue2.H, in the order of their numbers."""
    series: dict[str, dict[int, str]] = {}
    for name in arrays:
        if matches := [*_NUMBERED.finditer(name)]:
            match = matches[-1]
            start, end = match.span() if match[1] else match.span(2)
            whole = name[:start].rstrip("_") + name[end:]
            series.setdefault(whole, {})[int(match[1] or match[2])] = name
    stacks = {}
    for whole, numbered in series.items():
        names = tuple(numbered[number] for number in sorted(numbered))
        stack = _stacked(Cell((len(names),), [arrays[name] for name in names]))
        if len(names) > 1 and isinstance(stack, Array):
            stacks[whole] = stack._replace(pieces=names)
    return stacks


def whole_arrays(variables: Variables) -> dict[str, Array]:
    """The arrays that hold any number, and are no piece of another."""
    arrays = {name: item for name, item in variables.items() if isinstance(item, Array)}
    pieces = {piece for array in arrays.values() for piece in array.pieces}
    return {name: array for name, array in arrays.items() if array.size and name not in pieces}


def variables_in(tree: dict[str, Node]) -> Variables:
    """Each under a name such as chan.H or H{2}, with the arrays that the file keeps in pieces."""
    variables = dict(_flattened(tree))
    for put_together in (_joined_parts, _stacked_users):
        for name, array in put_together(whole_arrays(variables)).items():
            variables.setdefault(name, array)
    return variables
