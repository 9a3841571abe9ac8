"""The classes that DQN's model.zip files of releases 0.1 and 0.2 name."""

from functools import partialmethod

from .networks.policy import EquivariantPolicy

_MENU = {"scheme": "ts", "action_mode": "discrete"}  # A menu is the same for every scheme.


class DuellingPolicy(EquivariantPolicy):
    __init__ = partialmethod(EquivariantPolicy.__init__, network="duelling", storage=True, **_MENU)


class ProbingPolicy(EquivariantPolicy):
    __init__ = partialmethod(EquivariantPolicy.__init__, network="probing", **_MENU)
