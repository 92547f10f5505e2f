"""Which flight a detector gets."""

import re
from pathlib import Path

import numpy as np
import pytest
from bare_detector import DistanceFromMean
from catalogue import TABULAR, build
from numpy.testing import assert_array_equal
from pyod.models.ecod import ECOD
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from pyod.models.lscp import LSCP
from sklearn.exceptions import NotFittedError

from osd_pyod import OSD, OSDWrapped, get_preset
from osd_pyod._pyod import choose_detector_flight
from osd_pyod._pyod.copying import iter_members, make_scratch_copy

PAGE = (Path(__file__).parents[2] / "docs/detectors.md").read_text("utf-8")
DOCUMENTED = dict(re.findall(r"^\| (\w+) \| (apart|outward) \|", PAGE, re.MULTILINE))


class OurHBOS(HBOS):
    pass


@pytest.mark.parametrize(
    ("base", "expected"),
    [
        (LOF(), "apart"),
        (None, "outward"),
        (OurHBOS(), "outward"),
        (DistanceFromMean(), "apart"),
        (type("IForest", (DistanceFromMean,), {})(), "apart"),  # only PyOD's names count
    ],
)
def test_the_detector_sees_the_rows_of_the_flight_that_is_reported(X, base, expected):
    clf = OSDWrapped(base).fit(X)
    assert (clf.flight, clf.flight_, clf.osd_.flight_) == ("auto", expected, expected)
    moved = OSD(flight=expected).fit_transform(X)
    assert_array_equal(clf.decision_function(X), clf.detector_.decision_function(moved))


def test_an_ensemble_flies_outward_only_if_all_its_members_do():
    by_column = LSCP([HBOS(), IForest()])
    assert (
        choose_detector_flight(by_column)
        == choose_detector_flight(LSCP([by_column, ECOD()]))
        == "outward"
    )
    assert choose_detector_flight(LSCP([HBOS(), KNN()])) == "apart"
    bagging = pytest.importorskip("pyod.models.feature_bagging").FeatureBagging
    assert [choose_detector_flight(bagging(base)) for base in (None, HBOS())] == [
        "apart",
        "outward",
    ]


class Committee(DistanceFromMean):
    def __init__(self, detectors):
        super().__init__()
        self.detectors = detectors


@pytest.mark.parametrize(
    "collect",
    [list, tuple, set, lambda d: dict(enumerate(d)), lambda d: list(zip("ab", d, strict=True))],
    ids=["list", "tuple", "set", "dict", "named pairs"],
)
def test_members_are_seen_in_any_collection(X, collect):
    assert choose_detector_flight(Committee(collect([HBOS(), IForest()]))) == "outward"
    assert choose_detector_flight(Committee(collect([HBOS(), KNN()]))) == "apart"
    with pytest.warns(UserWarning, match="KNN has metric='cosine'"):
        OSDWrapped(Committee(collect([HBOS(), KNN(metric="cosine")]))).fit(X)
    ensemble = LSCP([HBOS(), HBOS()])
    ensemble.detector_list = collect([HBOS(), ECOD()])
    shared = {*iter_members(ensemble)} & {*iter_members(make_scratch_copy(ensemble))}
    assert len([*iter_members(ensemble)]) == 2
    assert not shared


def test_a_helper_does_not_make_a_subclass_an_ensemble():
    knn = type("OurKNN", (KNN,), {})()
    knn.screen = HBOS()
    assert choose_detector_flight(knn) == "apart"


@pytest.mark.parametrize(("module", "name"), TABULAR)
def test_the_manual_lists_the_table(module, name):
    assert choose_detector_flight(build(module, name)) == DOCUMENTED.get(name, "apart")


def test_a_flight_that_is_named_overrules_the_table(X, flight):
    expected = OSD(flight=flight).fit_transform(X)
    for base in KNN(), HBOS():
        clf = OSDWrapped(base, flight=flight).fit(X)
        assert clf.flight_ == flight
        assert_array_equal(clf.osd_.transform(X), expected)


def test_the_two_presets_of_the_readme_move_rows_differently(X):
    lof, forest = (get_preset(name).fit(X).osd_.transform(X) for name in ("LOF+OSD", "IForest+OSD"))
    assert np.mean(lof != forest) > 0.4


def test_a_new_detector_gets_its_own_flight_at_the_next_fit(X):
    clf = OSDWrapped(KNN()).fit(X).set_params(base_detector=HBOS())
    assert clf.flight_ == "apart"
    assert clf.fit(X).flight_ == "outward"


def test_alone_it_is_apart_and_the_papers_method_has_none(X):
    assert OSD().fit(X).flight_ == "apart"
    assert OSDWrapped(HBOS(), method="paper").fit(X).flight_ is None
    with pytest.raises(NotFittedError):
        _ = OSD().flight_
    assert not hasattr(OSDWrapped(), "flight_")


@pytest.mark.parametrize("value", ["Apart", None, ["apart"]])
@pytest.mark.parametrize("model", [OSD(), OSDWrapped(HBOS())], ids=["OSD", "wrapped"])
def test_a_bad_flight_is_refused_and_the_model_stays(X, model, value):
    before = model.set_params(flight="outward").fit(X).flight_
    with pytest.raises(ValueError, match="flight must be 'auto', 'apart' or 'outward'"):
        model.set_params(flight=value).fit(X)
    assert model.flight_ == before
