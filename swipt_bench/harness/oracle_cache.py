"""Oracle values on disk, keyed by the problems and the solver's version."""

import contextlib
import hashlib
import json
import math
import os
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baselines import solve
from baselines.oracles import DEFAULT_MAX_BOXES, SOLVER_VERSION
from swipt_env import InfeasibleError, Problem, evaluate
from swipt_env.base.files import cache_home, read_json, write_json

from ..compiling import warm_up
from ..statistics import jain
from ..suite import PROOF_GAP

_FORMAT, _FORMAT_VERSION = "swipt-oracle-cache", 1


class Optimum(NamedTuple):
    """The value and the bound are NaN where the demands cannot be met."""

    value: float
    bound: float
    fairness: float
    seconds: float


def default_folder() -> Path:
    if chosen := os.environ.get("SWIPT_CACHE_DIR"):
        return Path(chosen)
    return cache_home()


def _optimum(problem: Problem, scheme: str) -> Optimum:
    warm_up(scheme)  # So that no timing includes compiling or loading kernels.
    began = time.perf_counter()
    try:
        solution = solve(problem, scheme, gap=PROOF_GAP)
    except InfeasibleError:
        return Optimum(math.nan, math.nan, math.nan, time.perf_counter() - began)
    seconds = time.perf_counter() - began
    fairness = jain(evaluate(problem, solution.allocation).rates)
    return Optimum(solution.value, solution.upper_bound, fairness, seconds)


def _checksum(key: str, rows: object) -> str:
    return hashlib.sha256(json.dumps([key, rows]).encode()).hexdigest()


def optima(problems: list[Problem], scheme: str, folder: Path) -> list[Optimum]:
    """From the cache if it is intact; otherwise solved, and stored if the folder can be written."""
    digest = hashlib.sha256(repr((SOLVER_VERSION, scheme, PROOF_GAP, DEFAULT_MAX_BOXES)).encode())
    for problem in problems:
        digest.update(repr(problem.gains.shape).encode())
        for value in vars(problem).values():
            digest.update(np.asarray(value).tobytes())
    key = digest.hexdigest()[:32]
    path = folder / "oracles" / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, KeyError):
        stored = read_json(path, _FORMAT, _FORMAT_VERSION)
        if stored["checksum"] == _checksum(key, stored["rows"]):
            return [Optimum(*map(float, row)) for row in stored["rows"]]
    results = [_optimum(problem, scheme) for problem in problems]
    rows = [[repr(float(figure)) for figure in result] for result in results]
    with contextlib.suppress(OSError):
        write_json(path, _FORMAT, _FORMAT_VERSION, {"checksum": _checksum(key, rows), "rows": rows})
    return results
