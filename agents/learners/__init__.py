"""The registry of algorithms. A learner's file ends with its row of settings."""

from dataclasses import replace

from swipt_env import Scenario, Scheme
from swipt_env.actions import modes_of
from swipt_env.base import checks as check
from swipt_env.scenarios.scenario import rewards_harvest, size_in
from swipt_env.schemes.allocations import variables_of
from swipt_env.schemes.ofdm import OFDM
from swipt_env.variables import Choice

from . import actor_critic, dqn, gradient, l2o, reinforce, stable_baselines, storage_dqn
from .learner import Algorithm

ALGORITHMS = (
    *stable_baselines.ROWS,
    *(module.ROW for module in (gradient, dqn, reinforce, l2o, storage_dqn, actor_critic)),
    actor_critic.REFINED,
)


def algorithm_named(name: str, storage: bool) -> Algorithm:
    rows = {row.name: row for row in ALGORITHMS if row.storage == storage}
    where = "with" if storage else "without"
    return rows[check.one_of(f"algorithm {where} batteries or queues", name, rows)]


def _direct_first(modes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(modes, key=lambda mode: mode != "direct"))


def algorithm_for(name: str, scheme: Scheme, scenario: Scenario) -> Algorithm:
    """Its row, with the modes and the networks that suit this scheme and scenario."""
    row = algorithm_named(name, scenario.sequential)
    if rewards_harvest(scenario):  # The other modes harvest no more than is demanded.
        row = replace(row, modes=_direct_first(row.modes))
    if isinstance(scheme, OFDM):
        if scenario.antennas > 1 and row.network == "equivariant" and row.general:
            networks = {"direct": "dense", "prices": "gram"} | row.network_in
            return replace(row, network_in=networks)
        return row
    if not row.general:
        raise ValueError(
            f"{name} is for ts, ps and ub. For {scheme.name}, use gradient, ppo, sac or td3."
        )
    modes = tuple(
        mode for mode in ("prices", "direct") if mode in modes_of(scheme, size_in(scenario))
    )
    # A prices mode decides by the block as it is known, and stores nothing.
    plain = scenario.perfect_knowledge and not scenario.sequential and not rewards_harvest(scenario)
    row = replace(row, modes=modes if plain and row.reward != "own" else _direct_first(modes))
    if row.network != "mlp":
        row = replace(row, network="dense", network_in={"prices": "gram"})
    if row.family == "PPO" and row.tries > 1 and "prices" in modes:
        row = replace(row, learning_rate=1e-3)  # Any faster, its outputs can saturate for good.
    # The shaping is made for users who spend what they are told to.
    return replace(row, reward="scaled", discount=0.9) if row.reward == "shaped" else row


def default_algorithm(scheme: Scheme, scenario: Scenario) -> str:
    """The gradient learner, wherever it can move every variable of another scheme."""
    if isinstance(scheme, OFDM) or scenario.sequential:
        return "ppo"
    if any(isinstance(own, Choice) for own in variables_of(scheme, size_in(scenario)).values()):
        return "ppo"
    mode = algorithm_for("gradient", scheme, scenario).modes[0]
    return "ppo" if gradient.why_no_gradient(scheme, scenario, mode) else "gradient"
