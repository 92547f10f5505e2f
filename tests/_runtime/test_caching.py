"""The cache of compiled kernels, on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import osd_pyod

# Without the package's `__init__`, which would import PyOD. `FAR` is used by another file's kernel.
CODE = """
import numpy as np
from osd_pyod._laws.auto import view
one = np.ones((1, 1))
point = view.to_view(1e300 * one, one, one, one[0], 0 * one[0], 1.0, 0.0).item()
print(point, "cached" if view.to_view.stats.cache_hits else "compiled")
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
"""


@pytest.fixture
def package(tmp_path):
    source = Path(osd_pyod.__file__).parent
    copy = shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__py*"))
    for name in "__init__.py", "_laws/__init__.py":
        (copy / name).write_text("")
    return copy


def run(package, code=CODE, **env):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | env
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=env, text=True).strip()


def test_a_change_in_another_file_compiles_anew(package):
    assert [run(package), run(package)] == ["1e+140 compiled", "1e+140 cached"]
    constants = package / "_laws/scaling.py"
    constants.write_text(constants.read_text("utf-8").replace("FAR = 1e140", "FAR = 1e130"))
    assert run(package) == "1e+130 compiled"


def test_damaged_files_are_replaced(package):
    run(package)
    for pattern, content in ("*.nbi", b""), ("*.nbc", b"not a pickle"):
        (file,) = package.rglob(pattern)
        file.write_bytes(content)
        assert run(package) == "1e+140 compiled"
    assert run(package) == "1e+140 cached"


def test_a_full_disk(package):
    pytest.importorskip("resource")
    assert run(package, FULL_DISK + CODE) == "1e+140 compiled"
    assert not list(package.rglob("*.nbi"))


def test_no_folder_can_be_written(package):
    # Files in the folders' places, because permissions do not bind root.
    for init in package.rglob("__init__.py"):
        (init.parent / "__pycache__").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(init))
    assert run(package, **blocked) == "1e+140 compiled"
    assert not list(package.rglob("*.nbi"))
