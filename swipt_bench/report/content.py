"""What the tables say, as plain text. Each format escapes it in its own way."""

import math
from collections.abc import Sequence

import numpy as np

from .. import statistics
from ..boards import Board, Entry, EpisodeEntry
from ..statistics import Estimate
from ..suite import PROOF_GAP

Pair = tuple[str, str]
_COLUMNS = (
    "policy", "mode", "bit/s/Hz", "Mbit/s", "share %", "95% interval", "of bound %", "worst 5%",
    "missed %", "miss size %", "Jain", "ms",
)  # fmt: skip


_EPISODE_COLUMNS = (
    "policy", "mode", "reward", "share %", "95% interval", "bit/s/Hz", "Mbit/s", "missed %",
    "dropped %", "delay", "ms",
)  # fmt: skip


def columns(board: Board) -> tuple[str, ...]:
    return _EPISODE_COLUMNS if board.sequential else _COLUMNS


def printable(text: str) -> str:
    """With control characters, such as a terminal's escapes, spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _figure(value: float, form: str = ".1f", times: float = 100) -> str:
    return "-" if math.isnan(value) else format(value * times, form)


def _interval(estimate: Estimate, form: str = ".1f") -> str:
    ends = _figure(estimate.low, form), _figure(estimate.high, form)
    return "-" if math.isnan(estimate.low) else f"{ends[0]} to {ends[1]}"


def row(entry: Entry) -> list[str]:
    s = entry.summary
    # A single miss among thousands of blocks must not be rounded away.
    missed = "<0.1" if 0 < s.missed.value < 0.001 else _figure(s.missed.value)
    who = printable(entry.label), entry.about["mode"] or "-"
    rate = _figure(s.rate.value, ".3f", 1), _figure(s.mbit_s, ".1f", 1)
    share = _figure(s.share.value), _interval(s.share)
    time = _figure(s.seconds, ".2f" if s.seconds < 0.1 else ".0f", 1e3)
    if isinstance(entry, EpisodeEntry):
        queue = _figure(s.dropped), _figure(s.delay, ".2f", 1)
        return [*who, _figure(s.reward.value, ".3f", 1), *share, *rate, missed, *queue, time]
    return [
        *who,
        *rate,
        *share,
        _figure(s.share_of_bound),
        _figure(s.worst_5),
        missed,
        _figure(s.miss_size, ".2f"),
        _figure(s.fairness, ".2f", 1),
        time,
    ]


def heading(board: Board) -> str:
    about = board.about
    length = about["scenario"]["episode_length"]
    size = (
        f"{about['blocks'] // length} episodes of {length}" if board.sequential else about["blocks"]
    )
    return printable(f"{board.title}: {size} blocks, fingerprint {about['fingerprint']}")


def _yardstick_notes(board: Board) -> list[str]:
    value, bound = board.entries[0].yardstick.T
    usable, about, notes = value > 0, board.about, []
    if board.sequential:
        notes.append(
            "Shares are of the bound on a clairvoyant schedule, which knows all the channels and "
            "arrivals in advance: no causal policy can reach 100%. The oracle's own schedule is "
            f"{1 - value.sum() / bound.sum():.2%} below the bound."
            if bound.sum() > 0
            else "Even the bound is a loss, so there are no shares: compare the rewards."
        )
    elif usable.any():
        gaps = bound[usable] / value[usable] - 1
        notes.append(
            f"The oracle's proven gap is {gaps.mean():.3%} on average, {gaps.max():.3%} at most, "
            f"and within {PROOF_GAP:.1%} on {np.mean(gaps <= PROOF_GAP):.1%} of the blocks."
        )
    if not usable.all() and not board.sequential:
        notes.append(f"On {(~usable).sum()} blocks no policy can score; shares leave them out.")
    if about["redraws"] or about["scaled"]:
        notes.append(
            f"Infeasible draws: {about['redraws']} redrawn, {about['scaled']} scaled down."
        )
    if skipped := about.get("skipped_snapshots"):
        notes.append(f"{skipped} snapshots cannot meet the demands, and were skipped.")
    if about["scenario"].get("channels", {}).get("test_share") == 0:
        notes.append(
            "The recording has no held-out part: an agent trained on it has seen these blocks."
        )
    return notes


def _difference(first: Entry, second: Entry) -> str:
    estimate = statistics.share_of(first.terms.less(second.terms))
    points, interval = _figure(estimate.value, "+.2f"), _interval(estimate, "+.2f")
    return f"{points} points ({interval}) against {second.label}"


def _collapsed(board: Board, entry: Entry) -> bool:
    summary, learned = entry.summary, entry.about["kind"] in ("agent", "policy")
    idle = summary.rate.value < 0.02 * board.entries[0].summary.rate.value
    return learned and bool(entry.about["mode"]) and idle and summary.missed.value < 0.1


def cautions(board: Board) -> list[str]:
    """What a table must not be shown without: failures, wavering, and policies left out."""
    lines = []
    for entry in board.ranked():
        if failures := entry.summary.failures:
            first = entry.about["error"].rstrip(".")
            lines.append(f"{entry.name}: FAILED on {failures} blocks, first with: {first}.")
        if _collapsed(board, entry):
            lines.append(
                f"{entry.name}: COLLAPSED: it meets every demand and decodes next to nothing, as "
                "happens when wide exploration meets a high penalty. Train with gamma=0 and "
                "policy_kwargs=dict(log_std_init=-1.5), and with a lower penalty such as 40."
            )
        if entry.about.get("wavering"):
            lines.append(
                f"{entry.name}: WARNING: asked again, it decided otherwise. If it has memory, give "
                "it a reset() method, or its score depends on the number of workers."
            )
    present = {entry.name for entry in board.entries}
    for name, reason in board.about.get("left_out", {}).items():
        if name not in present:
            lines.append(f"{name}: SKIPPED here. {reason}")
    return [printable(line) for line in lines]


def notes(board: Board, pairs: Sequence[Pair] = ()) -> list[str]:
    """The oracle's gap, what each policy is, paired differences, seeds and failures."""
    lines, rivals = _yardstick_notes(board), board.ranked("heuristic", "controller", "reference")
    for entry in board.ranked():
        parts = [entry.about["method"]] if entry.about["method"] else []
        if entry.about["kind"] in ("agent", "policy"):
            parts += [_difference(entry, rival) for rival in rivals[:1]]
            alone = [
                row for row in board.ranked("mode") if row.about["mode"] == entry.about["mode"]
            ]
            parts += [_difference(entry, row) for row in alone]
        if parts:
            lines.append(f"{entry.name}: {'; '.join(parts)}.")
    for name, seeds in board.groups().items():
        if len(seeds) > 1:
            mean = statistics.interquartile_mean([entry.terms for entry in seeds])
            figures = f"{_figure(mean.value)}% ({_interval(mean)})"
            lines.append(f"{name}: interquartile mean of {len(seeds)} seeds {figures}.")
    present = {name for entry in board.entries for name in (entry.name, entry.label)}
    for first, second in pairs:
        if {first, second} <= present:
            lines.append(f"{first}: {_difference(board.entry(first), board.entry(second))}.")
    return [printable(line) for line in lines] + cautions(board)
