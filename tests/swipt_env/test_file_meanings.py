"""A column's meaning comes from its name or an option, and its times are honoured."""

import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from baselines import solve
from swipt_bench import plot_positions
from swipt_bench.cli.options import changes_from
from swipt_env import Disc, draw_problems, get_scenario, load_channels, load_harvester
from swipt_env.readers.traces import TraceOptions, load_trace
from tests.refusals import offered, questions_in, readings, refusal

pytestmark = pytest.mark.filterwarnings("error")
FILES = Path(__file__).parents[1] / "data" / "more_files"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return save


def mbits(path, **options):
    """Mbit/s in each block of 1 ms."""
    return 10 * load_trace(path, TraceOptions(**options), 10e6, 1e-3)


@pytest.mark.parametrize(
    ("name", "options", "means"),
    [
        ("tbs_every_20ms.csv", {"variable": "TBS", "unit": "bytes"}, [0.5]),
        ("commented_header.txt", {}, [5, 2, 6, 2]),
        ("min_is_no_clock.csv", {}, [4, 2]),
        ("camel_unit.csv", {}, [50 / 3, 40 / 3]),
        ("whole_seconds.csv", {"time_unit": "s"}, [2]),
        ("column_order.csv", {}, [2, 8]),
        ("units_row.csv", {}, [11 / 3, 16 / 3]),
        ("thousands.csv", {}, [1.6105, 0.692875]),
    ],
)
def test_a_trace_has_its_true_mean(name, options, means):
    assert mbits(FILES / name, **options).mean(axis=0) == pytest.approx(means)
    if options:
        assert any(np.allclose(r.mean(axis=0), means) for r in readings(mbits, FILES / name))


def test_a_rate_holds_until_the_next_row(saved):
    path = saved("time (ms),ue1 (Mbit/s)\n0,1\n2.5,5\n3,9\n4,2")
    assert mbits(path)[:, 0] == pytest.approx([1, 1, 3, 9, 2])


def test_each_users_rate_holds_until_its_own_next_row(saved):
    path = saved("t_ms,ue,Mbps\n0,10,1\n0,2,4\n1,2,5\n2,10,3")
    assert mbits(path).T.tolist() == [[4, 5, 5], [1, 1, 3]]


def test_amounts_are_spread_over_their_interval_and_an_absent_one_is_empty(saved):
    path = saved("time (ms),bytes\n0,500\n2,1000\n4,250\n8,250")
    assert mbits(path)[:, 0] == pytest.approx([2, 2, 4, 4, 1, 1, 0, 0, 1, 1])


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("when", ["2024-01-31T23:59:59Z", "2024-02-01T01:00:00+01:00", "2024-02-01T00:00:01Z"]),
        ("td", ["31/01/2024 23:59:59", "01/02/2024 00:00:00", "01/02/2024 00:00:01"]),
        ("td", ["1/31/24 11:59:59 PM", "2/1/24 12:00:00 AM", "2/1/24 12:00:01 AM"]),
        ("Zeit", ["01.02.2024 23:59:59,0", "02.02.2024 00:00:00,0", "02.02.2024 00:00:01,0"]),
        ("x", ["Jan 31, 2024 23:59:59 CET", "Feb 1, 2024 00:00:00 CET", "Feb 1, 2024 0:00:01 CET"]),
        ("clock", ["23:59:59", "00:00:00", "00:00:01"]),
        ("Date;Time", ["2024/01/31;23:59:59", "2024/02/01;00:00:00", "2024/02/01;00:00:01"]),
        ("TIMESTAMP_MS", ["1700000000000", "1700000001000", "1700000002000"]),
        ("time", ["1700000000.1", "1700000001.1", "1700000002.1"]),
        ("at", ["2019.12.16_13.40.59", "2019.12.16_13.41.00", "2019.12.16_13.41.01"]),
        ("at", ["20240101120059", "20240101120100", "20240101120101"]),
        ("at", ["59:59.5", "0:00.5", "00:01.5"]),
        ("wall (s)", ["5", "6", "7"]),
    ],
)
def test_times_in_any_spelling_are_honoured(saved, name, times):
    rows = [f"{time};{amount}" for time, amount in zip(times, (125e3, 375e3, 25e4), strict=True)]
    arrivals = mbits(saved("\n".join([f"{name};bytes", *rows])))
    assert arrivals[:, 0] == pytest.approx(np.repeat([1, 3, 2], 1000))


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("ue1,ue2\n1500,0\n0,700", {"unit": "bytes"}),
        ("ue1 (kb),ue2 (kb)\n15,0\n0,7", {"unit": "bytes"}),
        ("ue1 (bits/symbol)\n2\n1", {"unit": "bits"}),
        ("ue1 (100 kbit/s)\n2\n1", {"unit": "bits"}),
        ("A 10 Mbit/s link\nue1,ue2\n1500,0\n0,700", {"unit": "bytes"}),
        ("throughput,latency,cqi\n5,20,9\n3,25,7", {"variable": "throughput"}),
        ("ue1_dl_bytes,ue1_ul_bytes,ue2_dl_bytes\n5,2,9\n3,2,7", {"variable": "ue*_dl_bytes"}),
        ("td,bytes\n0,5\n0.02,9\n0.04,3", {"time_column": "td"}),
        ("td,bytes\n0,5\n1,9", {"time_column": "td"}),
        ("duration (ms),bytes\n20,5\n20,9", {"time_column": False}),
        ("time,bytes\n45292.25,5\n45292.5,9", {"time_unit": "ms"}),
        ("slot,mac,bytes\n0,7,5\n0,9,9\n1,7,3", {"user_column": "mac"}),
        ("slot,imsi,rnti,bytes\n0,1,2,5\n0,2,1,9", {"user_column": "imsi"}),
        ("slot,ue,dir,bytes\n0,1,DL,5\n0,1,UL,9", {"select": {"dir": "DL"}}),
        ("slot,cum_bytes\n0,5\n1,9\n2,20", {"cumulative": True}),
        ("slot,buffer (bytes)\n0,5\n1,9", {"variable": "buffer (bytes)"}),
        ("t,bytes\n01/02/2024 23:59:59,5\n02/02/2024 00:00:00,9", {"day_first": True}),
        ('slot,bytes\n0,"1,250"\n1,"2,500"', {"decimal": "."}),
    ],
)
def test_a_doubtful_trace_is_refused_with_options_that_read_it(saved, text, answer):
    path = saved(text)
    assert answer in offered(mbits, path)
    assert readings(mbits, path)
    for keywords, flags in questions_in(refusal(mbits, path))[0]:
        assert changes_from(flags[1::2]) == {"arrivals": keywords}


def test_a_running_total_gives_its_rises(saved):
    path = saved("time (ms),bytes\n0,1000\n2,1500\n4,2500")
    assert mbits(path, cumulative=True)[:, 0] == pytest.approx([2, 2, 4, 4])


def test_slots_that_start_again_are_not_added_up(saved):
    assert "line 4 repeats" in refusal(mbits, saved("slot,bytes\n0,5\n1,9\n0,3\n1,4"))


def test_named_vectors_are_columns(tmp_path):
    savemat(tmp_path / "t.mat", {"t_ms": [0, 2], "ue2_Mbps": [3, 4], "ue1_Mbps": [1, 2]})
    assert mbits(tmp_path / "t.mat").T.tolist() == [[1, 1, 2, 2], [3, 3, 4, 4]]


def test_gains_are_not_merged_over_users(saved):
    gains = load_channels(FILES / "imsi_gains.txt", variable="gain")
    assert gains.tolist() == [[[2e-4], [5e-5]], [[3e-4], [4e-5]], [[1e-4], [6e-5]]]
    path = saved((FILES / "imsi_gains.txt").read_text().replace("IMSI", "who"))
    assert offered(load_channels, path)[0] == {"user_column": "who"}
    assert load_channels(path, user_column="who").tolist() == gains.tolist()


@pytest.mark.parametrize(
    "text", ["throughput,latency,cqi\n5,20,9\n3,25,7", "freq,S11,S21\n1,.5,.1\n2,.4,.2"]
)
def test_measurements_are_not_taken_for_gains(saved, text):
    assert "which columns hold the channel" in refusal(load_channels, saved(text))


def test_conjugated_links_give_the_usual_channel():
    def link(variable, axes, conjugate):
        options = {"variable": variable, "axes": axes, "conjugate": conjugate}
        return {"file": FILES / "ris_hermitian.mat", **options}

    def best(conjugate):
        links = {"incident": link("G", "kmt", False), "reflected": link("Hr", "mkt", conjugate)}
        channels = link("Hd", "mkt", conjugate)
        scenario = get_scenario("ris", channels=channels, links=links, min_energy=0)
        return solve(draw_problems(scenario, 1)[0], scenario.scheme).value

    assert best(True) == pytest.approx(np.log2(401), abs=1e-3)
    assert best(False) == pytest.approx(9.646, abs=1e-3)


def test_positions_have_heights(saved):
    still = {"rician_factor": 1e12, "subcarriers": 1, "taps": 1, "min_energy": 0}

    def distances(positions):
        scenario = get_scenario("paper", positions=positions, **still)
        assert plot_positions(scenario).axes
        gains = draw_problems(scenario, 1)[0].gains[:, 0]
        return (gains / scenario.reference_gain) ** (-1 / scenario.path_loss_exponent)

    assert distances(FILES / "positions_xyz.txt") == pytest.approx([5, 13, 7, 9], rel=1e-5)
    table = saved("UE;Height (cm);X;Y\n2;1200;3;4\n1;400;3;0")
    assert distances({"file": table}) == pytest.approx([5, 13], rel=1e-5)
    assert distances(Disc((0, 0, 6), 1e-6)) == pytest.approx([6] * 4, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "Pin,,Efficiency,Vout\ndBm,,%,V\n-10,,33,\n0,,54,",
        "Pin (uW);Pout (uW)\n100;33\n1 000;540",
        "Pin (U W),Pout (dB m)\n-,-\n100,-14.8148606\n1000,-2.6760624",
        "PinW,PoutmW\n1e-4,0.033\n1e-3,0.54",
        "# PIN (DBM) PCE (%)\n-10 33\n0 54",
        "input,efficiency\n-10 dBm,33%\n0 dBm,54%\nMeasured at room temperature.",
    ],
)
def test_a_harvesters_table_in_an_ordinary_form_gives_its_curve(saved, text):
    assert load_harvester(saved(text))(np.array([1e-4, 1e-3])) == pytest.approx([33e-6, 54e-5])


def test_an_infinite_efficiency_is_refused_by_its_line():
    assert "line 2" in refusal(load_harvester, FILES / "infinite_efficiency.csv")


def test_an_efficiency_below_one_needs_its_unit(saved):
    path = saved("Pin (dBm),efficiency\n-10,0.3\n0,0.5")
    assert [curve(1e-3) for curve in readings(load_harvester, path)] == pytest.approx([5e-4, 5e-6])


def workbook(path, replacements):
    """Of two users on three subcarriers, with some of its XML replaced."""
    book = openpyxl.Workbook()
    for row in ([0.1, 0.2, "=A1+B1"], [0.3, 0.1, "=A2+B2"]):
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for old, new in replacements.items():
                part = part.replace(old, new)
            archive.writestr(name, part)
    return path


def test_formulas_that_are_all_zero_were_never_computed(tmp_path):
    def stored(value):
        return workbook(tmp_path / "h.xlsx", dict.fromkeys((b"<v />", b"<v/>", b"<v></v>"), value))

    assert load_channels(stored(b"<v>0.5</v>"))[0, :, 2].tolist() == [0.5, 0.5]
    assert "no stored values" in refusal(load_channels, stored(b"<v>0</v>"))


def test_a_strict_workbook_is_named(tmp_path):
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    path = workbook(tmp_path / "h.xlsx", {usual: b"purl.oclc.org/ooxml/spreadsheetml/main"})
    assert "Strict Open XML" in refusal(load_channels, path)


def test_a_locked_file_is_named(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = np.ones((2, 6))
    code = "import h5py, sys; file = h5py.File(sys.argv[1], 'a'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "h.h5"], **pipes) as writer:
        writer.stdout.readline()
        message = refusal(load_channels, tmp_path / "h.h5")
        writer.communicate(b"\n")
    assert "locked" in message
