"""The users' roles: a receiver decodes, harvests, or does both."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import BoolArray, namespace_of

Receivers = Sequence[str] | None  # a tuple; or None where all do both


def checked_receivers(given: Any, users: int) -> Receivers:
    if given is None:
        return None
    each = [given] * users if isinstance(given, str) else given
    if not isinstance(each, list | tuple | np.ndarray) or len(each) != users:
        raise ValueError(
            f"receivers must be one role, or one for each of the {users} users; got {given!r:.80}."
        )
    roles = [check.one_of("role in receivers", r, ("both", "information", "energy")) for r in each]
    return None if {*roles} == {"both"} else tuple(map(str, roles))


def decoding(receivers: Receivers, users: int) -> BoolArray:
    return np.array([role != "energy" for role in receivers or [""] * users])


def harvesting(receivers: Receivers, users: int) -> BoolArray:
    return np.array([role != "information" for role in receivers or [""] * users])


def by_role(receivers: Receivers, rates: Any, harvested: Any) -> tuple[Any, Any]:
    """Without what a user has no receiver for. In NumPy or torch, with the users last."""
    if receivers is None:
        return rates, harvested
    xp, users = namespace_of(rates), len(receivers)
    decodes, harvests = (
        xp.asarray(able(receivers, users), device=rates.device) for able in (decoding, harvesting)
    )
    return rates * decodes, harvested * harvests
