"""A model must work on any device. `meta` stands in for a GPU."""

import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from agents import TrainSettings
from agents.algorithms import ALGORITHMS
from agents.runs.settings import learner_for
from swipt_env import get_scenario

pytestmark = pytest.mark.slow


class OneDevice(TorchFunctionMode):
    """Refuses what a GPU would. `meta` itself lets some operations mix devices."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        tensors = [
            x for x in tree_leaves((args, kwargs)) if isinstance(x, torch.Tensor) and x.dim()
        ]
        assert len({x.device for x in tensors}) < 2 or function is torch.Tensor.to, function
        return 2 if function is torch.Tensor.__int__ else function(*args, **kwargs or {})


@pytest.mark.parametrize("scheme", ["ts", "ps"])
@pytest.mark.parametrize(
    ("row", "mode"),
    [
        (row, mode)
        for row in ALGORITHMS
        for mode in dict.fromkeys(row.modes[::2])
        if row.name != "l2o"
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_no_network_mixes_devices(scheme, row, mode, monkeypatch):
    scenario = get_scenario(
        "traffic" if row.storage else "tight", users=9 if row.storage else 3, subcarriers=4
    )
    policy = learner_for(TrainSettings(scheme, scenario, row.name, mode, width=2)).model.policy
    policy, seen = policy.to("meta"), torch.zeros(2, *policy.observation_space.shape, device="meta")
    monkeypatch.setattr(torch.distributions.Distribution, "_validate_args", False)
    with OneDevice():
        assert policy._predict(seen, deterministic=True).is_meta
