"""What a user names or passes, and the methods that it gives."""

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from swipt_env import ActorPolicy, Problem, Scheme, SwiptEnv
from swipt_env.base import checks as check
from swipt_env.base.identity import digest_of
from swipt_env.base.importing import imported
from swipt_env.model.problem import size_of
from swipt_env.schemes.allocations import allocation_in
from swipt_env.schemes.engine import variables_of
from swipt_env.systems import get_scheme, scheme_of

from .acting import ActsInEnvironment, Fit, Wrap
from .built_in import BUILT_IN, enter_built_in
from .method import Method, Misfit, Place
from .models import Model, check_mode, enter_model
from .trained import enter_agent

# Runs a user's code where it can do no harm, and returns its answer or None.
Ask = Callable[[Callable[[], Any]], Any]


@dataclass(frozen=True)
class Actor:
    """A function from an observation to an action, in the task or the mode that is scored."""

    act: Callable[[Any], Any]


def seeds_in(folder: Path) -> list[Path]:
    """The runs that `swipt train --seeds` has made there."""
    found = (path for path in folder.glob("seed-*") if path.name[5:].isdigit() and path.is_dir())
    return sorted(found, key=lambda path: int(path.name[5:]))


def each_seed(named: list[tuple[str, Any]], built_in: Collection[str]) -> Iterator[tuple[str, Any]]:
    for name, source in named:
        is_path = isinstance(source, str | os.PathLike) and source not in built_in
        seeds = seeds_in(Path(source)) if is_path and os.path.isdir(source) else []
        yield from [(f"{name}@{path.name[5:]}", path) for path in seeds] or [(name, source)]


def import_named(given: object) -> None:
    """Load each MODULE:NAME in these lists or dicts, so that a scenario's file may refer to it."""
    if isinstance(given, Mapping | list | tuple):
        for item in given.values() if isinstance(given, Mapping) else given:
            import_named(item)
    elif isinstance(given, str) and ":" in given and not os.path.exists(given):
        with contextlib.suppress(ValueError):  # It is reported where it is used.
            imported(given.removeprefix("obs:"))


def load_source(source: Any, built_in: Collection[str] = BUILT_IN) -> Any:
    """A built-in name as it is; anything else as the object that it names."""
    if isinstance(source, str) and source in built_in:
        return source
    if isinstance(source, str) and source.startswith("obs:"):
        return Actor(imported(source[4:]))
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if path.exists() or path.suffix in (".zip", ".npz"):
            import agents

            return (
                Model(agents.load_sb3(path), path) if path.suffix == ".zip" else agents.load(path)
            )
        if ":" not in str(source):
            check.one_of("policy (no such run folder exists either)", str(source), built_in)
        source = imported(str(source))
    if hasattr(source, "predict") and hasattr(source, "observation_space"):
        return Model(source)
    if not (callable(source) or isinstance(source, Actor | Model)):
        raise ValueError(f"A policy must be callable or an SB3 model, got {type(source).__name__}.")
    return source


def as_actor(source: Any) -> Any:
    """A loaded source, with a bare function taken as one from an observation to an action."""
    is_bare = callable(source) and not (
        isinstance(source, ActorPolicy) or hasattr(source, "untrained")
    )
    return Actor(source) if is_bare else source


def _code_digest(function: Any) -> str:
    """A policy may keep notes in its module. A resumed run checks it on the stored blocks too."""
    return digest_of(function, state=False)


def _scheme_answered(function: Any, problem: Problem, asked: Scheme) -> str | None:
    """A dict is taken for the scheme's if it has the names of its variables."""
    with contextlib.suppress(Exception, SystemExit):
        getattr(function, "reset", lambda: None)()
        if isinstance(answer := allocation_in(function(problem)), Mapping):
            fits = {*answer} == {*variables_of(asked, size_of(problem))}
            return asked.name if fits else f"a scheme with the variables {', '.join(answer)}"
        return scheme_of(answer, problem).name
    return None


def _check_scheme(name: str, own: str | None, place: Place) -> None:
    if own not in (None, place.scheme.name):
        raise Misfit(f"{name} returns allocations of {own}, so it is not for {place.scheme.name}.")


def _actor(name: str, actor: ActorPolicy, place: Place, wrap: Wrap | None) -> Method:
    _check_scheme(name, get_scheme(actor.scheme).name, place)
    check_mode(actor.action_mode, place)
    safety = actor.safety or not place.scenario.perfect_knowledge
    policy: Any = replace(
        actor, scheme=place.scheme, safety=safety, forecast=actor.forecast and place.scenario
    )
    if wrap:
        fit = Fit(place.scheme, actor.action_mode, safety, actor.penalty, bool(actor.forecast))
        policy = ActsInEnvironment(actor.act, wrap, place.scenario, fit)
    memory = bool(actor.forecast) or hasattr(actor.act, "reset")
    return Method(
        name, policy, mode=actor.action_mode, identity=_code_digest(actor.act), memory=memory
    )


def _bare_actor(name: str, actor: Actor, place: Place, wrap: Wrap | None) -> Method:
    if not place.task:
        if len({scheme.name for scheme in place.schemes}) != 1:
            raise ValueError(f"{name} returns actions, so name the one scheme that they are for.")
        policy = ActorPolicy(actor.act, place.scheme, place.action_mode or "direct")
        return _actor(name, policy, place, wrap)
    policy = place.task.policy(actor.act)
    method = replace(_actor(name, policy, place, None), identity=_code_digest(actor.act))
    if not wrap:
        return method
    fit = Fit(place.scheme, policy.action_mode, policy.safety, None, False, place.task.conditioning)
    return replace(method, policy=ActsInEnvironment(actor.act, wrap, place.scenario, fit))


def _function(name: str, function: Any, place: Place, ask: Ask) -> Method:
    identity = _code_digest(function)
    # Where several schemes are scored, a first answer shows which one the function is for.
    if len({scheme.name for scheme in place.schemes}) > 1:
        env = SwiptEnv(place.scheme, place.scenario)
        env.reset(seed=0)
        _check_scheme(
            name, ask(partial(_scheme_answered, function, env.problem, place.scheme)), place
        )
    mode, memory = getattr(function, "action_mode", ""), hasattr(function, "reset")
    return Method(name, function, mode=mode, identity=identity, memory=memory)


def takes_wrappers(source: Any) -> bool:
    return isinstance(source, Model | ActorPolicy | Actor)


def enter(name: str, source: Any, place: Place, wrap: Wrap | None, ask: Ask) -> list[Method]:
    """The methods that a loaded source gives on one scenario and scheme."""
    if isinstance(source, str):
        methods = enter_built_in(name, source, place)
    elif hasattr(source, "untrained"):
        methods = enter_agent(name, source, place)
    elif isinstance(source, Model):
        methods = [enter_model(name, source, place, wrap)]
    elif isinstance(source, Actor):
        methods = [_bare_actor(name, source, place, wrap)]
    elif isinstance(source, ActorPolicy):
        methods = [_actor(name, source, place, wrap)]
    else:
        methods = [_function(name, source, place, ask)]
    method, mark, seed = name.rpartition("@")
    if mark and seed.isdigit():
        methods[0] = replace(methods[0], group=method)
    return methods


def enter_solver(source: Any) -> Method:
    function = imported(source, "oracle") if isinstance(source, str) else source
    if not callable(function):
        raise ValueError(
            f"oracle must be a function from a problem to an allocation, got {source!r}."
        )
    name = getattr(function, "__name__", type(function).__name__)
    return Method(f"{name}#{_code_digest(function)[:4]}", function, "oracle")
