"""A run is not scored on held-out blocks that its training saw."""

import numpy as np
import pytest

from agents import TrainSettings, train
from swipt_bench import benchmark
from swipt_env import Replay, get_scenario


def recorded(**held_out):
    gains = np.random.default_rng(0).uniform(1e-4, 1e-3, (40, 2, 4))
    return get_scenario(
        "paper", users=2, subcarriers=4, min_energy=0, channels=Replay(gains, **held_out)
    )


def scored(run, scenario):
    return benchmark({"mine": run}, scenarios=scenario, schemes="ts", blocks=4, baselines=False)


def test_a_run_on_a_whole_recording_is_refused_on_the_held_out_part(tmp_path):
    whole = recorded(test_share=0)
    train(TrainSettings("ts", whole, steps=1, checkpoints=1, width=4), tmp_path)
    with pytest.raises(ValueError, match="holds out for scoring"):
        scored(tmp_path, recorded())
    assert "mine" in str(scored(tmp_path, whole))


def test_a_run_on_the_training_part_is_scored_on_the_held_out_part(tmp_path):
    train(TrainSettings("ts", recorded(), steps=1, checkpoints=1, width=4), tmp_path)
    assert "mine" in str(scored(tmp_path, recorded()))
