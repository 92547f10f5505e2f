"""The public names and signatures. They may grow, and nothing here may change or go."""

import inspect
import pkgutil
import re

import osd_pyod
from osd_pyod import OSD, OSDWrapped, TableEncoder, detectors, plot

KEYWORDS = (
    "method='auto', flight='auto', n_neighbors=None, duration=1.0, repulsion=True, scale=True, "
    "cut='knee', bomb='centroid', max_samples=1024, random_state=0, n_jobs=None, verbose=False"
)
COSTS = "delta=0.1, c_fp=1, c_fn=1, c_r=-1"
SIGNATURES = {
    OSD: f"(*, {KEYWORDS})",
    OSD.fit: "(self, X, y=None)",
    OSD.fit_transform: "(self, X, y=None)",
    OSD.transform: "(self, X)",
    OSD.lightness: "(self, X)",
    OSD.explain: "(self, X)",
    OSDWrapped: f"(base_detector=None, *, contamination=None, blend=0.0, encode=False, {KEYWORDS})",
    OSDWrapped.fit: "(self, X, y=None, *fit_args, **fit_params)",
    OSDWrapped.decision_function: "(self, X)",
    OSDWrapped.predict: "(self, X, return_confidence=False)",
    OSDWrapped.predict_proba: "(self, X, method=None, return_confidence=False)",
    OSDWrapped.predict_confidence: "(self, X)",
    OSDWrapped.predict_with_rejection: f"(self, X, T=32, return_stats=False, {COSTS})",
    OSDWrapped.compute_rejection_stats: f"(self, T=32, {COSTS}, verbose=False)",
    OSDWrapped.fit_predict_score: "(self, X, y, scoring='roc_auc_score')",
    OSDWrapped.explain: "(self, X)",
    OSDWrapped.set_output: "(self, *, transform=None)",
    OSDWrapped.findings: "(self, X, n=10)",
    OSDWrapped.learn: "(self, X, y)",
    OSDWrapped.refit: "(self, X)",
    OSDWrapped.reasons: "(self, X, n=10)",
    TableEncoder: (
        "(*, numbers=None, categories=None, dates=None, drop=None, moving=None, steady=None, "
        "decimal=None, dayfirst=None)"
    ),
    TableEncoder.fit: "(self, X, y=None)",
    TableEncoder.transform: "(self, X)",
    TableEncoder.get_feature_names_out: "(self, input_features=None)",
    osd_pyod.compare: "(model, X, y=None, *, X_new=None, y_new=None, **fit_params)",
    osd_pyod.get_preset: "(name, **params)",
    osd_pyod.list_presets: "()",
    osd_pyod.register_preset: "(name, factory, *, overwrite=False)",
    detectors.BLDOD: "(contamination=0.1, *, radius_factor=1.0, n_jobs=None)",
    detectors.HDIOD: "(contamination=0.1, *, n_neighbors=20, bandwidth=1.0, n_jobs=None)",
    detectors.Lightness: (
        "(contamination=0.1, *, encode=False, max_samples=16384, random_state=0, n_jobs=None)"
    ),
    plot.plot_blocks: "(model, *, ax=None)",
    plot.plot_comparison: "(comparison, *, ax=None)",
    plot.plot_explosion: "(model, X, *, color='lightness', ax=None)",
    plot.plot_row_move: "(model, row, *, max_columns=15, ax=None)",
}


def bare_signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def test_names():
    assert osd_pyod.__all__ == [
        "OSD",
        "Comparison",
        "OSDWrapped",
        "TableEncoder",
        "compare",
        "get_preset",
        "list_presets",
        "register_preset",
    ]
    assert plot.__all__ == ["plot_blocks", "plot_comparison", "plot_explosion", "plot_row_move"]
    assert detectors.__all__ == ["BLDOD", "HDIOD", "Lightness"]
    modules = [module.name for module in pkgutil.iter_modules(osd_pyod.__path__)]
    assert [name for name in modules if not name.startswith("_")] == ["detectors", "plot"]


def test_signatures():
    assert {function: bare_signature(function) for function in SIGNATURES} == SIGNATURES


def test_a_notebook_can_show_the_source():
    for name in osd_pyod.__all__:
        source = inspect.getsource(getattr(osd_pyod, name))
        assert re.match(rf"(@.*\n)*(class|def) {name}[(:]", source)
