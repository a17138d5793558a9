"""Compiled code that strays outside an array seldom crashes, so numba is asked to check."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
import numpy as np
from raise_infer.simd import lanes
from raise_infer.simd.compiler import kernel

@kernel
def copy(rows, source, target):
    lanes.store(rows, target, lanes.load(rows, source))

rows = np.zeros((4, lanes.WIDTH), np.float32)[1:3]
for places in [(0, 1), (2, 0), (-1, 0), (0, 2)]:
    try:
        copy(rows, *places)
        print("passed")
    except IndexError:
        print("refused")
"""


def test_rows_of_lanes_are_checked_on_request_even_if_unchecked_code_is_cached(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(check):
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": check}
        return subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, env=settings, text=True).split()

    assert run("0") == ["passed"] * 4
    assert run("1") == ["passed", "refused", "refused", "refused"]
