"""A user's function, by its name."""

import importlib
import os
import sys
from pathlib import Path
from typing import Any


def imported(spec: str, what: str = "policy") -> Any:
    module, _, attribute = spec.rpartition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # A console script does not look in the current folder.
    if module.endswith(".py"):
        sys.path.append(str(Path(module).resolve().parent))
        module = Path(module).stem
    try:
        loaded = importlib.import_module(module)
        found = getattr(loaded, attribute)
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"Cannot load the {what} {spec!r}: {type(error).__name__}: {error}"
        ) from None
    return found
