"""The modules and classes that earlier releases' pickles and model.zip files name."""

from functools import partialmethod
from typing import Any

from swipt_env.moved import answer_to_old_names

from . import runs
from .networks import gated, policy, q_networks
from .runs import loading

answer_to_old_names(
    "agents",
    {
        name: f"networks.{name}"
        for name in ("blueprint", "gated", "policy", "q_networks", "structured")
    }
    | {"advised": "networks.gated", "network": "networks.equivariant"}
    | {"user_network": "networks.per_user", "vec_env": "sb3.vec_env", "wrappers": "sb3.rewards"}
    | {name: f"runs.{name}" for name in ("settings", "training")},
)


def _add_policy(module: Any, name: str, **preset: Any) -> None:
    """Each network once had a policy class of its own."""
    start = partialmethod(policy.EquivariantPolicy.__init__, **preset)
    own = {"__init__": start, "__module__": module.__name__}
    setattr(module, name, type(name, (policy.EquivariantPolicy,), own))


for _name in ("Gated", "Advised", "Structured", "User"):
    _add_policy(policy, f"{_name}Policy", network=_name.lower().replace("user", "users"))
for _name in ("Probing", "Duelling"):
    # A menu is the same for every scheme.
    _menu = {"scheme": "ts", "action_mode": "discrete", "storage": _name == "Duelling"}
    _add_policy(q_networks, f"{_name}Policy", network=_name.lower(), **_menu)
    setattr(q_networks, f"_{_name}", policy.NETWORKS[_name.lower()])
for _name in ("AdvisedNetwork", "GatedNetworkSeeingBids"):
    vars(gated)[_name] = gated.GatedNetworkSeeingDuals
vars(runs).update({name: getattr(loading, name) for name in ("load", "load_sb3", "pretrained")})
