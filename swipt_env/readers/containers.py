"""Reading one numeric array from NumPy and MATLAB files. Sizes come first; nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..base import checks as check

MAX_VALUES = 2**25
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


class Entry(NamedTuple):
    shape: tuple[int, ...]
    numeric: bool


def _choose(entries: dict[str, Entry], variable: str | None) -> str:
    if variable is None:
        numeric = [name for name, entry in entries.items() if entry.numeric]
        # Time stamps and indices often sit beside the channel; only matrices compete with it.
        matrices = [name for name in numeric if sum(n > 1 for n in entries[name].shape) > 1]
        vectors = [name for name in numeric if math.prod(entries[name].shape) > 1]
        found = matrices or vectors or numeric
        if not found:
            raise ValueError(
                "it holds no numeric array. Text, structs, cells and pickled objects are not read."
            )
        if len(found) > 1:
            listed = ", ".join(f"{name} {entries[name].shape}" for name in found)
            raise ValueError(f"it holds several arrays: {listed}. Name one: variable (--variable).")
        variable = found[0]
    entry = entries[check.one_of("variable", variable, entries)]
    if not entry.numeric:
        raise ValueError(f"variable {variable!r} is not a numeric array.")
    if math.prod(entry.shape) > MAX_VALUES:
        raise ValueError(f"its array {entry.shape} is past the limit of {MAX_VALUES:,} values.")
    return variable


def _npy_entry(file: IO[bytes]) -> Entry:
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return Entry(shape, dtype.kind in "fiuc")


def read_npy(path: Path, variable: str | None) -> np.ndarray:
    with path.open("rb") as file:
        _choose({path.stem: _npy_entry(file)}, variable)
    return np.asarray(np.load(path, allow_pickle=False))


def read_npz(path: Path, variable: str | None) -> np.ndarray:
    with zipfile.ZipFile(path) as archive:
        entries = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    entries[member.removesuffix(".npy")] = _npy_entry(file)
        with archive.open(_choose(entries, variable) + ".npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _read_hdf5(path: Path, variable: str | None) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        entries = {}
        for name in file:
            # Links and external storage would read other files.
            node = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
                entries[name] = Entry((), False)
                continue
            label = node.attrs.get("MATLAB_class", "double")
            label = label.decode() if isinstance(label, bytes) else str(label)
            numbers = node.dtype.kind in "fiuc" or node.dtype.names == ("real", "imag")
            usable = label.startswith(_MATLAB_NUMBERS) and "MATLAB_empty" not in node.attrs
            entries[name] = Entry(node.shape[::-1], numbers and usable)
        values = np.asarray(file[_choose(entries, variable)][()])
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values.T  # MATLAB stores columns first, so HDF5 sees the axes reversed.


def read_mat(path: Path, variable: str | None) -> np.ndarray:
    import h5py
    from scipy import io

    if h5py.is_hdf5(path):
        return _read_hdf5(path, variable)
    entries = {
        name: Entry(shape, label.startswith(_MATLAB_NUMBERS))
        for name, shape, label in io.whosmat(path)
    }
    name = _choose(entries, variable)
    return np.asarray(io.loadmat(path, variable_names=[name])[name])
