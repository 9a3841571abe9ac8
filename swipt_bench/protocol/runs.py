"""The protocol's rules, and what it stores of each training."""

from pathlib import Path
from typing import NamedTuple

from swipt_env import TASKS, Task
from swipt_env.base.files import read_json, write_json

from ..ladders import ladder_of

STEPS = 100_000
SEEDS = 5
PROTOCOL_TASKS = {task.name: task for task in TASKS.values() if task.budget is None}
FILE = "protocol.json"
_FORMAT = "swipt-protocol"
_FORMAT_VERSION = 1


class Levels(NamedTuple):
    """A task's ladder as it was at the training, with shares from 0 to 1."""

    mode: str
    fingerprint: str
    reference: str
    constant: float
    rule: float
    rule_name: str

    @classmethod
    def of(cls, task: Task) -> "Levels":
        ladder = ladder_of(task)
        return cls(
            mode=task.action_mode,
            fingerprint=ladder.fingerprint,
            reference=ladder.reference_name,
            constant=ladder.constant.share.value,
            rule=ladder.rule.share.value,
            rule_name=ladder.rule.name,
        )

    def scaled(self, share: float) -> float:
        """With the best constant action at 0, and the reference at 1."""
        return (share - self.constant) / (1 - self.constant)


class Run(NamedTuple):
    """One training.

    Attributes:
        steps: Those that it took in the environment.
        seconds: Its wall time, with the scoring.
        kind: Whether it is RL, as far as can be known.
        share: Of the policy that it returned.
        failures: The blocks on which that policy gave no allocation.
        curve: Pairs of steps and a share. The last is of the returned policy.
    """

    task: str
    seed: int
    steps: int
    seconds: float
    kind: str
    share: float
    cost: float
    failures: int
    curve: list[tuple[int, float]]


class Record(NamedTuple):
    """All that is stored of one algorithm.

    Attributes:
        identity: Of the training function's code. Only the same code may resume.
        versions: Of the packages that trained it.
    """

    name: str
    budget: int
    identity: str
    versions: dict[str, str]
    levels: dict[str, Levels]
    runs: list[Run]


def write_record(path: Path, record: Record) -> None:
    levels = {task: levels._asdict() for task, levels in record.levels.items()}
    runs = [run._asdict() for run in sorted(record.runs)]
    write_json(path, _FORMAT, _FORMAT_VERSION, record._asdict() | {"levels": levels, "runs": runs})


def read_record(path: Path) -> Record:
    stored = read_json(path, _FORMAT, _FORMAT_VERSION)
    try:
        record = Record(*(stored[field] for field in Record._fields))
        levels = {task: Levels(**fields) for task, fields in stored["levels"].items()}
        return record._replace(levels=levels, runs=[Run(**fields) for fields in stored["runs"]])
    except (AttributeError, KeyError, TypeError):
        raise ValueError(f"{path} is damaged: a field is missing or unknown.") from None
