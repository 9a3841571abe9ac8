"""The pictures of `swipt solve` and `swipt paper`, as matplotlib Figures."""

from collections.abc import Mapping
from typing import Any

from swipt_env import Allocation, Problem
from swipt_env.base import checks as check


def plot_block(problem: Problem, allocations: Mapping[str, Allocation]) -> Any:
    """The gains and, under each name, an allocation and its harvests against the demands."""
    from swipt_env.envs.rendering import block_figure

    return block_figure(problem, {**allocations})


def plot_paper(draws: int = 200, seed: int = 0) -> dict[int, Any]:
    """Figs. 4 to 9 of Zhou, Zhang and Ho by their numbers, from our oracles on so many draws."""
    from .paper.curves import reproduce
    from .paper.figures import figures_of

    return figures_of(reproduce(check.whole("draws", draws), seed, lambda done, total: None))
