"""All that differs between an experiment on single blocks and one on whole episodes."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol

from swipt_env import Scenario, Scheme
from swipt_env.base.arrays import FloatArray
from swipt_env.scenarios.stream import Draw

from ..statistics import Estimate, Shares
from ..suite import Selection
from .evaluator import Evaluator

# A policy's record has a row for each block, and these columns whatever its kind. The reference
# value has the oracle's value and its bound.
EARNED, SECONDS, STATUS = 0, 3, 4
OK, MISSED, FAILED = range(3)
# With a wider gap between the two, a share says little of how near the optimum a policy is.
WIDE_GAP = 0.05
# With this one, it says nothing.
USELESS_GAP = 1.0
MISS_AS_ZERO = " (miss=0)"  # It ends the heading of a column in which a miss counts as zero.
METRIC = "metric"  # the column of a scheme's own metric, whose heading is its label
# Hands a policy these blocks.
Entering = Callable[[list[Draw]], Evaluator]


class Quantity(NamedTuple):
    """What scores are, and the factor that gives them in a paper's unit."""

    name: str
    unit: str
    times: float = 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Outage(str):
    """A caution that a sweep leaves out, since it shows the outage itself."""


class Scoring(Protocol):
    length: int  # the blocks of an episode, which intervals take as one sample
    rehearsed: ClassVar[slice]  # the blocks of an episode that can be played again by themselves
    ignored: ClassVar[tuple[str, ...]]  # the fields of a scenario that no score depends on
    csv_file: ClassVar[str]
    csv_columns: ClassVar[tuple[str, ...]]

    @property
    def whole(self) -> str:
        """What a share is of."""

    @property
    def quantity(self) -> Quantity: ...

    def select(self, scenario: Scenario, preset: str, blocks: int | None, part: str) -> Selection:
        """The blocks to score. Raises, before any work is done, if the scenario cannot be."""

    def oracle(
        self, scenario: Scenario, scheme: Scheme, draws: list[Draw], cache: Path
    ) -> tuple[FloatArray, FloatArray]:
        """The oracle's record of an episode, and the reference value."""

    def reference_from(self, record: FloatArray) -> FloatArray:
        """If a policy's record is to stand for the oracle's."""

    def record(self, scenario: Scenario, evaluator: Evaluator, draws: list[Draw]) -> FloatArray:
        """A policy's record of an episode."""

    def example(
        self, scenario: Scenario, scheme: Scheme, methods: list[Entering], draws: list[Draw]
    ) -> dict[str, Any]:
        """What the report's pictures show of the first episode, as JSON."""

    def scores(self, record: FloatArray) -> FloatArray:
        """What counts of each block."""

    def score_terms(self, record: FloatArray, length: int) -> Shares:
        """The part that each run of so many blocks has in the mean score."""

    def has_shares(self, reference: FloatArray) -> bool: ...

    def terms(self, record: FloatArray, reference: FloatArray) -> Shares:
        """Each episode's part in the share; or, where there are no shares, in the mean score."""

    def mean(self, summary: Any) -> Estimate:
        """The score."""

    def by_user(self, record: FloatArray) -> FloatArray:
        """For each row of the CSV file, the users' rates and then their harvests."""

    def counted(self, record: FloatArray) -> FloatArray:
        """`by_user` for each block, with no rate where the block does not score."""

    def power(self, record: FloatArray) -> FloatArray:
        """The watts that were sent in each block; NaN without an allocation or a record of it."""

    def harvest(self, record: FloatArray) -> FloatArray:
        """The watts that all the users harvested in each block; NaN without an allocation."""

    def shares(self, record: FloatArray, reference: FloatArray) -> FloatArray:
        """As `Results.shares` gives them."""

    def summary(self, record: FloatArray, reference: FloatArray) -> Any: ...

    def merit(self, summary: Any) -> float:
        """What policies are ranked by."""

    def cells(self, summary: Any) -> dict[str, str]:
        """A table's columns, in order, and their text."""

    def heading(self, column: str) -> str:
        """What a table calls that column."""

    def size(self, blocks: int, skipped: float) -> str:
        """For a table's heading."""

    def gap_notes(self, reference: FloatArray) -> tuple[list[str], list[str]]:
        """What is proven of the reference value: remarks, and cautions that every table must
        carry."""

    def passed(self, record: FloatArray, reference: FloatArray) -> str:
        """Where a policy earns more than the reference value, if anywhere."""

    def rows(self, record: FloatArray, reference: FloatArray) -> Iterator[list[object]]: ...


def figure(value: float, form: str = ".1f", times: float = 100) -> str:
    return "-" if math.isnan(value) else format(value * times, form)


def interval(estimate: Estimate, form: str = ".1f", times: float = 100) -> str:
    low, high = sorted((estimate.low * times, estimate.high * times))
    return "-" if math.isnan(low) else f"{low:{form}} to {high:{form}}"


def shared_cells(summary: Any) -> tuple[dict[str, str], ...]:
    """Those of the rate, the share, the misses and the time."""
    s, missed = summary, summary.missed.value
    return (
        {"bit/s/Hz": figure(s.rate.value, ".3f", 1), "Mbit/s": figure(s.mbit_s, ".1f", 1)},
        {"share %": figure(s.share.value), "95% interval": interval(s.share)},
        # A single miss among thousands of blocks must not be rounded away.
        {"missed %": "<0.1" if 0 < missed < 0.001 else figure(missed)},
        {"ms": figure(s.seconds, ".2f" if s.seconds < 0.1 else ".0f", 1e3)},
    )


def with_margin(estimate: Estimate, form: str) -> str:
    """With the longer side of its interval."""
    margin = max(estimate.value - estimate.low, estimate.high - estimate.value)
    text = figure(estimate.value, form, 1)
    return text if math.isnan(margin) else f"{text}±{margin:{form}}"


def trade_off_cells(summary: Any) -> dict[str, str]:
    """The rate with the missed blocks too, and the mean cost."""
    rate = summary.achieved_rate
    return {
        "achieved bit/s/Hz": with_margin(rate, ".1f" if rate.value >= 10 else ".2f"),
        "cost": with_margin(summary.cost, ".2f" if summary.cost.value >= 0.1 else ".3f"),
    }


def wide_gap(gap: float) -> list[str]:
    caution = (
        f"WARNING: the oracle's gap of {gap:.0%} is too wide to rank by nearness to the optimum. "
        "Compare the policies with each other."
    )
    return [caution] * (gap > WIDE_GAP)
