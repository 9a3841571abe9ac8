"""Pictures that need no benchmark, as matplotlib Figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baselines import rate_energy_curve
from baselines.solvers import solver_for
from swipt_env import Problem, draw_problems, get_scenario
from swipt_env.base import checks as check
from swipt_env.scenarios.catalogue import ScenarioLike, schemes_for, with_scheme
from swipt_env.scenarios.describing import describe
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import scheme_of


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
    return block_figure(problem, with_schemes)


def plot_paper(draws: int = 200, seed: int = 0) -> dict[int, Any]:
    """Figs. 4 to 9 of Zhou, Zhang and Ho by their numbers, from our oracles on so many draws."""
    from .ofdm.paper.curves import reproduce
    from .ofdm.paper.figures import figures_of

    return figures_of(reproduce(check.whole("draws", draws), seed, lambda done, total: None))


def plot_positions(scenario: ScenarioLike) -> Any:
    """Where the access point, the users and the further nodes stand, and their links."""
    from .report.positions import positions_figure

    if not (record := describe(get_scenario(scenario))).keys() & {"positions", "nodes"}:
        raise ValueError(f"Scenario {record['name']!r} has no positions or nodes to draw.")
    return positions_figure(record)


def plot_rate_energy(
    scenario: ScenarioLike = "paper",
    schemes: SchemeLike | Sequence[SchemeLike] | None = None,
    draws: int = 20,
    seed: int = 0,
) -> Any:
    """The rate-energy region of each scheme, averaged over draws.

    Each draw's demands rise together from nothing to the most that it can meet. A point is the mean
    demand and the mean best sum-rate at one share of that limit.

    Args:
        schemes: By default the scenario's, or TS, PS and UB.
    """
    from .report.plots import region_figure

    curves = {}
    listed: Any = schemes if isinstance(schemes, list | tuple) else [schemes]
    for given in listed if schemes else schemes_for(get_scenario(scenario)):
        chosen = with_scheme(
            given, scenario, objective="sum-rate", min_rate=None, on_infeasible="keep"
        )
        scheme = chosen.scheme
        if chosen.sequential or not chosen.perfect_knowledge:
            raise ValueError(
                "A rate-energy region is for known channels, without batteries or queues."
            )
        problems = draw_problems(chosen, check.whole("draws", draws), seed)
        each = [rate_energy_curve(problem, scheme) for problem in problems]
        # What meets a higher demand meets a lower one, though a search may have missed it there.
        rates = np.nan_to_num([own.values[::-1] for own in each])
        rates = np.maximum.accumulate(rates, axis=1).mean(axis=0)[::-1]
        demands = np.mean([own.min_energy.sum(axis=1) for own in each], axis=0)
        caveat = "" if solver_for(scheme).always_bounds else ", best known"
        curves[scheme.name.upper() + caveat] = demands, rates
    return region_figure(curves)
