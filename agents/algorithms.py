"""The registry of algorithms. A learner's file ends with its row of settings."""

from dataclasses import replace

from swipt_env import Scenario
from swipt_env.base import checks as check
from swipt_env.scenarios.derived import rewards_harvest
from swipt_env.scenarios.scenario import size_in
from swipt_env.schemes.engine import variables_of
from swipt_env.systems.modes import modes_of
from swipt_env.systems.ofdm import is_paper_scheme
from swipt_env.variables import Choice

from .learners import gradient, stable_baselines, through_time
from .learners.learner import Algorithm
from .ofdm.learners import actor_critic, dqn, l2o, reinforce, storage_dqn

ALGORITHMS = (
    *stable_baselines.ROWS,
    *(module.ROW for module in (gradient, dqn, reinforce, l2o, storage_dqn, actor_critic)),
    actor_critic.REFINED,
    through_time.ROW,
)


def algorithm_named(name: str, storage: bool) -> Algorithm:
    rows = {row.name: row for row in ALGORITHMS if row.storage == storage}
    where = "with" if storage else "without"
    return rows[check.one_of(f"algorithm {where} batteries or queues", name, rows)]


def _direct_first(modes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(modes, key=lambda mode: mode != "direct"))


def _for_ofdm(row: Algorithm, scenario: Scenario) -> Algorithm:
    """The rows are made for TS, PS and UB. Only beams need other networks."""
    if scenario.antennas > 1 and row.network == "equivariant" and row.general:
        networks = {"direct": "dense", "prices": "gram"} | row.network_in
        return replace(row, network_in=networks)
    return row


def _for_any_scheme(row: Algorithm, scenario: Scenario) -> Algorithm:
    scheme = scenario.scheme
    if not row.general:
        raise ValueError(
            f"{row.name} is for ts, ps and ub. For {scheme.name}, use ppo; or, with real "
            "variables, gradient, sac or td3."
        )
    usable = ("prices", "direct", "discrete") if row.reward == "own" else ("prices", "direct")
    modes = tuple(mode for mode in usable if mode in modes_of(scheme, size_in(scenario)))
    # A prices mode decides by the block as it is known, and stores nothing.
    plain = scenario.perfect_knowledge and not scenario.sequential and not rewards_harvest(scenario)
    row = replace(row, modes=modes if plain and row.reward != "own" else _direct_first(modes))
    if row.network != "mlp":
        row = replace(row, network="dense", network_in={"prices": "gram"})
    if row.family == "PPO" and row.tries > 1 and "prices" in modes:
        row = replace(row, learning_rate=1e-3)  # Any faster, its outputs can saturate for good.
    # The shaping is made for users who spend what they are told to.
    return replace(row, reward="scaled", discount=0.9) if row.reward == "shaped" else row


def algorithm_for(name: str, scenario: Scenario) -> Algorithm:
    """Its row, with the modes and the networks that suit this scenario and its scheme."""
    row = algorithm_named(name, scenario.sequential)
    if rewards_harvest(scenario):  # The other modes harvest no more than is demanded.
        row = replace(row, modes=_direct_first(row.modes))
    suit = _for_ofdm if is_paper_scheme(scenario.scheme) else _for_any_scheme
    return suit(row, scenario)


def default_algorithm(scenario: Scenario) -> str:
    """PPO for TS, PS and UB. For another scheme it is the gradient learner, wherever that can move
    every variable."""
    variables = variables_of(scenario.scheme, size_in(scenario)).values()
    has_choices = any(isinstance(variable, Choice) for variable in variables)
    if is_paper_scheme(scenario.scheme) or scenario.sequential or has_choices:
        return "ppo"
    mode = algorithm_for("gradient", scenario).modes[0]
    return "ppo" if gradient.why_no_gradient(scenario, mode) else "gradient"
