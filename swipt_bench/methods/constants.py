"""What each action mode earns without a policy."""

from functools import partial
from typing import Any

import numpy as np

from baselines.heuristics.constant import best_constant_action, best_constant_choice
from baselines.ofdm.heuristics.menu import best_choice
from swipt_env import ActorPolicy
from swipt_env.scenarios.derived import codec_for

from .method import Method, Place


def _always(action: Any, observation: np.ndarray) -> Any:
    return action


def _menu_rows(place: Place) -> list[Method]:
    scenario = place.scenario
    scheme = place.scheme
    choice = best_constant_choice(scenario, scheme)
    policy = ActorPolicy(
        partial(_always, choice), scheme, "discrete", not scenario.perfect_knowledge
    )
    method = f"always choice {choice}, the best single one on validation blocks"
    if not codec_for(scenario, scheme, "discrete").derives:
        return [Method("discrete best constant", policy, "mode", "discrete", method)]
    rows = [Method("discrete mode alone", policy, "mode", "discrete", method)]
    if scenario.perfect_knowledge and not scenario.sequential:
        method = "the menu's ceiling: the best choice on each block, found by trying them all"
        rows.append(
            Method("best choice", partial(best_choice, scheme.name), "ceiling", "discrete", method)
        )
    return rows


def modes_alone(methods: list[Method], place: Place) -> list[Method]:
    """For each action mode in use, what it earns with no policy at all."""
    scenario = place.scenario
    scheme = place.scheme
    used = {method.mode for method in methods} | ({place.task.action_mode} if place.task else set())
    rows = []
    for mode in ("direct", "assisted", "prices"):
        if mode not in used:
            continue
        best = best_constant_action(scenario, scheme, mode)
        actions = {
            "best constant": (best, "one action for every block, tuned on validation blocks")
        }
        if mode != "direct":  # It does part of a policy's work.
            actions = {"mode alone": (0 * best, "an all-zero action")} | actions
        for name, (action, method) in actions.items():
            policy = ActorPolicy(
                partial(_always, action), scheme, mode, not scenario.perfect_knowledge
            )
            rows.append(Method(f"{mode} {name}", policy, "mode", mode, method))
    return rows + _menu_rows(place) if "discrete" in used else rows
