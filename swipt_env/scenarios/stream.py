"""Scenario → Problem: the one place where blocks are drawn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base import checks as check
from ..base.arrays import BoolArray, FloatArray, IntArray
from ..channels import arrivals, counters
from ..channels.fading import noisy_estimate
from ..channels.replay import PARTS
from ..model.blocks import Blocks
from ..model.episode import Episode
from ..model.placement import Placement
from ..model.problem import InfeasibleError, Links, Problem
from ..model.receivers import by_role, decoding
from ..schemes.engine import engine_of
from ..schemes.state import start_of
from ..systems.ofdm.pricing.margin import (
    FEASIBLE_FROM,
    beams_can_meet,
    delivered_factors,
    margins_of,
)
from .catalogue import ScenarioLike, get_scenario
from .derived import fading_of, penalty_of, radio_of, storage_of, trace_test_share
from .direct_link import DirectLink, drawn_for_users, player_of, sizes_in
from .placing import LinkSource, users_at
from .scenario import Scenario, has_tightness, states_in

MAX_REDRAWS = 1000
# Each purpose has seeds of its own, so no seed of an environment gives the benchmark's blocks.
PURPOSES = {"train": 0, "validation": 1, "benchmark": 2, "statistics": 3}


class Draw(NamedTuple):
    """A batch of blocks, and what was done about demands that could not be met."""

    known: Blocks  # what the policy is told
    true: Blocks  # the same object under perfect knowledge
    redraws: IntArray
    demand_scale: FloatArray
    attainable: BoolArray
    arrivals: FloatArray  # (B, K)

    @classmethod
    def of(cls, known: Problem, true: Problem) -> "Draw":
        handled = np.zeros(1, np.int64), np.ones(1), np.ones(1, bool), np.zeros((1, true.users))
        return cls(Blocks.of(known), Blocks.of(true), *handled)

    def row(self, index: int) -> "Draw":
        """A view of one block, as a batch of one."""
        at = slice(index, index + 1)
        known = self.known.view(at)
        true = known if self.true is self.known else self.true.view(at)
        return Draw(
            known,
            true,
            self.redraws[at],
            self.demand_scale[at],
            self.attainable[at],
            self.arrivals[at],
        )

    def put(self, rows: np.ndarray, other: "Draw") -> None:
        self.known.put(rows, other.known)
        if self.true is not self.known:
            self.true.put(rows, other.true)
        for mine, theirs in zip(self[2:], other[2:], strict=True):
            mine[rows] = theirs


def seed_key(seed: int, purpose: str = "train") -> int:
    entropy = [PURPOSES[check.one_of("purpose", purpose, PURPOSES)], check.whole("seed", seed, 0)]
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64).view(np.int64)[0])


class BlockStream:
    """Draws the blocks at the positions that a clock gives (see `channels.counters`)."""

    def __init__(self, scenario: Scenario, part: str = "train") -> None:
        check.one_of("part", part, PARTS)
        self.scenario = scenario
        self.radio = radio_of(scenario)
        if isinstance(scenario.arrivals, tuple):
            held_out = trace_test_share(scenario)
            self._generated = arrivals.trace_part(np.array(scenario.arrivals), held_out, part)
        else:
            self._generated = np.full(scenario.users, scenario.arrival_rate or 0.0)
        self._generated = self._generated * decoding(scenario.receivers, scenario.users)
        # Whether it is known of each block if its demands can be met. With storage, what a block
        # cannot deliver is a cost. Of other schemes the energy margin says nothing.
        engine = engine_of(scenario.scheme)
        self._drawn_for = engine.drawn_for
        self.screens = engine.screens_draws and not scenario.sequential
        self._states = states_in(scenario)
        # Users keep their places for an episode if they move slowly enough to have a Doppler
        # shift, or if the scheme has a state.
        self._users_stay = scenario.doppler is not None or bool(self._states)
        # The blocks of TS, PS and UB are the same wherever the users stand, but for their gains.
        self._is_placed = bool(self._states or (scenario.positions and self._drawn_for))
        self._direct = DirectLink(scenario, part)
        self._links: dict[str, LinkSource] = {}
        for name, link in (scenario.links or {}).items():
            player = link.channels and player_of(scenario, link.channels, part, phases=True)
            self._links[name] = LinkSource(scenario, name, fading_of(scenario), player)

    def _with_demands(
        self, clock: IntArray, gains: FloatArray, weights: FloatArray, links: Links
    ) -> Blocks:
        scenario = self.scenario
        fixed = 1.0 if has_tightness(scenario) else scenario.min_energy
        demands = drawn_for_users(
            scenario, clock, counters.DEMAND, fixed, scenario.min_energy_range
        )
        weights, demands = by_role(scenario.receivers, weights, demands)
        blocks = Blocks.over(gains, demands, weights, self.radio, links, self._drawn_for)
        if not has_tightness(scenario):
            return blocks
        tightness = drawn_for_users(
            scenario, clock, counters.DEMAND, scenario.tightness, scenario.tightness_range
        )[:, 0]  # One for all the users of a block.
        if scenario.demand_shape != "equal":
            blocks.demands = demands * blocks.gains.mean(axis=2)
        if self.radio.harvester:
            limit = delivered_factors(blocks, self.radio.worst_loss)[0]
            blocks.demands *= np.where(limit > 0, limit * tightness, 1.0)[:, None]
            return blocks
        # A channel that delivers nothing has no limit to take a share of: it stays infeasible.
        factor = margins_of(blocks).factor
        delivers = (factor > 0) & (factor < np.inf)
        to_limit = np.where(delivers, factor * (tightness / self.radio.worst_loss), 1.0)
        blocks.demands *= to_limit[:, None]
        factor /= to_limit
        if blocks.channel is not None:
            blocks.margins.bound[:] /= to_limit
        return blocks

    def attainable(self, true: Blocks, known: Blocks) -> BoolArray:
        radio = true.radio
        if true.margins is not None:
            return true.margins.factor >= FEASIBLE_FROM * radio.worst_loss
        if true.channel is not None:
            return beams_can_meet(true, FEASIBLE_FROM * radio.worst_loss)
        # Uniform power, or the best for the estimate, meets most demands, which spares the LP.
        if known.margins is None:
            heard = true.gains.sum(axis=2) * min(
                1 / self.scenario.subcarriers, radio.peak_power / radio.total_power
            )
        else:
            heard = (true.gains @ known.margins.power[:, :, None])[:, :, 0]
        heard *= radio.total_power * radio.efficiency / radio.worst_loss
        if not (met := (heard >= true.needs).all(axis=1)).all():
            met[~met] = margins_of(true.view(~met)).factor >= FEASIBLE_FROM * radio.worst_loss
        return np.asarray(met)

    def arrivals(self, clock: IntArray) -> FloatArray:
        scenario = self.scenario
        if scenario.arrivals is None:
            return np.zeros((len(clock), scenario.users))
        if not isinstance(scenario.arrivals, str):
            shuffle = bool(scenario.arrivals_shuffle)
            return arrivals.replayed(self._generated, clock, scenario.episode_length, shuffle)
        key, step = counters.keys(clock, counters.ARRIVALS, False), clock[:, counters.STEP].copy()
        if scenario.packet_size:
            return arrivals.poisson(key, step, self._generated, scenario.packet_size)
        share, length = scenario.burst_share or 1.0, scenario.burst_length or 1.0
        return arrivals.bursts(key, step, self._generated / share, share, length)

    def _estimate_and_truth(
        self, link: DirectLink | LinkSource, clock: IntArray, users: FloatArray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        scenario = self.scenario
        estimate = link.draw(clock, scenario.csi_delay, users)
        true = link.draw(clock, 0, users) if scenario.csi_delay else estimate
        if scenario.csi_error:
            key = counters.keys(clock, link.stream, True)
            mean_gains = link.mean_gains(clock, users)
            mean_gains = mean_gains[..., 0] if estimate.ndim == 3 else mean_gains
            estimate = noisy_estimate(estimate, mean_gains, key, scenario.csi_error)
        return estimate, true

    def _users_at(self, clock: IntArray) -> FloatArray | None:
        scenario = self.scenario
        return users_at(scenario, clock, self._users_stay) if scenario.positions else None

    def _placement(self, clock: IntArray, users: FloatArray | None) -> Placement:
        scenario = self.scenario
        shape = len(clock), scenario.users
        over_the_band = self._direct.mean_gains(clock, users) + np.zeros((*shape, 1, 1))
        return Placement(
            positions=None if users is None else np.full((*shape, 3), users),
            mean_gains=over_the_band.mean(axis=(2, 3)),
            reference_gain=scenario.reference_gain,
            exponent=scenario.path_loss_exponent,
        )

    def channels(self, clock: IntArray) -> tuple[np.ndarray, np.ndarray]:
        """The gains, or the channels, as the policy knows them, and as they are."""
        return self._estimate_and_truth(self._direct, clock, self._users_at(clock))

    def draw_once(self, clock: IntArray) -> Draw:
        """The blocks as they come, feasible or not."""
        scenario = self.scenario
        weights = drawn_for_users(
            scenario, clock, counters.WEIGHT, scenario.weights, scenario.weight_range
        )
        users = self._users_at(clock)
        estimate, gains = self._estimate_and_truth(self._direct, clock, users)
        estimated_links = Links()
        true_links = Links()
        for name, link in self._links.items():
            estimated_links[name], true_links[name] = self._estimate_and_truth(link, clock, users)
        # Demands follow the estimate, so that they say nothing of the true channel.
        true = known = self._with_demands(clock, estimate, weights, estimated_links)
        if gains is not estimate:
            true = Blocks.over(
                gains, known.demands, known.weights, self.radio, true_links, self._drawn_for
            )
        size = len(clock)
        if self._is_placed:
            known.placement = true.placement = self._placement(clock, users)
        if self._states:  # Whoever plays the blocks moves it on from its start.
            known.state = true.state = start_of(self._states, size)
        attainable = self.attainable(true, known) if self.screens else np.ones(size, bool)
        handled = np.zeros(size, np.int64), np.ones(size), attainable
        return Draw(known, true, *handled, self.arrivals(clock))

    def _redraw(self, clock: IntArray, draw: Draw) -> None:
        rows, best = np.flatnonzero(~draw.attainable), 0.0
        start = clock[:, counters.REDRAWS].copy()
        for _ in range(MAX_REDRAWS):
            clock[rows, counters.REDRAWS] += 1
            fresh = self.draw_once(clock[rows])
            draw.put(rows, fresh)
            rows = rows[~fresh.attainable]
            if not len(rows):
                draw.redraws[:] = clock[:, counters.REDRAWS] - start
                return
            best = max(best, margins_of(fresh.true).factor[~fresh.attainable].max())
        best /= self.radio.worst_loss
        raise InfeasibleError(
            f"Scenario {self.scenario.name!r} is hardly ever feasible: {MAX_REDRAWS} draws in a "
            f"row could not meet min_energy, and the best delivered {best:.1%} of it. Lower "
            "min_energy, set tightness, or set on_infeasible to 'scale' or 'keep'.",
            best,
        )

    def _scale_down(self, draw: Draw) -> None:
        rows, factor = ~draw.attainable, delivered_factors(draw.true, self.radio.worst_loss)[0]
        # Just inside the limit: at the limit itself no power would be left for data.
        draw.demand_scale[rows] = 0.99 * factor[rows]
        draw.true.demands *= draw.demand_scale[:, None]
        draw.true.margins = None
        draw.attainable[:] = True

    def draw(self, clock: IntArray) -> Draw:
        """The block for each row of the clock. Redraws are added to the clock."""
        draw = self.draw_once(clock)
        if not draw.attainable.all():
            if self.scenario.on_infeasible == "redraw":
                self._redraw(clock, draw)
            elif self.scenario.on_infeasible == "scale":
                self._scale_down(draw)
        return draw

    @property
    def snapshots(self) -> int | None:
        """How many different blocks a recording holds; None for endless channels."""
        players = self._direct.player, *(link.player for link in self._links.values())
        return next((len(player) for player in players if player), None)

    @property
    def held_out_arrivals(self) -> int | None:
        """The blocks in this part of a trace, if it has parts."""
        return len(self._generated) if trace_test_share(self.scenario) else None

    def snapshot(self, key: int, position: int) -> Draw:
        """One block of a recording. Where a redraw is due it is left unattainable, since the
        redraw would be the next block over again."""
        clock = np.array([[key, *divmod(position, self.scenario.episode_length), 0]], np.int64)
        return (
            self.draw_once(clock) if self.scenario.on_infeasible == "redraw" else self.draw(clock)
        )

    def episode(self, key: int, episode: int, length: int) -> Iterator[Draw]:
        """The first blocks of one episode, each as a batch of one."""
        clock = np.array([[key, episode, 0, 0]], dtype=np.int64)
        for step in range(length):
            clock[0, counters.STEP] = step
            yield self.draw(clock)


def draw_problems(scenario: ScenarioLike, count: int, seed: int = 0) -> list[Problem]:
    """The first problems that an environment with this seed hands to its policy."""
    stream = BlockStream(get_scenario(scenario))
    count, length = check.whole("count", count), stream.scenario.episode_length
    check.together(count=count, **sizes_in(stream.scenario))
    return [
        draw.known.problem(0)
        for episode, first in enumerate(range(0, count, length))
        for draw in stream.episode(seed_key(seed), episode, min(length, count - first))
    ]


def episode_of(scenario: Scenario, draws: list[Draw]) -> Episode:
    capacity, start, buffer = storage_of(scenario)
    return Episode(
        [draw.true.problem(0) for draw in draws],
        capacity,
        start,
        None if buffer is None else np.concatenate([draw.arrivals for draw in draws]),
        np.inf if buffer is None else buffer,
        penalty_of(scenario),
        None if scenario.perfect_knowledge else [draw.known.problem(0) for draw in draws],
    )


def episodes_for(scenario: Scenario, count: int, key: int) -> list[Episode]:
    stream, length = BlockStream(scenario), scenario.episode_length
    check.together(count=check.whole("count", count), episode_length=length, **sizes_in(scenario))
    return [episode_of(scenario, list(stream.episode(key, e, length))) for e in range(count)]


def draw_episodes(scenario: ScenarioLike, count: int, seed: int = 0) -> list[Episode]:
    """The first episodes of an environment with this seed."""
    return episodes_for(get_scenario(scenario), count, seed_key(seed))
