import h5py
import numpy as np
import pytest
from scipy.io import savemat

from swipt_env import load_channels
from swipt_env.base.files import atomic

GAINS = np.array([[0.0012, 0.0005, 2.5e-5], [0.003, 0.00125, 0.0004]])
CLEAN = "0.0012,0.0005,2.5e-5\n0.003,0.00125,0.0004\n"
RESPONSE = np.array([[1 + 2j, -0.5j, 3], [0.1 - 1e-2j, 2, 1j]])
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "h.csv").write_bytes(text.encode(encoding))
    return load_channels(tmp_path / "h.csv", **options)[0]


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_any_encoding_gives_the_clean_result(tmp_path, encoding):
    assert read(tmp_path, "Kanäle\r\n" + CLEAN.replace("\n", "\r\n"), encoding) == pytest.approx(
        GAINS
    )


@pytest.mark.parametrize(("title", "encoding"), [("Kanäle", "cp1252"), ("信道增益", "gbk")])
def test_a_short_file_in_a_code_page_is_not_taken_for_utf_16(tmp_path, title, encoding):
    assert read(tmp_path, f"{title}\n0.3\r\n", encoding, axes="kn", header=False).tolist() == [
        [0.3]
    ]


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        "Messung 3, Raum 2\n" + SEMICOLONS,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",,\n,,,\n\n"),
        "# saved by numpy\n" + CLEAN,
        "Gains,,\n\nsc1,sc2,sc3\n" + CLEAN,
        "user,a,b,c\nAnn,0.0012,0.0005,2.5e-5\nBo,0.003,0.00125,0.0004",
        "user,a,b,c\n1,0.0012,0.0005,2.5e-5\n2,0.003,0.00125,0.0004",
        "u 1,0.0012,0.0005,2.5e-5\nu 2,0.003,0.00125,0.0004",
        ",0,1,2\n0,0.0012,0.0005,2.5e-5\n1,0.003,0.00125,0.0004",
        "user,2412,2417,2422\na,0.0012,0.0005,2.5e-5\nb,0.003,0.00125,0.0004",
        "% user sc1 sc2 sc3\n1 0.0012 0.0005 2.5e-5\n2 0.003 0.00125 0.0004",
        "USER,SC3,SC1,SC2\n2,0.0004,0.003,0.00125\n1,2.5e-5,0.0012,0.0005\nMean,1,1,1",
        "Site,lab\nRuns,3\n\nue,sc1,sc2,sc3\n1,0.0012,0.0005,2.5e-5\n2,0.003,0.00125,0.0004",
        "ue1_sc1,ue1_sc2,ue1_sc3,ue2_sc1,ue2_sc2,ue2_sc3\n" + CLEAN.replace("\n", ",", 1),
        '"0,0012","0,0005","2,5E-05"\n"0,003","0,00125","0,0004"',
    ],
)
def test_tables_as_people_save_them_give_the_clean_result(tmp_path, text):
    assert read(tmp_path, text) == pytest.approx(GAINS)


@pytest.mark.parametrize(
    "text", ["1+2i,-0.5i,3\n0.1-1e-2i,2,1i", "(1+2j),(-0-0.5j),(3+0j)\n0.1 - 0.01j,2+-0j,1J"]
)
def test_complex_cells_are_responses(tmp_path, text):
    assert read(tmp_path, text) == pytest.approx(np.abs(RESPONSE) ** 2)


def test_decibels_need_a_word_in_the_file_or_the_option(tmp_path):
    expected = np.array([[1e-3, 1e-4], [1e-2, 1e-5]])
    assert read(tmp_path, "Gain (dB)\n−30,-40\n-20,-50") == pytest.approx(expected)
    assert read(tmp_path, "-30,-40\n-20,-50", kind="db") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message", "option"),
    [
        ("-30,-40\n-20,-50", "negative values.*--kind", {"kind": "db"}),
        ("SNR 20 dB\n" + CLEAN, "mentions dB.*--kind", {"kind": "power"}),
        ("1,2,3\n" + CLEAN, "header or data.*--header", {"header": True}),
        ("-1,0,1\n" + CLEAN, "header or data", {"header": True}),
        ("1,0.5,0.25\n2,0.1,0.2", "labels or data.*--label-column", {"label_column": True}),
        ("1,234;2,500\n3,000;4,125", "thousands.*--decimal", {"decimal": ","}),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(tmp_path, text, message, option):
    with pytest.raises(ValueError, match=f"(?s){message}"):
        read(tmp_path, text)
    assert len(read(tmp_path, text, **option)) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("a,b\nc,d", "no rows"),
        ("0.1,,0.3\n0.1,0.2,0.3", "line 1, column 2"),
        ("0.1,oops,0.3\n0.1,0.2,0.3", "line 1, column 2.*oops"),
        ("oops,0.2,0.3\n0.1,0.2,0.3", "line 1, column 1.*oops"),
        ("0.1,0.2,0.3\n0.1,NaN,0.3", "line 2, column 2"),
        ("N/A,N/A,N/A\n0.1,0.2,0.3", "line 1, column 1"),
        ("0.1,0.2,0.3\n0.1,0.2", "line 2, column 3.*nothing"),
        ("(30.5),(31.5)\n(2.5),(3.5)", "no rows of numbers"),
        ("0,0012,0,0005\n0,003,0,25", "decimal commas"),
        ("a,b,c\n0.1,0.2,\n0.1,0.2,", "line 2, column c"),
        ("0.1,inf\n0.1,0.2", "finite"),
    ],
)
def test_a_broken_table_names_the_place(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_binary_formats_agree(tmp_path):
    cube = RESPONSE * np.arange(1, 5)[:, None, None]
    np.save(tmp_path / "a.npy", cube)
    np.savez(tmp_path / "b.npz", csi=cube, t=np.arange(4), source="text")
    savemat(tmp_path / "c.mat", {"H": cube, "fc": 2.4e9, "note": "text"})
    with h5py.File(tmp_path / "d.mat", "w", userblock_size=512) as file:
        stored = np.rec.fromarrays([cube.T.real, cube.T.imag], names="real,imag")
        file.create_dataset("H", data=stored).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("note", data=np.ones((3, 3), "u2")).attrs["MATLAB_class"] = np.bytes_(
            "char"
        )
    for name in ("a.npy", "b.npz", "c.mat", "d.mat"):
        assert load_channels(tmp_path / name) == pytest.approx(np.abs(cube) ** 2)


def test_options_pick_the_variable_the_axes_and_the_users(tmp_path):
    np.savez(tmp_path / "h.npz", first=GAINS.T, second=GAINS)
    with pytest.raises(ValueError, match=r"(?s)first \(3, 2\), second .*--variable first"):
        load_channels(tmp_path / "h.npz")
    picked = load_channels(tmp_path / "h.npz", variable="first", axes="nk", users=[1])
    assert picked.tolist() == [[GAINS[1].tolist()]]


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "h.npy", np.array([{"a": 1}], dtype=object))
    with pytest.raises(ValueError, match="pickled objects are not read"):
        load_channels(tmp_path / "h.npy")


def test_a_huge_array_is_refused_from_its_header_alone(tmp_path):
    with (tmp_path / "h.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="past the limit"):
        load_channels(tmp_path / "h.npy")


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.mat", "h.xlsx"])
@pytest.mark.parametrize("content", [b"", b"not what it seems" * 20])
def test_a_damaged_file_gives_a_value_error(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=name[1:]):
        load_channels(tmp_path / name)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "result").write_text("old")
    with pytest.raises(OSError, match="full"), atomic(tmp_path / "result") as scratch:
        scratch.write_text("half")
        raise OSError("disk full")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("result", "old")]
