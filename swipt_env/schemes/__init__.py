"""Schemes: the interface, the kinds of variable, and a file for each system.

A built-in scheme is a module of this package with an entry in `BUILT_IN`.
"""

from typing import Any

from ..base import checks as check
from ..base.importing import imported
from ..model.problem import Problem
from .interface import Scheme
from .ofdm import OFDM, OFDM_SCHEMES
from .ris import RIS
from .sdma import SDMA
from .wpcn import WPCN

BUILT_IN: dict[str, Scheme] = OFDM_SCHEMES | {own.name: own for own in (SDMA(), RIS(), WPCN())}
SchemeLike = Scheme | str


def get_scheme(given: Any) -> Scheme:
    """From a scheme or its class, a built-in one's name, or "MODULE:NAME"."""
    if isinstance(given, str) and ":" not in given:
        return BUILT_IN.get(given) or BUILT_IN[check.one_of("scheme", given.lower(), BUILT_IN)]
    found = imported(given, "scheme") if isinstance(given, str) else given
    found = found() if isinstance(found, type) and issubclass(found, Scheme) else found
    if not isinstance(found, Scheme):
        raise ValueError(
            f"Unknown scheme {given!r:.60}: it must be one of {', '.join(BUILT_IN)}, a Scheme, or "
            "MODULE:NAME of one."
        )
    own = vars(type(found))
    if "__dataclass_params__" not in own and {*own.get("__annotations__", ())} - {
        "name",
        "scenarios",
    }:
        raise ValueError(f"Scheme {found.name!r} has fields, so it needs @dataclass(frozen=True).")
    return found


def scheme_for(problem: Problem, given: SchemeLike | None) -> Scheme:
    """The scheme to use on a problem. A name, or none, stands for the one that it was drawn for,
    with the parameters that it had there."""
    drawn_for: Scheme | None = getattr(problem, "scheme", None)
    if drawn_for is None and given is None:
        raise ValueError(f"This problem implies no scheme. Name one: {', '.join(BUILT_IN)}.")
    if drawn_for is None or not isinstance(given, str | None):
        return get_scheme(given)
    if given is None or given.lower() == drawn_for.name.lower():
        return drawn_for
    named = get_scheme(given)
    return drawn_for if type(named) is type(drawn_for) else named


def ofdm_scheme(given: Any, what: str = "This") -> OFDM:
    """For what only the paper's model has."""
    if not isinstance(scheme := get_scheme(given), OFDM):
        raise ValueError(f"{what} is for the schemes ts, ps and ub, not for {scheme.name}.")
    return scheme


def public_form(scheme: Scheme) -> Any:
    """As an attribute `scheme` holds it: TS, PS and UB by their names."""
    return scheme.name if isinstance(scheme, OFDM) else scheme
