import numpy as np
import pytest
from scipy.special import j0

from swipt_env import (
    SCENARIOS,
    Replay,
    Scenario,
    SwiptEnv,
    SwiptVectorEnv,
    draw_problems,
    energy_margin,
    get_scenario,
)
from swipt_env.base.units import parse_quantity
from swipt_env.channels.fading import delay_profile
from swipt_env.channels.profiles import STANDARD_PROFILES
from swipt_env.scenarios.derived import fading_of
from swipt_env.scenarios.validation import validation_pairs


def gains(steps=1, **changes):
    """Shape (steps, links, N), at a mean of 1."""
    envs = SwiptVectorEnv("ub", num_envs=500, users=16, normalise=False, min_energy=0, **changes)
    envs.reset(seed=0)
    blocks = []
    for _ in range(steps):
        blocks.append(np.concatenate([problem.gains for problem in envs.problems]) * 1e3)
        envs.step(np.zeros(envs.action_space.shape, np.float32))
    return np.array(blocks)


def test_paper_has_the_papers_constants():
    (problem,) = draw_problems("paper", 1)
    assert problem.gains.mean(axis=1) == pytest.approx([1e-3] * 4)
    assert problem.noise_power == pytest.approx(9.86e-10, rel=1e-3)
    assert (problem.peak_power, problem.efficiency, *problem.min_energy) == (
        4 / 64,
        0.2,
        *[150e-6] * 4,
    )


@pytest.mark.parametrize(
    ("name", "share"), [("tight", 0.9), ("near-far", 0.8), ("low-snr", 0.8), ("large", 0.9)]
)
def test_demands_are_a_share_of_each_draws_limit(name, share):
    for problem in draw_problems(name, 5):
        assert energy_margin(problem).factor == pytest.approx(1 / share, rel=1e-9)
        per_gain = problem.min_energy / problem.gains.mean(axis=1)
        assert per_gain == pytest.approx(per_gain[0])


def test_near_far_draws_distances_and_weights():
    problems = draw_problems(get_scenario("near-far", normalise=True), 500)
    metres = np.array([(p.gains.mean(axis=1) / 1e-3) ** (-1 / 3) for p in problems])
    assert np.quantile(metres, [0, 0.5, 1]) == pytest.approx([1, 3, 5], abs=0.15)
    assert np.quantile([p.weights for p in problems], [0, 0.5, 1]) == pytest.approx(
        [0.5, 1, 1.5], abs=0.04
    )


@pytest.mark.parametrize("profile", ["exponential", *STANDARD_PROFILES])
def test_frequency_correlation_is_the_transform_of_the_delay_profile(profile):
    drawn = gains(profile=profile, subcarriers=16)[0]
    delays, powers = delay_profile(fading_of(get_scenario("paper", profile=profile)))
    theory = np.abs(np.exp(-2j * np.pi * np.outer(np.arange(16) * 10e6 / 16, delays)) @ powers) ** 2
    assert np.corrcoef(drawn.T)[0] == pytest.approx(theory, abs=0.05)
    assert (drawn.mean(), drawn.var()) == pytest.approx((1, 1), abs=0.08)


@pytest.mark.parametrize(
    ("profile", "nanoseconds"),
    [("TDL-A", 100), ("TDL-C", 100), ("EPA", 43), ("EVA", 357), ("ETU", 991)],
)
def test_the_tables_have_their_standard_delay_spreads(profile, nanoseconds):
    delays, powers = delay_profile(fading_of(get_scenario("paper", profile=profile)))
    assert 1e9 * np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(
        nanoseconds, abs=0.6
    )


@pytest.mark.parametrize("doppler", [None, 0, 80])
def test_time_correlation_is_clarkes(doppler):
    drawn = gains(10, doppler=doppler, subcarriers=1)[:, :, 0]
    theory = (
        np.eye(10)[0] if doppler is None else j0(2 * np.pi * doppler * 1e-3 * np.arange(10)) ** 2
    )
    assert np.corrcoef(drawn)[0] == pytest.approx(theory, abs=0.05)


@pytest.mark.parametrize("doppler", [None, 50])
def test_a_rician_tap_has_the_variance_of_its_k_factor(doppler):
    drawn = gains(taps=1, rician_factor=4, subcarriers=1, doppler=doppler)
    assert (drawn.mean(), drawn.var()) == pytest.approx((1, (1 + 2 * 4) / (1 + 4) ** 2), abs=0.03)


def test_a_noisy_estimate_has_the_stated_correlation():
    env = SwiptEnv(
        "ps",
        csi_error=0.3,
        channels=lambda rng: 1e-3 * rng.exponential(size=(4, 4096)),
        subcarriers=4096,
    )
    env.reset(seed=0)
    true = env._simulator.draw.true.gains.ravel()
    assert np.corrcoef(env.problem.gains.ravel(), true)[0, 1] == pytest.approx(0.7, abs=0.03)


def test_a_toml_file_changes_a_named_scenario(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((10, 2, 8)))
    path = tmp_path / "mine.toml"
    text = 'base = "tight"\nmin_energy = ["100 µW", 2e-5]\n'
    text += '[channels]\nfile = "h.npy"\nnormalise = "block"\n'
    path.write_text(text, encoding="utf-16")
    scenario = get_scenario(path)
    assert (scenario.name, scenario.users, scenario.tightness) == ("mine", 2, None)
    assert draw_problems(str(path), 1)[0].min_energy == pytest.approx([1e-4, 2e-5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("usres = 3", "Unknown scenario field 'usres'.*Did you mean 'users'"),
        ("users = 2.5", "users must be a whole number"),
        ("efficiency = 2", "efficiency must be in"),
        ("base = 'nope'", "Unknown base"),
        ("format_version = 2", "format_version 2"),
        ("min_energy = 1e-4\ntightness = 0.5", "alternatives"),
        ("distance_range = [5, 1]", "lowest, highest"),
        ("csi_delay = 1", "set doppler"),
        ("normalise = 'yes'", "normalise must be true or false"),
        ("[channels]\nfile = 'h.npy'\nshufle = true", "shufle"),
        ("", "sets nothing"),
        ("users = = 3", "line 1"),
    ],
)
def test_a_bad_toml_file_names_the_key(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=f"bad.toml.*{message}"):
        get_scenario(tmp_path / "bad.toml")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match=", ".join(SCENARIOS)):
        get_scenario("tihgt")


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("150uW", "W", 150e-6),
        ("150 µW", "W", 150e-6),
        ("150\u00a0μW", "W", 150e-6),
        ("−8.2dBm", "W", 151.356e-6),
        ("2mW", "W", 2e-3),
        ("1e-4", "W", 1e-4),
        ("10MHz", "Hz", 1e7),
        ("30 ns", "s", 3e-8),
        ("5m", "m", 5),
    ],
)
def test_units_as_people_type_them(text, unit, value):
    assert parse_quantity("x", text, unit) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("10MHz", "W"),
        ("1,5mW", "W"),
        ("10mhz", "Hz"),
        ("W", "W"),
        ("22mbit/s", "bit/s"),
        ("200mbit", "bit"),
        ("1MS", "s"),
        ("1Ms", "s"),
        ("2MJ", "J"),
        ("500Mw", "W"),
        ("5MM", "m"),
    ],
)
def test_a_doubtful_unit_is_refused(text, unit):
    with pytest.raises(ValueError, match="x must be a number"):
        parse_quantity("x", text, unit)


def replayed(count, part="train", seed=0, **options):
    replay = Replay(np.arange(1, 21).reshape(20, 1, 1) * 1e-3, **options)
    env = SwiptEnv("ub", Scenario(channels=replay, min_energy=0, episode_length=5), part=part)
    seen = []
    for step in range(count):
        if step % 5 == 0:
            env.reset(seed=None if step else seed)
        seen.append(round(env.problem.gains[0, 0] * 1e3))
        env.step(env.action_space.sample())
    return seen


def test_a_replay_runs_in_order_with_disjoint_parts():
    assert replayed(20, test_share=0.25) == [*range(1, 16), *range(1, 6)]
    assert replayed(5, "test", test_share=0.25) == [*range(16, 21)]


def test_a_shuffled_replay_visits_every_snapshot_once_a_pass():
    seen = replayed(30, shuffle=True, test_share=0.25)
    assert sorted(seen[:15]) == sorted(seen[15:]) == [*range(1, 16)]
    assert seen[:15] != seen[15:] and seen != replayed(30, seed=1, shuffle=True, test_share=0.25)


def test_a_sampler_is_seeded_and_checked():
    scenario = Scenario(
        users=2, subcarriers=3, min_energy=0, channels=lambda rng: rng.random((2, 3))
    )
    assert (
        draw_problems(scenario, 3, 1)
        == draw_problems(scenario, 3, 1)
        != draw_problems(scenario, 3, 2)
    )
    with pytest.raises(ValueError, match=r"sampler's gains .* shape \(4, 3\)"):
        draw_problems(scenario.replace(users=4), 1)


@pytest.mark.parametrize("count", [20, 300])
def test_validation_is_spread_over_a_recording_without_repeats(count):
    levels = np.arange(1, 101) * np.where(np.arange(100) % 2, 1e-3, 1e-9)
    scenario = Scenario(channels=Replay(levels[:, None, None], test_share=0), min_energy=1e-5)
    seen = [round(true.gains.item() * 1e3) for _, true in validation_pairs(scenario, count)]
    assert len(seen) == len(set(seen)) == min(count, 50) and min(seen) < 5 and max(seen) > 95


@pytest.mark.parametrize("how", ["user", "all"])
def test_the_test_part_does_not_scale_the_training_part(how):
    gains = np.ones((10, 2, 3))
    gains[8:] = 50
    replay = Replay(gains, test_share=0.2, normalise=how)
    assert (replay.part("train") == 1).all() and (replay.part("test") == 50).all()
