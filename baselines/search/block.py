"""What the search is to solve, and how it ranks the allocations that it finds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
        free: The variables of the program that gave it, which may be a heuristic's.
    """

    is_feasible: bool
    value: float
    arrays: Arrays
    free: Arrays


def merit(candidate: Candidate) -> tuple[bool, float]:
    """The larger is the better."""
    return candidate.is_feasible, candidate.value


class Earnings(NamedTuple):
    """Of a batch of allocations on one block. The cost is 0 for those that count as feasible."""

    values: FloatArray
    costs: FloatArray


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

    def earnings(self, arrays: Arrays) -> Earnings:
        """By the environment's own step, whatever a solver believes of its answer."""
        rows = len(next(iter(arrays.values())))
        blocks = self.blocks if rows == 1 else self.blocks.repeated(rows)
        result = step(self.scheme, blocks, arrays, blocks.stores, self.penalty or 0.0)
        if self.penalty is None and result.stores is None:
            return Earnings(result.value, np.where(result.demands_met, 0.0, result.cost))
        bonus = self.bonus(result.levels) if self.bonus else 0.0
        return Earnings(result.reward + bonus, np.zeros(rows))

    def judged(self, arrays: Arrays, free: Arrays | None = None) -> Candidate:
        (value,), (cost,) = self.earnings(arrays)
        free = arrays if free is None else free
        if cost:
            return Candidate(False, -float(cost), arrays, free)
        return Candidate(True, float(value), arrays, free)
