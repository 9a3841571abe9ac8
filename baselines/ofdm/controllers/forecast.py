"""A forecast of each user's mean gain from its last few values."""

from functools import lru_cache

import numpy as np
from scipy.special import j0

from swipt_env.base.arrays import FloatArray
from swipt_env.model.storage import MEAN_GAIN, REMEMBERED

HORIZON = 6


@lru_cache(maxsize=64)
def forecast_filter(pace: float, doubt: float) -> FloatArray:
    """Shape (HORIZON, REMEMBERED): the best linear forecast under Jakes's model. Its weights add
    up to 1, so that the long-run mean need not be known (ordinary kriging)."""
    ago, ahead = np.arange(REMEMBERED), np.arange(HORIZON)
    system = np.ones((REMEMBERED + 1, REMEMBERED + 1))
    system[:-1, :-1] = j0(2 * np.pi * pace * (ago[:, None] - ago)) ** 2 + doubt * np.eye(REMEMBERED)
    system[-1, -1] = 0
    wanted = np.vstack([j0(2 * np.pi * pace * (ago[:, None] + ahead)) ** 2, np.ones(HORIZON)])
    return np.asarray(np.linalg.solve(system, wanted)[:-1].T, np.float64)


def growth_of(stores: FloatArray, pace: float, doubt: float) -> FloatArray:
    """The mean gains from this block on, over the present ones, shape (B, HORIZON, K).

    Args:
        pace: The Doppler shift times a block's duration.
        doubt: The variance of the error in a mean gain, over that of the gain itself.
    """
    gains = np.maximum(stores[:, MEAN_GAIN:], 1e-100)
    growth = forecast_filter(pace, doubt) @ (gains / gains[:, :1])
    growth[:, 0] = 1
    return np.asarray(growth.clip(0.1, 10))
