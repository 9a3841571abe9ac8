"""Print the largest price of a demand on the paper's scenarios, which the penalty must exceed."""

from baselines import solve_batch
from swipt_env import draw_problems

print("| scenario | TS | PS | UB |\n| --- | ---: | ---: | ---: |")
for name in ("paper", "tight", "near-far", "low-snr", "large", "stale-csi"):
    problems = draw_problems(name, 300 if name == "large" else 3000)
    cells = []
    for scheme in ("ts", "ps", "ub"):
        pairs = zip(problems, solve_batch(problems, scheme), strict=True)
        cells.append(f"{max((s.energy_prices * p.min_energy).max() for p, s in pairs):.1f}")
    print(f"| `{name}` | {' | '.join(cells)} |")
