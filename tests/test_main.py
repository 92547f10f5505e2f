"""The main job prints what its detectors really scored."""

import re
import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose
from pyod.models.lof import LOF
from sklearn.metrics import average_precision_score, roc_auc_score

from osd_pyod import OSDWrapped
from osd_pyod._demo import job


def test_the_table_and_the_tally(tmp_path):
    command = [sys.executable, "-m", "osd_pyod"]
    output = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    rows = re.findall(r"^(\w[\w ]*?) +(LOF|IForest|ECOD|) +((?:[01]\.\d{3} *){6})$", output, re.M)
    table = {(data, name): np.array(cells.split(), float) for data, name, cells in rows}
    mean = table.pop(("mean", ""))
    assert len(table) == 9 * 3
    assert_allclose(np.mean(list(table.values()), axis=0), mean, atol=1e-3)
    assert (np.diff(mean[:3]) > 0.01).all()

    # One row from each kind of data again, with three models that are fitted apart.
    sets, models = dict(job._data_sets()), [LOF(), OSDWrapped(LOF()), OSDWrapped(LOF(), blend=0.5)]
    for data in "wine", "several sentinels":
        figures = [
            [metric(y, model.fit(X).decision_scores_) for model in models]
            for X, y in sets[data]
            for metric in (roc_auc_score, average_precision_score)
        ]
        assert_allclose(table[data, "LOF"], np.reshape(figures, (-1, 6)).mean(axis=0), atol=6e-4)
    assert all(0.04 < y.mean() < 0.06 for _, y in sets["wine"])

    pattern = r"(\w+): AUC rose by over 0.02 in (\d+) of 138 runs, and fell by as much in (\d+) "
    tallies = {name: (int(up), int(down)) for name, up, down in re.findall(pattern, output)}
    assert tallies.keys() == {"wrapped", "blended"}
    assert all(138 - down > up > down > 0 for up, down in tallies.values())
