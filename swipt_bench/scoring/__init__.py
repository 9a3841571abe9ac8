"""How a contest is scored: one protocol, with a class for blocks and one for episodes."""

from typing import Any

from .blocks import OnBlocks
from .episodes import OnEpisodes
from .objectives import OnObjective, name_in
from .protocol import Scoring


def scoring_for(scenario: dict[str, Any]) -> Scoring:
    """From a scenario's record."""
    if "battery_capacity" in scenario or "arrivals" in scenario:
        return OnEpisodes(scenario["bandwidth"], scenario["episode_length"])
    if "objective" in scenario or "min_rate" in scenario:
        return OnObjective(
            scenario["bandwidth"], name=name_in(scenario), total_power=scenario["total_power"]
        )
    return OnBlocks(scenario["bandwidth"])
