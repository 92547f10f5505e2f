"""The demo prints what its detectors really found and scored."""

import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyod.models.lof import LOF
from sklearn.metrics import roc_auc_score

from osd_pyod import OSDWrapped
from osd_pyod._command import demo
from osd_pyod._command.demo_tables import ERRORS

WITHOUT_PANDAS = """
import runpy, sys

class Absent:
    def find_spec(self, name, *_):
        if name in ("pandas", "polars", "pyarrow"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Absent())
runpy.run_module("osd_pyod", run_name="__main__")
"""


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    command, folder = [sys.executable, "-c", WITHOUT_PANDAS], tmp_path_factory.mktemp("demo")
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_the_reasons(output):
    reasons = re.findall(r"^row (\d+) +(\w+) is ", output, re.M)
    assert sorted(reasons) == sorted((str(row), column) for row, column, _ in ERRORS)


def test_it_ends_with_the_way_to_check_a_file(output):
    assert output.endswith("python -m osd_pyod FILE\n")


def test_the_table_and_the_tally(output):
    rows = re.findall(r"^(\w[\w ]*?) +((?:[01]\.\d{3} *){9})$", output, re.M)
    table = {data: np.array(cells.split(), float).reshape(3, 3) for data, cells in rows}
    mean = table.pop("mean")
    assert len(table) == 9
    assert_allclose(np.mean(list(table.values()), axis=0), mean, atol=1e-3)
    assert (np.diff(mean.mean(axis=0)) > 0.01).all()

    # One row from each kind of data again, with three models that are fitted apart.
    sets, models = (
        dict(demo._generate_data_sets()),
        [LOF(), OSDWrapped(LOF()), OSDWrapped(LOF(), blend=0.5)],
    )
    for data in "wine", "several sentinels":
        aucs = [
            [roc_auc_score(y, m.fit(X).decision_scores_) for m in models] for X, y in sets[data]
        ]
        assert_allclose(table[data][0], np.mean(aucs, axis=0), atol=6e-4)
    assert all(0.04 < y.mean() < 0.06 for _, y in sets["wine"])

    pattern = r"(\w+): up by over 0.02 in (\d+) of 69 runs, down by as much in (\d+) "
    tallies = {name: (int(up), int(down)) for name, up, down in re.findall(pattern, output)}
    assert tallies.keys() == {"wrapped", "blended"}
    assert all(69 - down > up > down > 0 for up, down in tallies.values())
