"""One policy on one task, beside the task's ladder."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from swipt_env import Task
from swipt_env.base.arrays import FloatArray
from swipt_env.base.text import printable
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.skipping import skipped_text
from swipt_env.scenarios.stream import Draw
from swipt_env.tasks.catalogue import TaskLike, get_task

from . import suite
from .harness.pieces import record_of_episode
from .harness.plan import Experiment, Request, make_plan
from .harness.workers import Executor
from .ladders import Ladder, Rung, ladder_of
from .methods.acting import Wrap
from .methods.method import Method
from .methods.models import Model
from .methods.sources import as_actor, load_source
from .report.terminal import WIDTH
from .scoring import scoring_for
from .scoring.protocol import FAILED, STATUS, figure, interval
from .statistics import EpisodeSummary, Estimate, ObjectiveSummary, Summary, share_of

_YOURS = "your policy"
_NONE_SKIPPED = f", {skipped_text(0)}"
_ROW = "{:<26} {:<8} {:<17} {:>7} {:>10} {:>7}"


@dataclass(frozen=True, repr=False)
class Score:
    """What `score` returns. `print` it for the ladder.

    Attributes:
        task: Its name.
        summary: All the benchmark's figures for the policy.
        policy, constant, rule: The rungs of the policy, the best constant action and the best rule.
            Each has a `name`, a `share`, a `value` and how much it `missed`.
        reference: What shares are of, in words. Empty where there are no shares.
        lead: The policy's share less the constant's, paired on the same blocks. Where there are no
            shares, it is of their values.
        fingerprint: Of the blocks, as the benchmark gives it.
    """

    task: str
    summary: Summary | ObjectiveSummary | EpisodeSummary
    policy: Rung
    constant: Rung
    rule: Rung
    reference: str
    lead: Estimate
    fingerprint: str
    size: str
    cautions: list[str]

    @property
    def share(self) -> Estimate:
        """Of the reference, with its 95% interval."""
        return self.summary.share

    @property
    def missed(self) -> Estimate:
        """The share of the blocks with a miss; with batteries, of the energy."""
        return self.summary.missed

    @property
    def beats_constant(self) -> bool:
        """Whether the whole interval of the lead is above zero."""
        return self.lead.low > 0

    def _row(self, label: str, rung: Rung) -> str:
        estimate, form, times = (
            (rung.share, ".1f", 100) if self.reference else (rung.value, ".3g", 1)
        )
        ends = interval(estimate, form, times)
        ends = ends.replace(" to ", ".." if "-" in ends else "-")
        middle = figure(estimate.value, form, times)
        missed = "<0.1" if 0 < rung.missed < 0.001 else figure(rung.missed)
        if len(label) > 26:  # It gets a line of its own, rather than being cut.
            return f"{label}\n" + _ROW.format("", rung.mode or "-", rung.kind, middle, ends, missed)
        return _ROW.format(label, rung.mode or "-", rung.kind, middle, ends, missed)

    def _verdict(self) -> str:
        form, times, unit = ("+.1f", 100, " points") if self.reference else ("+.3g", 1, "")
        lead = (
            f"Its lead over the best constant action is {figure(self.lead.value, form, times)}"
            f"{unit} ({interval(self.lead, form, times)})"
        )
        if self.beats_constant:
            return f"{lead}, which is significant."
        if self.lead.high < 0:
            return f"{lead}, so it is significantly worse than that."
        return f"{lead}, which is not significant: nothing shows that it has learned."

    def __str__(self) -> str:
        measure = "share %" if self.reference else "value"
        lines = [
            *textwrap.wrap(printable(f"{self.task}: {self.size}"), WIDTH),
            _ROW.format("", "mode", "kind", measure, "95%", "missed%"),
            self._row(_YOURS, self.policy),
            self._row("best constant action", self.constant),
            self._row(printable(f"best rule: {self.rule.name}"), self.rule),
        ]
        if self.reference:
            lines.append(_ROW.format(self.reference, "-", "reference", "100.0", "", "").rstrip())
        for sentence in (self._verdict(), *self.cautions):
            lines += textwrap.wrap(printable(sentence), WIDTH)
        return "\n".join(lines)

    def __repr__(self) -> str:
        earned = f"{self.share.value:.1%}" if self.reference else f"{self.policy.value.value:.4g}"
        return f"Score({self.task}: {earned})"


@lru_cache(maxsize=8)
def _episodes(task: Task, selection: suite.Selection) -> list[list[Draw]]:
    return [*suite.episodes(task.scenario, 0, selection.blocks, selection.positions)]


def _played(experiment: Experiment, method: Method, task: Task) -> tuple[FloatArray, str]:
    """The policy's record on every block, and its first error."""
    records: list[FloatArray] = []
    first_error = ""
    block = 0
    for draws in _episodes(task, experiment.selection):
        record, error = record_of_episode(experiment, method, draws, block)
        if not records and (record[:, STATUS] == FAILED).all():
            raise ValueError(
                f"The policy fails on {task.name}, with {error.rstrip('.')}. A function must take "
                "the task's observation and give its action."
            )
        records.append(record)
        first_error = first_error or error
        block += len(draws)
    return np.concatenate(records), first_error


def _kind(source: object, method: Method) -> str:
    """Whether it is RL, as far as can be known."""
    if isinstance(source, Model):
        algorithm = method.method.partition(",")[0]
        return f"{algorithm} ({'RL' if getattr(source.model, 'num_timesteps', 1) else 'untrained'})"
    if method.kind == "agent":
        return "learned, not RL" if "not RL" in method.method else method.method.split(")")[0] + ")"
    return "your function" if method.kind == "policy" else "rule"


def _cautions(ladder: Ladder, failures: int, error: str, passed: str) -> list[str]:
    cautions = list(ladder.cautions)
    if failures:
        cautions.append(f"It FAILED on {failures} blocks, first with: {error.rstrip('.')}.")
    if passed:
        cautions.append(f"It passes the reference value on {passed}.")
    return cautions


def score(policy: Any, task: TaskLike, *, wrap: Wrap | None = None, quiet: bool = False) -> Score:
    """Score a policy on a task's fixed blocks, which no training sees, and print the ladder.

    Args:
        policy: A Stable-Baselines3 model or its .zip, a run of `swipt train`, or a function from
            the task's observation to its action.
        task: A `Task`, or a named one's id. The first score on a task of your own also measures
            its ladder, which can take minutes.
        wrap: If the policy was trained behind wrappers, a function that wraps the task's
            environment in the same way.
        quiet: Print nothing.
    """
    task = get_task(task)
    source = as_actor(load_source(policy))
    request = Request(
        {"The policy": source}, baselines=False, wrap=wrap, tasks=task, constants=False
    )
    (experiment,) = make_plan(request, Executor())
    method = experiment.methods[0]
    if method.mode not in ("", task.action_mode):
        raise ValueError(
            f"The policy acts in the {method.mode} mode, and {task.name} is in {task.action_mode}, "
            "so its ladder would mislead. Score it on a Task with its own action_mode."
        )
    record, error = _played(experiment, method, task)

    ladder = ladder_of(task, quiet)
    scoring = scoring_for(describe(task.scenario), ladder.draws)
    summary = scoring.summary(record, ladder.reference)
    terms = scoring.terms(record, ladder.reference)
    has_shares = not math.isnan(summary.share.value)
    mean = scoring.mean(summary)
    kind = _kind(source, method)
    passed = scoring.passed(record, ladder.reference) if ladder.reference_name else ""
    result = Score(
        task=task.name,
        summary=summary,
        policy=Rung(_YOURS, method.mode, kind, summary.share, mean, summary.missed.value, terms),
        constant=ladder.constant,
        rule=ladder.rule,
        reference=ladder.reference_name if has_shares else "",
        lead=share_of(terms.less(ladder.constant.terms), paired=True),
        fingerprint=ladder.fingerprint,
        size=scoring.size(len(record), ladder.draws.skipped_share).removesuffix(_NONE_SKIPPED),
        cautions=_cautions(ladder, summary.failures, error, passed),
    )
    if not quiet:
        print(result)
    return result


def plot_scores(scores: Mapping[int, Score]) -> Any:
    """A matplotlib Figure of one policy's scores on one task, against the task's ladder.

    Args:
        scores: By the number of training steps at which each was taken.
    """
    from .report.ladder_plot import ladder_figure

    if len({(result.task, result.fingerprint) for result in scores.values()}) != 1:
        raise ValueError("scores must hold one or more scores, all on the same task.")
    steps = sorted(scores)
    last = scores[steps[-1]]

    def height(rung: Rung) -> Estimate:
        return Estimate(*(100 * end for end in rung.share)) if last.reference else rung.value

    levels = {last.reference: 100.0} if last.reference else {}
    levels[f"best rule: {last.rule.name}"] = height(last.rule).value
    levels["best constant action"] = height(last.constant).value
    quantity = f"Share of the {last.reference} (%)" if last.reference else "Mean score"
    name = f"{last.policy.kind}, {last.policy.mode} mode" if last.policy.mode else last.policy.kind
    curve = [height(scores[step].policy) for step in steps]
    return ladder_figure(last.task, quantity, levels, name, steps, curve)
