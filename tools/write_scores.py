"""Write docs/scores.md, its picture and the README's table from the summaries in docs/scores.json.

Usage: python tools/write_scores.py [RESULTS...], where result folders replace their scenarios'.
"""

import re
import sys
from pathlib import Path

import numpy as np

from swipt_bench import load_results
from swipt_bench.scoring.blocks import OnBlocks
from swipt_bench.suite import PROOF_GAP, SUITE_SCHEMES, SUITES
from swipt_bench.tables import Entry, ResultTable, lead_of
from swipt_env.base.files import read_json, write_json
from swipt_env.envs.figures import colour, new_figure

ROOT = Path(__file__).parents[1]
STORED, FORMAT = ROOT / "docs/scores.json", ("swipt-scores", 1)
CLASSICAL = ("heuristic", "controller", "reference", "mode")
QUESTIONS = {
    "tight": "How near the optimum can an agent get?",
    "stale-csi": "Can it cope with old channel estimates?",
    "battery": "Does it store energy for a fade?",
    "traffic": "Can it also manage data queues?",
    "markov": "And if the future is really uncertain?",
    "rectenna": "Can it work with a real harvester?",
    "fair": "Can it serve the weakest user?",
    "antennas": "Can it steer four antennas?",
}
INTRODUCTION = """\
# Scores

<!-- Written by tools/write_scores.py from scores.json. -->

Scores are shares in percent of the oracle's value, with their 95% intervals. A missed demand scores
zero. With batteries or queues they are shares of a bound that knows the future, which no causal
policy can reach. [The benchmark](benchmark.md#figures) defines each figure. Pairs are TS / PS, and
times are the median for a decision, with both cores of [the reference machine](speed.md) busy.

`pretrained` is [the shipped agent](agents.md#the-shipped-agents). The other learners were each
trained once, with seed 0. The `assisted`, `prices` and `discrete` [modes](actions.md) do much of a
learner's work: its gain is its lead over their best constant action. `sh tools/score_everything.sh`
trains them, runs `swipt benchmark --suite 3`, and writes this page. But for `stale-csi`, the
intervals here are percentile bootstrap ones; the benchmark's are up to a fifth wider.

![Where learning wins](images/leads.png)

Where the channel is known and nothing is stored, the oracle is itself a policy, and beats every
learner. The picture and the leads below leave it out: their baseline is the best heuristic,
controller or constant action.
"""
ELSEWHERE = """\
The shipped agents have not trained on six users, at 200 Hz, or on any measured channel. The Wi-Fi
captures are an Atheros one from citysu/csiread (Hecheng Su), and an Intel 5300 one from Gi-z/CSIKit
(Glenn Forbes).
"""


def summary_of(entry: Entry, table: ResultTable) -> dict:
    about, own = entry.about, entry.summary
    found = {"kind": about["kind"], "mode": about["mode"], "method": about["method"]}
    found |= {"memory": bool(about.get("memory")), "share": [round(100 * x, 3) for x in own.share]}
    found |= {"missed": round(100 * own.missed.value, 3), "ms": float(f"{1e3 * own.seconds:.2g}")}
    if about["kind"] == "agent":
        rival = table.ranked(*CLASSICAL)[0]
        found["lead"] = [rival.name, *(round(100 * x, 3) for x in lead_of(entry, rival))]
        found["untrained"] = round(
            100 * table.entry(f"{entry.name} (untrained)").summary.share.value, 3
        )
    return found


def gaps_of(table: ResultTable) -> list[float]:
    if not isinstance(table.scoring, OnBlocks):
        return []
    gaps = table.reference[:, 1] / table.reference[:, 0] - 1
    return [round(100 * float(x), 4) for x in (gaps.mean(), gaps.max(), np.mean(gaps <= PROOF_GAP))]


def summaries_of(folders: list[str]) -> dict:
    found: dict = {}
    for table in load_results(*folders)._tables:
        rows = [e for e in table.ranked() if e.about["kind"] != "untrained"]
        found.setdefault(table.scenario, {})[table.scheme] = {
            "fingerprint": table.about["fingerprint"],
            "size": table.scoring.size(table.about["blocks"], table.skipped),
            "gaps": gaps_of(table),
            "policies": {entry.name: summary_of(entry, table) for entry in rows},
        }
    return found


def table(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)) + "\n"


def interval(value: float, low: float, high: float) -> str:
    return f"{value:.1f} ({low:.1f} to {high:.1f})".replace("-0.0", "0.0")


def kind_of(own: dict) -> str:
    kinds = {"mode": "no policy", "ceiling": "the menu's ceiling", "reference": "heuristic"}
    learned = "learned, not RL" if "not RL" in own["method"] else "RL"
    kind = learned if own["kind"] == "agent" else kinds.get(own["kind"], own["kind"])
    return kind + f", `{own['mode']}`" * bool(own["mode"]) + ", memory" * own["memory"]


def best(experiment: dict, *kinds: str) -> tuple[str, dict]:
    chosen = (pair for pair in experiment["policies"].items() if pair[1]["kind"] in kinds)
    return max(chosen, key=lambda pair: pair[1]["share"][0])


def pair(cells: list[str]) -> str:
    return " / ".join(cells)


def section(experiments: dict) -> str:
    both, rows = [experiments[scheme] for scheme in SUITE_SCHEMES], {}
    for name in dict.fromkeys(name for experiment in both for name in experiment["policies"]):
        each = [experiment["policies"].get(name) for experiment in both]
        cells = [f"`{name}`", pair([*dict.fromkeys(map(kind_of, filter(None, each)))])]
        cells += [interval(*own["share"]) if own else "-" for own in each]
        for key, form in (("untrained", ".1f"), ("missed", ".1f"), ("ms", "g")):
            shown = [format(own[key], form) if key in (own or {}) else "-" for own in each]
            cells.append("" if shown == ["-", "-"] else pair(shown))
        rows[name] = max(own["share"][0] for own in each if own), cells
    ranked = [cells for _, cells in sorted(rows.values(), reverse=True)]
    text = table(["policy", "kind, mode", "TS", "PS", "untrained", "missed %", "ms"], ranked)
    leads = []
    for scheme, experiment in zip(SUITE_SCHEMES, both, strict=True):
        name, own = best(experiment, "agent")
        leads.append(
            f"{scheme.upper()}, `{name}` over `{own['lead'][0]}`: {interval(*own['lead'][1:])}"
        )
    return f"{text}\nThe best learner's paired lead in points. {'. '.join(leads)}.\n"


def page(stored: dict) -> str:
    parts, rows = [INTRODUCTION], []
    for name in SUITES[3]:
        parts += [f"## `{name}`\n", section(stored[name])]
    parts += ["## Beyond the suite\n", ELSEWHERE]
    for name in (name for name in stored if name not in SUITES[3]):
        parts += [f"### `{name}`\n", section(stored[name])]
    for name, experiments in stored.items():
        gaps = zip(*(experiments[scheme]["gaps"] for scheme in SUITE_SCHEMES), strict=True)
        cells = [
            pair([f"{x:.{digits}f}" for x in own])
            for own, digits in zip(gaps, (2, 2, 1), strict=False)
        ] or ["-"] * 3
        rows.append(
            [
                f"`{name}`",
                experiments["ts"]["size"],
                f"`{experiments['ts']['fingerprint']}`",
                *cells,
            ]
        )
    parts += [
        "## The reference values\n",
        "A gap is how far a block's proven bound lies above the oracle's own value, in percent.\n"
        "With storage, the oracle's own share above tells that instead.\n",
    ]
    head = ["scenario", "size", "fingerprint", "mean gap", "largest gap", "% within 0.1%"]
    return "\n".join([*parts, table(head, rows)])


def headline(stored: dict) -> str:
    rows = []
    for name, question in QUESTIONS.items():
        both = [stored[name][scheme] for scheme in SUITE_SCHEMES]
        classical, learned = (
            [best(c, *kinds)[1] for c in both] for kinds in (CLASSICAL, ["agent"])
        )
        shares = (pair([f"{own['share'][0]:.1f}" for own in each]) for each in (classical, learned))
        kinds = pair([*dict.fromkeys(kind_of(own | {"memory": False}) for own in learned)])
        rows.append([f"`{name}`", question, *shares, kinds])
    return table(
        ["scenario", "the question", "best baseline", "best learner", "its kind and mode"], rows
    )


def readme(stored: dict) -> str:
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return re.sub(r"(?s)(<!-- scores -->\n\n).*?(\n<!-- /scores)", rf"\1{headline(stored)}\2", text)


def draw_leads(stored: dict) -> None:
    figure = new_figure(7, 4.6)
    axes, places = figure.subplots(), np.arange(len(SUITES[3]))
    for index, scheme in enumerate(SUITE_SCHEMES):
        lead, *ends = np.array(
            [best(stored[n][scheme], "agent")[1]["lead"][1:] for n in SUITES[3]]
        ).T
        look = {"color": colour(index), "label": scheme.upper(), "xerr": abs(ends - lead)}
        axes.barh(places + 0.38 * (index - 0.5), lead, 0.36, **look)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(places, SUITES[3])
    axes.set_xlabel("Best learner's lead over the best baseline (points, 95% interval)")
    axes.invert_yaxis()
    axes.legend(loc="lower right")
    figure.savefig(ROOT / "docs/images/leads.png", dpi=120)


if __name__ == "__main__":
    if sys.argv[1:]:
        kept = read_json(STORED, *FORMAT)["scenarios"]
        write_json(STORED, *FORMAT, {"scenarios": kept | summaries_of(sys.argv[1:])})
    stored = read_json(STORED, *FORMAT)["scenarios"]
    (ROOT / "docs/scores.md").write_text(page(stored), encoding="utf-8")
    (ROOT / "README.md").write_text(readme(stored), encoding="utf-8")
    draw_leads(stored)
