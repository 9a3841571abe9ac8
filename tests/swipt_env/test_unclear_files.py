"""Files that name their layout are read by it. Of the others, every piece of advice works."""

import ast
import csv
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from swipt_env import get_scenario, load_channels, load_harvester

FILES = Path(__file__).parents[1] / "data" / "users_files"
with (FILES / "cases.tsv").open(encoding="utf-8") as file:
    CASES = [*csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)]
NAMES = {"np": np} | {own.__name__: own for own in (get_scenario, load_channels, load_harvester)}


def outcome(read, *arguments, **options):
    """What it gives, if anything, and all that it says."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(*arguments, **options), [str(own.message) for own in caught]
        except ValueError as error:
            return None, [str(error)]


def advice_in(message):
    pattern = r"axes='(\w+)'(?: with index=(\{.*?\}))?"
    return [
        {"axes": a, "index": ast.literal_eval(i or "None")} for a, i in re.findall(pattern, message)
    ]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_file_is_read_right_or_asked_about(case):
    path = FILES / case["file"]
    found, said = outcome(eval, case["read as"], NAMES | {"path": path})
    right = path.with_suffix(".expected.npy")
    expected = np.load(right) if right.exists() else 5.1e-4 if case["may ask"] == "no" else None

    def is_right(own):
        return (
            own is not None
            and np.shape(own) == np.shape(expected)
            and np.allclose(own, expected, 1e-9, 0)
        )

    if not is_right(found):
        assert case["may ask"] == "yes" and len(said) == 1
        assert re.search(case["message must match"], said[0])
        assert expected is None or any(
            is_right(load_channels(path, **own)) for own in advice_in(said[0])
        )


SHAPES = [
    (400, 4), (4, 8), (4, 100), (12, 1), (12, 8, 3), (3, 4, 40), (50, 3, 4), (4, 1, 8, 1),
    (4, 2, 8, 16), (4, 1, 8, 16, 5), (3, 1, 1, 4, 1, 12), (3, 2, 1, 4, 5, 12),
    (2, 3, 1, 2, 4, 5, 12), (1, 8, 4, 2),
]  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("unit", [1, 1j])
def test_every_piece_of_advice_works_and_ends_the_doubt(tmp_path, shape, unit):
    np.save(path := tmp_path / "h.npy", unit * np.random.default_rng(0).uniform(1, 2, shape))
    _, said = outcome(load_channels, path)
    # Real gains cannot be of antennas.
    assert len(said) == (unit == 1j or shape not in ((4, 8), (50, 3, 4)))
    for options in advice_in("".join(said)):
        found, more = outcome(load_channels, path, **options)
        assert found is not None and not more, options


@pytest.mark.parametrize(
    "shape", [(4, 64), (4, 52), (100, 3, 30), (2, 4, 64), (4, 1, 1, 64)], ids=str
)
def test_the_usual_layouts_draw_no_warning(tmp_path, shape):
    np.save(tmp_path / "h.npy", np.full(shape, 1j))
    assert outcome(load_channels, tmp_path / "h.npy")[1] == []


def test_scalars_that_give_the_sizes_give_the_advice(tmp_path):
    savemat(tmp_path / "h.mat", {"H": np.full((3, 32), 1j), "numUsers": 3, "Nt": 32})
    assert "Or: axes='km' (" in outcome(load_channels, tmp_path / "h.mat")[1][0]


def test_deepmimos_time_is_the_snapshots(tmp_path):
    values = np.random.default_rng(0).normal(size=(3, 1, 4, 6, 5)) * 1j
    np.save(tmp_path / "h.npy", values)
    found = load_channels(tmp_path / "h.npy", axes="deepmimo")
    np.testing.assert_array_equal(found, np.einsum("kmnt->tknm", values[:, 0]))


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
    assert outcome(load_channels, tmp_path / "h.csv", **options)[0][0].tolist() == expected


def test_a_variable_that_is_no_column_is_refused():
    for read in (
        load_channels,
        lambda path, **own: get_scenario("traffic", arrivals={"file": path, **own}),
    ):
        with pytest.raises(ValueError, match=r"Unknown variable.*down_rate"):
            read(FILES / "trace_named_column.csv", variable="absent")
