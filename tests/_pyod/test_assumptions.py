"""Detectors and thresholds that assume more of their rows than moved rows can promise."""

import re

import numpy as np
import pytest
from pyod.models.kde import KDE
from pyod.models.knn import KNN
from pyod.models.kpca import KPCA
from pyod.models.lof import LOF
from pyod.models.lscp import LSCP
from pyod.models.mad import MAD
from pyod.models.ocsvm import OCSVM
from pyod.models.sos import SOS
from sklearn.metrics import roc_auc_score

from osd_pyod import OSDWrapped

pytestmark = pytest.mark.filterwarnings("error:.*(moved rows|its threshold)")


@pytest.fixture
def codes(rng):
    """Three patterns of 0 and 1 with a little noise, and at the end ten random rows."""
    patterns = rng.integers(0, 2, (3, 30))[rng.integers(0, 3, 290)]
    return np.r_[patterns ^ (rng.random((290, 30)) < 0.05), rng.integers(0, 2, (10, 30))]


def overlap(a, b):
    return np.sum(a != b)


@pytest.mark.parametrize(
    ("base", "named"),
    [
        (KNN(metric="hamming"), "KNN has metric='hamming'"),
        (KNN(metric="jaccard"), "metric='jaccard'"),
        (LOF(metric="cosine"), "metric='cosine'"),
        (LOF(metric=overlap), "metric='overlap'"),
        (KPCA(kernel="cosine"), "kernel='cosine'"),
        (
            LSCP([KNN(), LOF(metric="hamming"), KNN(metric="hamming")], n_bins=2, random_state=0),
            "LOF has metric",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Data was converted to boolean")
def test_a_doubtful_metric_is_named_once(codes, base, named):
    with pytest.warns(UserWarning, match=f"{named}.*duration=0") as caught:
        clf = OSDWrapped(base).fit(codes[-80:])
    assert sum("moved rows" in str(warning.message) for warning in caught) == 1
    clf.predict(codes[:5])


def test_the_cure_keeps_the_plain_quality(codes):
    clf = OSDWrapped(KNN(metric="hamming"), blend=0.5, duration=0).fit(codes)
    assert roc_auc_score(np.arange(300) >= 290, clf.decision_scores_) > 0.99


@pytest.mark.parametrize("base", [LOF(metric="manhattan"), KNN(), OCSVM(), KDE(), SOS()])
def test_ordinary_metrics_pass_in_silence(X, base):
    assert OSDWrapped(base).fit(X).labels_.sum() == 20


def test_sos_on_a_matrix_of_distances_is_refused():
    with pytest.raises(ValueError, match=r"metric='none'.*Pass the rows"):
        OSDWrapped(SOS(metric="none")).fit(1 - np.eye(9))


@pytest.mark.parametrize("name", ["IQR", "MAD", "detector"])
def test_a_threshold_from_the_shape_of_the_scores_is_named_with_its_cure(rng, name):
    X, plain = rng.normal(size=(500, 1 if name == "detector" else 5)), MAD()
    X[0] = 8
    if name != "detector":
        plain = KNN(getattr(pytest.importorskip(f"pythresh.thresholds.{name.lower()}"), name)())
    with pytest.warns(UserWarning, match=r"^(IQR|MAD) sets its threshold.*labels_\.mean") as caught:
        clf = OSDWrapped(plain).fit(X)
    (ours,) = [warning for warning in caught if warning.category is UserWarning]
    percentage = re.search(r"flags ([\d.]+)%\.", str(ours.message))[1]
    assert float(percentage) == pytest.approx(100 * clf.labels_.mean())
    clf.predict(X)
    OSDWrapped(plain, duration=0).fit(X)
    if name != "detector":
        with pytest.warns(UserWarning, match="sets its threshold"):
            OSDWrapped(plain, duration=0, blend=0.5).fit(X)

    share = plain.fit(X).labels_.mean()
    assert OSDWrapped(plain, contamination=share).fit(X).labels_.mean() == share
