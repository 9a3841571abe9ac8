"""Where earlier releases kept their modules. Pickles made then still name these places."""

import importlib
import sys

MOVED = {
    "allocations": "model.allocations",
    "catalogue": "scenarios.catalogue",
    "channels.files": "readers.files",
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


def answer_to_old_names() -> None:
    for old, new in MOVED.items():
        sys.modules[f"{__package__}.{old}"] = importlib.import_module(f".{new}", __package__)
