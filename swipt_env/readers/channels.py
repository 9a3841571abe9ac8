"""Channels from a user's file."""

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from . import layout
from .formats import read_content
from .meaning import KINDS, gains_of, kind_of, paired
from .tables import TableOptions

# Says what each file was read as. The `swipt` command prints it.
LOG = logging.getLogger("swipt_env.readers")


def _account(file: Path, name: str, axes: str, kind: str, gains: FloatArray) -> str:
    sizes = ", ".join(f"{gains.shape['tkn'.index(axis)]} {layout.AXES[axis]}" for axis in axes)
    mean = 10 * np.log10(gains.mean()) if gains.any() else -np.inf
    variable = f"variable {name}, " if name else ""
    return f"Read {file}: {variable}axes {axes} ({sizes}), {kind}, mean gain {mean:.1f} dB"


def load_channels(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    kind: str = "auto",
    axes: str | None = None,
    index: Mapping[int, int] | None = None,
    users: Sequence[int] | None = None,
    subcarriers: Sequence[int] | None = None,
    header: bool | None = None,
    label_column: bool | None = None,
    decimal: str | None = None,
) -> FloatArray:
    """Read linear power gains, shape (snapshots, K, N). The file's content decides its format:
    NumPy, MATLAB, Octave, HDF5, .xlsx or a text table.

    Args:
        variable: The array, sheet or column to read, where there are several: "H", "chan.H".
        kind: What real values are: "power", "amplitude", "db", "dbm", "loss-db", or "iq" for
            real and imaginary parts in turn. By default what the header or the variable's name
            says, or else "power". Complex values are responses.
        axes: The file's axes in order, from t (snapshots), k (users), n (subcarriers), and c for
            one that holds the real and the imaginary part. The default is what the header says,
            or else "tkn" or "kn". Further axes of length one are dropped.
        index: One entry to take along other axes, such as antennas: {2: 0}.
        users, subcarriers: Those to keep, numbered from 0.
        header: Whether a first row of numbers is a header. Only needed where it is unclear.
        label_column: Whether the first column holds labels. Likewise.
        decimal: The decimal mark, "." or ",". Likewise.
    """
    file = Path(path)
    check.one_of("kind", kind, KINDS)
    for option, value in (("header", header), ("label_column", label_column)):
        if value is not None:
            check.flag(option, value)
    if decimal is not None:
        check.one_of("decimal", decimal, ".,")
    try:
        name, table = read_content(file, variable, TableOptions(header, label_column, decimal))
        values, told = layout.indexed(table.values, index), axes or table.axes or None
        if isinstance(axes, str) and "c" in axes:
            values = values.squeeze() if values.ndim > len(axes) else values
            parts = np.moveaxis(values, min(axes.index("c"), values.ndim - 1), -1)
            values, told, kind = paired(parts[None], -1)[0], axes.replace("c", ""), "iq"
        elif kind == "iq" and not np.iscomplexobj(values):
            values = paired(values, 0 if told == "nk" and values.shape[1] % 2 else -1)
        elif kind == "auto" and not np.iscomplexobj(values):
            kind = kind_of(values, " ".join([name.rpartition(".")[2], *table.columns]), table.title)
        values, taken = layout.arranged(values, told)
        values = layout.picked(layout.picked(values, 1, users), 2, subcarriers)
        gains = gains_of(values, kind)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    for doubt in [*(table.doubts if axes is None else ()), *layout.doubts(gains, bool(told))]:
        warnings.warn(f"{file}: {doubt}", stacklevel=2)
    LOG.info(_account(file, name, taken, KINDS[kind] or "complex responses", gains))
    return gains


def load_trace(path: Path) -> np.ndarray:
    """A table of arrivals, with a row for each block and a column for each user."""
    try:
        values = read_content(path, None, TableOptions(keys=False)).table.values
    except ValueError as error:
        raise ValueError(f"arrivals: {path}: {error}") from None
    LOG.info(f"Read {path}: arrivals of shape {values.shape} (blocks, users)")
    return values
