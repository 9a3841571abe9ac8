"""How an experiment is scored: one protocol, with a class for blocks and one for episodes."""

from typing import Any

from ..suite import EPISODE_LENGTH, Draws
from .blocks import OnBlocks
from .episodes import OnEpisodes
from .objectives import OnObjective, OnOwnObjective, name_in
from .protocol import Scoring


def scoring_for(scenario: dict[str, Any], draws: Draws | None = None) -> Scoring:
    """From a scenario's record, and the draws behind its blocks where those are known."""
    if "battery_capacity" in scenario or "arrivals" in scenario:
        return OnEpisodes(scenario["bandwidth"], scenario["episode_length"])
    # The other schemes are scored on fewer blocks, so each counts wherever they are independent.
    recorded = any("channels" in own for own in (scenario, *scenario.get("links", {}).values()))
    alone = "scheme" in scenario and scenario["doppler"] is None and not recorded
    both = scenario["bandwidth"], EPISODE_LENGTH, 1 if alone else EPISODE_LENGTH, draws
    if "objective" in scenario or "min_rate" in scenario:
        kind = OnOwnObjective if "code" in scenario.get("objective", ()) else OnObjective
        return kind(*both, name_in(scenario), scenario["total_power"])
    return OnBlocks(*both)
