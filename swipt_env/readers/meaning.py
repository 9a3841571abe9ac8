"""From a file's values to power gains: believe what it says they are, or else ask."""

import warnings

import numpy as np

from ..base.arrays import FloatArray
from ..channels.gains import to_gains
from .words import meanings_in

KINDS = {
    "auto": "", "power": "power gains", "amplitude": "amplitudes", "db": "gains in dB",
    "dbm": "received powers in dBm", "loss-db": "path losses in dB", "iq": "I/Q pairs",
}  # fmt: skip


def _ask(reason: str, *kinds: str) -> ValueError:
    options = "; ".join(f"kind={kind!r} for {KINDS[kind]}" for kind in kinds)
    return ValueError(f"{reason}. Say what they are (--kind): {options}.")


def _unnamed(values: np.ndarray) -> str:
    if not (negative := values < 0).any():
        return "power"
    reason = f"it holds negative values such as {values[negative][0]:g}, unlike power gains"
    if negative.all():
        raise _ask(reason, "db", "dbm")
    paired = values.shape[-1] % 2 == 0 or 2 in values.shape
    if not paired and np.abs(values).max() < 1:
        raise _ask(reason, "amplitude")
    raise _ask(reason, *["iq"] * paired, *["db"] * bool(np.abs(values).max() >= 1 or not paired))


def kind_of(values: np.ndarray, names: str, title: str) -> str:
    """`names` are those of the variable and the columns. A title is trusted less: "SNR 20 dB" may
    stand above linear gains."""
    named, titled = meanings_in(names), meanings_in(title)
    said, negative = named or titled, (values < 0).all()
    if "dbm" in said and ("dbm" in named or negative) and "db" not in said:
        return "dbm"
    if "db" in named | titled and negative:
        return "db"
    if "loss" in said and "db" in said and (values > 1).all():
        return "loss-db"
    if "db" in named and "loss" not in named:
        return "db"
    if "db" in said:
        raise _ask(
            "its heading mentions dB, but not all its values are negative", "db", "loss-db", "power"
        )
    if "loss" in said and values.min() > 1:
        raise _ask("it speaks of a path loss, but not of its unit", "loss-db", "power")
    if said >= {"amplitude", "power"}:
        raise _ask("it speaks of both amplitudes and powers", "amplitude", "power")
    return "amplitude" if "amplitude" in said and (values >= 0).all() else _unnamed(values)


def paired(values: np.ndarray, axis: int) -> np.ndarray:
    """Real and imaginary parts that take turns along this axis, as complex numbers."""
    if np.iscomplexobj(values) or values.shape[axis] % 2:
        raise ValueError(
            "kind='iq' needs real values in pairs along the last axis, got "
            f"{values.dtype} of shape {values.shape}. "
            "If the pairs have another axis, mark it with c in axes."
        )
    last = np.moveaxis(values, axis, -1)
    joined = last[..., 0::2] + 1j * last[..., 1::2]
    alone = last.shape[-1] == 2 and values.ndim > 2
    return joined[..., 0] if alone else np.moveaxis(joined, -1, axis)


def gains_of(values: np.ndarray, kind: str) -> FloatArray:
    name = "its values (snapshot, user, subcarrier)"
    if np.iscomplexobj(values):
        return to_gains(name, values, "auto" if kind == "iq" else kind)
    if kind == "amplitude" and 0 < (values < 0).mean() < 1:
        warnings.warn(
            "Amplitudes are seldom negative. If these are real and imaginary parts, use kind='iq'.",
            stacklevel=4,
        )
    if kind == "dbm":
        warnings.warn(
            "Powers in dBm are read as the gains for 1 W sent. If another power was sent, set "
            "normalise (--normalise).",
            stacklevel=4,
        )
        return to_gains(name, values - 30.0, "db")
    return to_gains(name, -1.0 * values if kind == "loss-db" else values, kind.replace("loss-", ""))
