"""Action modes: how an agent's numbers become an allocation.

`direct` and `dict` follow from any scheme's variables. `priced` has the other modes of TS, PS and
UB.
"""

from functools import lru_cache
from typing import Any

from gymnasium.spaces import Box, Space

from ..base import checks as check
from ..model.problem import Radio, Size, require_one_antenna
from ..schemes import SchemeLike, get_scheme
from ..schemes.interface import Scheme
from ..schemes.ofdm import OFDM
from .codec import Codec
from .direct import Direct, OwnPrices
from .observation import Form, subcarriers_in
from .physical import Physical
from .priced import priced_codec

ANY_RADIO = Radio(1, 1, 1, 1, 1, 1, 1)  # Only the dict mode's action space depends on it.
ACTION_MODES = "direct", "dict", "assisted", "prices", "discrete"
_OF_VARIABLES: dict[str, type[Direct | Physical]] = {
    "direct": Direct,
    "dict": Physical,
    "prices": OwnPrices,
}
_PLAIN = Form()


def modes_of(scheme: Scheme, size: Size) -> tuple[str, ...]:
    if isinstance(scheme, OFDM) and size.antennas == 1:
        return ACTION_MODES
    return "direct", "dict", *["prices"] * bool(isinstance(scheme, OFDM) or scheme.prices(size))


@lru_cache(maxsize=64)
def _ofdm_codec(scheme: OFDM, mode: str, size: Size, form: Form) -> Codec:
    if mode in ("direct", "dict"):
        return _OF_VARIABLES[mode](scheme, size, form)
    if mode != "prices":
        instead = "It has no way to set beams: use direct, dict, prices."
        require_one_antenna(f"action_mode {mode!r}", size.antennas, instead)
    return priced_codec(scheme, mode, size, form)


def make_codec(scheme: SchemeLike, mode: str, size: Size, form: Form = _PLAIN) -> Codec:
    scheme, mode = get_scheme(scheme), check.one_of("action_mode", mode, ACTION_MODES)
    if isinstance(scheme, OFDM):
        return _ofdm_codec(scheme, mode, size, form)
    if mode not in (modes := modes_of(scheme, size)):
        raise ValueError(
            f"action_mode {mode!r} does not apply to scheme {scheme.name}, which has "
            f"{', '.join(modes)}."
        )
    return _OF_VARIABLES[mode](scheme, size, form)


def fitting_codec(
    scheme: str, mode: str, size: Size, form: Form, observations: Space[Any], actions: Space[Any]
) -> Codec:
    """The codec whose spaces these are, for a model that does not know its subcarriers, nor
    whether it has safety margins."""
    seen = make_codec(scheme, mode, size._replace(subcarriers=1), form).form
    carriers = subcarriers_in((observations.shape or (0,))[0], size, seen)
    for safety in (False, True):
        own = size._replace(subcarriers=max(carriers, 1)), form._replace(safety=safety)
        space = (codec := make_codec(scheme, mode, *own)).action_space(ANY_RADIO)
        if carriers and (
            space.shape == actions.shape if isinstance(space, Box) else space == actions
        ):
            return codec
    raise ValueError(
        f"Observations of shape {observations.shape} and actions of shape {actions.shape} do not "
        f"fit scheme {scheme!r}, action_mode {mode!r}, {size.users} users, storage={form.storage}, "
        f"forecast={form.forecast} and antennas={size.antennas}."
    )
