"""The assisted, prices and discrete modes of TS, PS and UB, which derive part of the allocation."""

from functools import lru_cache

from ....actions import ACTION_MODES
from ....actions.codec import Codec
from ....actions.direct import Direct
from ....actions.observation import Form
from ....actions.physical import Physical
from ....model.problem import Size, require_one_antenna
from ..downlink import OFDM
from .assisted import AssistedCarriers, AssistedSlots
from .beams import PricedBeams
from .discrete import PriceMenu, StorageMenu
from .prices import PricedCarriers, PricedSlots
from .rate_profile import ProfiledPowers, ProfiledPrices
from .storage import DualPrices, DualsAndCarriers, DualsAndSlots

# For what is aimed at, and for each mode: the codec for PS and UB, and the one for TS.
_CODECS: dict[tuple[str, str], tuple[type[Codec], type[Codec]]] = {
    ("sum-rate", "assisted"): (AssistedCarriers, AssistedSlots),
    ("sum-rate", "prices"): (PricedCarriers, PricedSlots),
    ("sum-rate", "discrete"): (PriceMenu, PriceMenu),
    ("goal", "assisted"): (ProfiledPowers, ProfiledPowers),
    ("goal", "prices"): (ProfiledPrices, ProfiledPrices),
    ("goal", "discrete"): (PriceMenu, PriceMenu),
    ("storage", "assisted"): (DualsAndCarriers, DualsAndSlots),
    ("storage", "prices"): (DualPrices, DualPrices),
    ("storage", "discrete"): (StorageMenu, StorageMenu),
}


def _priced_codec(scheme: OFDM, mode: str, size: Size, form: Form) -> Codec:
    aim = "storage" if form.storage else "goal" if form.goal else "sum-rate"
    on_carriers, in_slots = _CODECS[aim, mode]
    kind = in_slots if scheme.slotted else on_carriers
    if size.antennas > 1 and not form.storage:  # With storage, the same search finds the beams.
        return PricedBeams(kind(scheme, size._replace(antennas=1), form), size)
    return kind(scheme, size, form)


@lru_cache(maxsize=64)
def _codec(scheme: OFDM, mode: str, size: Size, form: Form) -> Codec:
    if mode == "direct":
        return Direct(scheme, size, form)
    if mode == "dict":
        return Physical(scheme, size, form)
    if mode != "prices":
        instead = "It has no way to set beams: use direct, dict, prices."
        require_one_antenna(f"action_mode {mode!r}", size.antennas, instead)
    return _priced_codec(scheme, mode, size, form)


class OfdmModes:
    def __init__(self, scheme: OFDM) -> None:
        self.scheme = scheme

    def names(self, size: Size) -> tuple[str, ...]:
        return ACTION_MODES if size.antennas == 1 else ("direct", "dict", "prices")

    def codec(self, mode: str, size: Size, form: Form) -> Codec:
        return _codec(self.scheme, mode, size, form)
