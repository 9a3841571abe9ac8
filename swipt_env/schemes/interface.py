"""A scheme: a system's variables and its equations."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

from ..base.arrays import Array, Arrays
from ..model.episode import Episode
from ..model.problem import Problem, Size
from .state import Metric, States
from .variables import Parametrisation, Variables
from .view import BlockView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Every class of scheme by its module and name, the newest last.
DEFINED: dict[tuple[str, str], type["Scheme"]] = {}

Heuristic: TypeAlias = "Callable[..., Mapping[str, Array]] | Parametrisation | Scheme"
Schedule = tuple[Mapping[str, Array], float]  # each block's variables, and a bound on the reward


class Flows(NamedTuple):
    """What `Scheme.physics` gives for a batch of B blocks.

    Attributes:
        rates: In bit/s/Hz, shape (B, K).
        harvested: Energy in watts × one block, shape (B, K).
        transmit_power: The mean, in watts, shape (B,).
        spent: The energy that each user uses beyond its demand, shape (B, K).
        slack: A column for each constraint of the scheme's own, at least 0 where it holds. A
            negative one is a miss, and its size is a cost.
        state: For a scheme with a state, its arrays after the block.
        metrics: Each of the scheme's `metrics`, shape (B,).
    """

    rates: Array
    harvested: Array
    transmit_power: Array
    spent: Array | None = None
    slack: Array | None = None
    state: Arrays | None = None
    metrics: Arrays | None = None


def arrays_in(flows: Flows) -> dict[str, Array]:
    """All that it holds, by name."""
    arrays: dict[str, Array] = {}
    for field, value in flows._asdict().items():
        if isinstance(value, Mapping):
            arrays |= {f"{field} {name!r}": values for name, values in value.items()}
        elif value is not None:
            arrays[field] = value
    return arrays


@dataclass(frozen=True)
class Scheme:
    """A system of your own: subclass it as a frozen dataclass, whose fields are its parameters.
    docs/own-scheme.md has the rules and an example. Only `variables` and `physics` are needed.

    Attributes:
        name: What tables call it. By default the class's, in lower case.
        scenarios: Its named scenarios, each a table of fields. The first is its default.
        metrics: Figures of its own by name, which `physics` gives.
    """

    name: ClassVar[str] = "scheme"
    scenarios: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    metrics: ClassVar[Mapping[str, Metric]] = {}

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()
        # A class that is defined again, as in a notebook, becomes the newest.
        key = cls.__module__, cls.__qualname__
        DEFINED.pop(key, None)
        DEFINED[key] = cls

    def variables(self, size: Size) -> Variables:
        """What is decided, by name. `swipt_env.variables` has the kinds of variable."""
        raise NotImplementedError("it has no method variables(self, size).")

    def physics(self, blocks: BlockView, *arguments: Any, **allocation: Any) -> Flows:
        """The equations, for a batch. Each variable comes by its name, with a batch axis."""
        raise NotImplementedError("it has no method physics(self, blocks, ...).")

    def state(self, size: Size) -> States:
        """What it carries from block to block, by name. `physics` finds that in `blocks.state`,
        and returns the next in its `Flows`."""
        return {}

    def draw(self, figure: "Figure", problem: Problem, history: Mapping[str, Array]) -> None:
        """A picture of an episode, for a scheme with a state. `history` has each of its arrays at
        the start and after every block so far. If it draws nothing, they are drawn against time."""

    def heuristics(self, size: Size) -> Mapping[str, Heuristic]:
        """Baselines by name, which are also the search's first starts.

        A heuristic is a function from `blocks` to some or all of the variables, or a
        `Parametrisation`. It is given one block, perhaps several times over, and the search finds
        the best values for whatever it leaves open. If it has an argument `solve`, then
        `solve(scheme, blocks)` gives it another scheme's best variables.

        A heuristic may also be another `Scheme`, which is scored at its best.
        """
        return {}

    def bound(self, blocks: BlockView, *arguments: Any, **allocation: Any) -> float:
        """A value that no allocation exceeds on this batch of one block, or inf. It is handed a
        good allocation, from which dual variables can be found."""
        return math.inf

    def prices(self, size: Size) -> Parametrisation | None:
        """Its `prices` action mode, if it has one. The function gives all the variables."""
        return None

    def hindsight(self, blocks: BlockView, episode: Episode) -> Schedule | None:
        """For `solve_episode`: the best variables for an episode, whose blocks are this batch, and
        a bound on its mean reward. None if it cannot give them."""
        return None


SchemeLike = Scheme | str  # a scheme, a built-in one's name, or "MODULE:NAME"
