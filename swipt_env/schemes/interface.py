"""A scheme: a system's variables and its equations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from .variables import Parametrisation, Variables

DEFINED: dict[tuple[str, str], Any] = {}  # every class of scheme, the newest last


class Flows(NamedTuple):
    """What `Scheme.physics` gives for a batch of B blocks.

    Attributes:
        rates: In bit/s/Hz, shape (B, K).
        harvested: Energy in watts × one block, shape (B, K).
        transmit_power: The mean, in watts, shape (B,).
        spent: The energy that each user uses beyond its demand, shape (B, K).
        slack: A column for each constraint of the scheme's own, at least 0 where it holds. A
            negative one is a miss, and its size is a cost.
    """

    rates: Any
    harvested: Any
    transmit_power: Any
    spent: Any = None
    slack: Any = None


@dataclass(frozen=True)
class Scheme:
    """A system of your own: subclass it as a frozen dataclass, whose fields are its parameters.
    docs/own-scheme.md has the rules and an example. Only `variables` and `physics` are needed.

    Attributes:
        name: What tables call it. By default the class's, in lower case.
        scenarios: Its named scenarios, each a table of fields. The first is its default.
    """

    name: ClassVar[str] = "scheme"
    scenarios: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()
        DEFINED.pop(key := (cls.__module__, cls.__qualname__), None)
        DEFINED[key] = cls

    def variables(self, size: Any) -> Variables:
        """What is decided, by name: see `swipt_env.variables`.

        Args:
            size: Has `users`, `subcarriers`, `antennas`, and `links` with the shape of each.
        """
        raise NotImplementedError("it has no method variables(self, size).")

    def physics(self, blocks: Any, *arguments: Any, **allocation: Any) -> Flows:
        """The equations, for a batch. Each variable comes by its name, with a batch axis.

        Args:
            blocks: Read-only, with `Problem`'s names and a batch axis. `blocks.xp` is NumPy or
                torch, and `blocks.harvest` turns received power into harvested power.
        """
        raise NotImplementedError("it has no method physics(self, blocks, ...).")

    def heuristics(self, size: Any) -> Mapping[str, Any]:
        """Baselines by name, which are also the search's first starts.

        Each is a function from `blocks` to some or all of the variables, or a `Parametrisation`.
        It is given one block, perhaps several times over, and the search finds the best values for
        whatever it leaves open. If it has an argument `solve`, that is `solve(scheme, blocks)`, for
        another scheme's best variables. Or it is another `Scheme`, which is scored at its best.
        """
        return {}

    def bound(self, blocks: Any, *arguments: Any, **allocation: Any) -> float:
        """A value that no allocation exceeds on this batch of one block, or inf. It is handed a
        good allocation, from which dual variables can be found."""
        return math.inf

    def prices(self, size: Any) -> Parametrisation | None:
        """Its `prices` action mode, if it has one. The function gives all the variables."""
        return None

    def hindsight(self, blocks: Any, episode: Any) -> tuple[Mapping[str, Any], float] | None:
        """For `solve_episode`: the best variables for an `Episode`, whose blocks are this batch,
        and a bound on its mean reward. None if it cannot give them."""
        return None
