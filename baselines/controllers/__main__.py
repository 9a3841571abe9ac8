"""Tune the controllers for the named scenarios again. Usage: python -m baselines.controllers"""

import json
from pathlib import Path

from swipt_env import SCENARIOS
from swipt_env.base.files import write_text

from .control import RULES
from .tuning import STORED, search

_BLOCKS = 4800


def _tuned(scenario: str, scheme: str) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for name, rule in RULES.items():
        start, blocks = found.get(rule.builds_on, {}), _BLOCKS // (3 if rule.builds_on else 1)
        found[name] = search(name, scheme, SCENARIOS[scenario], start, blocks, 1).parameters
        print(scenario, scheme, name, found[name], flush=True)
    return found


if __name__ == "__main__":
    values = {n: {s: _tuned(n, s) for s in ("ts", "ps")} for n in ("battery", "traffic")}
    write_text(Path(str(STORED)), json.dumps(values, indent=1) + "\n")
