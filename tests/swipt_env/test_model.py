import math
import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from swipt_env import (
    Problem,
    PSAllocation,
    TSAllocation,
    UBAllocation,
    draw_problems,
    energy_margin,
    evaluate,
    get_scenario,
)
from swipt_env.model.blocks import Blocks, link_of
from swipt_env.schemes.view import BlockView
from swipt_env.systems.modes import make_codec
from swipt_env.systems.ofdm import OFDM_SCHEMES
from swipt_env.systems.ofdm.pricing.margin import _by_highs
from tests.problems import KINDS, make_problem

PLAIN = Problem(
    [[3, 1], [7, 15]], [0.5, 1], [1, 2], 4, 3, noise_power=0.5, snr_gap=2, efficiency=0.5
)


def test_ts_follows_equations_2_and_3():
    outcome = evaluate(PLAIN, TSAllocation([0.25, 0.5, 0.25], [[0.25, 0.75], [0.5, 0.5], [0.5, 0]]))
    assert outcome.rates == pytest.approx([0.25 * (2 + 2) / 2, 0.5 * (3 + 4) / 2])
    assert outcome.value == pytest.approx(0.5 + 2 * 1.75)
    assert outcome.harvested == pytest.approx([0.5 * (3 + 0.5), 0.5 * (7 * 0.75 + 15 * 0.75)])
    assert outcome.feasible


def test_ps_follows_equations_6_and_7():
    outcome = evaluate(PLAIN, PSAllocation([2, 2], [0, 1], [0.5, 0.5]))
    assert outcome.rates == pytest.approx([1, 2])
    assert outcome.harvested == pytest.approx([2, 11])


def test_ub_decodes_and_harvests_everything():
    outcome = evaluate(PLAIN, UBAllocation([1, 1], [1, 1]))
    assert outcome.rates == pytest.approx([0, 3.5])
    assert outcome.harvested == pytest.approx([2, 11])


def test_cost_adds_the_relative_shortfalls():
    outcome = evaluate(PLAIN, PSAllocation([1, 1], [0, 1], [0.125, 0]))
    assert outcome.shortfall == pytest.approx([0.25, 1])
    assert outcome.cost == pytest.approx(1.5)
    assert outcome.within_limits and not outcome.feasible


@pytest.mark.parametrize(("miss", "met"), [(0.9e-5, True), (1.1e-5, False)])
def test_a_demand_is_met_within_a_relative_1e_5(miss, met):
    assert evaluate(PLAIN, PSAllocation([1, 1], [0, 1], [0.25 * (1 - miss), 1])).feasible is met


@pytest.mark.parametrize(
    "allocation",
    [
        UBAllocation([3.01, 0.5], [0, 0]),
        UBAllocation([2, 2.01], [0, 0]),
        TSAllocation([0.5, 0.5, 0.01], np.ones((3, 2)) * [[1], [0.5], [0]]),
        TSAllocation([0.5, 0.5, 0], [[1, 0], [1, 0], [0.1, 0]]),
    ],
)
def test_breaking_a_limit_is_infeasible(allocation):
    outcome = evaluate(PLAIN, allocation)
    assert outcome.demands_met and not outcome.feasible


def test_energy_in_no_time_is_allowed_without_a_peak_limit():
    allocation = TSAllocation([0.5, 0.5, 0], [[1, 0], [1, 0], [0.1, 0]])
    assert evaluate(PLAIN.replace(peak_power=math.inf), allocation).feasible


def test_rates_stay_exact_at_very_low_snr():
    problem = Problem(np.full((1, 64), 1e-15), noise_power=1, snr_gap=1, total_power=64)
    rate = evaluate(problem, UBAllocation(np.ones(64), np.zeros(64))).value
    assert rate == pytest.approx(1e-15 / math.log(2), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gains": [[math.nan, 1], [1, 1]]}, "gains must be finite"),
        ({"gains": [[1, -1], [1, 1]]}, r"gains .* not negative, got -1.0 at index \[0, 1\]"),
        ({"gains": [1, 2]}, "gains must have shape"),
        ({"gains": [[1, 2], [3]]}, "gains must be a rectangular"),
        ({"gains": [[1j, 2], [3, 4]]}, "gains must be real"),
        ({"gains": np.ones((257, 1))}, "size limit"),
        ({"min_energy": [1, 2, 3]}, "min_energy must be one number or one for each"),
        ({"weights": -1}, "weights"),
        ({"efficiency": 1.5}, r"efficiency must be in \(0, 1\]"),
        ({"efficiency": 0}, "efficiency"),
        ({"total_power": "1"}, "total_power must be a number"),
        ({"peak_power": math.nan}, "peak_power"),
        ({"switch_loss": 0.5}, "switch_loss"),
    ],
)
def test_a_bad_problem_names_the_field(changes, message):
    with pytest.raises(ValueError, match=message):
        PLAIN.replace(**changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: UBAllocation([1, 1], [0, 2]), "owner must be a user from 0 to 1"),
        (lambda: UBAllocation([1, 1], [0, 0.5]), "owner"),
        (lambda: UBAllocation([1], [0]), "power must have shape"),
        (lambda: PSAllocation([1, 1], [0, 1], [0.5, 1.5]), "split"),
        (lambda: TSAllocation([1, 0], np.zeros((2, 2))), "time must have shape"),
        (lambda: [1, 2], "allocation must be"),
    ],
)
def test_a_bad_allocation_names_the_field(make, message):
    with pytest.raises(ValueError, match=message):
        evaluate(PLAIN, make())


def test_a_problem_is_immutable_even_after_pickling():
    source = np.ones((1, 2))
    problem = pickle.loads(pickle.dumps(Problem(source)))
    source[0, 0] = 5
    assert problem == Problem([[1, 1]])
    with pytest.raises(ValueError, match="read-only"):
        problem.gains[0, 0] = 2
    with pytest.raises(AttributeError):
        problem.total_power = 2


@pytest.mark.parametrize("kind", [k for k in KINDS if k not in ("no-demand", "tiny-demand")])
def test_the_margin_is_that_of_a_general_lp_solver(kind):
    for seed in range(4):
        p = make_problem(kind, seed)
        asking = p.min_energy > 0
        rows = p.efficiency * p.total_power * p.gains[asking] / p.min_energy[asking, None]
        n = p.subcarriers
        reference = linprog(
            [0] * n + [-1],
            np.block([[-rows, np.ones((len(rows), 1))], [np.ones(n), 0]]),
            [0] * len(rows) + [1],
            bounds=[(0, min(p.peak_power / p.total_power, 1))] * n + [(0, None)],
        )
        margin = energy_margin(p)
        assert margin.factor == pytest.approx(-reference.fun, rel=1e-7)
        outcome = evaluate(p, UBAllocation(margin.power, np.zeros(n)))
        assert outcome.within_limits
        assert (outcome.harvested >= p.min_energy * margin.factor * (1 - 1e-12)).all()


def test_the_fallback_solver_gives_the_same_margin():
    problem = make_problem("near-far", 0)
    link = link_of(Blocks.of(problem).radio, 1.0)
    factor, _, prices = _by_highs(problem.gains, problem.min_energy, link)
    assert factor == pytest.approx(energy_margin(problem).factor, rel=1e-9)
    assert prices == pytest.approx(energy_margin(problem).prices, abs=1e-7)


def test_the_margin_without_demands_and_without_a_channel():
    assert energy_margin(PLAIN.replace(min_energy=0)).factor == math.inf
    assert energy_margin(PLAIN.replace(gains=[[0, 0], [1, 1]])).factor == 0


def test_insertion_loss_lowers_only_its_own_schemes_margin():
    lossy, ideal = PLAIN.replace(switch_loss=2), energy_margin(PLAIN).factor
    factors = [energy_margin(lossy, scheme).factor for scheme in ("ts", "ps", "ub", None)]
    assert factors == pytest.approx([ideal / 2, ideal, ideal, ideal / 2])


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("changes", [{}, {"harvester": "P2110B", "peak_to_average": np.inf}])
def test_the_kernels_give_what_the_written_equations_do(scheme, antennas, changes):
    losses = {"switch_loss_db": 1, "splitter_loss_db": 2, "min_energy": 0}
    problems = draw_problems(get_scenario(antennas=antennas, subcarriers=8, **losses, **changes), 9)
    blocks, own = Blocks.of(*problems), OFDM_SCHEMES[scheme]
    codec, view = make_codec(own, "direct", blocks.size), BlockView(blocks)
    actions = np.random.default_rng(0).uniform(-1.3, 1.3, (9, codec.length)).clip(-1, 1)
    arrays = codec.decode(blocks, actions := actions.astype(np.float32))
    for name, value in codec.smooth(view, blocks.radio, actions.astype(float)).items():
        assert value == pytest.approx(arrays[name], rel=1e-12)
    for fast, written in zip(
        own.compiled_physics(blocks, arrays)[:3], own.physics(view, **arrays), strict=False
    ):
        assert fast == pytest.approx(written, rel=1e-10, abs=1e-18) and fast.any()
