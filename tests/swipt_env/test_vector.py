import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from swipt_env import SwiptVectorEnv


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, tuple | list) or getattr(ours, "dtype", None) == np.dtype(object):
        for mine, other in zip(ours, theirs, strict=True):
            assert_same(mine, other)
    else:
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("SWIPT-TS-v0", {"scenario": "tight"}),
        ("SWIPT-PS-v0", {"min_energy": 240e-6, "action_mode": "assisted"}),
        ("SWIPT-TS-v0", {"scenario": "stale-csi", "action_mode": "prices", "csi_error": 0.1}),
        ("SWIPT-PS-v0", {"scenario": "traffic", "action_mode": "prices", "csi_delay": 1}),
        ("SWIPT-TS-v0", {"scenario": "traffic", "action_mode": "discrete", "max_episode_steps": 3}),
        ("SWIPT-TS-v0", {"scenario": "tight", "action_mode": "discrete"}),
        ("SWIPT-UB-v0", {"scenario": "near-far", "action_mode": "dict", "max_episode_steps": 3}),
    ],
)
def test_the_batch_equals_single_environments(mode, name, options):
    options = options | {"episode_length": 4}
    ours = gymnasium.make_vec(name, 3, autoreset_mode=mode, **options)
    theirs = gymnasium.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **options)
    assert isinstance(ours, SwiptVectorEnv) and ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=5), theirs.reset(seed=5))
    ours.action_space.seed(0)
    for step in range(14):
        actions = ours.action_space.sample()
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        # An early reset of one environment puts the episodes out of step.
        mask = (result[2] | result[3]) & (mode is AutoresetMode.DISABLED) | [
            False,
            step == 1,
            False,
        ]
        if mask.any():
            assert_same(
                *(envs.reset(options={"reset_mask": mask.copy()}) for envs in (ours, theirs))
            )


def test_stepping_an_ended_environment_without_autoreset_is_refused():
    envs = SwiptVectorEnv("ps", num_envs=2, autoreset_mode="Disabled", episode_length=1)
    envs.reset(seed=[3, 4])
    envs.step(envs.action_space.sample())
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step(envs.action_space.sample())


def test_a_bad_batch_of_actions_changes_nothing():
    envs = SwiptVectorEnv("ps", num_envs=2)
    envs.reset(seed=0)
    before, actions = envs.problems, envs.action_space.sample()
    actions[1, 7] = np.nan
    with pytest.raises(ValueError, match=r"finite, got nan at index \[1, 7\]"):
        envs.step(actions)
    assert envs.problems == before
