"""One block's resource-allocation problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import Array, ComplexArray, FloatArray
from .beams import matched_gains
from .harvester import Harvester, harvester_from
from .harvester import record_of as harvester_record
from .objective import SUM_RATE, Goal, Objective, objective_from
from .objective import record_of as objective_record
from .placement import Placement
from .receivers import Receivers, by_role, checked_receivers, decoding
from .storage import Storage

MAX_USERS, MAX_BEAM_USERS = 256, 32
MAX_CELLS = 2**21
# Beyond this, products of SNRs leave float64. No radio comes near it.
_MAX_SNR = 1e30


class InfeasibleError(ValueError):
    """The demands cannot be met. `factor` is the share of them that can be."""

    def __init__(self, message: str, factor: float = math.nan) -> None:
        super().__init__(message)
        self.factor = factor


class Links(dict[str, Any]):
    """Something for each of a block's further links, by name."""

    def __missing__(self, name: str) -> Any:
        has = f"It has {', '.join(self)}" if self else "It has none"
        raise ValueError(
            f"the link {name!r} is missing from the scenario's or problem's links. {has}."
        )

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))


NO_LINKS = Links()


class Size(NamedTuple):
    """The sizes of a block, as a scheme's `variables` is given them.

    Attributes:
        users: K.
        subcarriers: N.
        antennas: M, at the access point.
        links: The shape of each further link by its name: (receivers, N, transmitting antennas).
    """

    users: int
    subcarriers: int
    antennas: int = 1
    links: Links = NO_LINKS


class Radio(NamedTuple):
    """The scalars of a `Problem`, which all the blocks of a scenario share."""

    total_power: float
    peak_power: float
    noise_power: float
    snr_gap: float
    efficiency: float
    switch_loss: float
    splitter_loss: float
    harvester: Harvester | None = None  # with one, `efficiency` is 1: the kernels give its input
    goal: Goal | None = None
    receivers: Receivers = None

    @property
    def worst_loss(self) -> float:
        return max(self.switch_loss, self.splitter_loss)


def checked_efficiency(efficiency: Any, harvester: Any) -> float | None:
    if harvester is None:
        return check.number("efficiency", 0.2 if efficiency is None else efficiency, check.FRACTION)
    if efficiency is not None:
        raise ValueError("efficiency and harvester are alternatives: give only one.")
    return None


def without_alternative(changes: dict[str, Any]) -> dict[str, Any]:
    """Setting one of `efficiency` and `harvester` clears the other."""
    if changes.get("efficiency") is None and changes.get("harvester") is None:
        return changes
    return {"efficiency": None, "harvester": None} | changes


def check_size(users: int, subcarriers: int, antennas: int = 1) -> None:
    if check.whole("antennas", antennas) > 1:
        if users > MAX_BEAM_USERS:
            raise ValueError(
                f"With several antennas there may be at most {MAX_BEAM_USERS} users, got {users}."
            )
        check.together(MAX_CELLS // 4, users=users, subcarriers=subcarriers, antennas=antennas)
    if users > MAX_USERS or users * subcarriers > MAX_CELLS:
        raise ValueError(
            f"{users} users on {subcarriers} subcarriers is past the size limit: at most "
            f"{MAX_USERS} users and {MAX_CELLS:,} gains. Rows must be users."
        )


def _checked_channel(gains: Any, channel: Any) -> tuple[FloatArray, ComplexArray | None]:
    if (gains is None) == (channel is None):
        raise ValueError(
            "gains and channel are alternatives: give exactly one. gains are power gains for one "
            "antenna, and channel is complex, shape (users, subcarriers, antennas)."
        )
    if channel is not None:
        channel = check.complex_array("channel", channel)
        if channel.ndim != 3 or channel.size == 0:
            raise ValueError(
                f"channel must have shape (users, subcarriers, antennas), got {channel.shape}."
            )
        check_size(*channel.shape)
        return matched_gains(channel), channel
    if getattr(gains, "ndim", 0) == 3:
        raise ValueError(
            f"gains must have shape (users, subcarriers), got {gains.shape}. For several antennas, "
            "pass the complex responses as channel=."
        )
    matrix = check.array("gains", gains, check.NON_NEGATIVE)
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"gains must have shape (users, subcarriers), got {matrix.shape}.")
    check_size(*matrix.shape)
    return matrix, None


def _checked_links(links: Any, subcarriers: int) -> Links:
    if not isinstance(links, Mapping):
        raise ValueError(f"links must be a dict of complex arrays by name, got {links!r:.60}.")
    checked = Links(
        (name, check.complex_array(f"link {name!r}", own)) for name, own in links.items()
    )
    for name, own in checked.items():
        if not name or own.ndim != 3 or own.shape[1] != subcarriers or not own.size:
            raise ValueError(
                f"link {name!r} must have a name, and shape (receivers, {subcarriers} subcarriers, "
                f"transmitting antennas); got {own.shape}."
            )
        own.flags.writeable = False
    return Links(sorted(checked.items()))


def _checked_state(state: object) -> dict[str, Array]:
    """A read-only copy. Whole numbers stay so."""
    if not isinstance(state, Mapping):
        raise ValueError(f"state must be a dict of arrays by name, got {state!r:.60}.")
    checked = {}
    for name, given in state.items():
        values = check.array(f"state {name!r}", given, check.FINITE)
        is_whole = np.asarray(given).dtype.kind in "iub"
        checked[name] = values.astype(np.int64) if is_whole else values
        checked[name].flags.writeable = False
    return checked


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """K users on N subcarriers during one block. Immutable and checked; SI units, linear ratios.

    Args:
        gains: Channel power gains h, shape (K, N).
        min_energy: Demands Ē in watts (a block lasts one unit of time), scalar or (K,).
        weights: Rate weights w, scalar or (K,).
        total_power: Limit P on the average transmit power.
        peak_power: Limit on the power of one subcarrier.
        noise_power: σ² on one subcarrier.
        snr_gap: Γ, the gap of the modulation and coding from capacity.
        efficiency: ζ, a linear harvester's efficiency; 0.2 unless a `harvester` is given.
        switch_loss: Insertion loss of the TS switch, as input over output power.
        splitter_loss: Insertion loss of the PS splitter, likewise. UB has neither.
        harvester: A real harvester or its name, in place of `efficiency`, which is then None.
        storage: In an episode, the users' batteries and queues. `play` and the environments set
            it for the policy. `evaluate` and the one-block oracles ignore it.
        objective: What to maximise: an `Objective`, or "sum-rate", "max-min", "energy-efficiency",
            "min-power" or "harvested-power".
        min_rate: The rate in bit/s/Hz that each user must get, scalar or (K,).
        channel: In place of `gains`: complex responses from M antennas, shape (K, N, M). User k's
            gain on a beam b is then |channel[k, n] @ b|², and `gains` holds the most that it can
            be, on a matched beam. It is None for a problem that was given gains.
        links: Further complex channels by name, for a scheme that uses them. Each has shape
            (receivers, N, transmitting antennas).
        receivers: Each user's role: "information", "energy" or "both". An energy receiver has no
            rate, weight or minimum rate, and an information receiver no harvest or demand.
        scheme: The `Scheme` that it was drawn for, unless that is TS, PS or UB. Wherever that
            scheme is then given by its name, or not at all, it has these parameters.
        state: For a scheme with a state of its own, that state's arrays by name. Without it, the
            scheme is at its start.
        placement: Where the users stand, which a scenario sets. `positions` reads it.
    """

    gains: FloatArray = field(repr=False)
    min_energy: FloatArray
    weights: FloatArray
    total_power: float
    peak_power: float
    noise_power: float
    snr_gap: float
    efficiency: float | None
    switch_loss: float
    splitter_loss: float
    harvester: Harvester | None
    storage: Storage | None = field(repr=False)
    objective: Objective
    min_rate: FloatArray
    channel: ComplexArray | None = field(default=None, repr=False)
    links: Mapping[str, ComplexArray] | None = field(default=None, repr=False)
    receivers: Receivers = None
    scheme: Any = None
    state: Mapping[str, Array] | None = None
    placement: Placement | None = field(default=None, repr=False)

    def __init__(
        self,
        gains: ArrayLike | None = None,
        min_energy: ArrayLike = 0.0,
        weights: ArrayLike = 1.0,
        total_power: float = 1.0,
        peak_power: float = math.inf,
        noise_power: float = 9.86e-10,
        snr_gap: float = 10**0.9,
        efficiency: float | None = None,
        switch_loss: float = 1.0,
        splitter_loss: float = 1.0,
        *,
        harvester: Harvester | str | None = None,
        storage: Storage | None = None,
        objective: Objective | str = SUM_RATE,
        min_rate: ArrayLike = 0.0,
        channel: ArrayLike | None = None,
        links: Mapping[str, ArrayLike] | None = None,
        receivers: Sequence[str] | None = None,
        scheme: Any = None,
        state: Mapping[str, ArrayLike] | None = None,
        placement: Placement | None = None,
    ) -> None:
        matrix, responses = _checked_channel(gains, channel)
        if not check.array("min_rate", min_rate, check.NON_NEGATIVE).any():
            min_rate = 0.0  # No minimum suits any number of users.
        values: dict[str, Any] = {
            "gains": matrix,
            "min_energy": check.per_user("min_energy", min_energy, len(matrix)),
            "weights": check.per_user("weights", weights, len(matrix)),
            "total_power": check.number("total_power", total_power, check.POSITIVE),
            "peak_power": check.number("peak_power", peak_power, check.POSITIVE_OR_INF),
            "noise_power": check.number("noise_power", noise_power, check.POSITIVE),
            "snr_gap": check.number("snr_gap", snr_gap, check.AT_LEAST_ONE),
            "efficiency": checked_efficiency(efficiency, harvester),
            "switch_loss": check.number("switch_loss", switch_loss, check.AT_LEAST_ONE),
            "splitter_loss": check.number("splitter_loss", splitter_loss, check.AT_LEAST_ONE),
            "harvester": None if harvester is None else harvester_from(harvester),
            "storage": storage,
            "objective": objective_from(objective),
            "min_rate": check.per_user("min_rate", min_rate, len(matrix)),
        }
        if roles := checked_receivers(receivers, len(matrix)):
            values["weights"], values["min_energy"] = by_role(
                roles, values["weights"], values["min_energy"]
            )
            values["min_rate"] *= decoding(roles, len(matrix))
            values["receivers"] = roles
        if scheme is not None:
            if not hasattr(scheme, "physics"):
                raise ValueError(f"scheme must be a Scheme, such as SDMA(); got {scheme!r:.60}.")
            values["scheme"] = scheme
        if state is not None:
            values["state"] = _checked_state(state)
        if placement is not None:
            values["placement"] = placement.read_only_copy()
        if responses is not None:
            values["channel"] = responses
        if links is not None and (checked := _checked_links(links, matrix.shape[1])):
            values["links"] = checked
        if storage is not None and len(getattr(storage, "levels", ())) != len(matrix):
            raise ValueError(f"storage must be that of an episode with {len(matrix)} users.")
        if float(matrix.max()) * total_power > _MAX_SNR * noise_power:
            raise ValueError(
                f"gains * total_power / noise_power must be at most {_MAX_SNR:g}. Check the units."
            )
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    @property
    def users(self) -> int:
        """K."""
        return int(self.gains.shape[0])

    @property
    def subcarriers(self) -> int:
        """N."""
        return int(self.gains.shape[1])

    @property
    def antennas(self) -> int:
        """M, which is 1 for a problem that was given gains."""
        return 1 if self.channel is None else int(self.channel.shape[2])

    @property
    def levels(self) -> FloatArray:
        """The energy in each user's battery; 0 outside an episode."""
        return self.storage.levels if self.storage else np.zeros(self.users)

    @property
    def backlogs(self) -> FloatArray:
        """The data that waits for each user; inf where there is always data to send."""
        return self.storage.backlogs if self.storage else np.full(self.users, np.inf)

    @property
    def blocks_left(self) -> int:
        """In the episode, this one included."""
        return self.storage.blocks_left if self.storage else 1

    @property
    def positions(self) -> FloatArray | None:
        """The users' (x, y, z) in metres, shape (K, 3). None unless the scenario has positions."""
        return self.placement.positions if self.placement else None

    def replace(self, **changes: Any) -> "Problem":
        """A checked copy with some fields changed."""
        kept = _arguments(self)
        if changes.get("gains") is not None or changes.get("channel") is not None:
            kept |= {"gains": None, "channel": None}
        return Problem(**(kept | without_alternative(changes)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem) or size_of(self) != size_of(other):
            return False
        if self.scheme is not other.scheme and repr(self.scheme) != repr(other.scheme):
            return False  # By their text, since a scheme's fields may be arrays.
        names = (vars(self) | vars(other)).keys() - {"links", "scheme", "state"}
        pairs = [(getattr(self, name), getattr(other, name)) for name in names]
        pairs += zip(*((own.links or {}).values() for own in (self, other)), strict=True)
        ours = self.state or {}
        theirs = other.state or {}
        pairs += [(ours.get(name), theirs.get(name)) for name in {*ours, *theirs}]
        return all(np.array_equal(*pair) for pair in pairs)

    def __hash__(self) -> int:
        return hash((self.gains.shape, float(self.gains.sum())))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that a copy is read-only too.
        return partial(Problem, **_arguments(self)), ()


def _arguments(problem: Problem) -> dict[str, Any]:
    return vars(problem) | ({} if problem.channel is None else {"gains": None})


def size_of(problem: Problem) -> Size:
    links = Links((name, own.shape) for name, own in (problem.links or {}).items())
    return Size(problem.users, problem.subcarriers, problem.antennas, links)


def require_one_antenna(what: str, antennas: int, instead: str) -> None:
    if antennas > 1:
        raise ValueError(f"{what} is for one antenna, and there are {antennas}. {instead}")


def record_of(problem: Problem) -> dict[str, Any]:
    """The arguments of `Problem` as plain JSON, which has no infinity: no peak limit is no key."""
    record = {
        name: check.plain(value)
        for name, value in _arguments(problem).items()
        if value is not None and name not in ("objective", "links", "scheme", "state", "placement")
    }
    if problem.state:
        record["state"] = {name: values.tolist() for name, values in problem.state.items()}
    if problem.links:
        record["links"] = {name: check.plain(own) for name, own in problem.links.items()}
    if not problem.min_rate.any():
        del record["min_rate"]
    if problem.objective != SUM_RATE:
        record["objective"] = objective_record(problem.objective, problem.users)
    if problem.harvester:
        record["harvester"] = harvester_record(problem.harvester)
    return {name: value for name, value in record.items() if value != math.inf}
