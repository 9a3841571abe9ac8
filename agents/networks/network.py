"""What every network shares."""

from torch import Tensor, nn

from swipt_env.actions import Codec


class Network(nn.Module):
    """Made from a codec, a width and a depth. `forward` takes observations and the number of
    users, and gives its outputs and a value."""

    def __init__(self, codec: Codec, width: int, rounds: int) -> None:
        super().__init__()
        self.form = codec.form  # of its observations

    def actions(self, observation: Tensor, users: int, outputs: Tensor) -> Tensor:
        """Most networks' outputs are the actions themselves."""
        return outputs


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


def quieten(*layers: nn.Module) -> None:
    """So that an untrained network's outputs are near zero."""
    for layer in layers:
        for parameter in layer.parameters():
            parameter.data *= 0.01
