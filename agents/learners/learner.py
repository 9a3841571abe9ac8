"""What all learners share: a Stable-Baselines3 model, trained a stretch at a time."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv

from swipt_env import Scenario
from swipt_env.base import checks as check

from ..networks.blueprint import Blueprint
from ..sb3.rewards import RelativeReward
from ..sb3.tries import TriesVecEnv

Report = Callable[[int], object]


class Job(NamedTuple):
    """`TrainSettings`, with every default filled in."""

    scheme: str
    scenarios: tuple[Scenario, ...]
    algorithm: str
    action_mode: str
    steps: int
    learning_rate: float
    penalty: float
    misses_earn_nothing: bool
    width: int
    rounds: int
    checkpoints: int
    seed: int
    discount: float


class Learner:
    summary: ClassVar[str]  # for `swipt list`
    family: ClassVar[type[Any]]  # the Stable-Baselines3 class
    network: ClassVar[str]
    defaults: ClassVar[dict[str, Any]]  # for the settings that the user leaves at None
    blocks: ClassVar[int]  # drawn for each step of the vector environment
    tries: ClassVar[int]  # actions tried on each of them
    label: ClassVar[str] = ""  # how a report names the method, if not by its algorithm
    uses_rewards: ClassVar[bool] = True  # False if the environment's reward is not what it climbs
    modes: ClassVar[tuple[str, ...]] = ("direct", "assisted", "prices")
    mixes_sizes: ClassVar[bool] = False
    shaped: ClassVar[bool] = False  # whether it trains on `ShapedReward`
    # SOAP (Vyas et al., 2024) needs fewer steps than Adam on these small networks.
    soap: ClassVar[bool] = False

    def __init__(self, job: Job) -> None:
        self.job, scenario = job, job.scenarios[0]
        self.blueprint = Blueprint(
            job.scheme,
            job.action_mode,
            not scenario.perfect_knowledge,
            scenario.users,
            scenario.subcarriers,
            self.family.__name__,
            self.network_for(job),
            job.width,
            job.rounds,
            job.seed,
            scenario.sequential,
        )
        self.env = self.make_env()
        kind, arguments = self.blueprint.policy()
        if self.soap:
            from pytorch_optimizer import SOAP  # Slow to import, and scoring does not need it.

            optimiser = {"optimizer_class": SOAP, "optimizer_kwargs": {"weight_decay": 0.0}}
            arguments = arguments | optimiser
        self.model: BaseAlgorithm = self.family(
            kind, self.env, policy_kwargs=arguments, device="cpu", **self.arguments()
        )
        self.model.policy.load_state_dict(self.blueprint.build().state_dict())

    @classmethod
    def network_for(cls, job: Job) -> str:
        return cls.network

    @classmethod
    def check(cls, job: Job) -> None:
        """Raise if this learner cannot do the job."""
        check.one_of(f"action_mode for {job.algorithm}", job.action_mode, cls.modes)
        if job.misses_earn_nothing and not cls.uses_rewards:
            raise ValueError("misses_earn_nothing applies only to learners that use the reward.")
        if len({(s.users, s.subcarriers) for s in job.scenarios}) > 1 and not cls.mixes_sizes:
            raise ValueError(
                f"{job.algorithm} needs scenarios with the same users and subcarriers. The "
                "algorithms reinforce and l2o can mix sizes."
            )

    def arguments(self) -> dict[str, Any]:
        """For the Stable-Baselines3 class."""
        return {}

    def tried_blocks(self, scenarios: tuple[Scenario, ...] = (), share: float = 1) -> TriesVecEnv:
        job = self.job
        return TriesVecEnv(
            job.scheme,
            scenarios or job.scenarios,
            job.action_mode,
            job.penalty,
            round(share * self.blocks),
            self.tries,
            job.misses_earn_nothing,
        )

    def make_env(self) -> VecEnv:
        return RelativeReward(self.tried_blocks(), self.tries)

    @property
    def penalty(self) -> float:
        """The one in force."""
        return self.job.penalty

    def learning_rate(self, progress: float) -> float:
        return self.job.learning_rate * (0.505 + 0.495 * math.cos(math.pi * progress))

    def learn(self, until: int, progress: float, logger: Logger, report: Report) -> None:
        """Train up to step `until`, seeded by the step, so that resuming changes nothing."""
        model, rate = self.model, self.learning_rate(progress)
        entropy = np.random.SeedSequence([self.job.seed, model.num_timesteps])
        model.set_random_seed(int(entropy.generate_state(1)[0]))
        model.set_logger(logger)
        model.learning_rate, model.lr_schedule = rate, ConstantSchedule(rate)
        model._last_obs = None  # Makes SB3 reset the environment, which takes the new seed.
        self.step_until(until, report)

    def step_until(self, until: int, report: Report) -> None:
        model = self.model

        def on_step(_locals: Any, _globals: Any) -> bool:
            report(model.num_timesteps)
            return True

        steps = until - model.num_timesteps
        model.learn(steps, on_step, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]

    def save(self, folder: Path) -> None:
        self.model.save(folder / "model.zip")

    def restore(self, folder: Path, penalty: float) -> None:
        self.model = self.family.load(folder / "model.zip", self.env, device="cpu")
