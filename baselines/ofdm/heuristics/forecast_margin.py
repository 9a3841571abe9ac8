"""The oracle on a linear forecast of the gains, with a safety margin on the demands."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from swipt_env import Allocation, Problem, Scenario, evaluate
from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import PREPARING
from swipt_env.channels.counters import EPISODE, SEED, STEP
from swipt_env.scenarios.stream import BlockStream, seed_key

from ..oracles import solve
from .robust import solve_with_margin

PAST = 7  # estimates, the newest among them
_RUNS, _EPISODES = 512, 100
_MARGINS = (0.0, 0.002, 0.004, 0.008, 0.015, 0.03, 0.05, 0.08, 0.11, 0.15, 0.2, 0.26, 0.33)


def _plain(taps: FloatArray, past: FloatArray) -> FloatArray:
    """`past` has shape (..., K, N, estimates). The last tap is for the user's mean gain."""
    return np.asarray(past @ taps[:-1] + taps[-1] * past[..., -1].mean(axis=-1, keepdims=True))


def _rescaled(taps: FloatArray, next_taps: FloatArray, past: FloatArray) -> FloatArray:
    """Normalising scales each block's gains by an unknown factor, which spoils a forecast. The
    factors show in the taps that would have forecast the newest estimate best."""
    found = (np.linalg.pinv(past[..., :-1], 1e-9) @ past[..., -1:])[..., 0]
    factors = np.concatenate([(found / next_taps)[..., 1:], np.ones_like(found[..., :1])], axis=-1)
    coming = (past[..., 1:] @ (factors * taps)[..., None])[..., 0]
    level = past[..., -1].mean(axis=-1, keepdims=True)
    return np.asarray(coming * level / abs(coming).mean(axis=-1, keepdims=True).clip(1e-200))


@dataclass(frozen=True)
class ForecastMargin:
    """A policy with memory. It has a forecast and a margin for each number of estimates seen."""

    scheme: str
    forecasts: tuple[Callable[[FloatArray], FloatArray], ...]
    margins: tuple[float, ...] = ()
    _past: list[FloatArray] = field(default_factory=list, init=False, repr=False, compare=False)

    def reset(self) -> None:
        self._past.clear()

    def forecast(self, known: Problem) -> tuple[Problem, int]:
        """The problem with its true gains forecast, and how many earlier estimates that took."""
        past = self._past
        past[:] = *past[1 - PAST :], known.gains
        coming = self.forecasts[len(past) - 1](np.stack(past, axis=-1))
        return known.replace(gains=np.maximum(coming, 1e-3 * known.gains)), len(past) - 1

    def __call__(self, known: Problem) -> Allocation:
        problem, seen = self.forecast(known)
        return solve_with_margin(problem, self.scheme, self.margins[seen])


def _stretches(scenario: Scenario) -> FloatArray:
    """Estimates and true gains, shape (2, runs, K, n, PAST), from draws that nothing else uses or
    from a recording's training part."""
    stream, clock = BlockStream(scenario), np.zeros((_RUNS, 4), np.int64)
    clock[:, SEED] = seed_key(0, "statistics")
    if stream.snapshots:
        clock[:, STEP] = np.linspace(0, max(stream.snapshots - PAST, 0), _RUNS)
    else:
        clock[:, EPISODE] = np.arange(_RUNS)
    clock = clock[:: max(1, scenario.users * scenario.subcarriers // 512)]
    each = np.stack([stream.channels(clock + t * (np.arange(4) == STEP)) for t in range(PAST)], -1)
    return np.asarray(each / each[0].mean(axis=(2, 3), keepdims=True).clip(1e-200))


def _taps(past: FloatArray, wanted: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.lstsq(past.reshape(-1, past.shape[-1]), wanted.ravel())[0])


def _forecasts(scenario: Scenario) -> Iterator[Callable[[FloatArray], FloatArray]]:
    """By least squares: of the two kinds, the one that errs less."""
    known, true = _stretches(scenario)
    raw, raw_true = _stretches(scenario.replace(normalise=False))
    for last in range(PAST):
        past, wanted = known[..., : last + 1], true[..., last]
        mean = np.broadcast_to(past[..., -1:].mean(axis=2, keepdims=True), (*wanted.shape, 1))
        kinds = [partial(_plain, _taps(np.concatenate([past, mean], axis=-1), wanted))]
        if last > 1 and (ahead := _taps(raw[..., :last], raw[..., last])).all():
            taps = _taps(raw[..., 1 : last + 1], raw_true[..., last])
            kinds.append(partial(_rescaled, taps, ahead))
        yield kinds[np.argmin([abs(kind(past) - wanted).mean() for kind in kinds])]


def _best_margin(cases: list[tuple[Problem, Problem]], scheme: str, start: int) -> int:
    """Its place among `_MARGINS`, by climbing from `start`."""
    optima = [solve(true, scheme).value for _, true in cases]

    @cache
    def total_share(at: int) -> float:
        found = (evaluate(t, solve_with_margin(f, scheme, _MARGINS[at])) for f, t in cases)
        return sum(o.value / b for o, b in zip(found, optima, strict=True) if o.feasible and b > 0)

    def best_near(at: int) -> int:
        return max((at, *range(max(at - 2, 0), min(at + 2, len(_MARGINS)))), key=total_share)

    while (better := best_near(start)) != start:
        start = better
    return start


def tune_forecast(scenario: Scenario, scheme: str) -> ForecastMargin:
    """With the margins that earn most on validation blocks."""
    PREPARING.info(f"Tuning forecast-margin for {scenario.name}, {scheme.upper()}")
    policy, stream = ForecastMargin(scheme, (*_forecasts(scenario),)), BlockStream(scenario)
    cases: list[list[tuple[Problem, Problem]]] = [[] for _ in range(PAST)]
    for episode in range(_EPISODES):
        policy.reset()
        for draw in stream.episode(seed_key(0, "validation"), episode, PAST):
            problem, seen = policy.forecast(draw.known.problem(0))
            cases[seen] += [(problem, draw.true.problem(0))] * bool(draw.attainable[0])
    places = [_MARGINS.index(0.15)]
    for own in cases:
        places.append(_best_margin(own, scheme, places[-1]))
    return replace(policy, margins=tuple(_MARGINS[at] for at in places[1:]))
