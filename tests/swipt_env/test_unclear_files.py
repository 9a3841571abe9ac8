"""Files that name their layout are read by it. Of the others, every piece of advice works."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from swipt_env import get_scenario, load_channels, load_harvester
from tests.refusals import offered, questions_in, readings, refusal

pytestmark = pytest.mark.filterwarnings("error")
FILES = Path(__file__).parents[1] / "data" / "users_files"
with (FILES / "cases.tsv").open(encoding="utf-8") as file:
    CASES = [*csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)]


def read_as_in(case, **answers):
    def scenario(name, arrivals, **fields):
        return get_scenario(name, arrivals=arrivals | answers, **fields)

    def channels(path, **options):
        return load_channels(path, **options | answers)

    names = {"get_scenario": scenario, "load_channels": channels, "load_harvester": load_harvester}
    return eval(case["read as"], names | {"np": np, "path": FILES / case["file"]})


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_file_is_read_right_or_asked_about(case):
    right = (FILES / case["file"]).with_suffix(".expected.npy")
    if not right.exists() and case["may ask"] == "yes":
        assert re.search(case["message must match"], refusal(read_as_in, case))
        return
    expected = np.load(right) if right.exists() else np.array(5.1e-4)
    results = readings(read_as_in, case) if case["may ask"] == "yes" else [read_as_in(case)]
    assert any(r.shape == expected.shape and np.allclose(r, expected, 1e-9, 0) for r in results)


SHAPES = [
    (400, 4), (4, 8), (4, 100), (12, 1), (12, 8, 3), (3, 4, 40), (50, 3, 4), (4, 1, 8, 1),
    (4, 2, 8, 16), (4, 1, 8, 16, 5), (3, 1, 1, 4, 1, 12), (3, 2, 1, 4, 5, 12),
    (2, 3, 1, 2, 4, 5, 12), (1, 8, 4, 2), (4, 64, 1000), (4, 64, 128), (3,),
]  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("unit", [1, 1j])
def test_every_piece_of_advice_works_and_ends_the_doubt(tmp_path, shape, unit):
    np.save(path := tmp_path / "h.npy", unit * np.random.default_rng(0).uniform(1, 2, shape))
    # Real gains cannot be of antennas.
    if unit == 1 and shape in ((4, 8), (50, 3, 4)):
        assert load_channels(path).shape[-2:] == shape[-2:]
    else:
        assert str(shape) in refusal(load_channels, path)
        assert readings(load_channels, path)


@pytest.mark.parametrize("command", ["solve h.mat", "demos d.npz --blocks 1 --channels h.mat"])
def test_a_commands_advice_can_be_pasted(swipt, tmp_path, command):
    losses = np.random.default_rng(0).uniform(30, 40, (20, 3))
    savemat(tmp_path / "h.mat", {"H": -losses, "G": losses})
    words = [*command.split(), "--set", "min_energy=0"]
    status, _, errors = swipt(*words)
    questions = questions_in(errors)
    assert status and len(questions) == 3
    flags = [flag for answers in questions for flag in answers[0][1]]
    status, output, _ = swipt(*words, *flags)
    assert status == 0 and "variable H, axes nk (20 subcarriers, 3 users), gains in dB" in output


@pytest.mark.parametrize(
    "shape", [(4, 64), (4, 52), (100, 3, 30), (2, 4, 64), (4, 1, 1, 64)], ids=str
)
def test_the_usual_layouts_need_no_option(tmp_path, shape):
    np.save(tmp_path / "h.npy", np.full(shape, 1j))
    assert load_channels(tmp_path / "h.npy").shape[-1] == shape[-1]


def test_scalars_that_give_the_sizes_give_the_advice(tmp_path):
    savemat(tmp_path / "h.mat", {"H": np.full((3, 32), 1j), "numUsers": 3, "Nt": 32})
    assert offered(load_channels, tmp_path / "h.mat")[0] == {"axes": "km"}


def test_deepmimos_responses_are_scaled_and_its_time_is_the_snapshots(tmp_path):
    values = np.random.default_rng(0).normal(size=(3, 1, 4, 6, 5)) * 1j
    np.save(tmp_path / "h.npy", values)
    assert {"fft_size": 512} in offered(load_channels, tmp_path / "h.npy", axes="deepmimo")
    found = load_channels(tmp_path / "h.npy", axes="deepmimo", fft_size=64)
    np.testing.assert_array_equal(found, 8 * np.einsum("kmnt->tknm", values[:, 0]))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("user,x (m),y (m),gain\na,1,2,0.1\nb,3,-,0.2", {}, [[0.1], [0.2]]),
        (
            "user,sc0,sc1,sc2\na,0.1,-,0.3\nb,0.4,,0.6",
            {"subcarriers": [0, 2]},
            [[0.1, 0.3], [0.4, 0.6]],
        ),
        ("user,gain,snr\na,0.1,\nb,0.2,7", {"variable": "gain"}, [[0.1], [0.2]]),
        ("user,gain\nue1,0.1\nue10,0.3\nue2,0.2", {}, [[0.1], [0.2], [0.3]]),
    ],
)
def test_only_the_columns_that_hold_gains_are_read(tmp_path, text, options, expected):
    (tmp_path / "h.csv").write_text(text)
    assert load_channels(tmp_path / "h.csv", **options)[0].tolist() == expected


def test_a_variable_that_is_no_column_is_refused():
    for read in (
        load_channels,
        lambda path, **own: get_scenario("traffic", arrivals={"file": path, **own}),
    ):
        with pytest.raises(ValueError, match=r"Unknown variable.*down_rate"):
            read(FILES / "trace_named_column.csv", variable="absent")
