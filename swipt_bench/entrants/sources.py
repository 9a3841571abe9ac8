"""From what a user names or passes to the policies that are scored."""

import contextlib
import hashlib
import importlib
import importlib.util
import inspect
import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

import baselines
from baselines.solution import allocation_in
from swipt_env import ActorPolicy, Policy, Problem, Scenario
from swipt_env.actions import make_codec
from swipt_env.base import checks as check
from swipt_env.model.schemes import SCHEMES, scheme_of
from swipt_env.scenarios.stream import validation_pairs

_PAPER: dict[str, tuple[str, Callable[[Problem], Any]]] = {
    "table-one": ("ts", baselines.solve_table_one),
    "table-two": ("ps", baselines.solve_table_two),
}
BUILT_IN = (*baselines.HEURISTICS, "oracle-estimate", "oracle-margin", *_PAPER, "pretrained")
_FLAT_MODES = ("direct", "assisted", "prices")


class Misfit(ValueError):
    """The policy cannot act in this scenario and scheme."""


class WrongSize(Misfit):
    """It is for this scheme, but for another number of users or subcarriers."""


@dataclass(frozen=True)
class Entrant:
    name: str
    policy: Policy
    kind: str = "policy"  # or heuristic, reference, agent, untrained
    mode: str = ""
    method: str = ""
    group: str = ""  # shared by the training seeds of one method
    identity: str = ""  # changes when the policy does, so that a resumed run cannot mix two

    def record(self) -> dict[str, str]:
        return {key: value for key, value in vars(self).items() if key != "policy"}


def has_agents() -> bool:
    """Whether the `agents` extra is installed, without importing it."""
    return all(importlib.util.find_spec(name) for name in ("stable_baselines3", "tensorboard"))


def _imported(spec: str) -> Any:
    module, _, attribute = spec.rpartition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # A console script does not look in the current folder.
    if module.endswith(".py"):
        sys.path.append(str(Path(module).resolve().parent))
        module = Path(module).stem
    try:
        loaded = importlib.import_module(module)
        found = getattr(loaded, attribute)
    except Exception as error:
        raise ValueError(
            f"Cannot load the policy {spec!r}: {type(error).__name__}: {error}"
        ) from None
    return found


def load_source(source: Any, schemes: list[str], action_mode: str | None) -> Any:
    """A built-in name as it is; anything else as the object that it names."""
    if isinstance(source, str) and source in BUILT_IN:
        return source
    if isinstance(source, str) and source.startswith("obs:"):
        if len(schemes) != 1:
            raise ValueError(f"{source} returns actions, so name the one scheme that they are for.")
        return ActorPolicy(_imported(source[4:]), schemes[0], action_mode or "direct")
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if path.exists() or path.suffix in (".zip", ".npz"):
            import agents

            return agents.load_sb3(path) if path.suffix == ".zip" else agents.load(path)
        if ":" not in str(source):
            check.one_of("policy (no such run folder exists either)", str(source), BUILT_IN)
        source = _imported(str(source))
    if not callable(source) and not hasattr(source, "predict"):
        raise ValueError(f"A policy must be callable or an SB3 model, got {type(source).__name__}.")
    return source


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _code_digest(function: Any) -> str:
    parts = [type(function).__qualname__.encode()]
    with contextlib.suppress(Exception):
        parts.append(cloudpickle.dumps(function))
    with contextlib.suppress(TypeError, OSError):
        defined = function if inspect.isroutine(function) else type(function)
        parts.append(Path(inspect.getsourcefile(defined) or "").read_bytes())
    return _digest(*parts)


def _built_in(name: str, source: str, scenario: Scenario, scheme: str) -> list[Entrant]:
    if source in baselines.HEURISTICS:
        return [Entrant(name, baselines.heuristic(source, scheme), "heuristic", identity=source)]
    if source in _PAPER:
        own, solver = _PAPER[source]
        if scheme != own:
            raise Misfit(f"{source} solves {own}, not {scheme}.")
        return [Entrant(name, solver, "reference", identity=source)]
    if source == "pretrained":
        if scheme == "ub":
            raise Misfit("There is no pretrained agent for ub.")
        import agents

        agent = agents.pretrained(scheme, stale_csi=not scenario.perfect_knowledge)
        return _agent(name, agent, scenario, scheme)
    tuned = source == "oracle-margin" and not scenario.perfect_knowledge
    margin = baselines.tune_margin(scenario, scheme) if tuned else 0.0
    policy = partial(baselines.solve_with_margin, scheme=scheme, margin=margin)
    method = f"the oracle on the estimate, demands raised by {margin:.0%}"
    return [Entrant(name, policy, "reference", method=method, identity=source)]


def _agent(name: str, agent: Any, scenario: Scenario, scheme: str) -> list[Entrant]:
    if agent.scheme != scheme:
        raise Misfit(f"{name} was trained for scheme {agent.scheme}, not {scheme}.")
    try:
        agent.check_fit(scenario.users, scenario.subcarriers)
    except ValueError as error:
        raise WrongSize(f"{name} does not fit scenario {scenario.name}. {error}") from None
    from agents.agent import weights_digest
    from agents.settings import method_of

    settings = agent.settings
    method = method_of(settings)
    family = _digest(json.dumps(settings | {"seed": 0}, sort_keys=True).encode())[:4]
    identity = weights_digest(agent)
    trained = Entrant(
        name, agent, "agent", agent.action_mode, method, f"{method} [{family}]", identity
    )
    untrained = Entrant(f"{name} (untrained)", agent.untrained(), "untrained", agent.action_mode)
    return [trained, untrained]


def _predict(network: Any, observation: Any) -> Any:
    return network.predict(observation, deterministic=True)[0]


def _sb3_model(
    name: str, model: Any, scenario: Scenario, scheme: str, schemes: list[str], mode: str | None
) -> Entrant:
    """A model knows only its spaces, so the scheme and the mode are those that fit them."""
    fits = {}
    for other in schemes:
        for candidate in [mode] if mode else _FLAT_MODES:
            for safety in (False, True):
                codec = make_codec(other, candidate, scenario.users, scenario.subcarriers, safety)
                shapes = codec.observation_space().shape, (codec.size,)
                if shapes == (model.observation_space.shape, model.action_space.shape):
                    fits[other, candidate] = codec.safety
    if len(fits) > 1:
        raise ValueError(
            f"{name} fits several schemes or modes, {list(fits)}: name the one it is for."
        )
    if not fits or next(iter(fits))[0] != scheme:
        raise Misfit(
            f"{name}, with observations {model.observation_space.shape} and actions "
            f"{model.action_space.shape}, does not fit scheme {scheme} on scenario {scenario.name}."
        )
    (((_, mode), safety),) = fits.items()
    from agents.agent import weights_digest

    network = getattr(model, "policy", model)
    policy = ActorPolicy(partial(_predict, network), scheme, mode, safety)
    return Entrant(
        name, policy, "policy", mode, type(model).__name__, identity=weights_digest(network)
    )


def _function(name: str, function: Any, scenario: Scenario, scheme: str, probe: bool) -> Entrant:
    if isinstance(function, ActorPolicy):
        own, mode, identity = function.scheme, function.action_mode, _code_digest(function.act)
        function = replace(function, safety=function.safety or not scenario.perfect_knowledge)
    else:
        own, mode, identity = scheme, "", _code_digest(function)
        # Where several schemes are scored, a first answer shows which one the function is for.
        with contextlib.suppress(Exception, SystemExit):
            if probe:
                answer = function(validation_pairs(scenario, 1)[0][0])
                own = scheme_of(allocation_in(answer)).name
    if own != scheme:
        raise Misfit(
            f"{name} returns a {SCHEMES[own].allocation.__name__}, so it is not for {scheme}."
        )
    return Entrant(name, function, mode=mode, identity=identity)


def enter(
    name: str, source: Any, scenario: Scenario, scheme: str, schemes: list[str], mode: str | None
) -> list[Entrant]:
    """The entrants that a loaded source gives on one scenario and scheme."""
    if isinstance(source, str):
        entrants = _built_in(name, source, scenario, scheme)
    elif hasattr(source, "untrained"):
        entrants = _agent(name, source, scenario, scheme)
    elif hasattr(source, "predict") and hasattr(source, "observation_space"):
        entrants = [_sb3_model(name, source, scenario, scheme, schemes, mode)]
    else:
        entrants = [_function(name, source, scenario, scheme, probe=len(schemes) > 1)]
    method, mark, seed = name.rpartition("@")
    if mark and seed.isdigit():
        entrants[0] = replace(entrants[0], group=method)
    return entrants
