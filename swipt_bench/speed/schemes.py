"""SDMA, a surface and the uplink: the search beside CVXPY, and a step beside plain NumPy."""

import itertools
import math
import statistics
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from baselines import UnsolvedError, solve
from swipt_env import Problem, SwiptEnv, SwiptVectorEnv, draw_problems, get_scenario

from .measure import Row, alternating_medians, timed, versus


def least_power_by_cvxpy(problem: Problem, antenna_noise: float) -> float:
    """Watts, by the semidefinite relaxation, which is tight. NaN if the solver fails."""
    import cvxpy as cp

    unit, users, antennas = problem.gains.mean(), problem.users, problem.antennas
    rows = np.asarray(problem.channel)[:, 0] / math.sqrt(unit)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
    split, limits = cp.Variable(users), [beam >> 0 for beam in beams]
    for k, row in enumerate(rows):
        heard = [cp.real(row @ beam @ row.conj()) for beam in beams]
        margin = (
            heard[k] * (1 + 1 / (2 ** problem.min_rate[k] - 1)) - sum(heard) - antenna_noise / unit
        )
        limits.append(margin >= problem.noise_power / unit * cp.inv_pos(1 - split[k]))
        need = problem.min_energy[k] / (unit * (problem.efficiency or 1))
        limits.append(sum(heard) >= need * cp.inv_pos(split[k]))
    model = cp.Problem(cp.Minimize(sum(cp.real(cp.trace(beam)) for beam in beams)), limits)
    with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
        return float(model.solve(solver=cp.CLARABEL))
    return math.nan


def uplink_by_cvxpy(problem: Problem) -> float:
    """WPCN's optimum for one antenna: the sum-rate or the smallest rate."""
    import cvxpy as cp

    snr = (problem.efficiency or 1) * problem.total_power * problem.gains[:, 0] ** 2
    snr /= problem.noise_power * problem.snr_gap
    time, scale = cp.Variable(problem.users + 1, nonneg=True), snr.clip(1)
    inside = cp.multiply(1 / scale, time[1:]) + snr / scale * time[0]
    rates = (cp.multiply(np.log(scale), time[1:]) - cp.rel_entr(time[1:], inside)) / math.log(2)
    goal = cp.min(rates) if problem.objective.name == "max-min" else cp.sum(rates)
    model = cp.Problem(cp.Maximize(goal), [cp.sum(time) <= 1])
    return float(model.solve(solver=cp.CLARABEL, max_step_fraction=0.8))


def _normal(rng: np.random.Generator, *shape: int) -> Any:
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def _plain_sdma(rng: np.random.Generator, actions: Any, channel: Any = None) -> Any:
    channel = _normal(rng, len(actions), 4, 4) * 4e-3 if channel is None else channel
    beams = (actions[:, :32:2] + 1j * actions[:, 1:32:2]).reshape(-1, 4, 4).astype(complex)
    beams /= np.linalg.norm(beams, axis=(1, 2), keepdims=True)
    split, received = 0.5 + 0.5 * actions[:, 33:37], abs(channel @ beams.swapaxes(1, 2)) ** 2
    wanted, total = np.einsum("bkk->bk", received), received.sum(2)
    rates = np.log2(1 + (1 - split) * wanted / ((1 - split) * (total - wanted) + 3e-8))
    seen = channel.view(float).reshape(len(actions), -1).astype(np.float32)
    return seen, rates.sum(1) - 100 * (1 - 0.5 * split * total / 3e-6).clip(0).sum(1)


def _plain_ris(rng: np.random.Generator, actions: Any) -> Any:
    size, line = len(actions), np.pi * np.arange(32)
    users = 6 + np.sqrt(rng.random((size, 4))) * np.exp(2j * np.pi * rng.random((size, 4)))
    apart = (users - 6 - 1.5j)[..., None]
    direct = _normal(rng, size, 4, 4) * np.sqrt(1e-3 * abs(users[..., None]) ** -3.6)
    incident = (1.4 * np.exp(0.24j * (line[:4] - line[:, None])) + _normal(rng, size, 32, 4)) * 2e-3
    reflected = 1.4 * np.exp(1j * line * apart.imag / abs(apart)) + _normal(rng, size, 4, 32)
    reflected *= np.sqrt(1e-3 / 3 * abs(apart) ** -2.2)
    channel = direct + reflected * np.exp(1j * np.pi * actions[:, None, 37:]) @ incident
    seen = [own.view(float).astype(np.float32) for own in (incident, reflected)]
    return seen, _plain_sdma(rng, actions, channel)


def _plain_wpcn(rng: np.random.Generator, actions: Any) -> Any:
    gains = abs(_normal(rng, len(actions), 4)) ** 2 * 1e-3 * np.arange(8.0, 12) ** -2.5
    time = (0.5 + 0.5 * actions[:, :5].astype(float)) ** 2
    time /= time.sum(1, keepdims=True).clip(1)
    spent = (
        0.5
        * time[:, :1]
        * gains
        * (0.5 + 0.5 * actions[:, 7:8]) ** 2
        * (0.5 + 0.5 * actions[:, 8:])
    )
    rates = time[:, 1:] * np.log2(1 + spent * gains / (1e-12 * time[:, 1:] + 1e-30))
    return np.log10(gains).astype(np.float32), rates.sum(1)


def _repeated(function: Callable[[], object], count: int) -> None:
    for _ in range(count):
        function()


def _stepping(env: Any, count: int) -> Callable[[], object]:
    env.reset(seed=0)
    action = env.action_space.sample()
    return partial(_repeated, partial(env.step, action), count)


def _steps() -> Iterator[Row]:
    rng, endless = np.random.default_rng(0), dict[str, Any](episode_length=10**9)
    for name, plain, limit in (
        ("sdma", _plain_sdma, 2.5),
        ("ris", _plain_ris, 3),
        ("wpcn", _plain_wpcn, 3),
    ):
        batch = SwiptVectorEnv(None, name, num_envs=256, **endless)
        script = partial(plain, rng, batch.action_space.sample())
        ours, peer = alternating_medians(41, _stepping(batch, 5), partial(_repeated, script, 5))
        yield Row(
            f"{name} x256 / plain NumPy", versus(ours / 5, peer / 5, "us"), ours / peer, limit
        )
    single = SwiptEnv(None, "sdma", **endless), gymnasium.make("Pendulum-v1").unwrapped
    ours, peer = alternating_medians(15, *(_stepping(env, 200) for env in single))
    yield Row("sdma step / Pendulum", versus(ours / 200, peer / 200, "us"), ours / peer, 10)
    # The equations take K² M products, and memory for K² + K M numbers.
    for field, most in (("users", 100), ("antennas", 10)):
        envs = (
            SwiptVectorEnv(None, get_scenario("sdma", **endless | {field: n}), num_envs=256)
            for n in (30, 3)
        )
        steps = [_stepping(env, 1) for env in envs]
        large, small = alternating_medians(15, *steps)
        yield Row(f"sdma time, 30 / 3 {field}", versus(large, small, "us"), large / small, most)
        large, small = map(_peak_memory, steps)
        yield Row(f"sdma memory, 30 / 3 {field}", "", large / small, most)


def _peak_memory(function: Callable[[], object]) -> float:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _in_turns(problems: list[Problem], *solvers: Callable[[Problem], Any]) -> list[Any]:
    """For each solver: its median time, and its answers."""
    each = [[timed(solver, problem) for solver in solvers] for problem in [problems[0], *problems]]
    columns = zip(*each[1:], strict=True)
    return [(statistics.median(t for t, _ in own), [a for _, a in own]) for own in columns]


def _searches() -> Iterator[Row]:
    scheme, problems = get_scenario("sdma-power").scheme, []

    def least(problem: Problem) -> Any:
        with suppress(UnsolvedError):
            return solve(problem, scheme)

    for users, decibels in itertools.product((2, 3, 4), (0, 10, 20)):
        rate = math.log2(1 + 10 ** (decibels / 10))
        problems += draw_problems(get_scenario("sdma-power", users=users, min_rate=rate), 5, users)
    (ours, found), (peer, watts) = _in_turns(
        problems, least, partial(least_power_by_cvxpy, antenna_noise=1e-10)
    )
    pairs = [(own, least) for own, least in zip(found, watts, strict=True) if least < 10]
    excess = max(10 * (1 - own.value) / least - 1 if own else math.inf for own, least in pairs)
    yield Row("least power over the SDP's, percent", f"{len(pairs)} draws", 100 * excess, 0.1)
    yield Row(
        "its largest proven gap, percent",
        "",
        100 * max(o.gap if o else math.inf for o, _ in pairs),
        0.1,
    )
    yield Row("its speed-up on CVXPY", versus(ours, peer, "ms"), peer / ours, 5, True)
    sdp = _in_turns(
        draw_problems("sdma-power", 9), partial(least_power_by_cvxpy, antenna_noise=1e-10)
    )[0][0]
    for name, count, starts, share, limit in (("sdma", 20, 50, 99, 2), ("ris", 6, 30, 98, 10)):
        solvers = partial(solve, scheme=name), partial(solve, scheme=name, starts=starts)
        (ours, usual), (_, best) = _in_turns(draw_problems(name, count), *solvers)
        reached = 100 * statistics.mean(
            a.value / max(a.value, b.value) for a, b in zip(usual, best, strict=True)
        )
        yield Row(f"{name}, percent of {starts} starts' best", "", reached, share, True)
        peer_name = "CVXPY's least power" if name == "sdma" else "sdma"
        yield Row(f"{name} / {peer_name}", versus(ours, sdp, "ms"), ours / sdp, limit)
        sdp = ours
    for objective in ("sum-rate", "max-min"):
        problems = draw_problems(get_scenario("wpcn", objective=objective), 40)
        (ours, found), (peer, _) = _in_turns(
            problems, partial(solve, scheme="wpcn"), uplink_by_cvxpy
        )
        yield Row(f"wpcn {objective}, largest gap", "", max(own.gap for own in found), 1e-4)
        yield Row(f"wpcn {objective} / CVXPY", versus(ours, peer, "ms"), ours / peer, 1)


def scheme_rows() -> Iterator[Row]:
    yield from _steps()
    yield from _searches()
