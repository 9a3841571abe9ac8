"""Action modes: how an agent's numbers become an allocation."""

from functools import lru_cache
from typing import Any

from gymnasium.spaces import Box, Space

from ..base import checks as check
from ..model.problem import Radio, require_one_antenna
from ..model.schemes import get_scheme
from .aiming import AimedPowers, AimedPrices
from .assisted import AssistedCarriers, AssistedSlots
from .beamed import Beamed, DirectBeams, PhysicalBeams
from .bidding import Bidding, BiddingOnCarriers, BiddingOnSlots
from .codec import Codec
from .direct import DirectCarriers, DirectSlots, DirectSplits
from .discrete import PriceMenu, StorageMenu
from .observation import subcarriers_in
from .physical import PhysicalCarriers, PhysicalSlots, PhysicalSplits
from .priced_beams import PricedBeams
from .prices import PricedCarriers, PricedSlots

ANY_RADIO = Radio(1, 1, 1, 1, 1, 1, 1)  # Only the dict mode's action space depends on it.
ACTION_MODES: dict[str, dict[str, type[Codec]]] = {
    "direct": {"ts": DirectSlots, "ps": DirectSplits, "ub": DirectCarriers},
    "dict": {"ts": PhysicalSlots, "ps": PhysicalSplits, "ub": PhysicalCarriers},
    "assisted": {"ts": AssistedSlots, "ps": AssistedCarriers, "ub": AssistedCarriers},
    "prices": {"ts": PricedSlots, "ps": PricedCarriers, "ub": PricedCarriers},
    "discrete": dict.fromkeys(("ts", "ps", "ub"), PriceMenu),
}

BEAM_MODES = ("direct", "dict", "prices")


# Where batteries or queues replace the demands.
_WITH_STORAGE: dict[str, dict[str, type[Codec]]] = ACTION_MODES | {
    "assisted": {"ts": BiddingOnSlots, "ps": BiddingOnCarriers, "ub": BiddingOnCarriers},
    "prices": dict.fromkeys(("ts", "ps", "ub"), Bidding),
    "discrete": dict.fromkeys(("ts", "ps", "ub"), StorageMenu),
}


_WITH_GOAL: dict[str, dict[str, type[Codec]]] = ACTION_MODES | {
    "assisted": dict.fromkeys(("ts", "ps", "ub"), AimedPowers),
    "prices": dict.fromkeys(("ts", "ps", "ub"), AimedPrices),
}


@lru_cache(maxsize=64)
def _codec(kind: type[Codec], forecast: bool, goal: bool, antennas: int, *arguments: Any) -> Codec:
    codec = kind(*arguments)
    if antennas > 1:
        beamed = PricedBeams if codec.derives else DirectBeams if codec.size else PhysicalBeams
        codec = (Beamed if isinstance(codec, Bidding) else beamed)(codec, antennas)
    codec.forecast, codec.goal = forecast, goal
    return codec


def make_codec(
    scheme: str,
    action_mode: str,
    users: int,
    subcarriers: int,
    safety: bool = False,
    storage: bool = False,
    forecast: bool = False,
    goal: bool = False,
    antennas: int = 1,
) -> Codec:
    """`safety` gives the assisted and prices modes a margin on each demand to choose."""
    receiver, modes = (
        get_scheme(scheme),
        _WITH_STORAGE if storage else _WITH_GOAL if goal else ACTION_MODES,
    )
    mode = modes[check.one_of("action_mode", action_mode, modes)]
    if action_mode not in BEAM_MODES:
        instead = f"It has no way to set beams: use {', '.join(BEAM_MODES)}."
        require_one_antenna(f"action_mode {action_mode!r}", antennas, instead)
    return _codec(
        mode[receiver.name], forecast, goal, antennas, receiver, users, subcarriers, safety, storage
    )


def fitting_codec(
    scheme: str,
    action_mode: str,
    users: int,
    storage: bool,
    observations: Space[Any],
    actions: Space[Any],
    forecast: bool = False,
    goal: bool = False,
    antennas: int = 1,
) -> Codec:
    """The codec whose spaces these are, for a model that knows only its spaces."""
    hints = make_codec(scheme, action_mode, check.whole("users", users), 1, False, storage).hints
    carriers = subcarriers_in(
        (observations.shape or (0,))[0], users, hints, storage, forecast, goal, antennas
    )
    for safety in (False, True):
        codec = make_codec(
            scheme, action_mode, users, max(carriers, 1), safety, storage, forecast, goal, antennas
        )
        own = codec.action_space(ANY_RADIO)
        if carriers and (own.shape == actions.shape if isinstance(own, Box) else own == actions):
            return codec
    raise ValueError(
        f"Observations of shape {observations.shape} and actions of shape {actions.shape} do not "
        f"fit scheme {scheme!r}, action_mode {action_mode!r}, {users} users, storage={storage}, "
        f"forecast={forecast} and antennas={antennas}."
    )
