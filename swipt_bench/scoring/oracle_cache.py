"""Oracle values on disk, keyed by the problems and the solver's version."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines.interface import DEFAULT_MAX_BOXES
from baselines.ofdm.episodes.clairvoyant import EPISODE_SOLVER_VERSION
from baselines.ofdm.oracles import SOLVER_VERSION
from baselines.solvers import solver_for
from swipt_env import Episode, Problem, Scheme
from swipt_env.base.arrays import FloatArray
from swipt_env.base.checks import plain
from swipt_env.base.files import cache_home, read_json, write_json

from ..suite import PROOF_GAP

_FORMAT, _FORMAT_VERSION = "swipt-oracle-cache", 3
_SAME = 1e-9  # Relative. It allows for another machine's rounding.


def default_folder() -> Path:
    if chosen := os.environ.get("SWIPT_CACHE_DIR"):
        return Path(chosen)
    return cache_home()


class Solved(NamedTuple):
    rows: FloatArray
    allocations: Sequence[Any]  # None for a block that has none


# What some allocations earn, by the scheme's equations as they are now.
Earnings = Callable[[Sequence[Any]], FloatArray]


def _checksum(key: str, entry: object) -> str:
    return hashlib.sha256(json.dumps([key, entry]).encode()).hexdigest()


def _as_text(rows: FloatArray) -> list[list[str]]:
    """JSON has no infinity and no NaN."""
    return [[repr(float(figure)) for figure in row] for row in rows]


def _still_holds(entry: dict[str, Any], earnings: Earnings) -> bool:
    now = earnings(entry["allocations"])
    return np.allclose(now, np.array(entry["earnings"], float), _SAME, 0, equal_nan=True)


def _cached(
    folder: Path, identity: list[Any], solve: Callable[[], Solved], earnings: Earnings | None
) -> FloatArray:
    """From the cache if it is intact, and its allocations still have the same `earnings`.
    Otherwise solved, and stored if the folder can be written."""
    digest = hashlib.sha256(repr((_FORMAT_VERSION, identity[0])).encode())
    for value in identity[1:]:
        digest.update(value.encode() if isinstance(value, str) else np.asarray(value).tobytes())
    key = digest.hexdigest()[:32]
    path = folder / "oracles" / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, KeyError):
        stored = read_json(path, _FORMAT, _FORMAT_VERSION)
        entry = stored["entry"]
        is_intact = stored["checksum"] == _checksum(key, entry)
        if is_intact and (earnings is None or _still_holds(entry, earnings)):
            return np.array(entry["rows"], float)
    rows, allocations = solve()
    entry = {"rows": _as_text(rows)}
    if earnings:
        entry["allocations"] = [
            allocation and {name: plain(values) for name, values in allocation.items()}
            for allocation in allocations
        ]
        entry["earnings"] = _as_text(earnings(entry["allocations"]))
    with contextlib.suppress(OSError):
        content = {"checksum": _checksum(key, entry), "entry": entry}
        write_json(path, _FORMAT, _FORMAT_VERSION, content)
    return rows


def _identity(problems: Sequence[Problem]) -> Iterator[Any]:
    for problem in problems:
        yield repr(problem.gains.shape)
        for name, value in vars(problem).items():
            if name in ("harvester", "objective") and value is not None:
                value = repr(vars(value))
            if name == "placement":
                yield from (*value.arrays, value.reference_gain, value.exponent)
            elif name in ("links", "state"):
                for pair in sorted((value or {}).items()):
                    yield from pair
            elif name != "scheme":
                yield "none" if value is None else value


def _cached_for(
    scheme: Scheme,
    problems: Sequence[Problem],
    settings: list[Any],
    folder: Path,
    solve: Callable[[], Solved],
    earnings: Earnings,
) -> FloatArray:
    if problems[0].objective.function:  # Nothing can tell that a user's function is still the same.
        return solve().rows
    of_solver = solver_for(scheme).cache_key(list(problems))
    identity = [*settings, scheme.name, *_identity(problems), *of_solver]
    return _cached(folder, identity, solve, earnings if of_solver else None)


def cached_blocks(
    problems: list[Problem],
    scheme: Scheme,
    folder: Path,
    solve: Callable[[], Solved],
    earnings: Earnings,
) -> FloatArray:
    solver = SOLVER_VERSION, PROOF_GAP, DEFAULT_MAX_BOXES
    return _cached_for(scheme, problems, [solver], folder, solve, earnings)


def cached_episode(
    episode: Episode,
    scheme: Scheme,
    statistics: str,
    folder: Path,
    solve: Callable[[], Solved],
    earnings: Earnings,
) -> FloatArray:
    """`statistics` is whatever else the reference depends on."""
    solver = EPISODE_SOLVER_VERSION, "episode"
    arrivals = "none" if episode.arrivals is None else episode.arrivals
    storage = episode.battery_capacity, episode.battery_start, episode.buffer, episode.penalty
    settings = [solver, arrivals, *storage, statistics]
    return _cached_for(scheme, episode.problems, settings, folder, solve, earnings)
