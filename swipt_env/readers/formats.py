"""Telling a file's format from its content, and reading one array or table from it."""

import contextlib
import logging
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..base import checks as check
from .binary import mat_variables, npy_variables, npz_variables
from .octave import is_octave, octave_variables
from .tables import TableOptions, read_table
from .text import is_text, read_text
from .workbooks import sheets_of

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
_MARKS = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF"
_FORMATS = "NumPy, MATLAB, Octave, HDF5, .xlsx or a text table"


# Picks from a binary file's variables, or a workbook's sheets: gives a name, and what it loads as.
Pick = Callable[[dict[str, Any]], tuple[str, Any]]
# Says what each file was read as. The `swipt` command prints it.
LOG = logging.getLogger("swipt_env.readers")


def _from_zip(path: Path, pick: Pick, options: TableOptions) -> tuple[str, Any]:
    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        if "xl/workbook.xml" in archive.namelist():
            return pick(sheets_of(file, options))
        if any(name.endswith("data.pkl") for name in archive.namelist()):
            raise ValueError("it is a PyTorch pickle. Load it yourself and use numpy.save.")
        return pick(npz_variables(archive))


def _from_binary(path: Path, head: bytes, pick: Pick, options: TableOptions) -> tuple[str, Any]:
    if head.startswith(b"\x93NUMPY"):
        return "", pick(npy_variables(path))[1]
    if head.startswith(b"PK"):
        return _from_zip(path, pick, options)
    import h5py

    if h5py.is_hdf5(path):
        from .hdf5 import hdf5_variables

        with h5py.File(path, "r") as file:
            return pick(hdf5_variables(file, head.startswith(b"MATLAB")))
    if head[126:128] in (b"IM", b"MI") or _is_mat_4(head):
        with path.open("rb") as file:
            return pick(mat_variables(file))
    raise ValueError(f"it is binary, and not {_FORMATS}. It may be {_RAW_CSI}.")


def _is_mat_4(head: bytes) -> bool:
    """It has no mark, but starts with a type code, a shape, a flag and the length of a name."""
    for order in "<>":
        code, rows, columns, flag, length = struct.unpack(f"{order}5I", head[:20].ljust(20))
        if code < 1053 and rows * columns and flag < 2 and 1 < length < 65:
            return bool(re.fullmatch(rb"\w+\0", head[20 : 20 + length]))
    return False


def _is_binary(head: bytes) -> bool:
    is_mat = head[124:128] in (b"\0\x01IM", b"\x01\0MI") or _is_mat_4(head)
    return is_mat or head.startswith(_MARKS) or not is_text(head)


def read_content(path: Path, pick: Pick, options: TableOptions) -> tuple[str, Any]:
    """The name of the variable or sheet, if the format has such; and an array, or `Columns`."""
    for option in ("header", "label_column"):
        if getattr(options, option) is not None:
            check.flag(option, getattr(options, option))
    if options.decimal is not None:
        check.one_of("decimal", options.decimal, ".,")
    with path.open("rb") as file:
        head = file.read(4096)
    for start, what in _KNOWN.items():
        if re.match(start, head) and not head.startswith((*_MARKS, b"MATLAB")):
            raise ValueError(f"it is {what}.")
    if _is_binary(head):
        try:
            return _from_binary(path, head, pick, options)
        except (ValueError, PermissionError):
            raise
        except Exception as error:  # The parsers raise many types for a damaged file.
            raise ValueError(f"it is damaged or cut short ({error}).") from None
    text = read_text(path)
    return pick(octave_variables(text)) if is_octave(text) else ("", read_table(text, options))


@contextlib.contextmanager
def advising(field: str, path: object = None) -> Iterator[None]:
    """Errors and warnings name the flags of `swipt solve`. For a scenario's field, those become
    what sets them there."""

    def worded(message: object) -> str:
        text = re.sub(r"\(--([\w-]+), --no-\1\)", r"(--\1 true or false)", str(message))
        text = re.sub(
            r"\(--(?!normalise|set )([\w-]+) ?([^)]*)\)",
            lambda m: f"(--set {field}.{m[1].replace('-', '_')}={m[2] or '...'})",
            text,
        )
        return f"{path}: {text}" if path else text

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except ValueError as error:
        raise ValueError(worded(error)) from None
    for warning in caught:
        warnings.warn(worded(warning.message), warning.category, stacklevel=4)
