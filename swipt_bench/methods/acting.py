"""A model that acts as it did in training: through an environment, and the user's wrappers."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from swipt_env import Allocation, Problem, Scenario, TaskEnv
from swipt_env.envs.scripted import ScriptedEnv
from swipt_env.scenarios.stream import Draw
from swipt_env.tasks.conditioning import Conditioning

Wrap = Callable[[gymnasium.Env], Any]


class Fit(NamedTuple):
    """The environment that a model was trained in."""

    scheme: Any
    mode: str
    safety: bool
    penalty: float | None
    forecast: bool = False
    conditioning: Conditioning | None = None  # that of a task


def scripted(scenario: Scenario, draws: list[Draw], fit: Fit) -> ScriptedEnv:
    return ScriptedEnv(scenario, draws, fit.scheme, fit.mode, fit.safety, fit.penalty, fit.forecast)


def _layers(env: Any) -> Iterator[Any]:
    """The wrappers, outermost first, of Gymnasium and of Stable-Baselines3 alike."""
    while env is not None:
        yield env
        own = vars(env)
        env = own.get("env") or own.get("venv") or next(iter(own.get("envs", ())), None)


def stacks_frames(env: Any) -> bool:
    return any("FrameStack" in type(layer).__name__ for layer in _layers(env))


def takes_masks(model: Any) -> bool:
    return "action_masks" in inspect.signature(model.predict).parameters


def masks_of(env: Any) -> np.ndarray | None:
    """The actions that a wrapper allows now, as sb3-contrib asks for them."""
    masking = (layer for layer in _layers(env) if "action_masks" in dir(layer))
    return next((np.asarray(layer.action_masks()) for layer in masking), None)


def wrapped(inner: ScriptedEnv, wrap: Wrap | None, conditioning: Conditioning | None) -> Any:
    """With any running statistics frozen, as they must be for a test."""
    env = TaskEnv(inner, conditioning) if conditioning else inner
    outer = env if wrap is None else wrap(env)
    if not hasattr(outer, "step") or not any(layer is env for layer in _layers(outer)):
        raise ValueError(
            "wrap must return the environment that it is given, inside Gymnasium wrappers or "
            f"a DummyVecEnv of that one environment; got {type(outer).__name__}."
        )
    for layer in _layers(outer):
        statistics = vars(layer).get("obs_rms")
        if getattr(statistics, "count", 1) < 1 and getattr(layer, "norm_obs", True):
            raise ValueError(
                f"wrap builds a {type(layer).__name__} that has seen no observations. It must "
                "restore the statistics of the training, as VecNormalize.load does."
            )
        if statistics is not None:
            setattr(layer, "training" if "venv" in vars(layer) else "update_running_mean", False)
    if hasattr(outer, "num_envs"):  # A loaded VecNormalize keeps the space that it was saved with.
        outer.action_space = outer.unwrapped.action_space
    return outer


class ActsInEnvironment:
    """A policy for the blocks that `cue` announces, asked for in order.

    Args:
        actor: A function of the observation, or a network with Stable-Baselines3's `predict`.
    """

    def __init__(self, actor: Any, wrap: Wrap | None, scenario: Scenario, fit: Fit) -> None:
        self._actor, self._wrap, self._scenario, self._fit = actor, wrap, scenario, fit

    def cue(self, draws: list[Draw]) -> None:
        self._inner = scripted(self._scenario, draws, self._fit)
        self._outer = wrapped(self._inner, self._wrap, self._fit.conditioning)
        self._is_masked = hasattr(self._actor, "predict") and takes_masks(self._actor)
        self._observation: Any = None

    def _restart(self) -> None:
        first = self._outer.reset()
        self._observation = first if hasattr(self._outer, "num_envs") else first[0]
        self._memory, self._starting = None, True
        getattr(self._actor, "reset", lambda: None)()

    def _act(self) -> Any:
        if hasattr(self._actor, "predict"):
            starting, self._starting = np.array([self._starting]), False
            masks = {"action_masks": masks_of(self._outer)} if self._is_masked else {}
            action, self._memory = self._actor.predict(
                self._observation,
                state=self._memory,
                episode_start=starting,
                deterministic=True,
                **masks,
            )
            return action
        if hasattr(self._outer, "num_envs"):
            return np.asarray(self._actor(self._observation[0]))[None]
        return self._actor(self._observation)

    def __call__(self, problem: Problem) -> Allocation:
        decided = self._inner.decided  # A wrapper that repeats actions leaves several.
        try:
            while not decided:
                if self._observation is None:
                    self._restart()
                self._observation, _, *ends, _ = self._outer.step(self._act())
                if np.any(ends):
                    self._observation = None
        except Exception:
            self._observation = None
            if decided:
                decided.popleft()
            else:
                self._inner.skip()
            raise
        return decided.popleft()

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_actor", "_wrap", "_scenario", "_fit")}
