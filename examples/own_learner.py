"""Your own learner in plain PyTorch: DDPG on `battery`, with its own features and actions.

Usage: python examples/own_learner.py [UPDATES]
"""

import copy
import sys
from functools import partial

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.wrappers import TransformAction, TransformObservation
from torch import nn

import agents
from swipt_bench import LearningCurve, benchmark
from swipt_env import ActorPolicy

USERS = 4
ENVS = 64
DISCOUNT = 0.7  # A battery forgets within a few blocks.
NOISE = 0.3  # on the prices, to explore
REPLAYED_STEPS = 6  # of all the environments, in each update
TARGET_PACE = 0.02  # the share by which the target network follows the critic in each update


def features(observations, slices):
    """For each user: its battery's level, how weak its channel is, and that one's last change.

    Each is shifted and scaled to lie near zero.
    """
    level = 3 * observations[..., slices["levels"]] - 2
    weakness = observations[..., slices["load"]].clip(0, 3) - 1
    change = observations[..., slices["gain_changes"]][..., :USERS].clip(-2, 2)
    return np.stack([level, weakness, change], axis=-1)


def action_for(prices):
    """Only the prices of energy are learned. The weights and the two falls stay fixed."""
    weights_and_falls = [0] * USERS + [-0.3, -1]
    fixed = np.broadcast_to(weights_and_falls, (*prices.shape[:-1], USERS + 2))
    return np.concatenate([0.5 + 0.5 * prices, fixed], axis=-1).astype(np.float32)


def wrap(env):
    """The same two changes as wrappers, so that the benchmark can act as the training does."""
    observe = partial(features, slices=env.unwrapped.observation_slices)
    env = TransformObservation(env, observe, Box(-9, 9, (USERS, 3)))
    return TransformAction(env, action_for, Box(-9, 9, (USERS,)))


class PerUser(nn.Module):
    """One number for each user, from its own inputs and the users' mean."""

    def __init__(self, inputs):
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(inputs, 48), nn.SiLU())
        self.head = nn.Sequential(nn.Linear(96, 48), nn.SiLU(), nn.Linear(48, 1))

    def forward(self, inputs):
        users = self.embed(inputs)
        mean = users.mean(-2, keepdim=True).expand_as(users)
        return self.head(torch.cat([users, mean], -1))[..., 0]


def value_of(critic, states, prices):
    return critic(torch.cat([states, 2 * prices[..., None]], -1)).sum(-1)


def descend(optimiser, loss):
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()


class DDPG:
    def __init__(self):
        self.actor = PerUser(3)
        self.critic = PerUser(4)
        self.target = copy.deepcopy(self.critic)
        self.actor_optimiser = torch.optim.Adam(self.actor.parameters(), 3e-4)
        self.critic_optimiser = torch.optim.Adam(self.critic.parameters(), 3e-3)

    def prices(self, states):
        return self.actor(torch.as_tensor(states)).tanh()

    @torch.no_grad()
    def act(self, state):
        return self.prices(state).numpy()

    def update_critic(self, states, prices, rewards, next_states):
        with torch.no_grad():
            later = value_of(self.target, next_states, self.prices(next_states))
        errors = value_of(self.critic, states, prices) - (rewards + DISCOUNT * later)
        descend(self.critic_optimiser, errors.square().mean())
        for slow, fast in zip(self.target.parameters(), self.critic.parameters(), strict=True):
            slow.data.lerp_(fast.data, TARGET_PACE)

    def update_actor(self, states):
        descend(self.actor_optimiser, -value_of(self.critic, states, self.prices(states)).mean())


def train(updates):
    torch.manual_seed(0)
    learner = DDPG()
    policy = ActorPolicy(learner.act, "ts", "prices")
    curve = LearningCurve("ts", "battery", wrap=wrap)
    unshaped = agents.SwiptVecEnv("ts", "battery", num_envs=ENVS, action_mode="prices")
    slices = unshaped.observation_slices
    env = agents.ShapedReward(unshaped)
    env.seed(0)
    states = torch.as_tensor(features(env.reset(), slices))
    replay = []
    for update in range(1, updates + 1):
        noise = NOISE * torch.randn(ENVS, USERS)
        prices = (torch.as_tensor(learner.act(states)) + noise).clamp(-1, 1)
        observations, rewards, dones, _ = env.step(action_for(prices.numpy()))
        next_states = torch.as_tensor(features(observations, slices))
        centred_rewards = torch.as_tensor(rewards).float() / 4 - 2
        if not dones.any():  # The features do not tell of the episode's end, so it is left out.
            replay.append((states, prices, centred_rewards, next_states))
        states = next_states

        picked = [replay[index] for index in torch.randint(len(replay), (REPLAYED_STEPS,))]
        batch = [torch.cat(column) for column in zip(*picked, strict=True)]
        learner.update_critic(*batch)
        if update > updates // 8:  # Until then the critic knows too little to be followed.
            learner.update_actor(batch[0])
        if update % (updates // 3) == 0:
            steps = update * ENVS
            print(f"{steps} steps: {curve.record(steps, policy).share:.1%}")
    return policy


if __name__ == "__main__":
    torch.set_num_threads(1)
    updates = int(sys.argv[1]) if len(sys.argv) > 1 else 6000
    results = benchmark(
        {"ddpg": train(updates)},
        scenarios="battery",
        schemes="ts",
        preset="full" if updates >= 100 else "quick",
        baselines=False,
        wrap=wrap,
    )
    lead = results.difference("ddpg", "prices best constant")
    verdict = "beats" if lead.low > 0 else "does not clearly beat"
    print(f"{results}\nIt {verdict} the best constant action: {100 * lead.value:+.1f} points.")
