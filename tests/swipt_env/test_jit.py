"""The kernel cache, on a small package of its own whose kernels call across files."""

import os
import subprocess
import sys

import pytest

SOURCES = {
    "__init__.py": "",
    "numbers.py": "SCALE = 2.0\n",
    "leaf.py": """
from swipt_env.base.jit import kernel
from .numbers import SCALE

@kernel
def scaled(x):
    return SCALE * x

@kernel(separate=True)
def shifted(x):
    return scaled(x) + 1.0
""",
    "top.py": """
from swipt_env.base.jit import kernel
from . import leaf

@kernel
def both(x):
    return leaf.scaled(x) + leaf.shifted(x)
""",
}


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "toy" / name).write_text(text)
    return tmp_path


def run(folder, before="", **variables):
    variables = {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(folder)} | variables
    script = f"from toy.top import both\n{before}\nprint(both(3.0))"
    done = subprocess.run(
        [sys.executable, "-B", "-c", script],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=True,
    )
    return float(done.stdout), done.stderr.count("compiling")


def edit(folder, name, old, new):
    path = folder / "toy" / name
    path.write_text(path.read_text().replace(old, new))


def entries(folder):
    return sorted(path for path in folder.rglob("*.nbc"))


def test_a_change_in_any_file_that_a_kernel_uses_is_compiled_and_replaces_the_old_code(toy):
    assert [run(toy), run(toy)] == [(13, 1), (13, 0)]
    edit(toy, "leaf.py", "SCALE * x", "SCALE * x * x")
    assert run(toy) == (37, 1)
    edit(toy, "numbers.py", "2.0", "3.0")
    for name in ("leaf.py", "top.py"):
        edit(toy, name, "shifted", "moved")
    assert run(toy) == (55, 1) and len(entries(toy)) == 2


def test_a_file_that_changes_under_a_running_program_does_not_poison_the_cache(toy):
    assert run(toy, f"open({str(toy / 'toy/numbers.py')!r}, 'w').write('SCALE = 5.0')")[0] == 13
    assert run(toy)[0] == 31


def test_a_damaged_entry_is_compiled_again(toy):
    run(toy)
    called, caller = entries(toy)
    called.write_bytes(b"")
    assert run(toy) == (13, 1)
    content = bytearray(caller.read_bytes())
    content[len(content) // 2] ^= 1
    caller.write_bytes(content)
    called.write_bytes(called.read_bytes()[:500])
    assert [run(toy), run(toy)] == [(13, 1), (13, 0)]


def test_kernels_work_where_no_cache_can_be_written(toy):
    (toy / "cache").write_text("a file, not a folder")
    assert run(toy) == (13, 1) and not entries(toy)


def test_an_install_that_cannot_be_written_uses_the_users_cache(toy):
    (toy / "toy/__pycache__").write_text("a file, not a folder")
    variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(toy / "home")}
    assert run(toy, **variables) == (13, 1) and len(entries(toy / "home")) == 2
