"""What follows from a scenario's fields: its radio, penalty, stores, fading and action codec."""

import math

import numpy as np

from ..actions import Codec, Form
from ..base import checks as check
from ..base.arrays import FloatArray
from ..channels.fading import FadingModel, is_flat
from ..channels.replay import Replay, default_test_share, played_with
from ..model.episode import checked_start
from ..model.objective import Goal, goal_of, objective_from, rises_with_harvest
from ..model.problem import Radio
from ..model.receivers import decoding
from ..schemes.interface import SchemeLike
from ..systems.modes import make_codec
from . import placing
from .penalty import DEFAULT_PENALTY, RelativePenalty, objective_scale
from .scenario import Scenario, size_in


def goal_in(scenario: Scenario) -> Goal | None:
    least = decoding(scenario.receivers, scenario.users) * np.array(scenario.min_rate or 0.0)
    return goal_of(objective_from(scenario.objective), least, scenario.users)


def rewards_harvest(scenario: Scenario) -> bool:
    return rises_with_harvest(objective_from(scenario.objective), scenario.users)


def radio_of(scenario: Scenario) -> Radio:
    noise_density = math.pow(10, (scenario.noise_density_dbm_hz - 30) / 10)
    return Radio(
        total_power=scenario.total_power,
        peak_power=scenario.peak_to_average * scenario.total_power / scenario.subcarriers,
        noise_power=scenario.noise_power
        or noise_density * scenario.bandwidth / scenario.subcarriers,
        snr_gap=10 ** (scenario.snr_gap_db / 10),
        efficiency=scenario.efficiency or 1.0,
        harvester=scenario.harvester,
        switch_loss=10 ** (scenario.switch_loss_db / 10),
        splitter_loss=10 ** (scenario.splitter_loss_db / 10),
        goal=goal_in(scenario),
        receivers=scenario.receivers,
    )


def penalty_of(scenario: Scenario, chosen: float | None = None) -> float:
    """The one that was chosen, or else the scenario's own."""
    if chosen is not None:
        return check.number("penalty", chosen, check.NON_NEGATIVE)
    penalty = DEFAULT_PENALTY if scenario.penalty is None else scenario.penalty
    if not isinstance(penalty, RelativePenalty):
        return penalty
    weights = np.mean(scenario.weight_range) if scenario.weight_range else scenario.weights
    weights = decoding(scenario.receivers, scenario.users) * np.asarray(weights)
    harvests = scenario.total_power * (scenario.efficiency or 1) * usual_path_gains(scenario)
    scale = objective_scale(goal_in(scenario), weights.max(), harvests, scenario.total_power)
    return float(penalty * scale)


def usual_path_gains(scenario: Scenario) -> FloatArray:
    """Each user's, at its distance or at the middle of those that it can have. Shape (K,)."""
    metres = np.mean(placing.distance_limits(scenario), axis=0)
    return np.asarray(scenario.reference_gain * metres**-scenario.path_loss_exponent)


def _test_share(scenario: Scenario, chosen: float | None, length: int) -> float:
    if chosen is not None:
        return chosen
    # With batteries or queues only whole episodes are scored.
    scored = scenario.episode_length if scenario.sequential else 1
    return default_test_share(length, scored + scenario.csi_delay)


def as_played(scenario: Scenario, recording: Replay) -> Replay:
    """With its held-out share settled. A link's recording is played in step with the channels'."""
    leader = scenario.channels if isinstance(scenario.channels, Replay) else recording
    share = _test_share(scenario, leader.test_share, len(leader.gains))
    return played_with(recording, leader.shuffle, share)


def trace_test_share(scenario: Scenario) -> float:
    """The held-out share of a trace of arrivals. It is 0 without a trace."""
    if not isinstance(scenario.arrivals, tuple):
        return 0.0
    return _test_share(scenario, scenario.arrivals_test_share, len(scenario.arrivals))


def storage_of(scenario: Scenario) -> tuple[FloatArray, FloatArray, FloatArray | None]:
    """Each user's capacity, start and buffer. There is no buffer without arrivals."""
    capacity = np.full(scenario.users, scenario.battery_capacity or 0.0)
    buffer = None if scenario.buffer is None else np.full(scenario.users, scenario.buffer)
    return capacity, checked_start(scenario.battery_start, capacity), buffer


def fading_of(scenario: Scenario) -> FadingModel:
    model = FadingModel._make(getattr(scenario, name) for name in FadingModel._fields)
    if scenario.normalise is None:  # Normalising a flat channel would leave no fading at all.
        return model._replace(normalise=scenario.channels is not None or not is_flat(model))
    return model


def form_of(scenario: Scenario, forecast: bool = False, safety: bool | None = None) -> Form:
    """By default an action has `safety` margins where the channels are not known."""
    safety = not scenario.perfect_knowledge if safety is None else safety
    return Form(
        storage=scenario.sequential,
        forecast=forecast,
        goal=goal_in(scenario) is not None,
        safety=safety,
        positions=scenario.positions is not None,
    )


def checked_budget(scenario: Scenario, mode: str, budget: float) -> float:
    """A limit on the mean cost, if an agent in this action mode can trade cost for rate."""
    if not scenario.sequential and codec_for(scenario, scenario.scheme, mode).derives:
        raise ValueError(
            f"A budget does not apply to the {mode} mode: without batteries or queues, that mode "
            "itself meets the demands. Use action_mode 'direct'."
        )
    return check.number("budget", budget, check.NON_NEGATIVE)


def codec_for(
    scenario: Scenario,
    scheme: SchemeLike,
    mode: str,
    forecast: bool = False,
    safety: bool | None = None,
) -> Codec:
    return make_codec(scheme, mode, size_in(scenario), form_of(scenario, forecast, safety))
