"""Oracles with proofs, the paper's own algorithms, and heuristics."""

from .controllers import controller
from .frontier import Frontier, trace_frontier
from .heuristics import heuristic
from .ofdm.controllers.tuning import CONTROLLERS
from .ofdm.heuristics import HEURISTICS
from .ofdm.heuristics.robust import solve_with_margin, tune_margin
from .ofdm.paper.table_one import solve_table_one
from .ofdm.paper.table_two import solve_table_two
from .regret import OracleRegret
from .solution import EpisodeSolution, SoftSolution, Solution, UnsolvedError
from .solving import solve, solve_batch, solve_episode, solve_ps, solve_ts, solve_ub
from .tradeoff import RateEnergyCurve, rate_energy_curve

__all__ = [
    "CONTROLLERS",
    "HEURISTICS",
    "EpisodeSolution",
    "Frontier",
    "OracleRegret",
    "RateEnergyCurve",
    "SoftSolution",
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
    "trace_frontier",
    "tune_margin",
]
