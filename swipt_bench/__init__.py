"""The benchmark: score any policy against the oracles, and report the result."""

from .demonstrations import export_demonstrations
from .harness.runner import benchmark
from .results import Results, load_results, write_report
from .statistics import EpisodeSummary, Estimate, Summary

__all__ = [
    "EpisodeSummary",
    "Estimate",
    "Results",
    "Summary",
    "benchmark",
    "export_demonstrations",
    "load_results",
    "write_report",
]
