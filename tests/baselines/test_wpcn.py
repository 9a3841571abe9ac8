"""With one antenna, WPCN's bounds close whatever is demanded, and no solver can end a run."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import lambertw

from baselines import UnsolvedError, solve, solve_episode
from swipt_env import draw_episodes, draw_problems, get_scenario

CLOSED = 1e-3


def test_an_information_receiver_leaves_the_others_their_closed_form_optimum():
    scenario = get_scenario("wpcn", receivers=["information", "both", "both", "both"])
    (problem,) = draw_problems(scenario, 1)
    # Ju and Zhang's proposition 3.1, for the three users who can harvest.
    gains = problem.gains[1:, 0]
    total = (0.5 * gains**2).sum() / (problem.snr_gap * problem.noise_power)
    root = (total - 1) / lambertw((total - 1) / np.e).real
    best = solve(problem)
    assert best.value == pytest.approx(total / (total + root - 1) * np.log2(root), rel=1e-4)
    assert best.converged


@pytest.mark.parametrize(
    "changes", [{"min_energy": "0.1uW"}, {"min_rate": 0.05}, {"objective": "max-min"}], ids=str
)
def test_the_bound_on_a_block_closes(changes):
    gaps = []
    for problem in draw_problems(get_scenario("wpcn", **changes), 8):
        try:
            best = solve(problem)
        except UnsolvedError:
            continue
        gaps.append(best.upper_bound / best.value - 1)
    assert len(gaps) >= 3
    assert min(gaps) > -1e-5 and max(gaps) < CLOSED


@pytest.mark.parametrize(
    "changes",
    [{"battery_capacity": 1.0}, {"harvester": "P2110B", "distance": (1, 1.5, 3, 8)}],
    ids=["1 mJ", "P2110B"],
)
def test_the_bound_on_an_episode_closes(changes):
    (episode,) = draw_episodes(get_scenario("wpcn-battery", **changes), 1)
    best = solve_episode(episode)
    assert best.value <= best.upper_bound <= best.value * (1 + CLOSED)


def test_a_solvers_failure_only_widens_the_gap(monkeypatch):
    (episode,) = draw_episodes(get_scenario("wpcn-battery", episode_length=10), 1)
    optimum = solve_episode(episode).value

    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    plain = solve_episode(episode)
    assert 0 < plain.value < optimum < plain.upper_bound
