"""A scheme's own state and metrics, and the two systems that have them."""

import math
import pickle
from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from swipt_env import (
    RIS,
    TASKS,
    Metric,
    Problem,
    SwiptEnv,
    SwiptVectorEnv,
    Task,
    draw_episodes,
    draw_problems,
    evaluate,
    get_scenario,
    play,
)
from swipt_env.variables import Real, State
from tests.own_schemes import Cart, Polling


def test_aoi_follows_the_papers_rules():
    env = SwiptEnv("aoi", None, action_mode="discrete")
    env.reset(seed=3)
    age = [1, 1]
    battery = [0, 0]
    updates = 0
    for sender in np.random.default_rng(0).choice(3, 100, p=[0.5, 0.25, 0.25]):
        gains = env.problem.gains[:, 0]
        assert env.problem.state["age"].tolist() == age
        assert env.problem.state["battery"].tolist() == battery
        age = [min(blocks + 1, 20) for blocks in age]
        for k in range(2):
            needed = math.ceil(1e-12 * 3 / (gains[k] * 1.5e-6))
            if sender == 0:
                battery[k] = min(battery[k] + math.floor(0.5 * 5 * gains[k] / 1.5e-6), 9)
            elif sender == k + 1 and battery[k] >= needed:
                battery[k] -= needed
                age[k] = 1
                updates += 1
        _, reward, terminated, _, info = env.step(sender)
        assert -reward == info["age"] == sum(age) / 2
    assert terminated and updates > 10


def test_the_drone_earns_the_rise_in_the_smallest_total_harvest():
    env = SwiptEnv("uav", None, action_mode="dict")
    env.reset(seed=1)
    users = env.problem.positions[:, :2]
    drone = np.zeros(2)
    totals = np.zeros(4)
    for move in np.random.default_rng(0).uniform(-2, 2, (40, 2)):
        assert (env.problem.positions[:, :2] == users).all()
        drone += move * min(1, 2 / np.hypot(*move))
        before = totals.min()
        totals += 1e6 * 0.5 * 10 * 1e-3 / (((users - drone) ** 2).sum(1) + 25)
        _, reward, terminated, _, _ = env.step({"move": move})
        assert reward == pytest.approx(totals.min() - before)
    assert terminated and np.hypot(*users.T).max() <= 15
    env.reset()
    assert (env.problem.positions[:, :2] != users).all()
    assert not env.problem.state["position"].any() and not env.problem.state["total_harvest"].any()


@pytest.mark.parametrize("scheme", ["aoi", "uav", Cart()])
@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_a_batch_and_single_environments_agree_through_resets(scheme, autoreset):
    batch = SwiptVectorEnv(scheme, None, num_envs=2, autoreset_mode=autoreset, episode_length=3)
    singles = gymnasium.vector.SyncVectorEnv(
        [lambda: SwiptEnv(scheme, None, episode_length=3)] * 2, autoreset_mode=autoreset
    )
    assert (batch.reset(seed=0)[0] == singles.reset(seed=0)[0]).all()
    batch.action_space.seed(0)
    for turn in range(9):
        if turn == 1:
            first_only = np.array([True, False])
            seen = [env.reset(options={"reset_mask": first_only})[0] for env in (batch, singles)]
            assert (seen[0] == seen[1]).all()
        actions = batch.action_space.sample()
        for ours, theirs in zip(batch.step(actions)[:4], singles.step(actions)[:4], strict=True):
            assert ours == pytest.approx(theirs)


def test_play_hands_the_policy_the_state_and_reports_the_metrics():
    (episode,) = draw_episodes("cart", 1)
    played = play(episode, lambda problem: {"push": -min(problem.state["place"], 1)})
    assert played.states["place"].tolist() == [2, 1, 0, 0, 0]
    assert played.metrics["error"].tolist() == [4, 1, 0, 0, 0]
    assert played.value == -1


def test_a_problem_of_ones_own_starts_at_the_start_or_at_its_state():
    problem = Problem([[1.0]], objective={"minimise": "error"})
    assert evaluate(problem, {"push": 1}, Cart()).metrics == {"error": 16}
    moved = problem.replace(state={"place": -2})
    outcome = evaluate(moved, {"push": 1}, Cart())
    assert (outcome.value, outcome.state["place"]) == (-1, -1)
    assert moved != problem and pickle.loads(pickle.dumps(moved)) == moved
    assert not evaluate(moved, {"push": 1.1}, Cart()).within_limits


def test_the_state_is_observed_from_minus_one_to_one():
    env = SwiptEnv(Polling(), None, action_mode="discrete")
    part = env.observation_slices["state.age"]
    assert env.reset(seed=0)[0][part].tolist() == [-1, -1]
    for _ in range(5):
        observation = env.step(0)[0]
    assert observation[part][1] == 1


def test_a_task_keeps_a_state_whose_unit_is_tiny():
    env = Task(Cart(unit=1e-9)).make()
    first = env.reset(seed=0)[0]
    assert abs(env.step(np.ones(1))[0] - first)[-1] > 0.1


def test_the_drones_task_shows_no_fading():
    # The blocks left, the drone's place, the four totals, and each user's x and y.
    assert TASKS["swipt/Drone-v0"].make().observation_space.shape == (1 + 2 + 4 + 8,)


def test_fading_has_unit_mean_power_at_any_distance():
    env = SwiptVectorEnv(Polling(), None, num_envs=4000, distance=(2, 9))
    env.reset(seed=0)
    assert (abs(env.blocks.fading) ** 2).mean(0).ravel() == pytest.approx([1, 1], abs=0.06)


@pytest.mark.parametrize(
    ("scheme", "rule"),
    [
        (Polling(oldest=7), "'age' must stay from 1 to 6, but is 7"),
        (Polling(grows_by=0.5), "'age' must be whole, but is 1.5"),
    ],
)
def test_a_state_that_breaks_its_rule_names_the_scheme_and_the_rule(scheme, rule):
    with pytest.raises(ValueError, match=f"Scheme 'polling': .*{rule}"):
        env = SwiptEnv(scheme, None, action_mode="discrete")
        env.reset(seed=0)
        for _ in range(8):
            env.step(0)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"state": None}, "names that it declares, \\['place'\\]"),
        ({"state": {"place": np.zeros(1)}}, "must have shape"),
        ({"metrics": {"eror": 0}}, "names that it declares, \\['error'\\]"),
        ({"metrics": {"error": 0.0}}, "one real number for each block"),
    ],
)
def test_physics_must_give_what_the_scheme_declares(change, rule):
    @dataclass(frozen=True)
    class Careless(Cart):
        def physics(self, blocks, push):
            return super().physics(blocks, push)._replace(**change)

    with pytest.raises(ValueError, match=f"Scheme 'careless': .*{rule}"):
        SwiptEnv(Careless(), None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: State(2, low=1, high=3, start=0), "start must stay from 1 to 3"),
        (lambda: State(2, start=[1, 2, 3]), "shape"),
        (lambda: Real(2, low=1, high=1), "low below high"),
        (lambda: get_scenario("aoi", objective={"minimise": "delay"}), "aoi has age"),
        (lambda: get_scenario("tight", objective={"maximise": "age"}), "no metrics"),
        (lambda: SwiptEnv("uav", None, doppler=10), "no use of the drawn channel"),
        (lambda: SwiptEnv("uav", None, distance=5), "needs a scenario with positions"),
    ],
)
def test_a_bad_declaration_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_no_metric_can_hide_a_key_of_info():
    class Costly(Cart):
        metrics = {"cost": Metric("Cost")}  # noqa: RUF012

    with pytest.raises(ValueError, match="no metric can be called 'cost'"):
        get_scenario("paper", scheme=Costly())


def test_a_surface_passes_on_the_state_of_the_scheme_inside_it():
    scenario = get_scenario("ris", scheme=RIS(Cart()), objective={"minimise": "error"})
    (problem,) = draw_problems(scenario, 1)
    assert scenario.sequential and problem.state["place"] == 3


@pytest.mark.parametrize("name", ["AgeOfInformation", "Drone"])
def test_a_picture_shows_the_episode_so_far(name):
    task = TASKS[f"swipt/{name}-v0"]
    check_env(task.make(), skip_render_check=True)
    env = task.make(render_mode="rgb_array")
    batch = task.make_vec(1, render_mode="rgb_array")
    env.reset(seed=0)
    batch.reset(seed=0)
    for _ in range(3):
        action = env.action_space.sample()
        env.step(action)
        batch.step(np.array([action]))
    assert (env.render() == batch.render()[0]).all()
