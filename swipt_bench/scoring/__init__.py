"""How a contest is scored: one protocol, with a class for blocks and one for episodes."""

from typing import Any

from .blocks import OnBlocks
from .episodes import OnEpisodes
from .protocol import Scoring


def scoring_for(scenario: dict[str, Any]) -> Scoring:
    """From a scenario's fields, or its stored record."""
    if scenario.get("battery_capacity") is None and scenario.get("arrivals") is None:
        return OnBlocks(scenario["bandwidth"])
    return OnEpisodes(scenario["bandwidth"], scenario["episode_length"])
