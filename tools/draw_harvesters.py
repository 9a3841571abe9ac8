"""Draw docs/images/harvesters.png: one channel's rate against energy, with two harvesters."""

from pathlib import Path

import numpy as np

from baselines import UnsolvedError, solve
from swipt_env import InfeasibleError, draw_problems
from swipt_env.drawing.figures import colour, new_figure, save, styled

(real,) = draw_problems("rectenna", 1)
steady = float(real.gains.mean() * real.total_power)
efficiency = float(real.harvester(steady)) / steady
cases = {f"Linear, {efficiency:.0%}": real.replace(efficiency=efficiency), "P2110B": real}
demands = np.linspace(0, 110e-6, 56)


@styled()
def draw() -> None:
    figure = new_figure(2.2)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, problem) in zip(panels, cases.items(), strict=True):
        for index, (scheme, style) in enumerate((("ts", "-"), ("ps", "--"), ("ub", ":"))):
            rates = []
            for demand in demands:
                try:
                    rates.append(solve(problem.replace(min_energy=demand), scheme).value)
                except (InfeasibleError, UnsolvedError):
                    rates.append(0.0)
                    break
            look = {"color": colour(index), "label": scheme.upper()}
            axes.plot(1e6 * demands[: len(rates)], rates, style, **look)
        axes.set(title=title, xlabel="Each user's demand (µW)", xlim=(0, 110), ylim=(0, 9))
    panels[0].set_ylabel("Sum-rate (bit/s/Hz)")
    panels[0].legend()
    save(figure, Path(__file__).parents[1] / "docs/images/harvesters.png")


draw()
