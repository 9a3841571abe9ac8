"""Pictures that need no benchmark, as matplotlib Figures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines import rate_energy_curve
from baselines.solvers import solver_for
from swipt_env import Problem, Scheme, draw_problems, get_scenario
from swipt_env.base import checks as check
from swipt_env.scenarios.catalogue import ScenarioLike, schemes_for, with_scheme
from swipt_env.scenarios.describing import describe
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import scheme_for, scheme_of
from swipt_env.systems.ofdm import OFDM_SCHEMES

if TYPE_CHECKING:  # Matplotlib is slow to import.
    from matplotlib.figure import Figure


def _shown(figure: "Figure") -> "Figure":
    from swipt_env.drawing.figures import for_user

    return for_user(figure)


def plot_block(
    problem: Problem, allocations: Mapping[str, Any], scheme: SchemeLike | None = None
) -> Any:
    """The gains and, under each name, an allocation and its harvests against the demands.

    Args:
        scheme: The allocations', unless they are of TS, PS or UB.
    """
    from swipt_env.envs.rendering import block_figure

    with_schemes = {
        name: (scheme_of(allocation, problem, scheme), allocation)
        for name, allocation in allocations.items()
    }
    return _shown(block_figure(problem, with_schemes))


def plot_paper(draws: int = 200, seed: int = 0) -> dict[int, Any]:
    """Figs. 4 to 9 of Zhou, Zhang and Ho by their numbers, from our oracles on so many draws."""
    from .ofdm.paper.curves import reproduce
    from .ofdm.paper.figures import figures_of

    curves = reproduce(check.whole("draws", draws), seed, lambda done, total: None)
    return {number: _shown(figure) for number, figure in figures_of(curves).items()}


def plot_positions(scenario: ScenarioLike) -> Any:
    """Where the access point, the users and the further nodes stand, and their links."""
    from .report.positions import positions_figure

    if not (record := describe(get_scenario(scenario))).keys() & {"positions", "nodes"}:
        raise ValueError(f"Scenario {record['name']!r} has no positions or nodes to draw.")
    return _shown(positions_figure(record))


def _cases(
    subject: ScenarioLike | Problem, schemes: list[SchemeLike], draws: int, seed: int
) -> Iterator[tuple[Scheme, list[Problem]]]:
    """Each scheme, with the problems that its region is a mean over."""
    if isinstance(subject, Problem):
        problem = subject.replace(objective="sum-rate", min_rate=0, storage=None)
        for given in schemes or ([subject.scheme] if subject.scheme else OFDM_SCHEMES):
            yield scheme_for(problem, given), [problem]
        return
    for given in schemes or schemes_for(get_scenario(subject)):
        chosen = with_scheme(
            given, subject, objective="sum-rate", min_rate=None, on_infeasible="keep"
        )
        if chosen.sequential or not chosen.perfect_knowledge:
            raise ValueError(
                "A rate-energy region is for known channels, without batteries or queues."
            )
        yield chosen.scheme, draw_problems(chosen, check.whole("draws", draws), seed)


def plot_rate_energy(
    scenario: ScenarioLike | Problem = "paper",
    schemes: SchemeLike | Sequence[SchemeLike] | None = None,
    draws: int = 20,
    seed: int = 0,
) -> Any:
    """The rate-energy region of each scheme, for one `Problem` or averaged over a scenario's draws.

    Each draw's demands rise together from nothing to the most that it can meet. A point is the mean
    demand of a user and the mean best sum-rate at one share of that limit.

    Args:
        schemes: By default the scenario's or the problem's, or TS, PS and UB.
    """
    from .report.plots import region_figure

    listed = [schemes] if isinstance(schemes, str | Scheme) else list(schemes or ())
    regions = {}
    are_equal = True
    for scheme, problems in _cases(scenario, listed, draws, seed):
        curves = [rate_energy_curve(problem, scheme) for problem in problems]
        # What meets a higher demand meets a lower one, though a search may have missed it there.
        rates = np.nan_to_num([curve.values[::-1] for curve in curves])
        rates = np.maximum.accumulate(rates, axis=1).mean(axis=0)[::-1]
        demands = np.array([curve.min_energy for curve in curves])
        demands = demands[:, :, demands.any(axis=(0, 1))]  # of the users who have any
        are_equal &= bool(np.allclose(demands, demands[:, :, :1], 1e-9, 0))
        caveat = "" if solver_for(scheme).always_bounds else ", best known"
        regions[scheme.name.upper() + caveat] = demands.mean(axis=(0, 2)), rates
    quantity = "Minimum harvested power per user" if are_equal else "Mean demand per user"
    return _shown(region_figure(regions, quantity))
