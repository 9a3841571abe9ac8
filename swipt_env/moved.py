"""Where earlier releases kept their modules. Pickles made then still name these places."""

import importlib
import sys

MOVED = {
    "allocations": "model.allocations",
    "catalogue": "scenarios.catalogue",
    "channels.files": "readers.channels",
    "readers.files": "readers.channels",
    "env": "envs.env",
    "evaluation": "model.evaluation",
    "margin": "model.margin",
    "policies": "envs.policies",
    "problem": "model.problem",
    "scenario": "scenarios.scenario",
    "schemes": "model.schemes",
    "stream": "scenarios.stream",
    "vector": "envs.vector",
}


def answer_to_old_names(package: str, moved: dict[str, str]) -> None:
    for old, new in moved.items():
        sys.modules[f"{package}.{old}"] = importlib.import_module(f".{new}", package)
