"""A block as a smooth program: an objective and constraints over one vector of coordinates.

The variables' limits hold by construction. Demands and rates are logarithms of ratios, so that
their units do not matter. Central differences go through the physics as one batch.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from swipt_env import BlockView, Flows, Scheme
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics import sums
from swipt_env.schemes.engine import variables_of
from swipt_env.schemes.errors import DeclinedError
from swipt_env.schemes.physics import physics_of
from swipt_env.schemes.rules import trial_allocations
from swipt_env.schemes.variables import Choice, Fraction, Variables

from .block import Block, Candidate
from .coordinates import Coordinates
from .limits import why_declined

DIFFERENCE = 1e-6  # the step of the central differences, in coordinates that are about 1
TINY = 1e-30  # Added under a logarithm or to a divisor, which may be zero.
_LEAK = 1e-6  # of its input, which a harvester gives even below its threshold
_LOWEST_VALUE = -1e9  # It stands for an objective of −inf.
# With a penalty, a further variable holds the shortfalls that are paid for. That keeps it smooth.
_EXCUSED = "excused shortfalls"

# From the blocks and the free variables to some of the scheme's variables.
Rule = Callable[[BlockView, Arrays], Arrays]


class Figures(NamedTuple):
    """A row for a point, then one for a step ahead along each coordinate, then one for each back.

    Attributes:
        aims: What is to rise. It is one column, or for max-min a column for each user.
        margins: A column for each demand, minimum rate and peak limit. None may be negative.
        slacks: The scheme's own, in units that are not known.
    """

    aims: FloatArray
    margins: FloatArray
    slacks: FloatArray


class Program:
    """Some free variables, from which the choices and a rule give all of the scheme's.

    Attributes:
        choices: The fixed values of the Choice variables, as a batch of one.
        is_max_min: Whether the smallest of the aims is to rise.
        has_logarithmic_aim: Whether the aims are logarithms, and so need no scale.
        evaluations: How many its climbs have taken so far.
    """

    def __init__(self, block: Block, free: Variables, choices: Arrays, rule: Rule | None) -> None:
        blocks = block.blocks
        self.block = block
        self.choices = choices
        self.evaluations = 0
        self._rule = rule
        self._variables = variables_of(block.scheme, blocks.size)
        if block.penalty is not None:
            trial_blocks, trial = trial_allocations(block.scheme, blocks)
            shortfalls = _shortfalls(block.scheme, BlockView(trial_blocks), trial)
            free = {**free, _EXCUSED: Fraction(shortfalls.shape[1])}
        self.coordinates = Coordinates(free, blocks.radio)
        self._with_peaks = {name: free[name] for name in free if free[name].has_peak(blocks.radio)}

        count = self.coordinates.length
        self._moves = DIFFERENCE * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        self._copies = BlockView(blocks.copies(len(self._moves)), leak=_LEAK)
        objective = self._copies.objective.name
        self.is_max_min = bool(objective == "max-min" and blocks.weights.any() and not block.bonus)
        is_ratio = self.is_max_min or objective == "min-power"
        self.has_logarithmic_aim = is_ratio and block.penalty is None

    def _completed(self, view: BlockView, free: Arrays) -> Arrays:
        arrays = free | repeated(self.choices, len(view))
        if self._rule:
            derived = self._rule(view, arrays)
            arrays |= derived
            for name, values in derived.items():
                variable = self._variables[name]
                arrays[name] = variable.below_peak(values, self.block.blocks.radio, arrays)
        return {name: arrays[name] for name in self._variables}

    def arrays(self, point: FloatArray) -> Arrays:
        """The scheme's variables at a point, as a batch of one."""
        view = BlockView(self.block.blocks)
        free = self.coordinates.arrays(point[None])
        for name, variable in self._with_peaks.items():  # A climb may end just above a peak.
            arrays = self._completed(view, free)
            free[name] = variable.below_peak(free[name], self.block.blocks.radio, arrays)
        return self._completed(view, free)

    def point_of(self, arrays: Arrays) -> FloatArray:
        """Where a climb from a batch of one allocation starts."""
        if self.block.penalty is not None:
            shortfalls = _shortfalls(self.block.scheme, BlockView(self.block.blocks), arrays)
            arrays = {**arrays, _EXCUSED: shortfalls}
        return self.coordinates.point_of(arrays)

    def candidate(self, point: FloatArray) -> Candidate:
        return self.block.judged(self.arrays(point))

    def figures(self, point: FloatArray) -> Figures:
        view = self._copies
        free = self.coordinates.arrays(point + self._moves)
        arrays = self._completed(view, free)
        flows = physics_of(self.block.scheme, view, arrays)
        balance = sums.balance_of(view, flows)
        aims = self._aims(flows, balance)
        slacks = np.empty((len(view), 0)) if flows.slack is None else flows.slack
        if self.block.penalty is not None:
            balance, slacks, cost = _excusing(balance, slacks, free[_EXCUSED])
            aims = aims - self.block.penalty * cost[:, None]
        margins = [self._demand_margins(flows, balance)]
        for name, variable in self._with_peaks.items():
            room = variable.peak_room(free[name], self.block.blocks.radio, arrays)
            margins.append(room.reshape(len(view), -1))
        return Figures(aims, np.hstack(margins), slacks)

    def _demand_margins(self, flows: Flows, balance: sums.Balance) -> FloatArray:
        """The logarithms of what each user has over what it needs, for energy and for rate."""
        energy_ratios = (balance.available + TINY) / (balance.spending + TINY)
        if flows.spent is None:
            energy_ratios = energy_ratios[:, balance.spending[0] > 0]
        is_due = balance.due[0] > 0
        rate_ratios = balance.delivered[:, is_due] / balance.due[0, is_due]
        return np.log(np.hstack([energy_ratios, rate_ratios]) + TINY)

    def _aims(self, flows: Flows, balance: sums.Balance) -> FloatArray:
        weights = self._copies.weights
        bonus = self.block.bonus
        if self.is_max_min:
            counts = weights[0] > 0
            rates = balance.delivered[:, counts] / weights[0, counts]
            return np.log(rates + TINY) if self.has_logarithmic_aim else rates
        if self.has_logarithmic_aim and not bonus:
            return -np.log(flows.transmit_power + TINY)[:, None]
        values = sums.objective_of(self.block.blocks.radio, weights, flows, balance.delivered)
        values = values.clip(_LOWEST_VALUE)
        if bonus:
            values = values + bonus(balance.available - balance.spending)
        return values[:, None]


def _shortfalls(scheme: Scheme, view: BlockView, arrays: Arrays) -> FloatArray:
    """What these allocations need to have excused, in the form that `_excusing` takes."""
    flows = physics_of(scheme, view, arrays)
    balance = sums.balance_of(view, flows)
    parts = [
        sums.shortfall(balance.spending, balance.available) / (balance.spending + TINY),
        sums.shortfall(balance.due, balance.delivered) / (balance.due + TINY),
    ]
    if flows.slack is not None:
        broken = (-flows.slack).clip(0)
        parts.append(broken / (1 + broken))
    return np.hstack(parts)


def _excusing(
    balance: sums.Balance, slacks: FloatArray, excused: FloatArray
) -> tuple[sums.Balance, FloatArray, FloatArray]:
    """The balance and the slacks as if these shortfalls were made good, and their cost.

    Args:
        excused: A share of each user's energy, then of each user's rate, and then for each slack a
            fraction that stands for any amount from 0 up.
    """
    users = balance.due.shape[1]
    energy, rate, fractions = np.split(excused, [users, 2 * users], axis=1)
    broken = fractions / (1 - fractions + DIFFERENCE)
    made_good = balance._replace(
        available=balance.available + energy * balance.spending,
        delivered=balance.delivered + rate * balance.due,
    )
    return made_good, slacks + broken, energy.sum(axis=1) + rate.sum(axis=1) + broken.sum(axis=1)


def repeated(arrays: Arrays, rows: int) -> Arrays:
    """A batch of one, so many times over."""
    return {name: values.repeat(rows, axis=0) for name, values in arrays.items()}


def _combinations(variables: Variables) -> Iterator[Arrays]:
    """Every combination of the Choice variables' values, each as a batch of one."""
    choices = {name: kind for name, kind in variables.items() if isinstance(kind, Choice)}
    settings = (
        itertools.product(range(choice.options), repeat=choice.count) for choice in choices.values()
    )
    for combination in itertools.product(*settings):
        yield {
            name: np.reshape(values, (1, *choices[name].shape))
            for name, values in zip(choices, combination, strict=True)
        }


def programs_of(block: Block, variables: Variables, rule: Rule | None = None) -> Iterator[Program]:
    """One for each combination of choices. The rule gives what the variables leave out."""
    if reason := why_declined(block.scheme, block.blocks.size, variables):
        raise DeclinedError(reason)
    for choices in _combinations(variables):
        free = {name: variable for name, variable in variables.items() if name not in choices}
        yield Program(block, free, choices, rule)
