"""One local optimum of any scheme, by SLSQP from one start, knowing only the physics.

The variables' limits hold by construction. Demands and rates are logarithms of ratios, so that
their units do not matter. Central differences go through the physics as one batch.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics.stepping import step
from swipt_env.model.blocks import Blocks
from swipt_env.model.objective import SUM_RATE, Goal
from swipt_env.model.problem import Size
from swipt_env.model.storage import BACKLOG, LEVEL
from swipt_env.schemes.allocations import (
    DeclinedError,
    variables_of,
)
from swipt_env.schemes.flows import physics_of
from swipt_env.schemes.interface import Scheme
from swipt_env.schemes.variables import Choice, Variables
from swipt_env.schemes.view import BlockView

from .coordinates import Coordinates, has_coordinates

MAX_VARIABLES, MAX_CHOICES, MAX_CELLS = 400, 24, 2**23
_MISS = 30.0  # the loss for breaking a constraint by a factor of e
_STEP, _LEAK, _TINY = 1e-6, 1e-6, 1e-30
# From the users' levels after a block, shape (B, K), to what they add to its value.
Bonus = Callable[[FloatArray], FloatArray]


class Candidate(NamedTuple):
    """The larger merit is the better: any that is feasible, and then by value or by reward."""

    merit: tuple[bool, float]
    arrays: Arrays


def why_declined(scheme: Scheme, size: Size, variables: Variables | None = None) -> str:
    """Empty if the search takes these variables; by default the scheme's."""
    variables = variables_of(scheme, size) if variables is None else variables
    choices = [own for own in variables.values() if isinstance(own, Choice)]
    count = sum(own.entries for own in variables.values() if own not in choices)
    cells = math.prod(size[:3]) * size.users + sum(map(math.prod, size.links.values()))
    if sum(own.count * math.log(own.options) for own in choices) > math.log(MAX_CHOICES + 0.5):
        reason = f"its Choice variables have more than {MAX_CHOICES} combinations"
    elif not all(has_coordinates(own) or own in choices for own in variables.values()):
        reason = "it has a kind of variable that the search does not know"
    elif count > MAX_VARIABLES:
        reason = f"it has {count:,} real variables, and the limit is {MAX_VARIABLES}"
    elif count * cells > MAX_CELLS:
        reason = f"its variables times its channels' entries are over {MAX_CELLS:,}"
    else:
        return ""
    return f"The search declines {scheme.name} at this size: {reason}."


class Block(NamedTuple):
    """What is to be solved: a batch of one."""

    scheme: Scheme
    blocks: Blocks
    bonus: Bonus | None = None

    def judged(self, arrays: Arrays) -> Candidate:
        """By the step itself."""
        found = step(self.scheme, self.blocks, arrays, self.blocks.stores, 1e6)
        if found.stores is not None:
            kept = self.bonus(found.levels)[0] if self.bonus else 0.0
            return Candidate((True, float(found.reward[0] + kept)), arrays)
        met = bool(found.demands_met[0])
        return Candidate((met, float(found.value[0] if met else -found.cost[0])), arrays)


class Program:
    """Some variables as one vector, with `complete` giving the scheme's from them."""

    evaluations = 0

    def __init__(
        self, block: Block, variables: Variables, complete: Callable[[BlockView, Arrays], Arrays]
    ) -> None:
        self.block, self._complete, blocks = block, complete, block.blocks
        self.coordinates = Coordinates(variables, blocks.radio)
        self._peaked = {name: v for name, v in variables.items() if v.has_peak(blocks.radio)}
        count, self._goal = self.coordinates.length, blocks.radio.goal or Goal(SUM_RATE, ())
        self._moves = _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        self._view = BlockView(blocks.copies(len(self._moves)), leak=_LEAK)
        stores: Any = blocks.stores
        self._level: Any = 0.0 if stores is None else stores[0, LEVEL]
        self._backlog: Any = np.inf if stores is None else stores[0, BACKLOG]
        self._due = np.minimum(blocks.min_rates[0], self._backlog)
        # The smallest weighted rate has no slope at its best, so it is one more variable.
        self._fair = bool(
            self._goal.objective.name == "max-min" and blocks.weights.any() and not block.bonus
        )

    def arrays(self, point: FloatArray) -> Arrays:
        view = BlockView(self.block.blocks)
        free = self.coordinates.arrays(point[None])
        for name, variable in self._peaked.items():  # A climb may end just outside a constraint.
            free[name] = variable.below_peak(free[name], self.block.blocks.radio)
        return self._complete(view, free)

    def _figures(self, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """At and around the point: what is to rise, the logarithms that must not be negative,
        and the scheme's own slacks."""
        (scheme, blocks, bonus), view = self.block, self._view
        free = self.coordinates.arrays(point + self._moves)
        arrays = self._complete(view, free)
        rates, harvested, power, spent, slack = physics_of(scheme, view, arrays)
        rates, has = np.minimum(rates, self._backlog), harvested + self._level
        needs = blocks.demands + (0 if spent is None else spent)
        asked = (blocks.demands[0] > 0) | (spent is not None)
        served, weights = self._due > 0, view.weights
        ratios = [((has + _TINY) / (needs + _TINY))[:, asked], rates[:, served] / self._due[served]]
        for name, variable in self._peaked.items():
            loads = variable.peak_loads(free[name], blocks.radio).reshape(len(view), -1)
            ratios.append(np.exp(1 - loads))  # Its logarithm is the room that is left.
        if self._fair:
            value = np.log(rates[:, weights[0] > 0] / weights[0, weights[0] > 0] + _TINY)
        elif self._goal.objective.name == "min-power" and not bonus:
            value = -np.log(power + _TINY)[:, None]
        else:
            value = self._goal.values(rates, harvested, power, weights, blocks.radio.total_power)
            value = (value.clip(-1e9) + (bonus(has - needs) if bonus else 0))[:, None]
        return value, np.log(np.hstack(ratios) + _TINY), value[:, :0] if slack is None else slack

    def climb(self, start: FloatArray, accuracy: float) -> Candidate:
        from scipy.optimize import Bounds, minimize  # Slow to import.

        count, fair, logarithmic = len(start), self._fair, self._goal.objective.name == "min-power"
        if not count:
            return self.block.judged(self.arrays(start))
        value, logs, slack = first = self._figures(start)
        size = 1.0 if fair or logarithmic else max(abs(value[0, 0]), np.ptp(value) / _STEP, _TINY)
        units = np.maximum(abs(slack[0]), np.ptp(slack, axis=0) / _STEP).clip(_TINY)
        known: dict[bytes, tuple[FloatArray, FloatArray]] = {}

        # After the variables come the smallest weighted rate's logarithm, if that is the aim, and
        # the most by which a constraint is broken. So an infeasible problem ends quickly too.
        extra = np.zeros((value.shape[1] + fair + logs.shape[1] + slack.shape[1], 2))
        extra[1:, 1], extra[0] = 1, (-fair, _MISS)
        extra[1 : 1 + fair * value.shape[1]] = -1, 0
        extra = extra[:, 1 - fair :]

        def at(point: FloatArray) -> tuple[FloatArray, FloatArray]:
            """The loss and then the constraints; and their slopes."""
            if (key := point.tobytes()) not in known:
                value, logs, slack = self._figures(point[:count]) if known else first
                aims = [0 * value[:, :1], value] if fair else [value / -size]
                table = np.hstack([*aims, logs, slack / units - 1e-8])
                slopes = (table[1 : count + 1] - table[count + 1 :]).T / (2 * _STEP)
                slopes = np.ascontiguousarray(np.hstack([slopes, extra]))  # SLSQP misreads others.
                known.clear()
                known[key] = table[0] + extra @ point[count:], slopes
            return known[key]

        broken = -min(logs[0].min(initial=0), (slack[0] / units).min(initial=0))
        start = np.concatenate([start, [value[0].min()] * fair, [broken]])
        limits = {"type": "ineq", "fun": lambda z: at(z)[0][1:], "jac": lambda z: at(z)[1][1:]}
        found = minimize(
            lambda z: at(z)[0][0],
            start,
            jac=lambda z: at(z)[1][0],
            method="SLSQP",
            bounds=Bounds(np.append(np.full(len(start) - 1, -np.inf), 0)),
            constraints=[limits] * (len(extra) > 1),
            options={"maxiter": 150 + 2 * count, "ftol": accuracy},
        )
        self.evaluations += found.nfev
        end = found.x if np.isfinite(found.x).all() else start
        return self.block.judged(self.arrays(end[:count]))


def choices_of(variables: Variables) -> Iterator[Arrays]:
    """Every combination of the Choice variables' values."""
    own = {name: v for name, v in variables.items() if isinstance(v, Choice)}
    each = (itertools.product(range(v.options), repeat=v.count) for v in own.values())
    for values in itertools.product(*each):
        yield {n: np.reshape(x, (1, *own[n].shape)) for n, x in zip(own, values, strict=True)}


def programs_of(block: Block, variables: Variables, rule: Any = None) -> Iterator[Program]:
    """One for each combination of choices. `rule` gives some of the scheme's variables."""
    if reason := why_declined(block.scheme, size := block.blocks.size, variables):
        raise DeclinedError(reason)
    of_scheme = variables_of(block.scheme, size)
    for chosen in choices_of(variables):

        def complete(view: BlockView, free: Arrays, chosen: Arrays = chosen) -> Arrays:
            free = free | {name: own.repeat(len(view), axis=0) for name, own in chosen.items()}
            for name, values in rule(view, free).items() if rule else ():
                free[name] = of_scheme[name].below_peak(values, block.blocks.radio)
            return {name: free[name] for name in of_scheme}

        yield Program(block, {n: v for n, v in variables.items() if n not in chosen}, complete)
