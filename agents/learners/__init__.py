"""The learners. Each is one class that holds its settings, its environment and its step."""

from .l2o import LearningToOptimise
from .learner import Learner
from .off_policy import Sac, Td3
from .ppo import LagrangianPpo, Ppo, StockPpo
from .reinforce import Reinforce

LEARNERS: dict[str, type[Learner]] = {
    "ppo": Ppo,
    "ppo-lagrangian": LagrangianPpo,
    "ppo-stock": StockPpo,
    "sac": Sac,
    "td3": Td3,
    "reinforce": Reinforce,
    "l2o": LearningToOptimise,
}
