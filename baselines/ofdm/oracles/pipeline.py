"""What every solver shares: feasibility, scaled units, and scoring its answer independently."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Problem
from swipt_env.base.arrays import Arrays, BoolArray, FloatArray
from swipt_env.base.jit import kernel
from swipt_env.dynamics import stepping
from swipt_env.model.blocks import Blocks
from swipt_env.model.curves import Curve, least_input
from swipt_env.model.harvester import INPUT_MARGIN, curve_of
from swipt_env.model.problem import require_one_antenna
from swipt_env.systems import ofdm_scheme
from swipt_env.systems.ofdm.pricing.margin import (
    FEASIBLE_FROM,
    delivered_factors,
    margins_of,
    require_feasible,
)
from swipt_env.systems.ofdm.scaling import Scaled

from ...solution import Solution
from ..kernels.batches import Batch, scaled_row

# Demands at the very limit leave no interior, so they are eased by this share of themselves.
_ROOM = 3e-10


class Limit(NamedTuple):
    """LP (4)'s answer for one problem."""

    power: FloatArray  # in shares of total_power
    factor: float
    total_power: float


class Answer(NamedTuple):
    arrays: Arrays  # the allocation's fields, in watts
    prices: FloatArray  # λ and μ, in scaled units
    bound: float
    settled: bool


class Answers(NamedTuple):
    """`Answer`'s fields, each with a batch axis."""

    arrays: Arrays
    prices: FloatArray
    bound: FloatArray
    settled: BoolArray


Method = Callable[[Batch], Answers]


def one_by_one(method: Callable[[Scaled, Limit], Answer]) -> Method:
    def on_batch(batch: Batch) -> Answers:
        answers = [
            method(scaled_row(batch, b), Limit(batch.max_min[b], factor, batch.link.total_power))
            for b, factor in enumerate(batch.factor.tolist())
        ]
        arrays, *rest = zip(*answers, strict=True)
        named = {name: np.array([own[name] for own in arrays]) for name in arrays[0]}
        return Answers(named, *map(np.array, rest))

    return on_batch


@kernel
def _to_outputs(
    curve: Curve,
    outputs: FloatArray,
    inputs: FloatArray,
    prices: FloatArray,
    energy_prices: FloatArray,
    bounds: FloatArray,
) -> None:
    """Make the last two, found for a harvester's inputs, hold for the demands on its outputs."""
    for b in range(len(outputs)):
        for k in range(outputs.shape[1]):
            more = least_input(curve, outputs[b, k] * (1 + 1e-6)) * (1 + INPUT_MARGIN)
            slope = (more / max(inputs[b, k], 1e-100) - 1) / 1e-6
            energy_prices[b, k] *= min(max(slope, 0.0), 1e12)
            bounds[b] += 2 * INPUT_MARGIN * prices[b, k]


def solve_by(name: str, method: Method, gap: float, problems: list[Problem]) -> list[Solution[Any]]:
    """Solve problems of one size and radio. A solution counts as converged within `gap`."""
    scheme, blocks = ofdm_scheme(name), Blocks.of(*problems)
    if blocks.radio.goal:
        raise ValueError("This solver is only for the weighted sum-rate, without minimum rates.")
    require_one_antenna("The paper's algorithm", problems[0].antennas, "Use solve.")
    linear = blocks.as_linear()
    link, margins, demands = scheme.link(linear.radio), margins_of(linear), linear.demands
    factors = margins.factor / scheme.loss(blocks.radio)
    tightest = min(factors.tolist())
    if tightest < FEASIBLE_FROM:
        # With a real harvester the factors above are those of the inputs, not of the demands.
        require_feasible(
            min(delivered_factors(blocks, scheme.loss(blocks.radio))[0].min(), 1 - 2e-10)
        )
    if tightest * (1 - _ROOM) < 1:
        demands = demands * np.minimum(1.0, factors[:, None] * (1 - _ROOM))
    answers = method(Batch(blocks.gains, demands, blocks.weights, link, margins.power, factors))
    values = stepping.step(scheme, linear, answers.arrays).weighted_sum_rate
    # A user without a demand has a price of zero.
    energy_prices = answers.prices[:, :-1] / np.maximum(blocks.demands, 1e-100)
    bounds, harvester = answers.bound, blocks.radio.harvester
    if harvester:
        curve = curve_of(harvester)
        _to_outputs(curve, blocks.demands, demands, answers.prices, energy_prices, bounds)
    figures = values, bounds, answers.prices[:, -1], answers.settled
    allocations = scheme.allocation.unchecked(answers.arrays)
    solutions = []
    for b, row in enumerate(zip(*(column.tolist() for column in figures), strict=True)):
        value, bound, power_price, settled = row
        # A bound below an achieved value by more than rounding would be a fault, not a proof.
        if not bound >= value and not bound >= value * (1 - 1e-8) - 1e-9 * answers.prices[b].sum():
            raise RuntimeError(f"The {scheme.name} bound {bound} is below the value {value}.")
        solutions.append(
            Solution(
                allocations[b],
                value,
                max(bound, value),
                energy_prices[b],
                power_price / link.total_power,
                settled and not bound > value * (1 + gap),
            )
        )
    return solutions
