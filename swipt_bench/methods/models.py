"""A user's own Stable-Baselines3 model: finding how it was trained, or refusing to guess."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from swipt_env.actions import ACTION_MODES, modes_of
from swipt_env.envs.scripted import ScriptedEnv
from swipt_env.scenarios.scenario import size_in
from swipt_env.scenarios.stream import BlockStream, seed_key
from swipt_env.schemes.ofdm import OFDM, OFDM_SCHEMES

from .acting import ActsInEnvironment, Fit, Wrap, stacks_frames, wrapped
from .method import Method, Misfit, Place

_HOW = (
    "Pass the function that wraps an environment as in training: wrap=FUNCTION in Python, or "
    "--wrap MODULE:FUNCTION."
)


class Model(NamedTuple):
    model: Any
    file: Path | None = None


def _same_form(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, spaces.Box):
        return isinstance(theirs, spaces.Box) and ours.shape == theirs.shape
    return bool(ours == theirs)


def _check_bounds(name: str, what: str, ours: Any, theirs: Any, hint: str) -> None:
    if isinstance(ours, spaces.Box) and not (
        np.allclose(ours.low, theirs.low) and np.allclose(ours.high, theirs.high)
    ):
        raise ValueError(
            f"{name} was trained with {what} from {theirs.low.min():g} to {theirs.high.max():g}, "
            f"but would be scored with {what} from {ours.low.min():g} to {ours.high.max():g}: it "
            f"was trained behind a wrapper, such as {hint}. {_HOW}"
        )


def check_mode(mode: str | None, place: Place) -> None:
    if mode in ACTION_MODES and mode not in modes_of(place.scheme, size_in(place.scenario)):
        if isinstance(place.scheme, OFDM):
            raise Misfit(f"The {mode} mode is for one antenna; {place.scenario.name} has several.")
        raise Misfit(f"The {mode} mode does not apply to scheme {place.scheme.name}.")


def _candidates(place: Place, wrap: Wrap | None, known: dict[str, Any]) -> dict[Fit, Any]:
    """The wrapped environment for each scheme and mode that the model could be for."""
    check_mode(mode := place.action_mode or known.get("action_mode"), place)
    usable = modes_of(place.scheme, size_in(place.scenario))
    modes = [mode] if mode else [name for name in usable if name != "dict"]
    own = place.scheme.name
    if (trained := known.get("scheme", own)) != own and {trained, own} - {*OFDM_SCHEMES}:
        raise Misfit(f"The model does not fit scheme {own}: it is for {trained}.")
    others = dict.fromkeys(s.name for s in place.schemes if {s.name, own} <= {*OFDM_SCHEMES})
    schemes = [trained] if "scheme" in known else [*others] or [own]
    draws = list(BlockStream(place.scenario).episode(seed_key(0, "validation"), 0, 1))
    found, errors = {}, []
    forecasts = (False, True) if place.scenario.sequential else (False,)
    for scheme, mode, safety, forecast in itertools.product(
        schemes, modes, (False, True), forecasts
    ):
        fit = Fit(scheme, mode, safety, known["penalty"], forecast)
        env = ScriptedEnv(
            place.scenario, draws, place.scheme if scheme == own else scheme, *fit[1:]
        )
        try:
            found[fit._replace(safety=env.safety)] = wrapped(env, wrap)
        except Exception as error:  # A wrapper may suit only the mode that it was written for.
            errors.append(error)
    if not found:
        raise Misfit(f"wrap fails on scenario {place.scenario.name}: {errors[0]}")
    return found


def _check_not_stacked(name: str, model: Any, candidates: dict[Fit, Any]) -> None:
    for env in candidates.values():
        size, theirs = env.observation_space.shape[0], np.prod(model.observation_space.shape or 1)
        if _same_form(env.action_space, model.action_space) and theirs > size > theirs % size == 0:
            raise Misfit(
                f"{name} sees {theirs // size} stacked observations, and its file does not say "
                f"how they were stacked. {_HOW} For VecFrameStack, that is "
                f"lambda env: VecFrameStack(DummyVecEnv([lambda: env]), {theirs // size})."
            )


def _only_fit(
    name: str, model: Any, place: Place, wrap: Wrap | None, known: Any
) -> tuple[Fit, Any]:
    candidates = _candidates(place, wrap, known)
    fits = [
        fit
        for fit, env in candidates.items()
        if _same_form(env.observation_space, model.observation_space)
        and _same_form(env.action_space, model.action_space)
    ]
    if len(fits) > 1:
        raise ValueError(
            f"{name} fits several schemes or modes, {[fit[:2] for fit in fits]}: name the one "
            "it is for (--scheme, --action-mode)."
        )
    if not fits:
        if wrap is None:
            _check_not_stacked(name, model, candidates)
        raise Misfit(
            f"{name}, with observations {model.observation_space.shape} and actions "
            f"{model.action_space.shape}, does not fit scheme {place.scheme.name} on scenario "
            f"{place.scenario.name}."
            + ("" if wrap else f" Was it trained behind a wrapper? {_HOW}")
        )
    if fits[0].scheme != place.scheme.name:
        raise Misfit(f"{name} does not fit scheme {place.scheme.name}: it is for {fits[0].scheme}.")
    env = candidates[fits[0]]
    _check_bounds(name, "actions", env.action_space, model.action_space, "RescaleAction")
    _check_bounds(
        name, "observations", env.observation_space, model.observation_space, "NormalizeObservation"
    )
    return fits[0], env


def enter_model(name: str, source: Model, place: Place, wrap: Wrap | None) -> Method:
    from agents.agent import weights_digest
    from agents.sb3 import own_models

    model, method = source.model, own_models.algorithm_of(source.model)
    size = place.scenario.users, place.scenario.subcarriers
    try:
        found = None if wrap else own_models.training_wrappers(model, source.file, size)
    except own_models.UnknownWrapper as error:
        raise ValueError(f"{name} {error} {_HOW}") from None
    if found or wrap:
        method += f", through {found.description if found else 'the given wrappers'}"
    through = found or wrap
    known = own_models.trained_for(model) | {
        "penalty": own_models.training_penalty(model, source.file)
    }
    fit, env = _only_fit(name, model, place, through, known)
    first = env.reset() if hasattr(env, "num_envs") else env.reset()[0]
    raw = not through or (
        isinstance(first, np.ndarray)
        and first.ravel()[: size[1]].any()  # Not a stack's padding.
        and own_models.looks_raw(first, *size)
    )
    if raw and not found and own_models.saw_altered_observations(model, *size):
        raise ValueError(
            f"{name} was trained on altered observations, as behind VecNormalize, but would be "
            "scored on raw ones. Save the statistics beside it as vecnormalize.pkl; or, with other "
            f"wrappers too, load them in that function. {_HOW}"
        )
    network = getattr(model, "policy", model)
    memory = fit.forecast or hasattr(network, "lstm_actor") or stacks_frames(env)
    policy = ActsInEnvironment(network, through, place.scenario, fit._replace(scheme=place.scheme))
    return Method(
        name, policy, "policy", fit.mode, method, identity=weights_digest(network), memory=memory
    )
