"""A drone that flies over the users and charges them.

After Xu, Zeng and Zhang, "UAV-enabled wireless power transfer: trajectory design and energy
optimization" (arXiv 1709.07590). docs/uav.md has more.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..base import checks as check
from ..base.arrays import Array, Arrays, FloatArray
from ..channels.geometry import Disc
from ..model.problem import Problem, Size
from ..schemes.interface import Flows, Heuristic, Scheme
from ..schemes.state import Metric, State, States
from ..schemes.variables import Real, Variables
from ..schemes.view import BlockView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MICROWATT = 1e-6
# An agent sees positions and totals nearly in proportion up to these: metres, and µW × blocks.
_USUAL_DISTANCE = 10.0
_USUAL_TOTAL = 1000.0
_GRID = 21  # Hovering points are sought on so many rows and columns over the users.
_MOST_ORDERED = 6  # Every order of so many hovering points is tried.
_SHORTEST_HOVER = 0.5  # in blocks. A point with less time is passed over.


class _Plan(NamedTuple):
    smallest_total: float  # at the episode's end
    tour: FloatArray  # the hovering points in order
    target: FloatArray  # where to head now


@dataclass(frozen=True)
class UAV(Scheme):
    """Its one variable is `move` (2), in metres. A longer move than `reach` is shortened to that.
    The drone then sends at full power, over a path without fading.

    Its state is the drone's `position` (2), which starts over the origin, and each user's
    `total_harvest` in µW × blocks. Its metric is the rise in the smallest total. So the mean over
    an episode is the smallest of the users' mean harvests.

    Args:
        height: The drone's z, in metres.
        reach: The metres that it can fly in one block.
    """

    name = "uav"
    metrics = {"least_harvest": Metric("Smallest mean harvest", unit="µW")}  # noqa: RUF012
    scenarios = {  # noqa: RUF012
        "uav": {
            "subcarriers": 1, "taps": 1, "normalise": False, "positions": Disc((0, 0), 15),
            "path_loss_exponent": 2, "total_power": 10, "efficiency": 0.5, "min_energy": 0,
            "episode_length": 40, "objective": {"maximise": "least_harvest"},
        }
    }  # fmt: skip

    height: float = 5.0
    reach: float = 2.0

    def __post_init__(self) -> None:
        check.number("height", self.height, check.POSITIVE)
        check.number("reach", self.reach, check.POSITIVE)

    def state(self, size: Size) -> States:
        return {
            "position": State(2, scale=_USUAL_DISTANCE),
            "total_harvest": State(size.users, low=0, scale=_USUAL_TOTAL),
        }

    def variables(self, size: Size) -> Variables:
        if (size.subcarriers, size.antennas) != (1, 1):
            raise ValueError("it is for one carrier and one antenna: set both to 1.")
        return {"move": Real(2, low=-self.reach, high=self.reach)}

    def _within_reach(self, move: Array) -> Array:
        squared_length = (move * move).sum(-1)[..., None]
        return move * self.reach / squared_length.clip(self.reach**2) ** 0.5

    def _harvests_at(self, blocks: BlockView, position: Array) -> Array:
        """The watts that each user harvests from a drone there, shape (B, K)."""
        along_x = blocks.positions[:, :, 0] - position[:, :1]
        along_y = blocks.positions[:, :, 1] - position[:, 1:]
        below = self.height - blocks.positions[:, :, 2]
        distance = (along_x**2 + along_y**2 + below**2) ** 0.5
        return blocks.harvest(blocks.total_power * blocks.path_gain(distance))

    def physics(self, blocks: BlockView, move: Array) -> Flows:
        xp = blocks.xp
        position = blocks.state["position"] + self._within_reach(move)
        harvested = self._harvests_at(blocks, position)
        before = blocks.state["total_harvest"]
        after = before + harvested / _MICROWATT
        return Flows(
            rates=xp.zeros_like(harvested),
            harvested=harvested,
            transmit_power=xp.full_like(harvested[:, 0], blocks.total_power),
            state={"position": position, "total_harvest": after},
            metrics={"least_harvest": xp.min(after, axis=1) - xp.min(before, axis=1)},
        )

    def heuristics(self, size: Size) -> dict[str, Heuristic]:
        return {"neediest-user": self._to_the_neediest, "hover-and-fly": self._hover_and_fly}

    def _towards(self, blocks: BlockView, target: FloatArray) -> Arrays:
        move = self._within_reach(target - blocks.state["position"])
        return {"move": move.clip(-self.reach, self.reach)}

    def _to_the_neediest(self, blocks: BlockView) -> Arrays:
        neediest = blocks.state["total_harvest"][0].argmin()
        return self._towards(blocks, blocks.positions[0, neediest, :2])

    def _hover_and_fly(self, blocks: BlockView) -> Arrays:
        """Successive hover and fly, planned again in every block.

        A linear program gives the best hovering points as if flying took no time. The shortest
        tour joins them, and a second program shares out the time that the flight leaves. A point
        is left out if the plan is better without it.
        """
        grid = _grid_over(blocks.positions[0, :, :2])
        totals = blocks.state["total_harvest"][0]
        harvests = self._harvests_at(blocks, grid) / _MICROWATT
        times, _ = _hovering_times(harvests, totals, float(blocks.blocks_left[0]))
        plan = self._plan_for(blocks, grid[times > 0])
        while len(plan.tour) > 1:
            fewer = (np.delete(plan.tour, point, axis=0) for point in range(len(plan.tour)))
            plans = (self._plan_for(blocks, points) for points in fewer)
            best = max(plans, key=lambda candidate: candidate.smallest_total)
            if best.smallest_total <= plan.smallest_total:
                break
            plan = best
        return self._towards(blocks, plan.target)

    def _plan_for(self, blocks: BlockView, points: FloatArray) -> _Plan:
        here = blocks.state["position"][0]
        blocks_left = int(blocks.blocks_left[0])
        tour = _shortest_tour(here, points)
        flight = _flight(here, tour, self.reach)[:blocks_left]
        on_the_way = self._harvests_at(blocks, flight).sum(axis=0) / _MICROWATT
        times, smallest_total = _hovering_times(
            self._harvests_at(blocks, tour) / _MICROWATT,
            blocks.state["total_harvest"][0] + on_the_way,
            blocks_left - len(flight),
        )
        is_done_here = times[0] < _SHORTEST_HOVER and np.linalg.norm(tour[0] - here) < self.reach
        target = tour[1] if is_done_here and len(tour) > 1 else tour[0]
        return _Plan(smallest_total, tour, target)

    def draw(self, figure: "Figure", problem: Problem, history: Mapping[str, Array]) -> None:
        """The flight from above, and what each user has harvested."""
        assert problem.positions is not None
        above, harvests = figure.subplots(1, 2)
        path = history["position"]
        above.plot(*path.T, ".-", color="0.4", linewidth=1, markersize=3, label="flight")
        above.plot(*path[-1], "X", color="black", markersize=8, label="drone")
        for user, (x, y, _) in enumerate(problem.positions):
            (line,) = harvests.plot(history["total_harvest"][:, user], label=f"user {user}")
            above.plot(x, y, "^", color=line.get_color(), markersize=8)
        above.set(xlabel="x (m)", ylabel="y (m)", title="From above")
        above.set_aspect("equal", adjustable="datalim")
        above.legend()
        harvests.set(xlabel="Blocks played", ylabel="Total harvest (µW × blocks)", title="Energy")
        harvests.legend(loc="upper left")


def _grid_over(users: FloatArray) -> FloatArray:
    """Points over the smallest rectangle that holds the users, and the users' own."""
    xs, ys = np.linspace(users.min(axis=0), users.max(axis=0), _GRID).T
    return np.array([*itertools.product(xs, ys), *users])


def _hovering_times(
    harvests: FloatArray, totals: FloatArray, blocks: float
) -> tuple[FloatArray, float]:
    """The blocks to spend at each point that make the smallest total largest, and that total.

    Args:
        harvests: What each user gets in a block at each point, shape (points, K).
    """
    from scipy.optimize import linprog  # Slow to import.

    points, users = harvests.shape
    # The last variable is the smallest total, which is maximised.
    best = linprog(
        c=np.append(np.zeros(points), -1),
        A_ub=np.column_stack([-harvests.T, np.ones(users)]),
        b_ub=totals,
        A_eq=[np.append(np.ones(points), 0)],
        b_eq=[blocks],
    )
    return best.x[:-1], float(best.x[-1])


def _shortest_tour(start: FloatArray, points: FloatArray) -> FloatArray:
    """The points in the order that is shortest from the start. Many go by the nearest first."""
    if len(points) > _MOST_ORDERED:
        nearest = np.linalg.norm(points - start, axis=1).argmin()
        rest = _shortest_tour(points[nearest], np.delete(points, nearest, axis=0))
        return np.vstack([points[nearest], rest])
    tours = points[list(itertools.permutations(range(len(points))))]
    first_legs = np.linalg.norm(tours[:, 0] - start, axis=1)
    other_legs = np.linalg.norm(np.diff(tours, axis=1), axis=2).sum(axis=1)
    return np.asarray(tours[(first_legs + other_legs).argmin()])


def _flight(start: FloatArray, tour: FloatArray, reach: float) -> FloatArray:
    """Where the drone is in each block that it spends between the tour's points."""
    legs = []
    for origin, end in itertools.pairwise([start, *tour]):
        blocks = int(np.ceil(np.linalg.norm(end - origin) / reach))
        legs.append(np.linspace(origin, end, blocks + 1)[1:-1])
    return np.concatenate(legs)
