"""Means of several policies' figures over the same blocks, so that they can be compared."""

import math
from collections.abc import Sequence

import numpy as np

from swipt_env.base.arrays import FloatArray

# Of the blocks on which any policy has a figure. Fewer would be only the easiest.
_LEAST_COVERAGE = 0.5


def common_means(figures: Sequence[FloatArray]) -> tuple[list[float], int]:
    """Each one's mean over the same blocks, and how many those are.

    One that would leave too few blocks in common gets NaN. Those with most blocks come first.

    Args:
        figures: For each policy and point, shape (seeds, blocks). NaN where it has no figure.
    """
    blocks = min(values.shape[1] for values in figures)
    figures = [values[:, :blocks] for values in figures]
    known = np.array([~np.isnan(values).any(axis=0) for values in figures])
    common = known.any(axis=0)
    fewest = max(_LEAST_COVERAGE * common.sum(), 1)
    for row in np.argsort(-known.sum(axis=1), kind="stable"):
        if (common & known[row]).sum() >= fewest:
            common &= known[row]
    means = [
        float(values[:, common].mean()) if common.any() else math.nan  # NaN if it lacks a block.
        for values in figures
    ]
    return means, int(common.sum())
