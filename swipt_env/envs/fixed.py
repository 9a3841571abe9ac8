"""Refusing to set what an environment reads only when it is made."""

from collections.abc import Mapping
from typing import Any

from ..scenarios.scenario import Scenario

_ARGUMENTS = ("action_mode", "penalty", "part", "budget", *Scenario.__dataclass_fields__)
_FIXED = {"scenario", "scheme", *_ARGUMENTS} - {"name"}


def refuse_options(options: Mapping[str, Any] | None, known: tuple[str, ...] = ()) -> None:
    """An option of `reset` that is not known would do nothing, silently."""
    if unknown := [name for name in options or () if name not in known]:
        raise ValueError(
            f"reset has no option {unknown[0]!r}. A scenario is fixed when an environment is made: "
            "to change a field, make another environment."
        )


class FixedSettings:
    """Setting `penalty` or `scenario` on a finished environment would do nothing, silently."""

    def __setattr__(self, name: str, value: object) -> None:
        if name in _FIXED and self._is_fixed(name, value):
            raise AttributeError(
                f"{name} is fixed when an environment is made, and setting it would change "
                f"nothing. Make another environment with {name}=..."
            )
        super().__setattr__(name, value)

    def _is_fixed(self, name: str, value: object) -> bool:
        if not {"_simulator", "_batch"} & vars(self).keys():  # It is still being made.
            return False
        if name in ("scenario", "scheme"):
            return bool(getattr(self, name, value) != value)
        # A user's subclass may keep attributes of these names for its own ends.
        return type(self).__module__.startswith(("swipt_env.", "agents."))

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        if sets := force or name in _FIXED or hasattr(self, name):
            setattr(self, name, value)
        return sets
