"""Several antennas: the oracles beside those for one, and the environment beside NumPy."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import gymnasium
import numpy as np

from baselines import solve
from swipt_env import Problem, draw_problems, get_scenario
from swipt_env.channels.fading import delay_profile
from swipt_env.scenarios.derived import fading_of

from .environments import stepper
from .measure import Row, alternating_medians, timed, versus

_BATCH, _STEPS = 256, 3


def _draw_and_decompose() -> Callable[[], None]:
    """Gaussian taps and one matrix product; then `eigh` of an M x M matrix for each subcarrier."""
    rng, own = np.random.default_rng(0), get_scenario("antennas")
    powers = delay_profile(fading_of(own))[1]
    steering = np.fft.fft(np.diag(np.sqrt(powers / 2)), own.subcarriers)

    def draw() -> np.ndarray:
        taps = rng.standard_normal((_BATCH, own.users, own.antennas, 2 * len(powers)))
        return taps.view(complex) @ steering

    channel = draw().transpose(0, 3, 2, 1)
    matrices = channel @ channel.conj().swapaxes(2, 3)

    def run() -> None:
        for _ in range(_STEPS):
            draw()
            np.linalg.eigh(matrices)

    return run


def _solved(
    problems: list[Problem], scheme: str, gap: float | None = None
) -> tuple[float, list[float]]:
    """The median time, and the gaps."""
    solve(problems[0], scheme, gap=gap)
    found = [timed(partial(solve, problem, scheme, gap=gap)) for problem in problems]
    return median(took for took, _ in found), [solution.gap for _, solution in found]


def antenna_rows() -> Iterator[Row]:
    for scheme in ("TS", "PS"):
        batch = gymnasium.make_vec(f"SWIPT-{scheme}-v0", _BATCH, scenario="antennas")
        times = alternating_medians(7, stepper(batch, _STEPS, False), _draw_and_decompose())
        ours, peer = (took / (_BATCH * _STEPS) for took in times)
        yield Row(
            f"{scheme} antennas x256 / draw and eigh", versus(ours, peer, "us"), ours / peer, 3
        )
    few, tight = draw_problems("antennas", 50), draw_problems("tight", 101)
    (ours, gaps), peer = _solved(few, "ts"), _solved(tight, "ts")[0]
    yield Row("TS antennas / TS on tight", versus(ours, peer, "ms"), ours / peer, 200)
    many = _solved(draw_problems(get_scenario("antennas", antennas=64), 21), "ts")[0]
    yield Row("TS, 64 / 4 antennas", versus(many, ours, "ms"), many / ours, 3)
    for scheme, own in (("TS", gaps), ("UB", _solved(few, "ub")[1])):
        yield Row(f"{scheme} antennas largest gap, percent", "", 100 * max(own), 0.1)
    (ours, gaps), peer = _solved(few, "ps", 0.01), _solved(tight, "ps", 1e-3)[0]
    yield Row("PS antennas / proof on tight", versus(ours, peer, "ms"), ours / peer, 30)
    yield Row(
        "PS antennas proven to 1%, percent", "", 100 * np.mean(np.less_equal(gaps, 0.01)), 90, True
    )
