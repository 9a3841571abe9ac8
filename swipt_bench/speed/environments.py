"""The environments beside Pendulum and beside NumPy's bare draw."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np

from swipt_env import get_scenario
from swipt_env.channels.fading import delay_profile
from swipt_env.scenarios.derived import fading_of

from .measure import PEAK_MEMORY, Row, alternating_medians, in_new_process, versus

_STEPS, _BATCH, _BATCH_STEPS = 1000, 256, 25
_START = """
import time
began = time.perf_counter()
import sys, gymnasium, swipt_env
env = gymnasium.make("SWIPT-PS-v0", scenario="tight")
env.reset(seed=0)
env.step(env.action_space.sample())
heavy = sum(name in sys.modules for name in ("torch", "matplotlib"))
print([time.perf_counter() - began, heavy])
"""
_MILLION = """
import gymnasium
envs = gymnasium.make_vec("swipt_env:SWIPT-TS-v0", num_envs=256)
envs.reset(seed=0)
actions, marks = envs.action_space.sample(), []
for steps in (400, 3907):
    for _ in range(steps):
        envs.step(actions)
    marks.append(peak())
print(marks)
"""


def stepper(env: Any, steps: int, resets: bool) -> Callable[[], None]:
    env.reset(seed=0)
    env.action_space.seed(0)
    action = env.action_space.sample()

    def run() -> None:
        for _ in range(steps):
            ends = env.step(action)[2:4]
            if resets and any(ends):
                env.reset()

    return run


def _bare_draw() -> Callable[[], None]:
    """`paper`'s channels: Gaussian taps, one matrix product, the normalising, a logarithm."""
    rng, scenario = np.random.default_rng(0), get_scenario("paper")
    powers = delay_profile(fading_of(scenario))[1]
    steering = np.fft.fft(np.diag(np.sqrt(powers / 2)), scenario.subcarriers)

    def run() -> None:
        for _ in range(_BATCH_STEPS):
            taps = rng.standard_normal((_BATCH * scenario.users, 2 * len(powers))).view(complex)
            response = taps @ steering
            gains = response.real**2 + response.imag**2
            gains *= scenario.reference_gain / gains.mean(axis=1, keepdims=True)
            np.log(gains)

    return run


def environment_rows() -> Iterator[Row]:
    pendulum = stepper(gymnasium.make("Pendulum-v1"), _STEPS, True)
    for scheme in ("TS", "PS"):
        name = f"SWIPT-{scheme}-v0"
        for scenario, single_limit, batch_limit in (("paper", 3, 2.5), ("tight", 5, 5)):
            single = stepper(gymnasium.make(name, scenario=scenario), _STEPS, True)
            ours, peer = (t / _STEPS for t in alternating_medians(15, single, pendulum))
            yield Row(
                f"{scheme} {scenario} step / Pendulum",
                versus(ours, peer, "us"),
                ours / peer,
                single_limit,
            )
            batch = stepper(
                gymnasium.make_vec(name, _BATCH, scenario=scenario), _BATCH_STEPS, False
            )
            ours, peer = (
                t / (_BATCH * _BATCH_STEPS) for t in alternating_medians(15, batch, _bare_draw())
            )
            yield Row(
                f"{scheme} {scenario} x256 / NumPy's draw",
                versus(ours, peer, "us"),
                ours / peer,
                batch_limit,
            )
    starts = sorted(in_new_process(_START) for _ in range(3))
    yield Row("import and first step, seconds", "", starts[1][0], 2)
    yield Row("torch or matplotlib loaded by it", "", starts[1][1], 0)
    before, after = in_new_process(PEAK_MEMORY + _MILLION)
    yield Row(
        "memory after / before 1M steps", f"{after:.0f} / {before:.0f} MB", after / before, 1.05
    )
