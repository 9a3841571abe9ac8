"""Channel files as researchers save them."""

import warnings
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from swipt_env import get_scenario, load_channels
from tests.refusals import offered

FILES = Path(__file__).parents[1] / "data" / "channel_files"
H = np.random.default_rng(0).normal(size=(3, 2, 6, 2)) @ [0.01, 0.01j]
G = np.abs(H) ** 2


def quietly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return load_channels(path, **options)


def expected(name):
    return np.load(FILES / f"{name.split('.')[0]}.expected.npy")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("refused_deepmimo_4d.npy", {}),
        ("refused_plain.h5", {}),
        ("refused_sionna_7d.npy", {}),
        ("refused_struct_field.mat", {"variable": "chan.H"}),
        ("silent_amplitude.csv", {"kind": "amplitude"}),
        ("silent_amplitude_header.csv", {}),
        ("silent_columns_named_users.csv", {}),
        ("silent_function_workspace.mat", {}),
        ("silent_interleaved_iq.csv", {"kind": "iq"}),
        ("silent_octave_3d.txt", {}),
        ("silent_octave_two_variables.txt", {"variable": "G"}),
        ("silent_path_loss_db.mat", {}),
        ("silent_re_im_axis.npy", {"kind": "iq"}),
        ("silent_re_im_axis.npy", {"axes": "knc"}),
        ("silent_struct_beside_vector.mat", {}),
        ("silent_timestamp_column.csv", {"axes": "kn"}),
        ("silent_transposed.csv", {"axes": "nk"}),
        ("unclear_ascii.mat", {}),
        ("unclear_octave_hdf5.mat", {}),
        ("unclear_octave_text.mat", {}),
        ("unclear_string_beside_matrix.mat", {}),
    ],
)
def test_a_file_gives_its_gains(name, options):
    np.testing.assert_allclose(quietly(FILES / name, **options), expected(name), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("silent_transposed.csv", {"axes": "nk"}),
        ("silent_timestamp_column.csv", {"axes": "kn"}),
        ("silent_null_subcarrier_spikes.mat", {"subcarriers": [*range(1, 8), *range(9, 16)]}),
        ("silent_interleaved_iq.csv", {"kind": "iq"}),
        ("silent_re_im_axis.npy", {"kind": "iq"}),
        ("silent_octave_two_variables.txt", {"variable": "G"}),
    ],
)
def test_a_doubtful_file_is_refused_with_the_option_that_reads_it(name, answer):
    assert answer in offered(load_channels, FILES / name)


def test_a_raw_dump_is_named():
    with pytest.raises(ValueError, match=r"ESP32: a raw CSI dump.*csiread"):
        load_channels(FILES / "unclear_esp32.csv")


def test_null_subcarriers_can_be_dropped():
    name, kept = "silent_null_subcarrier_spikes.mat", [*range(1, 8), *range(9, 16)]
    assert quietly(FILES / name, subcarriers=kept) == pytest.approx(expected(name)[:, :, kept])


def test_matlabs_own_files(measured):
    for name, variable in (
        ("siso_selective_channel", "Channel.subbandAmplitude"),
        ("data_snr", "channelAmplitude"),
    ):
        with pytest.raises(ValueError, match=rf"It holds .*{variable} \(16, 1\)"):
            load_channels(measured / f"matlab/{name}.mat")
        assert quietly(measured / f"matlab/{name}.mat", variable=variable, axes="n").shape == (
            1,
            1,
            16,
        )


def cell(*items):
    result = np.empty(len(items), object)
    result[:] = items
    return result


def test_cells_and_arrays_of_structs_are_stacked(tmp_path):
    users = np.array([(H[0, k], k) for k in range(2)], dtype=[("h", object), ("id", object)])
    savemat(tmp_path / "a.mat", {"H": cell(*H), "odd": cell(H[0], "text"), "users": users})
    assert quietly(tmp_path / "a.mat", variable="H") == pytest.approx(G)
    for name in ("odd{1}", "users.h", "users"):
        assert quietly(tmp_path / "a.mat", variable=name) == pytest.approx(G[:1])


def test_structs_and_cells_of_version_7_3(tmp_path):
    def store(group, name, values):
        parts = np.rec.fromarrays([values.T.real, values.T.imag], names="real,imag")
        group.create_dataset(name, data=parts).attrs["MATLAB_class"] = np.bytes_("double")
        return group[name].ref

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        store(file.create_group("chan"), "H", H)
        refs = [store(file.require_group("#refs#"), str(t), H[t]) for t in range(3)]
        file.create_dataset("cells", data=np.array(refs)[:, None], dtype=h5py.ref_dtype)
        file.create_dataset("note", data=np.ones((6, 1), "u4")).attrs["MATLAB_class"] = np.bytes_(
            "string"
        )
    with pytest.raises(ValueError, match=r"cells \(3, 2, 6\), chan.H \(3, 2, 6\)"):
        load_channels(tmp_path / "a.mat")
    for name in ("chan.H", "cells"):
        assert quietly(tmp_path / "a.mat", variable=name) == pytest.approx(G)


def test_octaves_structs_and_cells(tmp_path):
    def matrix(name, values):
        rows = "\n".join(" ".join(map(str, row)) for row in values)
        return f"# name: {name}\n# type: matrix\n# rows: 2\n# columns: 6\n{rows}\n\n\n"

    text = "# Created by Octave\n# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
    text += "# name: note\n# type: string\n# elements: 1\n# length: 2\nhi\n\n\n" + matrix("G", G[0])
    text += "# name: c\n# type: cell\n# rows: 1\n# columns: 3\n"
    (tmp_path / "a").write_text(text + "".join(matrix("<cell-element>", g) for g in G))
    assert quietly(tmp_path / "a", variable="s.G") == pytest.approx(G[:1])
    assert quietly(tmp_path / "a", variable="c") == pytest.approx(G)


def test_a_side_array_is_never_taken_for_a_channel_that_cannot_be_read(tmp_path):
    np.savez(tmp_path / "a.npz", data=np.array({"H": H}, object), x=np.linspace(1, 2, 6))
    with pytest.raises(ValueError, match=r"holds x \(6,\).*data \(pickled objects\)"):
        load_channels(tmp_path / "a.npz")
    savemat(tmp_path / "b.mat", {"h": H[0, 0], "positions": G[0], "f": np.arange(6)})
    assert quietly(tmp_path / "b.mat") == pytest.approx(G[:1, :1])
    savemat(tmp_path / "c.mat", {"H": H, "settings": {"layout": G[0]}})
    assert quietly(tmp_path / "c.mat") == pytest.approx(G)


def test_the_content_decides_the_format(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        [],
        [None, "subcarrier", "UE 1", "UE 2"],
        *([None, n, *G[0, :, n]] for n in range(6)),
    ]:
        book.active.append(row)
    book.create_sheet("notes").append(["measured on Monday"])
    book.save(tmp_path / "sheet.csv")
    np.savetxt(tmp_path / "text.dat", G[0])
    savemat(tmp_path / "old.txt", {"H": H[0]}, format="4", appendmat=False)
    with (tmp_path / "array.mat").open("wb") as file:
        np.save(file, H[0])
    for path in tmp_path.iterdir():
        assert quietly(path) == pytest.approx(G[:1]), path


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 9\n", "git lfs pull"),
        (b"\x01\x89\xbb" + bytes(range(200)), "Intel 5300"),
        (b"\xd4\xc3\xb2\xa1" + bytes(50), "packet capture"),
        (bytes(range(7, 255)) * 3, "raw CSI dump"),
    ],
)
def test_what_is_no_channel_file_is_named(tmp_path, content, message):
    (tmp_path / "h.mat").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_channels(tmp_path / "h.mat")


def test_an_index_picks_an_antenna(tmp_path):
    np.save(tmp_path / "h.npy", np.stack([2 * H, H], axis=2)[:, None])
    with pytest.raises(ValueError, match="--index"):
        load_channels(tmp_path / "h.npy")
    assert quietly(tmp_path / "h.npy", index={3: 1}) == pytest.approx(G)


def table(tmp_path, header, rows, **options):
    lines = [header] * bool(header) + [",".join(map(str, row)) for row in rows]
    (tmp_path / "h.csv").write_text("\n".join(lines))
    return quietly(tmp_path / "h.csv", **options)


def test_a_table_with_a_row_for_each_user_and_subcarrier(tmp_path):
    cells = [(t, k, n) for n in range(6) for k in (1, 0) for t in range(3)]
    rows = [(n, k, 0.1 * t, H[t, k, n].real, H[t, k, n].imag) for t, k, n in cells]
    assert table(tmp_path, "subcarrier,user_id,time (s),real,imag", rows) == pytest.approx(G)
    rows = [(k, n, abs(H[0, k, n]), 0.5) for t, k, n in cells if t == 0]
    assert table(tmp_path, "user,sc,magnitude,phase", rows) == pytest.approx(G[:1])
    assert table(tmp_path, "user,sc,x,y", rows, variable="x", kind="amplitude") == pytest.approx(
        G[:1]
    )
    for header, own, message in (
        ("user,sc,x,y", rows, "--variable"),
        ("user,sc,abs,arg", rows[1:], "exactly one row"),
        ("", rows, "user_column=0, subcarrier_column=1"),
    ):
        with pytest.raises(ValueError, match=message):
            table(tmp_path, header, own)


def test_times_without_a_header_are_not_taken_for_gains(tmp_path):
    gains = G.reshape(6, 6)
    times = np.array([1.7e9 + t for t in (0, 0.11, 0.19, 0.33, 0.4, 0.52)])
    with pytest.raises(ValueError, match="labels or data"):
        table(tmp_path, "", np.column_stack([times, gains]))
    with pytest.raises(ValueError, match="last column"):
        table(tmp_path, "", np.column_stack([gains, 0.01 * np.arange(6)]))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("chanMag", np.abs(H)),
        ("absH2_sq", G),
        ("H_dB", 10 * np.log10(G)),
        ("gainDb", 10 * np.log10(G)),
        ("PL_dB", -10 * np.log10(G)),
        ("pathloss", G),
    ],
)
def test_a_variables_name_is_believed(tmp_path, name, values):
    savemat(tmp_path / "h.mat", {name: values})
    assert quietly(tmp_path / "h.mat") == pytest.approx(G)


def test_dbm_and_a_loss_without_a_unit(tmp_path):
    savemat(tmp_path / "h.mat", {"rx_dBm": 10 * np.log10(G) + 30, "pathLoss": -10 * np.log10(G)})
    with pytest.raises(ValueError, match="transmit_power="):
        load_channels(tmp_path / "h.mat", variable="rx_dBm")
    gains = load_channels(tmp_path / "h.mat", variable="rx_dBm", transmit_power="20dBm")
    assert gains == pytest.approx(10 * G)
    with pytest.raises(ValueError, match="loss-db"):
        load_channels(tmp_path / "h.mat", variable="pathLoss")


@pytest.mark.parametrize("command", ["solve h.mat", "demos d.npz --blocks 1 --channels h.mat"])
def test_a_command_says_what_it_read(swipt, tmp_path, command):
    savemat(tmp_path / "h.mat", {"amp": np.full((3, 4), 0.1) * [[1], [0], [1]]})
    _, output, errors = swipt(*command.split(), "--set", "min_energy=0")
    assert (
        "variable amp, axes kn (3 users, 4 subcarriers), amplitudes, mean gain -21.8 dB" in output
    )
    assert "gains of user 1 are zero" in errors


def test_a_quoted_version_is_not_told_to_upgrade(tmp_path):
    (tmp_path / "s.toml").write_text('format_version = "1"\nusers = 2')
    with pytest.raises(ValueError, match=r"without quotes\.$"):
        get_scenario(tmp_path / "s.toml")


def test_index_columns_alone_are_not_gains(tmp_path):
    (tmp_path / "h.csv").write_text("user,subcarrier\n0,0\n0,1\n1,0\n1,1\n")
    with pytest.raises(ValueError, match="only label the rows"):
        load_channels(tmp_path / "h.csv")
