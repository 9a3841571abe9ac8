"""Channels from a user's file."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from ..channels.gains import KINDS, to_gains
from .containers import read_mat, read_npy, read_npz
from .tables import Table, read_table
from .text import read_text

_BINARY = {".npy": read_npy, ".npz": read_npz, ".mat": read_mat}
_TEXT = (".csv", ".tsv", ".txt")


def _read_binary(path: Path, variable: str | None) -> np.ndarray:
    path.stat()  # A missing file is not a damaged one.
    try:
        return _BINARY[path.suffix.lower()](path, variable)
    except (ValueError, PermissionError):
        raise
    except Exception as error:  # The parsers raise many types for a damaged file.
        raise ValueError(f"it is damaged or is not a {path.suffix} file ({error}).") from None


def _arrange(values: np.ndarray, axes: str | None) -> np.ndarray:
    """As (snapshots, users, subcarriers)."""
    if not 1 <= values.ndim <= 3 or values.size == 0:
        raise ValueError(f"its array must have 1 to 3 axes and some values, got {values.shape}.")
    default = "tkn"[-values.ndim :]
    axes = default if axes is None else axes
    letters = set(axes) if isinstance(axes, str) else set()
    if not letters <= set("tkn") or not len(letters) == len(str(axes)) == values.ndim:
        raise ValueError(
            f"axes must name each axis of {values.shape} once, with t (snapshots), k (users) "
            f"or n (subcarriers), such as {default!r}; got {axes!r}."
        )
    axes += "".join(letter for letter in "tkn" if letter not in axes)
    values = values.reshape(values.shape + (1,) * (3 - values.ndim))
    return values.transpose([axes.index(letter) for letter in "tkn"])


def _pick_users(values: np.ndarray, users: Sequence[int] | None) -> np.ndarray:
    if users is None:
        return values
    rows = np.asarray(users)
    known = rows.dtype.kind in "iu" and np.isin(rows, range(values.shape[1])).all()
    if rows.ndim != 1 or not known:
        raise ValueError(f"users must list rows from 0 to {values.shape[1] - 1}, got {users!r}.")
    return values[:, rows]


def _resolve_kind(values: np.ndarray, says_db: bool) -> str:
    if np.iscomplexobj(values):
        return "auto"
    if says_db:
        # A title such as "SNR 20 dB" may sit above linear gains; gains in dB are negative.
        if (values < 0).all():
            return "db"
        raise ValueError(
            "its heading mentions dB, but not all its values are negative. Say what they are: "
            "kind='db' or 'power' (--kind)."
        )
    if (values < 0).any():
        raise ValueError(
            f"it holds negative values such as {values[values < 0][0]:g}, which power gains cannot "
            "be. Say what they are: kind='db' or 'amplitude' (--kind)."
        )
    return "power"


def load_channels(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    kind: str = "auto",
    axes: str | None = None,
    users: Sequence[int] | None = None,
    header: bool | None = None,
    label_column: bool | None = None,
    decimal: str | None = None,
) -> FloatArray:
    """Read linear power gains, shape (snapshots, K, N), from .npy, .npz, .mat, .csv or .tsv.

    Args:
        variable: The array to read, where the file holds several.
        kind: What real values are: "power", "amplitude" or "db". Complex ones are responses.
        axes: The file's axes in order, from t (snapshots), k (users) and n (subcarriers).
            The default is "tkn", or "kn" for a matrix.
        users: The users to keep, numbered from 0.
        header: Whether a first row of numbers is a header. Only needed where it is unclear.
        label_column: Whether the first column holds labels. Likewise.
        decimal: The decimal mark, "." or ",". Likewise.
    """
    file = Path(path)
    check.one_of("kind", kind, KINDS)
    check.one_of("channel file type", file.suffix.lower(), (*_BINARY, *_TEXT))
    for name, value in (("header", header), ("label_column", label_column)):
        if value is not None:
            check.flag(name, value)
    if decimal is not None:
        check.one_of("decimal", decimal, ".,")
    text = read_text(file, legacy=True) if file.suffix.lower() in _TEXT else None
    try:
        if text is None:
            table = Table(_read_binary(file, variable), says_db=False)
        else:
            table = read_table(text, header, label_column, decimal)
        values = _pick_users(_arrange(table.values, axes), users)
        if kind == "auto":
            kind = _resolve_kind(values, table.says_db)
        return to_gains("its values (snapshot, user, subcarrier)", values, kind)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def load_trace(path: Path) -> FloatArray:
    """A table of arrivals, with a row for each block and a column for each user."""
    text = read_text(path, legacy=True) if path.suffix.lower() in _TEXT else None
    try:
        if text is None:
            check.one_of("file type", path.suffix.lower(), _BINARY)
            return _read_binary(path, None)
        return read_table(text, None, None, None).values
    except ValueError as error:
        raise ValueError(f"arrivals: {path}: {error}") from None
