"""Action modes: how an agent's numbers become an allocation."""

from typing import Any

from gymnasium import Space

from ..base import checks as check
from ..model.schemes import get_scheme
from .assisted import AssistedCarriers, AssistedSlots
from .codec import Codec
from .direct import DirectCarriers, DirectSlots, DirectSplits
from .observation import observation_size
from .physical import PhysicalCarriers, PhysicalSlots, PhysicalSplits
from .prices import PricedCarriers, PricedSlots

ACTION_MODES: dict[str, dict[str, type[Codec]]] = {
    "direct": {"ts": DirectSlots, "ps": DirectSplits, "ub": DirectCarriers},
    "dict": {"ts": PhysicalSlots, "ps": PhysicalSplits, "ub": PhysicalCarriers},
    "assisted": {"ts": AssistedSlots, "ps": AssistedCarriers, "ub": AssistedCarriers},
    "prices": {"ts": PricedSlots, "ps": PricedCarriers, "ub": PricedCarriers},
}


def make_codec(
    scheme: str, action_mode: str, users: int, subcarriers: int, safety: bool = False
) -> Codec:
    """`safety` gives the assisted and prices modes a margin on each demand to choose."""
    receiver = get_scheme(scheme)
    mode = ACTION_MODES[check.one_of("action_mode", action_mode, ACTION_MODES)]
    return mode[receiver.name](receiver, users, subcarriers, safety)


def fitting_codec(
    scheme: str, action_mode: str, users: int, observations: Space[Any], actions: Space[Any]
) -> Codec:
    """The codec whose spaces these are, for a model that knows only its spaces."""
    hints = make_codec(scheme, action_mode, check.whole("users", users), 1).hints
    extra = (observations.shape or (0,))[0] - observation_size(users, 0, hints)
    carriers, left_over = divmod(extra, users + hints)
    for safety in (False, True):
        codec = make_codec(scheme, action_mode, users, max(carriers, 1), safety)
        if carriers > 0 and not left_over and actions.shape == (codec.size,):
            return codec
    raise ValueError(
        f"Observations of shape {observations.shape} and actions of shape {actions.shape} do not "
        f"fit scheme {scheme!r}, action_mode {action_mode!r} and {users} users."
    )
