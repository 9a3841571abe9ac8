"""How an experiment is scored: one protocol, with a class for blocks and one for episodes."""

from typing import Any

from .blocks import OnBlocks
from .episodes import OnEpisodes
from .objectives import OnObjective, OnOwnObjective, name_in
from .protocol import Scoring


def scoring_for(scenario: dict[str, Any]) -> Scoring:
    """From a scenario's record."""
    if "battery_capacity" in scenario or "arrivals" in scenario:
        return OnEpisodes(scenario["bandwidth"], scenario["episode_length"])
    if "objective" in scenario or "min_rate" in scenario:
        # A result of an earlier release has no digest of the code, and keeps its definition.
        kind = OnOwnObjective if "code" in scenario.get("objective", ()) else OnObjective
        return kind(
            scenario["bandwidth"], name=name_in(scenario), total_power=scenario["total_power"]
        )
    return OnBlocks(scenario["bandwidth"])
