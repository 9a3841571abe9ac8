"""The built-in systems, each a scheme with its equations, and finding a scheme by its name.

A new system is a module of this package with an entry in `BUILT_IN`.
"""

from ..base import checks as check
from ..base.importing import imported
from ..model.problem import Problem
from ..schemes.interface import Scheme, SchemeLike
from .aoi import AoI
from .ofdm import OFDM, OFDM_SCHEMES, is_paper_scheme
from .ris import RIS
from .sdma import SDMA
from .uav import UAV
from .wpcn import WPCN

BUILT_IN: dict[str, Scheme] = {
    scheme.name: scheme for scheme in (*OFDM_SCHEMES.values(), SDMA(), RIS(), WPCN(), AoI(), UAV())
}


def is_built_in(scheme: Scheme) -> bool:
    """Whether its class is one of ours, whatever its parameters."""
    return type(scheme) is type(BUILT_IN.get(scheme.name))


def _require_dataclass(scheme: Scheme) -> None:
    members = vars(type(scheme))
    fields = {*members.get("__annotations__", ())} - {"name", "scenarios", "metrics"}
    if fields and "__dataclass_params__" not in members:
        raise ValueError(f"Scheme {scheme.name!r} has fields, so it needs @dataclass(frozen=True).")


def get_scheme(given: object) -> Scheme:
    """From a scheme or its class, a built-in one's name, or "MODULE:NAME"."""
    if isinstance(given, str) and ":" not in given:
        return BUILT_IN.get(given) or BUILT_IN[check.one_of("scheme", given.lower(), BUILT_IN)]
    scheme = imported(given, "scheme") if isinstance(given, str) else given
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        scheme = scheme()
    if not isinstance(scheme, Scheme):
        raise ValueError(
            f"Unknown scheme {given!r:.60}: it must be one of {', '.join(BUILT_IN)}, a Scheme, or "
            "MODULE:NAME of one."
        )
    _require_dataclass(scheme)
    return scheme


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


def scheme_of(allocation: object, problem: Problem, given: SchemeLike | None = None) -> Scheme:
    """The one that is given; or else the one that the allocation's type or the problem is for."""
    if given is not None:
        return scheme_for(problem, given)
    drawn_for: Scheme | None = getattr(problem, "scheme", None)
    for scheme in OFDM_SCHEMES.values():
        if isinstance(allocation, scheme.allocation):
            # A variant of PS takes the allocations of PS, and must not lose its own physics.
            return drawn_for if isinstance(drawn_for, type(scheme)) else scheme
    if drawn_for is None:
        raise ValueError(
            "allocation must be a TSAllocation, PSAllocation or UBAllocation, or a dict with "
            f"scheme= to say what it is for; got {type(allocation).__name__}."
        )
    return drawn_for


def ofdm_scheme(given: SchemeLike, what: str = "This") -> OFDM:
    """For what only the paper's three schemes have."""
    scheme = get_scheme(given)
    if not is_paper_scheme(scheme):
        raise ValueError(f"{what} is for the schemes ts, ps and ub, not for {scheme.name}.")
    return scheme
