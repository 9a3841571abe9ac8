"""Short seeded runs of every environment: `python tests/trajectories.py` prints them as JSON.

tests/data/trajectories.json holds them. A row there changes only when a wrong result is corrected.
"""

import itertools
import json

import numpy as np
from gymnasium import spaces

from swipt_env import SCENARIOS, TASKS, SwiptVectorEnv

MODES = "direct", "dict", "assisted", "prices", "discrete"
# What the named scenarios do not combine.
MIXES = (
    ["battery", {"forecast": True}],
    ["battery", {"antennas": 2}],
    ["traffic", {"objective": "max-min", "min_rate": 0.5}],
    ["antennas", {"objective": "max-min"}],
    ["antennas", {"objective": "min-power", "min_rate": 0.5}],
    ["antennas", {"doppler": 50, "csi_delay": 1}],
    ["antennas", {"harvester": "P2110B"}],
    ["fair", {"csi_error": 0.05}],
    ["rectenna", {"objective": "energy-efficiency"}],
)


def cases():
    named = ([name, {}] for name in SCENARIOS)
    for (name, changes), scheme in itertools.product([*named, *MIXES], ("ts", "ps", "ub")):
        for mode in MODES:
            if changes.get("antennas", SCENARIOS[name].antennas) == 1 or mode not in MODES[2::2]:
                yield [name, changes, scheme, mode]
    for name in ("sdma", "sdma-power", "ris", "wpcn", "wpcn-battery"):
        for mode in ("direct", "dict") if name.startswith("wpcn") else ("direct", "dict", "prices"):
            yield [name, {}, None, mode]
    for name in TASKS:
        yield [name, {}, None, "task"]


def action_in(space, rng):
    if isinstance(space, spaces.Dict):
        return {name: action_in(space[name], rng) for name in sorted(space)}
    if isinstance(space, spaces.MultiDiscrete):
        return (rng.random(space.shape) * space.nvec).astype(int)
    if isinstance(space, spaces.Box) and space.dtype.kind == "i":
        return (rng.random(space.shape) * (space.high + 1)).astype(int)
    return rng.uniform(space.low, space.high).astype(np.float32)


def trajectory(name, changes, scheme, mode):
    """Three steps of four environments: the rewards, then a weighted mean of each observation."""
    if mode == "task":
        env = TASKS[name].make_vec(4)
    else:
        env = SwiptVectorEnv(scheme, name, num_envs=4, action_mode=mode, **changes)
    rng, seen, rewards = np.random.default_rng(0), [env.reset(seed=0)[0]], []
    for _ in range(3):
        observation, reward, *_ = env.step(action_in(env.action_space, rng))
        seen.append(observation)
        rewards += reward.tolist()
    weights = np.cos(np.arange(seen[0].size)) / np.sqrt(seen[0].size)
    return rewards + [float(own.ravel() @ weights) for own in seen]


if __name__ == "__main__":
    rows = ([case, [float(f"{v:.7g}") for v in trajectory(*case)]] for case in cases())
    print("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]")
