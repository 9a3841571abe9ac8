"""What a file's real values are, and the power gains that they give."""

import re

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from ..base.units import parse_quantity
from ..channels.gains import to_gains
from .names import says
from .questions import Answer, Unclear

KINDS = {
    "auto": "complex responses",
    "power": "power gains",
    "amplitude": "amplitudes",
    "db": "gains in dB",
    "dbm": "received powers in dBm",
    "loss-db": "path losses in dB",
    "iq": "I/Q pairs",
}
_MEANINGS = {
    "amplitude": r"amp(l|litudes?|s)?|mag(nitudes?)?|abs|envelope",
    "power": r"powers?",
    "loss": r"loss(es)?|pathloss|pl|attenuation",
    "db": r"db|decibels?",
    "dbm": r"dbm",
}
_SQUARED = re.compile(r"(\||\)|\^|\*\*|abs)\s*[2²]", re.IGNORECASE)


def _meanings_in(text: str) -> set[str]:
    meanings = {meaning for meaning, words in _MEANINGS.items() if says(text, words)}
    if re.search(r"\|\w+\|", text):
        meanings.add("amplitude")
    if _SQUARED.search(text) or says(text, "sq|sqr|squared?"):
        meanings = meanings - {"amplitude"} | {"power"}
    return meanings


def _unclear(doubt: str, *kinds: str) -> Unclear:
    return Unclear(doubt, [Answer(f"for {KINDS[kind]}", kind=kind) for kind in kinds])


def _negative_values(values: FloatArray) -> Unclear:
    doubt = f"It holds negative values such as {values.min():g}, unlike power gains."
    if (values < 0).all():
        return _unclear(doubt, "db", "dbm")
    if np.abs(values).max() >= 1:
        return _unclear(doubt, "iq", "db")
    return _unclear(doubt, "iq" if values.shape[-1] % 2 == 0 else "amplitude")


def kind_of(values: np.ndarray, names: str, title: str) -> str:
    """What the names of the variable or the columns say that the values are.

    A title counts only where the values bear it out: "SNR 20 dB" may stand above linear gains.
    """
    if np.iscomplexobj(values):
        return "auto"
    values = values[..., ~np.isnan(values).any(axis=tuple(range(values.ndim - 1)))]
    named = _meanings_in(names)
    said = named or _meanings_in(title)
    all_negative = (values < 0).all()
    if "dbm" in said and "db" not in said and ("dbm" in named or all_negative):
        return "dbm"
    if "db" in named | _meanings_in(title) and all_negative:
        return "db"
    if {"loss", "db"} <= said and (values > 1).all():
        return "loss-db"
    if "db" in named and "loss" not in named:
        return "db"
    if "db" in said:
        doubt = "Its heading mentions dB, but not all its values are negative."
        raise _unclear(doubt, "db", "loss-db", "power")
    if "loss" in said and (values > 1).all():
        raise _unclear("It speaks of a path loss, but not of its unit.", "loss-db", "power")
    if {"amplitude", "power"} <= said:
        raise _unclear("It speaks of both amplitudes and powers.", "amplitude", "power")
    if (values < 0).any():
        raise _negative_values(values)
    return "amplitude" if "amplitude" in said else "power"


def paired(values: np.ndarray, axis: int) -> np.ndarray:
    """Real and imaginary parts that take turns along this axis, as complex numbers."""
    if np.iscomplexobj(values) or values.shape[axis] % 2:
        raise ValueError(
            f"I/Q pairs are real values along an axis of even length, got {values.dtype} of shape "
            f"{values.shape}. If the pairs are not on the last axis, mark theirs with c in axes."
        )
    parts = np.moveaxis(values, axis, 0)
    return np.moveaxis(parts[0::2] + 1j * parts[1::2], 0, axis)


def _watts_sent(transmit_power: float | str | None) -> float:
    if transmit_power is None:
        raise Unclear(
            "Received powers give gains only with the power that was sent for each value. Give "
            "yours, in W or dBm.",
            [Answer(transmit_power="30dBm"), Answer(transmit_power="100mW")],
        )
    if isinstance(transmit_power, str):
        transmit_power = parse_quantity("transmit_power", transmit_power, "W")
    return check.number("transmit_power", transmit_power, check.POSITIVE)


def gains_of(values: np.ndarray, kind: str, transmit_power: float | str | None) -> FloatArray:
    name = "its values (snapshot, user, subcarrier)"
    if kind == "dbm" and not np.iscomplexobj(values):
        milliwatts = to_gains(name, values, "db")
        return milliwatts * 1e-3 / _watts_sent(transmit_power)
    if transmit_power is not None:
        raise ValueError(f"transmit_power is for kind='dbm', but these are {KINDS[kind]}.")
    if kind == "loss-db":
        return to_gains(name, -1.0 * values, "db")
    return to_gains(name, values, "auto" if kind == "iq" else kind)
