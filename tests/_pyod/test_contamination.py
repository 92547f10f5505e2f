"""A contamination that cannot be honoured is said so, and never replaced without a word."""

import numpy as np
import pytest
from bare_detector import DistanceFromMean
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness


@pytest.mark.parametrize("kind", [IForest, LOF, KNN, HBOS])
@pytest.mark.parametrize("text", ["auto", "0.01"])
def test_text_on_the_detector_is_refused_as_on_the_wrapper(X, kind, text):
    base = kind()
    base.contamination = text
    with pytest.raises(ValueError, match=f"contamination must be a number.*got '{text}'"):
        OSDWrapped(base).fit(X)
    assert OSDWrapped(base, contamination=0.02).fit(X).labels_.sum() == 4


@pytest.mark.filterwarnings("ignore:Gapped sets its threshold")
def test_a_detector_that_knows_auto_is_given_it(X):
    class Gapped(KNN):
        def _process_decision_scores(self):
            assert self.contamination == "auto"
            self.threshold_ = np.sort(self.decision_scores_)[-4]
            self.labels_ = (self.decision_scores_ > self.threshold_).astype(int)

    base = Gapped()
    base.contamination = "auto"
    assert OSDWrapped(base).fit(X).labels_.sum() == 3
    bare = DistanceFromMean()
    bare.contamination = "auto"
    assert OSDWrapped(bare).fit(X).labels_.sum() == 20


def test_ties_that_leave_no_row_to_flag(rng):
    X, options = rng.normal(size=(1000, 5)), {"method": "paper", "cut": 0.9, "contamination": 0.01}
    with pytest.warns(UserWarning, match=r"tie for the highest score.*Lower blend"):
        OSDWrapped(KNN(), blend=1, **options).fit(X)
    assert OSDWrapped(KNN(), blend=0.9, **options).fit(X).predict([[1e6] * 5]).tolist() == [1]


@pytest.mark.parametrize("kind", [TypeError, AttributeError, ValueError])
def test_an_unrelated_error_is_not_blamed_on_auto(X, kind):
    class Failing(KNN):
        def fit(self, X, y=None):
            raise kind("'str' object has no 'eval' for this contamination")

    base = Failing()
    base.contamination = "auto"
    with pytest.raises(kind, match=r"^'str' object"):
        OSDWrapped(base).fit(X)


def test_none_is_not_offered_where_it_is_refused(X):
    with pytest.raises(ValueError, match=r"\(0, 0.5\] or a PyThresh object; got None"):
        Lightness(None).fit(X)


@pytest.mark.parametrize(
    "model", [Lightness(), OSDWrapped(HBOS()), OSDWrapped(KNN(), duration=0, blend=0.5)], ids=repr
)
def test_two_kinds_of_identical_rows(model):
    X = np.repeat([[0.0] * 5, [1.0] * 5], [850, 150], axis=0)
    with pytest.warns(UserWarning, match="15.0% of the rows tie for the highest score"):
        assert not model.fit(X).labels_.any()
    assert model.set_params(contamination=0.2).fit(X).labels_.sum() == 150
