"""A program as a local solver takes it: a loss, constraints that must be at least 0, and slopes.

The solver's point holds the program's coordinates, and then one or two auxiliary variables. For
max-min the first is the logarithm of the smallest weighted rate, which itself has no slope at its
best. The last is the most by which a constraint is broken, so that an infeasible problem ends
quickly.
"""

import numpy as np

from swipt_env.base.arrays import FloatArray

from .program import DIFFERENCE, TINY, Figures, Program, Start

_VIOLATION_PENALTY = 30.0  # the loss for breaking a constraint by a factor of e
# A slack has no tolerance in the step, so a climb stays this far inside, in the slack's own scale.
_SLACK_MARGIN = 1e-8


def _auxiliary_slopes(max_min_users: int, constraints: int) -> FloatArray:
    """Derivatives with respect to the auxiliary variables.

    Rows: the loss, each max-min user, each other constraint.
    """
    # Paying for the worst violation makes every start feasible.
    violation = np.concatenate(
        [[_VIOLATION_PENALTY], np.zeros(max_min_users), np.ones(constraints)]
    )
    if not max_min_users:
        return violation[:, None]
    # Epigraph form: maximise t, with log(rate / weight) >= t.
    epigraph = np.concatenate([[-1], -np.ones(max_min_users), np.zeros(constraints)])
    return np.column_stack([epigraph, violation])


def _scales_of(figures: FloatArray) -> FloatArray:
    """For each column, its size at the point or its largest slope, whichever is more."""
    return np.maximum(abs(figures[0]), np.ptp(figures, axis=0) / DIFFERENCE).clip(TINY)


class Formulation:
    """It is scaled by the program's figures at the start."""

    def __init__(self, program: Program, start: Start) -> None:
        figures = program.figures(*start)
        self._program = program
        self._choices = start.choices
        self._count = len(start.point)
        self._aim_scale = 1.0 if program.has_logarithmic_aim else _scales_of(figures.aims)[0]
        self._slack_scales = _scales_of(figures.slacks)

        max_min_users = figures.aims.shape[1] if program.is_max_min else 0
        constraints = figures.margins.shape[1] + figures.slacks.shape[1]
        self._auxiliary_slopes = _auxiliary_slopes(max_min_users, constraints)
        self.has_constraints = max_min_users + constraints > 0

        worst_margin = figures.margins[0].min(initial=0)
        worst_slack = (figures.slacks[0] / self._slack_scales).min(initial=0)
        violation = -min(worst_margin, worst_slack)
        auxiliary = [figures.aims[0].min(), violation] if program.is_max_min else [violation]
        self.start = np.concatenate([start.point, auxiliary])
        self._remember(self.start, figures)

    def _remember(self, point: FloatArray, figures: Figures) -> None:
        """Work out the loss and the constraints at a point, and their slopes."""
        if self._program.is_max_min:  # The loss is in the auxiliary variables alone.
            aims = [np.zeros((len(figures.aims), 1)), figures.aims]
        else:
            aims = [figures.aims / -self._aim_scale]
        slacks = figures.slacks / self._slack_scales - _SLACK_MARGIN
        table = np.hstack([*aims, figures.margins, slacks])
        slopes = self._program.slopes_of(table)

        self._point = point.tobytes()
        self._values = table[0] + self._auxiliary_slopes @ point[self._count :]
        # SLSQP misreads an array that is not contiguous.
        self._slopes = np.ascontiguousarray(np.hstack([slopes, self._auxiliary_slopes]))

    def _move_to(self, point: FloatArray) -> None:
        if point.tobytes() != self._point:
            self._remember(point, self._program.figures(point[: self._count], self._choices))

    def loss(self, point: FloatArray) -> float:
        self._move_to(point)
        return float(self._values[0])

    def loss_slopes(self, point: FloatArray) -> FloatArray:
        self._move_to(point)
        return self._slopes[0]

    def constraints(self, point: FloatArray) -> FloatArray:
        self._move_to(point)
        return self._values[1:]

    def constraint_slopes(self, point: FloatArray) -> FloatArray:
        self._move_to(point)
        return self._slopes[1:]
