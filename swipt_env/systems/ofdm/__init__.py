"""TS, PS and UB: the OFDM schemes of Zhou, Zhang and Ho (2014), with all that only they use.

They are schemes like any other, and each one's `physics` has its equations. `engine` gives them
their fast path: the compiled `kernels`, and `allocations` of their own types. `pricing` has the
energy margin and the best allocation at given prices, on which their further action `modes` rest.
"""

from typing import TypeGuard

from ...schemes.engine import FAST_ENGINES
from ...schemes.interface import Scheme
from .downlink import OFDM
from .engine import OfdmEngine
from .power_splitting import PS, UB
from .time_switching import TS

OFDM_SCHEMES: dict[str, OFDM] = {scheme.name: scheme for scheme in (TS(), PS(), UB())}
FAST_ENGINES.update({type(scheme): OfdmEngine(scheme) for scheme in OFDM_SCHEMES.values()})


def is_paper_scheme(scheme: Scheme) -> TypeGuard[OFDM]:
    """False for a subclass, which the kernels and the oracles would not describe."""
    return type(scheme) in (TS, PS, UB)
