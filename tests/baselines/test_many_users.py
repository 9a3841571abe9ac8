"""PS's bound from multipliers on the subcarriers."""

import math

import numpy as np
import pytest

from baselines import solve_ps
from baselines.ofdm.oracles import ps
from swipt_env import draw_problems, get_scenario

KINDS = [
    ("tight", {}),
    ("near-far", {}),
    ("low-snr", {"peak_to_average": math.inf}),
    ("paper", {"min_energy": [1e-4, 0, 1e-12, 1.5e-4], "weights": [0, 1, 2, 1]}),
    ("tight", {"tightness": 1.0}),
    ("tight", {"users": 3, "subcarriers": 2, "tightness": 0.5}),
]


@pytest.mark.parametrize(("name", "changes"), KINDS)
def test_it_is_never_below_a_proven_optimum(name, changes, monkeypatch):
    problems = draw_problems(get_scenario(name, **{"subcarriers": 16} | changes), 4)
    optima = [solve_ps(problem, gap=1e-3).value for problem in problems]
    bounds, lowered = [], ps.lowered_bound

    def told_of_nothing(problem, master, prices, bound, goal, unit, max_boxes):
        bounds.append(lowered(problem, master, prices, 2 * bound, 0.0, unit, max_boxes))
        return bound

    monkeypatch.setattr(ps, "MAX_PROOF_USERS", 0)
    monkeypatch.setattr(ps, "lowered_bound", told_of_nothing)
    for problem, optimum in zip(problems, optima, strict=True):
        loose = solve_ps(problem, gap=1e-12, max_boxes=4000).upper_bound
        assert loose < optimum * (1 + 1e-9) or optimum * (1 - 1e-9) <= bounds[-1] < 1.3 * loose
    assert bounds


def test_large_gets_a_gap_that_more_boxes_narrow():
    problems = draw_problems("large", 2)
    few, usual, many = (
        np.mean([solve_ps(problem, 1e-3, boxes).gap for problem in problems])
        for boxes in (1, 20_000, 60_000)
    )
    assert many < usual < few < 0.08 and many < 0.04
