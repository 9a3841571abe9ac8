"""A bound on SDMA's least power on one carrier, by weak duality.

The multipliers λ of the SINR targets and μ of the demands are fitted to a good allocation, and
then scaled until each user's matrix I + B_k is positive semidefinite. Any such multipliers give a
true bound. They stand in one vector: the K values of λ, and then the K values of μ.

With H_k the outer product of user k's channel and γ_k its target,

    B_k = Σ_j (λ_j − μ_j) H_j − λ_k (1 + 1 / γ_k) H_k,

and no allocation sends less than Σ_k λ_k σ²ₐ + Σ_k (√(λ_k σ²) + √(μ_k Ē_k / ζ))².
"""

import math
from typing import NamedTuple

import numpy as np

from swipt_env import SDMA, BlockView
from swipt_env.base.arrays import BoolArray, ComplexArray, FloatArray

_LEAST_SHARE = 1e-9  # A split of 0 or 1 would have no finite odds.
# The splits' conditions count this much beside the beams'. They only settle what those leave open.
_SPLITS_WEIGHT = 1e-3
_TINY = 1e-150  # It stands for a norm of zero.


class _Targets(NamedTuple):
    """What each user must get. Arrays have shape (K,)."""

    sinr: FloatArray
    input_power: FloatArray  # at its harvester, in watts
    has_sinr: BoolArray
    has_demand: BoolArray


def _targets_of(blocks: BlockView) -> _Targets:
    sinr = blocks.snr_gap * (2 ** blocks.min_rate[0] - 1)
    input_power = blocks.min_energy[0] / blocks.efficiency
    return _Targets(sinr, input_power, sinr > 0, input_power > 0)


def _matrix_terms(channel: ComplexArray, targets: _Targets) -> ComplexArray:
    """Shape (K, 2K, M, M): what each multiplier adds to user k's matrix

    B_k = Σ_j (λ_j − μ_j) H_j − λ_k (1 + 1 / γ_k) H_k.
    """
    outer_products = channel.conj()[:, :, None] * channel[:, None]
    on_own_beam = 1 + 1 / np.where(targets.has_sinr, targets.sinr, 1)
    of_sinrs = (1 - np.diag(on_own_beam)) * targets.has_sinr
    of_demands = -np.ones((len(channel), 1)) * targets.has_demand
    factors = np.hstack([of_sinrs, of_demands])
    return np.asarray(factors[:, :, None, None] * np.tile(outer_products, (2, 1, 1)), complex)


def _split_conditions(split: FloatArray, noise_power: float, targets: _Targets) -> FloatArray:
    """Shape (2K, K). At the best split, λ σ² ρ / (1 − ρ) = μ (Ē / ζ) (1 − ρ) / ρ."""
    odds = split.clip(_LEAST_SHARE) / (1 - split).clip(_LEAST_SHARE)
    conditions = np.vstack([np.diag(noise_power * odds), -np.diag(targets.input_power / odds)])
    return conditions * (targets.has_sinr & targets.has_demand)


def _fitted_multipliers(
    terms: ComplexArray, beams: ComplexArray, split_conditions: FloatArray
) -> FloatArray | None:
    """The non-negative multipliers that come nearest to (I + B_k) w_k = 0, if any are found.

    Where the beams leave them open, as with one antenna, the splits settle them.
    """
    from scipy.optimize import nnls  # Slow to import.

    users = len(beams)
    on_beams = np.einsum("kjmn,kn->jkm", terms, beams).reshape(2 * users, -1)
    on_splits = split_conditions * (_SPLITS_WEIGHT / np.linalg.norm(beams).clip(_TINY))
    effects = np.hstack([np.ascontiguousarray(on_beams).view(np.float64), on_splits])
    wanted = np.append(-beams.ravel().view(np.float64), np.zeros(users))
    sizes = np.linalg.norm(effects, axis=1).clip(_TINY)
    try:
        in_sizes, _ = nnls((effects / sizes[:, None]).T, wanted)
    except RuntimeError:  # It ran out of iterations.
        return None
    return in_sizes / sizes


def _scaled_to_semidefinite(multipliers: FloatArray, terms: ComplexArray) -> FloatArray:
    """Scaled down until no B_k has an eigenvalue below −1."""
    matrices = np.einsum("j,kjmn->kmn", multipliers, terms)
    lowest = np.linalg.eigvalsh(matrices).min()
    return multipliers / max(-lowest, 1.0)


def _least_power(
    scheme: SDMA, blocks: BlockView, multipliers: FloatArray, targets: _Targets
) -> float:
    """The dual function: no allocation that meets the targets sends fewer watts."""
    of_sinrs = multipliers[: blocks.users] * targets.has_sinr
    of_demands = multipliers[blocks.users :] * targets.has_demand
    for_decoding = np.sqrt(of_sinrs * blocks.noise_power)
    for_harvesting = np.sqrt(of_demands * targets.input_power)
    after_splitter = (for_decoding + for_harvesting) ** 2
    return (of_sinrs * scheme.antenna_noise + blocks.splitter_loss * after_splitter).sum()


def bound(scheme: SDMA, blocks: BlockView, precoder: ComplexArray, split: FloatArray) -> float:
    """On the value 1 − P_tx / P of a batch of one block, from a good allocation. It is inf for
    another objective, for several subcarriers and for a real harvester."""
    if blocks.objective.name != "min-power" or blocks.subcarriers > 1 or blocks.harvester:
        return math.inf
    targets = _targets_of(blocks)
    terms = _matrix_terms(blocks.channel[0, :, 0], targets)
    split_conditions = _split_conditions(split[0], blocks.noise_power, targets)
    multipliers = _fitted_multipliers(terms, precoder[0, :, 0], split_conditions)
    if multipliers is None:
        return math.inf
    multipliers = _scaled_to_semidefinite(multipliers, terms)
    return float(1 - _least_power(scheme, blocks, multipliers, targets) / blocks.total_power)
