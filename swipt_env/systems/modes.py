"""The action modes that each scheme has."""

from typing import Any

from gymnasium.spaces import Box, Space

from ..actions import ACTION_MODES, Codec, Form
from ..actions.choices import MAX_ACTIONS, Choices, are_all_choices, combinations_of
from ..actions.direct import Direct, OwnPrices
from ..actions.observation import subcarriers_in
from ..actions.physical import Physical
from ..base import checks as check
from ..model.problem import Radio, Size
from ..schemes.engine import variables_of
from ..schemes.interface import Scheme, SchemeLike
from . import get_scheme
from .ofdm import is_paper_scheme
from .ofdm.modes import OfdmModes

ANY_RADIO = Radio(1, 1, 1, 1, 1, 1, 1)  # Only the dict mode's action space depends on the radio.
_CODECS: dict[str, type[Codec]] = {
    "direct": Direct,
    "dict": Physical,
    "prices": OwnPrices,
    "discrete": Choices,
}
_PLAIN = Form()


class _Modes:
    """Those that follow from a scheme's variables and its `prices`."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme

    def names(self, size: Size) -> tuple[str, ...]:
        names = ["direct", "dict"]
        if self.scheme.prices(size):
            names.append("prices")
        variables = variables_of(self.scheme, size)
        if are_all_choices(variables) and combinations_of(variables) <= MAX_ACTIONS:
            names.append("discrete")
        return tuple(names)

    def codec(self, mode: str, size: Size, form: Form) -> Codec:
        names = self.names(size)
        if mode not in names:
            raise ValueError(
                f"action_mode {mode!r} does not apply to scheme {self.scheme.name}, which has "
                f"{', '.join(names)}."
            )
        return _CODECS[mode](self.scheme, size, form)


def _modes_for(scheme: Scheme) -> _Modes | OfdmModes:
    return OfdmModes(scheme) if is_paper_scheme(scheme) else _Modes(scheme)


def modes_of(scheme: Scheme, size: Size) -> tuple[str, ...]:
    return _modes_for(scheme).names(size)


def make_codec(scheme: SchemeLike, mode: str, size: Size, form: Form = _PLAIN) -> Codec:
    modes = _modes_for(get_scheme(scheme))
    return modes.codec(check.one_of("action_mode", mode, ACTION_MODES), size, form)


def fitting_codec(
    scheme: str, mode: str, size: Size, form: Form, observations: Space[Any], actions: Space[Any]
) -> Codec:
    """The codec whose spaces these are, for a model that does not know its subcarriers, nor
    whether it has safety margins."""
    observed = make_codec(scheme, mode, size._replace(subcarriers=1), form).form
    length = observations.shape[0] if observations.shape else 0
    subcarriers = subcarriers_in(length, size, observed)
    for safety in (False, True) if subcarriers else ():
        fitted = size._replace(subcarriers=subcarriers)
        codec = make_codec(scheme, mode, fitted, form._replace(safety=safety))
        space = codec.action_space(ANY_RADIO)
        if space.shape == actions.shape if isinstance(space, Box) else space == actions:
            return codec
    raise ValueError(
        f"Observations of shape {observations.shape} and actions of shape {actions.shape} do not "
        f"fit scheme {scheme!r}, action_mode {mode!r}, {size.users} users, storage={form.storage}, "
        f"forecast={form.forecast} and antennas={size.antennas}."
    )
