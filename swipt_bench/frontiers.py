"""Policies against the frontier: the best mean rate at each mean cost."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from baselines import Frontier, trace_frontier
from baselines.heuristics.constant import best_constant_action
from baselines.solvers import solver_for
from swipt_env import ActorPolicy, Task
from swipt_env.base import checks as check
from swipt_env.base.text import printable
from swipt_env.scenarios.describing import describe
from swipt_env.tasks.catalogue import TaskLike, get_task

from . import suite
from .methods.acting import Wrap
from .playing import Play, episodes_of, play_on
from .progress import updates_for
from .report.terminal import WIDTH
from .scoring import scoring_for
from .scoring.blocks import COST, VALUE, OnBlocks
from .scoring.protocol import Quantity, with_margin
from .statistics import Estimate, Shares, share_of

if TYPE_CHECKING:  # Both are slow to import.
    from matplotlib.figure import Figure
    from pandas import DataFrame

_CONSTANT = "best constant action"
# Each block is solved at about ten penalties. Only TS's oracle is quick at that.
_BLOCKS_FOR_ORACLE = 200
_BLOCKS_FOR_SEARCH = 20
_ROW = "{:<20} {:<6} {:<19} {:>10} {:>11} {:>9}"


class FrontierPoint(NamedTuple):
    """A policy's place.

    Attributes:
        achieved: Its mean rate over all the blocks; for another objective, its mean value.
        share: That over the frontier's at its own cost.
        lead: With a budget: its reward less the best constant action's, at the penalty that suits
            the budget, as a share of the frontier there.
    """

    mode: str
    kind: str
    achieved: Estimate
    cost: Estimate
    share: Estimate
    lead: Estimate | None = None


@dataclass(frozen=True, repr=False)
class FrontierScores:
    """What `frontier` returns. `print` it for the table.

    Attributes:
        frontier: Its `rate_at(cost)` is the best mean rate at a mean cost.
        policies: Each one's place, by its name.
    """

    task: str
    budget: float | None
    quantity: Quantity
    frontier: Frontier
    policies: dict[str, FrontierPoint]

    @property
    def reference(self) -> str:
        """What the shares are of."""
        return "frontier" if self.frontier.gap <= suite.PROOF_GAP else "best known frontier"

    def _notes(self) -> list[str]:
        notes = [f"A share is of the {self.reference} at the policy's own cost."]
        if self.budget is not None:
            best = self.quantity.times * self.frontier.rate_at(self.budget)
            notes.append(
                f"At the budget of {self.budget:g} it has {best:.3g} {self.quantity.unit}."
            )
        if suite.PROOF_GAP < self.frontier.gap < float("inf"):
            notes.append(f"The true frontier is at most {self.frontier.gap:.1%} higher.")
        if self.budget is not None:
            over = [name for name, point in self.policies.items() if point.cost.low > self.budget]
            notes += [f"OVER THE BUDGET: {', '.join(over)}."] if over else []
        return notes

    def __str__(self) -> str:
        blocks = self.frontier.rewards.shape[1]
        lines = [f"{self.task}: {blocks} blocks"]
        lines.append(
            _ROW.format("", "mode", "kind", self.quantity.unit or "value", "cost", "share %")
        )
        for name, point in self.policies.items():
            achieved = Estimate(*(self.quantity.times * end for end in point.achieved))
            figures = with_margin(achieved, ".2f"), with_margin(point.cost, ".3f")
            lines.append(
                _ROW.format(
                    name,
                    point.mode or "-",
                    point.kind,
                    *figures,
                    with_margin(Estimate(*(100 * end for end in point.share)), ".1f"),
                )
            )
        lines += textwrap.wrap(" ".join(self._notes()), WIDTH)
        return "\n".join(map(printable, lines))

    def __repr__(self) -> str:
        return f"FrontierScores({self.task}: {len(self.policies)} policies)"

    def to_frame(self) -> "DataFrame":
        """A pandas row for each policy. Each figure has the ends of its 95% interval."""
        import pandas as pd

        rows = []
        for name, point in self.policies.items():
            row: dict[str, object] = {"policy": name, "mode": point.mode, "kind": point.kind}
            for column in ("achieved", "cost", "share"):
                names = column, f"{column}_low", f"{column}_high"
                row |= dict(zip(names, getattr(point, column), strict=True))
            rows.append(row)
        return pd.DataFrame(rows)

    def plot(self) -> "Figure":
        """Rate against cost: the frontier, and each policy with its share."""
        from swipt_env.drawing.figures import for_user

        from .report.frontier_plot import Marker, frontier_figure

        markers = {}
        for name, point in self.policies.items():
            about = ", ".join(filter(None, (point.kind, point.mode and f"{point.mode} mode")))
            markers[f"{name} [{about}]"] = Marker(point.cost, point.achieved, point.share.value)
        figure = frontier_figure(self.frontier, self.reference, self.quantity, markers, self.budget)
        return for_user(figure)


def _scoring(task: Task) -> OnBlocks:
    scoring = scoring_for(describe(task.scenario))
    if not isinstance(scoring, OnBlocks):
        raise ValueError(
            f"A frontier is for blocks that stand alone, and {task.name} has episodes."
        )
    return scoring


@lru_cache(maxsize=8)
def _frontier_of(task: Task, blocks: int | None, quiet: bool) -> Frontier:
    selection = _scoring(task).select(task.scenario, "full", blocks, "test")
    problems = [draw.true.problem(0) for draws in episodes_of(task, selection) for draw in draws]
    with updates_for(not quiet) as progress:
        return trace_frontier(problems, task.scenario.scheme, progress=progress)


def _placed(play: Play, curve: Frontier, scoring: OnBlocks) -> FrontierPoint:
    values = play.record[:, VALUE]
    costs = play.record[:, COST]
    line = curve.line_at(float(costs.mean()))
    # Each block's part in the frontier's line, so that the interval is paired.
    best = curve.rewards[line] + curve.penalties[line] * costs
    share = share_of(Shares(scoring.by_sample(values).parts, scoring.by_sample(best).parts))
    return FrontierPoint(
        play.mode, play.kind, scoring.mean_of(values), scoring.mean_of(costs), share
    )


@lru_cache(maxsize=8)
def _constant_at(task: Task, penalty: float, blocks: int | None) -> Play:
    scheme = task.scenario.scheme
    action = best_constant_action(task.scenario, scheme, task.action_mode, penalty)
    safety = not task.scenario.perfect_knowledge
    policy = ActorPolicy(lambda observation: action, scheme, task.action_mode, safety)
    return play_on(task, policy, blocks=blocks)._replace(kind="no policy")


def _scores(task: Task, plays: dict[str, Play], blocks: int | None, quiet: bool) -> FrontierScores:
    scoring = _scoring(task)
    curve = _frontier_of(task, blocks, quiet)
    points = {name: _placed(play, curve, scoring) for name, play in plays.items()}
    if task.budget is not None:
        # The constant is tuned for the penalty at which the optimum has the budget's cost.
        penalty = float(curve.penalties[curve.line_at(task.budget)])
        constant = _constant_at(task, penalty, blocks)
        for name, play in plays.items():
            ahead = play.record - constant.record
            gains = (ahead[:, VALUE] - penalty * ahead[:, COST]) / curve.rate_at(task.budget)
            points[name] = points[name]._replace(
                lead=share_of(scoring.by_sample(gains), paired=True)
            )
        points[_CONSTANT] = _placed(constant, curve, scoring)
    return FrontierScores(task.name, task.budget, scoring.quantity, curve, points)


def _usual_blocks(task: Task) -> int | None:
    """None for all of the task's."""
    solver = solver_for(task.scenario.scheme)
    if solver.is_slow:
        return _BLOCKS_FOR_SEARCH
    scenario = task.scenario
    is_convex = scenario.scheme.name == "ts" and not scenario.harvester and scenario.antennas == 1
    return None if is_convex else _BLOCKS_FOR_ORACLE


def budget_scores(task: Task, plays: dict[str, Play], quiet: bool) -> FrontierScores | None:
    """For plays on all the blocks of a task. None unless it is of one block, with a budget."""
    if task.budget is None or task.scenario.sequential:
        return None
    if solver_for(task.scenario.scheme).why_no_frontier(task.scenario):
        return None
    blocks = _usual_blocks(task)
    first = {name: play._replace(record=play.record[:blocks]) for name, play in plays.items()}
    return _scores(task, first, blocks, quiet)


def frontier(
    task: TaskLike,
    policies: Mapping[str, Any] | None = None,
    *,
    blocks: int | None = None,
    wrap: Wrap | None = None,
    quiet: bool = False,
) -> FrontierScores:
    """The best mean rate at each mean cost on a task's fixed blocks, and policies' shares of it.

    Args:
        task: A `Task` without batteries or queues, or a named one's id. With a budget, its best
            constant action is added to the policies.
        policies: By name, anything that `score` takes, or the name of a built-in policy.
        blocks: By default 1,000 for TS, 200 for PS and UB, and 20 for the search.
        wrap: As for `score`.
        quiet: Show no progress.
    """
    task = get_task(task)
    _scoring(task)
    if not isinstance(policies or {}, Mapping):
        raise ValueError(f"policies must be a dict by name, got {policies!r:.60}.")
    blocks = _usual_blocks(task) if blocks is None else check.whole("blocks", blocks)
    plays = {name: play_on(task, policy, wrap, blocks) for name, policy in (policies or {}).items()}
    return _scores(task, plays, blocks, quiet)


def plot_frontier(
    task: TaskLike, policies: Mapping[str, Any] | None = None, **options: Any
) -> "Figure":
    """The figure of `frontier`, whose arguments it takes."""
    return frontier(task, policies, **options).plot()
