import copy
import json
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from scipy.special import j0

from baselines import solve
from swipt_env import (
    Problem,
    PSAllocation,
    Replay,
    SwiptEnv,
    SwiptVectorEnv,
    TSAllocation,
    UBAllocation,
    draw_problems,
    evaluate,
    get_scenario,
    load_channels,
)
from swipt_env.model.problem import record_of
from tests.several_antennas import by_hand, random_problem

SMALL = get_scenario("antennas", users=3, subcarriers=8, antennas=2, min_energy=1e-4)
BEAMS = np.full((3, 2), 0.5 + 0.5j)


def channels(scenario, count, **fields):
    return np.array([p.channel for p in draw_problems(get_scenario(scenario, **fields), count)])


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
@pytest.mark.parametrize("mode", ["direct", "dict", "prices"])
@pytest.mark.parametrize(
    "fields",
    [
        {"switch_loss_db": 1, "splitter_loss_db": 0.5},
        {"harvester": "P2110B", "antennas": 5, "peak_to_average": np.inf},
        {"objective": "max-min", "min_rate": 0.1},
        {"battery_capacity": 1e-3},
    ],
    ids=["losses", "curve", "objective", "battery"],
)
def test_a_step_earns_what_the_equations_give(scheme, mode, fields):
    env = SwiptEnv(scheme, SMALL, action_mode=mode, **fields)
    observation, _ = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(4):
        assert observation in env.observation_space
        problem, action = env.problem, env.action_space.sample()
        allocation = env.decode(action)
        observation, _, _, _, info = env.step(action)
        assert np.allclose([info["rates"], info["harvested"]], by_hand(problem, allocation), atol=0)
        assert evaluate(problem, allocation).within_limits
        assert mode != "prices" or problem.storage or info["shortfall"].max() < 1e-10


def test_a_beam_that_is_matched_to_one_user_sends_nothing_to_an_orthogonal_one():
    problem = Problem(channel=[[[0.03, 0.04j]], [[0.04j, 0.03]]])
    outcome = evaluate(problem, UBAllocation([1.0], [0], [[0.6, -0.8j]]))
    assert outcome.harvested == pytest.approx([0.2 * 0.05**2, 0], abs=1e-18)


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
def test_a_channel_of_one_antenna_is_its_gains(scheme):
    problem = random_problem(0, antennas=1, min_energy=0.1)
    plain = problem.replace(gains=abs(problem.channel[..., 0]) ** 2)
    best = solve(problem, scheme)
    assert plain.channel is None and best.value == pytest.approx(solve(plain, scheme).value)
    fields = vars(best.allocation)
    turned = np.full((*fields.get("energy", fields.get("power")).shape, 1), 1j)
    assert evaluate(problem, type(best.allocation)(**fields, beams=turned)).value == best.value


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda p: Problem(p.gains, channel=p.channel), "alternatives"),
        (lambda p: Problem(), "exactly one"),
        (lambda p: Problem(p.channel), "channel="),
        (lambda p: Problem(channel=p.channel[0]), "users, subcarriers, antennas"),
        (lambda p: Problem(channel=p.channel * np.nan), "finite"),
        (lambda p: Problem(channel=np.ones((1, 1, 257))), "at most 256"),
        (lambda p: Problem(channel=np.ones((33, 1, 2))), "at most 32 users"),
        (lambda p: get_scenario("large", antennas=256), "users x subcarriers x antennas"),
        (lambda p: get_scenario(antennas=0), "at least 1"),
        (lambda p: UBAllocation([1, 0, 0], [0, 0, 0], 2 * BEAMS), "unit vectors"),
        (lambda p: UBAllocation([1, 0, 0], [0, 0, 0], BEAMS.T), r"shape \(3, antennas\)"),
        (lambda p: TSAllocation([1, 0], np.ones((2, 3)), BEAMS), "each slot"),
        (lambda p: evaluate(p, PSAllocation([1, 0, 0], [0, 0, 0], [0, 0, 0])), "needs beams"),
        (lambda p: evaluate(p, UBAllocation([1, 0, 0], [0, 0, 0], np.eye(3))), r"\(3, 2\)"),
        (lambda p: SwiptEnv("ts", "antennas", action_mode="assisted"), "one antenna"),
        (lambda p: SwiptEnv("ts", "antennas", action_mode="discrete"), "direct, dict, prices"),
        (lambda p: get_scenario("antennas", channels=p.channel), "no axis for them"),
        (lambda p: get_scenario(channels=p.channel[None], antennas=3), "the channels have 2"),
        (lambda p: Replay(abs(p.channel[None])), "phases"),
        (lambda p: draw_problems(get_scenario(channels=lambda _: p.channel), 1), "antennas to 2"),
    ],
)
def test_what_is_wrong_is_refused_by_its_rule(make, words):
    with pytest.raises(ValueError, match=words):
        make(random_problem(0))


def test_problems_and_allocations_keep_their_phases_through_copies_and_json():
    problem = random_problem(1, min_energy=0.1)
    allocation = solve(problem, "ts").allocation
    assert problem == pickle.loads(pickle.dumps(problem)) == problem.replace()
    assert problem == Problem(**json.loads(json.dumps(record_of(problem))))
    assert problem != problem.replace(channel=problem.channel.conj())
    assert np.array_equal(copy.deepcopy(allocation).beams, allocation.beams)
    env = gymnasium.make("SWIPT-TS-v0", channels=Replay(0.03 * problem.channel[None]))
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario


@pytest.mark.parametrize("fields", [{}, {"doppler": 50}, {"doppler": 50, "fading": "gauss-markov"}])
def test_the_first_antenna_fades_as_a_single_one_and_the_others_independently(fields):
    own = get_scenario(SMALL, on_infeasible="keep", episode_length=2, **fields)
    drawn = channels(own, 1200) / np.sqrt(1e-3)
    single = np.array([p.gains for p in draw_problems(own.replace(antennas=1), 4)])
    assert np.allclose(abs(drawn[:4, ..., 0]) ** 2, single / 1e-3)
    assert np.allclose((abs(drawn) ** 2).mean(axis=(0, 1, 2)), 1, atol=0.07)
    assert abs((drawn[..., 0] * drawn[..., 1].conj()).mean()) < 0.07
    following = (drawn[::2] * drawn[1::2].conj()).mean()
    assert following == pytest.approx(j0(2 * np.pi * 0.05) * bool(fields), abs=0.07)


def test_a_direct_path_is_the_response_of_a_line_of_antennas():
    drawn = channels(SMALL, 200, antennas=4, taps=1, rician_factor=1e12, min_energy=0)
    steps = drawn[..., 1:] / drawn[..., :-1]
    assert np.allclose(abs(drawn) ** 2, 1e-3, rtol=1e-4)
    assert np.allclose(steps, steps[..., :1], atol=1e-4)
    assert steps.mean() == pytest.approx(j0(np.pi), abs=0.1)  # the mean of exp(jπ cos θ)


def test_an_estimate_is_the_old_channel_or_the_channel_with_noise():
    own = get_scenario(SMALL, on_infeasible="keep", doppler=50)
    true = channels(own, 100)
    assert np.allclose(channels(own, 100, csi_delay=2)[2:], true[:-2])
    noise = channels(own, 100, csi_error=0.36) - 0.8 * true
    assert (abs(noise) ** 2).mean() / (abs(true) ** 2).mean() == pytest.approx(0.36, rel=0.1)


def test_normalising_keeps_the_phases_and_gives_each_antenna_the_path_gain():
    drawn = channels(SMALL, 3, min_energy=0)
    replayed = channels(SMALL, 3, min_energy=0, channels=Replay(7 * drawn, normalise="block"))
    assert np.allclose(replayed, channels(SMALL, 3, min_energy=0, normalise=True))
    assert np.allclose((abs(replayed) ** 2).mean(axis=(2, 3)), 1e-3)
    assert np.array_equal(channels(SMALL, 1, min_energy=0, channels=lambda _: drawn[1]), drawn[1:2])


@pytest.mark.parametrize("mode", ["direct", "prices"])
def test_a_batch_plays_as_single_environments_do(mode):
    fields = {"action_mode": mode, "min_energy": 2.5e-4}  # Many draws are drawn again.
    batch, single = (
        SwiptVectorEnv("ts", SMALL, num_envs=3, **fields),
        SwiptEnv("ts", SMALL, **fields),
    )
    assert np.allclose(batch.reset(seed=0)[0][2], single.reset(seed=2)[0], atol=1e-5)
    batch.action_space.seed(0)
    for actions in (batch.action_space.sample() for _ in range(12)):
        assert batch.step(actions)[1][2] == pytest.approx(single.step(actions[2])[1], rel=1e-5)
        assert batch.problems[2] == single.problem and solve(single.problem, "ts").value >= 0


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
@pytest.mark.parametrize("mode", ["direct", "dict"])
def test_an_agent_can_play_the_optimum_from_what_it_observes(scheme, mode):
    env = SwiptEnv(scheme, SMALL, action_mode=mode)
    observation, _ = env.reset(seed=0)
    seen = observation[env.observation_slices["channel"]].astype(float).view(complex)
    size = np.sqrt((abs(env.problem.channel) ** 2).mean(axis=(1, 2), keepdims=True))
    assert np.allclose(seen.reshape(3, 8, 2) * size, env.problem.channel, atol=1e-7)
    best = solve(env.problem, scheme, max_boxes=1)
    assert (action := env.encode(best.allocation)) in env.action_space
    assert env.step(action)[1] == pytest.approx(best.value, abs=1e-3)


@pytest.mark.slow
def test_gymnasiums_checks_pass_and_the_picture_shows_the_beams():
    env = gymnasium.make("SWIPT-TS-v0", scenario=SMALL, render_mode="rgb_array").unwrapped
    check_env(env, skip_render_check=True)
    from swipt_bench import plot_block

    best = solve(env.problem, "ub")
    figure = plot_block(env.problem, {"UB": best.allocation})
    (image,) = (image for axes in figure.axes for image in axes.images)
    assert np.allclose(
        0.2 * image.get_array().sum(axis=1), by_hand(env.problem, best.allocation)[1]
    )
    assert env.render().ndim == 3


@pytest.mark.parametrize(
    ("axes", "saved"),
    [
        ("tknm", lambda h: h),
        ("mnkt", lambda h: h.T),
        ("tknmc", lambda h: np.stack([h.real, h.imag], axis=-1)),
        ("sionna", lambda h: h.transpose(0, 1, 3, 2)[:, :, None, None, :, None]),
        ("deepmimo", lambda h: h[0].transpose(0, 2, 1)[:, None]),
    ],
)
def test_a_file_keeps_its_phases(axes, saved, tmp_path):
    drawn = channels(SMALL, 1 if axes == "deepmimo" else 5, antennas=4)
    np.save(tmp_path / "h.npy", saved(drawn))
    fft_size = 1 if axes == "deepmimo" else None
    assert np.array_equal(load_channels(tmp_path / "h.npy", axes=axes, fft_size=fft_size), drawn)
    np.save(tmp_path / "h.npy", abs(drawn))
    with pytest.raises(ValueError, match="phases"):
        load_channels(tmp_path / "h.npy", axes="tknm")


def test_two_public_channels_are_read_as_matlab_has_them(measured):
    from scipy.io import loadmat

    first, second = (measured / "antennas" / f"{name}.mat" for name in ("tranlenam", "wxy1018"))
    read = load_channels(first, variable="channel", axes="nmk", index={3: 1})
    assert np.array_equal(read[0, :, 0], loadmat(first)["channel"][0, :, :, 1].T)
    read = load_channels(second, variable="H_total{3}", axes="mk")
    assert np.array_equal(read[0, :, 0], loadmat(second)["H_total"].flat[2].T)
