"""Traces, harvester tables, workbooks and channels, as their owners save them."""

import logging
import re
from pathlib import Path

import gymnasium
import h5py
import numpy as np
import pytest
from scipy.io import savemat

from swipt_env import get_scenario, load_channels, load_harvester
from swipt_env.scenarios.stream import BlockStream
from tests.refusals import offered

pytestmark = pytest.mark.filterwarnings("error")
FILES = Path(__file__).parents[1] / "data" / "users_files"
CURVE = "Pin (dBm),Efficiency (%)\n-20,4\n-10,33\n0,54\n"


def expected(name):
    return np.load(FILES / f"{name.split('.')[0]}.expected.npy")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "own.csv").write_text(text)
        return tmp_path / "own.csv"

    return save


def arrivals(path, users=4, **options):
    """At 10 MHz and 1 ms, so 1 is 10 Mbit/s, or 10,000 bits."""
    scenario = get_scenario("traffic", users=users, arrivals={"file": path, **options})
    return np.array(scenario.arrivals)


@pytest.mark.parametrize("kind", ["units", "on_off", "dead_option", "long"])
def test_a_trace_gives_its_arrivals(kind):
    name = f"trace_{kind}.csv"
    unit = None if kind == "units" else "bit/s/Hz"
    np.testing.assert_allclose(arrivals(FILES / name, unit=unit), expected(name))


def test_times_are_never_a_user(saved):
    with pytest.raises(ValueError, match=r"4 users\); got shape \(\d+, 3\)"):
        arrivals(FILES / "trace_time_as_user.csv", unit="bit/s/Hz")
    bare = saved("".join(f"{0.001 * row},1,{row % 2}\n" for row in range(9)))
    with pytest.raises(ValueError, match="could be times"):
        arrivals(bare, 3)
    assert arrivals(bare, 2, label_column=True, unit="bit/s/Hz")[:2].tolist() == [[1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("header", "unit", "one"),
    [
        ("node1_bytes", None, 8e-4),
        ("ue1 (bits)", None, 1e-4),
        ("ue1_Mbps", None, 0.1),
        ("ue1 [kB/s]", None, 8e-4),
        ("ue1 (bit/s/Hz)", None, 1),
        ("UE1 (MBPS)", None, 0.1),
        ("txbytes", None, 8e-4),
        ("ue1 (bytes per slot)", None, 8e-4),
        ("Traffic in kbit/s\nue1", None, 1e-4),
        ("ue1", "kbit", 0.1),
        ("ue1_packets", "1500 bytes", 1.2),
    ],
)
def test_a_traces_unit_is_believed_and_named(saved, caplog, header, unit, one):
    with caplog.at_level(logging.INFO, "swipt_env.readers"):
        found = arrivals(saved(f"{header}\n3\n0\n1\n"), 1, unit=unit)
    np.testing.assert_allclose(found[:, 0], np.array([3, 0, 1]) * one)
    assert re.search(r"arrivals in (.+?),", caplog.text)[1] in (unit or header)


def test_on_off_traces_load_with_or_without_a_header(saved):
    for seed in range(20):
        trace = 9 * (np.random.default_rng(seed).random((30, 4)) < 0.25)
        rows = "\n".join(",".join(map(str, row)) for row in trace)
        for header in ("", "a,b,c,d\n"):
            np.testing.assert_array_equal(arrivals(saved(header + rows), unit="bit/s/Hz"), trace)


def test_a_packet_log_is_binned_into_blocks(saved):
    log = "time (ms),user,size (bytes),note\n0.2,b,1250,x\n0.9,b,2500,y\n1.0,a,1250,x\n3.5,b,125,x"
    found = arrivals(saved(log), 2)
    assert sorted(found.T.round(9).tolist()) == [[0, 1, 0, 0], [3, 0, 0, 0.1]]


def test_a_trace_is_held_out_and_shuffled():
    trace = np.arange(400.0).repeat(4).reshape(-1, 4) / 100
    options = {"shuffle": True, "test_share": 0.25}
    scenario = get_scenario("traffic", arrivals=trace, episode_length=10)
    scenario = get_scenario(scenario, arrivals=options)

    def seen(seed):
        env = gymnasium.make("SWIPT-PS-v0", scenario=scenario)
        env.reset(seed=seed)
        return [env.step(env.action_space.sample())[4]["arrivals"][0] for _ in range(10)]

    runs = [seen(seed) for seed in (0, 0, *range(1, 30))]
    assert runs[0] == runs[1] != runs[2]
    assert 2 < np.max(runs) < 3 <= BlockStream(scenario, "test")._generated.min()


@pytest.mark.parametrize(
    "name",
    [
        "harvester_columns.csv",
        "harvester_vectors.mat",
        "notes_column.csv",
        "percent_cells.xlsx",
        "micro_sign.xlsx",
    ],
)
def test_a_table_gives_its_curve(name):
    assert load_harvester(FILES / name)(1e-3) == pytest.approx(0.54e-3)


def test_noise_is_levelled_downwards():
    with pytest.warns(UserWarning, match="levelled"):
        assert load_harvester(FILES / "harvester_below_zero.csv")(1e-3) == pytest.approx(0.54e-3)
    with pytest.warns(UserWarning, match="levelled"):
        curve = load_harvester(FILES / "harvester_dip.csv")
    dbm, percent = np.loadtxt(FILES / "harvester_dip.csv", delimiter=",", skiprows=1).T
    watts = 10 ** (dbm / 10 - 3)
    assert (curve(watts) <= watts * percent / 100 * (1 + 1e-12)).all()
    assert curve(1e-3) == pytest.approx(0.52e-3)


def test_a_real_fall_is_refused_unless_asked(saved):
    path = saved(CURVE + "3,20\n6,30\n")
    with pytest.raises(ValueError, match="at line 5 it falls"):
        load_harvester(path)
    assert load_harvester(path, on_fall="end")(1.0) == pytest.approx(0.54e-3)
    with pytest.warns(UserWarning, match="levelled"):
        assert load_harvester(path, on_fall="level")(1e-3) == pytest.approx(0.2e-3 * 10**0.3)


def test_several_sweeps_are_asked_about(saved):
    rows = [f"{f},{x},{e + f / 100}" for f in (900, 2400) for x, e in ((-10, 10), (0, 20))]
    path = saved("\n".join(["freq (MHz),Pin (dBm),PCE (%)", *rows]))
    assert offered(load_harvester, path) == [{"select": {"freq": 900}}, {"select": {"freq": 2400}}]
    scenario = get_scenario("paper", harvester={"file": path, "select": {"freq": 2400}})
    assert scenario.harvester(1e-3) == pytest.approx(0.44e-3)


def test_a_density_is_not_a_power():
    with pytest.raises(ValueError, match="effective area"):
        load_harvester(FILES / "harvester_density.csv")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("wrong_dimension.xlsx", {}),
        ("split_parts.h5", {}),
        ("compound_names.h5", {"axes": "kn"}),
        ("antenna_axis.npy", {"axes": "sionna", "index": {4: 0}}),
        ("cell_per_user.mat", {"index": {1: 0}}),
    ],
)
def test_a_file_gives_its_gains(name, options):
    np.testing.assert_allclose(load_channels(FILES / name, **options), expected(name), rtol=1e-6)


def test_formulas_without_values_are_refused():
    with pytest.raises(ValueError, match="no stored values"):
        load_channels(FILES / "unsaved_formulas.xlsx")


def test_a_handles_copy_does_not_replace_a_variable():
    assert load_channels(FILES / "octave_handle.txt").flat[0] == 0.00101


@pytest.mark.parametrize(
    ("shape", "tool", "index", "read"),
    [
        ((1, 3, 1, 1, 1, 14, 16), "sionna", None, (14, 3, 16)),
        ((3, 1, 4, 16), "deepmimo", {2: 0}, (1, 3, 16)),
    ],
)
def test_a_tools_layout_is_named(tmp_path, shape, tool, index, read):
    values = np.random.default_rng(0).exponential(size=shape)
    np.save(tmp_path / "h.npy", values)
    assert offered(load_channels, tmp_path / "h.npy")[0]["axes"] == tool
    fft_size = 1 if tool == "deepmimo" else None
    gains = load_channels(tmp_path / "h.npy", axes=tool, index=index, fft_size=fft_size)
    assert gains.shape == read
    np.testing.assert_array_equal(gains[0], values.squeeze()[:, 0])


def test_parts_in_two_variables_are_one_response(tmp_path):
    parts = np.random.default_rng(0).normal(size=(2, 3, 16))
    savemat(tmp_path / "h.mat", {"Hre": parts[0], "Him": parts[1]})
    np.testing.assert_allclose(load_channels(tmp_path / "h.mat")[0], (parts**2).sum(0))


def test_an_empty_cell_in_octaves_hdf5_is_passed_over(tmp_path):
    gains = np.random.default_rng(0).exponential(size=(2, 5))
    with h5py.File(tmp_path / "h.mat", "w") as file:
        for name, kind, value in (("G", "matrix", gains.T), ("c", "cell", np.zeros(2, int))):
            group = file.create_group(name)
            group.attrs["OCTAVE_NEW_FORMAT"] = 1
            group["type"], group["value"] = np.bytes_(kind), value
        file["c"].attrs["OCTAVE_EMPTY_MATRIX"] = 1
    np.testing.assert_array_equal(load_channels(tmp_path / "h.mat")[0], gains)
