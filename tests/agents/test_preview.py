"""`preview` is the step, with gradients."""

import subprocess
import sys

import numpy as np
import pytest
import torch

import agents
from swipt_env import (
    PS,
    RIS,
    TS,
    WPCN,
    Harvester,
    SwiptVectorEnv,
    draw_problems,
    evaluate,
    get_scenario,
)
from tests.own_schemes import FLAT, Broadcast, Scheduled

SMALL = get_scenario(users=2, subcarriers=4)
LOGISTIC = Harvester.logistic(24e-3, 150, 0.014)
CHANGES = [
    {},
    {"harvester": LOGISTIC, "objective": "harvested-power", "min_rate": 0.5},
    {"harvester": "P2110B", "objective": "energy-efficiency", "antennas": 2},
    {"battery_capacity": 1e-4, "arrivals": "poisson", "arrival_rate": 2, "buffer": 9},
    {"arrivals": "poisson", "arrival_rate": 0.3, "buffer": 9, "min_rate": 3},
    {"objective": "max-min", "csi_error": 0.1, "receivers": ["information", "both"]},
]
CASES = [
    (scheme, SMALL.replace(**own), "direct") for scheme in ("ts", "ps", "ub") for own in CHANGES
]
CASES += [(None, name, "direct") for name in ("sdma", "sdma-power", "ris", "wpcn", "wpcn-battery")]
CASES += [(None, name, "prices") for name in ("sdma", "sdma-power", "ris")]
CASES += [(RIS(TS()), "ris", "direct"), (RIS(PS()), "ris", "direct")]
CASES += [
    (Scheduled(), FLAT, "direct"),
    (Broadcast(0.1), FLAT, "direct"),
    (RIS(WPCN()), "ris", "direct"),
]


@pytest.mark.parametrize(("scheme", "scenario", "mode"), CASES)
def test_it_agrees_with_the_step_and_with_finite_differences(scheme, scenario, mode):
    envs = SwiptVectorEnv(scheme, scenario, num_envs=3, action_mode=mode)
    envs.reset(seed=0)
    rng = np.random.default_rng(0)
    actions = rng.uniform(-0.8, 0.8, envs.action_space.shape).astype(np.float32)
    tensor = torch.tensor(actions, dtype=torch.float64, requires_grad=True)
    found, way = envs.preview(tensor), rng.normal(size=actions.shape)
    found.reward.sum().backward()
    ahead, behind = (envs.preview(actions + step * way).reward for step in (1e-6, -1e-6))
    assert (tensor.grad.numpy() * way).sum(1) == pytest.approx((ahead - behind) / 2e-6, 1e-4, 1e-6)

    lowest = torch.full(actions.shape, -1.0, requires_grad=True)  # No power, and no time.
    (reward := envs.preview(lowest).reward).sum().backward()
    assert reward.dtype == torch.float32 and lowest.grad.isfinite().all()

    _, rewards, *_, info = envs.step(actions)
    assert found.reward.detach().numpy() == pytest.approx(rewards, 1e-6, 1e-9)
    for name in ("cost", "rates", "harvested", "transmit_power"):
        assert getattr(found, name).detach().numpy() == pytest.approx(info[name], 1e-6, 1e-15)


def test_the_environments_load_without_torch():
    script = (
        "import sys, swipt_env; swipt_env.SwiptEnv('sdma', None); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_network_for_beams_is_equivariant_and_blind_to_the_antennas_basis():
    agent, (problem,) = agents.pretrained("sdma"), draw_problems("sdma", 1)
    turned = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j])[0]
    other = problem.replace(channel=problem.channel[::-1] @ turned)
    rates, reordered = (evaluate(own, agent(own), "sdma").rates for own in (problem, other))
    assert rates.sum() > 10 and reordered[::-1] == pytest.approx(rates, abs=1e-2)


@pytest.mark.slow
def test_the_gradient_learner_learns_a_users_scheme(tmp_path):
    settings = agents.TrainSettings(Broadcast(0.1), FLAT, steps=40_000, checkpoints=1)
    agent = agents.train(settings, tmp_path)
    first, last = np.loadtxt(tmp_path / "curve.csv", delimiter=",", skiprows=1, usecols=2)
    assert agent.settings["algorithm"] == "gradient" and last > max(first + 0.1, 0.8)
