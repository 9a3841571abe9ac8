"""A task's ladder: its best constant action, its best rule and its reference values.

Those of the named tasks are shipped in this folder, so that scoring on them solves nothing.
`python -m swipt_bench.ladders` measures them again.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from baselines.interface import CLAIRVOYANT_BOUND
from swipt_env import TASKS, Task
from swipt_env.base.arrays import FloatArray

from ..harness.plan import Request
from ..harness.runner import run_request
from ..methods.built_in import standard
from ..progress import Update
from ..report.content import reference_cautions
from ..statistics import Estimate, Shares
from ..suite import PROOF_GAP, Draws
from ..tables import Entry, ResultTable

FOLDER = Path(__file__).parent


class Rung(NamedTuple):
    """A policy on a task's blocks.

    Attributes:
        mode: Its action mode. Empty for a rule, which gives the allocation itself.
        kind: Whether it is RL, or what else it is.
        share: Of the reference. Where a task has no shares, it is NaN.
        value: The mean score, in the objective's own unit.
        missed: The share of the blocks with a miss; with batteries, of the energy.
        terms: Each episode's part in the share, for paired differences.
    """

    name: str
    mode: str
    kind: str
    share: Estimate
    value: Estimate
    missed: float
    terms: Shares


@dataclass(frozen=True)
class Ladder:
    """What a policy on a task is compared with.

    Attributes:
        reference: Each block's reference value and bound, shape (blocks, 2).
        reference_name: What shares are of. Empty if nothing gives a reference.
        cautions: About the reference, as the benchmark's tables carry them.
    """

    fingerprint: str
    reference: FloatArray
    reference_name: str
    cautions: list[str]
    draws: Draws
    constant: Rung
    rule: Rung


def _rung(entry: Entry, kind: str) -> Rung:
    summary = entry.summary
    mean = entry.table.scoring.mean(summary)
    missed = summary.missed.value
    return Rung(entry.name, entry.about["mode"], kind, summary.share, mean, missed, entry.terms)


def _reference_name(table: ResultTable) -> str:
    if table.oracle == "none":
        return ""
    if table.scoring.whole != "oracle":
        return table.scoring.whole.replace(CLAIRVOYANT_BOUND, "bound in hindsight")
    return "optimum" if table.is_proven and _is_closed(table.reference) else "best known value"


def _is_closed(reference: FloatArray) -> bool:
    """Whether the bounds prove the values to within the benchmark's gap, on average."""
    value, bound = reference[np.isfinite(reference[:, 0])].T
    return bool((bound - value).sum() <= PROOF_GAP * abs(value).sum())


def measure_ladder(task: Task, jobs: int = 1, progress: Update | bool = False) -> Ladder:
    """By a run of the benchmark."""
    rules = [name for name in standard(task.scenario) if name != "pretrained"]
    request = Request(rules, baselines=False, tasks=task)
    (table,) = run_request(request, None, False, jobs, None, None, progress)._tables
    assert table.draws
    return Ladder(
        fingerprint=table.about["fingerprint"],
        reference=table.reference,
        reference_name=_reference_name(table),
        cautions=reference_cautions(table),
        draws=table.draws,
        constant=_rung(table.ranked("mode")[0], "no policy"),
        rule=_rung(table.ranked("heuristic", "controller", "reference")[0], "rule"),
    )


def _plain(value: object) -> object:
    """For JSON, with nine digits."""
    if isinstance(value, np.ndarray | tuple | list):
        return [_plain(item) for item in value]
    return float(f"{value:.9g}") if isinstance(value, float) else value


def ship_ladder(task: Task, ladder: Ladder) -> None:
    lines = (f'"{name}": {json.dumps(_plain(value))}' for name, value in vars(ladder).items())
    (FOLDER / f"{task.name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _stored_rung(stored: list[Any]) -> Rung:
    name, mode, kind, share, value, missed, terms = stored
    parts = Shares(*np.array(terms))
    return Rung(name, mode, kind, Estimate(*share), Estimate(*value), missed, parts)


def shipped_ladder(task: Task) -> Ladder:
    stored = json.loads((FOLDER / f"{task.name}.json").read_text(encoding="utf-8"))
    stored["reference"] = np.array(stored["reference"])
    stored["draws"] = Draws(*np.array(stored["draws"]))
    for name in ("constant", "rule"):
        stored[name] = _stored_rung(stored[name])
    return Ladder(**stored)


_known: WeakKeyDictionary[Task, Ladder] = WeakKeyDictionary()


def ladder_of(task: Task, quiet: bool = True) -> Ladder:
    """A named task's is shipped. Any other's is measured once, which can take minutes."""
    if task not in _known:
        is_named = task in TASKS.values()
        _known[task] = (
            shipped_ladder(task) if is_named else measure_ladder(task, progress=not quiet)
        )
    return _known[task]
