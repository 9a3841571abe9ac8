"""A scenario's positions, nodes and links: the rules for their fields, and drawing them."""

import dataclasses
import hashlib
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import ComplexArray, FloatArray, IntArray
from ..channels import counters
from ..channels.fading import Fading, FadingModel, steering
from ..channels.geometry import Disc, Link, Node, Point, checked_point, in_space, lengths_of
from ..channels.replay import Player, Replay
from ..model.problem import MAX_CELLS, Links

FIELDS = "positions", "nodes", "links"
_ALIASES = {"center": "centre", "from": "source", "to": "target"}


def _made(kind: Any, name: str, given: Any) -> Any:
    """From an instance, or a table of its fields."""
    if isinstance(given, kind):
        return given
    keys = [field.name for field in dataclasses.fields(kind)]
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be a {kind.__name__}, or a table of {', '.join(keys)}.")
    table = {check.one_of(f"key of {name}", _ALIASES.get(k, k), keys): v for k, v in given.items()}
    try:
        return kind(**table)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {str(error).rpartition('__init__() ')[2]}") from None


def _named(kind: Any, field: str, given: Any) -> dict[str, Any] | None:
    if given is not None and not (
        isinstance(given, Mapping) and all(n and isinstance(n, str) for n in given)
    ):
        raise ValueError(
            f"{field} must be a dict of a {kind.__name__} for each name, got {given!r:.60}."
        )
    return {n: _made(kind, f"{field}.{n}", own) for n, own in sorted((given or {}).items())} or None


def _positions(given: Any, users: int) -> Any:
    if given is None or isinstance(given, Disc | Mapping):
        return given and _made(Disc, "positions", given)
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != users:
        raise ValueError(
            f"positions must be a Disc, a file, or an (x, y) or (x, y, z) for each of the {users} "
            f"users; got {given!r:.60}."
        )
    return tuple(checked_point("Each of positions", point) for point in given)


def _counts(scenario: Any) -> dict[str, int]:
    nodes = {name: node.antennas for name, node in (scenario.nodes or {}).items()}
    return {"ap": scenario.antennas, "users": scenario.users} | nodes


def link_shapes(scenario: Any) -> Links:
    shapes, counts = Links(), _counts(scenario)
    for name, link in (scenario.links or {}).items():
        own = link.channels.responses.shape[1:] if link.channels else (0, 0, 0)
        ends = (
            counts.get(link.target, own[0]),
            scenario.subcarriers,
            counts.get(link.source, own[2]),
        )
        if link.channels and own != ends:
            raise ValueError(
                f"links.{name} must have shape {ends} (receivers, subcarriers, transmitting "
                f"antennas), but its channels have {own}. For a file, check its axes."
            )
        check.together(MAX_CELLS, receivers=ends[0], subcarriers=ends[1], antennas=ends[2])
        shapes[name] = ends
    return shapes


def _check_apart(positions: Any, nodes: dict[str, Node]) -> None:
    places: list[tuple[str, Point]] = [("the access point", (0.0, 0.0))]
    places += [(f"node {name!r}", node.position) for name, node in nodes.items()]
    if isinstance(positions, Disc):
        users = [] if positions.radius else [("every user", positions.centre)]
    else:
        users = [(f"user {k}", point) for k, point in enumerate(positions or ())]
    for at, (name, point) in enumerate([*places, *users]):
        for other, where in places[:at]:
            if math.dist(in_space(point), in_space(where)) < 1e-6:
                raise ValueError(
                    f"{name} stands on top of {other}, at {point}, where a path's gain has no "
                    "value. Move one of them."
                )


def check_placed(scenario: Any) -> None:
    """Bring a scenario that is being made into its own form."""
    own = vars(scenario)
    own["positions"] = _positions(scenario.positions, scenario.users)
    own["nodes"], own["links"] = (
        _named(Node, "nodes", own["nodes"]),
        _named(Link, "links", own["links"]),
    )
    if {"ap", "users"} & {*(nodes := own["nodes"] or {})}:
        raise ValueError("A node cannot be called 'ap' or 'users': links name those ends so.")
    _check_apart(own["positions"], nodes)
    for name, link in (own["links"] or {}).items():
        for end in filter(None, (link.source, link.target)):
            check.one_of(f"node at an end of links.{name}", end, _counts(scenario))
        if not link.channels and "users" in (link.source, link.target) and not own["positions"]:
            raise ValueError(f"links.{name} reaches the users, so they need positions.")
        if link.channels and scenario.doppler is not None:
            raise ValueError(f"doppler applies only to drawn fading, and links.{name} is recorded.")
        if not link.channels and scenario.csi_delay and scenario.doppler is None:
            raise ValueError(f"csi_delay needs channels with a past, and links.{name} has none.")
    link_shapes(scenario)
    recorded = [scenario.channels, *(link.channels for link in (own["links"] or {}).values())]
    if len(lengths := {len(r.gains) for r in recorded if isinstance(r, Replay)}) > 1:
        raise ValueError(
            "The recorded channels and links must have as many snapshots each, got "
            f"{sorted(lengths)}."
        )


def record_of(value: Any) -> Any:
    """One of the fields as JSON. A recording appears as a digest."""
    if isinstance(value, Replay):
        return hashlib.sha256(value.responses.tobytes()).hexdigest()[:16]
    if isinstance(value, Disc | Node | Link | dict):
        table = value if isinstance(value, dict) else vars(value)
        return {name: record_of(own) for name, own in table.items() if own is not None}
    return [*map(record_of, value)] if isinstance(value, tuple) else value


def users_at(scenario: Any, clock: IntArray, for_an_episode: bool) -> FloatArray:
    """Shape (B, K, 3), or (1, K, 3) where they stand still."""
    if not isinstance(disc := scenario.positions, Disc):
        return np.array([[in_space(point) for point in disc]])
    key = counters.keys(clock, counters.POSITION, not for_an_episode)
    area, turn = counters.uniforms(key, 2 * scenario.users, 0.0, 1.0).reshape(len(key), -1, 2).T
    offsets = disc.radius * np.sqrt(area.T) * np.exp(2j * np.pi * turn.T)
    points = np.zeros((*offsets.shape, 3))
    points[..., 0] = offsets.real
    points[..., 1] = offsets.imag
    return points + in_space(disc.centre)


def distance_limits(scenario: Any) -> FloatArray:
    """Each user's least and greatest distance from the access point, shape (2, K)."""
    positions = scenario.positions
    if isinstance(positions, Disc):
        x, y, height = in_space(positions.centre)
        nearest = max(math.hypot(x, y) - positions.radius, 0)
        furthest = math.hypot(x, y) + positions.radius
        limits = [[math.hypot(nearest, height)], [math.hypot(furthest, height)]]
    elif positions:
        limits = [[math.hypot(*point) for point in positions]]
    elif scenario.distance_range:
        limits = [[end] for end in scenario.distance_range]
    else:
        limits = scenario.distance
    return np.full((2, scenario.users), limits, float)


def path_gains(scenario: Any, metres: FloatArray, exponent: float) -> FloatArray:
    return np.asarray(np.minimum(scenario.reference_gain * metres**-exponent, 1.0))


class LinkSource:
    """Draws one link, from a random stream that only its name sets."""

    def __init__(self, scenario: Any, name: str, model: FadingModel, player: Player | None) -> None:
        self._scenario, self._link = scenario, scenario.links[name]
        fading_stream = counters.LINKS + 2 * zlib.crc32(name.encode())
        self.stream = fading_stream + 1  # of the noise in its estimate
        receivers, _, antennas = self._shape = link_shapes(scenario)[name]
        self.player = player
        own = {"users": receivers, "antennas": antennas, "rician_factor": 0.0, "normalise": False}
        self._fading = Fading(model._replace(**own), True, fading_stream)

    def _place(self, end: str, users: Any) -> Any:
        point = (0.0, 0.0) if end in ("ap", "users") else self._scenario.nodes[end].position
        return users if end == "users" else np.array([[in_space(point)]])

    def _paths(self, users: Any) -> tuple[FloatArray, FloatArray]:
        """Their gains and their angles' sines, each of shape (B, receivers or 1, antennas or 1)."""
        scenario, link = self._scenario, self._link
        apart = (
            self._place(link.target, users)[:, :, None] - self._place(link.source, users)[:, None]
        )
        metres = lengths_of(apart)
        exponent = link.path_loss_exponent
        if exponent is None:
            exponent = scenario.path_loss_exponent
        return path_gains(scenario, metres, exponent), apart[..., 1] / metres

    def mean_gains(self, clock: IntArray, users: Any) -> FloatArray:
        """Over the fading, in a shape that broadcasts to the link's."""
        return self.player.mean_gains if self.player else self._paths(users)[0][:, :, None]

    def draw(self, clock: IntArray, blocks_ago: int, users: Any) -> ComplexArray:
        if self.player:
            return self.player.draw(clock, blocks_ago)
        link = self._link
        receivers, _, antennas = self._shape
        gains, sine = self._paths(users)
        scattered, channel = (
            np.sqrt(gains / (1 + link.rician_factor)),
            self._fading.draw(clock, blocks_ago),
        )
        channel *= scattered[:, :, None]
        if link.rician_factor:
            direct = math.sqrt(link.rician_factor) * scattered
            if link.source != "users":
                direct = direct * steering(sine[:, :, 0], antennas)
            if link.target != "users":
                direct = direct * steering(-sine[:, 0], receivers).swapaxes(1, 2)
            channel += direct[:, :, None]
        return channel
