"""What is to be maximised, and the rates that must be met meanwhile."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray, namespace_of
from ..base.identity import digest_of
from ..base.importing import imported

BUILT_IN = ("sum-rate", "max-min", "energy-efficiency", "min-power", "harvested-power")
_AMPLIFIER = {"circuit_power": check.POSITIVE, "amplifier_efficiency": check.FRACTION}
# So little of a rate, in bit/s/Hz, stands for none where a function has no value at zero.
_NEXT_TO_NOTHING = 1e-6
DIRECTIONS = {"maximise": 1.0, "minimise": -1.0}  # of a scheme's metric, with the value's sign
# What a miss scores where a metric is minimised. The optimum over it is a share of next to zero.
_WORSE_THAN_ANY = -1e12


@dataclass(frozen=True)
class Objective:
    """A value to maximise. docs/objectives.md defines the built-in ones, which go by their names.

    Args:
        function: From the users' rates (K,) in bit/s/Hz, their harvests (K,) in watts, and the
            mean transmit power in watts, to a float.
        concave: Whether it is so in all three together. Only then is there an oracle.
    """

    function: Callable[[FloatArray, FloatArray, float], Any] | None
    concave: bool = False
    name: str = field(default="own", init=False)
    circuit_power: float | None = field(default=None, init=False)
    amplifier_efficiency: float | None = field(default=None, init=False)
    weights: ClassVar[tuple[float, ...] | None] = None  # of the harvests, where one has its own
    metric: ClassVar[str | None] = None  # the scheme's. `name` is then its direction.

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(
                "An Objective takes a function of the rates, the harvests and the transmit power, "
                f"got {self.function!r:.60}. For a built-in one, give its name: {BUILT_IN}."
            )
        object.__setattr__(self, "concave", check.flag("concave", self.concave))

    @classmethod
    def energy_efficiency(
        cls, circuit_power: float = 0.5, amplifier_efficiency: float = 0.4
    ) -> "Objective":
        """Σ w R / (transmit power / amplifier_efficiency + circuit_power), in bit/s/Hz per watt."""
        given = zip(_AMPLIFIER.items(), (circuit_power, amplifier_efficiency), strict=True)
        values = {name: check.number(name, value, rule) for (name, rule), value in given}
        return _built_in("energy-efficiency", **values)

    @classmethod
    def harvested_power(cls, weights: Any = None) -> "Objective":
        """The users' harvests in watts, summed with these weights; by default all count alike."""
        if weights is None:
            return _PLAIN["harvested-power"]
        each = check.array("weights", weights, check.NON_NEGATIVE)
        if each.ndim != 1 or not each.any():
            raise ValueError(f"weights must be one for each user, not all 0; got {weights!r:.60}.")
        return _built_in("harvested-power", weights=tuple(each.tolist()))

    @property
    def sign(self) -> float:
        """−1 if it minimises a metric, whose value is then minus that metric. Otherwise 1."""
        return DIRECTIONS.get(self.name, 1.0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Objective) and _key(self) == _key(other)

    def __hash__(self) -> int:
        return hash(_key(self))

    def __repr__(self) -> str:
        if self.metric:
            return repr({self.name: self.metric})
        if self.weights:
            return f"Objective.harvested_power({[*self.weights]})"
        if self.function:
            return f"Objective({_name_of(self.function)}, concave={self.concave})"
        if self.circuit_power:
            return f"Objective.energy_efficiency({self.circuit_power}, {self.amplifier_efficiency})"
        return repr(self.name)


def _key(objective: Objective) -> tuple[Any, ...]:
    names = "function", "concave", "name", "weights", "metric", *_AMPLIFIER
    return tuple(getattr(objective, name) for name in names)


def _name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _built_in(name: str, **parameters: Any) -> Objective:
    objective = object.__new__(Objective)
    own = {"function": None, "concave": name != "energy-efficiency", "name": name}
    vars(objective).update(own | dict.fromkeys(_AMPLIFIER) | parameters)
    return objective


_PLAIN = {name: _built_in(name) for name in BUILT_IN if name != "energy-efficiency"}
SUM_RATE = _PLAIN["sum-rate"]


def _of_metric(table: dict[str, Any]) -> Objective:
    (direction, metric), *others = table.items()
    if others or not isinstance(metric, str) or not metric:
        raise ValueError(
            'An objective for a metric is {"minimise": NAME} or {"maximise": NAME} and no more, '
            f"got {table!r:.80}."
        )
    return _built_in(direction, metric=metric, concave=False)


def objective_from(given: Any) -> Objective:
    """From a name, a function, or a table: `name` with its parameters, `function` (which may be
    "MODULE:FUNCTION") with `concave`, or a scheme's metric under `minimise` or `maximise`."""
    if isinstance(given, Objective):
        return given
    if isinstance(given, str) and given in _PLAIN:
        return _PLAIN[given]
    if callable(given) or (isinstance(given, str) and ":" in given):
        given = {"function": given}
    table: Any = dict(given) if isinstance(given, dict) else {"name": given or "sum-rate"}
    table = {key: value for key, value in table.items() if value is not None}
    keys = "name", "function", "concave", "weights", *_AMPLIFIER, *DIRECTIONS
    for key in table:
        check.one_of("objective's key", key, keys)
    if table.keys() & DIRECTIONS.keys():
        return _of_metric(table)
    if "weights" in table:
        check.one_of("objective with weights", table.get("name", BUILT_IN[-1]), BUILT_IN[-1:])
        return Objective.harvested_power(table["weights"])
    parameters = {key: table[key] for key in _AMPLIFIER if key in table}
    if (function := table.get("function")) is not None and not parameters:
        loaded = imported(function, "objective") if isinstance(function, str) else function
        return Objective(loaded, table.get("concave", False))
    name = check.one_of(
        "objective", table.get("name", "energy-efficiency" if parameters else None), BUILT_IN
    )
    if name == "energy-efficiency" and function is None:
        return Objective.energy_efficiency(**parameters)
    if parameters:
        raise ValueError(f"{', '.join(parameters)} applies only to energy-efficiency.")
    return _PLAIN[name]


def drawn_power(objective: Objective, power: Any) -> Any:
    """The watts that energy efficiency is counted against."""
    return power / objective.amplifier_efficiency + objective.circuit_power


def own_value(
    objective: Objective, rates: FloatArray, harvested: FloatArray, power: float
) -> float:
    """Of a user's function, which is handed copies. It may be −inf, as a logarithm is at zero."""
    assert objective.function is not None
    with np.errstate(all="ignore"):
        answer = objective.function(rates.copy(), harvested.copy(), float(power))
    value = np.asarray(answer)
    if value.size != 1 or value.dtype.kind not in "fiu" or not value.item() < math.inf:
        raise ValueError(
            f"The objective {_name_of(objective.function)} must return one real number, but gave "
            f"{answer!r:.40} for rates {rates.round(4)}, harvests {harvested} and power {power:g}."
        )
    return float(value.item())


class Goal(NamedTuple):
    """What a problem asks for, if that is not just the weighted sum-rate."""

    objective: Objective
    min_rate: tuple[float, ...]

    def values(
        self, rates: Any, harvested: Any, power: Any, weights: Any, total_power: float
    ) -> Any:
        """For a batch, in NumPy or torch."""
        objective, xp = self.objective, namespace_of(rates)
        if objective.function and xp is not np:
            return xp.stack(
                [objective.function(*own) for own in zip(rates, harvested, power, strict=True)]
            )
        if objective.function:
            each = zip(rates, harvested, power, strict=True)
            return np.array([own_value(objective, *own) for own in each])
        if objective.name == "min-power":
            return 1 - power / total_power
        if objective.name == "harvested-power":
            own = xp.asarray(objective.weights or 1, dtype=harvested.dtype, device=harvested.device)
            return (own * harvested).sum(1)
        if objective.name == "max-min":
            shares = xp.where(weights > 0, rates / weights.clip(1e-30), math.inf)
            return xp.where(xp.any(weights > 0, axis=1), xp.min(shares, axis=1), 0.0)
        total = (weights * rates).sum(1)
        return total / drawn_power(objective, power) if objective.circuit_power else total

    def floor(self, total_power: float) -> float:
        """What a miss scores: zero, unless the objective is below that for spending all the power
        on next to nothing. A miss must never pay."""
        if not self.objective.function:
            return 0.0 if self.objective.sign > 0 else _WORSE_THAN_ANY
        little = np.full(len(self.min_rate), _NEXT_TO_NOTHING)
        worst = own_value(self.objective, little, 1e-6 * little, total_power)
        return min(worst, 0.0) if worst > -math.inf else -1e6


def rises_with_harvest(objective: Objective, users: int) -> bool:
    """A user's function is tried at a few points."""
    if not objective.function:
        return objective.name == "harvested-power"
    rates = np.ones(users)
    values = [own_value(objective, rates, size * rates, 0.5) for size in (1e-9, 1e-6, 1e-3, 1.0)]
    return max(values[1:]) > values[0]


def goal_of(objective: Objective, min_rate: Any, users: int) -> Goal | None:
    if objective.name == "sum-rate" and not np.count_nonzero(min_rate):
        return None
    if objective.weights and len(objective.weights) != users:
        raise ValueError(f"The objective has {len(objective.weights)} weights for {users} users.")
    return Goal(objective, tuple(np.broadcast_to(min_rate, users).tolist()))


def record_of(objective: Objective, users: int) -> Any:
    """As JSON. A user's function is known by a digest of its code. The digest of some of its
    values is all that the first records held."""
    if objective.metric:
        return {objective.name: objective.metric}
    if objective.circuit_power:
        return {name: vars(objective)[name] for name in ("name", *_AMPLIFIER)}
    if objective.weights:
        return {"name": objective.name, "weights": [*objective.weights]}
    if not objective.function:
        return objective.name
    code = digest_of(objective.function)
    probes = 10 ** np.cos(np.arange(24 * (2 * users + 1)) ** 1.5).reshape(24, -1)
    values = [own_value(objective, p[:users], 1e-4 * p[users:-1], 0.1 * p[-1]) for p in probes]
    digest = hashlib.sha256(" ".join(f"{value:.7g}" for value in values).encode()).hexdigest()[:16]
    own = {"own": _name_of(objective.function), "concave": objective.concave}
    return own | {"values": digest, "code": code}
