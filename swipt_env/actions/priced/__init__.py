"""The assisted, prices and discrete modes of TS, PS and UB, which derive part of the allocation."""

from ...model.problem import Size
from ...schemes.ofdm import OFDM
from ..codec import Codec
from ..observation import Form
from .assisted import AssistedCarriers, AssistedSlots
from .beams import PricedBeams
from .discrete import PriceMenu, StorageMenu
from .prices import PricedCarriers, PricedSlots
from .rate_profile import ProfiledPowers, ProfiledPrices
from .storage import DualPrices, DualsAndCarriers, DualsAndSlots

# For each task and mode: the codec for PS and UB, and the one for TS.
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


def priced_codec(scheme: OFDM, mode: str, size: Size, form: Form) -> Codec:
    task = "storage" if form.storage else "goal" if form.goal else "sum-rate"
    kind = _CODECS[task, mode][scheme.slotted]
    if size.antennas > 1 and not form.storage:  # With storage, the same search finds the beams.
        return PricedBeams(kind(scheme, size._replace(antennas=1), form), size)
    return kind(scheme, size, form)
