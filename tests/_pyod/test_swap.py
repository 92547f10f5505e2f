"""A program of ordinary calls gives the same results, warnings and errors, plain or wrapped.

The wrapper is told to move nothing, so every difference is one of its own making.
"""

import copy
import inspect
import pickle
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyod
import pytest
from catalogue import FEW_ROWS, TABULAR, build, is_supervised, run_uncompiled, seed_globals
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from osd_pyod import OSDWrapped

MANUAL = " ".join((Path(__file__).parents[2] / "docs/detectors.md").read_text("utf-8").split())
OWN = set(OSDWrapped().get_params())


class Allowed(NamedTuple):
    reason: str  # as the manual gives it
    steps: str  # a pattern
    detectors: str = ".*"
    when: object = lambda plain, wrapped: True


ALLOWED = [
    Allowed(
        "The wrapper's own names come first",
        "read detector_",
    ),
    Allowed(
        "Every fit starts from a fresh copy",
        "refit.*|assign a parameter|fit_predict.*|new contamination",
        "LODA|LUNAR|MAD|MO_GAAL|SO_GAAL",
    ),
    Allowed(
        "A contamination on the wrapper overrules the detector's own rule",
        "new contamination",
        "MAD|XGBOD",
    ),
    Allowed("A new contamination waits for the next fit", "assign contamination"),
    Allowed(
        "Input is checked alike for every detector",
        "bad .*|unfitted .*",
        when=lambda plain, wrapped: wrapped in (ValueError, NotFittedError),
    ),
    Allowed(
        "Some calls work that fail on the plain detector",
        "list|frame",
        when=lambda plain, wrapped: is_error(plain) and not is_error(wrapped),
    ),
    Allowed(
        "Some calls work that fail on the plain detector",
        "(predict|unify).*(confidence|method)|.*rejection.*",
        "XGBOD",
    ),
    Allowed("A batch is scored once per call", ".*(with confidence|rejection.*)", "ALAD|VAE"),
    Allowed("NaN scores give a warning", "one row", "CD|SOS"),
    Allowed("`fit_predict_score` uses PyOD's common formulas", "fit_predict_score.*", "DevNet"),
    Allowed("The wrapper is no sequence", "len", "FeatureBagging|LSCP"),
]
if pyod.__version__ < "3":
    ALLOWED += [
        Allowed(
            "Every fit starts from a fresh copy",
            "refit.*|clone|assign a parameter|fit_predict.*|new contamination",
            "COPOD|ECOD|KNN|LOCI|LSCP|Sampling",
        ),
        Allowed("The wrapper's own names come first", "assign threshold_", "LOCI"),
    ]


def is_error(result):
    return isinstance(result, type) and issubclass(result, Exception)


def summary(value):
    return value if isinstance(value, np.ndarray | float | int | str) else type(value).__name__


def program(clf, plain, prefix):
    """Yield each step's title and call. `plain` is a twin that shows what there is to call."""
    rng, columns = np.random.default_rng(0), 1 if type(plain).__name__ == "MAD" else 4
    X = np.r_[rng.normal(size=(36, columns)), rng.normal(size=(4, columns)) * 5]
    new, y = rng.normal(size=(24, columns)) * 2, (np.arange(40) >= 36).astype(int)
    if type(plain).__name__ in FEW_ROWS:
        X, y, new = X[-16:], y[-16:], new[:8]
    labels = [y] if is_supervised(plain) else []
    params = {key: value for key, value in plain.get_params(False).items() if key not in OWN}

    def state(clf):  # XGBOD has no threshold of its own
        return clf.decision_scores_, clf.labels_, type(plain).__name__ == "XGBOD" or clf.threshold_

    def assign(name, value):
        setattr(clf, name, value)
        return clf

    yield "read parameters", lambda: [summary(getattr(clf, key)) for key in params]
    yield "unfitted labels_", lambda: hasattr(clf, "labels_")
    yield "unfitted predict", lambda: clf.predict(new)
    yield "unfitted decision_function", lambda: clf.decision_function(new)
    yield "fit", lambda: state(clf.fit(X, *labels))
    for name in vars(plain):
        if not name.startswith("_") and name not in OWN:
            yield f"read {name}", lambda name=name: summary(getattr(clf, name))

    yield "decision_function", lambda: clf.decision_function(X=new)
    yield "predict", lambda: clf.predict(new)
    yield "predict with confidence", lambda: clf.predict(new, True)
    yield "predict_proba", lambda: clf.predict_proba(new)
    yield "unify with confidence", lambda: clf.predict_proba(new, "unify", return_confidence=True)
    yield "predict_proba with a bad method", lambda: clf.predict_proba(new, method="nonsense")
    yield "predict_confidence", lambda: clf.predict_confidence(new)
    yield "rejection", lambda: (clf.predict_with_rejection(new, 4, True), clf.rejection_threshold_)
    yield "compute_rejection_stats", lambda: clf.compute_rejection_stats(T=4, c_r=0.2)
    yield "list", lambda: clf.decision_function(new.tolist())
    yield "frame", lambda: clf.decision_function(pd.DataFrame(new.copy()))
    yield "one row", lambda: clf.decision_function(new[:1])
    yield "bad values", lambda: clf.decision_function(new * np.nan)
    yield "bad width", lambda: clf.decision_function(np.c_[new, new])
    yield "len", lambda: len(clf)
    yield "pickle", lambda: pickle.loads(pickle.dumps(clf)).decision_function(new)
    yield "deepcopy", lambda: copy.deepcopy(clf).decision_scores_
    yield "assign threshold_", lambda: assign("threshold_", clf.decision_scores_[0]).predict(new)

    yield "refit by name", lambda: state(clf.fit(X=2 * X, y=y))
    yield "refitted predict_proba", lambda: clf.predict_proba(new)
    yield "clone", lambda: state(clone(clf).fit(X, *labels))
    counts = [(key, value) for key, value in params.items() if type(value) is int and value > 1]
    for key, value in counts[-1:]:
        yield "assign a parameter", lambda k=key, v=value: state(assign(k, v + 1).fit(X, *labels))
        yield "set_params", lambda k=key, v=value: clf.set_params(**{prefix + k: v}) is clf
    yield "set_params with a wrong name", lambda: clf.set_params(nonsense=1)
    yield "fit with a wrong name", lambda: clf.fit(X, *labels, nonsense=1)
    third = {"OCSVM": [rng.uniform(size=40)], "ALAD": [0.3]}.get(type(plain).__name__)
    if third:
        yield "fit with a third argument", lambda: state(clf.fit(X, None, *third))
    yield "fit_predict", lambda: clf.fit_predict(X, *labels)
    yield "fit_predict_score", lambda: clf.fit_predict_score(X, y, "prc_n_score")
    yield "assign contamination", lambda: assign("contamination", 0.2).predict_confidence(new)
    yield "new contamination", lambda: state(clf.fit(X, *labels))


def outcome(call, detector):
    """What a call returns or raises, and what it warns of."""
    seed_globals()
    clone(detector)  # a constructor that seeds the globals does so now, for both sides
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = copy.deepcopy(call())
        except Exception as error:
            result = type(error)
    # The digits may be a time of day. PyTorch warns of a read-only frame once per process.
    said = {(w.category, re.sub(r"\d", "", str(w.message))) for w in caught}
    return result, {warning for warning in said if "not writable" not in warning[1]}


def agree(a, b):
    if isinstance(a, tuple | list):
        return type(a) is type(b) and len(a) == len(b) and all(map(agree, a, b))
    if not isinstance(a, np.ndarray | np.floating | float) or np.asarray(a).dtype.kind != "f":
        return type(a) is type(b) and np.array_equal(a, b)
    same_kind = not is_error(b) and np.shape(a) == np.shape(b)
    return same_kind and np.allclose(a, b, rtol=1e-6, atol=0, equal_nan=True)


def differences(module, name, **settings):
    plain, template = build(module, name), build(module, name)
    wrapped = OSDWrapped(build(module, name), **settings)
    steps = zip(program(plain, plain, ""), program(wrapped, plain, "base_detector__"), strict=True)
    found = {}
    for (title, on_plain), (_, on_wrapped) in steps:
        (a, a_said), (b, b_said) = outcome(on_plain, template), outcome(on_wrapped, template)
        assert title != "fit" or not is_error(a)
        excused = any(
            re.fullmatch(rule.steps, title)
            and re.fullmatch(rule.detectors, name)
            and rule.when(a, b if is_error(b) else None)
            for rule in ALLOWED
        )
        if not excused and not (agree(a, b) and a_said == b_said):
            found[title] = a, b, a_said ^ b_said
    return found


@pytest.mark.parametrize(("module", "name"), TABULAR)
def test_the_swap_changes_nothing(module, name, monkeypatch):
    run_uncompiled(module, name, monkeypatch)
    found = differences(module, name, duration=0, repulsion=False)
    assert not found, list(found)


def test_the_comparison_notices_moved_rows():
    assert {"fit", "decision_function", "pickle", "clone"} <= differences("lof", "LOF").keys()


def test_the_manual_gives_every_reason():
    assert [rule.reason for rule in ALLOWED if rule.reason not in MANUAL] == []


def test_the_manual_lists_every_name_of_both():
    clashes = set()
    for module, name in TABULAR:
        try:
            clashes |= OWN & inspect.signature(type(build(module, name))).parameters.keys()
        except pytest.skip.Exception:
            continue
    assert "n_neighbors" in clashes
    for name in clashes - {"contamination"}:
        assert f"`base_detector__{name}`" in MANUAL
