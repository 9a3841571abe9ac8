"""Learning without RL: gradient ascent through a scheme's physics, on fresh blocks.

The network acts on what a policy may see. `preview` gives what its actions earn on the true
blocks, with gradients, as the environment's reward would teach an RL agent without them.
"""

import torch
from torch import Tensor

from swipt_env import Scenario
from swipt_env.actions.direct import Direct
from swipt_env.envs.preview import preview, smooth_step
from swipt_env.envs.simulator import Simulator

from ..networks.policy import mean_actions
from ..sb3.tries import TriesVecEnv
from .fresh_blocks import OnFreshBlocks
from .learner import Algorithm, Job

# The cost has no slope until a demand is missed, and then the block earns nothing. So the network
# learns to meet somewhat more.
_ENERGY_MARGIN, _RATE_MARGIN = 1.1, 1.03
_COST = 0.05  # times the penalty: what missing a whole demand weighs, in blocks' values


def why_no_gradient(scenario: Scenario, mode: str) -> str:
    """Empty if the physics and the objective run in torch."""
    simulator = Simulator(scenario, mode, None, "train", 2)
    simulator.reset([0, 1])
    assert isinstance(simulator.codec, Direct)
    actions = torch.full((2, simulator.codec.length), 0.1, requires_grad=True)
    try:
        simulator.preview(actions)
        known, true = simulator.draw[:2]
        earned, carried = smooth_step(simulator.codec, known, true, 1.0, actions.double())
        # An action may earn nothing at once, and act only through the state.
        sum((values.sum() for values in carried.state.values()), earned.reward.sum()).backward()
    except (ValueError, RuntimeError, TypeError) as error:
        return str(error)
    return ""


class Gradient(OnFreshBlocks):
    @staticmethod
    def check(job: Job) -> None:
        if reason := why_no_gradient(job.scenarios[0], job.action_mode):
            raise ValueError(
                "gradient needs a physics and an objective that run on torch tensors: write them "
                f"with blocks.xp in place of NumPy, or use ppo. {reason}"
            )

    def loss(self, env: TriesVecEnv, observations: Tensor) -> Tensor:
        actions = mean_actions(self.model.policy, observations, env.simulators[0].codec)
        loss = actions.new_zeros(())
        for simulator, own in zip(env.simulators, actions.chunk(len(env.simulators)), strict=True):
            known, true = (b.stricter(_ENERGY_MARGIN, _RATE_MARGIN) for b in simulator.draw[:2])
            found = preview(simulator.codec, known, true, 0.0, own)
            # In units of the mean value, whatever the objective's are.
            value = found.value / found.value.detach().abs().mean().clamp_min(1e-30)
            loss = loss + (_COST * self.job.penalty * found.cost - value).sum()
        env.draw_again()
        return loss


ROW = Algorithm(
    name="gradient", summary="Not RL: it climbs the gradient of any scheme's physics.",
    learner=Gradient, network="equivariant", modes=("direct",), reward="none", steps=2_000_000,
    learning_rate=2e-3, blocks=256, general=True,
)  # fmt: skip
