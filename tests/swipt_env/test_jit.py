"""The kernel cache, on a small package of its own whose kernels call across files."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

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


UNTESTED = "import numba; numba.__version__ = '0.999.0'"
NAME_GONE = "from numba.core import codegen; del codegen.JITCodeLibrary"


def run(folder, before="", first="", **variables):
    variables = {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(folder)} | variables
    script = f"{first}\nfrom toy.top import both\n{before}\nprint(both(3.0))"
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


@pytest.mark.parametrize("numba", [UNTESTED, NAME_GONE])
def test_another_numba_gives_the_same_answers_and_is_never_stale(toy, numba):
    private = "import sys; assert 'swipt_env.base.kernel_cache' not in sys.modules"
    assert [run(toy, private, numba), run(toy, first=numba)] == [(13, 1), (13, 0)]
    edit(toy, "numbers.py", "2.0", "3.0")
    assert run(toy, first=numba) == (19, 1)


def test_the_public_interface_alone_steps_an_environment_as_ours_does(toy):
    script = (
        "import numpy, swipt_env; env = swipt_env.SwiptEnv('ps', 'traffic'); env.reset(seed=0)\n"
        "both = lambda _: env.step(numpy.zeros(env.action_space.shape))[1]"
    )
    ours = run(toy, script, NUMBA_CACHE_DIR="")[0]
    assert run(toy, script, UNTESTED)[0] == pytest.approx(ours, rel=1e-12)


def test_a_users_own_function_can_call_a_nested_kernel(toy):
    script = (
        "import numba; from swipt_env.channels import counters\n"
        "inner, uniform = both, counters.uniform\n"
        "own = numba.njit(lambda x: inner(x) + uniform(5, 1))\n"
        "both = lambda x: own(x) - uniform(5, 1)"
    )
    assert run(toy, script)[0] == pytest.approx(13)


def test_two_installs_share_a_cache_without_evicting_each_other(toy):
    other = shutil.copytree(toy / "toy", toy / "other" / "toy").parent
    shared = {"NUMBA_CACHE_DIR": str(toy / "cache")}
    assert [run(toy), run(other, **shared)] == [(13, 1), (13, 0)]
    edit(toy, "numbers.py", "2.0", "3.0")
    assert [run(toy), run(other, **shared), run(toy)] == [(19, 1), (13, 0), (19, 0)]


@pytest.mark.parametrize("numba", ["", UNTESTED])
def test_the_packages_work_from_a_zip(toy, numba):
    root = Path(__file__).parents[2]
    with zipfile.ZipFile(toy / "all.zip", "w") as archive:
        for base, package in ((toy, "toy"), (root, "swipt_env"), (root, "baselines")):
            for path in (base / package).rglob("*"):
                if path.suffix in (".py", ".json"):
                    archive.write(path, path.relative_to(base))
    first = f"import sys; sys.path.insert(0, {str(toy / 'all.zip')!r})\n{numba}"
    used = "import baselines; assert '.zip' in baselines.__file__\n"
    used += "baselines.controller('greedy', 'ts', 'battery')"
    variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(toy / "home")}
    assert run(toy, used, first, **variables) == (13, 1)
    assert numba or run(toy, used, first, **variables) == (13, 0)


def test_python_can_call_a_kernel_that_is_marked_inner():
    # In a process of its own, since the fault was a crash. An empty program is feasible.
    script = "from swipt_env.base import simplex as s; print(s.solve(s.new_tableau(1, 1)))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "True")
