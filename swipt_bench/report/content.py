"""What the tables say, as plain text. Each format escapes it in its own way."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from baselines.interface import CLAIRVOYANT_BOUND
from swipt_env.base import checks as check
from swipt_env.base.text import printable
from swipt_env.scenarios.skipping import MANY_SKIPPED, skipped_warning

from ..scoring.protocol import figure, interval
from ..tables import Entry, ResultTable, lead_of

Pair = tuple[str, str]
Picked = Sequence[str] | Mapping[str, str] | None  # some of a kind, perhaps with other names


def picked(what: str, given: Picked, known: Mapping[str, str]) -> dict[str, str]:
    """Each that the user asks for, with its name. `known` holds the usual names."""
    asked = [given] if isinstance(given, str) else given or ()
    own = given if isinstance(given, Mapping) else known
    return {key: printable(str(own[check.one_of(what, key, known)])) for key in asked}


def row(entry: Entry) -> dict[str, str]:
    who = {"policy": printable(entry.label), "mode": entry.about["mode"] or "-"}
    return who | entry.table.scoring.cells(entry.summary)


def columns(table: ResultTable) -> list[str]:
    return list(row(table.entries[0]))


def heading(table: ResultTable) -> str:
    size = table.scoring.size(table.about["blocks"], table.skipped)
    return printable(f"{table.title}: {size}, fingerprint {table.about['fingerprint']}")


def legend_names(tables: list[ResultTable]) -> dict[str, str]:
    """For each label. A policy that was given as a path, and no name, goes by its last part."""
    from swipt_env.drawing.figures import without_folders

    labels = {e.label: e for table in tables for e in table.ranked()}
    short = without_folders(name for name, e in labels.items() if _looks_like_a_path(e))
    return {label: printable(short.get(label, label)) for label in labels}


def _looks_like_a_path(entry: Entry) -> bool:
    return bool(entry.about["mode"] and re.search(r"^[./~]|\w\w[/\\]\w\w\w|\.zip$", entry.label))


def _draw_notes(table: ResultTable) -> list[str]:
    about, notes = table.about, []
    if about["redraws"] or about["scaled"]:
        notes.append(
            f"Infeasible draws: {about['redraws']} redrawn, {about['scaled']} scaled down."
        )
    if skipped := about.get("skipped_snapshots"):
        notes.append(f"{skipped} snapshots cannot meet the demands, and were skipped.")
    return notes


def skipped_caution(table: ResultTable) -> str | None:
    if not (warning := skipped_warning(table.skipped)):
        return None
    if table.draws:
        return f"{warning} In the rate and the outage, each counts as a miss."
    rate = table.entries[0].summary.rate.value
    return (
        f"{warning} So are this stored result's rate and outage: over all the draws, the oracle's "
        f"{rate:.3g} bit/s/Hz would be about {rate * (1 - table.skipped):.2g}."
    )


def _draw_cautions(table: ResultTable) -> list[str]:
    about, lines = table.about, []
    if caution := skipped_caution(table):
        lines.append(f"WARNING: {caution}")
    if (scaled := about["scaled"] / about["blocks"]) > MANY_SKIPPED:
        lines.append(f"WARNING: the demands were lowered on {scaled:.1%} of the blocks.")
    if about.get("part") == "train":
        return [*lines, "These are the training blocks. Only the held-out part gives a fair score."]
    scenario = about["scenario"]
    seen = {
        "recording": scenario.get("channels", {}).get("test_share") == 0,
        "trace": isinstance(scenario.get("arrivals"), dict)
        and "arrivals_test_share" not in scenario,
    }
    for what in filter(seen.__getitem__, seen):
        lines.append(
            f"The {what} has no held-out part: an agent trained on it has seen these blocks."
        )
    return lines


def _difference(first: Entry, second: Entry) -> str:
    estimate = lead_of(first, second)
    own = first.table.scoring.quantity
    form, times, unit = (
        ("+.2f", 100, " points")
        if first.table.has_shares
        else ("+.3g", own.times, f" {own.unit}".rstrip())
    )
    lead, ends = figure(estimate.value, form, times), interval(estimate, form, times)
    return f"{lead}{unit} ({ends}) against {second.label}"


def _gap_notes(table: ResultTable) -> tuple[list[str], list[str]]:
    if not table.oracle:
        return table.scoring.gap_notes(table.reference)
    if table.oracle != "none":
        line = f"The oracle is your own solver, {table.oracle}: nothing is proven of it."
        return [], [line + " It gains nothing, so there are no shares." * (not table.has_shares)]
    if reason := table.about.get("unsolved"):
        return [], [f"{reason} So there are no shares: intervals and differences are of the score."]
    why = "with batteries or queues" if table.scoring.whole != "oracle" else "unless it is concave"
    return [], [
        f"This objective has no oracle {why}, so there are no shares. Intervals and differences "
        "are of the mean score."
    ]


def _collapsed(table: ResultTable, entry: Entry) -> bool:
    summary, learned = entry.summary, entry.about["kind"] in ("agent", "policy")
    idle = summary.rate.value < 0.02 * table.entries[0].summary.rate.value
    return (
        learned
        and "objective" not in table.about["scenario"]
        and bool(entry.about["mode"])
        and idle
        and summary.missed.value < 0.1
    )


def reference_cautions(table: ResultTable) -> list[str]:
    """Those that hold whatever the policy: of the draws, and of the reference value."""
    return _draw_cautions(table) + _gap_notes(table)[1]


def cautions(table: ResultTable) -> list[str]:
    """What a table must not be shown without: skipped draws, a loose reference value, memory,
    failures, wavering, and policies left out."""
    reference = table.reference
    lines = reference_cautions(table)
    if remembering := [entry.label for entry in table.ranked() if entry.about.get("memory")]:
        lines.append(f"With memory of earlier blocks: {', '.join(remembering)}.")
    for entry in table.ranked():
        repeated = np.tile(reference, (len(entry.record) // len(reference), 1))
        if table.oracle != "none" and (where := table.scoring.passed(entry.record, repeated)):
            whole = (
                "the oracle, which is not the optimum,"
                if table.is_proven
                else f"the {table.whole.replace(CLAIRVOYANT_BOUND, 'best known value')}"
            )
            lines.append(f"{entry.name}: passes {whole} on {where}.")
        if failures := entry.summary.failures:
            first = entry.about["error"].rstrip(".")
            lines.append(f"{entry.name}: FAILED on {failures} blocks, first with: {first}.")
        if _collapsed(table, entry):
            lines.append(
                f"{entry.name}: COLLAPSED: it meets every demand and decodes next to nothing, as "
                "happens when wide exploration meets a high penalty. Train on a task, as "
                "Task(scheme, scenario).make() gives it. TD3 and DDPG also need an action_noise."
            )
        if entry.about.get("wavering"):
            lines.append(
                f"{entry.name}: WARNING: asked again, it decided otherwise. If it has memory, give "
                "it a reset() method, or its score depends on the number of workers."
            )
    return [type(line)(printable(line)) for line in lines] + left_out(table)


def left_out(table: ResultTable) -> list[str]:
    present, absent = {entry.name for entry in table.entries}, table.about.get("left_out", {})
    return [printable(f"{n}: SKIPPED here. {why}") for n, why in absent.items() if n not in present]


def notes(table: ResultTable, pairs: Sequence[Pair] = ()) -> list[str]:
    """The oracle's gap, what each policy is, paired differences, seeds and failures."""
    lines = _gap_notes(table)[0] + _draw_notes(table)
    rivals = table.ranked("heuristic", "controller", "reference")
    for entry in table.ranked():
        parts = [entry.about["method"]] if entry.about["method"] else []
        if entry.about["kind"] in ("agent", "policy"):
            parts += [f"interquartile mean of {len(entry.runs)} seeds"] * (len(entry.runs) > 1)
            parts += [_difference(entry, rival) for rival in rivals[:1]]
            alone = [
                row for row in table.ranked("mode") if row.about["mode"] == entry.about["mode"]
            ]
            parts += [_difference(entry, row) for row in alone]
        if parts:
            lines.append(f"{entry.name}: {'; '.join(parts)}.")
    for first, second in pairs:
        if {first, second} <= table.names:
            lines.append(f"{first}: {_difference(table.entry(first), table.entry(second))}.")
    return [printable(line) for line in lines] + cautions(table)
