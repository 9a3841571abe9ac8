"""Each system's equations, heuristics and prices mode, against a few lines of plain NumPy."""

import numpy as np
import pytest

from baselines import heuristic
from swipt_env import RIS, SDMA, WPCN, BlockView, Episode, Problem, Size, evaluate, play
from swipt_env.model.blocks import Blocks


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def view_of(problem):
    return BlockView(Blocks.of(problem))


def alignment(left, right):
    """1 for vectors of one direction."""
    return abs(np.vdot(left, right)) / (np.linalg.norm(left) * np.linalg.norm(right))


def test_sdma_has_the_sinr_of_shi_and_others_behind_a_lossy_splitter():
    channel, precoder, split = normal(0, 3, 2, 4), normal(1, 3, 2, 4) / 9, np.array([0.2, 0.5, 0.9])
    problem = Problem(channel=channel, noise_power=0.1, snr_gap=2, efficiency=0.5, splitter_loss=3)
    found = evaluate(problem, {"precoder": precoder, "split": split}, SDMA(antenna_noise=0.03))
    for k, decoded in enumerate((1 - split) / 3):
        heard = abs(np.einsum("nm,jnm->nj", channel[k], precoder)) ** 2
        others = heard.sum(1) - heard[:, k]
        sinr = decoded * heard[:, k] / (decoded * (others + 0.03) + 0.1)
        assert found.rates[k] == pytest.approx(np.log2(1 + sinr / 2).mean())
        assert found.harvested[k] == pytest.approx(0.5 * split[k] * heard.sum() / 3)
    assert found.transmit_power == pytest.approx((abs(precoder) ** 2).sum())


@pytest.mark.parametrize("loading", [0.0, 0.6, 1.0])
def test_regularised_zero_forcing_goes_from_the_pseudoinverse_to_the_matched_beams(loading):
    channel, power = 1e-3 * normal(2, 3, 2, 4), np.array([[0.1, 0.2, 0.4]])
    rule = SDMA().heuristics(Size(3, 2, 4))["regularised-zero-forcing"].function
    precoder = rule(view_of(Problem(channel=channel)), power, np.array([[loading]]))["precoder"][0]
    largest_gain = (abs(channel) ** 2).sum(2).max()
    for n in range(2):
        rows = channel[:, n]
        gram = (1 - loading**2) * rows @ rows.conj().T + loading**2 * largest_gain * np.eye(3)
        expected = (rows.conj().T @ np.linalg.inv(gram)).T
        assert [*map(alignment, expected, precoder[:, n])] == pytest.approx([1] * 3)
        assert (abs(precoder[:, n]) ** 2).sum(1) == pytest.approx(power[0] / 2)


def test_mrt_is_matched_and_zero_forcing_leaves_no_interference():
    problem = Problem(channel=normal(3, 2, 1, 3), noise_power=1e-3)
    rows = problem.channel[:, 0]
    matched = heuristic("mrt", "sdma")(problem)["precoder"][:, 0]
    assert [*map(alignment, rows.conj(), matched)] == pytest.approx([1, 1])
    heard = abs(rows @ heuristic("zero-forcing", "sdma")(problem)["precoder"][:, 0].T) ** 2
    assert heard[0, 1] + heard[1, 0] < 1e-15 * heard.trace()


def test_sdmas_prices_give_the_optimal_form_of_beam_and_the_tightest_splits():
    channel, dual = normal(4, 3, 1, 4), np.array([[0.1, 0.4, 0.8]])
    problem = Problem(channel=channel, min_energy=[1e-3, 2e-3, 0], efficiency=0.5, splitter_loss=2)
    priced = SDMA().prices(Size(3, 1, 4)).function(view_of(problem), dual, np.full((1, 3), 0.3))
    rows = channel[:, 0]
    multipliers = (10 ** (6 * dual[0] - 1.3) - 1) / np.linalg.norm(rows, 2) ** 2
    covariance = np.eye(4) + rows.conj().T @ np.diag(multipliers) @ rows
    expected = np.linalg.solve(covariance, rows.conj().T).T
    assert [*map(alignment, expected, priced["precoder"][0, :, 0])] == pytest.approx([1] * 3)
    found = evaluate(problem, {name: values[0] for name, values in priced.items()}, "sdma")
    assert found.harvested == pytest.approx(problem.min_energy)
    assert found.transmit_power == pytest.approx(0.9)


def with_surface(users, antennas, subcarriers=1, **fields):
    links = {
        "incident": normal(6, 5, subcarriers, antennas),
        "reflected": normal(7, users, subcarriers, 5),
    }
    return Problem(channel=normal(5, users, subcarriers, antennas), links=links, **fields)


def cascaded(problem, phases):
    reflected, incident = problem.links["reflected"], problem.links["incident"]
    return problem.channel + np.einsum("knl,l,lnm->knm", reflected, np.exp(1j * phases), incident)


def test_a_surface_hands_its_inner_scheme_the_cascaded_channel_on_each_subcarrier():
    problem, phases = with_surface(2, 3, subcarriers=2), np.array([0.3, -2, 1, 3, -0.7])
    inner = {"precoder": normal(8, 2, 2, 3) / 9, "split": [0.3, 0.6]}
    found = evaluate(problem, inner | {"phases": phases}, RIS())
    expected = evaluate(Problem(channel=cascaded(problem, phases)), inner, "sdma")
    assert found.rates == pytest.approx(expected.rates)
    assert found.harvested == pytest.approx(expected.harvested)


@pytest.mark.parametrize("user", [0, 1])
def test_aligned_phases_add_up_every_path_of_the_weightier_user(user):
    problem = with_surface(2, 1, weights=0.01 + np.eye(2)[user], noise_power=1)
    phases = heuristic("aligned-phases", "ris")(problem)["phases"]
    paths = problem.links["reflected"][user].ravel() * problem.links["incident"].ravel()
    most = abs(problem.channel[user, 0, 0]) + abs(paths).sum()
    assert abs(cascaded(problem, phases)[user, 0, 0]) == pytest.approx(most, 1e-4)


def test_the_surfaces_prices_mode_nearly_aligns_the_paths_of_one_user():
    problem, half = with_surface(1, 1), np.full((1, 1), 0.5)
    function = RIS().prices(Blocks.of(problem).size).function
    phases = function(view_of(problem), aim=half, dual=half, power=half)["phases"][0]
    paths = problem.links["reflected"].ravel() * problem.links["incident"].ravel()
    most = abs(problem.channel).sum() + abs(paths).sum()
    assert abs(cascaded(problem, phases)).sum() == pytest.approx(most, 1e-2)


def test_a_high_aim_makes_the_users_channels_less_parallel_than_a_low_one():
    problem, half = with_surface(2, 2), np.full((1, 2), 0.5)
    function = RIS().prices(Blocks.of(problem).size).function
    low, high = (
        cascaded(problem, function(view_of(problem), aim=aim, dual=half, power=half)["phases"][0])
        for aim in (0 * half, 2 * half)
    )
    assert np.linalg.norm(low) > np.linalg.norm(high)
    assert alignment(*high) < alignment(*low)


UPLINK = {"time": np.array([0.4, 0.35, 0.25]), "beam": normal(9, 3) / 4, "spend": [1, 0.5]}


@pytest.mark.parametrize("has_link", [False, True])
def test_wpcn_has_the_throughput_of_ju_and_zhang(has_link):
    channel, uplink = normal(10, 2, 1, 3), normal(11, 4, 1, 2)
    links = {"uplink": uplink} if has_link else None
    fields = {"min_energy": 1e-3, "noise_power": 0.1, "snr_gap": 2, "efficiency": 0.5}
    found = evaluate(Problem(channel=channel, links=links, **fields), UPLINK, WPCN())
    harvested = 0.4 * 0.5 * abs(channel[:, 0] @ UPLINK["beam"]) ** 2
    gains = (abs(uplink[:, 0]) ** 2).sum(0) if has_link else (abs(channel[:, 0]) ** 2).sum(1)
    slots = UPLINK["time"][1:]
    snr = UPLINK["spend"] * (harvested - 1e-3) * gains / (slots * 2 * 0.1)
    assert found.harvested == pytest.approx(harvested)
    assert found.rates == pytest.approx(slots * np.log2(1 + snr))
    assert found.transmit_power == pytest.approx(0.4 * (abs(UPLINK["beam"]) ** 2).sum())


def test_a_wpcn_user_spends_from_its_battery_and_keeps_the_rest():
    problem = Problem([[0.4], [0.2]], min_energy=0.01, noise_power=1, snr_gap=1, efficiency=0.5)
    allocation = UPLINK | {"beam": [1]}
    played = play(Episode([problem], 1.0, [0.3, 0.1]), lambda _: allocation, "wpcn")
    free = np.array([0.3 + 0.08 - 0.01, 0.1 + 0.04 - 0.01])
    slots = UPLINK["time"][1:]
    assert played.levels[0] == pytest.approx([0, free[1] / 2])
    assert played.delivered[0] == pytest.approx(slots * np.log2(1 + free * [0.4, 0.1] / slots))


def test_equal_times_gives_the_power_transfer_one_slot_too():
    allocation = heuristic("equal-times", "wpcn")(Problem([[0.4], [0.2]], total_power=4))
    assert allocation["time"] == pytest.approx([1 / 3] * 3)
    assert allocation["beam"] == pytest.approx([2]) and allocation["spend"].tolist() == [1, 1]
