"""Train plain Stable-Baselines3 PPO, and score it. Usage: python train_with_sb3.py [STEPS]"""

import sys

import gymnasium
from stable_baselines3 import PPO

from swipt_bench import benchmark

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000
env = gymnasium.make("swipt_env:SWIPT-TS-v0", scenario="tight", action_mode="prices")
# No action affects a later block, so the discount is 0.
model = PPO("MlpPolicy", env, gamma=0.0, policy_kwargs={"log_std_init": -1.5}, seed=0, device="cpu")
model.learn(steps)

print(benchmark({"my-ppo": model}, scenarios="tight", schemes="ts", preset="quick"))
