"""Rate against cost, training under a budget, and scoring under other conditions."""

import gymnasium
import numpy as np
import pytest
from matplotlib import pyplot
from stable_baselines3 import PPO

import agents
from baselines import solve
from swipt_bench import (
    LearningCurve,
    benchmark,
    frontier,
    load_results,
    plot_rate_energy,
    score,
    suite,
    sweep,
)
from swipt_env import (
    TASKS,
    Problem,
    PSAllocation,
    Replay,
    SwiptEnv,
    Task,
    draw_problems,
    energy_margin,
    evaluate,
    get_scenario,
)

pytestmark = pytest.mark.usefixtures("cheap_baselines")
# Every gain is 1e-3, so each of two users receives 1 mW, and could harvest 200 µW.
FLAT = get_scenario("paper", channels=np.full((100, 2, 4), 1e-3), min_energy=100e-6)
SMALL = get_scenario("near-far", users=2, subcarriers=4, tightness=0.8)
QUICK = {"schemes": "ps", "blocks": 20, "baselines": False}


def quarter_split(problem):
    """It harvests half of each demand, for a cost of 1."""
    return PSAllocation(np.full(4, 0.25), np.zeros(4, int), np.full(2, 0.25))


def test_a_policy_that_misses_shows_its_rate_and_its_cost(tmp_path):
    noise = 10 ** (-14.2) * 10e6 / 4
    rate = np.log2(1 + 0.75 * 0.25e-3 / (noise * 10**0.9))
    benchmark({"mine": quarter_split}, scenarios=FLAT, out=tmp_path, **QUICK)
    results = load_results(tmp_path)
    summary = results.summary("mine")
    assert summary.rate.value == 0
    assert [*summary.achieved_rate, *summary.cost] == pytest.approx([rate] * 3 + [1] * 3)
    frame = results.to_frame().query("policy == 'mine'")
    assert frame[["achieved_rate", "cost"]].mean().tolist() == pytest.approx([rate, 1])
    for text in (str(results), results.to_latex(), results._repr_html_()):
        assert f"{rate:.1f}" in text and "1.00" in text and "miss=0" in text
    assert r"\begin{table}" in results.to_latex()

    point = LearningCurve("ps", FLAT).record(0, quarter_split)
    assert (point.achieved_rate, point.cost, point.cost_high) == pytest.approx((rate, 1, 1))


def test_a_failed_decision_misses_every_demand():
    results = benchmark({"broken": lambda problem: 1 / 0}, scenarios=FLAT, **QUICK)
    assert results.summary("broken").cost.value == 2


def test_an_episodes_cost_is_what_its_reward_loses():
    scenario = get_scenario("battery", users=2, subcarriers=4, episode_length=8, penalty=3)
    summary = benchmark({"mine": quarter_split}, scenarios=scenario, **QUICK).summary("mine")
    assert summary.cost.value > 0
    assert summary.reward.value == pytest.approx(
        summary.achieved_rate.value - 3 * summary.cost.value
    )


def test_the_soft_optimum_is_on_the_frontier_and_a_constant_is_below_it():
    task = Task("ts", SMALL, budget=0.2)
    scores = frontier(task, {"zeros": lambda observation: np.zeros(15)}, blocks=20, quiet=True)
    assert 0 < scores.policies["zeros"].share.high < 0.95
    assert scores.policies["zeros"].lead.value < 0 < scores.frontier.gap < 1e-3
    env = task.make()
    blocks = iter(draw for draws in suite.episodes(task.scenario, 0, 20) for draw in draws)

    def optimal(observation):
        env.reset(options={"problem": next(blocks).true.problem(0)})
        return env.encode(solve(env.problem, "ts", penalty=2).allocation)

    exact = frontier(task, {"soft": optimal}, blocks=20, quiet=True)
    assert exact.policies["soft"].share.value == pytest.approx(1, abs=3e-3)


def test_a_task_with_a_budget_gives_the_plain_rate():
    env = gymnasium.make("swipt/Constrained-v0")
    env.reset(seed=0)
    _, reward, terminated, _, info = env.step(np.full(45, -1.0))
    assert reward == info["weighted_sum_rate"] and info["cost"] > 0 and terminated
    batch = gymnasium.make_vec("swipt/Constrained-v0", 3, budget=0.5)
    batch.reset(seed=0)
    _, rewards, _, _, info = batch.step(batch.action_space.sample())
    assert (rewards == info["weighted_sum_rate"]).all() and batch.budget == 0.5


def test_a_score_with_a_budget_is_against_the_frontier():
    result = score(lambda observation: np.zeros(45), "swipt/Constrained-v0", quiet=True)
    best = result.on_frontier.frontier.rate_at(result.cost.value)
    share = result.on_frontier.policies["your policy"].share.value
    assert share == pytest.approx(result.achieved_rate.value / best)
    assert "OVER THE BUDGET: your policy" in " ".join(str(result).split())


@pytest.mark.parametrize("mode", ["prices", "assisted", "discrete"])
def test_a_mode_that_meets_the_demands_takes_no_budget(mode):
    for refused in (
        lambda: Task("ts", SMALL, action_mode=mode, budget=0.2),
        lambda: agents.TrainSettings("ts", SMALL, action_mode=mode, budget=0.2),
        lambda: agents.LagrangianReward(SwiptEnv("ts", SMALL, action_mode=mode), 0.2),
    ):
        with pytest.raises(ValueError, match="itself meets the demands"):
            refused()
    assert Task("ts", "battery", action_mode=mode, budget=0.2).budget == 0.2


def test_the_multiplier_of_a_plain_environment_settles_where_the_cost_meets_the_budget():
    env = agents.LagrangianReward(SwiptEnv("ps", FLAT, action_mode="dict"), 0.6, rate=4e-4)
    env.reset(seed=0)
    costs = []
    for _ in range(3000):  # A stand-in for a learner: its split grows with the multiplier.
        before = env.multiplier
        action = {"power": np.full(4, 0.25), "owner": np.zeros(4, int)}
        action = env.unwrapped.encode(PSAllocation(**action, split=np.full(2, min(before / 8, 1))))
        _, reward, _, _, info = env.step(action)
        assert reward == pytest.approx(info["weighted_sum_rate"] - before * info["cost"])
        costs.append(info["cost"])
    assert np.mean(costs[-500:]) == pytest.approx(0.6, abs=0.05)


@pytest.mark.slow
def test_ppo_lagrangian_keeps_to_its_budget(tmp_path):
    task = Task("ts", SMALL, budget=0.15)
    agent = agents.train(agents.TrainSettings(task=task, steps=150_000, checkpoints=1), tmp_path)
    point = frontier(task, {"agent": agent}, blocks=300, quiet=True).policies["agent"]
    assert point.cost.value == pytest.approx(0.15, abs=0.06) and point.share.value > 0.8


def test_demands_are_drawn_from_their_range():
    drawn = draw_problems(get_scenario("paper", min_energy_range=("50uW", "100uW")), 100)
    demands = np.array([problem.min_energy for problem in drawn])
    assert 50e-6 <= demands.min() < 52e-6 and 98e-6 < demands.max() <= 100e-6
    assert abs(np.corrcoef(demands.T)[0, 1]) < 0.3
    drawn = draw_problems(SMALL.replace(tightness_range=(0.2, 0.6)), 100)
    tightness = np.array([1 / energy_margin(problem).factor for problem in drawn])
    assert 0.2 <= tightness.min() < 0.23 and 0.57 < tightness.max() <= 0.6
    assert SMALL.replace(tightness_range=(0.2, 0.6)).replace(tightness=0.8) == SMALL
    with pytest.raises(ValueError, match="alternatives"):
        SMALL.replace(min_energy_range=(0, 1e-6), tightness=0.5)


@pytest.mark.parametrize("make", [lambda: SwiptEnv("ps", SMALL), Task("ps", SMALL).make])
def test_a_reset_plays_the_users_block(make):
    env, problem = make(), Problem([[1e-3, 2e-3, 1e-3, 3e-3], [2e-3, 1e-3, 1e-3, 1e-4]], 1e-4)
    env.reset(seed=0, options={"problem": problem})
    assert env.problem == problem
    action = env.action_space.sample()
    outcome = evaluate(problem, env.decode(action))
    info = env.step(action)[4]
    assert (info["weighted_sum_rate"], info["cost"]) == pytest.approx((outcome.value, outcome.cost))
    assert env.problem == draw_problems(SMALL, 2)[1]
    with pytest.raises(ValueError, match="users=1"):
        env.reset(options={"problem": Problem([[1e-3]])})


def test_the_training_part_is_scored_apart_from_the_held_out_one():
    gains = np.full((50, 2, 4), 1e-3)
    gains[:40] *= 2  # Only in the training part does a quarter meet the demands.
    scenario = FLAT.replace(channels=Replay(gains))
    scored = {
        part: benchmark({"mine": quarter_split}, scenarios=scenario, part=part, **QUICK)
        for part in ("train", "test")
    }
    assert [own.summary("mine").cost.value for own in scored.values()] == pytest.approx([0, 1])
    assert "(training part)" in scored["train"].scenarios[0] and "training" not in str(
        scored["test"]
    )
    with pytest.raises(ValueError, match="no training part"):
        benchmark(scenarios=SMALL, part="train", **QUICK)


def test_an_equivariant_model_is_swept_over_sizes_and_an_mlp_says_why_not():
    env = SwiptEnv("ps", SMALL)
    network = {"scheme": "ps", "users": 2, "width": 4, "rounds": 1}
    short = {"n_steps": 8, "batch_size": 8, "seed": 0}
    models = {
        "any": PPO(agents.EquivariantPolicy, env, policy_kwargs=network, **short).learn(8),
        "mlp": PPO("MlpPolicy", env, **short).learn(8),
    }
    with pytest.warns(UserWarning, match="mlp was trained for 2 users"):
        study = sweep(
            models, vary={"users": [2, 3], "subcarriers": [4, 6]}, scenario=SMALL, **QUICK
        )
    rates = study.to_frame().set_index("policy")["achieved_rate"]
    assert (rates["any"] > 0).all() and rates["mlp"].notna().sum() == 1


def test_one_channels_region_is_for_each_user_and_pyplot_can_show_it():
    pyplot.close("all")
    figure = plot_rate_energy(Problem(np.full((2, 4), 1e-3)), "ub")
    (axes,) = figure.axes
    assert axes.get_xlabel() == "Minimum harvested power per user (µW)"
    assert axes.lines[0].get_xdata().max() == pytest.approx(200, rel=2e-3)
    assert pyplot.get_fignums() and pyplot.gcf() is figure


def test_the_named_task_has_a_budget():
    assert agents.TrainSettings(task="Constrained").budget == TASKS["swipt/Constrained-v0"].budget
