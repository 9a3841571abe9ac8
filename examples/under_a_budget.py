"""From a budget to the frontier's figure. Usage: python under_a_budget.py [STEPS [BLOCKS]]"""

import sys

import torch
from stable_baselines3 import PPO

from agents import LagrangianReward
from swipt_bench import frontier
from swipt_env import TASKS

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
blocks = int(sys.argv[2]) if len(sys.argv) > 2 else None
torch.set_num_threads(1)  # So small a network is faster on one thread.

task = TASKS["swipt/Constrained-v0"].variant(budget=0.6)
env = LagrangianReward(task.make())  # It takes the task's budget.
model = PPO("MlpPolicy", env, seed=0, device="cpu").learn(steps)
print(f"The multiplier ends at {env.multiplier:.2f}.")

scores = frontier(task, {"PPO": model, "price search": "price-search"}, blocks=blocks)
print(scores)
scores.plot().savefig("frontier.png", dpi=200)
