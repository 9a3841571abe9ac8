"""Your own learner in plain PyTorch: DDPG on `battery`, with its own features and actions.

Usage: python examples/own_learner.py [UPDATES]
"""

import copy
import sys

import gymnasium
import numpy as np
import torch
from torch import nn

import agents
from swipt_bench import LearningCurve, benchmark
from swipt_env import ActorPolicy

USERS, ENVS, DISCOUNT = 4, 64, 0.7


def features(observations, slices):
    """For each user: its battery's level, how weak its channel is, and that one's last change."""
    level, load, change = (observations[..., slices[n]] for n in ("levels", "load", "gain_changes"))
    return np.stack([3 * level - 2, load.clip(0, 3) - 1, change[..., :USERS].clip(-2, 2)], -1)


def action_for(prices):
    """Only the prices of energy are learned. The weights and the falls stay as they are."""
    rest = np.broadcast_to([*[0] * USERS, -0.3, -1], (*prices.shape[:-1], USERS + 2))
    return np.concatenate([0.5 + 0.5 * prices, rest], -1).astype(np.float32)


def wrap(env):
    """The same two changes as wrappers, so that the benchmark can act as the training does."""
    slices = env.unwrapped.observation_slices
    seen, chosen = (gymnasium.spaces.Box(-9, 9, shape) for shape in ((USERS, 3), (USERS,)))
    env = gymnasium.wrappers.TransformObservation(env, lambda o: features(o, slices), seen)
    return gymnasium.wrappers.TransformAction(env, action_for, chosen)


class PerUser(nn.Module):
    """One number for each user, from its own inputs and the users' mean."""

    def __init__(self, inputs):
        super().__init__()
        self.own = nn.Sequential(nn.Linear(inputs, 48), nn.SiLU())
        self.out = nn.Sequential(nn.Linear(96, 48), nn.SiLU(), nn.Linear(48, 1))

    def forward(self, x):
        x = self.own(x)
        return self.out(torch.cat([x, x.mean(-2, keepdim=True).expand_as(x)], -1))[..., 0]


def train(updates):
    torch.manual_seed(0)
    actor, critic = PerUser(3), PerUser(4)
    target = copy.deepcopy(critic)
    acting, judging = (
        torch.optim.Adam(n.parameters(), r) for n, r in ((actor, 3e-4), (critic, 3e-3))
    )

    def utility(network, states, prices):
        return network(torch.cat([states, 2 * prices[..., None]], -1)).sum(-1)

    @torch.no_grad()
    def act(state):
        return actor(torch.as_tensor(state)).tanh().numpy()

    policy, curve = ActorPolicy(act, "ts", "prices"), LearningCurve("ts", "battery", wrap=wrap)
    inner = agents.SwiptVecEnv("ts", "battery", num_envs=ENVS, action_mode="prices")
    env, slices, replay = agents.ShapedReward(inner), inner.observation_slices, []
    env.seed(0)
    state = torch.as_tensor(features(env.reset(), slices))
    for update in range(1, updates + 1):
        prices = (torch.as_tensor(act(state)) + 0.3 * torch.randn(ENVS, USERS)).clamp(-1, 1)
        seen, reward, done, _ = env.step(action_for(prices.numpy()))
        before, state = state, torch.as_tensor(features(seen, slices))
        if not done.any():  # The features do not tell of the episode's end, so it is left out.
            replay.append((before, prices, torch.as_tensor(reward).float() / 4 - 2, state))
        picked = [replay[i] for i in torch.randint(len(replay), (6,))]
        states, taken, rewards, nexts = map(torch.cat, zip(*picked, strict=True))
        with torch.no_grad():
            wanted = rewards + DISCOUNT * utility(target, nexts, actor(nexts).tanh())
        judging.zero_grad()
        (utility(critic, states, taken) - wanted).square().mean().backward()
        judging.step()
        if update > updates // 8:
            acting.zero_grad()
            (-utility(critic, states, actor(states).tanh()).mean()).backward()
            acting.step()
        for slow, fast in zip(target.parameters(), critic.parameters(), strict=True):
            slow.data.lerp_(fast.data, 0.02)
        if update % (updates // 3) == 0:
            print(f"{update * ENVS} steps: {curve.record(update * ENVS, policy).share:.1%}")
    return policy


if __name__ == "__main__":
    torch.set_num_threads(1)
    updates = int(sys.argv[1]) if sys.argv[1:] else 6000
    options = {"scenarios": "battery", "schemes": "ts", "baselines": False, "wrap": wrap}
    results = benchmark(
        {"ddpg": train(updates)}, preset="full" if updates > 99 else "quick", **options
    )
    lead = results.difference("ddpg", "prices best constant")
    verdict = "beats" if lead.low > 0 else "does not clearly beat"
    print(f"{results}\nIt {verdict} the best constant action: {100 * lead.value:+.1f} points.")
