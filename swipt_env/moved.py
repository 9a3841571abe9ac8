"""Where earlier releases kept their modules and classes. Pickles made then still name them."""

import importlib
import sys
from types import ModuleType
from typing import Any

from .actions import Form, make_codec
from .actions.direct import Direct
from .model.problem import Size

MOVED = {
    "allocations": "model.allocations",
    "catalogue": "scenarios.catalogue",
    "channels.files": "readers.channels",
    "readers.files": "readers.channels",
    "env": "envs.env",
    "evaluation": "dynamics.evaluation",
    "margin": "pricing.margin",
    "policies": "envs.policies",
    "problem": "model.problem",
    "scenario": "scenarios.scenario",
    "stream": "scenarios.stream",
    "vector": "envs.vector",
    "model.episode": "dynamics.episode",
    "model.evaluation": "dynamics.evaluation",
    "model.margin": "pricing.margin",
    "model.schemes": "schemes.ofdm",
}
# The codecs' classes in each module of `actions`, with their modes. A wrapper has its inner one's.
_CODECS = {
    "direct": {"direct": "DirectSlots DirectCarriers DirectSplits"},
    "physical": {"dict": "PhysicalSlots PhysicalCarriers PhysicalSplits"},
    "assisted": {"assisted": "AssistedSlots AssistedCarriers"},
    "prices": {"prices": "PricedSlots PricedCarriers"},
    "discrete": {"discrete": "PriceMenu StorageMenu"},
    "bidding": {"prices": "Bidding", "assisted": "BiddingOnSlots BiddingOnCarriers"},
    "aiming": {"prices": "AimedPrices", "assisted": "AimedPowers"},
    "beamed": {"": "Beamed DirectBeams PhysicalBeams"},
    "priced_beams": {"": "PricedBeams"},
}


class _OldCodec(Direct):
    """Turns into today's codec as it is unpickled."""

    mode: str

    def __setstate__(self, state: dict[str, Any]) -> None:
        mode = self.mode or state["inner"].old_mode
        size = Size(state["users"], state["subcarriers"], state.get("antennas", 1))
        form = Form(**{name: state.get(name, False) for name in Form._fields})
        codec = make_codec(state["scheme"], mode, size, form)
        self.__class__ = type(codec)  # type: ignore[assignment]
        vars(self).update(vars(codec), old_mode=mode)


def answer_to_old_names(package: str, moved: dict[str, str]) -> None:
    for old, new in moved.items():
        sys.modules[f"{package}.{old}"] = importlib.import_module(f".{new}", package)


def restore_old_classes() -> None:
    for name, modes in _CODECS.items():
        path = f"swipt_env.actions.{name}"
        module = sys.modules.setdefault(path, ModuleType(path))
        for mode, kinds in modes.items():
            vars(module).update({k: type(k, (_OldCodec,), {"mode": mode}) for k in kinds.split()})
    # The first release had one module of this name.
    schemes = sys.modules["swipt_env.schemes"]
    vars(schemes).update({type(own).__name__: type(own) for own in schemes.OFDM_SCHEMES.values()})
