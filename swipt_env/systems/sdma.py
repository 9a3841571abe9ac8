"""SDMA: users share each carrier by transmit beamforming, and split what they receive.

After Shi, Liu, Xu and Zhang, "Joint transmit beamforming and receive power splitting for MISO
SWIPT systems" (2014). docs/sdma.md has the equations, and `baselines.proofs.sdma` the proof.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ..base.arrays import Array, Arrays, ComplexArray
from ..model.problem import Size
from ..schemes.interface import Flows, Heuristic, Scheme
from ..schemes.variables import Fraction, Parametrisation, Power, Precoder, Variables
from ..schemes.view import BlockView
from .user_selection import selected_users

_RAYLEIGH = {"subcarriers": 1, "taps": 1, "normalise": False, "efficiency": 0.5, "snr_gap_db": 0}
# Added to a divisor or under a root, so that zero power or a dead channel has a finite gradient.
_TINY = 1e-30
_LEAST_LOADING = 1e-12  # It keeps the inverse finite with more users than antennas.
# A user's dual variable from 0 to 1 sweeps so many decades, from so many below 1. It then goes
# from drawing power towards that user, through having no effect, to putting a null there.
_DUAL_DECADES = 6
_DECADES_BELOW_ONE = 1.3


@dataclass(frozen=True)
class SDMA(Scheme):
    """Its variables are `precoder` (K, N, M) and `split` (K), the share that is harvested.

    Args:
        antenna_noise: Watts on each subcarrier, before the splitter.
    """

    name = "sdma"
    scenarios = {  # noqa: RUF012
        "sdma": _RAYLEIGH | {"antennas": 4, "distance": 4, "noise_power": 3e-8, "min_energy": 3e-6},
        "sdma-power": _RAYLEIGH | {
            "scheme": {"antenna_noise": 1e-10}, "antennas": 4, "reference_gain": 1e-4,
            "rician_factor": 10**0.5, "noise_power": 1e-8, "min_rate": math.log2(11),
            "min_energy": 1e-5, "objective": "min-power", "total_power": 10,
        },
    }  # fmt: skip

    antenna_noise: float = 0.0

    def __post_init__(self) -> None:
        if not (isinstance(self.antenna_noise, int | float) and 0 <= self.antenna_noise < math.inf):
            raise ValueError(
                f"antenna_noise must be watts, at least 0; got {self.antenna_noise!r}."
            )

    def variables(self, size: Size) -> Variables:
        precoder = Precoder(size.users, size.subcarriers, size.antennas)
        return {"precoder": precoder, "split": Fraction(size.users)}

    def physics(self, blocks: BlockView, precoder: Array, split: Array) -> Flows:
        received = _received(blocks, precoder)
        signal = received.diagonal(0, 2, 3)  # (B, N, K)
        total = received.sum(3)
        harvested_share = split[:, None]
        decoded_share = (1 - harvested_share) / blocks.splitter_loss

        interference = total - signal
        disturbance = decoded_share * (interference + self.antenna_noise) + blocks.noise_power
        sinr = decoded_share * signal / (blocks.snr_gap * disturbance)
        rates = blocks.xp.log1p(sinr).sum(1) / (blocks.subcarriers * math.log(2))

        harvested = blocks.harvest((harvested_share * total).sum(1) / blocks.splitter_loss)
        transmit_power = (precoder * precoder.conj()).real.sum((1, 2, 3))
        return Flows(rates, harvested, transmit_power)

    def heuristics(self, size: Size) -> dict[str, Heuristic]:
        powers = {"power": Power(size.users)}
        with_loading: Variables = {**powers, "loading": Fraction(1)}
        heuristics: dict[str, Heuristic] = {
            "regularised-zero-forcing": Parametrisation(with_loading, _regularised),
            "zero-forcing": Parametrisation(powers, partial(_regularised, loading=0.0)),
            "mrt": Parametrisation(powers, partial(_regularised, loading=1.0)),
        }
        if size.users > size.antennas:
            heuristics["user-selection"] = Parametrisation(powers, _with_user_selection)
        return heuristics

    def prices(self, size: Size) -> Parametrisation:
        variables: Variables = {"dual": Fraction(size.users), "power": Power(size.users)}
        return Parametrisation(variables, _priced)


def _received(blocks: BlockView, precoder: Array) -> Array:
    """The power that user k gets of user j's beam, shape (B, N, K, J)."""
    rows = blocks.channel.swapaxes(1, 2)
    beams_as_columns = precoder.swapaxes(1, 2).swapaxes(2, 3)
    amplitudes = rows @ beams_as_columns
    return (amplitudes * amplitudes.conj()).real


def _precoder_along(blocks: BlockView, directions: Array, power: Array) -> Array:
    """For directions of shape (B, N, M, K), with each user's power spread evenly over the band."""
    squared_lengths = (directions.real**2 + directions.imag**2).sum(2)[:, :, None]
    amplitudes = (power[:, None, None] / blocks.subcarriers + _TINY) ** 0.5
    beams_as_columns = directions * amplitudes / (squared_lengths + _TINY) ** 0.5
    return beams_as_columns.swapaxes(2, 3).swapaxes(1, 2)


def _regularised(blocks: BlockView, power: Array, loading: Array | float) -> Arrays:
    """Gᴴ ((1 − a) G Gᴴ + a I)⁻¹ with a = loading²: zero-forcing at 0, and MRT at 1.

    The channel G is in units of the largest gain.
    """
    largest_amplitude = np.sqrt(blocks.gains.max()) + _TINY**2
    rows = blocks.channel.swapaxes(1, 2) / largest_amplitude
    matched = rows.conj().swapaxes(2, 3)
    diagonal = np.reshape(loading, (-1, 1, 1, 1)) ** 2
    loaded = (1 - diagonal) * rows @ matched + (diagonal + _LEAST_LOADING) * np.eye(blocks.users)
    return {"precoder": _precoder_along(blocks, matched @ np.linalg.inv(loaded), power)}


@lru_cache(maxsize=8)
def _selected_directions(channel: bytes, shape: tuple[int, ...]) -> ComplexArray:
    """Shape (N, M, K). The search asks many times about one block, hence the bytes."""
    rows = np.frombuffer(channel, complex).reshape(shape).swapaxes(0, 1)
    directions = np.zeros_like(rows).swapaxes(1, 2)
    for carrier, carrier_rows in enumerate(rows):
        served = selected_users(carrier_rows)
        inverse = np.linalg.pinv(carrier_rows[served])
        directions[carrier][:, served] = inverse / (np.linalg.norm(inverse, axis=0) + _TINY)
    return directions


def _with_user_selection(blocks: BlockView, power: Array) -> Arrays:
    """Zero-forcing among the best set of users on each subcarrier. The others only harvest."""
    snr = blocks.total_power / (blocks.subcarriers * blocks.snr_gap * blocks.noise_power)
    channel = blocks.channel[0] * math.sqrt(snr)
    directions = _selected_directions(channel.tobytes(), channel.shape)
    return {"precoder": _precoder_along(blocks, directions[None], power)}


def _priced(blocks: BlockView, dual: Array, power: Array) -> Arrays:
    """The beams w_k ∝ (I + Σ a_j H_j)⁻¹ h_kᴴ, which every optimum has, and the tightest splits."""
    xp = blocks.xp
    total_gain = blocks.gains.sum(1)[..., None, None] + _TINY**2
    rows = blocks.channel.swapaxes(1, 2) / total_gain**0.5
    matched = rows.conj().swapaxes(2, 3)
    gram = rows @ matched

    # The matrix stays invertible, since every a is above −1 / (the largest eigenvalue).
    largest_eigenvalue = xp.linalg.eigvalsh(gram)[..., -1:] + _TINY
    decades = _DUAL_DECADES * dual[:, None] - _DECADES_BELOW_ONE
    multipliers = (10**decades - 1) / largest_eigenvalue
    identity = xp.eye(blocks.users, dtype=gram.dtype, device=gram.device)
    directions = matched @ xp.linalg.inv(identity + multipliers[..., None] * gram)
    precoder = _precoder_along(blocks, directions, power)

    at_splitter = _received(blocks, precoder).sum((1, 3)) / blocks.splitter_loss
    split = (blocks.min_input / (at_splitter + _TINY)).clip(0, 1)
    return {"precoder": precoder, "split": split}
