"""One climb to a local optimum of a program.

A small program goes to SciPy's SLSQP. A large one goes to BFGS on an augmented Lagrangian,
whose steps cost little beside a gradient.
"""

import numpy as np

from swipt_env.base.arrays import FloatArray

from .block import Candidate
from .formulation import Formulation
from .program import Program, Start

# The accuracies of a climb.
GLANCE = 1e-3  # enough to find the region of a local optimum
ROUGH = 1e-5  # enough to rank local optima

_USUAL_ITERATIONS = 150
_FEWEST_ITERATIONS = 20  # even once the search's work is spent
_ITERATIONS_PER_COORDINATE = 2
_ROUNDS = 60  # of the augmented Lagrangian, each with new multipliers
_ITERATIONS_IN_A_ROUND = 50
_WEIGHT = 5.0  # of a broken constraint's square
_LONGEST_MOVE = 0.5  # of any one coordinate in a step
_RESTORING_STEPS = 8
_INSIDE = 1e-7  # A restored point keeps its constraints by this much.


def _by_slsqp(problem: Formulation, accuracy: float, iterations: int) -> FloatArray:
    from scipy.optimize import Bounds, minimize  # Slow to import.

    lowest = np.full(len(problem.start), -np.inf)
    lowest[-1] = 0  # The violation is never negative.
    constraints = {"type": "ineq", "fun": problem.constraints, "jac": problem.constraint_slopes}
    result = minimize(
        problem.loss,
        problem.start,
        jac=problem.loss_slopes,
        method="SLSQP",
        bounds=Bounds(lowest),
        constraints=[constraints] if problem.has_constraints else [],
        options={"maxiter": iterations, "ftol": accuracy},
    )
    return np.asarray(result.x)


class _Lagrangian:
    """The augmented Lagrangian, and BFGS on it. What BFGS has learned of the curvature is kept when
    the multipliers change. A point's last entry, the violation, stays at zero."""

    def __init__(self, problem: Formulation, scales: FloatArray) -> None:
        self._problem = problem
        self.point = np.append(problem.start[:-1], 0)
        self._multipliers = np.zeros(len(problem.constraints(self.point)))
        self._inverse_curvature = np.diag(np.append(scales**2, 0))

    def _pulls(self, point: FloatArray) -> FloatArray:
        return (self._multipliers - _WEIGHT * self._problem.constraints(point)).clip(0)

    def _value_and_slopes(self, point: FloatArray) -> tuple[float, FloatArray]:
        problem = self._problem
        pulls = self._pulls(point)
        value = problem.loss(point) + float(pulls @ pulls) / (2 * _WEIGHT)
        return value, problem.loss_slopes(point) - pulls @ problem.constraint_slopes(point)

    def _learn(self, move: FloatArray, change_of_slopes: FloatArray) -> None:
        curvature = move @ change_of_slopes
        if curvature <= 0:
            return
        expected = self._inverse_curvature @ change_of_slopes
        along_move = (1 + change_of_slopes @ expected / curvature) / 2
        half = np.outer(move / curvature, along_move * move - expected)
        self._inverse_curvature += half + half.T

    def descend(self) -> None:
        """One round of steps, and then new multipliers."""
        value, slopes = self._value_and_slopes(self.point)
        share = 1.0  # of BFGS's own step
        for _ in range(_ITERATIONS_IN_A_ROUND):
            move = -share * self._inverse_curvature @ slopes
            move /= max(abs(move).max() / _LONGEST_MOVE, 1)
            new_value, new_slopes = self._value_and_slopes(self.point + move)
            self._learn(move, new_slopes - slopes)  # A step that fails shows the curvature too.
            if new_value < value:
                self.point = self.point + move
                value = new_value
                slopes = new_slopes
                share = 1.0
            else:
                share /= 2
        self._multipliers = self._pulls(self.point)


def _restored(problem: Formulation, point: FloatArray, scales: FloatArray) -> FloatArray:
    """A Lagrangian ends just outside its constraints. Shortest Newton steps lead back inside."""
    for _ in range(_RESTORING_STEPS):
        margins = problem.constraints(point)
        if margins.min(initial=0) >= 0:
            break
        is_near = margins < -margins.min()
        slopes = problem.constraint_slopes(point)[is_near, :-1] * scales
        move = np.linalg.lstsq(slopes, (_INSIDE - margins[is_near]).clip(0))[0]
        point = point + np.append(move * scales / max(np.linalg.norm(move), 1), 0)
    return point


def _by_lagrangian(program: Program, problem: Formulation, accuracy: float) -> FloatArray:
    scales = np.ones(len(problem.start) - 1)
    scales[: program.coordinates.length] = program.coordinates.scales()
    lagrangian = _Lagrangian(problem, scales)
    for _ in range(_ROUNDS):
        before = problem.loss(lagrangian.point)
        lagrangian.descend()
        if abs(before - problem.loss(lagrangian.point)) < accuracy or program.rows_left < 0:
            break
    return _restored(problem, lagrangian.point, scales)


def climb(program: Program, start: Start, accuracy: float) -> Candidate:
    """It stops when a step gains less than `accuracy`, as a share of the aim's scale. Only SLSQP
    goes beyond `ROUGH`, so it also takes a large program that far."""
    count = len(start.point)
    if not count:
        return program.candidate(start)
    problem = Formulation(program, start)
    if program.is_large and accuracy >= ROUGH:
        end = _by_lagrangian(program, problem, accuracy)
    else:
        usual = _USUAL_ITERATIONS + _ITERATIONS_PER_COORDINATE * count
        affordable = max(program.rows_left // (2 * count), _FEWEST_ITERATIONS)
        end = _by_slsqp(problem, accuracy, min(usual, affordable))
    return program.candidate(start._replace(point=end[:count]) if np.isfinite(end).all() else start)
