"""Telling a file's format from its content, and handing it to that format's parser."""

import contextlib
import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

from .binary import mat_variables, npy_variables, npz_variables
from .octave import is_octave, octave_variables
from .text import is_text, read_text
from .variables import Node

_RAW_CSI = (
    "a raw CSI dump, not a table of channels. Parse it with csiread or CSIKit, and save "
    "the complex array of shape (snapshots, users, subcarriers) with numpy.save"
)
# What files that cannot be read start with, and what to say of them.
_UNREADABLE = {
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch that with `git lfs pull`",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the raw file instead",
    rb"(?s).*CSI_DATA.*\[ *-?\d+[ ,]+-?\d+": f"from an ESP32: {_RAW_CSI}",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n": "a packet capture: "
    f"{_RAW_CSI}",
    rb"(?s)[\0-\x04].[\xbb\xc1].*\0": f"from an Intel 5300: {_RAW_CSI}",
    rb"Octave-1-": "in Octave's binary format. Save it again with `save -v7`",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as a plain .xlsx or .csv",
    rb"\x1f\x8b": "compressed with gzip. Unpack it first",
    rb"\x80[\x02-\x05]": "a pickle, which could run code. Load it yourself and use numpy.save",
}
_NPY, _ZIP, _HDF5, _MATLAB = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF", b"MATLAB"
_WORKBOOK = "xl/workbook.xml"
_STRICT_WORKBOOK = b"purl.oclc.org/ooxml"  # the namespace of Strict Open XML
_HEAD_BYTES = 4096


@contextlib.contextmanager
def naming_damage() -> Iterator[None]:
    """The parsers raise many types of error for a damaged file."""
    try:
        yield
    except (ValueError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and re.search("lock file|already open", str(error)):
            raise ValueError(
                "it is locked: another program has it open for writing. Close it there, or read a "
                "copy."
            ) from None
        raise ValueError(f"it is damaged or cut short ({error}).") from None


def _is_mat_4(head: bytes) -> bool:
    """It has no mark, but starts with a type code, a shape, a flag and the length of a name."""
    for order in "<>":
        code, rows, columns, flag, length = struct.unpack(f"{order}5I", head[:20].ljust(20))
        if code < 1053 and rows * columns and flag < 2 and 1 < length < 65:
            return bool(re.fullmatch(rb"\w+\0", head[20 : 20 + length]))
    return False


def _is_mat(head: bytes) -> bool:
    return head[124:128] in (b"\0\x01IM", b"\x01\0MI") or _is_mat_4(head)


def _head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def is_workbook(path: Path) -> bool:
    if not _head_of(path).startswith(_ZIP):
        return False
    with naming_damage(), zipfile.ZipFile(path) as archive:
        if _WORKBOOK not in archive.namelist():
            return False
        if _STRICT_WORKBOOK in archive.read(_WORKBOOK):
            raise ValueError(
                "it is a Strict Open XML workbook, which cannot be read. Save it as an ordinary "
                "Excel workbook (.xlsx), or as .csv."
            )
    return True


def _zipped(path: Path, open_files: contextlib.ExitStack) -> dict[str, Node]:
    archive = open_files.enter_context(zipfile.ZipFile(path))
    if any(name.endswith("data.pkl") for name in archive.namelist()):
        raise ValueError("it is a PyTorch pickle. Load it yourself and use numpy.save.")
    if "content.xml" in archive.namelist():
        raise ValueError("it is an OpenDocument file. Save it as .xlsx or .csv.")
    return npz_variables(archive)


def _binary(path: Path, head: bytes, open_files: contextlib.ExitStack) -> dict[str, Node]:
    if head.startswith(_NPY):
        return npy_variables(path)
    if head.startswith(_ZIP):
        return _zipped(path, open_files)
    import h5py  # Slow to import.

    from .hdf5 import hdf5_variables

    if h5py.is_hdf5(path):
        file = open_files.enter_context(h5py.File(path, "r"))
        return hdf5_variables(file, by_matlab=head.startswith(_MATLAB))
    if _is_mat(head):
        return mat_variables(open_files.enter_context(path.open("rb")))
    raise ValueError(
        "it is binary, and not NumPy, MATLAB, Octave, HDF5, .xlsx or a text table. It may be "
        f"{_RAW_CSI}."
    )


def parsed(path: Path, open_files: contextlib.ExitStack) -> dict[str, Node] | str:
    """The file's variables, which load while `open_files` lasts; or the text of its table."""
    head = _head_of(path)
    if not head.startswith((_NPY, _ZIP, _HDF5, _MATLAB)):
        for start, what in _UNREADABLE.items():
            if re.match(start, head):
                raise ValueError(f"it is {what}.")
    if head.startswith((_NPY, _ZIP, _HDF5)) or _is_mat(head) or not is_text(head):
        with naming_damage():
            return _binary(path, head, open_files)
    text = read_text(path)
    return octave_variables(text) if is_octave(text) else text
