"""Train your own PyTorch module through the physics, which is not RL, and score it.

Usage: python examples/train_by_gradient.py [BATCHES]
"""

import sys

import gymnasium
import torch

from swipt_bench import benchmark
from swipt_env import ActorPolicy

envs = gymnasium.make_vec("swipt_env:SWIPT-v0", 256, scenario="wpcn")
(inputs,) = envs.single_observation_space.shape
(outputs,) = envs.single_action_space.shape
torch.manual_seed(0)
network = torch.nn.Sequential(
    torch.nn.BatchNorm1d(inputs),
    torch.nn.Linear(inputs, 64),
    torch.nn.SiLU(),
    torch.nn.Linear(64, outputs),
    torch.nn.Tanh(),
)
optimiser = torch.optim.Adam(network.parameters(), 1e-2)

observations, _ = envs.reset(seed=0)
batches = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
for _ in range(batches):
    actions = network(torch.as_tensor(observations))
    loss = -envs.unwrapped.preview(actions).reward.mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    observations, *_ = envs.step(actions.detach().numpy())  # On to fresh blocks.


@torch.no_grad()
def act(observation):
    return network.eval()(torch.as_tensor(observation)[None])[0].numpy()


print(benchmark({"my-module": ActorPolicy(act, "wpcn")}, scenarios="wpcn", preset="quick"))
