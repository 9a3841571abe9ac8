"""The frozen suite: which blocks are scored, and a fingerprint that identifies them."""

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from swipt_env import Replay, Scenario
from swipt_env.base.arrays import FloatArray
from swipt_env.scenarios.stream import BlockStream, Draw, seed_key

SUITE_VERSION = 1
SUITE_SCENARIOS = ("paper", "tight", "near-far", "low-snr", "large", "stale-csi")
SUITE_SCHEMES = ("ts", "ps")
PRESETS = {"full": 1000, "quick": 100}
EPISODE_LENGTH = 10
PROOF_GAP = 1e-3


def block_count(scenario: Scenario, wanted: int) -> int:
    """A recording is scored at most once through, since repeats would narrow the intervals."""
    if isinstance(scenario.channels, Replay):
        return max(1, min(wanted, len(scenario.channels.part("test")) - scenario.csi_delay))
    return wanted


def episodes(scenario: Scenario, first: int, stop: int) -> Iterator[list[Draw]]:
    """Blocks `first` (a multiple of the episode length) up to `stop`, an episode at a time."""
    stream = BlockStream(scenario.replace(episode_length=EPISODE_LENGTH), part="test")
    key = seed_key(SUITE_VERSION, "benchmark")
    for start in range(first, stop, EPISODE_LENGTH):
        length = min(EPISODE_LENGTH, stop - start)
        yield list(stream.episode(key, start // EPISODE_LENGTH, length))


def signature(draw: Draw, block: int) -> FloatArray:
    """Two weighted sums of the logarithms of all that defines a block."""
    true = draw.true
    parts = [true.gains, draw.known.gains, true.demands, true.weights, np.array(true.radio)]
    logs = np.log(np.clip(np.concatenate([part.ravel() for part in parts]), 1e-40, 1e40))
    phase = np.arange(len(logs)) * math.sqrt(2) + block * math.sqrt(3)
    return np.array([logs @ np.cos(phase), logs @ np.sin(phase)])


def fingerprint(signatures: FloatArray) -> str:
    """Sums are rounded, not single values: among so many, one would always sit on an edge."""
    sums = [round(math.fsum(column) * 1e3) for column in signatures.T]
    return hashlib.sha256(repr((len(signatures), sums)).encode()).hexdigest()[:12]
