"""The variables of Octave's own text format, which `save` writes by default."""

import math
import re
from collections.abc import Iterator

import numpy as np

from .variables import Array, Cell, Node, Other

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_KEY = re.compile(r"^[#%] (\w+): (\d+)$", re.MULTILINE)
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(matrix|scalar)")
Records = Iterator[tuple[str, str, str]]  # a name, a type, and the text up to the next name


def is_octave(text: str) -> bool:
    return bool(_START.search(text[:2000]))


def _numbers(words: str, shape: tuple[int, ...], order: str, name: str) -> np.ndarray:
    values = np.array(re.sub(r"[(),]", " ", words).replace("NA", "NaN").split(), float)
    if "(" in words and len(values) % 2 == 0:
        values = values.view(complex)
    if len(values) != math.prod(shape):
        raise ValueError(f"variable {name} should hold {shape} values, but has {len(values)}.")
    return values.reshape(shape, order="F" if order == "F" else "C")


def _variable(name: str, kind: str, body: str, records: Records) -> Node:
    keys = {key: int(value) for key, value in _KEY.findall(body)}
    words = " ".join(line for line in body.split("\n") if not line.startswith(("#", "%")))
    shape, order = (keys.get("rows", 1), keys.get("columns", 1)), "C"
    if "ndims" in keys and "string" not in kind:  # The sizes, then the values with columns first.
        *sizes, words = f"{words} .".split(None, keys["ndims"])
        shape, order, words = tuple(map(int, sizes)), "F", words[:-1]  # type: ignore[assignment]
    if "struct" in kind:
        return dict(_variables(records, keys.get("length", 0)))
    if "function" in kind:  # The copies that a handle has captured follow it, under their names.
        dict(_variables(records, keys.get("length", 0)))
    if kind == "cell":
        return Cell(shape, [node for _, node in _variables(records, math.prod(shape))])
    if _NUMERIC.fullmatch(kind):
        return Array(shape, lambda: _numbers(words, shape, order, name))
    return Other(kind, "matrix" in kind and "bool" not in kind)


def _variables(records: Records, count: float) -> Iterator[tuple[str, Node]]:
    while count > 0 and (record := next(records, None)):
        yield record[0], _variable(*record, records)
        count -= 1


def octave_variables(text: str) -> dict[str, Node]:
    parts = iter(_START.split(text)[1:])
    return dict(_variables(zip(parts, parts, parts, strict=True), math.inf))
