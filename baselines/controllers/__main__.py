"""Tune the controllers for the named scenarios again. Usage: python -m baselines.controllers"""

import json
from pathlib import Path

from swipt_env import SCENARIOS
from swipt_env.base.files import write_text

from ..ofdm.controllers.control import RULES
from ..ofdm.controllers.tuning import STORED, search


def _tuned(scenario: str, scheme: str) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for name, rule in RULES.items():
        start = found.get(rule.builds_on, {})
        found[name] = search(name, scheme, SCENARIOS[scenario], start, rule.blocks, 1)
        print(scenario, scheme, name, found[name], flush=True)
    return found


if __name__ == "__main__":
    values = {n: {s: _tuned(n, s) for s in ("ts", "ps")} for n in ("battery", "traffic", "markov")}
    write_text(Path(str(STORED)), json.dumps(values, indent=1) + "\n")
