"""Oracles with proofs, the paper's own algorithms, and heuristics."""

from .controllers.tuning import CONTROLLERS, controller
from .episodes.clairvoyant import EpisodeSolution, solve_episode
from .heuristics import HEURISTICS, heuristic
from .heuristics.robust import solve_with_margin, tune_margin
from .oracles import solve, solve_batch, solve_ps, solve_ts, solve_ub
from .oracles.regret import OracleRegret
from .oracles.tradeoff import RateEnergyCurve, rate_energy_curve
from .paper.table_one import solve_table_one
from .paper.table_two import solve_table_two
from .solution import Solution, UnsolvedError

__all__ = [
    "CONTROLLERS",
    "HEURISTICS",
    "EpisodeSolution",
    "OracleRegret",
    "RateEnergyCurve",
    "Solution",
    "UnsolvedError",
    "controller",
    "heuristic",
    "rate_energy_curve",
    "solve",
    "solve_batch",
    "solve_episode",
    "solve_ps",
    "solve_table_one",
    "solve_table_two",
    "solve_ts",
    "solve_ub",
    "solve_with_margin",
    "tune_margin",
]
