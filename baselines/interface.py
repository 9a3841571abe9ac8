"""What is asked of a scheme's reference solver. `solvers.solver_for` gives each scheme's."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from swipt_env import Episode, Problem, Scenario, Scheme
from swipt_env.base.arrays import Arrays
from swipt_env.model.blocks import Blocks

from .solution import Solution

DEFAULT_MAX_BOXES = 20_000
# What the scores of whole episodes can be shares of.
CLAIRVOYANT_BOUND = "clairvoyant bound"
OPTIMAL_POLICY = "optimal policy"
BEST_KNOWN_SCHEDULE = "best known schedule"


class Effort(NamedTuple):
    """How far to search, as `solve` takes it."""

    gap: float | None = None
    max_boxes: int = DEFAULT_MAX_BOXES
    starts: int | None = None


class Solver(ABC):
    """Gives the reference values that a scheme's scores are shares of.

    Attributes:
        label: What tables and plots call those values.
        always_bounds: Whether every value comes with a proven bound.
        is_slow: Whether a block takes about a second, so that fewer are scored by default.
    """

    label: ClassVar[str]
    always_bounds: ClassVar[bool]
    is_slow: ClassVar[bool]

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme

    @abstractmethod
    def solve(self, problems: list[Problem], effort: Effort) -> list[Solution[Any]]:
        """Solve problems of one size and radio."""

    @abstractmethod
    def soft_optimum(
        self, problem: Problem, penalty: float, effort: Effort
    ) -> tuple[Arrays, float]:
        """The best value less `penalty` times the cost: its allocation as a batch of one, and a
        bound on it."""

    @abstractmethod
    def nearest(self, blocks: Blocks) -> Arrays:
        """The best allocation for a batch of one; or, if none meets the demands, a near miss."""

    @abstractmethod
    def schedule(self, episode: Episode) -> tuple[Arrays, float]:
        """The best allocations in hindsight, and a bound on the mean reward, which may be inf."""

    @abstractmethod
    def false_bound(self, bound: float, value: float) -> Exception:
        """The error for a schedule that has earned more than its bound."""

    @abstractmethod
    def energy_limit(self, problem: Problem) -> float:
        """The largest factor by which all the demands can grow and still be met."""

    @abstractmethod
    def why_no_reference(self, scenario: Scenario) -> str:
        """Empty if it has a reference for this scenario's blocks or, if it has them, episodes."""

    @abstractmethod
    def cache_key(self, problems: list[Problem]) -> list[Any]:
        """What its values depend on besides the problems and the scheme's name. If there is
        anything, the scheme's code may change, and cached allocations must be evaluated again."""

    def episode_label(self, scenario: Scenario) -> str:
        """What tables and plots call the reference of this scenario's whole episodes."""
        return CLAIRVOYANT_BOUND

    def why_no_frontier(self, scenario: Scenario) -> str:
        """Empty if `soft_optimum` serves this scenario's blocks."""
        return self.why_no_reference(scenario)

    def check_episodes(self, scenario: Scenario, length: int) -> None:  # noqa: B027
        """Raise at once if episodes of this length are past its size limit."""

    def prepare(self, scenario: Scenario) -> None:  # noqa: B027
        """Compile what it needs for this scenario, so that no worker has to."""
