"""Write docs/scores.md, its picture and the README's tables from the summaries in docs/scores.json.

Result folders, if any are given, first replace the summaries of their scenarios.
"""

import argparse
import re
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
STORED, FORMAT = ROOT / "docs/scores.json", ("swipt-scores", 1)
CLASSICAL = ("heuristic", "controller", "reference", "mode")
HEADLINE = {
    "tight": "TS / PS near the energy limit",
    "stale-csi": "with old channel estimates",
    "traffic": "with batteries and data queues",
    "antennas": "with four antennas",
    "sdma": "multiuser beamforming",
    "ris": "with a reflecting surface",
    "wpcn-battery": "the uplink, with batteries",
}
INTRODUCTION = """\
# Scores

<!-- Written by tools/write_scores.py from scores.json. -->

Scores are shares, in percent, of the optimum or the best known value, with their 95% intervals. A
missed demand scores zero. With batteries or queues they are shares of a bound that knows the
future, which no causal policy can reach. [The benchmark](benchmark.md#figures) defines each figure.
Pairs are TS / PS, and times are the median for a decision, with both cores of
[the reference machine](speed.md) busy.

`pretrained` is [the shipped agent](agents.md#the-shipped-agents). The other learners were each
trained once, with seed 0; but PPO on `sdma`, `sdma-power` and `ris` is the better of two learning
rates on validation blocks. Each row names its [action mode](actions.md).
`sh tools/score_everything.sh` trains them, runs suites 3 and 4, and writes this page. But for
`stale-csi`, `antennas` and suite 4, the intervals here are percentile bootstrap ones; the
benchmark's are up to a fifth wider. Baselines that end in a local search vary between machines: by
up to 2 points on `sdma-power`, and a quarter of a point on `sdma`.

<img src="images/leads.png" width="420" alt="The best learner's lead over the best baseline">

Where the channel is known and nothing is stored, the oracle or the search is itself a policy, and
beats every learner. The picture and the leads below leave it out: their baseline is the best
heuristic, controller or constant action.
"""
ELSEWHERE = """\
The shipped agents have not trained on six users, at 200 Hz, or on any measured channel. The Wi-Fi
captures are an Atheros one from citysu/csiread (Hecheng Su), and an Intel 5300 one from Gi-z/CSIKit
(Glenn Forbes).
"""


def percent(shares: Iterable[float]) -> list[float | None]:
    """One episode has no interval."""
    return [None if np.isnan(share) else round(100 * share, 3) for share in shares]


def summary_of(entry: Entry, table: ResultTable) -> dict:
    about, own = entry.about, entry.summary
    found = {"kind": about["kind"], "mode": about["mode"], "method": about["method"]}
    found |= {"kind": "search"} if entry.label == "best known" else {}
    found |= {"memory": bool(about.get("memory")), "share": percent(own.share)}
    found |= {
        "missed": round(100 * np.nan_to_num(own.missed.value), 3),
        "ms": float(f"{1e3 * own.seconds:.2g}"),
    }
    if table.settings.get("objective") == "min-power" and "scheme" in table.settings:
        found["excess_db"] = None if np.isnan(own.excess_db) else round(own.excess_db, 3)
    if about["kind"] == "agent":
        rival = table.ranked(*CLASSICAL)[0]
        found["lead"] = [rival.name, *percent(lead_of(entry, rival))]
        found["untrained"] = round(
            100 * table.entry(f"{entry.name} (untrained)").summary.share.value, 3
        )
    return found


def gaps_of(table: ResultTable) -> list[float]:
    if not isinstance(table.scoring, OnBlocks) or not table.is_proven:
        return []
    _, gaps = table.scoring._gaps(*table.reference[~np.isnan(table.reference[:, 0])].T)
    return [round(100 * float(x), 4) for x in (gaps.mean(), gaps.max(), np.mean(gaps <= PROOF_GAP))]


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
    found: dict = {}
    for table in load_results(*folders)._tables:
        rows = [e for e in table.ranked() if e.about["kind"] != "untrained"]
        found.setdefault(table.scenario, {})[table.scheme] = {
            "fingerprint": table.about["fingerprint"],
            "size": table.scoring.size(table.about["blocks"], table.skipped),
            "gaps": gaps_of(table),
            "policies": {entry.label: summary_of(entry, table) for entry in rows},
        }
        if table.scheme not in SUITE_SCHEMES:
            found[table.scenario][table.scheme]["reference"] = reference_of(table)
    return found


def merge(stored: dict, measured: dict) -> None:
    """A policy that was not scored again keeps its row, as long as the blocks are the same."""
    for name, experiments in measured.items():
        for scheme, experiment in experiments.items():
            earlier = stored.setdefault(name, {}).get(scheme, {})
            if earlier.get("fingerprint") == experiment["fingerprint"]:
                experiment["policies"] = earlier["policies"] | experiment["policies"]
            stored[name][scheme] = experiment


def table(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)) + "\n"


def interval(value: float, low: float | None, high: float | None) -> str:
    return f"{value:z.1f}" + ("" if low is None else f" ({low:z.1f} to {high:z.1f})")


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
    both, rows = [*experiments.values()], {}
    columns = {"untrained": ".1f", "missed": ".1f", "ms": "g"}
    head = [scheme.upper() for scheme in experiments] if both[1:] else ["share"]
    head = ["policy", "kind, mode", *head, "untrained", "missed %", "ms"]
    if any("excess_db" in own for own in both[0]["policies"].values()):
        columns["excess_db"], head = "z.2f", [*head, "excess dB"]
    for name in dict.fromkeys(name for experiment in both for name in experiment["policies"]):
        each = [experiment["policies"].get(name) for experiment in both]
        cells = [f"`{name}`", pair([*dict.fromkeys(map(kind_of, filter(None, each)))])]
        cells += [interval(*own["share"]) if own else "-" for own in each]
        for key, form in columns.items():
            values = [(own or {}).get(key) for own in each]
            shown = ["-" if value is None else format(value, form) for value in values]
            cells.append("" if {*shown} == {"-"} else pair(shown))
        rows[name] = max(own["share"][0] for own in each if own), cells
    ranked = [cells for _, cells in sorted(rows.values(), reverse=True)]
    text = f"Shares are of {both[0]['reference']}.\n\n" if "reference" in both[0] else ""
    text, leads = text + table(head, ranked), []
    for scheme, experiment in experiments.items():
        name, own = best(experiment, "agent")
        leads.append(
            f"{scheme.upper()}, `{name}` over `{own['lead'][0]}`: {interval(*own['lead'][1:])}"
        )
    return f"{text}\nThe best learner's paired lead in points. {'. '.join(leads)}.\n"


def page(stored: dict) -> str:
    parts, rows, suites = [INTRODUCTION], [], (*SUITES[3], *SUITES[4])
    for name in suites:
        parts += [f"## `{name}`\n", section(stored[name])]
    parts += ["## Beyond the suites\n", ELSEWHERE]
    for name in (name for name in stored if name not in suites):
        parts += [f"### `{name}`\n", section(stored[name])]
    for name, experiments in stored.items():
        first, *_ = each = [*experiments.values()]
        gaps = zip(*(experiment["gaps"] for experiment in each), strict=True)
        cells = [
            pair([f"{x:z.{digits}f}" for x in own])
            for own, digits in zip(gaps, (2, 2, 1), strict=False)
        ]
        rows.append([f"`{name}`", first["size"], f"`{first['fingerprint']}`", *(cells or "---")])
    parts += [
        "## The reference values\n",
        "A gap is how far a block's proven bound lies above the oracle's own value, in percent.\n"
        "With storage, the oracle's own share above tells that instead. `sdma` and `ris` have no\n"
        "bound. A fingerprint is a digest of the blocks that were scored.\n",
    ]
    head = ["scenario", "size", "fingerprint", "mean gap", "largest gap", "% within 0.1%"]
    return "\n".join([*parts, table(head, rows)])


def headline(stored: dict) -> str:
    rows = []
    for name, task in HEADLINE.items():
        classical, learned = (
            [best(own, *kinds)[1] for own in stored[name].values()]
            for kinds in (CLASSICAL, ["agent"])
        )
        shares = (pair([f"{own['share'][0]:.1f}" for own in each]) for each in (classical, learned))
        kinds = pair([*dict.fromkeys(kind_of(own | {"memory": False}) for own in learned)])
        rows.append([f"`{name}`", task, *shares, kinds])
    return table(["scenario", "task", "best baseline", "best learner", "its kind and mode"], rows)


def readme(stored: dict) -> str:
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return re.sub(r"(?s)(<!-- scores -->\n\n).*?(\n<!-- /scores)", rf"\1{headline(stored)}\2", text)


@styled()
def draw_leads(stored: dict, path: Path) -> None:
    figure, names, bars = new_figure(4.2), (*SUITES[3], *SUITES[4]), {}
    axes, kinds = figure.subplots(), ["TS", "PS", "the scenario's scheme"]
    for place, name in enumerate(names):
        for scheme, experiment in stored[name].items():
            lead, *ends = np.array(best(experiment, "agent")[1]["lead"][1:], float)
            kind = (*SUITE_SCHEMES, scheme).index(scheme)
            look = {"color": colour(kind), "xerr": abs(np.c_[ends] - lead), "error_kw": {"lw": 0.7}}
            bars[kinds[kind]] = axes.barh(place + (-0.19, 0.19, 0)[kind], lead, 0.36, **look)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.set_xlabel("Best learner's lead over the best baseline\n(points, with 95% intervals)")
    axes.invert_yaxis()
    legend_below(figure, bars.values(), bars)
    save(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="*")
    parser.add_argument("--into", type=Path, default=ROOT, help="Write there, for a trial.")
    given, stored = parser.parse_args(), read_json(STORED, *FORMAT)["scenarios"]
    (given.into / "docs/images").mkdir(parents=True, exist_ok=True)
    if given.results:
        merge(stored, summaries_of(given.results))
        write_json(given.into / "docs/scores.json", *FORMAT, {"scenarios": stored})
    (given.into / "docs/scores.md").write_text(page(stored), encoding="utf-8")
    (given.into / "README.md").write_text(readme(stored), encoding="utf-8")
    draw_leads(stored, given.into / "docs/images/leads.png")
