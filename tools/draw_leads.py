"""Draw docs/images/leads.png from the results of suite 2 and of `markov`. Usage: ... RESULTS..."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from baselines import CONTROLLERS
from swipt_bench import load_results
from swipt_env.envs.rendering import colour

RIVALS = {
    "tight": ["oracle"],
    "stale-csi": ["oracle-margin", "price-search"],
    "battery": CONTROLLERS,
    "traffic": CONTROLLERS,
    "markov": CONTROLLERS,
}
results = load_results(*sys.argv[1:])
figure = Figure(figsize=(7, 3.1), layout="constrained")
axes = figure.subplots()
for index, scheme in enumerate(("ts", "ps")):
    leads = [
        min(results.difference("pretrained", rival, scenario, scheme) for rival in rivals)
        for scenario, rivals in RIVALS.items()
    ]
    axes.barh(
        [place + 0.38 * (index - 0.5) for place in range(len(leads))],
        [100 * lead.value for lead in leads],
        0.36,
        xerr=[[100 * abs(lead[end] - lead.value) for lead in leads] for end in (1, 2)],
        color=colour(index),
        label=scheme.upper(),
    )
axes.axvline(0, color="black", linewidth=0.8)
axes.set_yticks(range(len(RIVALS)), list(RIVALS))
axes.set_xlabel("Shipped agent's lead over the best classical policy (points, 95% interval)")
axes.invert_yaxis()
axes.legend(loc="lower right")
figure.savefig(Path(__file__).parents[1] / "docs/images/leads.png", dpi=120)
