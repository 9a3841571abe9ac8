"""Random allocations in large batches, from which the search picks its starts."""

import math

import numpy as np

from swipt_env.base.arrays import Arrays, ComplexArray
from swipt_env.model.blocks import Blocks
from swipt_env.schemes.variables import Choice, Fraction, Precoder, Shares, Variables

_DECADES_OF_LOADING = -4, 1  # from nearly zero-forcing to nearly a matched beam
_TINY = 1e-300  # It stands for a divisor of zero.


def _receivers(blocks: Blocks) -> ComplexArray:
    """The channel from the access point to each user, and then to each antenna that a link with
    as many transmitting antennas reaches. Shape (N, receivers, M), with rows of length 1."""
    antennas = blocks.size.antennas
    links = [blocks.links[name][0] for name in blocks.size.links]
    reached = [blocks.responses[0], *(link for link in links if link.shape[2] == antennas)]
    rows = np.concatenate(reached).swapaxes(0, 1)
    return rows / (np.linalg.norm(rows, axis=2, keepdims=True) + _TINY)


def _nulling_beams(blocks: Blocks, count: int, rng: np.random.Generator) -> ComplexArray:
    """Regularised zero-forcing among random sets of receivers, shape (count, K, N, M).

    A user who is not in a set has no beam. Random directions would hardly ever put a null on a
    strong eavesdropper, or on the other users.
    """
    rows = _receivers(blocks)
    _, receivers, antennas = rows.shape
    ranks = rng.random((count, receivers)).argsort(axis=1).argsort(axis=1)
    # The larger sets are the more likely, as they are the more numerous.
    sizes = 1 + rng.integers(min(receivers, antennas), size=(2, count, 1)).max(axis=0)
    chosen = rows * (ranks < sizes)[:, None, :, None]
    matched = chosen.conj().swapaxes(2, 3)
    loading = 10 ** rng.uniform(*_DECADES_OF_LOADING, (count, 1, 1, 1))
    beams = np.linalg.solve(matched @ chosen + loading * np.eye(antennas), matched)
    beams /= np.linalg.norm(beams, axis=2, keepdims=True) + _TINY
    return beams[..., : blocks.size.users].transpose(0, 3, 1, 2)


def _precoders_along(beams: ComplexArray, variable: Precoder) -> ComplexArray | None:
    """If the variable's shape shows it to hold a beam for each user, or one beam for all."""
    count, users, carriers, antennas = beams.shape
    if variable.shape[-1:] != (antennas,):
        return None
    if variable.count == users * carriers * antennas and variable.shape[0] == users:
        return beams.reshape(count, *variable.shape)
    if variable.count % (carriers * antennas):
        return None
    # The first beam is for the users in the set, and any others are left for a climb to find.
    precoders = np.zeros((count, variable.count), complex)
    precoders[:, : carriers * antennas] = beams.sum(axis=1).reshape(count, -1)
    return precoders.reshape(count, *variable.shape)


def at_full_power(precoders: ComplexArray, total_power: float) -> ComplexArray:
    norms = np.linalg.norm(precoders.reshape(len(precoders), -1), axis=1) + _TINY
    return np.asarray((precoders.T * (math.sqrt(total_power) / norms)).T)


def drawn(variables: Variables, blocks: Blocks, count: int, rng: np.random.Generator) -> Arrays:
    """Every second allocation has equal shares, beams that follow from the channels, and fractions
    of a half. So those differ only in what matters most."""
    arrays: Arrays = {}
    for name, variable in variables.items():
        if isinstance(variable, Choice):
            arrays[name] = rng.integers(variable.options, size=(count, *variable.shape))
            continue
        entries = rng.uniform(-1, 1, (count, variable.entries))
        if isinstance(variable, Shares):
            entries[::2] = 1
        elif isinstance(variable, Fraction) and len(variables) > 1:
            entries[::2] = 0
        arrays[name] = variable.of(entries, blocks.radio, arrays)
        if isinstance(variable, Precoder) and blocks.size.antennas > 1:
            beams = _nulling_beams(blocks, len(entries[::2]), rng)
            if (precoders := _precoders_along(beams, variable)) is not None:
                arrays[name][::2] = at_full_power(precoders, blocks.radio.total_power)
    return arrays
