"""Oracle values on disk, keyed by the problems and the solver's version."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from baselines.episodes.clairvoyant import EPISODE_SOLVER_VERSION
from baselines.oracles import DEFAULT_MAX_BOXES, SOLVER_VERSION
from baselines.search import SEARCH_VERSION
from swipt_env import Episode, Problem, Scheme
from swipt_env.base.arrays import FloatArray
from swipt_env.base.files import cache_home, read_json, write_json
from swipt_env.base.identity import digest_of
from swipt_env.schemes.ofdm import OFDM
from swipt_env.schemes.records import record_of

from ..suite import PROOF_GAP

_FORMAT, _FORMAT_VERSION = "swipt-oracle-cache", 1


def default_folder() -> Path:
    if chosen := os.environ.get("SWIPT_CACHE_DIR"):
        return Path(chosen)
    return cache_home()


def _checksum(key: str, rows: object) -> str:
    return hashlib.sha256(json.dumps([key, rows]).encode()).hexdigest()


def _cached(folder: Path, identity: list[Any], solved: Callable[[], Any]) -> list[list[float]]:
    """From the cache if it is intact; otherwise solved, and stored if the folder can be written."""
    digest = hashlib.sha256(repr(identity[0]).encode())
    for value in identity[1:]:
        digest.update(value.encode() if isinstance(value, str) else np.asarray(value).tobytes())
    key = digest.hexdigest()[:32]
    path = folder / "oracles" / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, KeyError):
        stored = read_json(path, _FORMAT, _FORMAT_VERSION)
        if stored["checksum"] == _checksum(key, stored["rows"]):
            return [[*map(float, row)] for row in stored["rows"]]
    rows = [[repr(float(figure)) for figure in row] for row in solved()]
    with contextlib.suppress(OSError):
        write_json(path, _FORMAT, _FORMAT_VERSION, {"checksum": _checksum(key, rows), "rows": rows})
    return [[*map(float, row)] for row in rows]


def _identity(problems: Sequence[Problem]) -> Iterator[Any]:
    for problem in problems:
        yield repr(problem.gains.shape)
        for name, value in vars(problem).items():
            if name in ("harvester", "objective") and value is not None:
                value = repr(vars(value))
            if name == "links":
                for pair in sorted((value or {}).items()):
                    yield from pair
            else:
                yield "none" if value is None else value


def _key(scheme: Scheme) -> str:
    """A user's scheme is known by its code, and by all that this uses."""
    if isinstance(scheme, OFDM):
        return scheme.name
    return f"{record_of(scheme)} {digest_of(scheme)} {SEARCH_VERSION}"


def cached_blocks(
    problems: list[Problem], scheme: Scheme, folder: Path, solved: Callable[[], Any]
) -> FloatArray:
    if problems[0].objective.function:  # Nothing can tell that a user's function is still the same.
        return np.array(solved())
    identity = [(SOLVER_VERSION, _key(scheme), PROOF_GAP, DEFAULT_MAX_BOXES), *_identity(problems)]
    return np.array(_cached(folder, identity, solved))


def cached_episode(
    episode: Episode, scheme: Scheme, folder: Path, solved: Callable[[], FloatArray]
) -> FloatArray:
    if episode.problems[0].objective.function:
        return solved()
    arrivals = "none" if episode.arrivals is None else episode.arrivals
    storage = episode.battery_capacity, episode.battery_start, episode.buffer, episode.penalty
    identity = [
        (EPISODE_SOLVER_VERSION, _key(scheme), "episode"),
        *_identity(episode.problems),
        arrivals,
        *storage,
    ]
    return np.array(_cached(folder, identity, solved))
