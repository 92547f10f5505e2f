"""What the encoder's parts and tuned numbers earn, and what it costs on clean sets of numbers."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from _page import format_markdown
from sklearn.preprocessing import FunctionTransformer

from osd_pyod import OSDWrapped, TableEncoder
from osd_pyod._tables import TUNING
from osd_pyod.detectors import Lightness

from . import calendars, errors
from .common import Record, compute_metrics, load_set, patch_tuning
from .models import build_detector, score_training_rows

DEFAULT = "The default"
# Each changes one of the tuned numbers, where it can to a value that switches its part off.
VARIANTS: dict[str, dict[str, Any]] = {
    DEFAULT: {},
    "The surprise alone": {"detector_handicap": 100},
    "The lightness counts as much as the surprise": {"detector_handicap": 0},
    "Every row's surprise counts": {"ordinary_share": 0.01},
    "The detector gets whole residuals": {"usual_residual": 0},
    "Events count as tails do": {"event_weight": 1},
    "Frequent gaps are odd too": {"max_event_share": 0.3},
    "Far values count in full": {"far_discount": 0},
    "All tails are light": {"max_tail_shape": 0.2},
    "All tails are heavy": {"min_tail_shape": 0.7},
    "Only dates move": {"min_new_share": 1},
    "No column but a date is a clock": {"max_turning_share": 0},
    "Moving columns get little room": {"horizon": 0.5},
    "Clocks get little room": {"clock_horizon": 1},
    "Later rows get no tolerance": {"later_tolerance": 1},
    "No rows are trimmed": {"trimmed_share": 0},
    "Rare categories are in relations": {"min_rows_per_category": 2},
    "Relations may be exact": {"min_residual": 1e-4},
    "No relations": {"max_unexplained": 0, "max_moving_unexplained": 0},
    "Every steady column is predicted": {"max_unexplained": 9},
    "Every moving column is predicted": {"max_moving_unexplained": 9},
    "Categories are predicted equally well": {"shortfall_quantile": 0},
    "No keys": {"max_key_ratio": 0},
    "Reasons ask 3 similar rows": {"similar_rows": 3},
    "Reasons offer every guess": {"min_sure_share": 0},
}
_DETECTORS = "LOF", "IForest", "KNN"


def measure_variant(source: Path | str, variant: str, seed: int) -> Iterator[Record]:
    """Yield one variant's records, on a file with planted errors or on a generated calendar."""
    with patch_tuning(TUNING, VARIANTS[variant]):
        if isinstance(source, str):
            model = Lightness(calendars.CONTAMINATION, encode=True)
            yield {"model": variant, "moving": calendars.rate_model(model, source, seed)["flagged"]}
            return
        for protocol in errors.PROTOCOLS:
            yield from errors.rate_models(
                source, protocol, seed, {variant: errors.build_encoded_model(Lightness)}
            )


def measure_stages(path: Path, seed: int) -> Iterator[Record]:
    """Yield each detector's records on the encoder's columns, on moved rows, and with `encode`."""
    models = {}
    for name in _DETECTORS:
        plain = build_detector(name).set_params(contamination=errors.CONTAMINATION)
        models[f"{name}/plain"] = errors.build_piped_model(plain, lambda _: TableEncoder())
        models[f"{name}/moved"] = errors.build_piped_model(
            OSDWrapped(plain), lambda _: TableEncoder()
        )
        models[f"{name}/blended"] = errors.build_piped_model(
            OSDWrapped(plain, encode=True), lambda _: FunctionTransformer()
        )
    for protocol in errors.PROTOCOLS:
        yield from errors.rate_models(path, protocol, seed, models)


def measure_clean_set(path: Path) -> Iterator[Record]:
    """Yield a record for each model, with and without `encode`."""
    X, y = load_set(path)
    for encode in False, True:
        models = {"`Lightness`": Lightness(encode=encode)}
        models |= {name: OSDWrapped(build_detector(name), encode=encode) for name in _DETECTORS[:2]}
        for name, model in models.items():
            about = {"model": name, "encode": encode, "suite": path.parent.name}
            yield about | compute_metrics(y, score_training_rows(model, X))


def format_variants(results: pd.DataFrame) -> str:
    """Return a line for each variant."""
    planted = errors.average_cases(results.dropna(subset="protocol"), "protocol").unstack(
        sort=False
    )
    columns = {
        name.title(): planted[name].mean(axis=1) for name in ("found", "named", "offered", "nearer")
    }
    table = pd.DataFrame(columns).assign(AP=planted.ap.mean(axis=1))[
        ["Found", "AP", "Named", "Offered", "Nearer"]
    ]
    table["Flagged: later"] = planted.flagged["later"].map("{:.1%}".format)
    table["Flagged: calendars"] = results.groupby("model").moving.mean().map("{:.1%}".format)
    return format_markdown(table.rename_axis("`Lightness`"))


def format_stages(results: pd.DataFrame) -> str:
    """Return the share of errors that each detector finds at each stage."""
    found = errors.average_cases(results, "protocol").found.groupby("model", sort=False).mean()
    found.index = found.index.str.split("/", expand=True)
    titles = {
        "plain": "The encoder and the plain detector",
        "moved": "With moved rows",
        "blended": "With the surprise blended in",
    }
    return format_markdown(found.unstack(sort=False).rename(columns=titles).rename_axis("Found"))


def format_clean_sets(results: pd.DataFrame) -> str:
    """Return the change in AUC that `encode` brings, by model and suite."""
    means = results.groupby(["model", "suite", "encode"], sort=False).auc.mean().unstack()
    change = (means[True] - means[False]).map("{:+.3f}".format).unstack(sort=False)
    counts = results.groupby("suite").data.nunique()
    change.columns = [f"{suite}, {counts[suite]} sets" for suite in change]
    return format_markdown(change.rename_axis("Change in ROC AUC"))
