"""The kinds of variable that a `Scheme` can declare, and its `State`. Each is given its shape."""

from .schemes.state import State
from .schemes.variables import (
    Choice,
    Fraction,
    Parametrisation,
    Phase,
    Power,
    Precoder,
    Real,
    Shares,
)

__all__ = [
    "Choice",
    "Fraction",
    "Parametrisation",
    "Phase",
    "Power",
    "Precoder",
    "Real",
    "Shares",
    "State",
]
