"""What the search is to solve, and how it ranks the allocations that it finds."""

from collections.abc import Callable
from typing import NamedTuple

from swipt_env import BlockView, Scheme
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics.stepping import step
from swipt_env.model.blocks import Blocks

# From the users' levels after a block, shape (B, K), to what they add to its value.
Bonus = Callable[[FloatArray], FloatArray]


class Candidate(NamedTuple):
    """An allocation, as a batch of one.

    Attributes:
        value: The objective, or minus the cost if it is not feasible. With storage or a penalty
            every allocation counts as feasible, and this is its reward and the bonus.
    """

    is_feasible: bool
    value: float
    arrays: Arrays


def merit(candidate: Candidate) -> tuple[bool, float]:
    """The larger is the better."""
    return candidate.is_feasible, candidate.value


class Block(NamedTuple):
    """A batch of one block, under a scheme.

    Attributes:
        bound: As `Scheme.bound`, if the scheme has a proof.
        solve: What a heuristic is handed as `solve`: another scheme's best variables.
        penalty: If given, demands may be missed, and the reward at this penalty is what counts.
    """

    scheme: Scheme
    blocks: Blocks
    bonus: Bonus | None = None
    bound: Callable[..., float] | None = None
    solve: Callable[[Scheme, BlockView], Arrays] | None = None
    penalty: float | None = None

    def judged(self, arrays: Arrays) -> Candidate:
        """By the environment's own step, whatever a solver believes of its answer."""
        result = step(self.scheme, self.blocks, arrays, self.blocks.stores, self.penalty or 0.0)
        if self.penalty is not None:
            return Candidate(True, float(result.reward[0]), arrays)
        if result.stores is not None:
            bonus = self.bonus(result.levels)[0] if self.bonus else 0.0
            return Candidate(True, float(result.reward[0] + bonus), arrays)
        if result.demands_met[0]:
            return Candidate(True, float(result.value[0]), arrays)
        return Candidate(False, -float(result.cost[0]), arrays)
