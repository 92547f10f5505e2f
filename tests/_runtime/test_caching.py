"""The cache of compiled kernels, on a copy of the package."""

import io
import multiprocessing
import os
import shutil
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numba
import pytest

import osd_pyod

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

# The copy has empty `__init__` files and one tiny kernel, so it is quick to import and compile.
CODE = """
from osd_pyod._laws.far import farthest
print(farthest(), "cached" if farthest.stats.cache_hits else "compiled")
"""
KERNEL = """
from .._runtime import kernel
from .far_limit import LIMIT
farthest = kernel(lambda: LIMIT)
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
    (copy / "_laws/far.py").write_text(KERNEL)
    (copy / "_laws/far_limit.py").write_text("LIMIT = 1e140")
    return copy


def run(package, code=CODE, **env):
    """Return what the code prints in a new process. A forked one need not start Numba again."""
    can_fork = "fork" in multiprocessing.get_all_start_methods()
    with multiprocessing.get_context("fork" if can_fork else "spawn").Pool(1) as pool:
        return pool.apply(run_on_copy, (package, code, env))


def run_on_copy(package, code, env):
    os.environ.pop("NUMBA_CACHE_DIR", None)
    os.environ.update(env)
    numba.config.reload_config()
    for name in [name for name in sys.modules if name.startswith("osd_pyod")]:
        del sys.modules[name]
    sys.path.insert(0, str(package.parent))
    sys.dont_write_bytecode = True
    with redirect_stdout(io.StringIO()) as output:
        exec(code, {})
    return output.getvalue().strip()


def test_a_change_in_another_file_compiles_anew(package):
    assert [run(package), run(package)] == ["1e+140 compiled", "1e+140 cached"]
    (package / "_laws/far_limit.py").write_text("LIMIT = 1e130")
    assert run(package) == "1e+130 compiled"


def test_damaged_files_are_replaced(package):
    run(package)
    for pattern, content in ("*.nbi", b""), ("*.nbc", b"not a pickle"):
        (file,) = package.rglob(pattern)
        file.write_bytes(content)
        assert run(package) == "1e+140 compiled"
    assert run(package) == "1e+140 cached"


def test_machine_code_with_a_hole_is_replaced(package):
    run(package)
    (file,) = package.rglob("*.nbc")
    content = bytearray(file.read_bytes())
    start = content.index(b"\x7fELF" if sys.platform == "linux" else b"_laws") + 64
    content[start : start + 512] = bytes(512)
    file.write_bytes(content)
    assert [run(package), run(package)] == ["1e+140 compiled", "1e+140 cached"]


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
def test_an_editors_files_change_nothing(package):
    run(package)
    (package / "_laws/.#law.py").symlink_to("nowhere")
    (package / "_laws/gone.py").symlink_to("nowhere")
    (package / "_laws/law copy.py").write_text("")
    assert run(package) == "1e+140 cached"


@pytest.mark.parametrize("elsewhere", [False, True])
def test_an_upgrade_removes_the_earlier_versions_files(package, tmp_path, elsewhere):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} if elsewhere else {}
    foreign = tmp_path / "cache/another_package/kernel-1.py311.nbi"
    foreign.parent.mkdir(parents=True)
    foreign.touch()
    for version in range(2):
        (package / "_laws/version.py").write_text(f"VERSION = {version}")
        run(package, **env)
    assert foreign.exists()
    assert len(list(tmp_path.rglob("*.nb[ic]"))) == 3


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


def test_kernels_compile_if_numba_drops_its_private_classes(package):
    caching = package / "_runtime/caching.py"
    caching.write_text(caching.read_text("utf-8").replace("IndexDataCacheFile", "Gone"))
    assert [run(package), run(package)] == ["1e+140 compiled"] * 2
