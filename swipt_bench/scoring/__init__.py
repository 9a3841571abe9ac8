"""How an experiment is scored: one protocol, with a class for blocks and one for episodes."""

from typing import Any

import numpy as np

from baselines.interface import CLAIRVOYANT_BOUND
from swipt_env.scenarios.describing import has_episodes
from swipt_env.scenarios.penalty import DEFAULT_PENALTY

from ..suite import EPISODE_LENGTH, Draws
from .blocks import OnBlocks
from .episodes import OnEpisodes
from .metrics import OnBlocksByMetric, OnEpisodesByMetric, metric_in
from .objectives import OnObjective, OnOwnObjective, name_in
from .protocol import Scoring


def _on_episodes(scenario: dict[str, Any], whole: str) -> OnEpisodes:
    if "metric" not in scenario:
        return OnEpisodes(scenario["bandwidth"], scenario["episode_length"], whole)
    demands = scenario["min_energy"], scenario.get("min_energy_range"), scenario.get("min_rate")
    return OnEpisodesByMetric(
        scenario["bandwidth"],
        scenario["episode_length"],
        whole,
        metric=metric_in(scenario),
        penalty=scenario.get("penalty", DEFAULT_PENALTY),
        has_demands=any(np.any(demand) for demand in demands),
    )


def scoring_for(scenario: dict[str, Any], draws: Draws | None = None, whole: str = "") -> Scoring:
    """From a scenario's record.

    Args:
        draws: Those behind its blocks, where they are known.
        whole: What the reference of its episodes is, unless that is the clairvoyant bound.
    """
    if has_episodes(scenario):
        return _on_episodes(scenario, whole or CLAIRVOYANT_BOUND)
    # The other schemes are scored on fewer blocks, so each counts wherever they are independent.
    recorded = any("channels" in own for own in (scenario, *scenario.get("links", {}).values()))
    alone = "scheme" in scenario and scenario["doppler"] is None and not recorded
    both = scenario["bandwidth"], EPISODE_LENGTH, 1 if alone else EPISODE_LENGTH, draws
    if "metric" in scenario:
        metric = metric_in(scenario)
        return OnBlocksByMetric(*both, name_in(scenario), scenario["total_power"], metric=metric)
    if "objective" in scenario or "min_rate" in scenario:
        kind = OnOwnObjective if "code" in scenario.get("objective", ()) else OnObjective
        return kind(*both, name_in(scenario), scenario["total_power"])
    return OnBlocks(*both)
