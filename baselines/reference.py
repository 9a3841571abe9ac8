"""Whether a scenario has a reference value for scores to be shares of."""

from swipt_env import Scenario
from swipt_env.scenarios.scenario import goal_in, size_in
from swipt_env.scenarios.validation import validation_episodes
from swipt_env.schemes.allocations import DeclinedError
from swipt_env.schemes.interface import Scheme
from swipt_env.schemes.ofdm import OFDM

from .episodes.clairvoyant import solve_episode
from .local import why_declined
from .oracles.objectives import has_oracle


def why_no_reference(scheme: Scheme, scenario: Scenario) -> str:
    """Empty if `solve` or, with batteries or queues, `solve_episode` serves."""
    goal = goal_in(scenario)
    if isinstance(scheme, OFDM):
        none = not has_oracle(goal) or bool(goal and scenario.sequential)
        return "There is no oracle for this objective." * none
    if not scenario.sequential:
        return why_declined(scheme, size_in(scenario))
    try:
        solve_episode(validation_episodes(scenario.replace(episode_length=2), 1)[0], scheme)
    except DeclinedError:
        return f"Scheme {scheme.name} has no optimum in hindsight for such episodes."
    return ""
