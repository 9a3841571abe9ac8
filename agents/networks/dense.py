"""A plain network on the whole observation, for a scheme of which nothing more is known."""

from torch import Tensor, nn

from swipt_env.actions import Codec
from swipt_env.actions.observation import length_of

from .network import Network, quieten


def _layers(inputs: int, width: int, depth: int, outputs: int) -> nn.Sequential:
    sizes = [inputs, *[width] * (depth - 1)]
    hidden = [layer for size in sizes for layer in (nn.Linear(size, width), nn.SiLU())]
    quieten(last := nn.Linear(width, outputs))
    return nn.Sequential(*hidden, last)


class DenseNetwork(Network):
    """An actor and a critic, which share nothing. Its weights serve only one size."""

    def __init__(self, codec: Codec, width: int, rounds: int) -> None:
        super().__init__(codec, width, rounds)
        self.actor = _layers(length_of(codec.slices), 4 * width, rounds, codec.length)
        self.critic = _layers(length_of(codec.slices), 4 * width, 2, 1)

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        seen = 3 * observation  # Levels are in units of 30 dB, so they differ by little.
        return 1.05 * self.actor(seen).tanh(), self.critic(seen)
