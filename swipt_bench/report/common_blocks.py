"""Means of several policies' figures over the same blocks, so that they can be compared."""

import math
from collections.abc import Sequence

import numpy as np

from swipt_env.base.arrays import FloatArray

# A policy that has a figure on fewer of the blocks gets no mean. Otherwise it would leave the
# others only the easiest blocks.
_LEAST_COVERAGE = 0.5


def common_means(figures: Sequence[FloatArray]) -> tuple[list[float], int]:
    """Each policy's mean over the blocks on which all have a figure, and how many those are.

    Args:
        figures: For each policy, shape (seeds, blocks). NaN where it has no figure.
    """
    blocks = min(values.shape[1] for values in figures)
    figures = [values[:, :blocks] for values in figures]
    known = np.array([~np.isnan(values).any(axis=0) for values in figures])
    takes_part = known.sum(axis=1) >= _LEAST_COVERAGE * known.any(axis=0).sum()
    common = known[takes_part].all(axis=0) & takes_part.any()
    means = [
        float(values[:, common].mean()) if has_mean and common.any() else math.nan
        for values, has_mean in zip(figures, takes_part, strict=True)
    ]
    return means, int(common.sum())
