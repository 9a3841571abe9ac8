"""What every solver shares: feasibility, scaled units, and scoring its answer independently."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Problem
from swipt_env._types import Arrays, FloatArray
from swipt_env.blocks import Blocks, Scaled, scale
from swipt_env.margin import margins_of, require_feasible
from swipt_env.physics import summarise
from swipt_env.schemes import get_scheme

from .solution import Solution

# Demands at the very limit leave no interior, so they are eased by this share of themselves.
_ROOM = 3e-10


class Limit(NamedTuple):
    """LP (4)'s answer."""

    power: FloatArray  # in shares of total_power
    factor: float
    total_power: float


class Answer(NamedTuple):
    arrays: Arrays  # the allocation's fields, in watts
    prices: FloatArray  # λ and μ, in scaled units
    bound: float
    settled: bool
    gap: float  # the gap that counts as converged


Method = Callable[[Scaled, Limit], Answer]


def solve_by(name: str, method: Method, problems: list[Problem]) -> list[Solution[Any]]:
    """Solve problems of one size and radio."""
    scheme, blocks = get_scheme(name), Blocks.of(*problems)
    link, loss = scheme.link(blocks.radio), scheme.loss(blocks.radio)
    factors, anchors, _ = margins_of(blocks)
    answers = []
    for b, factor in enumerate(factors.tolist()):
        require_feasible(factor / loss)
        demands = blocks.demands[b] * min(1.0, factor / loss * (1 - _ROOM))
        scaled = scale(blocks.gains[b], demands, blocks.weights[b], link)
        answers.append(method(scaled, Limit(anchors[b], factor / loss, link.total_power)))
    arrays = tuple(np.array(field) for field in zip(*(a.arrays for a in answers), strict=True))
    values = summarise(*scheme.physics(blocks, arrays), blocks.demands, blocks.weights)[0]
    per_watt = 1 / np.where(blocks.demands > 0, blocks.demands, np.inf)
    solutions = []
    for b, (answer, value) in enumerate(zip(answers, values.tolist(), strict=True)):
        # A bound below an achieved value by more than rounding would be a fault, not a proof.
        if not answer.bound >= value * (1 - 1e-8) - 1e-9 * answer.prices.sum():
            raise RuntimeError(f"The {scheme.name} bound {answer.bound} is below {value}.")
        bound = max(answer.bound, value)
        converged = answer.settled and not bound > value * (1 + answer.gap)
        solutions.append(
            Solution(
                scheme.unbatch(arrays, b),
                value,
                bound,
                answer.prices[:-1] * per_watt[b],
                float(answer.prices[-1]) / link.total_power,
                converged,
            )
        )
    return solutions
