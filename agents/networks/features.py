"""What the networks see, made from the observation's named slices."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from baselines.ofdm.controllers.forecast import forecast_filter
from swipt_env.actions.observation import Form, observation_slices, storage_slices, subcarriers_in
from swipt_env.model.forecast import SPAN_LENGTHS, SPANS
from swipt_env.model.problem import Size

USER_FEATURES, CARRIER_FEATURES = 13, 4  # of a `Graph`
PRICE_FEATURE = 5  # the place of LP (4)'s price among a user's
STORAGE_FEATURES = 11  # of each user, with batteries or queues
AMOUNTS = ("levels", "battery_room", "backlogs", "buffer_room", "arrivals")
_AHEAD = [1, 2, 3, 5]
Parts = dict[str, Tensor]


def parts_of(observation: Tensor, users: int, form: Form) -> Parts:
    carriers = subcarriers_in(observation.shape[1], Size(users, 0), form)
    slices = observation_slices(Size(users, carriers), form)
    return {name: observation[:, at] for name, at in slices.items()}


def stored_parts(storage: Tensor, users: int) -> Parts:
    """From only the part of an observation that tells of the stores."""
    return {name: storage[:, at] for name, at in storage_slices(users).items()}


def log_gains(parts: Parts) -> Tensor:
    """Shape (B, K, N): log10 of each gain over its user's mean."""
    return parts["gains"].unflatten(1, (parts["snr"].shape[1], -1)).clamp_min(-4)


class Graph(NamedTuple):
    """An observation, unpacked."""

    log_gain: Tensor  # (B, K, N), relative to each user's mean
    gain: Tensor
    load: Tensor  # (B, K, 1): the demand over what uniform power delivers
    claim: Tensor  # (B, K, N): a soft choice of each subcarrier's best user
    users: Tensor  # (B, K, features)
    carriers: Tensor  # (B, N, features)
    snr: Tensor  # (B, K, 1): the mean at uniform power
    weight: Tensor  # (B, K, 1), relative to the largest
    peak: Tensor  # (B, 1, 1): the uniform power over the peak


def stress(load: Tensor, delivered: Tensor) -> Tensor:
    """Above 0 where a demand is missed, and steepest there."""
    return torch.tanh(4 * (load / delivered.clamp_min(1e-6) - 1))


def graph_of(parts: Parts) -> Graph:
    log_gain, hints = log_gains(parts), "margin_prices" in parts
    snr, load, weight, peak = (parts[n][:, :, None] for n in ("snr", "load", "weights", "peak"))
    load, weight = 10 ** (load / 3) - 1, 10 ** (weight / 3) - 1
    weight = weight / weight.amax(1, keepdim=True).clamp_min(1e-9)
    gain, peak, users = 10**log_gain, (10**peak - 1).clamp_max(9) / 9, load.shape[1]
    if hints:
        names = ("margin_prices", "margin_powers", "tightness")
        prices, max_min, tightness = (parts[name][:, :, None] for name in names)
    else:
        prices, max_min, tightness = 0 * load, torch.ones_like(gain[:, 0, :, None]), 0 * peak
    rate = weight * torch.log1p(10 ** (3 * snr) * gain)
    best_mean = rate.mean(2, keepdim=True).amax(1, keepdim=True).clamp_min(1e-20)
    rate = rate / best_mean
    claim = torch.softmax(12 * rate, dim=1)
    at_max_min = gain @ (max_min / max_min.sum(1, keepdim=True).clamp_min(1e-9))
    per_user = [
        snr.clamp(-1.5, 2),
        load.clamp_max(3) - 1,
        stress(load, torch.ones_like(load)),
        stress(load, at_max_min),
        torch.tanh(users * prices),
        prices,
        2 * weight - 1,
        4 * rate.mean(2, keepdim=True) - 3,
        2 * claim.mean(2, keepdim=True),
        3 * log_gain.mean(2, keepdim=True),
        peak.expand_as(load),
        (5 * tightness.clamp_max(1.2) - 4).expand_as(load),
        torch.tanh(best_mean / 3).expand_as(load),
    ]
    per_user += [2 * parts["min_rate"][:, :, None]] if "min_rate" in parts else []
    merit = gain.mT @ (prices / at_max_min.clamp_min(1e-6))
    per_carrier = [
        2 * max_min - 1,
        (3 * (merit - 1)).clamp_max(3) * hints,
        (rate.amax(1)[:, :, None] - 1).clamp_max(3),
        gain.mean(1)[:, :, None].clamp_max(4) - 1,
    ]
    features = torch.cat(per_user, 2), torch.cat(per_carrier, 2)
    return Graph(log_gain, gain, load, claim, *features, 10 ** (3 * snr), weight, peak)


def channel_count(forecast: bool, goal: bool) -> int:
    """Of `channel_features`, for each user."""
    return 7 + goal + (4 * SPANS if forecast else 11)


def _forecast(supply: Tensor, parts: Parts) -> list[Tensor]:
    """What uniform and aimed power will deliver, what that adds up to, and how sure it is."""
    growth, aimed = (parts[n].unflatten(1, (SPANS, -1)) for n in ("forecast", "forecast_aimed"))
    coming = (supply[:, None] + growth * math.log(10) / 3).clamp(-3, 3)
    lengths = coming.new_tensor(SPAN_LENGTHS)[:, None]
    surplus = (lengths * (coming.exp().clamp_max(3) - 1)).cumsum(1) / lengths.cumsum(0) ** 0.25
    errors = 2 * parts["forecast_error"][:, :, None].expand_as(coming) - 1
    return [*torch.cat([coming, 2 * aimed - 1, surplus.asinh(), errors], 1).unbind(1)]


def _trend(supply: Tensor, parts: Parts) -> list[Tensor]:
    """Without a forecast in the observation: the mean gain's trend, and a guess for 50 Hz."""
    changes = parts["gain_changes"].unflatten(1, (-1, supply.shape[1]))
    now, before, earlier = changes.clamp(-1.5, 1.5).unbind(1)
    # The gain itself, unlike its logarithm, moves smoothly through a fade.
    past = torch.cat([0 * changes[:, :1], changes.clamp(-4, 4).cumsum(1)], 1)
    past = supply.exp().clamp_max(6)[:, None] * 10 ** (-past / 3)
    differences = [2 ** (n + 1) * past.diff(n, 1)[:, 0] for n in (1, 2, 3)]
    coming = past.new_tensor(forecast_filter(0.05, 1e-6)[_AHEAD]) @ past
    return [
        2 * now,
        2 * before,
        5 * (now - before).clamp(-0.6, 0.6),
        8 * (now - 2 * before + earlier).clamp(-0.4, 0.4),
        *(difference.clamp(-4, 4) for difference in differences),
        *coming.clamp(0.1, 20).log().unbind(1),
    ]


def channel_features(parts: Parts) -> Tensor:
    """What no action changes."""
    log_gain, snr, load, weight = log_gains(parts), parts["snr"], parts["load"], parts["weights"]
    supply = -torch.log((10 ** (load / 3) - 1).clamp(0.05, 20))
    weight, gain = 10 ** (weight / 3) - 1, 10**log_gain
    # What each user would get from power aimed at it, and from power aimed at all of them.
    aimed = torch.softmax(2 * gain, 2)
    common = torch.softmax(4 * gain.mean(1, keepdim=True), 2)
    features = [
        supply,
        supply.exp().clamp_max(4) - 1,
        4 * (snr.clamp(-1.5, 2) - 1).tanh(),
        2 * weight / weight.amax(1, keepdim=True).clamp_min(1e-9) - 2,
        5 * log_gain.mean(2) + 0.5,
        (aimed * gain).sum(2).clamp_max(5) - 2,
        2 * (common * gain).sum(2).clamp_max(5) - 2.5,
        *(_forecast if "forecast" in parts else _trend)(supply, parts),
        *([2 * parts["min_rate"]] if "min_rate" in parts else []),
    ]
    return torch.stack(features, 2)


def amounts_in(parts: Parts, *names: str) -> list[Tensor]:
    return [10 ** parts[name] - 1 for name in names]


def storage_features(parts: Parts, any_battery: bool = False) -> Tensor:
    """`any_battery` leaves out the level and the fill, which mislead on one of another size."""
    level, room, backlog, free, arrived, left = amounts_in(parts, *AMOUNTS, "blocks_left")
    left, queued = left.expand_as(level), backlog < 900
    features = [
        2 * torch.exp(-level / 6) - 1 if any_battery else level.clamp_max(20) / 4 - 1,
        2 * torch.exp(-level),
        2 * torch.exp(-room),
        2 * (torch.exp(-room / 3) if any_battery else level / (level + room).clamp_min(1e-6)) - 1,
        torch.where(queued, backlog.clamp_max(40) / 8 - 1, 0),
        torch.where(queued, 2 * torch.exp(-backlog / 3), 0),
        torch.where(queued, 2 * torch.exp(-free / 8), 0),
        (arrived / 5).clamp_max(4),
        2 * torch.exp(-left / 3),
        2 * torch.exp(-left / 15),
        torch.tanh((level - left) / 3) + 1,
    ]
    return torch.stack(features, 2)


def user_features(parts: Parts) -> Tensor:
    """Shape (B, K, features)."""
    return torch.cat([channel_features(parts), storage_features(parts)], 2)


def levels_in(features: Tensor) -> Tensor:
    """In blocks of spending, up to 20."""
    return 4 * (features[:, :, -STORAGE_FEATURES] + 1)
