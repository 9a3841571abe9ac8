"""What all learners share: an algorithm's row of settings, and the one loop that trains it."""

import contextlib
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.utils import ConstantSchedule, update_learning_rate
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from swipt_env import Scenario, Scheme, Task
from swipt_env.base import checks as check
from swipt_env.envs.simulator import Simulator
from swipt_env.model.problem import require_one_antenna
from swipt_env.scenarios.derived import codec_for, goal_in, penalty_of
from swipt_env.scenarios.scenario import size_in
from swipt_env.systems.ofdm import is_paper_scheme

from ..networks.blueprint import Blueprint
from ..sb3.tries import TriesVecEnv
from ..sb3.vec_env import SwiptVecEnv
from .place import Place, write_place

Report = Callable[[int], object]
_MODEL, _BUFFER = "model.zip", "replay_buffer.pkl"


class Job(NamedTuple):
    """What a learner needs of `TrainSettings`, with every default filled in."""

    scheme: Scheme
    scenarios: tuple[Scenario, ...]
    action_mode: str
    steps: int
    learning_rate: float
    penalty: float
    misses_earn_nothing: bool
    width: int
    rounds: int
    seed: int
    discount: float
    forecast: bool
    conditioned: bool
    budget: float | None


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """A row of the registry."""

    name: str
    storage: bool = False  # whether it is for batteries or queues
    summary: str  # for `swipt list`
    learner: "type[Learner]"
    family: str = "PPO"  # the Stable-Baselines3 class that trains the network, or only holds it
    network: str
    network_in: dict[str, str] = field(default_factory=dict)  # another one, in some action modes
    modes: tuple[str, ...] = ("prices", "assisted", "direct")  # the default first
    steps: int
    learning_rate: float
    discount: float | None = None
    blocks: int  # drawn for each turn
    tries: int = 1  # actions tried on each of them
    arguments: dict[str, Any] = field(default_factory=dict)  # for the family's class
    reward: str = (
        "own"  # or "relative", "lagrangian", "shaped", "scaled", or "none" if it is not RL
    )
    general: bool = False  # whether it serves any objective, and several antennas
    mixes: bool = False  # whether it takes several scenarios with storage
    mixes_sizes: bool = False
    soap: bool = False  # SOAP (Vyas et al., 2024) needs fewer steps than Adam on small networks.
    refine: bool = False  # an option of the actor-critic

    @property
    def defaults(self) -> dict[str, Any]:
        """For the settings that the user leaves at None."""
        own = {
            "action_mode": self.modes[0],
            "steps": self.steps,
            "learning_rate": self.learning_rate,
        }
        return own if self.discount is None else own | {"discount": self.discount}

    def check(self, job: Job) -> None:
        """Raise if it cannot do the job."""
        check.one_of(f"action_mode for {self.name}", job.action_mode, self.modes)
        if job.conditioned and (self.reward != "own" or job.forecast):
            raise ValueError("Only ppo-stock trains in a task's environment, and with no forecast.")
        first = job.scenarios[0]
        if job.conditioned and not first.sequential and job.penalty != penalty_of(first):
            raise ValueError("penalty would change nothing: a one-block task's reward has none.")
        if job.budget is not None and self.reward != "lagrangian":
            raise ValueError(f"{self.name} cannot keep to a budget. Use ppo-lagrangian.")
        if job.misses_earn_nothing and self.reward != "relative":
            raise ValueError("misses_earn_nothing applies only to learners that compare tries.")
        if len(job.scenarios) > 1 and (self.storage or self.reward == "own") and not self.mixes:
            raise ValueError(f"On such scenarios, {self.name} trains on one scenario only.")
        if (
            len({(*size_in(s)[:2], size_in(s).links) for s in job.scenarios}) > 1
            and not self.mixes_sizes
        ):
            raise ValueError(
                f"{self.name} needs scenarios with the same users and subcarriers. The "
                "algorithms reinforce and l2o can mix sizes."
            )
        if any(map(goal_in, job.scenarios)) and not self.general:
            raise ValueError(
                f"{self.name} is built for the weighted sum-rate. For another objective, or with "
                "minimum rates, use ppo, sac or td3."
            )
        if len(antennas := {s.antennas for s in job.scenarios}) > 1:
            raise ValueError("The scenarios must have the same number of antennas.")
        if not self.general:
            require_one_antenna(self.name, max(antennas), "Use ppo, sac or td3.")
        if job.action_mode == "assisted":
            instead = "Use the prices mode or the direct one."
            require_one_antenna(f"{self.name}'s {job.action_mode} mode", max(antennas), instead)
        self.learner.check(job)


class Learner:
    """A subclass gives its environment and one turn. What it keeps from turn to turn goes into
    `memory` and `simulators`, so that a checkpoint changes nothing that is learned."""

    def __init__(self, algorithm: Algorithm, job: Job) -> None:
        self.algorithm, self.job, scenario = algorithm, job, job.scenarios[0]
        codec = codec_for(scenario, job.scheme, job.action_mode)
        self.task = None
        if job.conditioned:
            penalty = {"penalty": job.penalty} if scenario.sequential else {}
            self.task = Task(job.scheme, scenario, action_mode=job.action_mode, **penalty)
        self.blueprint = Blueprint(
            job.scheme.name,
            job.action_mode,
            not scenario.perfect_knowledge,
            scenario.users,
            scenario.subcarriers,
            algorithm.family,
            algorithm.network_in.get(job.action_mode, algorithm.network),
            job.width,
            job.rounds,
            job.seed,
            scenario.sequential,
            job.forecast,
            goal_in(scenario) is not None,
            scenario.antennas,
            dict(codec.size.links) or None,
            None if is_paper_scheme(job.scheme) else codec.row_lengths,
            self.task.conditioning.record() if self.task else None,
            dict(codec.form.state) or None,
            codec.form.positions,
        )
        self.simulators: list[Simulator] = []
        self.memory = SimpleNamespace()
        self._generators: list[Any] | None = None
        self.env, (kind, arguments) = self.make_env(), self.blueprint.policy()
        if algorithm.soap:
            from pytorch_optimizer import SOAP  # Slow to import, and scoring does not need it.

            arguments |= {"optimizer_class": SOAP, "optimizer_kwargs": {"weight_decay": 0.0}}
        family = getattr(stable_baselines3, algorithm.family)
        self.model = family(
            kind, self.env, policy_kwargs=arguments, device="cpu", **self.arguments()
        )
        self.model.policy.load_state_dict(self.blueprint.build().state_dict())

    @staticmethod
    def check(job: Job) -> None:
        """Raise for a job that its row alone does not rule out."""

    def make_env(self) -> VecEnv:
        raise NotImplementedError

    def start(self) -> None:
        """Start episodes, and fill `memory`. The random generators have just been seeded."""

    def turn(self) -> int:
        """Try some actions and learn from them. Gives their number."""
        raise NotImplementedError

    def arguments(self) -> dict[str, Any]:
        """Its model only holds the network, so that a run's files are the same as any other's."""
        size, gamma = self.env.num_envs, self.job.discount or 0.0
        own = (
            {"buffer_size": size}
            if self.algorithm.family == "DQN"
            else {"n_steps": 1, "batch_size": size}
        )
        return own | {"gamma": gamma}

    def tried_blocks(self, scenarios: tuple[Scenario, ...]) -> TriesVecEnv:
        """Of these scenarios' share of the blocks."""
        job, own = self.job, self.algorithm
        blocks = round(own.blocks * len(scenarios) / len(job.scenarios))
        options = job.action_mode, job.penalty, blocks, own.tries, job.misses_earn_nothing
        env = TriesVecEnv(scenarios, *options)
        self.simulators += env.simulators
        return env

    def episodes(self, count: int, which: int = 0) -> SwiptVecEnv:
        job, scenario = self.job, self.job.scenarios[which]
        if isinstance(scenario.arrivals, tuple):  # Or all would replay the same rows together.
            scenario = scenario.replace(arrivals_shuffle=True)
        options: Any = {"action_mode": job.action_mode, "penalty": job.penalty}
        return SwiptVecEnv(job.scheme, scenario, num_envs=count, forecast=job.forecast, **options)

    @property
    def penalty(self) -> float:
        """The one in force."""
        return self.job.penalty

    def learning_rate(self, progress: float) -> float:
        return self.job.learning_rate * (0.505 + 0.495 * math.cos(math.pi * progress))

    def descend(self, loss: Tensor, longest: float | None = None) -> None:
        policy = self.model.policy
        policy.optimizer.zero_grad()
        loss.backward()
        if (
            longest is None
            or torch.nn.utils.clip_grad_norm_(policy.parameters(), longest).isfinite()
        ):
            policy.optimizer.step()

    def learn(self, until: int, report: Report = lambda steps: None) -> None:
        """Train up to step `until`. How a run is cut into such calls makes no difference."""
        model = self.model
        with self._own_generators():
            while (done := model.num_timesteps) < until:
                rate = self.learning_rate(min(done / self.job.steps, 1))
                model.learning_rate, model.lr_schedule = rate, ConstantSchedule(rate)
                if optimiser := getattr(model.policy, "optimizer", None):
                    update_learning_rate(optimiser, rate)
                model.num_timesteps = done + self.turn()
                report(model.num_timesteps)

    @contextlib.contextmanager
    def _own_generators(self) -> Iterator[None]:
        if self._generators is None:
            entropy = np.random.SeedSequence([self.job.seed, self.model.num_timesteps])
            self.model.set_random_seed(int(entropy.generate_state(1)[0]))
            self.start()
        else:
            for restore, state in zip(_SETTERS, self._generators, strict=True):
                restore(state)
        yield
        self._generators = [state() for state in _GETTERS]

    def save(self, folder: Path) -> None:
        self.model.save(folder / _MODEL)
        if self.algorithm.family in ("SAC", "TD3"):
            self.model.save_replay_buffer(folder / _BUFFER)
        positions = [simulator.position for simulator in self.simulators]
        write_place(folder, Place(positions, self.memory, self._generators))

    def restore(self, folder: Path, place: Place | None, penalty: float) -> None:
        """Without a place, it goes on with new episodes."""
        self.model = type(self.model).load(folder / _MODEL, self.env, "cpu", force_reset=False)
        if self.algorithm.family in ("SAC", "TD3"):
            self.model.load_replay_buffer(folder / _BUFFER)
        if place is None:
            return
        positions, self.memory, self._generators = place
        if len(positions[0][0]) != self.simulators[0].size:  # A longer run may take more at once.
            self._generators = None
            return
        for simulator, position in zip(self.simulators, positions, strict=True):
            simulator.move_to(*position)


_GETTERS: Any = random.getstate, np.random.get_state, torch.get_rng_state
_SETTERS: Any = random.setstate, np.random.set_state, torch.set_rng_state
