"""The benchmark: score any policy against the oracles, and report the result."""

from .demonstrations import export_demonstrations
from .frontiers import FrontierScores, frontier, plot_frontier
from .harness.runner import benchmark
from .learning import LearningCurve, plot_curves
from .pictures import plot_block, plot_paper, plot_positions, plot_rate_energy
from .protocol.result import ProtocolResult, load_protocol
from .protocol.runner import run_protocol
from .results import Results, load_results, write_report
from .statistics import EpisodeSummary, Estimate, ObjectiveSummary, Summary
from .sweeps import Sweep, sweep
from .task_scores import Score, plot_scores, score

__all__ = [
    "EpisodeSummary",
    "Estimate",
    "FrontierScores",
    "LearningCurve",
    "ObjectiveSummary",
    "ProtocolResult",
    "Results",
    "Score",
    "Summary",
    "Sweep",
    "benchmark",
    "export_demonstrations",
    "frontier",
    "load_protocol",
    "load_results",
    "plot_block",
    "plot_curves",
    "plot_frontier",
    "plot_paper",
    "plot_positions",
    "plot_rate_energy",
    "plot_scores",
    "run_protocol",
    "score",
    "sweep",
    "write_report",
]
