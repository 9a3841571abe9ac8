"""Problems on which a local search is easily trapped, each with an exact or well-known reference.

The references share no code with the search.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from swipt_env import SDMA, BlockView, Flows, Problem, Scheme, Size
from swipt_env.base.arrays import Array, ComplexArray, FloatArray
from swipt_env.schemes.variables import Variables
from swipt_env.variables import Choice, Fraction, Precoder, Shares

_SHORTEST_SLOT = 1e-15  # Added to each slot's length, so that an empty one has a finite SNR.
_BISECTIONS = 60


def _normal(rng: np.random.Generator, *shape: int) -> ComplexArray:
    return rng.normal(0, math.sqrt(0.5), (*shape, 2)).view(np.complex128)[..., 0]


def _only_rates(rates: Array) -> Flows:
    return Flows(rates, 0 * rates, 0 * rates[:, 0])


@dataclass(frozen=True)
class Secrecy(Scheme):
    """One beam, one user and an eavesdropper. The rate is flat wherever the latter hears more."""

    def variables(self, size: Size) -> Variables:
        return {"beam": Precoder(size.antennas)}

    def physics(self, blocks: BlockView, beam: Array) -> Flows:
        heard, overheard = (
            (abs(channel[:, :, 0] @ beam[:, :, None]) ** 2).sum(1)
            for channel in (blocks.channel, blocks.links["eavesdropper"])
        )
        return _only_rates(np.log2((1 + heard) / (1 + overheard)).clip(0))


def secrecy_problem(rng: np.random.Generator) -> Problem:
    """The eavesdropper has 2 antennas, and is 10 dB stronger."""
    links = {"eavesdropper": 10 * _normal(rng, 2, 1, 4)}
    return Problem(channel=3 * _normal(rng, 1, 1, 4), links=links, scheme=Secrecy())


def secrecy_capacity(problem: Problem) -> float:
    """By the largest generalised eigenvalue (Khisti and Wornell, 2010)."""
    assert problem.channel is not None and problem.links
    user, eavesdropper = (
        np.eye(problem.antennas) + rows.conj().T @ rows
        for rows in (problem.channel[:, 0], problem.links["eavesdropper"][:, 0])
    )
    return math.log2(np.linalg.eigvals(np.linalg.solve(eavesdropper, user)).real.max())


def crowded_problem(rng: np.random.Generator) -> Problem:
    """SDMA with 8 users on 4 antennas, at an SNR of 30 dB."""
    return Problem(channel=_normal(rng, 8, 1, 4), noise_power=1e-3, snr_gap=1, scheme=SDMA())


def _water_filled(gains: FloatArray) -> float:
    """The sum-rate, for a power of 1."""
    floors = np.sort(1 / gains)
    levels = (1 + floors.cumsum()) / np.arange(1, len(floors) + 1)
    return float(np.log2(levels[levels > floors][-1] / floors).clip(0).sum())


def zero_forcing_with_selection(problem: Problem) -> float:
    """Every set of users is tried."""
    assert problem.channel is not None
    rows = problem.channel[:, 0] / math.sqrt(problem.noise_power)
    sizes = range(1, problem.antennas + 1)
    sets = (
        list(users) for size in sizes for users in itertools.combinations(range(len(rows)), size)
    )
    gains = (1 / (abs(np.linalg.pinv(rows[users])) ** 2).sum(axis=0) for users in sets)
    return max(map(_water_filled, gains))


@dataclass(frozen=True)
class Pairs(Scheme):
    """Transmitters that each have a receiver and a power limit, and disturb one another."""

    def variables(self, size: Size) -> Variables:
        return {"power": Fraction(size.users)}

    def physics(self, blocks: BlockView, power: Array) -> Flows:
        received = abs(blocks.links["pairs"][:, :, 0]) ** 2 * power[:, None]
        wanted = received.diagonal(0, 1, 2)
        return _only_rates(np.log2(1 + wanted / (1 + received.sum(2) - wanted)))


def pairs_problem(rng: np.random.Generator) -> Problem:
    """10 pairs, with every path at a mean SNR of 20 dB."""
    return Problem(np.ones((10, 1)), links={"pairs": 10 * _normal(rng, 10, 1, 10)}, scheme=Pairs())


def best_on_off(problem: Problem) -> float:
    assert problem.links
    gains = abs(problem.links["pairs"][:, 0]) ** 2
    is_on = np.array(list(itertools.product((0, 1), repeat=problem.users)))
    heard = 1 + is_on @ gains.T
    return float(np.log2(heard / (heard - is_on * gains.diagonal())).sum(axis=1).max())


@dataclass(frozen=True)
class OneBitSurface(Scheme):
    """Each element reflects with a sign of its choice."""

    def variables(self, size: Size) -> Variables:
        return {"flipped": Choice(2, size.links["paths"][0])}

    def physics(self, blocks: BlockView, flipped: Array) -> Flows:
        reflected = ((1 - 2 * flipped) * blocks.links["paths"][:, :, 0, 0]).sum(1)
        amplitude = blocks.channel[:, :, 0, 0] + reflected[:, None]
        return _only_rates(np.log2(1 + abs(amplitude) ** 2))


def surface_problem(rng: np.random.Generator) -> Problem:
    """48 elements, at so low an SNR that the rate is nearly in proportion to the gain."""
    paths = 0.01 * _normal(rng, 48, 1, 1) * _normal(rng, 48, 1, 1)
    return Problem(
        channel=0.03 * _normal(rng, 1, 1, 1), links={"paths": paths}, scheme=OneBitSurface()
    )


def best_signs(problem: Problem) -> float:
    """The best signs all lean to one direction, and they change only where that is at a right
    angle to a path. So one direction between each two such angles is enough."""
    assert problem.channel is not None and problem.links
    paths = problem.links["paths"].ravel()
    turns = np.sort(np.angle(np.concatenate([1j * paths, -1j * paths])))
    directions = np.exp(0.5j * (turns + np.append(turns[1:], turns[0] + 2 * math.pi)))
    signs = np.sign((paths * directions[:, None].conj()).real)
    return math.log2(1 + abs(problem.channel.item() + signs @ paths).max() ** 2)


# After Huang, Bi and Zhang, "Deep reinforcement learning for online computation offloading in
# wireless powered mobile-edge computing networks" (2020).
_HARVESTED = 0.7 * 3  # watts, for a gain of 1
_CHIP = 1e-26  # the energy of a cycle, over the square of the clock's rate
_CYCLES_PER_BIT = 100
_BITS_PER_NAT = 2e6 / 1.1 / math.log(2)  # in a second
_NOISE = 1e-10  # watts


@dataclass(frozen=True)
class Offloading(Scheme):
    """Users are charged. Each then computes by itself, or sends its task in a slot of its own."""

    def variables(self, size: Size) -> Variables:
        return {"offloads": Choice(2, size.users), "time": Shares(size.users + 1)}

    def physics(self, blocks: BlockView, offloads: Array, time: Array) -> Flows:
        gains = blocks.gains[:, :, 0]
        energy = _HARVESTED * gains * time[:, :1]
        slots = time[:, 1:] + _SHORTEST_SLOT
        computed = (energy / _CHIP) ** (1 / 3) / _CYCLES_PER_BIT
        sent = _BITS_PER_NAT * slots * np.log1p(energy * gains / (slots * _NOISE))
        return _only_rates(np.where(offloads, sent, computed))


def offloading_over(gains: FloatArray) -> Problem:
    weights = np.resize([1, 1.5], len(gains))
    return Problem(gains[:, None], weights=weights, scheme=Offloading())


def offloading_problem(rng: np.random.Generator) -> Problem:
    """Ten users at 2.5 to 5.2 m, with that paper's path loss at 915 MHz and Rayleigh fading."""
    radians = 4 * math.pi * 915e6 / 3e8 * rng.uniform(2.5, 5.2, 10)
    return offloading_over(4.11 * radians**-2.8 * rng.exponential(size=10))


def best_offloading(problem: Problem) -> float:
    """Every combination is tried, with its times from the optimality conditions.

    At a price of time, each sender's SNR is fixed, and so is its slot over the charging time. The
    price is right where charging gains as much as it costs. It is found by bisection.
    """
    from scipy.special import lambertw  # Slow to import.

    gains = problem.gains[:, 0]
    weights = problem.weights
    offloads = np.array(list(itertools.product((0, 1), repeat=problem.users)))
    local = (1 - offloads) @ (weights * (_HARVESTED * gains / _CHIP) ** (1 / 3) / _CYCLES_PER_BIT)
    strengths = offloads * _HARVESTED * gains**2 / _NOISE
    low = np.zeros((len(offloads), 1))
    high = np.full((len(offloads), 1), 20 * _BITS_PER_NAT)
    for _ in range(_BISECTIONS):
        price = (low + high) / 2
        snr = -1 / lambertw(-np.exp(-1 - price / (weights * _BITS_PER_NAT))).real - 1
        charging = 1 / (1 + (strengths / snr).sum(axis=1))
        of_senders = _BITS_PER_NAT * (weights * strengths / (1 + snr)).sum(axis=1)
        is_too_low = (local / 3 * charging ** (-2 / 3) + of_senders)[:, None] > price
        low = np.where(is_too_low, price, low)
        high = np.where(is_too_low, high, price)
    sent = _BITS_PER_NAT * charging * (weights * strengths / snr * np.log1p(snr)).sum(axis=1)
    return float((local * charging ** (1 / 3) + sent).max())
