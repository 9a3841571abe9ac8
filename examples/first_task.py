"""Train stock PPO on a task, and draw its progress. Usage: python first_task.py [STEPS [FOLDER]]"""

import sys
from pathlib import Path

import gymnasium
import torch
from stable_baselines3 import PPO

from swipt_bench import plot_scores, score

TASK = "swipt/PowerSplitting-v0"
STEPS_BETWEEN_SCORES = 10_000

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
folder = Path(sys.argv[2] if len(sys.argv) > 2 else ".")
torch.set_num_threads(1)  # So small a network is faster on one thread.

model = PPO("MlpPolicy", gymnasium.make(TASK), seed=0, device="cpu")
scores = {0: score(model, TASK, quiet=True)}
while (left := steps - model.num_timesteps) > 0:
    model.learn(min(left, STEPS_BETWEEN_SCORES), reset_num_timesteps=False)
    scores[model.num_timesteps] = latest = score(model, TASK, quiet=True)
    print(f"{model.num_timesteps:>7} steps: {latest.share.value:.1%}", flush=True)

print(f"\n{scores[model.num_timesteps]}")
folder.mkdir(parents=True, exist_ok=True)
plot_scores(scores).savefig(folder / "first-task.png", dpi=200)
print(f"The learning curve is in {folder / 'first-task.png'}.")
