"""Frequency-selective slow fading from a tapped delay line."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, FloatArray, IntArray
from ..base.jit import kernel
from ..model.beams import matched_gains
from ..model.blocks import total_of
from . import counters
from .counters import complex_normal, mix, uniform
from .markov import markov_taps
from .paths import Kept, moving_taps, room_for
from .profiles import STANDARD_PROFILES

_DRAWN = np.empty((0, 0))


# The mean correlation of the subcarriers' gains, above which a channel counts as flat. Scaling
# each block to its mean would then leave less than a hundredth of the gains' variance.
_FLAT_FROM = 0.99


class FadingModel(NamedTuple):
    """The scenario's fields of these names."""

    users: int
    subcarriers: int
    bandwidth: float
    profile: str
    taps: int
    tap_decay: float
    delay_spread: float
    rician_factor: float
    normalise: bool
    doppler: float | None
    block_duration: float
    fading: str = "jakes"
    antennas: int = 1


@kernel
def _independent_taps(key: IntArray, users: int, count: int) -> np.ndarray:
    taps = np.empty((len(key), users, count), np.complex128)
    for b in range(len(key)):
        for k in range(users):
            for tap in range(count):
                taps[b, k, tap] = complex_normal(mix(key[b], k), tap)
    return taps


@kernel(allocates=False)
def _add_direct_path(
    taps: np.ndarray, key: IntArray, cycles: FloatArray, rice: float, users: int, sines: FloatArray
) -> None:
    """`sines` are of the users' angles, shape (B, K); if it is empty, those are drawn."""
    batch, links, count = taps.shape
    for b in range(batch):
        for k in range(links):
            own = mix(key[b], k % users)
            turns = uniform(own, count) + cycles[b] * math.cos(math.pi * uniform(own, count + 1))
            # The antennas stand in a line, half a wavelength apart.
            sine = (
                sines[b, k % users] if len(sines) else math.cos(math.pi * uniform(own, count + 2))
            )
            turns += 0.5 * (k // users) * sine
            direct = complex(math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns))
            taps[b, k, 0] = (taps[b, k, 0] + math.sqrt(rice) * direct) / math.sqrt(1 + rice)


@kernel
def _power_response(
    taps: np.ndarray, real: FloatArray, imag: FloatArray, normalise: bool
) -> FloatArray:
    batch, users, count = taps.shape
    carriers = real.shape[1]
    gains = np.empty((batch, users, carriers))
    x, y = np.empty(carriers), np.empty(carriers)
    for b in range(batch):
        for k in range(users):
            for n in range(carriers):
                x[n], y[n] = 0.0, 0.0
            for tap in range(count):
                u, v = taps[b, k, tap].real, taps[b, k, tap].imag
                for n in range(carriers):
                    x[n] += u * real[tap, n] - v * imag[tap, n]
                    y[n] += u * imag[tap, n] + v * real[tap, n]
            for n in range(carriers):
                x[n] = x[n] * x[n] + y[n] * y[n]
            factor = carriers / total_of(x) if normalise else 1.0
            for n in range(carriers):
                gains[b, k, n] = factor * x[n]
    return gains


@kernel
def steering(sines: FloatArray, antennas: int) -> ComplexArray:
    """An array's response at these angles, with one more axis."""
    response = np.empty((sines.shape[0], sines.shape[1], antennas), np.complex128)
    for b in range(sines.shape[0]):
        for k in range(sines.shape[1]):
            turn = complex(math.cos(math.pi * sines[b, k]), math.sin(math.pi * sines[b, k]))
            response[b, k, 0] = 1
            for m in range(1, antennas):
                response[b, k, m] = response[b, k, m - 1] * turn
    return response


def _responses(taps: np.ndarray, delayed: ComplexArray, model: FadingModel) -> ComplexArray:
    each = taps.reshape(len(taps), model.antennas, model.users, -1).transpose(0, 2, 3, 1)
    each = np.ascontiguousarray(each)
    channel = delayed.T @ each if len(delayed) > 1 else delayed.T * each
    if model.normalise:
        channel *= np.sqrt(model.antennas / matched_gains(channel).mean(axis=2))[..., None, None]
    return channel


def delay_profile(model: FadingModel) -> tuple[FloatArray, FloatArray]:
    """The taps' delays in seconds, and their powers, which sum to 1."""
    if model.profile == "exponential":
        index = np.arange(model.taps)
        powers = np.exp(-model.tap_decay * index)
        return index / model.bandwidth, powers / powers.sum()
    profile = STANDARD_PROFILES[model.profile]
    linear = np.power(10.0, np.array(profile.powers_db) / 10)
    unit = model.delay_spread if profile.scalable else 1e-9
    return np.array(profile.delays) * unit, linear / linear.sum()


def k_factor(model: FadingModel) -> float:
    """The direct path's power over all the scattered power, that of the later taps too."""
    direct = delay_profile(model)[1][0] * model.rician_factor / (1 + model.rician_factor)
    return float(direct / max(1 - direct, 1e-300))


@lru_cache(maxsize=64)
def is_flat(model: FadingModel) -> bool:
    """Whether all the subcarriers fade together, as with one of them, one tap or a narrow band."""
    delays, powers = delay_profile(model)
    count = model.subcarriers
    spacings = np.arange(count) * model.bandwidth / count
    correlations = abs(np.exp(-2j * np.pi * np.outer(spacings, delays)) @ powers) ** 2
    pairs = 2 * (count - np.arange(count))  # of subcarriers that are so far apart
    pairs[0] = count
    return bool(np.average(correlations, weights=pairs) > _FLAT_FROM)


class Fading:
    """Draws gains of mean 1, or a channel with that for each antenna. The stream applies the path
    gain. An antenna's taps do not depend on how many more there are."""

    absolute = False

    def __init__(
        self, model: FadingModel, phases: bool = False, stream: int = counters.TAPS
    ) -> None:
        """`phases` asks for a channel even with one antenna."""
        self._model, self._phases, self._stream = model, phases, stream
        self._kept: Kept | None = None
        self.mean_gains = np.ones((1, 1, 1, 1))
        delays, powers = delay_profile(model)
        frequencies = np.arange(model.subcarriers) * model.bandwidth / model.subcarriers
        delayed = np.sqrt(powers)[:, None] * np.exp(-2j * np.pi * np.outer(delays, frequencies))
        self._real, self._imag = delayed.real.copy(), delayed.imag.copy()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_kept": None}

    def draw(self, clock: IntArray, blocks_ago: int, sines: FloatArray = _DRAWN) -> np.ndarray:
        model, count, links = self._model, len(self._real), self._model.users * self._model.antennas
        key = counters.keys(clock, self._stream, model.doppler is None)
        pace = (model.doppler or 0.0) * model.block_duration
        cycles: np.ndarray = (clock[:, counters.STEP] - blocks_ago) * pace
        if model.doppler is None:
            taps = _independent_taps(key, links, count)
        elif model.fading == "gauss-markov":
            from scipy.special import j0  # Slow to import.

            step, rho = clock[:, counters.STEP] - blocks_ago, float(j0(2 * math.pi * pace))
            taps = markov_taps(key, step, rho, links, count)
        else:
            self._kept = room_for(self._kept, len(key) * links, count)
            taps = moving_taps(self._kept, key, cycles, links)
        if model.rician_factor:
            _add_direct_path(taps, key, cycles, model.rician_factor, model.users, sines)
        if model.antennas > 1 or self._phases:
            return _responses(taps, self._real + 1j * self._imag, model)
        return _power_response(taps, self._real, self._imag, model.normalise)


def noisy_estimate(
    drawn: np.ndarray, mean_gains: FloatArray, key: IntArray, error: float
) -> np.ndarray:
    """√(1 − e) h + √e z, where z is white noise. For gains it gives the gain of that.

    Args:
        mean_gains: The power of z, in a shape that broadcasts to that of `drawn` with one
            subcarrier. It must not depend on the fade, or the noise would give the fade away.
    """
    spread = np.sqrt(error * mean_gains)
    if drawn.ndim == 3:
        return _noisy_gains(drawn, spread[:, :, 0] + np.zeros(drawn.shape[:2]), key, error)
    _, users, carriers, antennas = drawn.shape
    noise = _independent_taps(key, users, carriers * antennas).reshape(drawn.shape)
    return np.asarray(math.sqrt(1 - error) * drawn + spread * noise)


@kernel
def _noisy_gains(gains: FloatArray, spreads: FloatArray, key: IntArray, error: float) -> FloatArray:
    batch, users, carriers = gains.shape
    estimate = np.empty((batch, users, carriers))
    for b in range(batch):
        for k in range(users):
            spread = spreads[b, k]
            for n in range(carriers):
                noise = spread * complex_normal(key[b], k * carriers + n)
                # The noise is circular, so the phase of h does not matter.
                real = math.sqrt((1 - error) * gains[b, k, n]) + noise.real
                estimate[b, k, n] = real * real + noise.imag * noise.imag
    return estimate
