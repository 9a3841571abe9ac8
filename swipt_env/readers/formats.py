"""Telling a file's format from its content, and reading one array or table from it."""

import re
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .binary import mat_variables, npy_variables, npz_variables
from .octave import is_octave, octave_variables
from .tables import Row, Table, TableOptions, read_table, table_of
from .text import is_text, read_text
from .variables import Array, choose

_RAW_CSI = (
    "a raw CSI dump, not a table of channels. Parse it with csiread or CSIKit, and save "
    "the complex array of shape (snapshots, users, subcarriers) with numpy.save"
)
# What files that cannot be read start with, and what to say of them.
_KNOWN = {
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch that with `git lfs pull`",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the raw file instead",
    rb"(?s).*CSI_DATA.*\[ *-?\d+[ ,]+-?\d+": f"from an ESP32: {_RAW_CSI}",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n": "a packet capture: "
    f"{_RAW_CSI}",
    rb"(?s)[\0-\x04].[\xbb\xc1].*\0": f"from an Intel 5300: {_RAW_CSI}",
    rb"Octave-1-": "in Octave's binary format. Save it again with `save -v7`",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook. Save it as .xlsx or .csv",
    rb"\x1f\x8b": "compressed with gzip. Unpack it first",
    rb"\x80[\x02-\x05]": "a pickle, which could run code. Load it yourself and use numpy.save",
}
_FORMATS = "NumPy, MATLAB, Octave, HDF5, .xlsx or a text table"


class Content(NamedTuple):
    name: str  # of the variable or the sheet, if the format has such
    table: Table


def _cell(value: Any) -> str:
    return "" if value is None else str(value).strip()


def _sheets(file: Any, options: TableOptions) -> dict[str, Any]:
    import openpyxl

    found = {}
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        rows = [Row(line, [*map(_cell, cells)]) for line, cells in enumerate(sheet.values, 1)]
        filled = [row for row in rows if any(re.match(r"[-+(.]?\d", cell) for cell in row.cells)]
        if filled:
            shape = len(filled), max(sum(map(bool, row.cells)) for row in filled)
            found[sheet.title] = Array(shape, lambda rows=rows: table_of(rows, "", options))  # type: ignore[misc]
    return found


def _from_zip(path: Path, variable: str | None, options: TableOptions) -> tuple[str, Any]:
    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        if "xl/workbook.xml" in archive.namelist():
            return choose(_sheets(file, options), variable)
        if any(name.endswith("data.pkl") for name in archive.namelist()):
            raise ValueError("it is a PyTorch pickle. Load it yourself and use numpy.save.")
        return choose(npz_variables(archive), variable)


def _from_binary(
    path: Path, head: bytes, variable: str | None, options: TableOptions
) -> tuple[str, Any]:
    if head.startswith(b"\x93NUMPY"):
        return "", choose(npy_variables(path), variable)[1]
    if head.startswith(b"PK"):
        return _from_zip(path, variable, options)
    import h5py

    if h5py.is_hdf5(path):
        from .hdf5 import hdf5_variables

        with h5py.File(path, "r") as file:
            return choose(hdf5_variables(file, head.startswith(b"MATLAB")), variable)
    if head[126:128] in (b"IM", b"MI") or _is_mat_4(head):
        with path.open("rb") as file:
            return choose(mat_variables(file), variable)
    raise ValueError(f"it is binary, and not {_FORMATS}. It may be {_RAW_CSI}.")


def _is_mat_4(head: bytes) -> bool:
    """It has no mark, but starts with a type code, a shape, a flag and the length of a name."""
    for order in "<>":
        code, rows, columns, flag, length = np.frombuffer(
            head[:20].ljust(20), f"{order}u4"
        ).tolist()
        if code < 1053 and rows * columns and flag < 2 and 1 < length < 65:
            return bool(re.fullmatch(rb"\w+\0", head[20 : 20 + length]))
    return False


def _is_binary(head: bytes) -> bool:
    marked = head.startswith((b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF")) or head[124:128] in (
        b"\0\x01IM",
        b"\x01\0MI",
    )
    return marked or _is_mat_4(head) or not is_text(head)


def read_content(path: Path, variable: str | None, options: TableOptions) -> Content:
    with path.open("rb") as file:
        head = file.read(4096)
    for start, what in _KNOWN.items():
        if re.match(start, head) and not head.startswith(
            (b"\x93NUMPY", b"PK", b"MATLAB", b"\x89HDF")
        ):
            raise ValueError(f"it is {what}.")
    if _is_binary(head):
        try:
            name, found = _from_binary(path, head, variable, options)
        except (ValueError, PermissionError):
            raise
        except Exception as error:  # The parsers raise many types for a damaged file.
            raise ValueError(f"it is damaged or cut short ({error}).") from None
    elif is_octave(text := read_text(path, legacy=True)):
        name, found = choose(octave_variables(text), variable)
    else:
        return Content("", read_table(text, options._replace(column=variable)))
    return Content(name, found if isinstance(found, Table) else Table(np.asarray(found)))
