import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from swipt_env.blocks import total_of
print(total_of(np.ones(3)))
"""
NO_CACHE = """
from numba.core import caching
caching.CacheImpl._locator_classes = []
"""


def run(script, cache):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", script], env=variables, capture_output=True, text=True
    )


def test_only_the_first_process_compiles_and_says_so(tmp_path):
    first, second = run(SCRIPT, tmp_path), run(SCRIPT, tmp_path)
    assert first.stdout == second.stdout == "3.0\n"
    assert "compiling" in first.stderr and not second.stderr


def test_kernels_work_where_no_cache_can_be_written(tmp_path):
    assert run(NO_CACHE + SCRIPT, tmp_path).stdout == "3.0\n"
    assert not list(tmp_path.rglob("*.nbi"))
