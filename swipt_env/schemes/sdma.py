"""SDMA: users share each carrier by transmit beamforming, and split what they receive.

After Shi, Liu, Xu and Zhang, "Joint transmit beamforming and receive power splitting for MISO
SWIPT systems" (2014). docs/sdma.md has the equations.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .interface import Flows, Scheme
from .variables import Fraction, Parametrisation, Power, Precoder

_RAYLEIGH = {"subcarriers": 1, "taps": 1, "normalise": False, "efficiency": 0.5, "snr_gap_db": 0}


def _received(blocks: Any, precoder: Any) -> Any:
    """Shape (B, N, K, J): the power that user k gets of user j's beam."""
    heard = blocks.channel.swapaxes(1, 2) @ precoder.swapaxes(1, 2).swapaxes(2, 3)
    return (heard * heard.conj()).real


def _aimed(blocks: Any, directions: Any, power: Any) -> Any:
    """The precoder for directions of shape (B, N, M, K), with each user's power spread evenly."""
    square = (directions.real**2 + directions.imag**2).sum(2)[:, :, None]
    amplitude = (power[:, None, None] / blocks.subcarriers + 1e-30) ** 0.5
    return (directions * amplitude / (square + 1e-30) ** 0.5).swapaxes(2, 3).swapaxes(1, 2)


def _linear(blocks: Any, power: Any, loading: Any) -> dict[str, Any]:
    """Gᴴ ((1 − a) G Gᴴ + a I)⁻¹, in units of the largest gain: zero-forcing at 0, and MRT at 1."""
    rows = blocks.channel.swapaxes(1, 2) / (np.sqrt(blocks.gains.max()) + 1e-100)
    matched, loading = rows.conj().swapaxes(2, 3), np.reshape(loading, (-1, 1, 1, 1)) ** 2
    gram = (1 - loading) * rows @ matched + (loading + 1e-12) * np.eye(blocks.users)
    return {"precoder": _aimed(blocks, matched @ np.linalg.inv(gram), power)}


def _priced(blocks: Any, dual: Any, power: Any) -> dict[str, Any]:
    """w_k ∝ (I + Σ a_j H_j)⁻¹ g_k, the form of every optimum; and the tightest splits."""
    xp, rows = blocks.xp, blocks.channel.swapaxes(1, 2)
    rows = rows / (blocks.gains.sum(1)[..., None, None] + 1e-60) ** 0.5
    gram = rows @ (matched := rows.conj().swapaxes(2, 3))
    # From just above −1 / (the largest eigenvalue), which draws power to a user, to a null there.
    weights = (10 ** (6 * dual[:, None] - 1.3) - 1) / (xp.linalg.eigvalsh(gram)[..., -1:] + 1e-30)
    identity = xp.eye(blocks.users, dtype=gram.dtype, device=gram.device)
    precoder = _aimed(blocks, matched @ xp.linalg.inv(identity + weights[..., None] * gram), power)
    heard = _received(blocks, precoder).sum((1, 3)) / blocks.splitter_loss
    return {"precoder": precoder, "split": (blocks.min_input / (heard + 1e-30)).clip(0, 1)}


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

    def variables(self, size: Any) -> dict[str, Any]:
        precoder = Precoder(size.users, size.subcarriers, size.antennas)
        return {"precoder": precoder, "split": Fraction(size.users)}

    def physics(self, blocks: Any, precoder: Any, split: Any) -> Flows:
        received, split = _received(blocks, precoder), split[:, None]
        wanted, total = received.diagonal(0, 2, 3), received.sum(3)
        decoded = (1 - split) / blocks.splitter_loss
        noise = decoded * (total - wanted + self.antenna_noise) + blocks.noise_power
        nats = blocks.xp.log1p(decoded * wanted / (blocks.snr_gap * noise)).sum(1)
        harvested = blocks.harvest((split * total).sum(1) / blocks.splitter_loss)
        power = (precoder * precoder.conj()).real.sum((1, 2, 3))
        return Flows(nats / (blocks.subcarriers * math.log(2)), harvested, power)

    def heuristics(self, size: Any) -> dict[str, Any]:
        powers = {"power": Power(size.users)}
        return {
            "regularised-zero-forcing": Parametrisation(powers | {"loading": Fraction(1)}, _linear),
            "zero-forcing": Parametrisation(powers, partial(_linear, loading=0.0)),
            "mrt": Parametrisation(powers, partial(_linear, loading=1.0)),
        }

    def prices(self, size: Any) -> Parametrisation:
        return Parametrisation({"dual": Fraction(size.users), "power": Power(size.users)}, _priced)

    def bound(self, blocks: Any, precoder: Any, split: Any) -> float:
        """For least power on one carrier, by weak duality. The multipliers λ of the SINRs and μ of
        the demands are fitted to (I + B_k) w_k = 0, and scaled until every I + B_k ⪰ 0."""
        from scipy.optimize import nnls  # Slow to import.

        if blocks.objective.name != "min-power" or blocks.subcarriers > 1 or blocks.harvester:
            return math.inf
        channel, beams, users = blocks.channel[0, :, 0], precoder[0, :, 0], blocks.users
        grams = channel.conj()[:, :, None] * channel[:, None]
        targets = blocks.snr_gap * (2 ** blocks.min_rate[0] - 1)
        inputs, served = blocks.min_energy[0] / blocks.efficiency, targets > 0
        # B_k = Σ_j signs[k, j] · multiplier_j · H_j, over the λ and then the μ.
        signs = (1 - np.diag(1 + 1 / np.where(served, targets, 1))) * served
        signs = np.hstack([signs, -np.ones((users, 1)) * (inputs > 0)])
        terms = signs[:, :, None, None] * np.tile(grams, (2, 1, 1))
        columns = np.einsum("kjmn,kn->jkm", terms, beams).reshape(2 * users, -1)
        # Where the beams leave the multipliers open, as with one antenna, the splits settle them.
        odds, both = split[0].clip(1e-9) / (1 - split[0]).clip(1e-9), served & (inputs > 0)
        balance = np.vstack([np.diag(blocks.noise_power * odds), -np.diag(inputs / odds)]) * both
        balance *= 1e-3 / np.linalg.norm(beams).clip(1e-150)
        columns = np.hstack([np.ascontiguousarray(columns).view(np.float64), balance])
        wanted = np.append(-beams.ravel().view(np.float64), np.zeros(users))
        sizes = np.linalg.norm(columns, axis=1).clip(1e-150)
        try:
            found = nnls((columns / sizes[:, None]).T, wanted)[0] / sizes
        except RuntimeError:  # It ran out of iterations, so nothing is proven.
            return math.inf
        lowest = np.linalg.eigvalsh(np.einsum("j,kjmn->kmn", found, terms)).min()
        sinr, energy = (found / max(-lowest, 1.0)).reshape(2, users) * [served, inputs > 0]
        splitting = (np.sqrt(sinr * blocks.noise_power) + np.sqrt(energy * inputs)) ** 2
        least = (sinr * self.antenna_noise + blocks.splitter_loss * splitting).sum()
        return float(1 - least / blocks.total_power)
