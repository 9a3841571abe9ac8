"""One policy on one task, beside the task's ladder."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from swipt_env.base.text import printable
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.skipping import skipped_text
from swipt_env.tasks.catalogue import TaskLike, get_task

from .frontiers import FrontierScores, budget_scores
from .ladders import Ladder, Rung, ladder_of
from .methods.acting import Wrap
from .playing import play_on
from .report.terminal import WIDTH
from .scoring import Scoring, scoring_for
from .scoring.protocol import METRIC, figure, interval, with_margin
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
            shares, it is of their values. With a budget it is that of `on_frontier`.
        fingerprint: Of the blocks, as the benchmark gives it.
        on_frontier: For a one-block task with a budget: the policy and the best constant action,
            each against the best rate at its own cost. `print` shows this in the ladder's place.
        metric: Where the objective is a scheme's own metric, its label and its mean.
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
    on_frontier: FrontierScores | None = None
    metric: str = ""

    @property
    def share(self) -> Estimate:
        """Of the reference, with its 95% interval."""
        return self.summary.share

    @property
    def missed(self) -> Estimate:
        """The share of the blocks with a miss; with batteries, of the energy."""
        return self.summary.missed

    @property
    def achieved_rate(self) -> Estimate:
        """The mean weighted sum-rate in bit/s/Hz, over all the blocks, the missed ones too."""
        return self.summary.achieved_rate

    @property
    def cost(self) -> Estimate:
        """The mean over the blocks of the shortfalls' sum, each as a share of its demand."""
        return self.summary.cost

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
        if self.on_frontier:
            remarks = textwrap.wrap(printable(" ".join([self._verdict(), *self.cautions])), WIDTH)
            return "\n".join([str(self.on_frontier), *remarks])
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
        trade_off = (
            f"Over all the blocks it achieves {with_margin(self.achieved_rate, '.3f')} bit/s/Hz "
            f"at a cost of {with_margin(self.cost, '.3f')}."
        )
        if not isinstance(self.summary, EpisodeSummary):
            trade_off = f"A block with a miss scores zero. {trade_off}"
        for sentence in (self._verdict(), self.metric or trade_off, *self.cautions):
            lines += textwrap.wrap(printable(sentence), WIDTH)
        return "\n".join(lines)

    def __repr__(self) -> str:
        earned = f"{self.share.value:.1%}" if self.reference else f"{self.policy.value.value:.4g}"
        return f"Score({self.task}: {earned})"


def _cautions(ladder: Ladder, failures: int, error: str, passed: str) -> list[str]:
    cautions = list(ladder.cautions)
    if failures:
        cautions.append(f"It FAILED on {failures} blocks, first with: {error.rstrip('.')}.")
    if passed:
        cautions.append(f"It passes the reference value on {passed}.")
    return cautions


def _metric_sentence(scoring: Scoring, summary: Summary | ObjectiveSummary | EpisodeSummary) -> str:
    mean = scoring.cells(summary).get(METRIC)
    if mean is None:
        return ""
    return f"{scoring.heading(METRIC)}: {mean}, at a cost of {with_margin(summary.cost, '.3f')}."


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
    played = play_on(task, policy, wrap)
    record, mode, kind, error = played
    if mode not in ("", task.action_mode):
        raise ValueError(
            f"The policy acts in the {mode} mode, and {task.name} is in {task.action_mode}, "
            "so its ladder would mislead. Score it on a Task with its own action_mode."
        )

    ladder = ladder_of(task, quiet)
    scoring = scoring_for(describe(task.scenario), ladder.draws, ladder.reference_name)
    summary = scoring.summary(record, ladder.reference)
    terms = scoring.terms(record, ladder.reference)
    has_shares = not math.isnan(summary.share.value)
    mean = scoring.mean(summary)
    passed = scoring.passed(record, ladder.reference) if ladder.reference_name else ""
    lead = share_of(terms.less(ladder.constant.terms), paired=True)
    if on_frontier := budget_scores(task, {_YOURS: played}, quiet):
        lead = on_frontier.policies[_YOURS].lead or lead
    result = Score(
        task=task.name,
        summary=summary,
        policy=Rung(_YOURS, mode, kind, summary.share, mean, summary.missed.value, terms),
        constant=ladder.constant,
        rule=ladder.rule,
        reference=ladder.reference_name if has_shares else "",
        lead=lead,
        fingerprint=ladder.fingerprint,
        size=scoring.size(len(record), ladder.draws.skipped_share).removesuffix(_NONE_SKIPPED),
        cautions=_cautions(ladder, summary.failures, error, passed),
        on_frontier=on_frontier,
        metric=_metric_sentence(scoring, summary),
    )
    if not quiet:
        print(result)
    return result


def plot_scores(scores: Mapping[int, Score]) -> Any:
    """A matplotlib Figure of one policy's scores on one task, against the task's ladder.

    Args:
        scores: By the number of training steps at which each was taken.
    """
    from swipt_env.drawing.figures import for_user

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
    return for_user(ladder_figure(last.task, quantity, levels, name, steps, curve))
