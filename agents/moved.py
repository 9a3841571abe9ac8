"""The modules and classes that earlier releases' pickles and model.zip files name."""

from swipt_env.moved import answer_to_old_names

from . import runs
from .runs import loading

MOVED = {
    "advised": "networks.advised",
    "blueprint": "networks.blueprint",
    "gated": "networks.gated",
    "network": "networks.equivariant",
    "policy": "networks.policy",
    "q_networks": "networks.q_networks",
    "settings": "runs.settings",
    "structured": "networks.structured",
    "training": "runs.training",
    "user_network": "networks.per_user",
    "vec_env": "sb3.vec_env",
    "wrappers": "sb3.rewards",
}

answer_to_old_names("agents", MOVED)
vars(runs).update({name: getattr(loading, name) for name in ("load", "load_sb3", "pretrained")})
