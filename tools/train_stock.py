"""Train a stock Stable-Baselines3 algorithm on a task, and print its score for docs/tasks.md.

Usage: python tools/train_stock.py TASK ALGORITHM STEPS SEED
"""

import sys

import stable_baselines3
import torch

from swipt_bench import score
from swipt_env.tasks.catalogue import get_task

name, algorithm, steps, seed = sys.argv[1:]
task = get_task(name)
torch.set_num_threads(1)
model = getattr(stable_baselines3, algorithm)("MlpPolicy", task.make(), seed=int(seed))
result = score(model.learn(int(steps)), task, quiet=True)
print(
    f"{task.name} {algorithm} {steps} steps, seed {seed}: {result.share.value:.1%}, "
    f"missed {result.missed.value:.1%}, lead {100 * result.lead.value:+.1f} points "
    f"({100 * result.lead.low:+.1f} to {100 * result.lead.high:+.1f})"
)
