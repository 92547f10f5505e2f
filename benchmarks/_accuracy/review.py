"""What a few labels on the oddest rows buy. A set's own labels stand in for the reviewer."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import minmax_scale

from .cases import SMALL_LOSS
from .common import Record, compute_metrics, load_set
from .models import CONIFEREST_MODELS, LIGHTNESS, OUR_MODELS, build_detector, build_model, try_fit

# In the second table, this share of the labels is wrong.
WRONG_SHARE = 0.1
MODELS = OUR_MODELS + CONIFEREST_MODELS
PAPER_DETECTORS = "LOF", "CBLOF", "IForest", "INNE", "ECOD"
_PAGE_ROWS = 10
_MAX_LABELS = 50
# A longer set is sampled down, and one that breaks another of these limits is skipped.
_MAX_ROWS = 3000
_MIN_ROWS = 400
_MAX_COLUMNS = 120
_MIN_OUTLIERS = 10


def _label_pages(model: Any, X: np.ndarray, answers: np.ndarray) -> Iterator[np.ndarray]:
    """Label the oddest rows page by page. Yield a mask of the labelled rows, first an empty one."""
    is_labelled = np.zeros(len(X), bool)
    yield is_labelled.copy()
    for _ in range(_MAX_LABELS // _PAGE_ROWS):
        scores = np.where(is_labelled, -np.inf, model.decision_function(X))
        page = np.argsort(-scores, kind="stable")[:_PAGE_ROWS]
        model.learn(X[page], answers[page])
        is_labelled[page] = True
        yield is_labelled.copy()


def measure(path: Path, name: str, wrong_share: float, seed: int) -> Iterator[Record]:
    """Label rows among 60% of a set, and yield the metrics of the other 40% after each page."""
    X, y = load_set(path)
    split = partial(train_test_split, random_state=seed)
    if len(X) > _MAX_ROWS:
        X, _, y, _ = split(X, y, train_size=_MAX_ROWS, stratify=y)
    if len(X) < _MIN_ROWS or X.shape[1] > _MAX_COLUMNS or y.sum() < _MIN_OUTLIERS:
        return
    old, new, y_old, y_new = split(X, y, test_size=0.4, stratify=y)
    answers = y_old ^ (np.random.default_rng(seed).random(len(old)) < wrong_share)
    model = build_model(name, seed).fit(old)
    for is_labelled in _label_pages(model, old, answers):
        found = y_old[is_labelled].sum() / min(_MAX_LABELS, y_old.sum())
        about = {"model": name, "labels": int(is_labelled.sum()), "found": found}
        yield about | compute_metrics(y_new, model.decision_function(new))


def measure_whole_set(path: Path, name: str) -> Iterator[Record]:
    """Yield the metrics after 20 and 50 labels, on the training rows as the paper does."""
    X, y = load_set(path)
    X = minmax_scale(X)
    plain = build_detector(name)
    model = build_model(name, 0)
    if try_fit(plain, X) is None or try_fit(model, X) is None:
        return
    for is_labelled in _label_pages(model, X, y):
        if (n_labels := int(is_labelled.sum())) in (20, 50):
            scores = model.decision_function(X)
            rest = ~is_labelled
            record = {
                "model": name,
                "labels": n_labels,
                "plain": compute_metrics(y, plain.decision_scores_)["ap"],
            }
            if y[rest].any():
                both = {"rest_plain": plain.decision_scores_, "rest": scores}
                record |= {
                    key: compute_metrics(y[rest], some[rest])["ap"] for key, some in both.items()
                }
            yield record | compute_metrics(y, scores)


def compute_figures(results: pd.DataFrame) -> pd.DataFrame:
    """Return each model's means over the sets."""
    wide = results.pivot_table(
        ["ap", "auc", "found"], ["model", "data", "seed"], "labels", sort=False
    )
    columns = {f"AP, {n} labels" if n == 0 else str(n): wide.ap[n] for n in (0, 10, 20, 50)}
    columns |= {"AUC, 0": wide.auc[0], "AUC, 50": wide.auc[50], "Found": wide.found[50]}
    hurt = {f"Hurt, {n}": wide.auc[n] < wide.auc[0] - SMALL_LOSS for n in (10, 50)}
    means = pd.DataFrame(columns | hurt).groupby("model", sort=False).mean()
    return means.assign(**{key: means[key].map("{:.0%}".format) for key in hurt})


def _format_name(name: str) -> str:
    if name in CONIFEREST_MODELS:
        return f"coniferest's {name}"
    return name if name == LIGHTNESS else f"{name}, wrapped"


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each model."""
    return format_markdown(
        compute_figures(results).rename(_format_name).rename_axis(f"{results.data.nunique()} sets")
    )


def format_whole_sets(results: pd.DataFrame) -> str:
    """Return a line for each of the paper's detectors."""
    means = results.groupby(["model", "labels"], sort=False).mean(numeric_only=True).unstack()
    columns = {"AUC, 20 labels": means.auc[20], "AUC, 50": means.auc[50]}
    columns |= {"AP, plain": means.plain[20], "AP, 20": means.ap[20], "AP, 50": means.ap[50]}
    for n in 20, 50:
        pairs = zip(means.rest_plain[n], means.rest[n], strict=True)
        texts = [f"{plain:.3f} to {learnt:.3f}" for plain, learnt in pairs]
        columns[f"AP without the {n} labelled rows"] = pd.Series(texts, means.index)
    counts = results.groupby("model").data.nunique()
    names = {name: f"{name} ({count} sets)" for name, count in counts.items()}
    return format_markdown(pd.DataFrame(columns).rename(names).rename_axis(""))


def plot_precision(results: pd.DataFrame, path: Path) -> None:
    """Save a picture of each model's average precision against the number of labels."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    ax = figure.subplots()
    for name, rows in results.groupby("model", sort=False):
        is_rival = name in CONIFEREST_MODELS
        label = _format_name(name).strip("`")
        ax.plot(
            rows.groupby("labels").ap.mean(), "--" if is_rival else "-", marker=".", label=label
        )
    ax.set(xlabel="labels", ylabel="average precision on new rows", ylim=(0, None))
    ax.set_title(f"The mean of {results.data.nunique()} public sets")
    ax.grid(alpha=0.4)
    ax.legend(loc="lower right", ncols=2)
    figure.savefig(path, dpi=100)
