"""Errors that name the scheme whose code is at fault."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .interface import Scheme

Result = TypeVar("Result")


class SchemeError(ValueError):
    """A scheme breaks a rule of the interface."""

    def __init__(self, scheme: Scheme | str, rule: str = "") -> None:
        # An error that comes back from a worker is rebuilt from its message alone.
        super().__init__(scheme if isinstance(scheme, str) else f"Scheme {scheme.name!r}: {rule}")


class DeclinedError(ValueError):
    """A solver does not take such a problem."""


def called(
    scheme: Scheme,
    what: str,
    function: Callable[..., Result],
    /,
    *arguments: object,
    **named: object,
) -> Result:
    """Run a scheme's own code. If that fails, the error names the scheme and `what` was run."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments, **named)
    except (SchemeError, DeclinedError):
        raise
    except Exception as error:
        raise SchemeError(scheme, f"{what} failed with {type(error).__name__}: {error}") from error
