"""Replay your own channels. Usage: python own_channels.py [FILE]"""

import sys

import gymnasium
import numpy as np

from baselines import solve_ts
from swipt_bench import benchmark
from swipt_env import Replay, get_scenario, load_channels

if len(sys.argv) > 1:
    channels = load_channels(sys.argv[1])
else:  # A stand-in for a recording: 200 snapshots of 3 users on 32 subcarriers.
    taps = np.random.default_rng(0).normal(size=(200, 3, 4, 2)) @ [1, 1j]
    channels = np.abs(np.fft.fft(taps, 32)) ** 2

replay = Replay(channels, shuffle=True, test_share=0.25, normalise="block")
scenario = get_scenario("tight", name="my-lab", channels=replay)

env = gymnasium.make("swipt_env:SWIPT-TS-v0", scenario=scenario)  # the training part
env.reset(seed=0)
print(f"Optimum on the first block: {solve_ts(env.get_wrapper_attr('problem')).value:.2f} bit/s/Hz")

print(benchmark(scenarios=scenario, schemes="ts"))  # the held-out part
