import csv
import dataclasses
import json
import pickle

import cloudpickle
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from torch.nn.utils import parameters_to_vector

import agents
from agents import TrainSettings, train
from agents.algorithms import algorithm_named
from agents.learners import learner
from agents.runs.loading import SHIPPED
from agents.runs.settings import learner_for
from swipt_env import ActorPolicy, SwiptEnv, draw_problems, evaluate, get_scenario

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("cheap_baselines")]

SMALL = get_scenario("tight", users=2, subcarriers=8)
# A high penalty and a low start, so that a short training has much to win by storing.
STORING = get_scenario(
    "battery",
    users=2,
    subcarriers=8,
    episode_length=20,
    penalty=40,
    battery_start=2e-4,
    min_energy=1.6e-4,
    battery_capacity=8e-4,
)


def weights(folder):
    with np.load(folder / "policy.npz") as file:
        return {name: file[name].tolist() for name in file if name != "header"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(TrainSettings("ts", "tight", steps=50_000, checkpoints=2), folder)
    return folder


def test_training_beats_the_untrained_network(run):
    agent, problems = agents.load(run), draw_problems("tight", 100, seed=99)
    trained, untrained = (
        np.mean([evaluate(p, a(p)).value for p in problems]) for a in (agent, agent.untrained())
    )
    assert trained > 1.1 * untrained


@pytest.mark.parametrize(
    ("scheme", "scenario", "algorithm", "mode", "steps"),
    [
        ("ts", SMALL, "reinforce", "prices", 30_000),
        ("ts", SMALL, "reinforce", "direct", 30_000),
        ("ps", SMALL, "reinforce", "direct", 30_000),
        ("ts", SMALL, "dqn", "discrete", 20_000),
        ("ps", SMALL.replace(min_energy=150e-6), "ppo-lagrangian", "direct", 50_000),
        ("ts", STORING, "actor-critic", "prices", 80_000),
        ("ps", STORING, "actor-critic-refined", "prices", 80_000),
        ("ts", STORING, "ppo", "prices", 30_000),
        ("ts", STORING, "sac", "prices", 12_000),
        ("ts", STORING, "td3", "prices", 10_000),
        ("ts", STORING, "dqn", "discrete", 80_000),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_each_learner_beats_its_untrained_network(
    tmp_path, scheme, scenario, algorithm, mode, steps
):
    train(TrainSettings(scheme, scenario, algorithm, mode, steps, checkpoints=1), tmp_path)
    first, last = csv.DictReader((tmp_path / "curve.csv").read_text().splitlines())
    assert float(last["share"]) > float(first["share"]) + 0.03, (first, last)


def test_reinforce_leaves_an_edge_at_which_all_tries_earn_the_same(monkeypatch):
    trainer = learner_for(TrainSettings("ts", SMALL, "reinforce"))
    env, bias = trainer.env, trainer.model.policy.network.heads[0][-1].bias
    monkeypatch.setattr(env, "score", lambda actions: np.ones((3, len(actions))))
    bias.data += 20
    env.reset()
    trainer.loss(env, torch.from_numpy(env.observe())).backward()
    assert (bias.grad > 0).all()


@pytest.mark.parametrize(
    ("scheme", "steps", "learns"), [("ts", 0, True), ("ts", 10**6, False), ("ps", 10**6, True)]
)
def test_only_the_ts_beam_stops_learning_late_in_a_run(scheme, steps, learns):
    trainer = learner_for(TrainSettings(scheme, SMALL, "reinforce", "direct"))
    network, trainer.model.num_timesteps = trainer.model.policy.network, steps
    parts = network.beams, network.shared
    before = [parameters_to_vector(part.parameters()) for part in parts]
    trainer.learn(steps + 2000)
    after = [parameters_to_vector(part.parameters()) for part in parts]
    assert [not torch.equal(*pair) for pair in zip(before, after, strict=True)] == [learns, True]


def test_a_run_holds_its_settings_logs_and_curve(run):
    record = json.loads((run / "run.json").read_text())
    assert (record["format_version"], record["settings"]["seed"]) == (1, 0) and record["versions"][
        "torch"
    ]
    assert len(list(csv.DictReader((run / "curve.csv").read_text().splitlines()))) == 3
    assert (run / "curve.png").stat().st_size and list((run / "tensorboard").glob("events.*"))


def test_a_run_is_also_an_ordinary_sb3_model(run):
    model, (problem,) = PPO.load(run / "model.zip"), draw_problems("tight", 1)
    policy = ActorPolicy(lambda x: model.predict(x, deterministic=True)[0], "ts", "prices")
    assert policy(problem).time == pytest.approx(agents.load(run)(problem).time, abs=1e-6)
    assert isinstance(agents.load_sb3(run), PPO)


def test_loading_a_policy_unpickles_nothing(run, monkeypatch):
    for module, name in (
        (pickle, "load"),
        (pickle, "loads"),
        (cloudpickle, "loads"),
        (torch, "load"),
    ):
        monkeypatch.setattr(module, name, None)
    assert (agents.load(run).scheme, agents.pretrained("ps").scheme) == ("ts", "ps")


@pytest.mark.parametrize(
    ("scenario", "algorithm", "steps"),
    [
        (SMALL, "ppo", 3000),
        (SMALL, "ppo-lagrangian", 3000),
        (SMALL, "ppo-stock", 4096),
        (SMALL, "sac", 6600),
        (SMALL, "td3", 6600),
        (SMALL, "reinforce", 3000),
        (SMALL, "dqn", 6000),
        (SMALL, "l2o", 400),
        (STORING, "ppo", 9600),
        (STORING, "actor-critic", 21_000),
        (STORING, "actor-critic-refined", 15_000),
        (STORING, "dqn", 9000),
        (STORING.replace(csi_delay=1), "sac", 6600),
        (SMALL.replace(doppler=50, csi_delay=1), "ppo-stock", 4096),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_neither_checkpoints_nor_a_death_in_one_change_the_weights(
    tmp_path, monkeypatch, scenario, algorithm, steps
):
    monkeypatch.setattr("baselines.validation.EPISODE_BLOCKS", 20)
    monkeypatch.setattr("baselines.validation.BLOCKS", 8)
    for drawing in ("curves_figure", "save"):  # It takes longer than these trainings.
        monkeypatch.setattr(f"agents.runs.training.{drawing}", lambda *_: None)
    monkeypatch.setitem(algorithm_named("ppo-stock", False).arguments, "n_epochs", 1)
    is_stock = algorithm == "ppo-stock"
    as_task = is_stock and scenario is SMALL
    settings = TrainSettings(
        "ps",
        scenario,
        algorithm,
        steps=steps,
        checkpoints=2 if is_stock else 3,
        conditioned=as_task,
    )
    train(dataclasses.replace(settings, checkpoints=1), tmp_path / "whole")
    save = learner.Learner.save

    def die_in_the_last(self, folder):
        if self.model.num_timesteps >= steps:
            (folder / "model.zip").write_text("half")
            raise KeyboardInterrupt
        save(self, folder)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(learner.Learner, "save", die_in_the_last)
        train(settings, tmp_path / "broken")
    assert weights(tmp_path / "broken") != weights(tmp_path / "whole")
    done = []
    train(settings, tmp_path / "broken", done.append)
    assert min(done) > steps / 2 and weights(tmp_path / "broken") == weights(tmp_path / "whole")


def test_other_settings_never_overwrite_a_run(run, tmp_path):
    with pytest.raises(FileExistsError, match=r"other settings \(steps, seed\)"):
        train(TrainSettings("ts", "tight", seed=1), run)
    (tmp_path / "thesis.tex").write_text("")
    with pytest.raises(FileExistsError, match="other files"):
        train(TrainSettings(), tmp_path)


@pytest.mark.parametrize("changes", [{"users": 1}, {"users": 10, "csi_delay": 1, "doppler": 50}])
@pytest.mark.parametrize("base", [SMALL, STORING.replace(min_energy=5e-5)], ids=["alone", "stored"])
def test_dqn_takes_any_menu_and_its_zip_is_an_ordinary_one(tmp_path, monkeypatch, base, changes):
    monkeypatch.setattr("baselines.validation.EPISODE_BLOCKS", 4)
    monkeypatch.setattr("baselines.validation.BLOCKS", 8)
    scenario = base.replace(**changes)
    agent = train(TrainSettings("ts", scenario, "dqn", steps=600, checkpoints=1), tmp_path)
    env = SwiptEnv("ts", scenario, action_mode="discrete")
    choice = DQN.load(tmp_path / "model.zip").predict(env.reset(seed=0)[0], deterministic=True)[0]
    assert env.decode(choice).energy == pytest.approx(agent(env.problem).energy)


def test_an_mlp_refuses_another_size(tmp_path):
    agent = train(TrainSettings("ps", SMALL, "sac", steps=64, checkpoints=1), tmp_path)
    with pytest.raises(ValueError, match="trained for 2 users on 8 subcarriers"):
        agent(draw_problems("paper", 1)[0])


@pytest.mark.parametrize("content", [b"", b"junk", b"PK\x03\x04junk"])
def test_damaged_weights_are_named(tmp_path, content):
    (tmp_path / "policy.npz").write_bytes(content)
    with pytest.raises(ValueError, match=r"policy\.npz is damaged"):
        agents.load(tmp_path)


@pytest.mark.parametrize(
    "changes",
    [
        {"algorithm": "a3c"},
        {"algorithm": "actor-critic"},
        {"discount": 0.9},
        {"action_mode": "prices", "algorithm": "dqn"},
        {"scheme": "ts", "algorithm": "l2o"},
        {"action_mode": "dict"},
        {"steps": 0},
        {"scenarios": ["paper", "large"]},
    ],
)
def test_bad_settings_name_the_field(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        TrainSettings(**changes)


def test_the_shipped_weights_are_small():
    for_beams = {"sdma", "ris", "ts-antennas", "ps-antennas"}
    sizes = {path.stem: path.stat().st_size for path in SHIPPED.glob("*.npz")}
    assert all(sizes.pop(name) < 8e5 for name in for_beams) and 0 < sum(sizes.values()) < 3e6


def test_a_folder_refuses_another_sampler_and_a_second_trainer(tmp_path):
    def settings(mean):
        scenario = SMALL.replace(channels=lambda rng: mean * rng.exponential(size=(2, 8)))
        return TrainSettings("ts", scenario, steps=1, checkpoints=1, width=4, rounds=1)

    def intrude(steps):
        with pytest.raises(FileExistsError, match="in use by another run"):
            train(settings(1e-3), tmp_path)

    first = train(settings(1e-3), tmp_path, intrude)
    assert train(settings(1e-3), tmp_path).settings == first.settings
    with pytest.raises(FileExistsError, match="sampler drew other channels"):
        train(settings(2e-3), tmp_path)


@pytest.mark.parametrize("file", ["model.zip", "place.npz", "curve.json"])
def test_a_cut_off_checkpoint_gives_way_to_the_one_before(tmp_path, file):
    settings = TrainSettings("ts", SMALL, steps=2048, checkpoints=2, width=4, rounds=1)
    train(settings, tmp_path)
    whole, (older, newest) = weights(tmp_path), sorted(tmp_path.glob(f"checkpoints/*/{file}"))
    newest.write_bytes(newest.read_bytes()[:100])
    with pytest.warns(UserWarning, match=f"damaged.*Resuming from {older.parent.name}"):
        train(settings, tmp_path)
    assert weights(tmp_path) == whole
    for path in (older, newest):
        path.write_bytes(b"")
    with pytest.raises(ValueError, match=r"is damaged.*To train again, choose"):
        train(settings, tmp_path)


@pytest.mark.parametrize(
    ("name", "load"), [("policy.npz", agents.load), ("model.zip", agents.load_sb3)]
)
def test_a_changed_byte_is_harmless_or_named(run, tmp_path, name, load):
    whole, named = (run / name).read_bytes(), 0
    for at in [*range(0, 90, 3), *range(90, len(whole), len(whole) // 25), *range(-120, 0, 5)]:
        damaged = bytearray(whole)
        damaged[at] ^= 0xFF
        (tmp_path / name).write_bytes(damaged)
        try:
            load(tmp_path)
        except ValueError as error:
            named += 1
            assert name in str(error)
    assert named > 20


def test_a_runs_curve_says_how_many_draws_were_skipped(tmp_path):
    scenario = get_scenario("paper", users=2, subcarriers=8, total_power=0.55)
    with pytest.warns(UserWarning, match="of draws skipped"):
        train(TrainSettings("ts", scenario, steps=1, checkpoints=1, width=4), tmp_path)
    first = next(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))
    assert float(first["skipped_share"]) > 0.1
