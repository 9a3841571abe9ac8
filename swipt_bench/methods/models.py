"""A user's own Stable-Baselines3 model: finding how it was trained, or refusing to guess."""

import itertools
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from swipt_env import ActorPolicy
from swipt_env.actions import ACTION_MODES
from swipt_env.envs.origin import Origin, origin_of
from swipt_env.scenarios.derived import codec_for
from swipt_env.scenarios.scenario import size_in
from swipt_env.scenarios.stream import BlockStream, seed_key
from swipt_env.systems.modes import modes_of
from swipt_env.systems.ofdm import is_paper_scheme
from swipt_env.tasks.conditioning import Conditioning
from swipt_env.tasks.task import Conditioned

from .acting import (
    ActsInEnvironment,
    Fit,
    Wrap,
    masks_of,
    scripted,
    stacks_frames,
    takes_masks,
    wrapped,
)
from .method import Method, Misfit, Place, WrongSize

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
    size = size_in(place.scenario)
    if mode not in ACTION_MODES or mode in modes_of(place.scheme, size):
        return
    if mode in modes_of(place.scheme, size._replace(antennas=1)):
        raise Misfit(f"The {mode} mode is for one antenna; {place.scenario.name} has several.")
    raise Misfit(f"The {mode} mode does not apply to scheme {place.scheme.name}.")


def _possible_fits(name: str, place: Place, origin: Origin) -> list[Fit]:
    """The environments that the model could be for, by what it and the user state."""
    scheme = place.scheme.name
    if (trained := origin.get("scheme", scheme)) != scheme:
        raise Misfit(f"{name} does not fit scheme {scheme}: it is for {trained}.")
    conditioning = None
    mode = origin.get("action_mode", place.action_mode)
    if "conditioning" in origin:
        conditioning = Conditioning.from_record(origin["conditioning"])
    elif place.task and "scheme" not in origin:  # Wrappers have hidden where it was trained.
        conditioning = place.task.conditioning
        mode = place.task.action_mode
    if place.action_mode not in (None, mode):
        raise Misfit(f"{name} does not fit the {place.action_mode} mode: it is for {mode}.")
    check_mode(mode, place)
    usable = modes_of(place.scheme, size_in(place.scenario))
    modes = [mode] if mode else [other for other in usable if other != "dict"]
    schemes = [scheme]
    with_like_spaces = [other.name for other in place.schemes if is_paper_scheme(other)]
    if "scheme" not in origin and scheme in with_like_spaces:
        schemes = with_like_spaces
    safeties = [origin["safety"]] if "safety" in origin else [False, True]
    forecasts = [origin["forecast"]] if "forecast" in origin else [False, True]
    return [
        Fit(other, mode, safety, origin.get("penalty"), forecast, conditioning)
        for other, mode, safety, forecast in itertools.product(schemes, modes, safeties, forecasts)
        if place.scenario.sequential or not forecast
    ]


def _candidates(name: str, place: Place, wrap: Wrap | None, origin: Origin) -> dict[Fit, Any]:
    """The wrapped environment for each of those."""
    draws = list(BlockStream(place.scenario).episode(seed_key(0, "validation"), 0, 1))
    found, errors = {}, []
    for fit in _possible_fits(name, place, origin):
        scheme = place.scheme if fit.scheme == place.scheme.name else fit.scheme
        env = scripted(place.scenario, draws, fit._replace(scheme=scheme))
        if fit.conditioning and (fit.conditioning.length,) != env.observation_space.shape:
            raise WrongSize(
                f"{name} was trained on a task of another size than {place.scenario.name}."
            )
        try:
            found[fit._replace(safety=env.safety)] = wrapped(env, wrap, fit.conditioning)
        except Exception as error:  # A wrapper may suit only the mode that it was written for.
            errors.append(error)
    if errors and not found:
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
    name: str, model: Any, place: Place, wrap: Wrap | None, origin: Origin
) -> tuple[Fit, Any]:
    candidates = _candidates(name, place, wrap, origin)
    fits = [
        fit
        for fit, env in candidates.items()
        if _same_form(env.observation_space, model.observation_space)
        and _same_form(env.action_space, model.action_space)
    ]
    # A wrapper can hide whether the action has safety margins. It then has the scenario's.
    usual_safety = not place.scenario.perfect_knowledge
    fits = [
        fit
        for fit in fits
        if fit.safety == usual_safety or fit._replace(safety=usual_safety) not in fits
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


def _check_penalty_is_known(name: str, fit: Fit, place: Place) -> None:
    is_priced = codec_for(place.scenario, place.scheme, fit.mode).searches
    if is_priced and place.scenario.sequential and fit.penalty is None:
        raise ValueError(
            f"{name} does not tell the penalty of its training, which scales its prices. Pass a "
            "function that calls its predict, as ActorPolicy(FUNCTION, scheme, mode, penalty=...)."
        )


def _check_spaces_are_ours(name: str, model: Any) -> None:
    """An environment marks both of its spaces. If one has no mark, a wrapper has made it."""
    sees_ours = "scheme" in origin_of(model.observation_space)
    acts_in_ours = "scheme" in origin_of(model.action_space)
    if sees_ours != acts_in_ours:
        what = "actions" if sees_ours else "observations"
        raise ValueError(f"{name} was trained behind a wrapper that changes its {what}. {_HOW}")


def _predicted(network: Any, observation: np.ndarray) -> Any:
    return network.predict(observation, deterministic=True)[0]


def _wrong_size(name: str, trained: tuple[int, int], place: Place) -> WrongSize:
    scenario = place.scenario
    sizes = zip(
        trained, (scenario.users, scenario.subcarriers), ("users", "subcarriers"), strict=True
    )
    differing = [(before, now, what) for before, now, what in sizes if before != now]
    was = " and ".join(f"{before} {what}" for before, _, what in differing)
    has = " and ".join(str(now) for _, now, _ in differing)
    return WrongSize(f"{name} was trained for {was}, and does not fit {has}.")


def _plain_environment(name: str, place: Place, origin: Origin) -> Any:
    """The one of this scenario that is like the model's own."""
    return next(iter(_candidates(name, place, None, origin).values()))


def enter_model(name: str, source: Model, place: Place, wrap: Wrap | None) -> Method:
    from agents.agent import weights_digest
    from agents.runs.migrate import upgrade_model
    from agents.sb3 import own_models

    upgrade_model(source.model, source.file)
    model, method = source.model, own_models.algorithm_of(source.model)
    origin = own_models.trained_in(model)
    size = place.scenario.users, place.scenario.subcarriers
    trained_size = origin.get("users", size[0]), origin.get("subcarriers", size[1])
    try:
        found = None if wrap else own_models.training_wrappers(model, source.file, trained_size)
    except own_models.UnknownWrapper as error:
        raise ValueError(f"{name} {error} {_HOW}") from None
    if found or wrap:
        method += f", through {found.description if found else 'the given wrappers'}"
    through = found or wrap
    if trained_size != size and not wrap:
        _possible_fits(name, place, origin)  # A wrong scheme or mode is the better reason.
        if found or not own_models.serves_any_size(model, *trained_size):
            raise _wrong_size(name, trained_size, place)
        model = own_models.resized(model, _plain_environment(name, place, origin), size[0])
    fit, env = _only_fit(name, model, place, through, origin)
    if wrap:
        _check_penalty_is_known(name, fit, place)
    elif not found:
        _check_spaces_are_ours(name, model)
    if takes_masks(model) and masks_of(env) is None:
        raise ValueError(f"{name} was trained with action masks, which a wrapper gave. {_HOW}")
    first = env.reset() if hasattr(env, "num_envs") else env.reset()[0]
    raw = (
        not through
        or (
            not fit.conditioning  # Nothing in a task's observation shows whether it is raw.
            and isinstance(first, np.ndarray)
            and first.ravel()[: size[1]].any()  # Not a stack's padding.
            and own_models.looks_raw(first, *size)
        )
    )
    if raw and not found and own_models.saw_altered_observations(model, *size):
        raise ValueError(
            f"{name} was trained on altered observations, as behind VecNormalize, but would be "
            "scored on raw ones. Save the statistics beside it, as MODEL_vecnormalize.pkl for "
            f"MODEL.zip; or, with other wrappers too, load them in that function. {_HOW}"
        )
    network = getattr(model, "policy", model)
    memory = fit.forecast or hasattr(network, "lstm_actor") or stacks_frames(env)
    policy: ActsInEnvironment | ActorPolicy
    if through or memory or not hasattr(model, "policy"):
        trained = fit._replace(scheme=place.scheme)
        policy = ActsInEnvironment(network, through, place.scenario, trained)
    else:  # It needs no environment round it.
        act: Any = partial(_predicted, network)
        act = Conditioned(act, fit.conditioning) if fit.conditioning else act
        policy = ActorPolicy(act, place.scheme, fit.mode, fit.safety, fit.penalty)
    return Method(
        name, policy, "policy", fit.mode, method, identity=weights_digest(network), memory=memory
    )
