"""A scenario: the distribution that an environment draws its problems from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import combinations
from typing import Any

import numpy as np

from ..base import checks as check
from ..channels.geometry import Disc, Link, Node, Point
from ..channels.profiles import STANDARD_PROFILES
from ..channels.replay import Replay, Sampler
from ..dynamics.stepping import INFO_KEYS
from ..model.harvester import Harvester, harvester_from
from ..model.objective import SUM_RATE, Objective, objective_from
from ..model.problem import Size, check_size, checked_efficiency, without_alternative
from ..model.receivers import checked_receivers, decoding
from ..schemes.engine import engine_of
from ..schemes.errors import SchemeError
from ..schemes.interface import Scheme
from ..schemes.physics import may_have_state, states_of
from ..schemes.state import Metric, States
from ..systems import records
from ..systems.ofdm import OFDM, PS
from . import placing, storing

PerUser = float | tuple[float, ...]

_DECIBELS = check.Rule("between -300 and 300", lambda x: abs(x) <= 300)
_LOSS_DB = check.Rule("between 0 and 300", lambda x: 0 <= x <= 300)
_NUMBERS = {
    "bandwidth": check.POSITIVE,
    "total_power": check.POSITIVE,
    "peak_to_average": check.POSITIVE_OR_INF,
    "noise_density_dbm_hz": _DECIBELS,
    "snr_gap_db": _LOSS_DB,
    "switch_loss_db": _LOSS_DB,
    "splitter_loss_db": _LOSS_DB,
    "reference_gain": check.POSITIVE,
    "path_loss_exponent": check.NON_NEGATIVE,
    "tap_decay": check.NON_NEGATIVE,
    "delay_spread": check.POSITIVE,
    "rician_factor": check.NON_NEGATIVE,
    "block_duration": check.POSITIVE,
    "csi_error": check.UNIT,
}
_DEFAULT_SCHEME = PS()
_COUNTS = {"taps": 1, "csi_delay": 0, "episode_length": 1}
_CHOICES = {
    "demand_shape": ("equal", "proportional"),
    "on_infeasible": ("redraw", "scale", "keep"),
    "profile": ("exponential", *STANDARD_PROFILES),
    "fading": ("jakes", "gauss-markov"),
}
# Each fixed per-user field: its alternatives, its value when none is given, and its rule.
_EITHER = {
    "distance": (("distance_range",), 1.0, check.POSITIVE),
    "weights": (("weight_range",), 1.0, check.NON_NEGATIVE),
    "min_energy": (
        ("tightness", "min_energy_range", "tightness_range"),
        150e-6,
        check.NON_NEGATIVE,
    ),
}
ALTERNATIVES = (
    *(pair for name, (others, *_) in _EITHER.items() for pair in combinations((name, *others), 2)),
    ("efficiency", "harvester"),
    ("distance", "positions"),
)


class _KeptByName:
    """The objective's field. `vars` holds a built-in one's name, so that it is plain JSON."""

    def __get__(self, scenario: Any, kind: type | None = None) -> Any:
        return SUM_RATE if scenario is None else objective_from(vars(scenario)["objective"])

    def __set__(self, scenario: Any, given: Any) -> None:
        own = objective_from(given)
        if own.metric:
            vars(scenario)["objective"] = {own.name: own.metric}
        elif own.function or own.circuit_power or own.weights:
            vars(scenario)["objective"] = own
        else:
            vars(scenario)["objective"] = own.name


class _ChosenOrPS:
    """The scheme's field, which always gives a scheme. The paper's scenarios suit TS, PS and UB
    alike, so `vars` holds None until one is chosen, and until then the field gives PS."""

    def __get__(self, scenario: "Scenario | None", kind: type | None = None) -> Scheme:
        return (scenario and chosen_scheme(scenario)) or _DEFAULT_SCHEME

    def __set__(self, scenario: "Scenario", given: object) -> None:
        vars(scenario)["scheme"] = None if given is None else records.changed(None, given)


@dataclass(frozen=True)
class Scenario:
    """The defaults are the paper's set-up. `swipt list fields` describes every field.

    `distance`, `weights` and `min_energy` are one number or one for each user. Each has an
    alternative that is drawn afresh: `distance_range`, `weight_range` and
    `min_energy_range`. A demand may also be a `tightness`, or a `tightness_range`.
    """

    name: str = "custom"
    users: int = 4
    subcarriers: int = 64
    episode_length: int = 100

    bandwidth: float = 10e6
    total_power: float = 1.0
    peak_to_average: float = 4.0
    noise_density_dbm_hz: float = -112.0
    snr_gap_db: float = 9.0
    efficiency: float | None = None
    switch_loss_db: float = 0.0
    splitter_loss_db: float = 0.0

    distance: PerUser | None = None
    distance_range: tuple[float, float] | None = None
    reference_gain: float = 1e-3
    path_loss_exponent: float = 3.0
    weights: PerUser | None = None
    weight_range: tuple[float, float] | None = None

    min_energy: PerUser | None = None
    tightness: float | None = None
    demand_shape: str = "equal"
    on_infeasible: str = "redraw"

    profile: str = "exponential"
    taps: int = 6
    tap_decay: float = 1.5
    delay_spread: float = 100e-9
    rician_factor: float = 0.0
    normalise: bool | None = None
    doppler: float | None = None
    block_duration: float = 1e-3
    channels: Replay | Sampler | None = None

    csi_delay: int = 0
    csi_error: float = 0.0

    battery_capacity: PerUser | None = None
    battery_start: PerUser | None = None
    arrivals: str | tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)
    arrival_rate: PerUser | None = None
    burst_share: float | None = None
    burst_length: float | None = None
    packet_size: float | None = None
    buffer: PerUser | None = None
    penalty: float | None = None
    harvester: Harvester | None = None
    arrivals_shuffle: bool | None = None
    arrivals_test_share: float | None = None
    fading: str = "jakes"
    objective: Objective | str = _KeptByName()  # type: ignore[assignment]
    min_rate: PerUser | None = None
    antennas: int = 1
    scheme: Scheme = field(default=None, hash=False)  # type: ignore[assignment]
    positions: Disc | tuple[Point, ...] | None = None
    nodes: Mapping[str, Node] | None = field(default=None, hash=False)
    links: Mapping[str, Link] | None = field(default=None, hash=False)
    noise_power: float | None = None
    receivers: Sequence[str] | None = None
    min_energy_range: tuple[float, float] | None = None
    tightness_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ValueError(f"name must be text, got {self.name!r}.")
        self._check_channels()
        for name, rule in _NUMBERS.items():
            self._set(name, check.number(name, getattr(self, name), rule))
        self._set("efficiency", checked_efficiency(self.efficiency, self.harvester))
        if self.harvester is not None:
            self._set("harvester", harvester_from(self.harvester))
        for name, least in _COUNTS.items():
            self._set(name, check.whole(name, getattr(self, name), least))
        check.together(2**25, taps=self.taps, subcarriers=self.subcarriers)
        for name, choices in _CHOICES.items():
            check.one_of(name, getattr(self, name), choices)
        if self.normalise is not None:
            self._set("normalise", check.flag("normalise", self.normalise))
        if self.doppler is not None:
            self._set("doppler", check.number("doppler", self.doppler, check.NON_NEGATIVE))
        if self.noise_power is not None:
            self._set("noise_power", check.number("noise_power", self.noise_power, check.POSITIVE))
        self._set("receivers", checked_receivers(self.receivers, self.users))
        placing.check_placed(self)
        if self.positions and (self.distance, self.distance_range) != (None, None):
            raise ValueError(
                "positions, distance and distance_range are alternatives: give only one."
            )
        for name, (others, default, rule) in _EITHER.items():
            if name != "distance" or not self.positions:
                self._check_either(name, others, default, rule)
        self._check_scheme()
        self._check_metrics()
        self._check_knowledge()
        said = storing.with_units(vars(self))
        for name, quantity in said.items():
            self._set(name, storing.in_own_units(name, quantity, self))
        rates = check.per_user(
            "min_rate", 0 if self.min_rate is None else self.min_rate, self.users
        )
        kept = tuple(rates.tolist()) if np.ndim(np.array(self.min_rate)) else float(rates[0])
        due = rates * decoding(self.receivers, self.users)
        self._set("min_rate", kept if due.any() else None)
        for name, value in storing.checked(vars(self)).items():
            self._set(name, value)
        for name, quantity in said.items():
            self._set(name, storing.remembering(getattr(self, name), quantity))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_channels(self) -> None:
        if isinstance(self.channels, np.ndarray | list):
            self._set("channels", Replay(self.channels))
        if isinstance(self.channels, Replay):
            self._set("users", self.channels.gains.shape[1])
            self._set("subcarriers", self.channels.gains.shape[2])
            if self.channels.gains.ndim == 4:
                self._set("antennas", self.channels.gains.shape[3])
            elif self.antennas != 1:
                raise ValueError(
                    f"antennas is {self.antennas}, but the channels have no axis for them: they "
                    "must be complex, shape (snapshots, users, subcarriers, antennas). Read a "
                    "file's with m in axes, or set antennas to 1."
                )
        elif self.channels is not None and not callable(self.channels):
            raise ValueError(
                "channels must be an array, a Replay or a function of a NumPy generator, got "
                f"{self.channels!r:.60}. Read a file with load_channels."
            )
        self._set("users", check.whole("users", self.users))
        self._set("subcarriers", check.whole("subcarriers", self.subcarriers))
        self._set("antennas", check.whole("antennas", self.antennas))
        check_size(self.users, self.subcarriers, self.antennas)

    def _check_either(
        self, name: str, others: tuple[str, ...], default: float, rule: check.Rule
    ) -> None:
        given = [field for field in (name, *others) if getattr(self, field) is not None]
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} are alternatives: give only one.")
        chosen = given[0] if given else name
        value = getattr(self, chosen) if given else default
        if chosen == name:
            values = check.per_user(name, value, self.users, rule)
            self._set(name, tuple(values.tolist()) if np.ndim(value) else float(values[0]))
        elif chosen == "tightness":
            self._set(chosen, check.number(chosen, value, check.FRACTION))
        else:
            ends = check.array(chosen, value, check.FRACTION if "tightness" in chosen else rule)
            if ends.shape != (2,) or ends[0] > ends[1]:
                raise ValueError(f"{chosen} must be (lowest, highest), got {value!r}.")
            self._set(chosen, tuple(ends.tolist()))

    def _check_scheme(self) -> None:
        if engine_of(self.scheme).screens_draws:
            return
        # A variant of TS, PS or UB may have the demands that its parent would be given.
        needs_margin = has_tightness(self) and not isinstance(self.scheme, OFDM)
        if needs_margin or self.on_infeasible == "scale":
            what = "tightness" if needs_margin else "on_infeasible='scale'"
            raise ValueError(
                f"{what} does not apply to scheme {self.scheme.name}: it rests on the energy "
                "margin of TS, PS and UB. Set min_energy. Every draw is kept."
            )
        self._set("on_infeasible", "keep")

    def _check_metrics(self) -> None:
        scheme = self.scheme
        for name, metric in scheme.metrics.items():
            if not isinstance(metric, Metric):
                rule = f"metrics must hold a Metric for each name, got {metric!r:.60} for {name!r}."
                raise SchemeError(scheme, rule)
            if name in INFO_KEYS:
                raise SchemeError(scheme, f"no metric can be called {name!r}: info has that key.")
        wanted = objective_from(self.objective).metric
        if wanted and wanted not in scheme.metrics:
            raise ValueError(
                f"The objective is the metric {wanted!r}, but scheme {scheme.name} has "
                f"{', '.join(scheme.metrics) or 'no metrics'}."
            )

    def _check_knowledge(self) -> None:
        if self.channels is not None and self.doppler is not None:
            raise ValueError("doppler applies only to drawn fading: unset it to use own channels.")
        if self.fading != "jakes" and self.doppler is None:
            raise ValueError(f"fading {self.fading!r} says how channels move: set doppler too.")
        if self.csi_delay and self.doppler is None and not isinstance(self.channels, Replay):
            raise ValueError("csi_delay needs channels with a past: set doppler, or use a Replay.")
        if not self.perfect_knowledge and self.on_infeasible == "scale":
            raise ValueError(
                "on_infeasible cannot be 'scale' with csi_delay or csi_error, because the scaled "
                "demands would tell the policy about the true channel. Use 'redraw' or 'keep'."
            )

    @property
    def perfect_knowledge(self) -> bool:
        """Whether a policy is told the true channel."""
        return self.csi_delay == 0 and self.csi_error == 0

    @property
    def sequential(self) -> bool:
        """Whether batteries, queues or the scheme's state make an action affect later blocks."""
        has_storage = self.battery_capacity is not None or self.arrivals is not None
        return has_storage or bool(states_in(self))

    def replace(self, **changes: Any) -> "Scenario":
        """A checked copy with some fields changed. Setting a field clears its alternative."""
        for name in changes:
            check.one_of("scenario field", name, (own.name for own in fields(self)))
        values = dict(vars(self))
        for name, (others, _, _) in _EITHER.items():
            if any(changes.get(field) is not None for field in (name, *others)):
                values |= dict.fromkeys((name, *others))
        if changes.get("positions") is not None:
            values["distance"] = values["distance_range"] = None
        elif any(changes.get(name) is not None for name in ("distance", "distance_range")):
            values["positions"] = None
        if "noise_density_dbm_hz" in changes:
            values["noise_power"] = None
        if changes.get("scheme") is not None:
            changes["scheme"] = records.changed(chosen_scheme(self), changes["scheme"])
        if changes.get("channels") is not None:
            values["doppler"] = None
        if changes.get("doppler", values["doppler"]) is None:
            values["fading"] = "jakes"
        if "arrivals" in changes and not _same(changes["arrivals"], self.arrivals):
            drawn = isinstance(changes["arrivals"], str)
            values |= dict.fromkeys((*storing.SHAPING[drawn:], *storing.REPLAYING))
            values |= {"buffer": None} if changes["arrivals"] is None else {}
        if changes.get("battery_capacity", 0) is None:
            values["battery_start"] = None
        result = Scenario(**(values | without_alternative(changes)))
        for name in ("users", "subcarriers", "antennas"):
            if changes.get(name, getattr(result, name)) != getattr(result, name):
                raise ValueError(
                    f"{name} is {changes[name]}, but the channels have {getattr(result, name)}."
                )
        return result


# It is set here, since a field with `hash=False` cannot be given a descriptor as its default.
Scenario.scheme = _ChosenOrPS()  # type: ignore[assignment]


def _same(given: Any, own: Any) -> bool:
    return np.array_equal(given.rows if isinstance(given, storing.Trace) else given, own)


def chosen_scheme(scenario: Scenario) -> Scheme | None:
    """Its scheme, unless that is only the default."""
    scheme: Scheme | None = vars(scenario)["scheme"]
    return scheme


def has_tightness(scenario: Scenario) -> bool:
    """Whether its demands are a share of what each draw can deliver."""
    return scenario.tightness is not None or scenario.tightness_range is not None


def size_in(scenario: Scenario) -> Size:
    return Size(
        scenario.users, scenario.subcarriers, scenario.antennas, placing.link_shapes(scenario)
    )


def states_in(scenario: Scenario) -> States:
    """Those that its scheme declares."""
    scheme = scenario.scheme
    return states_of(scheme, size_in(scenario)) if may_have_state(scheme) else {}
