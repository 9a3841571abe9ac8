"""The units of benchmark work. Each gives the same scores wherever and whenever it runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Problem
from swipt_env.base.arrays import FloatArray
from swipt_env.base.randomness import repeatable
from swipt_env.scenarios.signature import own_values, signature
from swipt_env.scenarios.stream import Draw

from .. import suite
from ..methods.method import Method
from ..scoring.oracle_cache import default_folder
from ..scoring.protocol import EARNED, FAILED, STATUS
from .plan import Experiment

_EPISODES_PER_PIECE = 5


class Piece(NamedTuple):
    experiment: int
    first: int | None  # None for the experiment's example

    @property
    def name(self) -> str:
        return f"{self.experiment}-{'example' if self.first is None else self.first}"


def _size(experiment: Experiment) -> int:
    """The blocks of one piece."""
    return _EPISODES_PER_PIECE * experiment.scoring.length


def pieces_of(index: int, experiment: Experiment) -> list[Piece]:
    firsts = range(0, experiment.selection.blocks, _size(experiment))
    return [Piece(index, first) for first in (*firsts, None)]


def _episodes(experiment: Experiment, first: int) -> Iterator[list[Draw]]:
    blocks, positions, _, part = experiment.selection
    return suite.episodes(
        experiment.scenario, first, min(first + _size(experiment), blocks), positions, part
    )


def signatures_of(draws: list[Draw], first: int) -> list[FloatArray]:
    return [signature(draw, block) for block, draw in enumerate(draws, first)]


def record_of_episode(
    experiment: Experiment, method: Method, draws: list[Draw], seed: int
) -> tuple[FloatArray, str]:
    """A row for each block of the episode, and the first error."""
    with repeatable(seed):
        evaluator = experiment.evaluator(method, draws)
        return experiment.scoring.record(
            experiment.scenario, evaluator, draws
        ), evaluator.first_error


def rehearse(experiment: Experiment, first: int) -> dict[str, Any]:
    """The records on a piece's first episode, by their places, and what identifies its blocks."""
    draws = next(_episodes(experiment, first))
    methods = enumerate(experiment.methods, 1)
    records = {
        place: record_of_episode(experiment, method, draws, first)[0] for place, method in methods
    }
    if experiment.solver:
        records[0] = _reference(experiment, draws, first, Path())[0]
    figures = {"signatures": signatures_of(draws, first), "own": [own_values(draws[0].true)]}
    return figures | {"records": records}


def _wavers(
    experiment: Experiment, method: Method, draws: list[Draw], first: int, record: FloatArray
) -> bool:
    """Whether a user's policy, asked for the piece's first blocks again, now answers otherwise."""
    if method.kind != "policy":
        return False
    again = record_of_episode(experiment, method, draws[experiment.scoring.rehearsed], first)[0]
    before = record[: len(again)]
    failed = FAILED in (*before[:, STATUS], *again[:, STATUS])
    return not failed and not np.allclose(before[:, EARNED], again[:, EARNED], rtol=1e-5, atol=1e-9)


def _refuse(problem: Problem) -> None:
    raise NotImplementedError


def _reference(
    experiment: Experiment, draws: list[Draw], seed: int, cache: Path
) -> tuple[FloatArray, FloatArray]:
    """The oracle's record too. Without one, that is of a policy that never answers."""
    if experiment.has_oracle:
        return experiment.scoring.oracle(experiment.scenario, experiment.scheme, draws, cache)
    told, solver = [draw._replace(known=draw.true) for draw in draws], experiment.solver
    patient = replace(experiment, time_limit=None)
    record, error = record_of_episode(patient, solver or Method("none", _refuse), told, seed)
    if solver and error and not error.startswith(("InfeasibleError", "UnsolvedError")):
        raise ValueError(f"The oracle {solver.name} failed: {error}")
    return record, experiment.scoring.reference_from(record) * (1 if solver else np.nan)


def _score(experiment: Experiment, first: int, cache: Path) -> dict[str, Any]:
    episodes, methods = list(_episodes(experiment, first)), experiment.methods
    records, references = [], []
    signatures: list[FloatArray] = []
    errors = [""] * len(methods)
    for draws in episodes:
        block = first + len(signatures)
        oracle, reference = _reference(experiment, draws, block, cache)
        played = [record_of_episode(experiment, method, draws, block) for method in methods]
        records.append([oracle, *(record for record, _ in played)])
        errors = [earlier or error for earlier, (_, error) in zip(errors, played, strict=True)]
        references.append(reference)
        signatures += signatures_of(draws, block)
    firsts = zip(methods, records[0][1:], strict=True)
    wavering = [_wavers(experiment, method, episodes[0], first, own) for method, own in firsts]
    handling = [(d.redraws[0], d.demand_scale[0] < 1) for draws in episodes for d in draws]
    return {
        "records": np.concatenate(records, axis=1),
        "yardstick": np.concatenate(references),
        "signatures": np.array(signatures),
        "own": np.array([own_values(draws[0].true) for draws in episodes]),
        "handling": np.array(handling),
        "errors": np.array(["", *errors]),
        "wavering": np.array([False, *wavering]),
    }


def perform(experiment: Experiment, piece: Piece, cache: Path | None) -> dict[str, Any]:
    if piece.first is None and not experiment.pictured:
        return {}
    if piece.first is None:
        methods: list[Any] = [
            partial(experiment.evaluator, method) for method in experiment.methods
        ]
        draws = next(_episodes(experiment, 0))
        return experiment.scoring.example(experiment.scenario, experiment.scheme, methods, draws)
    return _score(experiment, piece.first, cache or default_folder())
