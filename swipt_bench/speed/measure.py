"""Timing, and the rows that `swipt speed` prints."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Row(NamedTuple):
    what: str
    detail: str  # ours and the peer's, as measured
    figure: float
    limit: float
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.figure >= self.limit if self.at_least else self.figure <= self.limit

    def __str__(self) -> str:
        target = f"{'>=' if self.at_least else '<='} {self.limit:g}"
        verdict = "met" if self.met else "MISSED"
        return f"{self.what:<35}{self.detail:>20}{self.figure:>9.4g} {target:<9} {verdict}"


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result


def alternating_medians(rounds: int, *functions: Callable[[], object]) -> list[float]:
    """Warm, and in turns, so that a slow spell of the machine falls on all alike."""
    times = [[timed(function)[0] for function in functions] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def versus(ours: float, peer: float, unit: str) -> str:
    times = {"ms": 1e3, "us": 1e6, "s": 1}[unit]
    return f"{ours * times:.3g} / {peer * times:.4g} {unit}"


def in_new_process(script: str, **variables: str) -> Any:
    """Run a script whose last line of output is JSON."""
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise ChildProcessError(f"A measurement failed: {done.stderr.strip()[-300:]}")
    return json.loads(done.stdout.splitlines()[-1])


# For those scripts: the most memory that the process has held, in MB. Linux's getrusage would
# count the parent's too.
PEAK_MEMORY = """
import pathlib, re, sys
def peak():
    status = pathlib.Path("/proc/self/status")
    if status.exists():
        return int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) / 1e3
    if sys.platform == "win32":
        import psutil
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
"""
