"""The classes that the model.zip files of releases 0.1 and 0.2 name. Each network then had one."""

from functools import partialmethod

from .networks.policy import EquivariantPolicy, UserFeatures

__all__ = [
    "AdvisedPolicy",
    "EquivariantPolicy",
    "GatedPolicy",
    "StructuredPolicy",
    "UserFeatures",
    "UserPolicy",
]


class AdvisedPolicy(EquivariantPolicy):
    __init__ = partialmethod(EquivariantPolicy.__init__, network="advised")


class GatedPolicy(EquivariantPolicy):
    __init__ = partialmethod(EquivariantPolicy.__init__, network="gated")


class StructuredPolicy(EquivariantPolicy):
    __init__ = partialmethod(EquivariantPolicy.__init__, network="structured")


class UserPolicy(EquivariantPolicy):
    __init__ = partialmethod(EquivariantPolicy.__init__, network="users")
