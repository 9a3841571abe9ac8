"""From a trace's rows, at their own times, to what arrives in each block. Times are in blocks."""

import math

import numpy as np

from ..base.arrays import FloatArray

MOST_VALUES = 2**22
_JITTER = 0.1  # Rows are evenly spaced if each is within this share of a step from its place.
_DECIMALS = 6  # Times are rounded to these, so that one on a block's edge stays there.


def _blocks_up_to(end: float, users: int) -> int:
    blocks = max(math.ceil(round(end, _DECIMALS)), 1)
    if blocks * users > MOST_VALUES:
        raise ValueError(
            f"it spans {blocks:,} blocks for {users} users, past the limit of {MOST_VALUES:,} "
            "values. Check time_unit, cut the log, or lengthen block_duration."
        )
    return blocks


def even_step(times: FloatArray) -> float | None:
    """The step between rows that report on equal intervals. Some intervals may have no row."""
    gaps = np.diff(np.unique(times))
    if not len(gaps):
        return None
    step = float(np.quantile(gaps, 0.5, method="lower"))
    multiples = np.round(gaps / step)
    is_even = (multiples >= 1).all() and (abs(gaps / step - multiples) <= _JITTER).all()
    return float(gaps.sum() / multiples.sum()) if is_even else None


def _flowed(starts: FloatArray, end: float, rates: FloatArray, blocks: int) -> FloatArray:
    """What arrives in each block, if each rate lasts from its start to the next, or to the end."""
    knots = np.append(starts, end).round(_DECIMALS)
    # The blocks' edges cut the rows into pieces, each with one rate and inside one block.
    cuts = np.union1d(knots, np.arange(math.ceil(knots[0]), knots[-1]))
    rows = np.searchsorted(knots, cuts[:-1], side="right") - 1
    pieces = rates[rows] * np.diff(cuts)
    return np.bincount(cuts[:-1].astype(int), pieces, minlength=blocks).astype(float)


def held(series: list[tuple[FloatArray, FloatArray]]) -> FloatArray:
    """Shape (blocks, users), from each user's times and rates.

    A rate holds until that user's next row. The last rows last as long as the shortest gap.
    """
    first = min(times.min() for times, _ in series)
    gaps = np.concatenate([np.diff(np.sort(times)) for times, _ in series])
    last = max(times.max() for times, _ in series)
    end = last - first + (gaps.min() if len(gaps) else 1)
    blocks = _blocks_up_to(end, len(series))
    columns = []
    for times, rates in series:
        order = np.argsort(times)
        # The last rate fills its block.
        columns.append(_flowed(times[order] - first, blocks, rates[order], blocks))
    return np.column_stack(columns)


def spread(series: list[tuple[FloatArray, FloatArray]], step: float) -> FloatArray:
    """Shape (blocks, users), from each user's times and amounts. Each is spread over a step."""
    times = np.unique(np.concatenate([times for times, _ in series]))
    # Each time's interval, counted gap by gap, so that jitter does not add up.
    intervals = np.append(0, np.round(np.diff(times) / step).cumsum()).astype(int)
    count = intervals[-1] + 1
    blocks = _blocks_up_to(count * step, len(series))
    starts = np.unique(np.concatenate([intervals, intervals + 1]))[:-1]
    columns = []
    for user_times, amounts in series:
        rows = np.searchsorted(starts, intervals[np.searchsorted(times, user_times)])
        rates = np.bincount(rows, amounts, minlength=len(starts)) / step
        columns.append(_flowed(starts * step, count * step, rates, blocks))
    return np.column_stack(columns)


def binned(series: list[tuple[FloatArray, FloatArray]]) -> FloatArray:
    """Shape (blocks, users), from each user's times and amounts. Each arrives in its own block."""
    last = max(times.max() for times, _ in series)
    blocks = _blocks_up_to(math.floor(round(last, _DECIMALS)) + 1, len(series))
    columns = [
        np.bincount(times.round(_DECIMALS).astype(int), amounts, minlength=blocks)
        for times, amounts in series
    ]
    return np.column_stack(columns)
