"""The variables of an HDF5 file: plain, or as MATLAB (v7.3) or Octave lays one out.

Those two store columns first, so HDF5 sees their axes reversed.
"""

import h5py
import numpy as np

from .binary import MATLAB_OBJECT
from .variables import Array, Cell, Node, Other, as_numbers, is_numeric

_DEEPEST = 12  # A file can refer to itself.


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _members(group: h5py.Group) -> dict[str, h5py.HLObject]:
    # Links would read other files. Names with a # are MATLAB's own.
    stored = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {name: group[name] for name in stored if not name.startswith("#")}


def _dataset(node: h5py.Dataset, reverse: bool, depth: int) -> Node:
    if node.external or node.is_virtual:
        return Other("stored in another file", True)
    if node.shape is None or "MATLAB_empty" in node.attrs:
        return Other("empty")
    if h5py.check_ref_dtype(node.dtype):
        items = [_node(node.file[ref], reverse, depth + 1) for ref in np.ravel(node[()])]
        return Cell(node.shape[::-1], items)
    kind = _text(node.attrs.get("MATLAB_class", "double"))
    if kind in ("char", "logical") or not is_numeric(node.dtype):
        return Other("text")
    if not kind.startswith(("double", "single", "int", "uint")):
        return MATLAB_OBJECT
    order = -1 if reverse else 1
    axes = range(node.ndim)[::order]
    return Array(node.shape[::order], lambda: as_numbers(np.asarray(node[()])).transpose(axes))


def _octave(kind: str, value: h5py.HLObject, depth: int) -> Node:
    if any(word in kind for word in ("string", "range", "bool", "function")):
        return Other(kind)
    # In place of an empty value, Octave stores its sizes.
    if "OCTAVE_EMPTY_MATRIX" in value.attrs or (kind == "cell" and isinstance(value, h5py.Dataset)):
        return Other("empty")
    if kind == "cell":
        members = _members(value)
        shape = tuple(members.pop("dims")[()].tolist()[::-1])
        return Cell(shape, [_node(members[name], True, depth + 1) for name in sorted(members)])
    return _node(value, True, depth + 1)


def _node(node: h5py.HLObject, reverse: bool, depth: int) -> Node:
    reverse = reverse or "MATLAB_class" in node.attrs
    if isinstance(node, h5py.Dataset) and depth < _DEEPEST:
        return _dataset(node, reverse, depth)
    if not isinstance(node, h5py.Group) or depth >= _DEEPEST or "MATLAB_sparse" in node.attrs:
        return Other("a sparse or deeply nested value, which is not read", True)
    members = _members(node)
    named = getattr(members.get("type"), "dtype", np.dtype(int)).kind == "S"
    if named and set(members) == {"type", "value"}:
        return _octave(_text(members["type"][()]), members["value"], depth)
    return {name: _node(member, reverse, depth + 1) for name, member in members.items()}


def hdf5_variables(file: h5py.File, by_matlab: bool) -> dict[str, Node]:
    return {name: _node(member, by_matlab, 0) for name, member in _members(file).items()}
