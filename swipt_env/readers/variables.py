"""The arrays that a file holds, and which of them is the channel."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base import checks as check
from .words import axis_counted, without_users_number, words_of

MAX_VALUES = 2**25
_CHANNEL = re.compile(r"[hg]|hf|csi|cfr|chan(nel)?s?|gains?|resp(onse)?|amp(litude)?s?|(path)?loss")
_PARTS = {"real": 1, "re": 1, "r": 1, "imaginary": 1j, "imag": 1j, "im": 1j, "i": 1j}
# A name's word for the real part, and what the imaginary part's may be.
_REAL = re.compile(r"(?i:real)|(?<![a-z])re(?![a-z])|R[Ee](?![a-z])|(?<=[._])[rI]$|^I$")
_IMAGINARY = {"real": ("imag", "imaginary"), "re": ("im",), "r": ("i",), "i": ("q",)}
_SIDE = re.compile(
    r"[ft]|fc|freq(uenc(y|ies))?s?|time(stamp)?s?|index|indices|idx|ids?|delays?|pos(ition)?s?"
    r"|loc(ation)?s?|dist(ance)?s?|angles?|noise|rssi|weights?"
)


class Array(NamedTuple):
    """Numbers whose shape is known before they are loaded."""

    shape: tuple[int, ...]
    load: Callable[[], Any]


class Cell(NamedTuple):
    """A MATLAB cell array, or one field of an array of structs. Items are in MATLAB's order."""

    shape: tuple[int, ...]
    items: list[Any]


class Other(NamedTuple):
    """Not numbers. `hides_numbers` if the channel could be inside it all the same."""

    what: str
    hides_numbers: bool = False


# A reader gives a dict by name of these, and of dicts for structs and groups.
Node = Array | Cell | Other | dict[str, Any]


def array_of(values: np.ndarray) -> Array:
    return Array(values.shape, lambda: values)


def as_numbers(values: np.ndarray) -> np.ndarray:
    """Pairs of fields become complex numbers."""
    parts = {_PARTS[name.lower()]: values[name] for name in values.dtype.names or ()}
    return parts[1] + 1j * parts[1j] if parts else values


def is_numeric(dtype: np.dtype) -> bool:
    parts = [_PARTS.get(name.lower()) for name in dtype.names or ()]
    return dtype.kind in "fiuc" or parts in ([1, 1j], [1j, 1])


def _stacked(cell: Cell) -> Node | None:
    """Like items as one array, the cell's axes first."""
    first = cell.items[0]
    if all(isinstance(item, dict) and item.keys() == first.keys() for item in cell.items):
        return {key: Cell(cell.shape, [item[key] for item in cell.items]) for key in first}
    if not all(isinstance(item, Array) and item.shape == first.shape for item in cell.items):
        return None
    outer, inner = ([n for n in shape if n != 1] for shape in (cell.shape, first.shape))

    def load() -> np.ndarray:
        items = np.array([np.reshape(item.load(), inner) for item in cell.items])
        return np.asarray(items[np.arange(len(items)).reshape(outer, order="F")])

    return Array((*outer, *inner), load)


def flattened(node: Node, name: str = "") -> Iterator[tuple[str, Array | Other]]:
    """Under the names that MATLAB would use: chan.H, or H{2}."""
    if isinstance(node, Cell) and node.items:
        node = node.items[0] if len(node.items) == 1 else _stacked(node) or node
    if isinstance(node, dict):
        for key, item in node.items():
            yield from flattened(item, f"{name}.{key}" if name else key)
    elif isinstance(node, Cell):
        for number, item in enumerate(node.items, 1):
            yield from flattened(item, f"{name}{{{number}}}")
    else:
        yield name, node


def _complex(real: Array, imaginary: Array) -> np.ndarray:
    return np.asarray(real.load() + 1j * imaginary.load())


def _wholes(found: dict[str, Array | Other]) -> dict[str, tuple[Array, list[str]]]:
    """The arrays that a file keeps in pieces, with the pieces' names: real and imaginary parts,
    and then one array for each user."""
    arrays, wholes = {n: a for n, a in found.items() if isinstance(a, Array)}, {}
    lowered = {name.lower(): name for name in arrays}
    for name, real in [*arrays.items()]:
        for match in _REAL.finditer(name):
            before, after = name[: match.start()], name[match.end() :]
            for word in _IMAGINARY[match[0].lower()]:
                other = lowered.get(f"{before}{word}{after}".lower(), "")
                if other in arrays and name in arrays and arrays[other].shape == real.shape:
                    whole = (before.rstrip("._") + after).strip("._") or "H"
                    joined = real._replace(load=partial(_complex, *map(arrays.pop, (name, other))))
                    arrays[whole], wholes[whole] = joined, (joined, [name, other])
    groups: dict[str, dict[int, str]] = {}
    for name in arrays:
        whole, number = without_users_number(name)
        groups.setdefault(whole, {})[number] = name
    for whole, group in groups.items():
        names = [group[number] for number in sorted(group)]
        stacked = _stacked(Cell((len(names),), [arrays[name] for name in names]))
        if len(names) > 1 and -1 not in group and isinstance(stacked, Array):
            wholes[whole] = stacked, names
    return {name: whole for name, whole in wholes.items() if name not in found}


def _says(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.fullmatch(word) for word in words_of(name.rpartition(".")[2]))


def _is_side(name: str, array: Array) -> bool:
    """Frequencies, times and indices often sit beside the channel."""
    if _says(_SIDE, name) and not _says(_CHANNEL, name):
        return True
    if sum(n > 1 for n in array.shape) != 1 or not 3 <= math.prod(array.shape) <= 2**16:
        return False
    steps = np.diff(np.ravel(array.load()) * 1.0)
    return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def _only_candidate(found: dict[str, Array | Other]) -> str:
    arrays = {n: a for n, a in found.items() if isinstance(a, Array) and math.prod(a.shape) > 0}
    hidden = [
        f"{n} ({a.what})" for n, a in found.items() if isinstance(a, Other) and a.hides_numbers
    ]
    unread = f" It also holds {', '.join(hidden)}; save the values as a plain array." * bool(hidden)
    if not arrays:
        raise ValueError(
            f"it holds no numeric array. Text and pickled objects are not read.{unread}"
        )
    if len(arrays) == 1 and not hidden:
        return next(iter(arrays))
    several = {n: a for n, a in arrays.items() if math.prod(a.shape) > 1} or arrays
    likely = [name for name, array in several.items() if not _is_side(name, array)]
    matrices = [name for name in likely if sum(n > 1 for n in arrays[name].shape) > 1]
    named = [name for name in likely if _says(_CHANNEL, name)]
    # A matrix outranks only those vectors that are real, and not called a channel.
    rivals = [n for n in likely if n in matrices + named or np.iscomplexobj(arrays[n].load())]
    rivals = rivals if matrices else likely
    outer = [name for name in rivals if "." not in name and "{" not in name]
    if len(rivals) > 1 and len(outer) == 1 and [name for name in rivals if name in named] == outer:
        rivals = outer  # A struct of settings beside it may hold matrices too.
    if len(rivals) == 1 and (not hidden or matrices or named):
        return rivals[0]
    listed = ", ".join(f"{name} {array.shape}" for name, array in several.items())
    what = "several arrays" if len(several) > 1 else "no array that is clearly the one, only"
    raise ValueError(f"it holds {what}: {listed}. Name one: variable (--variable).{unread}")


def sizes_in(tree: dict[str, Any]) -> dict[int, str]:
    """For the value of each scalar that counts something, such as K or trials, that axis."""
    scalars = ((n, a) for n, a in flattened(tree) if isinstance(a, Array) and {*a.shape} <= {1})
    named = [(a.load(), axis) for n, a in scalars if (axis := axis_counted(n.rpartition(".")[2]))]
    pairs = {(int(abs(np.nan_to_num(np.ravel(value)[0]))), axis) for value, axis in named}
    return {n: axis for n, axis in pairs if n > 1 and [own for own, _ in pairs].count(n) == 1}


def choose(tree: dict[str, Any], variable: str | None) -> tuple[str, Any]:
    """The channel's name and what it loads as."""
    found = dict(flattened(tree))
    wholes = _wholes(found)
    found |= {name: array for name, (array, _) in wholes.items()}
    pieces = {piece: name for name, (_, own) in wholes.items() for piece in own}
    if variable is None:
        variable = _only_candidate({name: found[name] for name in found if name not in pieces})
    elif variable in pieces and without_users_number(variable)[0] != pieces[variable]:
        warnings.warn(
            f"{variable} is only one part of the complex array {pieces[variable]}.", stacklevel=2
        )
    elif variable not in found and isinstance(variable, str):
        variable = variable.strip("/").replace("/", ".")
        # A cell of one item needs no number.
        variable = next((n for n in wholes if n.replace("{1}", "") == variable), variable)
        inside = [n for n in found if n.startswith((f"{variable}.", f"{variable}{{"))]
        if inside and variable not in found:
            variable = _only_candidate({n: found[n] for n in inside if pieces.get(n) not in inside})
    array = found[check.one_of("variable", variable, found)]
    if isinstance(array, Other):
        raise ValueError(f"variable {variable!r} is not a numeric array, but {array.what}.")
    if math.prod(array.shape) > MAX_VALUES:
        raise ValueError(f"its array {array.shape} is past the limit of {MAX_VALUES:,} values.")
    return variable, array.load()
