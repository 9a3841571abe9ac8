"""A picture of where everything stands, seen from above, from a scenario's record."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from swipt_env.base.text import printable
from swipt_env.drawing.figures import colour, legend_below, new_figure, styled


@styled()
def positions_figure(record: dict[str, Any]) -> Figure:
    figure = new_figure(2.1)
    axes, users, places = figure.subplots(), record.get("positions"), {"ap": [(0.0, 0.0)]}
    axes.plot(0, 0, "^", color="black", label="access point")
    if isinstance(users, dict):
        places["users"] = [users["centre"][:2]]
        look: Any = {
            "color": colour(0),
            "alpha": 0.3,
            "label": f"{record['users']} users, at random",
        }
        axes.add_patch(Circle(users["centre"][:2], users["radius"], **look))
    elif users:
        users = places["users"] = [point[:2] for point in users]
        axes.plot(*np.transpose(users), "o", color=colour(0), markersize=4, label="users")
        for number, point in enumerate(users[:16]):
            axes.annotate(str(number), point, (3, 3), textcoords="offset points", size=7)
    for at, (name, node) in enumerate(record.get("nodes", {}).items()):
        places[name] = [node["position"][:2]]
        label = f" {printable(name)}" + f" ({node['antennas']})" * (node["antennas"] > 1)
        axes.plot(*node["position"][:2], "sDPX"[at % 4], color=colour(at + 1), label=label)
    links = {"direct": {"source": "ap", "target": "users"}} | record.get("links", {})
    for at, (name, link) in enumerate(links.items()):
        ends = (places.get(link.get(end), []) for end in ("source", "target"))
        first, second = ends
        if points := [p for a in first for b in second for p in (a, b, (math.nan, math.nan))]:
            look = {"color": "0.4", "linestyle": ("-", "--", ":", "-.")[at % 4], "linewidth": 0.8}
            axes.plot(*np.transpose(points), label=f" {printable(name)} link", zorder=1, **look)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    axes.grid()
    legend_below(figure, *axes.get_legend_handles_labels())
    return figure
