"""The variables of NumPy and MATLAB files. Sizes come first; nothing is unpickled."""

import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from .variables import Array, Cell, Node, Other, array_of, as_numbers, is_numeric

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
MATLAB_OBJECT = Other("a MATLAB object such as a table or a string, which cannot be read", True)


def _npy(file: IO[bytes], load: Callable[[], np.ndarray]) -> Node:
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if is_numeric(dtype):
        return Array(shape, lambda: as_numbers(np.asarray(load())))
    return Other("pickled objects", True) if dtype.hasobject else Other("text")


def npy_variables(path: Path) -> dict[str, Node]:
    with path.open("rb") as file:
        return {"": _npy(file, partial(np.load, path, allow_pickle=False))}


def npz_variables(archive: zipfile.ZipFile) -> dict[str, Node]:
    def load(member: str) -> np.ndarray:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    found = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                found[member.removesuffix(".npy")] = _npy(file, partial(load, member))
    return found


def _node(value: object) -> Node:
    """From what SciPy makes of a MATLAB value."""
    from scipy import sparse
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque | matlab.MatlabFunction):
        return MATLAB_OBJECT
    if isinstance(value, sparse.sparray | sparse.spmatrix):
        return Array(value.shape, value.toarray)
    if not isinstance(value, np.ndarray):
        return Other("empty")
    items, fields = value.ravel(order="F"), value.dtype.names
    if fields:
        return Cell(value.shape, [{name: _node(item[name]) for name in fields} for item in items])
    if value.dtype.hasobject:
        return Cell(value.shape, [*map(_node, items)])
    return array_of(value) if is_numeric(value.dtype) else Other("text")


def mat_variables(file: IO[bytes]) -> dict[str, Node]:
    """Versions 4 to 7. Each variable is read by itself, since SciPy cannot even list some."""
    from scipy import io

    def load(part: IO[bytes], name: str) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return io.loadmat(part, variable_names=[name])[name]

    if io.matlab.matfile_version(file)[0] == 0:
        parts = [(name, file) for name, _, _ in io.whosmat(file)]
    else:
        parts = io.matlab.varmats_from_mat(file)
    found: dict[str, Node] = {}
    for name, part in parts:
        if not name or name.startswith("__"):  # MATLAB's own bytes for its objects.
            continue
        try:
            listed = io.whosmat(part)
        except TypeError:  # SciPy cannot list an object, and before 1.18 it calls each "None".
            found[f"object{len(found) + 1}" if name == "None" else name] = MATLAB_OBJECT
            continue
        shape, kind = next(entry[1:] for entry in listed if entry[0] == name)
        if kind.startswith(_MATLAB_NUMBERS):
            found[name] = Array(shape, partial(load, part, name))
        elif kind in ("char", "logical"):
            found[name] = Other(kind)
        else:
            found[name] = _node(load(part, name))
    return found
