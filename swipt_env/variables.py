"""The kinds of variable that a `Scheme` can declare. Each is given its shape."""

from .schemes.variables import Choice, Fraction, Parametrisation, Phase, Power, Precoder, Shares

__all__ = ["Choice", "Fraction", "Parametrisation", "Phase", "Power", "Precoder", "Shares"]
