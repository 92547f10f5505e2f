"""Compiled lanes do what their NumPy bodies say."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from osd_pyod import OSD
from osd_pyod._runtime import lanes
from osd_pyod._runtime.lanes import allocate_aligned, load, store


def arithmetic(values, out):
    a, b = load(values, 1), load(values, 70)
    store(out, 3, lanes.maximum(lanes.minimum(a * b + a, b - 2), lanes.fill_lanes(a, -3)))
    mask = lanes.mask_at_most(a, values[5])
    return mask, lanes.count_bits(mask), lanes.find_lowest_bit(mask)


def tiles(values, out):
    some = load(values, 5)
    store(out, 1, lanes.add_square(some, lanes.fill_lanes(some, 2)))
    keys = lanes.view_as_bits(some) & ~7 | 5
    store(out.view(np.int32), 40, lanes.minimum(keys, 2**30))
    return lanes.mask_at_most(keys, 0)


def sums(values, out):
    store(out, 0, load(values, 9) + load(values, 100))
    return lanes.add_in_order(0.1, load(values, 2))


@pytest.mark.parametrize(
    ("function", "dtype"),
    [
        (arithmetic, np.float32),
        (arithmetic, np.float64),
        (tiles, np.float32),
        (sums, np.float64),
    ],
)
def test_compiled_and_interpreted_agree_bit_for_bit(rng, function, dtype):
    values = (rng.normal(size=200) * 10 ** rng.uniform(-1, 4, 200)).astype(dtype)
    compiled, interpreted = np.zeros((2, 100), dtype)
    assert numba.njit(function)(values, compiled) == function(values, interpreted)
    assert_array_equal(compiled, interpreted)
    assert compiled.any()


def test_aligned_arrays_start_on_a_cache_line():
    arrays = [allocate_aligned((n, 3), np.float32) for n in range(1, 20)]
    assert {array.ctypes.data % 64 for array in arrays} == {0}


@pytest.mark.parametrize(
    "env", [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_CPU_NAME": "generic"}], ids=["no JIT", "no SIMD"]
)
def test_another_processor_moves_rows_alike(X, tmp_path, env):
    np.save(tmp_path / "X.npy", X)
    code = """
import sys, numba, numpy as np
from osd_pyod import OSD
# Only the searches use lanes. The other kernels run as Python, which spares compiling them.
for name, module in list(sys.modules.items()):
    if name.startswith("osd_pyod"):
        for key, value in vars(module).items():
            if numba.extending.is_jitted(value) and "load" not in value.py_func.__globals__:
                setattr(module, key, value.py_func)
X = np.load("X.npy")
np.save("moved", [OSD(method=m).fit(X[::2]).transform(X) for m in ("auto", "paper")])
"""
    env = os.environ | env | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=env, check=True)
    expected = [OSD(method=method).fit(X[::2]).transform(X) for method in ("auto", "paper")]
    assert_allclose(np.load(tmp_path / "moved.npy"), expected, rtol=1e-12)


@pytest.mark.parametrize("offset", [-1, 85])
def test_interpreted_lanes_stay_inside_their_array(offset):
    with pytest.raises(IndexError, match="leave an array"):
        load(np.zeros(100, np.float32), offset)


def test_no_kernel_reaches_beyond_its_arrays():
    """Without the JIT every load and store is checked. The sizes are around whole lanes."""
    code = """
import itertools, pathlib, pickle, sys
import numpy as np, osd_pyod
from osd_pyod._saving.released.search import BruteForce, measure_squared_distances

rng, models = np.random.default_rng(0), 0
for n_rows, n_columns in [(2, 1), (15, 8), (16, 9), (17, 1), (63, 3), (64, 1), (65, 7), (129, 1)]:
    X = rng.normal(size=(n_rows, n_columns)) * rng.choice([1, 1e-5], (n_rows, 1))
    new = np.r_[X[:1], X.max(axis=0, keepdims=True), [[1e30] * n_columns], [[-1e30] * n_columns]]
    for options in {"n_neighbors": 3}, {"flight": "outward"}, {"method": "paper"}:
        osd = osd_pyod.OSD(**options).fit(X)
        models += np.isfinite([osd.transform(new), osd.explain(new)]).all()
    for k in 1, n_rows - 1:
        measure_squared_distances(new, X, BruteForce(X, k).find_nearest_points(new))
for version in 1, 2:
    osd = pickle.loads(pathlib.Path(sys.argv[1], f"format-{version}/auto.pkl").read_bytes())
    models += np.isfinite(osd.transform(rng.normal(size=(17, 3)))).all()
print(models)
"""
    command = [sys.executable, "-c", code, str(Path(__file__).parent.parent / "saved")]
    assert int(subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})) == 26
