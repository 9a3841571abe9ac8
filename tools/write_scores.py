"""Write docs/scores.md and its picture from the summaries in docs/scores.json.

Result folders, if any are given, first replace the summaries of their policies.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from swipt_bench import load_results
from swipt_bench.scoring.blocks import OnBlocks
from swipt_bench.suite import PROOF_GAP, SUITE_SCHEMES, SUITES
from swipt_bench.tables import Entry, ResultTable, lead_of
from swipt_env.base.files import read_json, write_json
from swipt_env.drawing.figures import colour, legend_below, new_figure, save, styled

ROOT = Path(__file__).parents[1]
STORED = ROOT / "docs/scores.json"
FORMAT = "swipt-scores", 1
BASELINES = "heuristic", "controller", "reference", "mode"  # the kinds of policy that are
HEADLINE = "tight", "stale-csi", "traffic", "antennas", "sdma", "ris", "wpcn-battery"
PAGE = """\
# Scores

<!-- Written by tools/write_scores.py from scores.json. -->

This page compares our [tuned learners](agents.md) with our baselines on
[the benchmark](benchmark.md). Stock algorithms are on the pages of [the tasks](tasks.md#the-ladder)
and [the protocol](protocol.md#stock-algorithms).

Scores are percent of the optimum or the best known value. With batteries they are of a bound that
knows the future. The lead is the learner's over the baseline, with its paired 95% interval.

{table}
Where the channel is known and nothing is stored, the solver is itself a policy, and beats every
learner. The baseline here is the best heuristic, controller or constant action.

<img src="images/leads.png" width="420" alt="The best learner's lead over the best baseline">

[scores.json](scores.json) has every policy on every scenario, with intervals, decision times, the
solvers' gaps and the blocks' fingerprints. It also has conditions that the shipped agents never
trained on. Its Wi-Fi captures are from citysu/csiread (Hecheng Su) and Gi-z/CSIKit (Glenn Forbes).

`sh tools/score_everything.sh` measures all of it. Each learner was trained once, with seed 0. For
PPO on `sdma`, `sdma-power` and `ris`, we chose between two learning rates on validation blocks.
Where the data file marks an `interval` as a bootstrap, the benchmark's own is up to a fifth wider.
"""


def percent(shares: Iterable[float]) -> list[float | None]:
    """One episode has no interval."""
    return [None if np.isnan(share) else round(100 * share, 3) for share in shares]


def summary_of(entry: Entry, table: ResultTable) -> dict:
    about = entry.about
    figures = entry.summary
    summary = {
        "kind": "search" if entry.label == "best known" else about["kind"],
        "mode": about["mode"],
        "method": about["method"],
        "memory": bool(about.get("memory")),
        "share": percent(figures.share),
        "missed": round(100 * np.nan_to_num(figures.missed.value), 3),
        "ms": float(f"{1e3 * figures.seconds:.2g}"),
    }
    if table.settings.get("objective") == "min-power" and "scheme" in table.settings:
        excess = figures.excess_db
        summary["excess_db"] = None if np.isnan(excess) else round(excess, 3)
    if about["kind"] == "agent":
        rival = table.ranked(*BASELINES)[0]
        summary["lead"] = [rival.name, *percent(lead_of(entry, rival))]
        untrained = table.entry(f"{entry.name} (untrained)").summary
        summary["untrained"] = round(100 * untrained.share.value, 3)
    return summary


def gaps_of(table: ResultTable) -> list[float]:
    """In percent: the mean gap, the largest, and the share of the blocks within 0.1%."""
    if not isinstance(table.scoring, OnBlocks) or not table.is_proven:
        return []
    solved = table.reference[~np.isnan(table.reference[:, 0])]
    _, gaps = table.scoring._gaps(*solved.T)
    figures = gaps.mean(), gaps.max(), np.mean(gaps <= PROOF_GAP)
    return [round(100 * float(figure), 4) for figure in figures]


def reference_of(table: ResultTable) -> str:
    """What the shares are of, with its mean."""
    summary = table.entries[0].summary
    if not isinstance(table.scoring, OnBlocks):
        return f"the bound in hindsight, {table.reference[:, 1].mean():.3f} bit/s/Hz on average"
    what = "the proven optimum" if table.is_proven else "the best known value"
    if table.settings.get("objective") == "min-power":
        return f"the power that {what} saves; it sends {summary.power_dbm:.1f} dBm on average"
    return f"{what}, {table.scoring.mean(summary).value:.3f} bit/s/Hz on average"


def summaries_of(folders: list[str]) -> dict:
    """By scenario, and then by scheme."""
    summaries: dict = {}
    for table in load_results(*folders)._tables:
        rows = [entry for entry in table.ranked() if entry.about["kind"] != "untrained"]
        experiment = {
            "fingerprint": table.about["fingerprint"],
            "size": table.scoring.size(table.about["blocks"], table.skipped),
            "gaps": gaps_of(table),
            "policies": {entry.label: summary_of(entry, table) for entry in rows},
        }
        if table.scheme not in SUITE_SCHEMES:
            experiment["reference"] = reference_of(table)
        summaries.setdefault(table.scenario, {})[table.scheme] = experiment
    return summaries


def merge(stored: dict, measured: dict) -> None:
    """A policy that was not scored again keeps its row, as long as the blocks are the same."""
    for name, experiments in measured.items():
        for scheme, experiment in experiments.items():
            earlier = stored.setdefault(name, {}).get(scheme, {})
            if earlier.get("fingerprint") == experiment["fingerprint"]:
                experiment["policies"] = earlier["policies"] | experiment["policies"]
            stored[name][scheme] = experiment


def best_learner(experiment: dict) -> str:
    policies = experiment["policies"]
    learners = [name for name in policies if policies[name]["kind"] == "agent"]
    return max(learners, key=lambda name: policies[name]["share"][0])


def headline_row(scenario: str, scheme: str, experiment: dict) -> list[str]:
    name = best_learner(experiment)
    learner = experiment["policies"][name]
    rival, lead, low, high = learner["lead"]
    return [
        f"`{scenario}`, {scheme.upper()}" if scheme in SUITE_SCHEMES else f"`{scenario}`",
        f"{experiment['policies'][rival]['share'][0]:.1f}, `{rival}`",
        f"{learner['share'][0]:.1f}, `{name}`",
        "no" if "not RL" in learner["method"] else "yes",
        f"`{learner['mode']}`",
        f"{lead:z.1f} ({low:z.1f} to {high:z.1f})",
    ]


def page(stored: dict) -> str:
    head = ["scenario", "best baseline", "best learner", "is it RL?", "mode", "lead"]
    rows = [head, ["---"] * len(head)]
    for scenario in HEADLINE:
        for scheme, experiment in stored[scenario].items():
            rows.append(headline_row(scenario, scheme, experiment))
    return PAGE.format(table="".join(f"| {' | '.join(row)} |\n" for row in rows))


@styled()
def draw_leads(stored: dict, path: Path) -> None:
    figure = new_figure(4.2)
    axes = figure.subplots()
    scenarios = *SUITES[3], *SUITES[4]
    labels = "TS", "PS", "the scenario's scheme"
    offsets = -0.19, 0.19, 0  # of each label's bar from the middle of its row
    bars = {}
    for row, scenario in enumerate(scenarios):
        for scheme, experiment in stored[scenario].items():
            _, lead, low, high = experiment["policies"][best_learner(experiment)]["lead"]
            kind = (*SUITE_SCHEMES, scheme).index(scheme)
            bars[labels[kind]] = axes.barh(
                row + offsets[kind],
                lead,
                height=0.36,
                color=colour(kind),
                xerr=[[lead - low], [high - lead]],
                error_kw={"lw": 0.7},
            )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(scenarios)), scenarios)
    axes.set_xlabel("Best learner's lead over the best baseline\n(points, with 95% intervals)")
    axes.invert_yaxis()
    legend_below(figure, bars.values(), bars)
    save(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="*")
    parser.add_argument("--into", type=Path, default=ROOT, help="Write there, for a trial.")
    arguments = parser.parse_args()
    stored = read_json(STORED, *FORMAT)["scenarios"]
    docs = arguments.into / "docs"
    (docs / "images").mkdir(parents=True, exist_ok=True)
    if arguments.results:
        merge(stored, summaries_of(arguments.results))
        write_json(docs / "scores.json", *FORMAT, {"scenarios": stored})
    (docs / "scores.md").write_text(page(stored), encoding="utf-8")
    draw_leads(stored, docs / "images/leads.png")
