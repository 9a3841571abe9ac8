"""Problems in batches, and the small sums that kernels take over them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Arrays, ComplexArray, FloatArray
from ..base.jit import kernel
from .beams import gains_under, matched_gains
from .harvester import inputs_for
from .objective import goal_of
from .placement import Placement
from .problem import NO_LINKS, Links, Problem, Radio, Size
from .storage import PENALTY, Storage

DIRECT = ""  # among a batch's links: with one antenna, the complex channel behind its gains


class Link(NamedTuple):
    """A `Radio` as one scheme's receivers see it, after their insertion loss."""

    total_power: float
    peak: float  # as a share of total_power
    snr_per_watt: float
    efficiency: float


@lru_cache(maxsize=64)
def link_of(radio: Radio, loss: float) -> Link:
    return Link(
        radio.total_power,
        radio.peak_power / radio.total_power,
        1 / (radio.noise_power * radio.snr_gap * loss),
        radio.efficiency / loss,
    )


_RADIO_FIELDS = attrgetter(*Radio._fields[: Radio._fields.index("goal")])


def radio_of_problem(problem: Problem) -> Radio:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, got {type(problem).__name__}.")
    goal = goal_of(problem.objective, problem.min_rate, problem.users)
    radio = Radio._make((*_RADIO_FIELDS(problem), goal, problem.receivers))
    return radio._replace(efficiency=1.0) if radio.harvester else radio


class Margins(NamedTuple):
    """LP (4) for each block of a batch, with lossless receivers."""

    factor: FloatArray  # (B,)
    power: FloatArray  # (B, N), shares of the total power
    prices: FloatArray  # (B, K), summing to 1 where there is a demand


class BeamMargins(NamedTuple):
    """As `Margins`, with several antennas."""

    factor: FloatArray
    power: FloatArray
    prices: FloatArray
    beams: ComplexArray  # (B, N, M)
    bound: FloatArray  # on the factor, for any covariance


def _part(array: Any, at: Any) -> Any:
    return None if array is None else array[at]


def rows_of(arrays: Arrays | None, at: int | slice | np.ndarray) -> Arrays | None:
    return arrays and {name: values[at] for name, values in arrays.items()}


@dataclass
class Blocks:
    """B problems that share a radio. Unchecked: made only from checked sources."""

    gains: FloatArray  # (B, K, N)
    demands: FloatArray  # (B, K)
    weights: FloatArray  # (B, K)
    radio: Radio
    margins: Any = None  # filled by `margin.margins_of` on first need
    stores: FloatArray | None = None  # in an episode: see `storage`
    channel: Any = None  # (B, K, N, M), with several antennas. `gains` are then the matched ones.
    links: Links = NO_LINKS  # each (B, receivers, N, transmitting antennas)
    scheme: Any = None  # as `Problem.scheme`
    state: Arrays | None = None  # the scheme's own, each array with a batch axis
    placement: Placement | None = None

    @classmethod
    def over(
        cls,
        drawn: np.ndarray,
        demands: FloatArray,
        weights: FloatArray,
        radio: Radio,
        links: Links = NO_LINKS,
        scheme: Any = None,
    ) -> "Blocks":
        """`drawn` holds gains, or a channel."""
        if drawn.ndim == 3:
            return cls(drawn, demands, weights, radio, links=links, scheme=scheme)
        channel, links = (
            (drawn, links) if drawn.shape[3] > 1 else (None, Links(links | {DIRECT: drawn}))
        )
        gains = matched_gains(drawn)
        return cls(gains, demands, weights, radio, channel=channel, links=links, scheme=scheme)

    @classmethod
    def of(cls, *problems: Problem) -> "Blocks":
        radio = radio_of_problem(problems[0])
        stores = [problem.storage.rows for problem in problems if problem.storage]
        first, links = problems[0], NO_LINKS
        if first.links:
            links = Links((n, np.array([p.links[n] for p in problems])) for n in first.links)  # type: ignore[index]
        if first.antennas == 1 and any(p.channel is not None for p in problems):
            each = (
                np.sqrt(p.gains + 0j)[..., None] if p.channel is None else p.channel
                for p in problems
            )
            links = Links(links | {DIRECT: np.array([*each])})
        placements = [problem.placement for problem in problems if problem.placement]
        states = [problem.state for problem in problems if problem.state]
        state = None
        if len(states) == len(problems):
            state = {name: np.array([arrays[name] for arrays in states]) for name in states[0]}
        # Copies, because Numba would compile every kernel again for read-only arrays.
        return cls(
            np.array([problem.gains for problem in problems]),
            np.array([problem.min_energy for problem in problems]),
            np.array([problem.weights for problem in problems]),
            radio,
            stores=np.array(stores) if len(stores) == len(problems) else None,
            channel=np.array([p.channel for p in problems]) if first.antennas > 1 else None,
            links=links,
            scheme=first.scheme,
            state=state,
            placement=Placement.stacked(placements) if len(placements) == len(problems) else None,
        )

    @property
    def size(self) -> Size:
        antennas = 1 if self.channel is None else self.channel.shape[3]
        links = self.links and Links((n, a.shape[1:]) for n, a in self.links.items() if n != DIRECT)
        return Size(self.demands.shape[1], self.gains.shape[2], antennas, links)

    @property
    def responses(self) -> ComplexArray:
        """The channel, even with one antenna. Where only gains are known, it is their root."""
        known = self.links.get(DIRECT) if self.channel is None else self.channel
        return np.sqrt(self.gains)[..., None] + 0j if known is None else known

    def gains_under(self, arrays: Arrays) -> FloatArray:
        """With several antennas, those that these allocations' beams make."""
        return self.gains if self.channel is None else gains_under(self.channel, arrays["beams"])

    def through(self, beams: ComplexArray) -> "Blocks":
        """The blocks of one antenna that these beams make. See `beams` for TS's gains."""
        return self.with_gains(gains_under(self.channel, beams))

    def with_gains(self, gains: FloatArray) -> "Blocks":
        return Blocks(gains, self.demands, self.weights, self.radio, stores=self.stores)

    @property
    def needs(self) -> FloatArray:
        """The demands as the linear kernels take them: for a real harvester, its steady inputs."""
        return inputs_for(self.radio.harvester, self.demands)

    @property
    def min_rates(self) -> FloatArray:
        return np.full(self.demands.shape, self.radio.goal.min_rate if self.radio.goal else 0.0)

    def as_linear(self) -> "Blocks":
        """The same problems for steady power, with a real harvester's inputs as the demands."""
        if self.radio.harvester is None:
            return self
        return self.asking(self.needs, self.radio._replace(harvester=None))

    def asking(self, demands: FloatArray, radio: Radio) -> "Blocks":
        return Blocks(self.gains, demands, self.weights, radio, channel=self.channel)

    def stricter(self, energy: float, rate: float) -> "Blocks":
        """With the demands and the minimum rates multiplied by these."""
        radio = self.radio
        if goal := radio.goal:
            least = tuple(rate * own for own in goal.min_rate)
            radio = radio._replace(goal=goal._replace(min_rate=least))
        return replace(self, demands=energy * self.demands, radio=radio)

    @property
    def stored(self) -> FloatArray:
        if self.stores is None:
            raise ValueError(
                "This policy is for batteries or queues, but the problem carries none. Use it "
                "through `play`, or in a scenario that has them."
            )
        return self.stores

    def under(self, penalty: float | None) -> "Blocks":
        """As an environment with this penalty would hand them to its action mode."""
        if penalty is None or self.stores is None:
            return self
        stores = self.stores.copy()
        stores[:, PENALTY] = penalty
        return replace(self, stores=stores)

    def problem(self, row: int) -> Problem:
        storage = None if self.stores is None else Storage(self.stores[row])
        links = {name: own[row] for name, own in self.links.items()}
        channel = links.pop(DIRECT, _part(self.channel, row))
        arrays = self.gains[row] if channel is None else None, self.demands[row], self.weights[row]
        radio: Any = self.radio._asdict() | ({"efficiency": None} if self.radio.harvester else {})
        radio |= goal._asdict() if (goal := radio.pop("goal")) else {}
        return Problem(
            *arrays,
            **radio,
            storage=storage,
            channel=channel,
            links=links or None,
            scheme=self.scheme,
            state=rows_of(self.state, row),
            placement=self.placement and self.placement.rows(row),
        )

    def copies(self, count: int) -> "Blocks":
        """Each block `count` times in a row."""
        return self.view(np.arange(len(self.gains)).repeat(count))

    def repeated(self, count: int) -> "Blocks":
        """`copies` of a batch of one. The large arrays are read-only, and share their memory."""

        def shared(array: np.ndarray) -> np.ndarray:
            return np.broadcast_to(array, (count, *array.shape[1:]))

        copies = replace(self, channel=None, links=NO_LINKS).copies(count)
        copies.channel = None if self.channel is None else shared(self.channel)
        copies.links = Links((name, shared(link)) for name, link in self.links.items())
        return copies

    def view(self, at: Any) -> "Blocks":
        """Of a slice of the rows; or a copy of other rows."""
        margins = self.margins and self.margins._make([own[at] for own in self.margins])
        arrays = self.gains[at], self.demands[at], self.weights[at]
        links = self.links and Links((name, own[at]) for name, own in self.links.items())
        stores = _part(self.stores, at)
        channel = _part(self.channel, at)
        state = self.state and rows_of(self.state, at)
        placement = self.placement and self.placement.rows(at)
        return Blocks(
            *arrays, self.radio, margins, stores, channel, links, self.scheme, state, placement
        )

    def put(self, rows: np.ndarray, other: "Blocks") -> None:
        """Overwrite some rows with the rows of a smaller batch."""
        self.gains[rows] = other.gains
        self.demands[rows] = other.demands
        self.weights[rows] = other.weights
        if self.channel is not None:
            self.channel[rows] = other.channel
        for name, own in self.links.items():
            own[rows] = other.links[name]
        if self.stores is not None:
            self.stores[rows] = other.stored
        if self.state and other.state:
            for name, values in self.state.items():
                values[rows] = other.state[name]
        if self.placement and other.placement:
            for ours, new in zip(self.placement.arrays, other.placement.arrays, strict=True):
                ours[rows] = new
        if self.margins is None or other.margins is None:
            self.margins = None
            return
        for mine, theirs in zip(self.margins, other.margins, strict=True):
            mine[rows] = theirs


@kernel(allocates=False)
def dot(left: FloatArray, right: FloatArray) -> float:
    """Inner product without BLAS, whose call costs more than these short sums."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel(allocates=False)
def least_at(values: FloatArray) -> int:
    """As `argmin`. NumPy's reductions each take longer to compile than a whole kernel."""
    where = 0
    for i in range(1, len(values)):
        if values[i] < values[where]:
            where = i
    return where


@kernel(allocates=False)
def largest(values: FloatArray) -> float:
    most = values[0]
    for i in range(1, len(values)):
        most = max(most, values[i])
    return float(most)


@kernel(allocates=False)
def total_of(values: FloatArray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total
