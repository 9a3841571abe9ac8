"""A block as a smooth program: an objective and constraints over one vector of coordinates.

The variables' limits hold by construction. Demands and rates are logarithms of ratios, so that
their units do not matter. The differences for a gradient go through the physics as one batch.
"""

from collections.abc import Callable
from functools import cached_property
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

from .block import Block, Candidate, Earnings
from .coordinates import Coordinates
from .limits import MAX_CELLS, cells_of, rows_allowed, why_declined

# With more coordinates, SLSQP's time grows as their cube, and central differences cost too much.
_MOST_FOR_SMALL = 100
DIFFERENCE = 1e-6  # the step of the differences, in coordinates that are about 1
TINY = 1e-30  # Added under a logarithm or to a divisor, which may be zero.
_LEAK = 1e-6  # of its input, which a harvester gives even below its threshold
_LOWEST_VALUE = -1e9  # It stands for an objective of −inf.
# With a penalty, a further variable holds the shortfalls that are paid for. That keeps it smooth.
_EXCUSED = "excused shortfalls"

# From the blocks and the free variables to some of the scheme's variables.
Rule = Callable[[BlockView, Arrays], Arrays]


class Figures(NamedTuple):
    """A row for a point, then one for a step ahead along each coordinate, and one for each back.

    A large program takes no steps back.

    Attributes:
        aims: What is to rise. It is one column, or for max-min a column for each user.
        margins: A column for each demand, minimum rate and peak limit. None may be negative.
        slacks: The scheme's own, in units that are not known.
    """

    aims: FloatArray
    margins: FloatArray
    slacks: FloatArray


class Start(NamedTuple):
    """Where a climb begins: the real variables' coordinates, and the choices as a batch of one."""

    point: FloatArray
    choices: Arrays


class Program:
    """Some free variables, from which a rule gives the rest of the scheme's.

    Attributes:
        choices: Those of the free variables that no climb changes.
        is_max_min: Whether the smallest of the aims is to rise.
        has_logarithmic_aim: Whether the aims are logarithms, and so need no scale.
        evaluations: The points that its climbs have evaluated so far, each with its gradient.
        rows_left: The allocations that may still be tried, in gradients or otherwise.
    """

    def __init__(
        self, block: Block, free: Variables | None = None, rule: Rule | None = None
    ) -> None:
        """By default all the scheme's variables are free."""
        blocks = block.blocks
        self._variables = variables_of(block.scheme, blocks.size)
        self.block = block
        self.free = self._variables if free is None else free
        if reason := why_declined(block.scheme, blocks.size, self.free):
            raise DeclinedError(reason)
        self.choices = {name: kind for name, kind in self.free.items() if isinstance(kind, Choice)}
        self.evaluations = 0
        self.rows_left = rows_allowed(blocks.size)
        self._rule = rule

        reals = {name: kind for name, kind in self.free.items() if name not in self.choices}
        if block.penalty is not None:
            trial_blocks, trial = trial_allocations(block.scheme, blocks)
            shortfalls = _shortfalls(block.scheme, BlockView(trial_blocks), trial)
            reals[_EXCUSED] = Fraction(shortfalls.shape[1])
        self.coordinates = Coordinates(reals, blocks.radio)
        self.is_large = self.coordinates.length > _MOST_FOR_SMALL
        self._with_peaks = {
            name: kind for name, kind in reals.items() if kind.has_peak(blocks.radio)
        }

        objective = BlockView(blocks).objective.name
        self.is_max_min = bool(objective == "max-min" and blocks.weights.any() and not block.bonus)
        is_ratio = self.is_max_min or objective == "min-power"
        self.has_logarithmic_aim = is_ratio and block.penalty is None

    def _completed(self, view: BlockView, free: Arrays) -> Arrays:
        arrays = dict(free)
        if self._rule:
            derived = self._rule(view, arrays)
            arrays |= derived
            for name, values in derived.items():
                variable = self._variables[name]
                arrays[name] = variable.below_peak(values, self.block.blocks.radio, arrays)
        return {name: arrays[name] for name in self._variables}

    def arrays(self, free: Arrays, rows: int = 1) -> Arrays:
        """The scheme's variables, for a batch of the free ones."""
        blocks = self.block.blocks
        view = BlockView(blocks if rows == 1 else blocks.repeated(rows))
        free = dict(free)
        for name, variable in self._with_peaks.items():  # A climb may end just above a peak.
            arrays = self._completed(view, free)
            free[name] = variable.below_peak(free[name], blocks.radio, arrays)
        return self._completed(view, free)

    def earnings(self, free: Arrays) -> Earnings:
        """For a batch of the free variables, which may be of any length."""
        rows = len(next(iter(free.values())))
        self.rows_left -= rows
        at_once = max(MAX_CELLS // 4 // cells_of(self.block.blocks.size), 1)
        parts = []
        for first in range(0, rows, at_once):
            part = {name: values[first : first + at_once] for name, values in free.items()}
            parts.append(self.block.earnings(self.arrays(part, min(at_once, rows - first))))
        return Earnings(*np.concatenate(parts, axis=1))

    def free_at(self, start: Start) -> Arrays:
        return self.coordinates.arrays(start.point[None]) | start.choices

    def candidate(self, start: Start) -> Candidate:
        free = self.free_at(start)
        return self.block.judged(self.arrays(free), free)

    def start_at(self, free: Arrays) -> Start:
        """From a batch of one of the free variables."""
        choices = {name: free[name] for name in self.choices}
        if self.block.penalty is not None:
            view = BlockView(self.block.blocks)
            free = {**free, _EXCUSED: _shortfalls(self.block.scheme, view, self.arrays(free))}
        return Start(self.coordinates.point_of(free), choices)

    def middle(self) -> Start:
        """With the first option of every choice."""
        choices = {name: np.zeros((1, *kind.shape), int) for name, kind in self.choices.items()}
        return Start(self.coordinates.middle(), choices)

    @cached_property
    def _moves(self) -> FloatArray:
        ahead = DIFFERENCE * np.eye(self.coordinates.length)
        back = [] if self.is_large else [-ahead]
        return np.vstack([np.zeros(self.coordinates.length), ahead, *back])

    @cached_property
    def _copies(self) -> BlockView:
        return BlockView(self.block.blocks.repeated(len(self._moves)), leak=_LEAK)

    def slopes_of(self, table: FloatArray) -> FloatArray:
        """A row for each column of a table whose rows are those of `Figures`."""
        count = self.coordinates.length
        ahead = table[1 : count + 1]
        if self.is_large:
            return np.asarray((ahead - table[0]).T / DIFFERENCE)
        return np.asarray((ahead - table[count + 1 :]).T / (2 * DIFFERENCE))

    def figures(self, point: FloatArray, choices: Arrays) -> Figures:
        view = self._copies
        self.evaluations += 1
        self.rows_left -= len(view)
        free = self.coordinates.arrays(point + self._moves) | repeated(choices, len(view))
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
