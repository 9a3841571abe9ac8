"""Positions, nodes and links."""

import numpy as np
import pytest
from scipy.io import savemat

from swipt_env import Disc, Link, Node, SwiptEnv, SwiptVectorEnv, draw_problems, get_scenario


def blocks_of(scenario, count=4000, scheme=None):
    envs = SwiptVectorEnv(scheme, scenario, num_envs=count)
    envs.reset(seed=0)
    return envs.blocks


def test_a_links_mean_power_and_direct_share_are_as_stated():
    links = {"up": Link("users", "relay", 2, 3), "down": Link("ap", "relay")}
    nodes = {"relay": Node((3, 4), antennas=2)}
    found = blocks_of(get_scenario("wpcn", positions=[(3, 0)] * 4, nodes=nodes, links=links))
    up, down = found.links["up"], found.links["down"]
    assert (up.shape[1:], down.shape[1:]) == ((2, 1, 4), (2, 1, 1))
    assert (abs(up) ** 2).mean() == pytest.approx(1e-3 / 4**2, rel=0.03)
    assert (abs(up.mean(0)) ** 2).mean() == pytest.approx(0.75e-3 / 4**2, rel=0.03)
    assert (abs(down) ** 2).mean() == pytest.approx(1e-3 / 5**2.5, rel=0.05)


def test_users_are_dropped_uniformly_in_a_disc_for_the_papers_schemes_too():
    scenario = get_scenario("paper", positions=Disc((0, 0), 5), subcarriers=4, min_energy=0)
    metres = (1e-3 / blocks_of(scenario, scheme="ps").gains.mean(2)) ** (1 / 3)
    assert metres.max() <= 5 and np.mean(metres < 2.5) == pytest.approx(0.25, abs=0.02)


def test_a_new_link_leaves_the_other_draws_as_they_are():
    ris = get_scenario("ris")
    more = ris.replace(links=ris.links | {"back": Link("users", "ap")})
    old, new = (draw_problems(own, 1)[0] for own in (ris, more))
    assert (old.channel == new.channel).all() and (
        old.links["incident"] == new.links["incident"]
    ).all()


def test_links_move_and_go_stale():
    now, late = (draw_problems(get_scenario("ris", doppler=50, csi_delay=d), 3) for d in (0, 1))
    assert late[2].links["reflected"] == pytest.approx(now[1].links["reflected"], abs=1e-12)
    change = abs(now[2].links["reflected"] - now[1].links["reflected"]).mean()
    assert 0 < change < 0.3 * abs(now[1].links["reflected"]).mean()


def test_three_links_are_read_from_one_file_with_the_draws_last(tmp_path):
    rng = np.random.default_rng(0)
    shapes = {"Hd": (3, 2, 20), "G": (8, 2, 20), "Hr": (3, 8, 20)}
    arrays = {name: rng.normal(size=(*shape, 2)) @ [1e-3, 1e-3j] for name, shape in shapes.items()}
    savemat(tmp_path / "set.mat", arrays)
    tables = {"channels": "Hd", "links.incident": "G", "links.reflected": "Hr"}
    text = "".join(
        f'[{t}]\nfile = "set.mat"\nvariable = "{v}"\naxes = "kmt"\n' for t, v in tables.items()
    )
    (tmp_path / "set.toml").write_text(f'base = "sdma"\nscheme = "ris"\n{text}')
    problem = draw_problems(tmp_path / "set.toml", 6)[5]
    found = problem.channel, problem.links["incident"], problem.links["reflected"]
    for own, saved in zip(found, arrays.values(), strict=True):
        np.testing.assert_allclose(own[:, 0], saved[..., 5])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"positions": [(6, 1.5), (1, 1), (2, 2), (3, 3)]},
            "user 0 stands on top of node 'surface'",
        ),
        ({"links": {"incident.target": "wall"}}, "Unknown node"),
        ({"links": {"incident": None}}, "'incident' is missing"),
    ],
)
def test_a_wrong_layout_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        SwiptEnv(None, get_scenario("ris", **changes))
