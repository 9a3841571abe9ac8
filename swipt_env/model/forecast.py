"""A forecast of every gain from its own last values: the best linear one for a scenario."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Float32Array, FloatArray
from .blocks import Blocks
from .storage import LEFT, MEAN_GAIN

PAST, AHEAD = 24, 24
# The compact forecast has the mean over each of these spans of coming blocks.
SPAN_LENGTHS = (1, 1, 1, 2, 2, 3, 4, 5, 5)
SPANS = len(SPAN_LENGTHS)
_SPAN_MEANS = np.repeat(np.diag(1 / np.array(SPAN_LENGTHS)), SPAN_LENGTHS, axis=1)
_FEW_CARRIERS = 16
# Smooth fading has filters that reach far, but blow up on gains that move in any other way. So
# there are filters for each of these levels of noise. The sharpest that holds true is used.
_NOISES = (1e-9, 1e-6, 1e-3, 3e-2, 0.3)
_SURPRISE = 10  # times the error that a filter expects


class Forecaster(NamedTuple):
    """The first two axes are the level of noise, and the number of blocks seen less one."""

    filters: FloatArray  # (…, AHEAD, PAST), the newest block first
    errors: FloatArray  # (…, AHEAD), as shares of the gains' spread
    spread: float  # over their mean
    mean: FloatArray  # (K, 1) or (K, N); zero where it differs from episode to episode

    @classmethod
    def fit(cls, seen: FloatArray, true: FloatArray, mean: FloatArray) -> "Forecaster":
        """Wiener filters, by least squares.

        Args:
            seen, true: Shape (PAST + AHEAD, runs, K, n): stretches of gains on `few_carriers`.
        """
        centre = few_carriers(mean)
        scale = np.where(centre > 0, centre, true.mean(axis=(0, 3), keepdims=True)).clip(1e-200)
        runs = (np.concatenate([seen[PAST - 1 :: -1], true[PAST:]]) - centre) / scale
        runs = runs.reshape(PAST + AHEAD, -1).T
        # The triangle holds all that the covariance does, and keeps twice its digits.
        triangle, spread = np.linalg.qr(runs / np.sqrt(len(runs)), "r"), max(runs.std(), 1e-6)
        filters = np.zeros((len(_NOISES), PAST, AHEAD, PAST))
        errors = np.zeros(filters.shape[:-1])
        for level, noise in enumerate(_NOISES):
            ridge = noise * spread * np.eye(PAST + AHEAD)
            own: Any = np.linalg.qr(np.vstack([triangle, ridge]), "r")
            for count in range(1, PAST + 1):
                weights = np.linalg.solve(own[:count, :count], own[:count, PAST:])
                filters[level, count - 1, :, :count] = weights.T
                errors[level, count - 1] = np.linalg.norm(own[count:, PAST:], axis=0) / spread
        return cls(filters, errors.clip(0, 1), float(spread), mean)


def few_carriers(gains: FloatArray) -> FloatArray:
    return gains[..., :: -(-gains.shape[-1] // _FEW_CARRIERS)]


class Memory:
    """The last gains of each row of a batch. It sees from the stores whether a block follows the
    one before, is the same one again, or begins another episode."""

    def __init__(self, forecaster: Forecaster, compact: bool = True) -> None:
        self._forecaster, self._compact = forecaster, compact
        self.forget()

    def forget(self) -> None:
        self._past = np.zeros((0, PAST, 0))

    def _begin(self, gains: FloatArray) -> None:
        size, mean = len(gains), self._forecaster.mean
        mean = few_carriers(mean) if self._compact else mean
        fits = mean.shape in (gains.shape[1:], (gains.shape[1], 1))
        self._mean = np.broadcast_to(mean if fits else mean.mean(), gains.shape[1:])
        self._past, self._last = np.zeros((size, PAST, gains[0].size)), np.full((size, 2, 1), -1.0)
        self._count, self._level = np.zeros((2, size), int)

    def _follow(self, blocks: Blocks) -> FloatArray:
        gains, stores = few_carriers(blocks.gains) if self._compact else blocks.gains, blocks.stored
        if len(self._past) != len(gains) or self._mean.shape != gains.shape[1:]:
            self._begin(gains)
        own, past, now = self._forecaster, self._past, stores[:, [LEFT, MEAN_GAIN]]
        moved = (now != self._last).any(axis=(1, 2))
        follows = (now[:, 0] < self._last[:, 0]) & (stores[:, MEAN_GAIN + 1] == self._last[:, 1])
        follows, centred = follows.all(axis=1), (gains - self._mean).reshape(len(gains), -1)
        # How far off each filter was for this block.
        missed = own.filters[:, self._count, 0].swapaxes(0, 1) @ past - centred[:, None]
        size = own.spread * np.maximum(gains.mean(axis=(1, 2)), self._mean.mean())
        expected = own.errors[:, self._count, 0].T * size[:, None]
        failed = np.square(missed[:, :-1]).mean(axis=2) > np.square(_SURPRISE * expected[:, :-1])
        level = np.maximum(self._level, failed.cumprod(axis=1).sum(axis=1))
        self._level[moved] = (level * follows)[moved]
        self._count[moved] = (np.minimum(self._count + 1, PAST - 1) * follows)[moved]
        rows = slice(None) if moved.all() else moved
        past[rows, 1:], past[rows, 0], self._last = past[rows, :-1], centred[rows], now
        return gains

    def _predicted(self, gains: FloatArray, spans: FloatArray) -> tuple[FloatArray, FloatArray]:
        own, at = self._forecaster, (self._level, self._count)
        coming = (spans @ own.filters[at] @ self._past).reshape(len(gains), -1, *gains.shape[1:])
        usual = np.maximum(gains.mean(axis=2, keepdims=True), self._mean)[:, None] + 1e-200
        return (coming + self._mean).clip(1e-3 * usual, 100 * usual), own.errors[at] @ spans.T

    def forecast(self, blocks: Blocks) -> tuple[FloatArray, FloatArray]:
        """The gains after these blocks, shape (B, AHEAD, K, N); and their errors, (B, AHEAD)."""
        return self._predicted(self._follow(blocks), np.eye(AHEAD))

    def outlook(self, blocks: Blocks) -> Float32Array:
        """The forecast as an observation has it, for spans of 1, 1, 1, 2, 2, 3, 4, 5 and 5 blocks.

        First comes 3 log10 of each user's mean gain in each span, over its present one. Next is
        3 log10 of what it gains then if the power goes to the subcarriers that are best for all.
        Last is each span's expected error, as a share of the gains' spread.
        """
        coming, errors = self._predicted(gains := self._follow(blocks), _SPAN_MEANS)
        means = coming.mean(axis=3)
        coming /= means[..., None]
        shared = np.square(np.square(np.square(coming.mean(axis=2))))
        aimed = (coming @ shared[..., None])[..., 0] / shared.sum(axis=2, keepdims=True)
        growth = means / gains.mean(axis=2).clip(1e-200)[:, None]
        logs = [np.log10(x.clip(1e-3, 1e3)).reshape(len(x), -1) for x in (growth, aimed)]
        return np.concatenate([3 * logs[0], 3 * logs[1], errors], axis=1, dtype=np.float32)
