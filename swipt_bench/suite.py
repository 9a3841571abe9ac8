"""The frozen suite: which blocks are scored, and a fingerprint that identifies them."""

import hashlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.interface import OPTIMAL_POLICY
from baselines.solvers import solver_for
from swipt_env import InfeasibleError, Scenario
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.channels.replay import PARTS
from swipt_env.scenarios.stream import BlockStream, Draw, seed_key

SUITE_VERSION = 1
SUITE_SCENARIOS = ("paper", "tight", "near-far", "low-snr", "large", "stale-csi")
SUITES = {1: SUITE_SCENARIOS, 2: (*SUITE_SCENARIOS, "battery", "traffic", "rectenna")}
SUITES[3] = (*SUITES[2], "markov", "fair", "efficient", "low-power", "antennas")
SUITES[4] = ("sdma", "sdma-power", "ris", "wpcn", "wpcn-battery")
SUITE_SCHEMES = ("ts", "ps")
PRESETS = {"full": 1000, "quick": 100}
EPISODE_LENGTH = 10
# Scenarios with batteries or queues keep their own episodes, and are scored on this many.
WHOLE_EPISODES = {"full": 50, "quick": 5}
PROOF_GAP = 1e-3


def episode_length(scenario: Scenario) -> int:
    return scenario.episode_length if scenario.sequential else EPISODE_LENGTH


def blocks_for(scenario: Scenario, preset: str) -> int:
    """Fewer with several antennas, where a proof for PS takes about a second, and for the
    search."""
    if solver_for(scenario.scheme).is_slow:
        return PRESETS[preset] // 5
    return PRESETS[preset] * (10 if scenario.antennas == 1 else 3) // 10


def episodes_for(scenario: Scenario, preset: str) -> int:
    """Fewer where the reference or the controllers search."""
    solver = solver_for(scenario.scheme)
    if solver.is_slow and solver.episode_label(scenario) != OPTIMAL_POLICY:
        return min(WHOLE_EPISODES[preset], 20)
    return WHOLE_EPISODES[preset]


def _stream(scenario: Scenario, part: str) -> tuple[BlockStream, int]:
    stream = BlockStream(scenario.replace(episode_length=episode_length(scenario)), part)
    # Every suite draws with the first one's seed, so that their common scenarios are the same.
    return stream, seed_key(SUITE_VERSION, "benchmark")


class Selection(NamedTuple):
    """The blocks to score. Of a recording, the snapshots' positions and how many were skipped."""

    blocks: int
    positions: tuple[int, ...] | None = None
    skipped: int = 0
    part: str = "test"


class Draws(NamedTuple):
    """What each scored block stands for among all the draws, the skipped ones too."""

    scored: FloatArray  # 1 if the block counts as a draw that can be served, or else 0
    drawn: FloatArray  # the draws that it stands for

    @property
    def skipped_share(self) -> float:
        return float(1 - self.scored.sum() / self.drawn.sum())


def draws_behind(scenario: Scenario, selection: Selection, redraws: IntArray) -> Draws:
    """For blocks that each took so many redraws."""
    ones = np.ones(selection.blocks)
    if selection.positions is not None:
        drawn = np.diff(selection.positions, prepend=-1).astype(float)
        drawn[-1] += selection.blocks + selection.skipped - drawn.sum()  # Those after the last.
        return Draws(ones, drawn)
    if scenario.doppler is None or not redraws.any():
        return Draws(ones, ones + redraws)
    # A redraw moves the rest of an episode to a channel that stays good for a while, so redraws
    # understate the outage. The channel that was drawn first tells it.
    kept = episodes(scenario.replace(on_infeasible="keep"), 0, selection.blocks)
    attainable = [draw.attainable[0] for episode in kept for draw in episode]
    return Draws(np.array(attainable, float), ones)


def check_part(scenario: Scenario, part: str) -> None:
    if check.one_of("part", part, PARTS) == "train":
        stream, _ = _stream(scenario, part)
        if not (stream.snapshots or stream.held_out_arrivals):
            raise ValueError(
                f"Scenario {scenario.name!r} has no training part: it draws new blocks for ever. "
                "Only a recording or a trace has parts."
            )


def whole_episodes(scenario: Scenario, wanted: int, part: str) -> Selection:
    stream, length, name = _stream(scenario, part)[0], scenario.episode_length, scenario.name
    count = -(-wanted // length)
    for what, size in (
        ("snapshots", stream.snapshots),
        ("blocks of arrivals", stream.held_out_arrivals),
    ):
        if size and not (count := min(count, size // length)):
            raise ValueError(
                f"Scenario {name!r} is scored on {size} {what}, fewer than one episode. "
                "Lower episode_length, or hold out more."
            )
    return Selection(check.whole("blocks", count * length), part=part)


def single_blocks(scenario: Scenario, wanted: int, part: str) -> Selection:
    """A recording is scored at most once through, since repeats would narrow the intervals."""
    stream, key = _stream(scenario, part)
    if not stream.snapshots:
        return Selection(wanted, part=part)
    skips = scenario.on_infeasible == "redraw"
    usable = (p for p in range(stream.snapshots) if not skips or stream.snapshot(key, p).attainable)
    positions = tuple(itertools.islice(usable, wanted))
    if not positions:
        raise InfeasibleError(
            f"None of the {stream.snapshots} snapshots that scenario {scenario.name!r} is scored "
            "on can meet min_energy. Lower it, or set tightness."
        )
    seen = positions[-1] + 1 if len(positions) == wanted else stream.snapshots
    return Selection(len(positions), positions, seen - len(positions), part)


def episodes(
    scenario: Scenario,
    first: int,
    stop: int,
    positions: tuple[int, ...] | None = None,
    part: str = "test",
) -> Iterator[list[Draw]]:
    """Blocks `first` (a multiple of the episode length) up to `stop`, an episode at a time."""
    stream, key = _stream(scenario, part)
    length = episode_length(scenario)
    for start in range(first, stop, length):
        end = min(start + length, stop)
        if positions is None:
            yield list(stream.episode(key, start // length, end - start))
        else:
            yield [stream.snapshot(key, position) for position in positions[start:end]]


def fingerprint(signatures: FloatArray) -> str:
    """Sums are rounded, not single values: among so many, one would always sit on an edge."""
    sums = [round(math.fsum(column) * 1e3) for column in signatures.T]
    return hashlib.sha256(repr((len(signatures), sums)).encode()).hexdigest()[:12]
