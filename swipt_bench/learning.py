"""Learning curves: of your own training loop, and of several runs together."""

import json
import os
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines.validation import Cases, Validation
from swipt_env import Allocation, Problem, Task, play
from swipt_env.base import checks as check
from swipt_env.base.arrays import Arrays
from swipt_env.base.files import refuse_overwrite
from swipt_env.base.randomness import repeatable
from swipt_env.dynamics.lockstep import Decide
from swipt_env.scenarios.catalogue import ScenarioLike, with_scheme
from swipt_env.scenarios.derived import penalty_of
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.labels import label_of
from swipt_env.scenarios.stream import Draw, episode_of
from swipt_env.schemes.allocations import stack
from swipt_env.schemes.interface import Scheme, SchemeLike
from swipt_env.tasks.catalogue import get_task

from . import migrate
from .methods.acting import Wrap
from .methods.method import Place
from .methods.sources import as_actor, enter, load_source, seeds_in
from .scoring.evaluator import Evaluator
from .tables import plain_name


class LearningCurve:
    """The validation curve of `swipt train`, for any training loop.

    Args:
        scheme, scenario: Or, in their place, a `Task` or its id.
        folder: Keep it there as curve.csv, for `swipt report`. Call a method's folders seed-0,
            seed-1 and so on, and they are drawn as one.
        action_mode, wrap: As for `benchmark`. The baselines include that mode's best constant
            action.

    Attributes:
        points: What `record` has returned so far.
    """

    def __init__(
        self,
        scheme: SchemeLike | Task,
        scenario: ScenarioLike | None = None,
        folder: str | os.PathLike[str] | None = None,
        *,
        action_mode: str | None = None,
        wrap: Wrap | None = None,
        overwrite: bool = False,
    ) -> None:
        from baselines.validation.curves import CURVE_FILE, Setting

        self._task = None
        if isinstance(scheme, Task) or (isinstance(scheme, str) and "swipt/" in scheme):
            if scenario or action_mode:
                raise ValueError("A task has its own scenario and action mode: give it alone.")
            self._task = task = get_task(scheme)
            scheme = task.scheme
            scenario = task.scenario
            action_mode = task.action_mode
        self._scenario = with_scheme(scheme, scenario)
        self._scheme = self._scenario.scheme
        self._folder, self._mode, self._wrap = Path(folder) if folder else None, action_mode, wrap
        if self._folder:
            refuse_overwrite(self._folder / CURVE_FILE, overwrite)
        self._validation = Validation((self._scenario,), action_mode or "direct")
        title = f"{label_of(describe(self._scenario))}, {self._scheme.name.upper()}"
        self._setting = Setting.of(title, self._validation)
        self._began = time.time()
        self.points: list[Any] = []

    def _allocations(self, policy: Any, cases: Cases, draws: list[Draw]) -> list[Allocation]:
        evaluator, true = Evaluator(policy, self._scheme, None, draws), iter(draws)

        def ask(known: Problem) -> Allocation:
            decision = evaluator.decide(known, next(true).true.problem(0))
            if decision.allocation is None:
                raise ValueError(f"The policy failed on a validation block: {decision.error}")
            return decision.allocation

        if cases.scenario.sequential:
            return [*play(episode_of(cases.scenario, draws), ask, self._scheme).allocations]
        return [ask(draws[0].known.problem(0))]

    def record(self, steps: int, policy: Any) -> Any:
        """Score the policy as it is now. It may be anything that `benchmark` takes or, for a task,
        that `score` takes.

        Returns the point, with its `share`, `reward`, `missed`, `achieved_rate` and `cost`.
        """
        from baselines.validation.curves import Curve, Point, write_curve

        steps, scheme = check.whole("steps", steps, 0), self._scheme
        source = as_actor(load_source(policy)) if self._task else load_source(policy)

        def deciding(cases: Cases) -> Decide:
            place, size = (
                Place(cases.scenario, scheme, [scheme], self._mode, self._task),
                cases.draws[0][0].true.size,
            )
            own = enter("The policy", source, place, self._wrap, lambda call: call())[0].policy
            rows = [self._allocations(own, cases, draws) for draws in cases.draws]

            def replay(block: int, _: object) -> tuple[Scheme, Arrays]:
                return scheme, stack(scheme, (row[block] for row in rows), size)

            return replay

        with repeatable(0):  # It leaves the training's random numbers as they were.
            scores = self._validation.score(deciding)
        seconds = time.time() - self._began
        self.points.append(Point.of(steps, scores, penalty_of(self._scenario), seconds))
        if self._folder:
            write_curve(self._folder, Curve(self.points, self._setting))
        return self.points[-1]

    def callback(self, every: int = 10_000) -> Any:
        """For Stable-Baselines3's `learn`: it records the model every so many steps."""
        from agents.sb3.callback import Every

        return Every(check.whole("every", every), self.record)

    def to_frame(self) -> Any:
        """A pandas row for each point."""
        import pandas as pd

        return pd.DataFrame(self.points)

    def plot(self) -> Any:
        """A matplotlib Figure."""
        from baselines.validation.curves import Curve, curves_figure
        from swipt_env.drawing.figures import for_user

        if not self.points:
            raise ValueError("There is nothing to draw yet: call record first.")
        return for_user(curves_figure({"your policy": [Curve(self.points, self._setting)]}))

    def __repr__(self) -> str:
        return f"LearningCurve({self._setting.task}: {len(self.points)} points)"


def is_training_run(path: Path) -> bool:
    return any((folder / "curve.csv").exists() for folder in (path, *seeds_in(path)))


def _method(folder: Path) -> str:
    """What a method's seeds have in common."""
    if not (record := folder / "run.json").exists():
        return re.sub(r"(seed.?|@)\d+$", "", str(folder))
    stored = json.loads(record.read_text(encoding="utf-8"))
    settings = stored["settings"] | {"seed": 0, "checkpoints": 0}
    return json.dumps([settings, stored.get("drawn"), stored.get("extended_from")], sort_keys=True)


def _read(folder: Path) -> Any:
    from baselines.validation.curves import read_curve

    curve = read_curve(folder)
    if curve.setting.task:
        return curve
    return curve._replace(setting=curve.setting._replace(**migrate.curve_setting(folder)))


def curves_in(runs: Mapping[str | os.PathLike[str], str]) -> dict[str, list[Any]]:
    """`runs` holds each path's name, which may be empty."""
    methods: dict[tuple[str, str], list[Path]] = {}
    for given, name in runs.items():
        if not is_training_run(path := Path(given)):
            raise FileNotFoundError(
                f"{path} holds no curve.csv. Give the folder of a training run."
            )
        for folder in seeds_in(path) or [path]:
            methods.setdefault((name, "" if name else _method(folder)), []).append(folder)
    curves: dict[str, list[Any]] = {}
    for (name, _), folders in methods.items():
        name = name or plain_name([*map(str, dict.fromkeys(folders))])
        curves[name if name not in curves else str(folders[0])] = [
            *map(_read, dict.fromkeys(folders))
        ]
    return curves


def figure_of(runs: Mapping[str | os.PathLike[str], str]) -> Any:
    from baselines.validation.curves import curves_figure
    from swipt_env.drawing.figures import without_folders

    curves = curves_in(runs)
    short = without_folders(name for name in curves if name not in runs.values())
    return curves_figure({short.get(name, name): own for name, own in curves.items()})


def plot_curves(*runs: str | os.PathLike[str] | Mapping[str, str | os.PathLike[str]]) -> Any:
    """A matplotlib Figure of each method's mean and band over its seeds.

    Args:
        runs: Folders of `swipt train` or of a `LearningCurve`; or a dict from names to them.
    """
    from swipt_env.drawing.figures import for_user

    if not runs:
        raise ValueError("Give at least one run's folder.")
    named = (own if isinstance(own, Mapping) else {"": own} for own in runs)
    return for_user(figure_of({path: name for own in named for name, path in own.items()}))


def curves_frame(methods: dict[str, list[Any]]) -> Any:
    import pandas as pd

    from baselines.validation.curves import FIGURES, spread_of

    frames = []
    for name, seeds in methods.items():
        columns = {"method": name, "task": seeds[0].setting.task, "seeds": len(seeds)}
        for field in FIGURES:
            columns["steps"], *spread = spread_of(seeds, field)
            columns |= dict(zip((field, f"{field}_least", f"{field}_most"), spread, strict=True))
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
