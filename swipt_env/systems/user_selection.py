"""The users to serve by zero-forcing, where there are more of them than antennas."""

import numpy as np

from ..base.arrays import ComplexArray, FloatArray, IntArray

_SETS_KEPT = 128  # of each size. With up to 9 users that is all of them.
_LOADING = 1e-12  # of the largest gain. It keeps the inverse finite for parallel channels.


def _water_filled_rates(gains: FloatArray) -> FloatArray:
    """The sum-rate in nats of each row of SNRs, for a power of 1. It is −inf where water-filling
    would leave a user out, since a smaller set then does better."""
    level = (1 + (1 / gains).sum(axis=1, keepdims=True)) / gains.shape[1]
    ratios = level * gains
    return np.where((ratios >= 1).all(axis=1), np.log(ratios).sum(axis=1), -np.inf)


def _rates_of(gram: ComplexArray, sets: IntArray) -> FloatArray:
    grams = gram[sets[:, :, None], sets[:, None, :]]
    loading = (_LOADING * gram.real.max() + np.finfo(float).tiny ** 0.5) * np.eye(sets.shape[1])
    gains = 1 / np.linalg.inv(grams + loading).diagonal(0, 1, 2).real
    return _water_filled_rates(gains)


def selected_users(rows: ComplexArray) -> IntArray:
    """The set with the best sum-rate, by a beam search that adds one user at a time.

    Args:
        rows: The users' channels, shape (K, M), in units of the noise at full power.
    """
    users, antennas = rows.shape
    gram = rows @ rows.conj().T
    best_set = np.array([0])
    best_rate = -np.inf
    sets = np.empty((1, 0), int)
    for _ in range(min(users, antennas)):
        grown = np.column_stack([sets.repeat(users, axis=0), np.tile(np.arange(users), len(sets))])
        grown = np.unique(np.sort(grown, axis=1), axis=0)
        grown = grown[(np.diff(grown, axis=1) > 0).all(axis=1)]
        rates = _rates_of(gram, grown)
        sets = grown[np.argsort(-rates, kind="stable")[:_SETS_KEPT]]
        if rates.max() > best_rate:
            best_set = sets[0]
            best_rate = rates.max()
    return best_set
