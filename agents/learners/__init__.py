"""The learners. Each is one class that holds its settings, its environment and its step."""

from .actor_critic import ActorCritic
from .dqn import Dqn
from .l2o import LearningToOptimise
from .learner import Learner
from .off_policy import Sac, Td3
from .ppo import LagrangianPpo, Ppo, StockPpo
from .refined import RefinedActorCritic
from .reinforce import Reinforce
from .sequential import EpisodicPpo, EpisodicSac, EpisodicTd3
from .storage_dqn import TwinDqn

LEARNERS: dict[str, type[Learner]] = {
    "ppo": Ppo,
    "ppo-lagrangian": LagrangianPpo,
    "ppo-stock": StockPpo,
    "sac": Sac,
    "td3": Td3,
    "dqn": Dqn,
    "reinforce": Reinforce,
    "l2o": LearningToOptimise,
}
# For scenarios with batteries or queues.
EPISODIC_LEARNERS: dict[str, type[Learner]] = {
    "ppo": EpisodicPpo,
    "ppo-stock": StockPpo,
    "sac": EpisodicSac,
    "td3": EpisodicTd3,
    "dqn": TwinDqn,
    "actor-critic": ActorCritic,
    "actor-critic-refined": RefinedActorCritic,
}
