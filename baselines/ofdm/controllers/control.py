"""A rule with its parameters, as a policy."""

from dataclasses import dataclass, field
from typing import NamedTuple

from swipt_env import Allocation, Problem, Scenario
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.model.blocks import Blocks
from swipt_env.schemes.allocations import unbatch
from swipt_env.systems.ofdm import OFDM_SCHEMES
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.duals import THOROUGH, decide

from . import rules
from .planner import Planning
from .predictive import predictive

_FORECAST = ("pace", "doubt", "soon", "later")
_VALUE = ("price", "steepness", "fall", "supply", "trend", "bend", "ending", *_FORECAST)
_WAITING = ("patience", "weight_fall", "hurry")
_QUEUE = (*_WAITING, "arriving", "fading", "strength", "charge", "waning", "waned")


class Rule(NamedTuple):
    duals: rules.DualsRule
    for_batteries: tuple[str, ...] = ()  # the names of the parameters that are tuned
    for_queues: tuple[str, ...] = ()
    builds_on: str = ""  # a rule whose tuned parameters it takes over
    evaluations: int = 20  # of the validation episodes, for each parameter
    blocks: int = 4800  # of those episodes, for a named scenario


RULES = {
    "greedy": Rule(rules.greedy),
    "block-oracle": Rule(rules.block_oracle),
    "drift-plus-penalty": Rule(rules.drift_plus_penalty, ("price", "target"), ("patience",)),
    "concave-value": Rule(rules.concave_value, _VALUE, _QUEUE),
    "predictive": Rule(
        predictive,
        ("blend", "end_price", "caution"),
        ("end_weight",),
        "concave-value",
        6,
        1600,
    ),
    # `Planner` revises these dual variables.
    "planner": Rule(
        rules.concave_value,
        ("blend", "end_price", "caution", "wariness", "shade", "firmness"),
        ("unsure", "haste", "overflow"),
        "concave-value",
        5,
        1000,
    ),
}


@dataclass(frozen=True)
class Controller:
    """Call it with a problem that `play` or an environment hands over."""

    name: str
    scheme: str
    parameters: dict[str, float]

    def duals(self, blocks: Blocks) -> FloatArray:
        return RULES[self.name].duals(OFDM_SCHEMES[self.scheme], blocks, self.parameters)

    def allocate(self, blocks: Blocks, duals: FloatArray) -> Arrays:
        return decide(OFDM_SCHEMES[self.scheme], blocks, duals, THOROUGH)

    def on_batch(self, block: int, blocks: Blocks) -> tuple[OFDM, Arrays]:
        return OFDM_SCHEMES[self.scheme], self.allocate(blocks, self.duals(blocks))

    def __call__(self, problem: Problem) -> Allocation:
        scheme, arrays = self.on_batch(0, Blocks.of(problem))
        return unbatch(scheme, arrays)


@dataclass(frozen=True)
class Planner(Controller):
    """A controller with memory. It sees for itself where an episode begins."""

    planning: Planning = field(repr=False, compare=False)

    def reset(self) -> None:
        self.planning.forget()

    def duals(self, blocks: Blocks) -> FloatArray:
        first = super().duals(blocks)
        return self.planning.revise(OFDM_SCHEMES[self.scheme], blocks, first, self.parameters)


def made(name: str, scheme: str, parameters: dict[str, float], scenario: Scenario) -> Controller:
    if name == "planner":
        return Planner(name, scheme, parameters, Planning(scenario))
    return Controller(name, scheme, parameters)
