"""The built-in systems' proofs: a bound on a block, and the best schedule for an episode."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeGuard, TypeVar

from swipt_env import SDMA, WPCN, BlockView, Episode, Scheme
from swipt_env.schemes.interface import Schedule

from . import sdma, wpcn_block, wpcn_episode

System = TypeVar("System", bound=Scheme)


class Proof(NamedTuple):
    """As a scheme's methods of these names. `bound` is None where nothing can be proven."""

    bound: Callable[..., float] | None
    hindsight: Callable[[BlockView, Episode], Schedule | None]


def _overrides(scheme: Scheme, parent: type[Scheme], *methods: str) -> bool:
    return any(getattr(type(scheme), name) is not getattr(parent, name) for name in methods)


def _has_equations_of(scheme: Scheme, system: type[System]) -> TypeGuard[System]:
    """A subclass keeps a system's proof only as long as it keeps its equations."""
    return isinstance(scheme, system) and not _overrides(scheme, system, "variables", "physics")


def proof_for(scheme: Scheme) -> Proof:
    """A scheme's own methods come first."""
    proof = Proof(None, scheme.hindsight)
    if _has_equations_of(scheme, SDMA):
        proof = proof._replace(bound=partial(sdma.bound, scheme))
    if _has_equations_of(scheme, WPCN):
        proof = Proof(partial(wpcn_block.bound, scheme), wpcn_episode.hindsight)
    if _overrides(scheme, Scheme, "bound"):
        proof = proof._replace(bound=scheme.bound)
    if _overrides(scheme, Scheme, "hindsight"):
        proof = proof._replace(hindsight=scheme.hindsight)
    return proof
