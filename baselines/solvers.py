"""The one place that knows which scheme has which solver."""

from swipt_env import Scheme
from swipt_env.systems.ofdm import is_paper_scheme

from .interface import Solver
from .ofdm.solver import OfdmSolver
from .search.solver import SearchSolver


def solver_for(scheme: Scheme) -> Solver:
    """The oracles for TS, PS and UB, and the search for any other scheme."""
    return OfdmSolver(scheme) if is_paper_scheme(scheme) else search_for(scheme)


def search_for(scheme: Scheme) -> SearchSolver:
    return SearchSolver(scheme, solver_for)
