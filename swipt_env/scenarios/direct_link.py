"""The channel from the access point to the users: its fading or recording, and its path gain."""

import warnings

import numpy as np

from ..base.arrays import FloatArray, IntArray
from ..channels import counters
from ..channels.fading import Fading
from ..channels.geometry import lengths_of
from ..channels.passivity import DEEPEST_RISE, cap_fades, require_passive
from ..channels.replay import Player, Replay, SamplerSource
from ..schemes.engine import engine_of
from .derived import as_played, fading_of, usual_path_gains
from .placing import distance_limits, path_gains
from .scenario import PerUser, Scenario


def sizes_in(scenario: Scenario) -> dict[str, int]:
    several = {"antennas": scenario.antennas} if scenario.antennas > 1 else {}
    return {"users": scenario.users, "subcarriers": scenario.subcarriers} | several


def drawn_for_users(
    scenario: Scenario,
    clock: IntArray,
    stream: int,
    fixed: PerUser | None,
    ends: tuple[float, float] | None,
) -> FloatArray:
    """Shape (B, K): the fixed values, or uniform draws between the two ends."""
    if ends is None:
        values = np.empty((len(clock), scenario.users))
        values[:] = fixed
        return values
    # Users who move slowly enough to have a Doppler shift keep their places for an episode.
    key = counters.keys(clock, stream, scenario.doppler is None)
    return counters.uniforms(key, scenario.users, *ends)


def player_of(scenario: Scenario, recording: Replay, part: str, phases: bool) -> Player:
    if recording.normalise == "none":
        way_out = (
            "Gains are taken as absolute: if they are not, set the channels' normalise to 'user' "
            "(--normalise user), or multiply them by the path gain."
        )
        require_passive(recording.gains, scenario.efficiency or 1, "the recorded gains", way_out)
    played = as_played(scenario, recording)
    return Player(played, part, scenario.episode_length, scenario.csi_delay, phases)


def _source_of(scenario: Scenario, part: str) -> Fading | Player | SamplerSource:
    channels = scenario.channels
    phases = engine_of(scenario.scheme).uses_phases
    if channels is None:
        return Fading(fading_of(scenario), phases=phases)
    if not isinstance(channels, Replay):
        return SamplerSource(channels, (*sizes_in(scenario).values(),), scenario.efficiency or 1)
    if channels.normalise == "block" and scenario.subcarriers == 1:
        warnings.warn(
            "With one subcarrier, normalise leaves no fading in the gains: it scales each block's "
            "to the path gain. To keep the fading, set the channels' normalise to 'user' or 'all'.",
            stacklevel=2,
        )
    return player_of(scenario, channels, part, phases)


def _mean_harvest(scenario: Scenario, paths: FloatArray) -> float:
    """Of each watt that is sent, whether to all the users or on a beam to the nearest."""
    received = max(paths.sum(), scenario.antennas * paths.max())
    return float((scenario.efficiency or 1) * received)


def _check_distances(scenario: Scenario) -> None:
    harvested = _mean_harvest(scenario, usual_path_gains(scenario))
    if harvested > 1:
        raise ValueError(
            f"At these distances, users would harvest {harvested:.3g} W of each watt that is sent: "
            "the law reference_gain × distance^−path_loss_exponent does not hold so near. Move "
            "the users away, or lower reference_gain."
        )


def _fades_can_exceed(scenario: Scenario) -> bool:
    """Whether the users can be so near that a fade would let them harvest more than is sent."""
    nearest = distance_limits(scenario)[0].clip(1e-9)
    paths = scenario.reference_gain * nearest**-scenario.path_loss_exponent
    return DEEPEST_RISE * _mean_harvest(scenario, paths) > 1


class DirectLink:
    """Draws gains (B, K, N); or responses (B, K, N, M), where the scheme can use their phases."""

    stream = counters.ESTIMATE  # of the noise in its estimate

    def __init__(self, scenario: Scenario, part: str) -> None:
        self._scenario = scenario
        self._source = _source_of(scenario, part)
        self.player = self._source if isinstance(self._source, Player) else None
        if not self._source.absolute:
            _check_distances(scenario)
            self._caps_fades = _fades_can_exceed(scenario)

    def _path_gains(self, clock: IntArray, users: FloatArray | None) -> FloatArray:
        """Shape (B, K), or (1, K) where they are fixed."""
        scenario = self._scenario
        if users is not None:
            return path_gains(scenario, lengths_of(users), scenario.path_loss_exponent)
        rows = clock if scenario.distance_range else clock[:1]
        metres = drawn_for_users(
            scenario, rows, counters.DISTANCE, scenario.distance, scenario.distance_range
        )
        return np.asarray(scenario.reference_gain * metres**-scenario.path_loss_exponent)

    def mean_gains(self, clock: IntArray, users: FloatArray | None) -> FloatArray:
        """Over the fading, in a shape that broadcasts to (B, K, N, M)."""
        if self._source.absolute:
            return self._source.mean_gains
        return self._source.mean_gains * self._path_gains(clock, users)[:, :, None, None]

    def draw(self, clock: IntArray, blocks_ago: int, users: FloatArray | None) -> np.ndarray:
        scenario = self._scenario
        source = self._source
        if source.absolute:
            return source.draw(clock, blocks_ago)
        if users is not None and scenario.rician_factor and isinstance(source, Fading):
            sines = users[..., 1] / lengths_of(users)
            drawn = source.draw(clock, blocks_ago, sines + np.zeros((len(clock), 1)))
        else:
            drawn = source.draw(clock, blocks_ago)
        paths = self._path_gains(clock, users)
        drawn *= paths[:, :, None] if drawn.ndim == 3 else np.sqrt(paths)[:, :, None, None]
        if self._caps_fades:
            cap_fades(drawn, scenario.efficiency or 1)
        return drawn
